"""Start the chains, learn from pilot runs, and sample."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.inference.diagnostics import MIN_ESS, diagnose
from toolkit.models.pogit.graph import Vector
from toolkit.models.pogit.guide import Guide, refined, scores
from toolkit.models.pogit.sampler import MOVES, Kept, State, advance, locate
from toolkit.models.pogit.target import Target, new_rates, new_work
from toolkit.samplers.chains import Run, Tick, batches, run_chains, stack

_MOST_SWEEPS = 12


def sample_chain(
    target: Target, guide: Guide, steps: Vector, sweeps: int, run: Run, rng: Generator, tick: Tick
) -> dict[str, Any]:
    """Run one chain from a random start, in a model chosen at random."""
    (models, size), areas, work = guide.mean.shape, len(target.counts.totals), new_work(target)
    now, trial = (
        State(
            rng.integers(models, size=1),
            rng.uniform(-1.5, 1.5, (size,)),
            np.empty(size),
            rng.standard_normal((2, areas)),
            np.empty(areas),
            new_rates(target),
        )
        for _ in range(2)
    )
    for _ in range(50):  # come in from any start that is impossible
        locate(guide, now)
        if scores(target, now.model[0], now.point[None], now.noise, now.rates, work)[0] > -np.inf:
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


def mixed_badly(sampled: dict[str, Any]) -> bool:
    """Whether a run that was long enough to converge has not, in its parameters or its model."""
    if sampled["model"].size < 5 * MIN_ESS or len(sampled["model"]) == 1:
        return False
    watched = np.concatenate([sampled["values"], sampled["model"][..., None]], axis=-1)
    draws = xr.Dataset({"watched": (("chain", "draw", "slot"), watched)})
    return not diagnose(draws, ["watched"])["ok"].all()


def sample(target: Target, guide: Guide, run: Run) -> dict[str, Any]:
    """Spend most of warm-up on two pilot runs that improve the guide, and then sample.

    If the chains then mix badly, that run becomes a third pilot, and a more thorough one follows.
    """
    steps, sweeps, length = np.full(len(MOVES), 0.7), 1, 2 * run.warmup // 5
    rows, seeds = len(target.weights), run.spare_stream().integers(2**62, size=3).tolist()

    def chains(stage: Run) -> dict[str, Any]:
        return stack(run_chains(partial(sample_chain, target, guide, steps, sweeps, stage), stage))

    if length < 10:  # too short to learn from
        return chains(run)
    for seed in seeds[:2]:
        pilot = chains(replace(run, warmup=length // 4, draws=length - length // 4, seed=seed))
        guide = refined(guide, pilot["model"].ravel(), np.concatenate(pilot["point"]))
        steps, sweeps = pilot["steps"].mean(axis=0), sweeps_per_draw(pilot, sweeps)
    run = replace(run, warmup=run.warmup - 2 * length)
    sampled = chains(run)
    if not mixed_badly(sampled):
        return sampled
    guide = refined(guide, sampled["model"].ravel(), np.concatenate(sampled["point"]))
    # A small table can afford many more sweeps.
    sweeps = max(3 * sweeps, min(40, 20_000 // (rows + 20 * len(target.counts.totals))))
    del sampled
    return chains(replace(run, seed=seeds[2]))
