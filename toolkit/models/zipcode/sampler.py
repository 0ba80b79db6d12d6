"""Metropolis for the ZIP-code model.

A large area's cases fix its reported rate almost exactly, which leaves prevalence and
sensitivity on a thin curve. A step in either one alone falls off the curve, so most moves here
change several things together:

1. `slide` takes each area along its curve, and `jiggle` takes it across.
2. `shift_false_rate` trades false positives for true ones in all areas at once.
3. `shift_regression` drags the areas along with the line, for when they are poorly known.
   `draw_regression` is a Gibbs draw of the line given the areas, for when they are well known.

Each Metropolis move has three parts: it alters a trial copy of the state, `judge` works out the
acceptance ratio, and the trial is kept or not. A move that stretches or squeezes space starts
the ratio off with the log of that stretch, its Jacobian.

No step is taken in a random direction. Each keeps its direction until it is refused (`steered`).
"""

import math

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.models.zipcode.model import Priors
from toolkit.models.zipcode.state import (
    EFFECT,
    FALSE_RATE,
    INTERCEPT,
    PRECISION,
    Areas,
    Setup,
    Vector,
    area_score,
    city_score,
    curve,
    line_through,
    residual,
    start,
)
from toolkit.samplers.chains import Run, Tick, batches
from toolkit.samplers.compiled import accept, overwrite, steered, stride, tuning_gain
from toolkit.samplers.lean import inner_kernel, outer_kernel
from toolkit.samplers.vector_math import expit, log

# A move for the whole city is named after its position in `city`. These are the others.
FALSE_RATE_ALONE, SLIDE, JIGGLE, GIBBS = range(4, 8)


@inner_kernel
def follow(areas: Areas, trial: Areas, false_rate: float, setup: Setup) -> None:
    """Given new log-odds, let each sensitivity keep its place across the area's curve."""
    for i in range(len(areas)):
        trial[i].prevalence = expit(trial[i].log_odds)
    for i in range(len(areas)):
        centre, width = curve(areas[i], false_rate, setup)
        new_centre, new_width = curve(trial[i], false_rate, setup)
        stretch = new_width / width
        trial[i].sensitivity = new_centre + stretch * (areas[i].sensitivity - centre)
        trial[i].log_ratio += log(stretch)


@inner_kernel
def slide(
    areas: Areas, trial: Areas, city: Vector, steps: Vector, setup: Setup, rng: Generator
) -> None:
    """Propose a new prevalence for each area, with the sensitivity following."""
    for i in range(len(trial)):
        trial[i].log_odds += stride(steps[i], rng)
    follow(areas, trial, city[FALSE_RATE], setup)


@inner_kernel
def jiggle(trial: Areas, city: Vector, steps: Vector, setup: Setup, rng: Generator) -> None:
    """Propose a new sensitivity for each area, in proportion to its curve's thickness."""
    for i in range(len(trial)):
        _, width = curve(trial[i], city[FALSE_RATE], setup)
        trial[i].sensitivity += width * stride(steps[i], rng)


@inner_kernel
def shift_false_rate(areas: Areas, trial: Areas, new: Vector, change: float, setup: Setup) -> None:
    """Propose more false positives, and so fewer infections where the reported rate is pinned."""
    new[FALSE_RATE] += change
    for i in range(len(trial)):
        area, moved = areas[i], trial[i]
        fall = area.pinned * change / (area.sensitivity - area.pinned * new[FALSE_RATE])
        moved.prevalence -= fall * (1.0 - area.prevalence)
        moved.log_odds = log(moved.prevalence / (1.0 - moved.prevalence))  # NaN if impossible
        moved.log_ratio = log(area.prevalence / moved.prevalence)
    if setup.regression:  # the line and its spread move as far as the areas have
        level, _, squares = line_through(areas)
        new_level, _, new_squares = line_through(trial)
        _, rate = setup.precision
        new[INTERCEPT] += new_level - level
        new[PRECISION] *= (rate + squares / 2) / (rate + new_squares / 2)


@inner_kernel
def shift_regression(
    areas: Areas, trial: Areas, city: Vector, new: Vector, which: int, change: float, setup: Setup
) -> None:
    """Propose one regression parameter, keeping each area as many sds from the line as it is."""
    new[which] = city[which] * math.exp(change) if which == PRECISION else city[which] + change
    stretch = math.sqrt(city[PRECISION] / new[PRECISION])
    log_stretch = math.log(stretch)
    for i in range(len(areas)):
        line = new[INTERCEPT] + new[EFFECT] * areas[i].deprivation
        trial[i].log_odds = line + stretch * residual(areas[i], city)
        trial[i].log_ratio = log_stretch
    follow(areas, trial, city[FALSE_RATE], setup)


@inner_kernel
def draw_regression(areas: Areas, city: Vector, setup: Setup, rng: Generator) -> None:
    """Draw the intercept, effect and precision exactly: their priors are conjugate."""
    level, slope, squares = line_through(areas)
    for which, estimate, count, (mean, sd) in (
        (INTERCEPT, level, len(areas), setup.intercept),
        (EFFECT, slope, len(areas) - 1, setup.effect),
    ):
        variance = 1.0 / (count * city[PRECISION] + 1.0 / sd**2)
        centre = variance * (count * city[PRECISION] * estimate + mean / sd**2)
        city[which] = centre + math.sqrt(variance) * rng.standard_normal()
        squares += count * (city[which] - estimate) ** 2
    shape, rate = setup.precision
    city[PRECISION] = rng.standard_gamma(shape + len(areas) / 2) / (rate + squares / 2)


@inner_kernel
def judge(areas: Areas, trial: Areas, city: Vector, new: Vector, setup: Setup) -> None:
    """Add to each area's ``log_ratio`` the change in its log density."""
    for i in range(len(areas)):
        area, moved = areas[i], trial[i]
        moved.score = area_score(moved, new[FALSE_RATE], setup)
        moved.log_ratio += moved.score - area.score
        if setup.regression:
            before, after = residual(area, city), residual(moved, new)
            moved.log_ratio += (city[PRECISION] * before**2 - new[PRECISION] * after**2) / 2


@inner_kernel
def settle_each(areas: Areas, trial: Areas, steps: Vector, gain: float, rng: Generator) -> None:
    """Accept or refuse each area's proposal on its own: given the city, they are independent."""
    for i in range(len(areas)):
        accepted = accept(trial[i].log_ratio, rng)
        if accepted:
            areas[i] = trial[i]
        steps[i] = steered(steps[i], accepted, gain)


@inner_kernel
def settle_all(
    areas: Areas,
    trial: Areas,
    city: Vector,
    new: Vector,
    steps: Vector,
    gain: float,
    setup: Setup,
    rng: Generator,
) -> None:
    """Accept or refuse a proposal for the whole city."""
    log_ratio = city_score(new, len(areas), setup) - city_score(city, len(areas), setup)
    for i in range(len(areas)):
        log_ratio += trial[i].log_ratio
    accepted = accept(log_ratio, rng)
    if accepted:
        overwrite(city, new)
        for i in range(len(areas)):
            areas[i] = trial[i]
    steps[0] = steered(steps[0], accepted, gain)


@outer_kernel
def advance(
    areas: Areas,
    trial: Areas,
    city: Vector,
    new: Vector,
    moves: NDArray[np.int64],
    steps: Vector,
    setup: Setup,
    span: tuple[int, int, int],
    kept: Vector,
    rng: Generator,
) -> None:
    """Run iterations ``first`` to ``stop``, and write those after warm-up into ``kept``.

    ``areas`` and ``city`` are the state. ``trial`` and ``new`` are room for a proposal.
    """
    first, stop, warmup = span
    for iteration in range(first, stop):
        gain = tuning_gain(iteration, warmup)
        for move in moves:
            if move == GIBBS:
                draw_regression(areas, city, setup, rng)
                continue
            overwrite(new, city)
            for i in range(len(areas)):
                trial[i] = areas[i]
                trial[i].log_ratio = 0.0
            step = steps[move]
            if move == SLIDE:
                slide(areas, trial, city, step, setup, rng)
            elif move == JIGGLE:
                jiggle(trial, city, step, setup, rng)
            elif move == FALSE_RATE:
                shift_false_rate(areas, trial, new, stride(step[0], rng), setup)
            elif move == FALSE_RATE_ALONE:
                new[FALSE_RATE] += stride(step[0], rng)
            else:
                shift_regression(areas, trial, city, new, move, stride(step[0], rng), setup)
            judge(areas, trial, city, new, setup)
            if move in (SLIDE, JIGGLE):
                settle_each(areas, trial, step, gain, rng)
            else:
                settle_all(areas, trial, city, new, step, gain, setup, rng)
        if iteration >= warmup:
            row = kept[iteration - warmup]
            overwrite(row, city)
            for i in range(len(areas)):
                row[4 + 2 * i], row[5 + 2 * i] = areas[i].prevalence, areas[i].sensitivity


def schedule(table: pd.DataFrame, priors: Priors, regression: bool) -> NDArray[np.int64]:
    """The moves to make between one kept draw and the next."""
    sweep, spare = [SLIDE, JIGGLE, FALSE_RATE], [FALSE_RATE_ALONE]
    if regression:
        sweep, spare = [*sweep, PRECISION, GIBBS], [*spare, INTERCEPT, EFFECT]
    mean, sd = priors.sensitivity.moments()
    rounds = round(min(40 * (sd / mean) ** 2, 12))  # a wide prior makes the curves long
    if table["cases"].min() < 20:  # few cases make them vague
        return np.tile(2 * sweep + spare, max(rounds, 4))
    # The spare moves add nothing if many areas plainly differ by more than sensitivity explains.
    spread = np.log(table["cases"] / table["population"]).std()
    if len(table) >= 20 and spread > 1.5 * sd / mean:
        spare = []
    return np.tile(2 * sweep + spare, max(rounds, 1))


def sample_chain(
    table: pd.DataFrame,
    priors: Priors,
    regression: bool,
    moves: NDArray[np.int64],
    run: Run,
    rng: Generator,
    tick: Tick,
) -> dict[str, Vector]:
    """Run one chain."""
    setup = Setup.of(priors, regression)
    areas, city = start(table, priors, regression, rng)
    trial, new = areas.copy(), city.copy()
    # A row of steps for each move, with one for each area. A move for the city uses the first.
    lengths = [city[FALSE_RATE] / 2, 0.1, 0.05, 0.5, city[FALSE_RATE] / 2, 0.3, 1.5]
    steps = np.outer(lengths, np.ones(len(areas)))
    kept = np.empty((run.draws, len(city) + 2 * len(areas)))
    batch = 1_000_000 // (len(moves) * len(areas))
    for first, stop in batches(run.warmup + run.draws, batch, tick):
        advance(areas, trial, city, new, moves, steps, setup, (first, stop, run.warmup), kept, rng)
    draws = {
        "prevalence": kept[:, 4::2],
        "sensitivity": kept[:, 5::2],
        "specificity": 1 - kept[:, FALSE_RATE],
    }
    if regression:
        draws |= {"intercept": kept[:, INTERCEPT], "effect": kept[:, EFFECT]}
        draws["precision"] = kept[:, PRECISION]
    return draws
