"""Reversible-jump Metropolis for the Poisson-logistic model, within models and between them.

A *model* is one way of placing the floating terms. The share of its time that the chain spends in
a model is that model's posterior probability, and all the draws together are the model average.

Two changes of variables make the posterior look nearly like independent standard normals. The
areas' effects, a BYM pair (Besag, York and Mollié, 1991), are *whitened*: held as so many sds from
where the other parameters lead one to expect them, so that they follow when those move. And those
other parameters, the *point*, are given *standard* coordinates by a Gaussian approximation, one for
each model. The Jacobians of both are counted, so neither can make the answer wrong.

One iteration (`advance`) makes these moves. Warm-up learns how often to repeat the first five.

1. A reversible jump, to any model and fresh coefficients for it (`propose_jump`).
2. A step of the coefficients: the effects, the detection intercept, and any parameter of the link
   or the family (`propose_block`).
3. The same step for the scales: the intercept of incidence and the two sds.
4. A step of the structured effects of the whole map (`crank_nicolson`).
5. A step of each area's unstructured effect, judged on its own (`update_unstructured`).
6. With few rows in an area, trades between overdispersion and the areas' sd (`trade_noise`).

Each proposal changes ``chain.trial``, which begins as a copy of ``chain.now``. It returns the log
of its *correction*, the Hastings ratio times any Jacobian, which `metropolis_hastings` needs.

References
----------
Besag, York and Mollié (1991). Bayesian image restoration, with two applications in spatial
statistics. Annals of the Institute of Statistical Mathematics 43, 1-20.

Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28, 424-446.

Green (1995). Reversible jump Markov chain Monte Carlo computation and Bayesian model determination.
Biometrika 82, 711-732.

Yang and Rodríguez (2013). Searching for efficient Markov chain Monte Carlo proposal kernels. PNAS
110, 19307-19312.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.chains import Run, Tick, batches, run_chains
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite
from toolkit.core.samplers.proposals import accept, adapt_step, adaptation_gain, bactrian

from .kernels.density import find_residuals, log_density_at
from .kernels.laplace import Gaussian, locate, standardise
from .kernels.likelihood import draw_missed_mean
from .kernels.state import (
    COEFFICIENTS,
    JUMP,
    MOVES,
    SCALES,
    SPREAD,
    STRUCTURED,
    Chain,
    Kept,
    State,
    Target,
    blank_draws,
)
from .kernels.warmup import (
    FEWEST_REPEATS,
    learn_from,
    mixed_badly,
    repeats_needed,
    start_chain,
    thorough_repeats,
)

# The degrees of freedom of the t distributions that propose parameters. Light tails are accepted
# more often, and heavy ones reach the long arms of a posterior that is far from normal.
_JUMP_TAILS = 30.0
_STEP_TAILS = 5.0
_ACCEPTANCE = 0.4  # warm-up tunes each step size towards this rate
# Three steps in ten are shortened, at most to a tenth. That frees a chain from a corner that the
# approximation misses.
_SHORTEST = 0.1
_SHORTENING_RANGE = 3
_WALK = 2.5  # in sds, near the best step for a random walk on one normal

_RIVALS = 0.22  # trades help above this `_added_variance`, as with four rows or fewer in an area
_TRADES = 9  # in an iteration; every third goes across the arc
_ALONG_STEP = 0.6  # as a share of the arc's radius
_ACROSS_STEP = 1.5  # in the log of that radius, over the square root of the number of areas

_PILOTS = 2
_SHORTEST_PILOT = 10  # iterations; a shorter one has nothing to teach
# The progress bar moves after so much work, counted in rows. An entry of the map's Cholesky factor
# costs about as much as five.
_WORK_IN_A_BATCH = 30_000_000
_ROWS_FOR_AN_ENTRY = 5


@inner_kernel
def metropolis_hastings(
    target: Target, chain: Chain, move: int, log_correction: float, rng: Generator
) -> bool:
    """Accept or reject the trial state that a ``move`` has proposed."""
    changes_rates = move <= COEFFICIENTS
    rates = chain.trial_rates if changes_rates else chain.rates
    log_density = log_density_at(target, chain.trial, rates, move)
    accepted = accept(log_density - chain.log_density[0] + log_correction, rng)
    if accepted:
        chain.log_density[0] = log_density
        overwrite(chain.now.everything, chain.trial.everything)
        if changes_rates:
            overwrite(chain.rates.everything, rates.everything)
    return accepted


@inner_kernel
def crank_nicolson(vector: Array, step: float, sd: float, rng: Generator) -> None:
    """The preconditioned Crank-Nicolson proposal (Cotter and others, 2013), with a step up to 1.

    It mixes in a fresh normal draw, in such a way that a normal with this ``sd`` stays as it was.
    The whitened effects are standard normal but for the residuals, so only those judge their move.
    """
    shrinkage = math.sqrt(1 - step**2)
    for i in range(len(vector)):
        vector[i] = shrinkage * vector[i] + step * sd * rng.standard_normal()


@inner_kernel
def _t_distance(block: Array, tails: float) -> float:
    """A multivariate t's density is proportional to this, to the power -(tails + length) / 2."""
    total = tails
    for coordinate in block:
        total += coordinate**2
    return total


@inner_kernel
def propose_block(block: Array, step: float, tails: float, rng: Generator) -> float:
    """Move some standard coordinates towards a fresh draw from a multivariate t distribution.

    A ``step`` of 1 goes all the way, which makes an independence proposal. Left to itself this
    would sample the t, so the correction is the t's density at the old place over that at the new.
    """
    before = _t_distance(block, tails)
    power = (tails + len(block)) / 2
    # A t is a normal with a random variance. A short step draws that given where the chain stands.
    if step < 1.0:
        variance = before / 2 / rng.standard_gamma(power)
    else:
        variance = tails / 2 / rng.standard_gamma(tails / 2)
    crank_nicolson(block, step, math.sqrt(variance), rng)
    return power * math.log(_t_distance(block, tails) / before)


@inner_kernel
def _draw_model(chances: Array, rng: Generator) -> int:
    """Draw a model's number, given each one's probability."""
    left = rng.random()
    for model in range(len(chances)):
        left -= chances[model]
        if left <= 0:
            return model
    return len(chances) - 1  # if rounding has left the chances short of 1


@inner_kernel
def propose_jump(gaussian: Gaussian, trial: State, coefficients: Array, rng: Generator) -> float:
    """A reversible jump (Green, 1995): draw a model, and fresh standard ``coefficients`` for it.

    The scales keep their standard coordinates. With one model this is an independence proposal.
    """
    old = int(trial.model[0])
    new = _draw_model(gaussian.chance, rng)
    trial.model[0] = new
    correction = gaussian.chance[old] / gaussian.chance[new]
    # The Jacobian: each model stretches the standard coordinates by its own sds.
    for i in range(len(trial.point)):
        correction *= gaussian.sd[new, i] / gaussian.sd[old, i]
    return math.log(correction) + propose_block(coefficients, 1.0, _JUMP_TAILS, rng)


@inner_kernel
def update_unstructured(target: Target, chain: Chain, walk: bool, rng: Generator) -> float:
    """A Metropolis step for each area's own effect. Returns the share that was accepted.

    Given all else the areas are independent, so each is judged alone. The proposal is a fresh
    standard normal, or else a Bactrian ``walk`` (Yang and Rodríguez, 2013), which reaches the long
    tail of an area with few cases.
    """
    for area in chain.trial.areas:
        if walk:
            area.whitened_unstructured += _WALK * bactrian(rng)
        else:
            area.whitened_unstructured = rng.standard_normal()
    find_residuals(target.counts, chain.trial, chain.rates)

    accepted = 0
    total_change = 0.0
    for i, new in enumerate(chain.trial.areas):
        old = chain.now.areas[i]
        change = new.residual - old.residual
        log_ratio = change
        if walk:  # for a fresh draw, the proposal's density cancels this standard normal
            log_ratio += (old.whitened_unstructured**2 - new.whitened_unstructured**2) / 2
        if accept(log_ratio, rng):
            chain.now.areas[i] = new
            total_change += change
            accepted += 1
    chain.log_density[0] += total_change
    return accepted / len(chain.now.areas)


@inner_kernel
def update(
    target: Target,
    gaussian: Gaussian,
    chain: Chain,
    move: int,
    turn: int,
    gain: float,
    rng: Generator,
) -> float:
    """Make one of the moves 1 to 5, and tune its step. Returns the share that was accepted."""
    trial = chain.trial
    overwrite(trial.everything, chain.now.everything)
    shortening = min(1.0, _SHORTEST + _SHORTENING_RANGE * rng.random())  # for moves 2 and 3
    step = chain.steps[move]
    coefficients = trial.standard[: target.first_scale]
    scales = trial.standard[target.first_scale :]

    if move == JUMP:
        log_correction = propose_jump(gaussian, trial, coefficients, rng)
    elif move == COEFFICIENTS:
        log_correction = propose_block(coefficients, step * shortening, _STEP_TAILS, rng)
    elif move == SCALES:
        log_correction = propose_block(scales, step * shortening, _STEP_TAILS, rng)
    elif move == STRUCTURED:
        crank_nicolson(trial.areas["whitened_structured"], step, 1.0, rng)
        log_correction = 0.0
    else:
        walk = turn % 2 == 0
        return update_unstructured(target, chain, walk, rng)

    if move <= SCALES:
        locate(gaussian, int(trial.model[0]), trial.standard, trial.point)
    accepted = metropolis_hastings(target, chain, move, log_correction, rng)
    chain.steps[move] = min(adapt_step(step, accepted, gain, _ACCEPTANCE), 1.0)
    return 1.0 if accepted else 0.0


@inner_kernel
def trade_noise(
    target: Target, gaussian: Gaussian, chain: Chain, added: float, along: bool, rng: Generator
) -> None:
    """A Metropolis step that trades overdispersion against the areas' sd.

    With few rows in an area, the data show only the variance ``sd**2 + added * overdispersion``.
    So the two lie on an arc. A step ``along`` it keeps that variance, and one across it scales
    both parts alike. The point holds their cube roots, which gives each step its Jacobian. With a
    map, ``sd`` is the combined size of the two sds.
    """
    trial = chain.trial
    overwrite(trial.everything, chain.now.everything)
    # Their places in the point. The overdispersion is called the spread, as its slot is.
    spread_at = 0 if target.parameters[0].slot == SPREAD else 1  # only guessing comes before it
    sd_at = target.first_scale + 1
    spread = trial.point[spread_at] ** 3
    sd = trial.point[sd_at] ** 3

    if along:
        variance = sd**2 + added * spread
        new_sd = abs(sd + _ALONG_STEP * math.sqrt(variance) * bactrian(rng))
        new_spread = (variance - new_sd**2) / added
        if not new_spread > 0.0:
            return
        log_jacobian = 2 / 3 * math.log(spread * sd / (new_spread * new_sd))
    else:
        log_scale = _ACROSS_STEP * bactrian(rng) / math.sqrt(len(trial.areas))
        new_sd = sd * math.exp(log_scale)
        new_spread = spread * math.exp(2 * log_scale)
        log_jacobian = log_scale  # a third of it from the sd, and two thirds from the other

    trial.point[spread_at] = new_spread ** (1 / 3)
    trial.point[sd_at] = new_sd ** (1 / 3)
    standardise(gaussian, int(trial.model[0]), trial.point, trial.standard)
    metropolis_hastings(target, chain, COEFFICIENTS, log_jacobian, rng)


def _added_variance(target: Target) -> float:
    """The variance that one unit of overdispersion adds to the log total of an average area."""
    return float(np.mean(target.pseudo["blur"] / target.pseudo["precision"]))


@inner_kernel
def record(target: Target, chain: Chain, kept: Kept, draw: int, rng: Generator) -> None:
    """Write down one draw. Here ``kept`` belongs to one chain, so its fields are (draw, ...)."""
    now = chain.now
    kept.model[draw] = now.model[0]
    overwrite(kept.point[draw], now.point)
    overwrite(kept.values[draw], now.values)
    for i, area in enumerate(now.areas):
        scale = math.exp(area.shift)
        kept.found[draw] += scale * chain.rates.areas[i].found
        kept.missed[draw] += scale * chain.rates.areas[i].missed
        column = target.graph.order[i]
        kept.structured[draw, column] = area.structured
        kept.unstructured[draw, column] = area.unstructured
        kept.missed_mean[draw, column] = draw_missed_mean(
            target.counts, chain.rates, i, scale, now.values[SPREAD], rng
        )


@kernel
def advance(
    target: Target,
    gaussian: Gaussian,
    chain: Chain,
    repeats: Indices,
    added: float,
    first: int,
    stop: int,
    warmup: int,
    kept: Kept,
    rng: Generator,
) -> None:
    """Run iterations ``first`` to ``stop``. Moves take turns until each has had its ``repeats``."""
    turns = repeats.max()
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup) / 2  # half as hard as other samplers adapt
        draw = max(iteration - warmup, 0)
        for turn in range(turns):
            for move in range(len(repeats)):
                if turn < repeats[move]:
                    accepted = update(target, gaussian, chain, move, turn, gain, rng)
                    kept.acceptance[draw, move] = accepted
        if added > _RIVALS:
            for turn in range(_TRADES):
                along = turn % 3 < 2
                trade_noise(target, gaussian, chain, added, along, rng)
        if iteration >= warmup:
            record(target, chain, kept, draw, rng)


def sample_chains(
    target: Target, gaussian: Gaussian, steps: Array, repeats: Indices, run: Run
) -> tuple[Kept, Array]:
    """Run every chain. Returns the draws, and each move's step size as warm-up left it."""
    kept = blank_draws(target, run.chains, run.draws)
    added = _added_variance(target)
    work_in_a_move = len(target.counts.cases) + _ROWS_FOR_AN_ENTRY * len(target.graph.row)
    batch = _WORK_IN_A_BATCH // (int(repeats.sum()) * work_in_a_move)

    def one_chain(rng: Generator, tick: Tick) -> Array:
        chain = start_chain(target, gaussian, steps, rng)
        own = Kept._make(field[run.number_of(rng)] for field in kept)
        for first, stop in batches(run.warmup + run.draws, batch, tick):
            advance(target, gaussian, chain, repeats, added, first, stop, run.warmup, own, rng)
        return chain.steps

    tuned_steps = run_chains(one_chain, run)
    return kept, np.mean(tuned_steps, axis=0)


def _reseeded(run: Run, rng: Generator) -> Run:
    return replace(run, seed=int(rng.integers(2**62)))


def sample(target: Target, gaussian: Gaussian, run: Run) -> Kept:
    """Spend most of warm-up on two pilot runs that improve the approximation, and then sample.

    If the chains then mix badly, that run becomes a third pilot, and a more thorough one follows.
    """
    steps = np.ones(len(MOVES))
    repeats = FEWEST_REPEATS
    length = 2 * run.warmup // 5  # of each pilot, which leaves a fifth for the run itself
    if length < _SHORTEST_PILOT:
        kept, _ = sample_chains(target, gaussian, steps, repeats, run)
        return kept

    rng = run.spare_stream()
    pilot = replace(run, warmup=length // 4, draws=length - length // 4)
    for _ in range(_PILOTS):
        kept, steps = sample_chains(target, gaussian, steps, repeats, _reseeded(pilot, rng))
        learn_from(kept, gaussian)
        repeats = repeats_needed(kept, target.first_scale, repeats)

    run = replace(run, warmup=run.warmup - _PILOTS * length)
    kept, steps = sample_chains(target, gaussian, steps, repeats, run)
    if mixed_badly(kept.values, kept.model):
        learn_from(kept, gaussian)
        del kept  # to make room for the next draws
        repeats = thorough_repeats(target, repeats)
        kept, _ = sample_chains(target, gaussian, steps, repeats, _reseeded(run, rng))
    return kept
