"""The updates of the ZIP-code sampler.

Each Metropolis update alters a trial copy of the state, and accepts or rejects it. One that
stretches or squeezes space starts the log acceptance ratio off with its log Jacobian.
"""

import math

from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.proposals import accept, adapt_or_reverse, guided_walk
from toolkit.core.samplers.vector_math import expit, log

from .state import (
    EFFECT,
    FALSE_RATE,
    INTERCEPT,
    PRECISION,
    Areas,
    Chain,
    Setup,
    area_log_density,
    city_log_density,
    line_through,
    log_prior_of_log_odds,
    residual,
    ridge,
)

# The rows of `Chain.steps`. Those before these are named after a position in `city`.
FALSE_RATE_ALONE, ALONG, ACROSS = range(4, 7)


@inner_kernel
def copy_to_trial(areas: Areas, trial: Areas, city: Array, new: Array) -> None:
    """Start a proposal from where the chain stands."""
    overwrite(new, city)
    for i in range(len(areas)):
        trial[i] = areas[i]
        trial[i].log_ratio = 0.0


@inner_kernel
def add_log_ratios(areas: Areas, trial: Areas, city: Array, new: Array, setup: Setup) -> None:
    """Add to each area's ``log_ratio`` the change in its log density."""
    if setup.regression:  # a branch inside the loop would keep it from being vectorised
        for i in range(len(areas)):
            area, moved = areas[i], trial[i]
            moved.log_p = area_log_density(moved, new[FALSE_RATE], setup)
            moved.log_ratio += moved.log_p - area.log_p
            before, after = residual(area, city), residual(moved, new)
            moved.log_ratio += (city[PRECISION] * before**2 - new[PRECISION] * after**2) / 2
    else:
        for i in range(len(areas)):
            moved = trial[i]
            moved.log_p = area_log_density(moved, new[FALSE_RATE], setup)
            moved.log_p += log_prior_of_log_odds(moved, setup)
            moved.log_ratio += moved.log_p - areas[i].log_p


@inner_kernel
def log_acceptance_ratio(
    areas: Areas, trial: Areas, city: Array, new: Array, setup: Setup
) -> float:
    """Of a proposal for the whole city."""
    add_log_ratios(areas, trial, city, new, setup)
    total = city_log_density(new, len(areas), setup) - city_log_density(city, len(areas), setup)
    for i in range(len(areas)):
        total += trial[i].log_ratio
    return total


@inner_kernel
def accept_or_reject_each(chain: Chain, move: int, gain: float, rng: Generator) -> None:
    """Decide on each area's proposal on its own: given the city, they are independent."""
    areas, trial, city, new, steps, setup = chain
    add_log_ratios(areas, trial, city, new, setup)
    for i in range(len(areas)):
        accepted = accept(trial[i].log_ratio, rng)
        if accepted:
            areas[i] = trial[i]
        steps[move, i] = adapt_or_reverse(steps[move, i], accepted, gain)


@inner_kernel
def accept_or_reject_all(chain: Chain, move: int, gain: float, rng: Generator) -> None:
    """Decide on a proposal for the whole city."""
    areas, trial, city, new, steps, setup = chain
    accepted = accept(log_acceptance_ratio(areas, trial, city, new, setup), rng)
    if accepted:
        overwrite(city, new)
        for i in range(len(areas)):
            areas[i] = trial[i]
    steps[move, 0] = adapt_or_reverse(steps[move, 0], accepted, gain)


@inner_kernel
def follow(areas: Areas, trial: Areas, false_rate: float, setup: Setup) -> None:
    """Given new log-odds, let each sensitivity keep its place across the area's ridge."""
    for i in range(len(areas)):
        trial[i].prevalence = expit(trial[i].log_odds)
    for i in range(len(areas)):
        centre, width = ridge(areas[i], false_rate, setup)
        new_centre, new_width = ridge(trial[i], false_rate, setup)
        jacobian = new_width / width
        trial[i].sensitivity = new_centre + jacobian * (areas[i].sensitivity - centre)
        trial[i].log_ratio += log(jacobian)


@inner_kernel
def along_ridges(chain: Chain, gain: float, rng: Generator) -> None:
    """Propose a new prevalence for each area, with the sensitivity following."""
    areas, trial, city, new, steps, setup = chain
    copy_to_trial(areas, trial, city, new)
    for i in range(len(trial)):
        trial[i].log_odds += guided_walk(steps[ALONG, i], rng)
    follow(areas, trial, city[FALSE_RATE], setup)
    accept_or_reject_each(chain, ALONG, gain, rng)


@inner_kernel
def across_ridges(chain: Chain, gain: float, rng: Generator) -> None:
    """Propose a new sensitivity for each area, in proportion to its ridge's thickness."""
    areas, trial, city, new, steps, setup = chain
    copy_to_trial(areas, trial, city, new)
    for i in range(len(trial)):
        _, width = ridge(trial[i], city[FALSE_RATE], setup)
        trial[i].sensitivity += width * guided_walk(steps[ACROSS, i], rng)
    accept_or_reject_each(chain, ACROSS, gain, rng)


@inner_kernel
def specificity_with_areas(chain: Chain, gain: float, rng: Generator) -> None:
    """Propose more false positives, and so fewer infections where the reported rate is pinned."""
    areas, trial, city, new, steps, setup = chain
    copy_to_trial(areas, trial, city, new)
    change = guided_walk(steps[FALSE_RATE, 0], rng)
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
    accept_or_reject_all(chain, FALSE_RATE, gain, rng)


@inner_kernel
def specificity_alone(chain: Chain, gain: float, rng: Generator) -> None:
    """Propose more false positives, and change nothing else."""
    areas, trial, city, new, steps, _ = chain
    copy_to_trial(areas, trial, city, new)
    new[FALSE_RATE] += guided_walk(steps[FALSE_RATE_ALONE, 0], rng)
    accept_or_reject_all(chain, FALSE_RATE_ALONE, gain, rng)


@inner_kernel
def noncentred_update(chain: Chain, which: int, gain: float, rng: Generator) -> None:
    """Propose one regression parameter, keeping each area as many sds from the line as it is."""
    areas, trial, city, new, steps, setup = chain
    copy_to_trial(areas, trial, city, new)
    change = guided_walk(steps[which, 0], rng)
    new[which] = city[which] * math.exp(change) if which == PRECISION else city[which] + change
    stretch = math.sqrt(city[PRECISION] / new[PRECISION])
    log_jacobian = math.log(stretch)
    for i in range(len(areas)):
        line = new[INTERCEPT] + new[EFFECT] * areas[i].deprivation
        trial[i].log_odds = line + stretch * residual(areas[i], city)
        trial[i].log_ratio = log_jacobian
    follow(areas, trial, city[FALSE_RATE], setup)
    accept_or_reject_all(chain, which, gain, rng)


@inner_kernel
def centred_gibbs(chain: Chain, rng: Generator) -> None:
    """Draw the intercept, effect and precision exactly: their priors are conjugate."""
    areas, _, city, _, _, setup = chain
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
