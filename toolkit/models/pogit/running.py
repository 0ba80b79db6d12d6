"""Start the chains, learn from pilot runs, and sample."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.inference.diagnostics import MIN_ESS, diagnose
from toolkit.models.pogit.graph import Indices, Vector
from toolkit.models.pogit.guide import Guide, locate, refine
from toolkit.models.pogit.likelihood import EFFECTS, Rates
from toolkit.models.pogit.sampler import MOVES, Kept, advance
from toolkit.models.pogit.target import LEAP, MAP_NOISE, OWN_NOISE, State, Target, blank, score
from toolkit.samplers.chains import Run, Tick, batches, run_chains

# How often each of the MOVES is made for one kept draw, and what the pilot runs aim for.
_FEWEST, _MOST = np.array([1, 1, 3, 2, 2]), np.array([12, 12, 24, 60, 12])
_AUTOCORRELATION = 0.45


def _start(target: Target, guide: Guide, rng: Generator) -> tuple[State, Rates, float]:
    """A random place in a model chosen at random, and the log density there."""
    model = int(rng.integers(len(guide.chance)))
    state, rates = blank(target, model)
    noise = state.areas[MAP_NOISE : OWN_NOISE + 1]
    state.standard[:] = rng.uniform(-1.5, 1.5, len(state.point))
    noise[:] = rng.standard_normal(noise.shape)
    for _ in range(50):  # come in from any start that is impossible
        locate(guide, model, state.standard, state.point)
        if (height := score(target, state, rates, LEAP)) > -np.inf:
            return state, rates, height
        state.standard[:] /= 2
        noise /= 2
    raise ValueError(
        "The sampler found no parameters under which these data are possible. Check that the "
        "priors are on the right scale."
    )


def sample_chains(
    target: Target, guide: Guide, steps: Vector, repeats: Indices, run: Run
) -> tuple[Kept, Vector]:
    """Each field of `Kept` as (chain, draw, ...), and the steps as warm-up left them."""
    areas, values = len(target.counts.totals), EFFECTS + target.sides.shape[1]
    widths = (1, len(target.parameters), values, 2, areas, areas, areas, len(MOVES))
    kept = Kept(*(np.zeros((run.chains, run.draws, width)) for width in widths))
    # The moves take turns, and each drops out once it has had its repeats.
    moves = np.concatenate([np.flatnonzero(repeats > turn) for turn in range(repeats.max())])
    cost = len(moves) * (len(target.counts.cases) + 5 * len(target.graph.row))

    def chain(rng: Generator, tick: Tick) -> Vector:
        (now, rates, height), (trial, trial_rates) = _start(target, guide, rng), blank(target, 0)
        own, own_steps = Kept(*(field[run.number_of(rng)] for field in kept)), steps.copy()
        room = now, trial, rates, trial_rates
        for first, stop in batches(run.warmup + run.draws, 30_000_000 // cost, tick):
            span = first, stop, run.warmup
            height = advance(target, guide, *room, moves, own_steps, span, height, own, rng)
        return own_steps

    return kept, np.mean(run_chains(chain, run), axis=0)


def repeats_needed(pilot: Kept, cheap: int, repeats: Indices) -> Indices:
    """Enough of each move to bring down the autocorrelation of what it changes."""

    def autocorrelation(draws: Vector) -> Vector:
        variance = draws.var(axis=(0, 1))
        change = (np.diff(draws, axis=1) ** 2).mean(axis=(0, 1))
        return np.where(variance > 1e-20, 1 - change / np.maximum(2 * variance, 1e-20), 0.0)

    points = autocorrelation(pilot.point)
    model = autocorrelation(1.0 * (pilot.model == np.median(pilot.model)))
    coefficients = max(*points[:cheap], *model)
    # The very largest of many effects would be mostly noise.
    effects = [
        np.quantile(autocorrelation(x), 0.95) for x in (pilot.structured, pilot.unstructured)
    ]
    slowest = np.clip([coefficients, coefficients, max(points[cheap:]), *effects], 0.01, 0.99)
    needed = np.ceil(repeats * np.log(_AUTOCORRELATION) / np.log(slowest)).astype(np.int64)
    return np.clip(needed, _FEWEST, _MOST)


def mixed_badly(values: Vector, model: Vector) -> bool:
    """Whether a run that was long enough to converge has not, in its parameters or its model."""
    if model.size < 5 * MIN_ESS or len(model) == 1:
        return False
    watched = np.concatenate([values, model], axis=-1)
    draws = xr.Dataset({"watched": (("chain", "draw", "slot"), watched)})
    return not diagnose(draws, ["watched"])["ok"].all()


def sample(target: Target, guide: Guide, run: Run) -> Kept:
    """Spend most of warm-up on two pilot runs that improve the guide, and then sample.

    If the chains then mix badly, that run becomes a third pilot, and a more thorough one follows.
    """
    steps, repeats, length = np.ones(len(MOVES)), _FEWEST, 2 * run.warmup // 5
    rng = run.spare_stream()

    def afresh(stage: Run) -> Run:
        return replace(stage, seed=int(rng.integers(2**62)))

    def learn_from(kept: Kept) -> None:
        for model in np.unique(kept.model):
            refine(guide, int(model), kept.point[kept.model[..., 0] == model])

    if length < 10:  # too short to learn from
        return sample_chains(target, guide, steps, repeats, run)[0]
    pilot = replace(run, warmup=length // 4, draws=length - length // 4)
    for _ in range(2):
        kept, steps = sample_chains(target, guide, steps, repeats, afresh(pilot))
        learn_from(kept)
        repeats = repeats_needed(kept, target.cheap, repeats)
    run = replace(run, warmup=run.warmup - 2 * length)
    kept, steps = sample_chains(target, guide, steps, repeats, run)
    if not mixed_badly(kept.values, kept.model):
        return kept
    learn_from(kept)
    del kept
    # A small table can afford many more moves.
    size = len(target.counts.cases) + 20 * len(target.counts.totals)
    repeats = np.maximum(3 * repeats, _FEWEST * min(40, 20_000 // size))
    return sample_chains(target, guide, steps, repeats, afresh(run))[0]
