"""Metropolis for the Poisson-logistic model, moving within models and between them.

``target.py`` turns the areas' effects into noise, and ``guide.py`` standardises everything else,
so the sampler sees something close to independent standard normals. A sweep has three updates:

1. `update_parameters` proposes a block of parameters. Once in each sweep it proposes a model
   too, which puts each floating term on one side or the other (a reversible jump).
2. `update_structured` proposes new noise for the whole map at once.
3. `update_unstructured` proposes new noise for each area, and each accepts or rejects its own.

The share of its time that the chain spends in a model is that model's posterior probability, and
the draws, taken all together, are the model average.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from toolkit.models.pogit.graph import Indices, Vector
from toolkit.models.pogit.guide import Guide
from toolkit.models.pogit.likelihood import FOUND, MISSED, SPREAD, Rates, draw_missed_mean
from toolkit.models.pogit.target import (
    PRECISION,
    SHIFT,
    STRUCTURED,
    UNSTRUCTURED,
    Target,
    Work,
    measure_misfit,
    place,
    score,
)
from toolkit.samplers.compiled import accept, jump, tuned, tuning_gain
from toolkit.samplers.lean import inner_kernel, outer_kernel

MOVES = ("leap", "coefficients", "scales", "structured")
LEAP, COEFFICIENTS, SCALES, MAP = range(4)
# The degrees of freedom of the t distributions that propose parameters. Light tails are accepted
# more often, and heavy ones reach the long arms of a posterior that is far from normal.
LEAP_TAILS, STEP_TAILS = 15.0, 3.0
_LARGE_MAP = 500
_ACCEPTANCE = 0.4


class State(NamedTuple):
    """Where a chain stands. ``standard`` is its ``point`` in sds from the mean of its guide."""

    model: Indices  # of length one, so that a kernel can change it
    standard: Vector
    point: Vector
    noise: Vector
    misfit: Vector
    rates: Rates


class Kept(NamedTuple):
    """The draws of one chain."""

    model: Indices
    point: Vector
    values: Vector
    expected: Vector  # (draw, found or missed)
    structured: Vector
    unstructured: Vector
    missed_mean: Vector
    acceptance: Vector  # (draw, move)


@inner_kernel
def locate(guide: Guide, state: State) -> float:
    """Turn standard coordinates into a point. Returns the log of the stretch that this involves."""
    model, point, log_stretch = state.model[0], state.point, 0.0
    for i in range(len(point)):
        point[i] = guide.mean[model, i]
        for j in range(i + 1):
            point[i] += guide.shape[model, i, j] * state.standard[j]
        log_stretch += math.log(guide.shape[model, i, i])
    return log_stretch


@inner_kernel
def propose(old: Vector, new: Vector, step: float, tails: float, rng: Generator) -> float:
    """Go part of the way to a fresh draw from a t distribution: all the way, if ``step`` is 1.

    Left to itself this would sample the t, so it returns the log of the t's density at the old
    point over that at the new one, to cancel that.
    """
    before = after = tails
    for i in range(len(old)):
        before += old[i] * old[i]
    power = (tails + len(old)) / 2
    if step < 1.0:
        spread = math.sqrt(before / 2 / rng.standard_gamma(power))
    else:
        spread = math.sqrt(tails / 2 / rng.standard_gamma(tails / 2))
    for i in range(len(old)):
        new[i] = math.sqrt(1 - step * step) * old[i] + step * spread * rng.standard_normal()
        after += new[i] * new[i]
    return power * math.log(after / before)


@inner_kernel
def overwrite(old: Vector, new: Vector) -> None:
    """Copy one table of numbers over another."""
    for i in range(old.shape[0]):
        for j in range(old.shape[1]):
            old[i, j] = new[i, j]


@inner_kernel
def update_parameters(
    target: Target,
    guide: Guide,
    now: State,
    trial: State,
    work: Work,
    move: int,
    step: float,
    height: float,
    rng: Generator,
) -> float:
    """Propose the coefficients, or else the intercept and sds. Returns the new log density."""
    model = trial.model[0] = now.model[0]
    if move == LEAP:
        trial.model[0], left = 0, rng.random() - guide.chance[0]
        while left > 0 and trial.model[0] < len(guide.chance) - 1:
            trial.model[0] += 1
            left -= guide.chance[trial.model[0]]
    for i in range(len(now.standard)):
        trial.standard[i] = now.standard[i]
    stale, point = move != SCALES, trial.point
    first, stop = (0, target.cheap) if stale else (target.cheap, len(point))
    tails = LEAP_TAILS if move == LEAP else STEP_TAILS
    correction = propose(now.standard[first:stop], trial.standard[first:stop], step, tails, rng)
    correction += math.log(guide.chance[model] / guide.chance[trial.model[0]])

    new_height = locate(guide, trial)
    rates = trial.rates if stale else now.rates
    new_height += score(target, trial.model[0], point, now.noise, rates, stale, work)
    if not accept(new_height - height + correction, rng):
        return height
    now.model[0] = trial.model[0]
    for i in range(first, stop):
        now.standard[i] = trial.standard[i]
    if stale:
        overwrite(now.rates.rows, rates.rows)
        overwrite(now.rates.areas, rates.areas)
    return new_height


@inner_kernel
def update_structured(
    target: Target,
    now: State,
    noise: Vector,
    work: Work,
    step: float,
    rng: Generator,
) -> float:
    """Blend fresh noise into the map's. That keeps it normal, so only the misfit has a say.

    Returns the change in misfit.
    """
    change, misfit = 0.0, now.misfit
    for area in range(len(misfit)):
        noise[0, area] = math.sqrt(1 - step * step) * now.noise[0, area]
        noise[0, area] += step * rng.standard_normal()
        noise[1, area] = now.noise[1, area]
        change -= misfit[area]
    change += measure_misfit(target, noise, now.rates, work)
    if not accept(change, rng):
        return 0.0
    for area in range(len(misfit)):
        now.noise[0, area], misfit[area] = noise[0, area], work.misfit[area]
    return change


@inner_kernel
def update_unstructured(
    target: Target,
    now: State,
    noise: Vector,
    work: Work,
    fresh: bool,
    rng: Generator,
) -> float:
    """Propose each area's own noise, afresh or by a jump. Returns the change in misfit."""
    misfit = now.misfit
    for area in range(len(misfit)):
        noise[0, area] = now.noise[0, area]
        noise[1, area] = rng.standard_normal() if fresh else now.noise[1, area] + 2 * jump(rng)
    measure_misfit(target, noise, now.rates, work)
    total = 0.0
    for area in range(len(misfit)):
        change = work.misfit[area] - misfit[area]
        prior = 0.0 if fresh else (now.noise[1, area] ** 2 - noise[1, area] ** 2) / 2
        if accept(change + prior, rng):
            now.noise[1, area], misfit[area] = noise[1, area], work.misfit[area]
            total += change
    return total


@inner_kernel
def record(target: Target, now: State, work: Work, kept: Kept, draw: int, rng: Generator) -> None:
    """Write down the values, the effects and the totals of one draw."""
    place(target.graph, target.anchors[PRECISION], now.noise, work)
    kept.model[draw] = now.model[0]
    for i in range(len(now.point)):
        kept.point[draw, i] = now.point[i]
    for i in range(len(work.values)):
        kept.values[draw, i] = work.values[i]
    for area in range(len(work.misfit)):
        scale = math.exp(work.areas[SHIFT, area])
        kept.expected[draw, FOUND] += scale * now.rates.areas[FOUND, area]
        kept.expected[draw, MISSED] += scale * now.rates.areas[MISSED, area]
        kept.structured[draw, area] = work.areas[STRUCTURED, area]
        kept.unstructured[draw, area] = work.areas[UNSTRUCTURED, area]
        kept.missed_mean[draw, area] = draw_missed_mean(
            target.counts, now.rates, area, scale, work.values[SPREAD], rng
        )


@outer_kernel
def advance(
    target: Target,
    guide: Guide,
    now: State,
    trial: State,
    work: Work,
    steps: Vector,
    span: tuple[int, int, int, int],
    kept: Kept,
    rng: Generator,
) -> None:
    """Run iterations ``first`` to ``stop``, and write those after warm-up into ``kept``."""
    first, stop, warmup, sweeps = span
    misfit, height = now.misfit, -math.inf
    # On a large map a move of the sds is dear, and the map's noise can take only short steps.
    scale_moves, noise_moves = (6, 2) if len(misfit) < _LARGE_MAP else (2, 6)
    for iteration in range(first, stop):
        gain, draw = tuning_gain(iteration, warmup) / 2, max(iteration - warmup, 0)
        point, rate = now.point, kept.acceptance[draw]
        for sweep in range(sweeps):
            if stale := iteration == first and sweep == 0:
                height = locate(guide, now)
                height += score(target, now.model[0], point, now.noise, now.rates, stale, work)
            for turn in range(SCALES + scale_moves):
                move = min(turn, SCALES)
                # An occasional short step frees a chain from a corner that the guide misses.
                step = 1.0 if move == LEAP else steps[move] * min(1.0, 0.1 + 3 * rng.random())
                new = update_parameters(target, guide, now, trial, work, move, step, height, rng)
                rate[move], height = new != height, new
                steps[move] = min(tuned(steps[move], rate[move] > 0, gain, _ACCEPTANCE), 1.0)
            # Bring `work` back from the last proposal to where the chain stands.
            height = locate(guide, now)
            height += score(target, now.model[0], point, now.noise, now.rates, stale, work)
            for area in range(len(misfit)):
                misfit[area] = work.misfit[area]
            for turn in range(noise_moves):
                fresh = turn % 2 == 1
                if len(target.graph.row) > len(misfit):  # some areas have neighbours
                    change = update_structured(target, now, trial.noise, work, steps[MAP], rng)
                    rate[MAP], height = change != 0.0, height + change
                    steps[MAP] = min(tuned(steps[MAP], change != 0.0, gain, _ACCEPTANCE), 1.0)
                height += update_unstructured(target, now, trial.noise, work, fresh, rng)
        if iteration >= warmup:
            record(target, now, work, kept, draw, rng)
