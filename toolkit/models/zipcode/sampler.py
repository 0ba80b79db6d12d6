"""Metropolis for the ZIP-code model.

A large area's cases fix its reported rate almost exactly, which leaves prevalence and
sensitivity on a thin curve. A step in either one alone falls off the curve, so every step here
moves several things together:

1. `update_areas` slides each area along its curve, and then jiggles it across.
2. `update_specificity` trades false positives for true ones in all areas at once.
3. `draw_regression` draws the regression given the areas, which mixes well when the areas are
   well known; `update_regression` drags the areas along with it, for when they are not.

A step that stretches or squeezes space must say by how much: that is each ``log_stretch``.
"""

import math

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.inference.distributions import pack
from toolkit.models.zipcode.model import Priors
from toolkit.models.zipcode.state import (
    EFFECT,
    FALSE_RATE,
    INTERCEPT,
    PRECISION,
    UNDRAGGED,
    Areas,
    Setup,
    Vector,
    area_score,
    curve,
    line_through,
    prevalence_score,
    regression_score,
    start,
)
from toolkit.samplers.chains import Run, Tick, batches
from toolkit.samplers.compiled import (
    JUMP_ACCEPTANCE,
    accept,
    expit,
    jump,
    log_prior,
    logit,
    tuned,
    tuning_gain,
)
from toolkit.samplers.lean import inner_kernel, outer_kernel


@inner_kernel
def overwrite(old: Vector, new: Vector) -> None:
    """Copy numbers over the start of another vector."""
    for i in range(len(new)):
        old[i] = new[i]


@inner_kernel
def follow(
    area: np.record, prevalence: float, false_rate: float, setup: Setup
) -> tuple[float, float]:
    """The sensitivity that keeps an area's place across its curve at a new prevalence."""
    centre, width = curve(area, area.prevalence, false_rate, setup)
    new_centre, new_width = curve(area, prevalence, false_rate, setup)
    stretch = new_width / width
    return new_centre + stretch * (area.sensitivity - centre), math.log(stretch)


@inner_kernel
def slide(area: np.record, city: Vector, setup: Setup, rng: Generator) -> bool:
    """Propose a new prevalence for one area, and let its sensitivity follow the curve."""
    log_odds = area.log_odds + area.slide_step * jump(rng)
    prevalence = expit(log_odds)
    sensitivity, log_stretch = follow(area, prevalence, city[FALSE_RATE], setup)
    score = area_score(area, prevalence, sensitivity, city[FALSE_RATE], setup)
    new = score + prevalence_score(area, log_odds, prevalence, city, setup)
    old = area.score + prevalence_score(area, area.log_odds, area.prevalence, city, setup)
    if not accept(new - old + log_stretch, rng):
        return False
    area.log_odds, area.prevalence = log_odds, prevalence
    area.sensitivity, area.score = sensitivity, score
    return True


@inner_kernel
def jiggle(area: np.record, city: Vector, setup: Setup, rng: Generator) -> bool:
    """Propose a new sensitivity for one area: a step across the curve."""
    _, width = curve(area, area.prevalence, city[FALSE_RATE], setup)
    sensitivity = area.sensitivity + area.jiggle_step * width * jump(rng)
    score = area_score(area, area.prevalence, sensitivity, city[FALSE_RATE], setup)
    if not accept(score - area.score, rng):
        return False
    area.sensitivity, area.score = sensitivity, score
    return True


@inner_kernel
def update_areas(
    areas: Areas, city: Vector, across: bool, setup: Setup, gain: float, rng: Generator
) -> None:
    """Move each area along its curve and, if asked, across it."""
    for i in range(len(areas)):
        area = areas[i]
        moved = slide(area, city, setup, rng)
        area.slide_step = tuned(area.slide_step, moved, gain, JUMP_ACCEPTANCE)
        if across:
            moved = jiggle(area, city, setup, rng)
            area.jiggle_step = tuned(area.jiggle_step, moved, gain, JUMP_ACCEPTANCE)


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
def update_regression(
    areas: Areas,
    trial: Areas,
    city: Vector,
    new: Vector,
    which: int,
    step: float,
    setup: Setup,
    rng: Generator,
) -> bool:
    """Propose one regression parameter, keeping each area as many sds from the line as it is."""
    overwrite(new, city)
    change = step * jump(rng)
    new[which] = city[which] * math.exp(change) if which == PRECISION else city[which] + change
    scale = math.sqrt(city[PRECISION] / new[PRECISION])
    log_ratio = regression_score(new, setup) - regression_score(city, setup)
    for i in range(len(areas)):
        area, moved = areas[i], trial[i]
        residual = area.log_odds - city[INTERCEPT] - city[EFFECT] * area.deprivation
        moved.log_odds = new[INTERCEPT] + new[EFFECT] * area.deprivation + scale * residual
        moved.prevalence = expit(moved.log_odds)
        moved.sensitivity, log_stretch = follow(area, moved.prevalence, city[FALSE_RATE], setup)
        moved.score = area_score(area, moved.prevalence, moved.sensitivity, city[FALSE_RATE], setup)
        log_ratio += moved.score - area.score + log_stretch
    return settle(log_ratio, areas, trial, city, new, rng)


@inner_kernel
def update_specificity(
    areas: Areas,
    trial: Areas,
    city: Vector,
    new: Vector,
    drag: bool,
    step: float,
    setup: Setup,
    rng: Generator,
) -> bool:
    """Propose a false-positive rate. With ``drag``, prevalences move to keep the reported rates."""
    overwrite(new, city)
    old_rate = city[FALSE_RATE]
    new_rate = new[FALSE_RATE] = abs(old_rate + step * jump(rng))
    log_ratio = log_prior(setup.specificity, 1 - new_rate) - log_prior(
        setup.specificity, 1 - old_rate
    )
    for i in range(len(areas)):
        area, moved = areas[i], trial[i]
        sensitivity = moved.sensitivity = area.sensitivity
        share = area.pinned * drag
        change = share * (old_rate - new_rate) / (sensitivity - share * new_rate)
        moved.prevalence = area.prevalence + change * (1.0 - area.prevalence)
        if not 0.0 < moved.prevalence < 1.0:
            return False
        moved.log_odds = logit(moved.prevalence)
        moved.score = area_score(area, moved.prevalence, sensitivity, new_rate, setup)
        log_stretch = math.log(area.prevalence / moved.prevalence)  # on the log-odds scale
        log_ratio += moved.score - area.score + log_stretch
    if setup.regression:
        log_ratio += carry_regression(areas, trial, city, new, setup)
    for i in range(len(areas)):
        area, moved = areas[i], trial[i]
        log_ratio += prevalence_score(area, moved.log_odds, moved.prevalence, new, setup)
        log_ratio -= prevalence_score(area, area.log_odds, area.prevalence, city, setup)
    return settle(log_ratio, areas, trial, city, new, rng)


@inner_kernel
def carry_regression(areas: Areas, trial: Areas, city: Vector, new: Vector, setup: Setup) -> float:
    """Move the line and its spread as far as the areas have moved. Returns their log ratio."""
    level, _, squares = line_through(areas)
    new_level, _, new_squares = line_through(trial)
    new[INTERCEPT] += new_level - level
    tightening = (2 * setup.precision[1] + squares) / (2 * setup.precision[1] + new_squares)
    new[PRECISION] *= tightening
    change = regression_score(new, setup) - regression_score(city, setup)
    return change + len(areas) / 2 * math.log(tightening)


@inner_kernel
def settle(
    log_ratio: float, areas: Areas, trial: Areas, city: Vector, new: Vector, rng: Generator
) -> bool:
    """Accept or reject a proposal for the whole city."""
    if not accept(log_ratio, rng):
        return False
    overwrite(city, new)
    for i in range(len(areas)):
        area, moved = areas[i], trial[i]
        area.log_odds, area.prevalence = moved.log_odds, moved.prevalence
        area.sensitivity, area.score = moved.sensitivity, moved.score
    return True


@outer_kernel
def advance(
    areas: Areas,
    trial: Areas,
    city: Vector,
    new: Vector,
    steps: Vector,
    setup: Setup,
    span: tuple[int, int, int],
    kept: Vector,
    rng: Generator,
) -> None:
    """Run iterations ``first`` to ``stop``, and write those after warm-up into ``kept``."""
    first, stop, warmup = span
    for i in range(len(areas)):
        area = areas[i]
        area.score = area_score(area, area.prevalence, area.sensitivity, city[FALSE_RATE], setup)
    for iteration in range(first, stop):
        gain = tuning_gain(iteration, warmup)
        for sweep in range(setup.sweeps):
            update_areas(areas, city, setup.thorough or sweep == 0, setup, gain, rng)
            for turn in range(2 if setup.thorough else 1):
                drag = turn == 0 or sweep % 3 > 0
                which = FALSE_RATE if drag else UNDRAGGED
                moved = update_specificity(areas, trial, city, new, drag, steps[which], setup, rng)
                steps[which] = tuned(steps[which], moved, gain, JUMP_ACCEPTANCE)
            if setup.regression:
                draw_regression(areas, city, setup, rng)
                for turn in range(2 if setup.thorough else 0):
                    which = INTERCEPT if turn == 0 else PRECISION if sweep else EFFECT
                    step = steps[which]
                    moved = update_regression(areas, trial, city, new, which, step, setup, rng)
                    steps[which] = tuned(step, moved, gain, JUMP_ACCEPTANCE)
        if iteration >= warmup:
            row = kept[iteration - warmup]
            overwrite(row, city)
            for i in range(len(areas)):
                row[4 + 2 * i], row[5 + 2 * i] = areas[i].prevalence, areas[i].sensitivity


def effort(table: pd.DataFrame, priors: Priors) -> tuple[int, bool]:
    """The sweeps between kept draws, and whether the chain needs every kind of move in each."""
    mean, sd = priors.sensitivity.moments()
    sweeps = round(min(100 * (sd / mean) ** 2, 25))  # a wide prior makes the curves long
    if table["cases"].min() < 20:  # few cases make them vague
        return max(sweeps, 10), True
    # Drawing the regression given the areas is enough if they plainly differ by more than their
    # sensitivities would explain.
    spread = np.log(table["cases"] / table["population"]).std()
    return max(sweeps, 3), not (len(table) >= 20 and spread > 1.5 * sd / mean)


def sample_chain(
    table: pd.DataFrame, priors: Priors, regression: bool, run: Run, rng: Generator, tick: Tick
) -> dict[str, Vector]:
    """Run one chain."""
    setup = Setup(
        regression,
        *effort(table, priors),
        pack(priors.sensitivity),
        priors.sensitivity.moments(),
        pack(priors.specificity),
        pack(priors.prevalence),
        *(pack(prior)[1:] for prior in (priors.intercept, priors.effect, priors.precision)),
    )
    areas, city = start(table, priors, regression, rng)
    trial, steps = (
        areas.copy(),
        np.array([city[FALSE_RATE] / 2, 0.1, 0.05, 0.5, city[FALSE_RATE] / 2]),
    )
    kept = np.empty((run.draws, len(city) + 2 * len(areas)))
    for first, stop in batches(run.warmup + run.draws, 50_000 // (setup.sweeps * len(areas)), tick):
        advance(areas, trial, city, city.copy(), steps, setup, (first, stop, run.warmup), kept, rng)
    draws = {
        "prevalence": kept[:, 4::2],
        "sensitivity": kept[:, 5::2],
        "specificity": 1 - kept[:, FALSE_RATE],
    }
    if regression:
        draws |= {"intercept": kept[:, INTERCEPT], "effect": kept[:, EFFECT]}
        draws["precision"] = kept[:, PRECISION]
    return draws
