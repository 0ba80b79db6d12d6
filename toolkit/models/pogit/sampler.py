"""Metropolis for the Poisson-logistic model, moving within models and between them.

``target.py`` turns the areas' effects into noise, and ``guide.py`` standardises everything else,
so the sampler sees something close to independent standard normals. It has five moves:

1. A *leap* proposes fresh coefficients, and a model, which puts each floating term on one side or
   the other (a reversible jump).
2. and 3. The coefficients, or else the intercept and the sds, take a step.
4. The noise of the whole map takes a step.
5. Each area proposes noise of its own, and accepts or rejects it for itself.

The share of its time that the chain spends in a model is that model's posterior probability, and
the draws, taken all together, are the model average.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from toolkit.models.pogit.graph import Indices, Vector
from toolkit.models.pogit.guide import Guide, locate
from toolkit.models.pogit.likelihood import FOUND, MISSED, SPREAD, Rates, draw_missed_mean
from toolkit.models.pogit.target import (
    COEFFICIENTS,
    LEAP,
    MAP,
    MAP_NOISE,
    MISFIT,
    OWN,
    OWN_NOISE,
    SCALES,
    SHIFT,
    STRUCTURED,
    UNSTRUCTURED,
    State,
    Target,
    score,
)
from toolkit.samplers.compiled import accept, jump, overwrite, tuned, tuning_gain
from toolkit.samplers.lean import inner_kernel, outer_kernel

MOVES = ("leap", "coefficients", "scales", "structured", "unstructured")
# The degrees of freedom of the t distributions that propose parameters. Light tails are accepted
# more often, and heavy ones reach the long arms of a posterior that is far from normal.
LEAP_TAILS, STEP_TAILS = 30.0, 5.0
_ACCEPTANCE = 0.4


class Kept(NamedTuple):
    """The draws, each field as (draw, ...), with the areas back in their first order."""

    model: Vector
    point: Vector
    values: Vector
    expected: Vector  # found and missed
    structured: Vector
    unstructured: Vector
    missed_mean: Vector
    acceptance: Vector  # of each move


@inner_kernel
def propose_model(guide: Guide, model: Vector, rng: Generator) -> float:
    """Draw a model by the guide's chances. Returns the log of the correction for that."""
    old, new, left = int(model[0]), 0, rng.random() - guide.chance[0]
    while left > 0 and new < len(guide.chance) - 1:
        new += 1
        left -= guide.chance[new]
    model[0], ratio = new, guide.chance[old] / guide.chance[new]
    for i in range(guide.sd.shape[1]):  # each model stretches the standard coordinates differently
        ratio *= guide.sd[new, i] / guide.sd[old, i]
    return math.log(ratio)


@inner_kernel
def blend(noise: Vector, step: float, spread: float, rng: Generator) -> None:
    """Mix in fresh normal noise. That leaves noise with sd ``spread`` as normal as it was."""
    for i in range(len(noise)):
        noise[i] = math.sqrt(1 - step * step) * noise[i] + step * spread * rng.standard_normal()


@inner_kernel
def propose_block(standard: Vector, step: float, tails: float, rng: Generator) -> float:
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
    blend(standard, step, math.sqrt(scale / 2 / rng.standard_gamma(shape)), rng)
    for x in standard:
        after += x * x
    return power * math.log(after / before)


@inner_kernel
def propose_parameters(
    guide: Guide, cheap: int, trial: State, move: int, step: float, rng: Generator
) -> float:
    """Change a block of the point. Returns the log of the correction for how it was proposed."""
    tails, correction = STEP_TAILS, 0.0
    if move == LEAP:
        step, tails, correction = 1.0, LEAP_TAILS, propose_model(guide, trial.model, rng)
    block = trial.standard[cheap:] if move == SCALES else trial.standard[:cheap]
    correction += propose_block(block, step, tails, rng)
    locate(guide, int(trial.model[0]), trial.standard, trial.point)
    return correction


@inner_kernel
def propose_own(noise: Vector, jumped: bool, rng: Generator) -> None:
    """Draw noise afresh, or jump, which reaches the long tail of an area with few cases."""
    for area in range(len(noise)):
        noise[area] = noise[area] + 2.5 * jump(rng) if jumped else rng.standard_normal()


@inner_kernel
def accept_each(now: Vector, trial: Vector, jumped: bool, rng: Generator) -> tuple[float, float]:
    """Let each area judge its own noise. Returns the change in misfit, and the share accepted."""
    total = accepted = 0.0
    for area in range(now.shape[1]):
        old, new = now[OWN_NOISE, area], trial[OWN_NOISE, area]
        change = trial[MISFIT, area] - now[MISFIT, area]
        if accept(change + jumped * (old * old - new * new) / 2, rng):
            total, accepted = total + change, accepted + 1
            for row in range(OWN_NOISE, len(now)):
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


@outer_kernel
def advance(
    target: Target,
    guide: Guide,
    now: State,
    trial: State,
    rates: Rates,
    trial_rates: Rates,
    moves: Indices,
    steps: Vector,
    span: tuple[int, int, int],
    height: float,
    kept: Kept,
    rng: Generator,
) -> float:
    """Make the ``moves`` in each of iterations ``first`` to ``stop``. Returns the log density."""
    first, stop, warmup = span
    for iteration in range(first, stop):
        gain, draw = tuning_gain(iteration, warmup) / 2, max(iteration - warmup, 0)
        jumped = False
        for move in moves:
            overwrite(trial.everything, now.everything)
            # An occasional short step frees a chain from a corner that the guide misses.
            step, correction = steps[move] * min(1.0, 0.1 + 3 * rng.random()), 0.0
            if move == OWN:
                jumped = not jumped
                propose_own(trial.areas[OWN_NOISE], jumped, rng)
            elif move == MAP:  # this keeps the noise normal, so only the misfit has a say
                blend(trial.areas[MAP_NOISE], steps[MAP], 1.0, rng)
            else:
                correction = propose_parameters(guide, target.cheap, trial, move, step, rng)
            new_height = score(target, trial, trial_rates if move <= COEFFICIENTS else rates, move)

            if move == OWN:
                change, share = accept_each(now.areas, trial.areas, jumped, rng)
                height, kept.acceptance[draw, OWN] = height + change, share
                continue
            kept.acceptance[draw, move] = accepted = accept(new_height - height + correction, rng)
            steps[move] = min(tuned(steps[move], accepted, gain, _ACCEPTANCE), 1.0)
            if accepted:
                height = new_height
                overwrite(now.everything, trial.everything)
                if move <= COEFFICIENTS:
                    overwrite(rates.everything, trial_rates.everything)
        if iteration >= warmup:
            record(target, now, rates, kept, draw, rng)
    return height
