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
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from toolkit.models.pogit.graph import Indices, Vector
from toolkit.models.pogit.guide import Guide, refined
from toolkit.models.pogit.likelihood import FOUND, MISSED, SPREAD, Rates, draw_missed_mean
from toolkit.models.pogit.target import (
    PRECISION,
    SHIFT,
    STRUCTURED,
    UNSTRUCTURED,
    Target,
    Work,
    measure_misfit,
    new_rates,
    new_work,
    place,
    score,
)
from toolkit.samplers.chains import Run, Tick, batches, run_chains, stack
from toolkit.samplers.compiled import accept, jump, kernel, tuned, tuning_gain

MOVES = ("leap", "coefficients", "scales", "structured")
LEAP, COEFFICIENTS, SCALES, MAP = range(4)
TAILS = 10.0  # the degrees of freedom of the t distribution that proposes parameters
_SCHEDULE = (LEAP, COEFFICIENTS, SCALES, SCALES, SCALES, SCALES)
_ACCEPTANCE = 0.4
_MOST_SWEEPS = 12


class State(NamedTuple):
    """Where a chain stands. ``standard`` is its point, in sds from the mean of its guide."""

    model: Indices  # of length one, so that a kernel can change it
    standard: Vector
    noise: Vector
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


@kernel
def locate(guide: Guide, state: State, point: Vector) -> float:
    """Turn standard coordinates into a point. Returns the log of the stretch that this involves."""
    model, log_stretch = state.model[0], 0.0
    for i in range(len(point)):
        point[i] = guide.mean[model, i]
        for j in range(i + 1):
            point[i] += guide.shape[model, i, j] * state.standard[j]
        log_stretch += math.log(guide.shape[model, i, i])
    return log_stretch


@kernel
def propose(old: Vector, new: Vector, step: float, rng: Generator) -> float:
    """Go part of the way to a fresh draw from a t distribution: all the way, if ``step`` is 1.

    Left to itself this would sample the t, so it returns the log of the t's density at the old
    point over that at the new one, to cancel that.
    """
    before = after = TAILS
    for i in range(len(old)):
        before += old[i] * old[i]
    power = (TAILS + len(old)) / 2
    if step < 1.0:
        spread = math.sqrt(before / 2 / rng.standard_gamma(power))
    else:
        spread = math.sqrt(TAILS / 2 / rng.standard_gamma(TAILS / 2))
    for i in range(len(old)):
        new[i] = math.sqrt(1 - step * step) * old[i] + step * spread * rng.standard_normal()
        after += new[i] * new[i]
    return power * math.log(after / before)


@kernel
def overwrite(old: Vector, new: Vector) -> None:
    """Copy one table of numbers over another."""
    for i in range(old.shape[0]):
        for j in range(old.shape[1]):
            old[i, j] = new[i, j]


@kernel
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
    stale, point = move != SCALES, np.empty(len(now.standard))
    first, stop = (0, target.cheap) if stale else (target.cheap, len(point))
    correction = propose(now.standard[first:stop], trial.standard[first:stop], step, rng)
    correction += math.log(guide.chance[model] / guide.chance[trial.model[0]])

    new_height = locate(guide, trial, point)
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


@kernel
def update_structured(
    target: Target,
    now: State,
    noise: Vector,
    work: Work,
    misfit: Vector,
    step: float,
    rng: Generator,
) -> float:
    """Blend fresh noise into the map's. That keeps it normal, so only the misfit has a say.

    Returns the change in misfit.
    """
    change = 0.0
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


@kernel
def update_unstructured(
    target: Target,
    now: State,
    noise: Vector,
    work: Work,
    misfit: Vector,
    fresh: bool,
    rng: Generator,
) -> float:
    """Propose each area's own noise, afresh or by a jump. Returns the change in misfit."""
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


@kernel
def record(target: Target, now: State, work: Work, kept: Kept, draw: int, rng: Generator) -> None:
    """Write down the values, the effects and the totals of one draw."""
    place(target.graph, target.anchors[PRECISION], now.noise, work)
    kept.model[draw] = now.model[0]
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


@kernel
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
    misfit, height = np.empty(len(work.misfit)), -math.inf
    for iteration in range(first, stop):
        gain, draw = tuning_gain(iteration, warmup) / 2, max(iteration - warmup, 0)
        point, rate = kept.point[draw], kept.acceptance[draw]
        for sweep in range(sweeps):
            if stale := iteration == first and sweep == 0:
                height = locate(guide, now, point)
                height += score(target, now.model[0], point, now.noise, now.rates, stale, work)
            for move in _SCHEDULE:
                # An occasional short step frees a chain from a corner that the guide misses.
                step = 1.0 if move == LEAP else steps[move] * (1.0 if rng.random() < 0.8 else 0.4)
                new = update_parameters(target, guide, now, trial, work, move, step, height, rng)
                rate[move], height = new != height, new
                steps[move] = min(tuned(steps[move], rate[move] > 0, gain, _ACCEPTANCE), 1.0)
            # Bring `work` back from the last proposal to where the chain stands.
            height = locate(guide, now, point)
            height += score(target, now.model[0], point, now.noise, now.rates, stale, work)
            for area in range(len(misfit)):
                misfit[area] = work.misfit[area]
            for fresh in (False, True):
                if len(target.graph.row) > len(misfit):  # some areas have neighbours
                    change = update_structured(
                        target, now, trial.noise, work, misfit, steps[MAP], rng
                    )
                    rate[MAP], height = change != 0.0, height + change
                    steps[MAP] = min(tuned(steps[MAP], change != 0.0, gain, _ACCEPTANCE), 1.0)
                height += update_unstructured(target, now, trial.noise, work, misfit, fresh, rng)
        if iteration >= warmup:
            record(target, now, work, kept, draw, rng)


def sample_chain(
    target: Target, guide: Guide, steps: Vector, sweeps: int, run: Run, rng: Generator, tick: Tick
) -> dict[str, Any]:
    """Run one chain from a random start, in a model chosen at random."""
    (models, size), areas, work = guide.mean.shape, len(target.counts.totals), new_work(target)
    now, trial = (
        State(
            rng.integers(models, size=1),
            rng.uniform(-1.5, 1.5, size),
            rng.standard_normal((2, areas)),
            new_rates(target),
        )
        for _ in range(2)
    )
    point = np.empty(size)
    for _ in range(50):  # come in from any start that is impossible
        locate(guide, now, point)
        if score(target, now.model[0], point, now.noise, now.rates, True, work) > -np.inf:
            break
        now.standard[:] /= 2
        now.noise[:] /= 2
    else:
        raise ValueError(
            "The sampler found no parameters under which these data are possible. Check that the "
            "priors are on the right scale."
        )
    widths = (size, len(work.values), 2, areas, areas, areas, len(MOVES))
    kept = Kept(np.zeros(run.draws, np.int64), *(np.zeros((run.draws, n)) for n in widths))
    steps, cost = steps.copy(), sweeps * (len(target.weights) + 5 * len(target.graph.row))
    for first, stop in batches(run.warmup + run.draws, 1_000_000 // cost, tick):
        advance(
            target, guide, now, trial, work, steps, (first, stop, run.warmup, sweeps), kept, rng
        )
    return kept._asdict() | {"steps": steps}


def sweeps_per_draw(pilot: dict[str, Any], sweeps: int) -> int:
    """Enough sweeps between kept draws to bring the slowest autocorrelation down to 0.45."""

    def autocorrelation(draws: Vector) -> Vector:
        variance = draws.var(axis=(0, 1))
        varies = variance > 1e-20
        return 1 - (np.diff(draws, axis=1) ** 2).mean(axis=(0, 1))[varies] / variance[varies] / 2

    slowest = [0.1, *autocorrelation(pilot["values"])]
    for name in ("structured", "unstructured"):  # the very largest of many would be mostly noise
        slowest.append(np.quantile([0.0, *autocorrelation(pilot[name])], 0.95))
    slowest += list(autocorrelation(1.0 * (pilot["model"] == np.median(pilot["model"]))[..., None]))
    needed = sweeps * math.log(0.45) / math.log(min(max(slowest), 0.99))
    return min(math.ceil(needed), _MOST_SWEEPS)


def sample(target: Target, guide: Guide, run: Run) -> dict[str, Any]:
    """Spend most of warm-up on two pilot runs that improve the guide, and then sample."""
    steps, sweeps, length = np.full(len(MOVES), 0.7), 1, 2 * run.warmup // 5

    def chains(stage: Run) -> dict[str, Any]:
        return stack(
            run_chains(
                lambda rng, tick: sample_chain(target, guide, steps, sweeps, stage, rng, tick),
                stage,
            )
        )

    if length < 10:  # too short to learn from
        return chains(run)
    for seed in run.spare_stream().integers(2**62, size=2):
        pilot = chains(replace(run, warmup=length // 4, draws=length - length // 4, seed=int(seed)))
        guide = refined(guide, pilot["model"].ravel(), np.concatenate(pilot["point"]))
        steps, sweeps = pilot["steps"].mean(axis=0), sweeps_per_draw(pilot, sweeps)
    return chains(replace(run, warmup=run.warmup - 2 * length))
