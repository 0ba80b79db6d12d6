"""The updates of the Poisson-logistic sampler."""

import math
from typing import NamedTuple

from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.proposals import accept, adapt_step, bactrian

from .density import (
    BLUR,
    COEFFICIENTS,
    JUMP,
    MAP,
    MAP_WHITE,
    OWN,
    OWN_WHITE,
    PRECISION,
    RESIDUAL,
    SCALES,
    SHIFT,
    STRUCTURED,
    UNSTRUCTURED,
    State,
    Target,
    log_density_at,
)
from .laplace import Gaussian, locate, standardise
from .likelihood import FOUND, MISSED, SPREAD, Rates, draw_missed_mean

# As saved fits label them.
MOVES = ("leap", "coefficients", "scales", "structured", "unstructured")
# The degrees of freedom of the t distributions that propose parameters. Light tails are accepted
# more often, and heavy ones reach the long arms of a posterior that is far from normal.
JUMP_TAILS, STEP_TAILS = 30.0, 5.0
_ACCEPTANCE = 0.4
_RIVALS = 0.22  # as with four rows or fewer in an area
OWN_AFRESH = OWN + 1  # the same move as OWN, with an independence proposal


class Chain(NamedTuple):
    """Where a chain stands, and room for a proposal."""

    now: State
    trial: State
    rates: Rates
    trial_rates: Rates
    log_p: Array  # of length one
    steps: Array  # of each move


class Kept(NamedTuple):
    """The draws, each field as (draw, ...), with the areas back in their first order."""

    model: Array
    point: Array
    values: Array
    expected: Array  # found and missed
    structured: Array
    unstructured: Array
    missed_mean: Array
    acceptance: Array  # of each move


@inner_kernel
def propose_model(gaussian: Gaussian, model: Array, rng: Generator) -> float:
    """Draw a model by its approximate chance. Returns the log of the correction for that."""
    old, new, left = int(model[0]), 0, rng.random() - gaussian.chance[0]
    while left > 0 and new < len(gaussian.chance) - 1:
        new += 1
        left -= gaussian.chance[new]
    model[0], ratio = new, gaussian.chance[old] / gaussian.chance[new]
    for i in range(
        gaussian.sd.shape[1]
    ):  # each model stretches the standard coordinates differently
        ratio *= gaussian.sd[new, i] / gaussian.sd[old, i]
    return math.log(ratio)


@inner_kernel
def crank_nicolson(whitened: Array, step: float, spread: float, rng: Generator) -> None:
    """Mix in a fresh normal draw, so that a normal with sd ``spread`` stays as it was."""
    for i in range(len(whitened)):
        whitened[i] = (
            math.sqrt(1 - step * step) * whitened[i] + step * spread * rng.standard_normal()
        )


@inner_kernel
def propose_block(standard: Array, step: float, tails: float, rng: Generator) -> float:
    """Go part of the way to a fresh draw from a t distribution: all the way, if ``step`` is 1.

    Left to itself this would sample the t, so it returns the log of the t's density at the old
    point over that at the new one, to cancel that.
    """
    before = after = tails
    for x in standard:
        before += x * x
    power = (tails + len(standard)) / 2
    # A t is a normal with a random spread. A short step draws that given where the chain stands.
    scale, shape = (before, power) if step < 1.0 else (tails, tails / 2)
    crank_nicolson(standard, step, math.sqrt(scale / 2 / rng.standard_gamma(shape)), rng)
    for x in standard:
        after += x * x
    return power * math.log(after / before)


@inner_kernel
def propose_parameters(
    gaussian: Gaussian, cheap: int, trial: State, move: int, step: float, rng: Generator
) -> float:
    """Change a block of the point. Returns the log of the correction for how it was proposed."""
    tails, correction = STEP_TAILS, 0.0
    if move == JUMP:
        step, tails, correction = 1.0, JUMP_TAILS, propose_model(gaussian, trial.model, rng)
    block = trial.standard[cheap:] if move == SCALES else trial.standard[:cheap]
    correction += propose_block(block, step, tails, rng)
    locate(gaussian, int(trial.model[0]), trial.standard, trial.point)
    return correction


@inner_kernel
def propose_own(whitened: Array, walked: bool, rng: Generator) -> None:
    """A fresh draw, or a Bactrian walk, which reaches the long tail of an area with few cases."""
    for area in range(len(whitened)):
        whitened[area] = whitened[area] + 2.5 * bactrian(rng) if walked else rng.standard_normal()


@inner_kernel
def accept_each(now: Array, trial: Array, walked: bool, rng: Generator) -> tuple[float, float]:
    """Decide on each area alone. Returns the change in the residual, and the share accepted."""
    total = accepted = 0.0
    for area in range(now.shape[1]):
        old, new = now[OWN_WHITE, area], trial[OWN_WHITE, area]
        change = trial[RESIDUAL, area] - now[RESIDUAL, area]
        if accept(change + walked * (old * old - new * new) / 2, rng):
            total, accepted = total + change, accepted + 1
            for row in range(OWN_WHITE, len(now)):
                now[row, area] = trial[row, area]
    return total, accepted / now.shape[1]


@inner_kernel
def record(target: Target, now: State, rates: Rates, kept: Kept, draw: int, rng: Generator) -> None:
    """Write down the values, the effects and the totals of one draw."""
    overwrite(kept.model[draw], now.model)
    overwrite(kept.point[draw], now.point)
    overwrite(kept.values[draw], now.values)
    for area in range(len(target.graph.order)):
        scale, column = math.exp(now.areas[SHIFT, area]), target.graph.order[area]
        kept.expected[draw, FOUND] += scale * rates.areas[FOUND, area]
        kept.expected[draw, MISSED] += scale * rates.areas[MISSED, area]
        kept.structured[draw, column] = now.areas[STRUCTURED, area]
        kept.unstructured[draw, column] = now.areas[UNSTRUCTURED, area]
        kept.missed_mean[draw, column] = draw_missed_mean(
            target.counts, rates, area, scale, now.values[SPREAD], rng
        )


@inner_kernel
def update(
    target: Target, gaussian: Gaussian, chain: Chain, move: int, gain: float, rng: Generator
) -> float:
    """Propose one kind of move, and accept or reject it. Returns the share that was accepted."""
    now, trial, rates, trial_rates, log_p, steps = chain
    overwrite(trial.everything, now.everything)
    # An occasional short step frees a chain from a corner that the approximation misses.
    step, correction = steps[min(move, OWN)] * min(1.0, 0.1 + 3 * rng.random()), 0.0
    if move >= OWN:
        propose_own(trial.areas[OWN_WHITE], move == OWN, rng)
    elif move == MAP:  # this keeps them standard normal, so only the residual has a say
        crank_nicolson(trial.areas[MAP_WHITE], steps[MAP], 1.0, rng)
    else:
        correction = propose_parameters(gaussian, target.cheap, trial, move, step, rng)
    new_log_p = log_density_at(target, trial, trial_rates if move <= COEFFICIENTS else rates, move)

    if move >= OWN:
        change, share = accept_each(now.areas, trial.areas, move == OWN, rng)
        log_p[0] += change
        return share
    accepted = accept(new_log_p - log_p[0] + correction, rng)
    steps[move] = min(adapt_step(steps[move], accepted, gain, _ACCEPTANCE), 1.0)
    if accepted:
        log_p[0] = new_log_p
        overwrite(now.everything, trial.everything)
        if move <= COEFFICIENTS:
            overwrite(rates.everything, trial_rates.everything)
    return 1.0 * accepted


def rivalry(target: Target) -> float:
    """The variance that a unit of overdispersion adds to an area's level; 0 if that is little."""
    added = float((target.pseudo[BLUR] / target.pseudo[PRECISION]).mean())
    return added * (added > _RIVALS)


@inner_kernel
def trade_noise(
    target: Target, gaussian: Gaussian, chain: Chain, added: float, along: bool, rng: Generator
) -> None:
    """Move ``along`` the arc on which overdispersion makes up for the areas' sd, or across it."""
    now, trial, rates, trial_rates, log_p, _ = chain
    overwrite(trial.everything, now.everything)
    first, second = int(target.parameters[0].slot != SPREAD), target.cheap + 1
    spread, sd = now.point[first] ** 3, now.point[second] ** 3
    if along:
        total = sd * sd + added * spread
        new_sd = abs(sd + 0.6 * math.sqrt(total) * bactrian(rng))
        new_spread = (total - new_sd * new_sd) / added
        if not new_spread > 0.0:
            return
        correction = 2 / 3 * math.log(spread * sd / (new_spread * new_sd))  # from the cube roots
    else:
        correction = 1.5 * bactrian(rng) / math.sqrt(len(target.counts.totals))
        new_spread, new_sd = spread * math.exp(2 * correction), sd * math.exp(correction)
    trial.point[first], trial.point[second] = new_spread ** (1 / 3), new_sd ** (1 / 3)
    new_log_p = log_density_at(target, trial, trial_rates, COEFFICIENTS)
    if accept(new_log_p - log_p[0] + correction, rng):
        standardise(gaussian, int(trial.model[0]), trial.point, trial.standard)
        log_p[0] = new_log_p
        overwrite(now.everything, trial.everything)
        overwrite(rates.everything, trial_rates.everything)
