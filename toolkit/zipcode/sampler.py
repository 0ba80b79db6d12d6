"""Metropolis-within-Gibbs for the paper's form of the ZIP-code model.

A large area's cases fix its reported rate almost exactly. That leaves its prevalence and its
sensitivity on a thin curve, which we call its *ridge*. A step in either one alone falls off the
ridge, so most updates change several things together.

Start with `sweep`, which lists the updates. Each Metropolis update has the same three parts:

1. It copies the state, and moves the copy by a guided walk (Gustafson, 1998). That is a random
   walk which keeps its direction until it is rejected.
2. If the move stretches or squeezes space, it puts the log Jacobian in each area's ``log_ratio``.
3. It adds the change in the log density to that, and accepts or rejects.

A `Chain` has ``areas``, with one record for each area, and ``city``, the parameters that they
share. In the equations, r is an area's prevalence, SN its sensitivity, and f the false-positive
rate, which is one minus the specificity. The argument ``gain`` says how hard an update should
adapt its step (Robbins-Monro adaptation). It is 0 once warm-up is over.

The true cases are not in the chain. They are drawn afterwards, by `model.draw_true_cases`.

References
----------
Gustafson (1998). A guided walk Metropolis algorithm. Statistics and Computing.

Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

import math

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.proposals import accept, adapt_or_reverse, adaptation_gain, guided_walk
from toolkit.core.samplers.vector_math import expit, inlined, log

from .kernels.density import (
    area_log_density,
    city_log_density,
    least_squares,
    log_prior_of_log_odds,
    residual,
)
from .kernels.state import (
    ACROSS,
    ALONG,
    CITY,
    EFFECT,
    INTERCEPT,
    PRECISION,
    SPECIFICITY_ALONE,
    SPECIFICITY_WITH_AREAS,
    Chain,
    Draws,
    Moments,
    Setup,
    begin_proposal,
    copy_city,
    keep_draw,
)
from .kernels.tuning import Schedule, choose_schedule, start_chain
from .model import REGRESSION_PARAMETERS, Priors

_ROUNDS = 2  # of steps 1 to 3 in a sweep, since they do most of the work
# Sweeps times areas, between returns to Python. Only there can Ctrl-C stop a chain.
_BATCH_WORK = 100_000


# ---- One sweep


@inner_kernel
def sweep(chain: Chain, thorough: bool, gain: float, rng: Generator) -> None:
    """Update every unknown. Only a ``thorough`` sweep makes step 4."""
    for _ in range(_ROUNDS):
        # 1. Each area: a long step along its ridge, and a short one across it.
        along_ridges(chain, gain, rng)
        across_ridges(chain, gain, rng)
        # 2. The specificity, with every area's prevalence following.
        specificity_with_areas(chain, gain, rng)
        # 3. The regression: once taking the areas along, and once holding them still. To do both
        #    is called interweaving (Yu and Meng, 2011).
        if chain.setup.regression:
            noncentred_update(chain, PRECISION, gain, rng)
            centred_gibbs(chain, rng)
    # 4. Where the areas say little: the specificity alone, and the rest of the line non-centred.
    if thorough:
        specificity_alone(chain, gain, rng)
        if chain.setup.regression:
            for parameter in (INTERCEPT, EFFECT):
                noncentred_update(chain, parameter, gain, rng)


# ---- Updates of each area


@inner_kernel
def along_ridges(chain: Chain, gain: float, rng: Generator) -> None:
    """A Metropolis update of each area's log-odds of infection, with its sensitivity following."""
    begin_proposal(chain)
    new_areas = chain.new_areas
    for i in range(len(new_areas)):
        new_areas[i].log_odds += guided_walk(chain.area_steps[ALONG, i], rng)
    follow_ridges(chain.areas, new_areas, chain.city, chain.setup)
    accept_or_reject_each(chain, ALONG, gain, rng)


@inner_kernel
def across_ridges(chain: Chain, gain: float, rng: Generator) -> None:
    """A Metropolis update of each area's sensitivity alone, in proportion to its ridge's width.

    The width does not depend on the sensitivity, so the step back is as likely as the step there.
    """
    begin_proposal(chain)
    new_areas = chain.new_areas
    for i in range(len(new_areas)):
        _, width = ridge(new_areas[i], chain.city, chain.setup)
        new_areas[i].sensitivity += width * guided_walk(chain.area_steps[ACROSS, i], rng)
    accept_or_reject_each(chain, ACROSS, gain, rng)


@inlined
def ridge(area: np.record, city: np.record, setup: Setup) -> tuple[float, float]:
    """The centre and the width of an area's ridge at its prevalence, in units of sensitivity.

    They are the mean and sd of SN given r, if its prior and the reported rate are taken as normal.
    In a large area the centre is the SN that gives that rate, and in a tiny one it is the prior
    mean. This only shapes proposals, so it need not be exact.
    """
    prior = setup.sensitivity_moments
    prior_weight = 1.0 / prior.sd**2
    data_weight = area.prevalence * area.rate_precision
    true_positives = area.rate - city.false_rate * (1.0 - area.prevalence)
    variance = 1.0 / (data_weight * area.prevalence + prior_weight)
    centre = variance * (data_weight * true_positives + prior_weight * prior.mean)
    return centre, math.sqrt(variance)


@inner_kernel
def follow_ridges(areas: Array, new_areas: Array, city: np.record, setup: Setup) -> None:
    """Given new log-odds, keep each sensitivity as many widths from its ridge's centre as it was.

    That stretches the sensitivity by the ratio of the two widths, which is the Jacobian.
    """
    for i in range(len(areas)):  # two short loops are faster than one long one
        new_areas[i].prevalence = expit(new_areas[i].log_odds)
    for i in range(len(areas)):
        centre, width = ridge(areas[i], city, setup)
        new_centre, new_width = ridge(new_areas[i], city, setup)
        stretch = new_width / width
        new_areas[i].sensitivity = new_centre + stretch * (areas[i].sensitivity - centre)
        new_areas[i].log_ratio += log(stretch)


# ---- Updates of the specificity


@inner_kernel
def specificity_with_areas(chain: Chain, gain: float, rng: Generator) -> None:
    """A joint Metropolis update that trades false positives for true ones, in all areas at once.

    As f changes, each r changes so that (1 - r)(SN - pinned f) stays the same. Where ``pinned`` is
    1, that keeps the reported rate as it is. Where it is 0, the data say little and r stays still.
    On the log-odds scale, the Jacobian is the old r over the new.
    """
    begin_proposal(chain)
    areas = chain.areas
    new_areas = chain.new_areas
    new_city = chain.new_city
    change = guided_walk(chain.city_steps[SPECIFICITY_WITH_AREAS], rng)
    new_city.false_rate += change
    for i in range(len(areas)):
        area = areas[i]
        fall = area.pinned * change / (area.sensitivity - area.pinned * new_city.false_rate)
        prevalence = area.prevalence - fall * (1.0 - area.prevalence)
        new_areas[i].prevalence = prevalence
        # An impossible prevalence gives NaN here, which the Metropolis rule rejects.
        new_areas[i].log_odds = log(prevalence / (1.0 - prevalence))
        new_areas[i].log_ratio = log(area.prevalence / prevalence)
    if chain.setup.regression:
        # The intercept and the log precision shift with the areas. A shift has a Jacobian of 1.
        line = least_squares(areas)
        new_line = least_squares(new_areas)
        prior_rate = chain.setup.precision_rate
        new_city.intercept += new_line.intercept - line.intercept
        new_city.precision *= (prior_rate + line.squares / 2) / (prior_rate + new_line.squares / 2)
    accept_or_reject_all(chain, SPECIFICITY_WITH_AREAS, gain, rng)


@inner_kernel
def specificity_alone(chain: Chain, gain: float, rng: Generator) -> None:
    """A Metropolis update of the false-positive rate, with everything else held still."""
    begin_proposal(chain)
    chain.new_city.false_rate += guided_walk(chain.city_steps[SPECIFICITY_ALONE], rng)
    accept_or_reject_all(chain, SPECIFICITY_ALONE, gain, rng)


# ---- Updates of the regression


@inner_kernel
def noncentred_update(chain: Chain, parameter: int, gain: float, rng: Generator) -> None:
    """A Metropolis update of the intercept, the effect or the precision that takes the areas along.

    Each area stays as many sds from the regression line as it was, which suits areas that are
    poorly known. Its residual is stretched by the ratio of the two sds, which is the Jacobian.
    """
    begin_proposal(chain)
    new_areas = chain.new_areas
    new_city = chain.new_city
    change = guided_walk(chain.city_steps[parameter], rng)
    if parameter == INTERCEPT:
        new_city.intercept += change
    elif parameter == EFFECT:
        new_city.effect += change
    else:
        new_city.precision *= math.exp(change)
    stretch = math.sqrt(chain.city.precision / new_city.precision)
    log_jacobian = math.log(stretch)
    for i in range(len(new_areas)):
        area = new_areas[i]
        on_line = new_city.intercept + new_city.effect * area.deprivation
        area.log_odds = on_line + stretch * residual(area, chain.city)
        area.log_ratio = log_jacobian
    follow_ridges(chain.areas, new_areas, chain.city, chain.setup)
    accept_or_reject_all(chain, parameter, gain, rng)


@inner_kernel
def centred_gibbs(chain: Chain, rng: Generator) -> None:
    """Gibbs draws of the intercept, the effect and the precision, with the areas held still.

    Given the areas' log-odds this is a linear regression with conjugate priors. It suits areas
    that are well known. Deprivation is standardised, so given the precision the two coefficients
    are independent, and the data are worth n observations of one and n - 1 of the other.
    """
    city = chain.city
    setup = chain.setup
    n = len(chain.areas)
    line = least_squares(chain.areas)
    city.intercept = draw_coefficient(line.intercept, n * city.precision, setup.intercept, rng)
    city.effect = draw_coefficient(line.slope, (n - 1) * city.precision, setup.effect, rng)

    squares = line.squares  # of the residuals, to be moved from that line to the one just drawn
    squares += n * (city.intercept - line.intercept) ** 2
    squares += (n - 1) * (city.effect - line.slope) ** 2
    shape = setup.precision_shape + n / 2
    rate = setup.precision_rate + squares / 2
    city.precision = rng.standard_gamma(shape) / rate


@inner_kernel
def draw_coefficient(estimate: float, precision: float, prior: Moments, rng: Generator) -> float:
    """A draw from the normal posterior, given a normal prior and an estimate of this precision."""
    variance = 1.0 / (precision + 1.0 / prior.sd**2)
    mean = variance * (precision * estimate + prior.mean / prior.sd**2)
    return mean + math.sqrt(variance) * rng.standard_normal()


# ---- The Metropolis rule


@inner_kernel
def accept_or_reject_each(chain: Chain, update: int, gain: float, rng: Generator) -> None:
    """Decide on each area's proposal separately. Given the city, the areas are independent."""
    areas = chain.areas
    new_areas = chain.new_areas
    steps = chain.area_steps[update]
    add_density_ratios(chain)
    for i in range(len(areas)):
        accepted = accept(new_areas[i].log_ratio, rng)
        if accepted:
            areas[i] = new_areas[i]
        steps[i] = adapt_or_reverse(steps[i], accepted, gain)


@inner_kernel
def accept_or_reject_all(chain: Chain, update: int, gain: float, rng: Generator) -> None:
    """Decide once on a proposal for the city and all of its areas."""
    accepted = accept(log_acceptance_ratio(chain), rng)
    if accepted:
        copy_city(chain.new_city, chain.city)
        for i in range(len(chain.areas)):
            chain.areas[i] = chain.new_areas[i]
    chain.city_steps[update] = adapt_or_reverse(chain.city_steps[update], accepted, gain)


@inner_kernel
def log_acceptance_ratio(chain: Chain) -> float:
    """The log of the Metropolis-Hastings ratio of a proposal for the whole city."""
    count = len(chain.areas)
    total = city_log_density(chain.new_city, count, chain.setup)
    total -= city_log_density(chain.city, count, chain.setup)
    add_density_ratios(chain)
    for i in range(count):
        total += chain.new_areas[i].log_ratio
    return total


@inner_kernel
def add_density_ratios(chain: Chain) -> None:
    """Add to each proposed area's ``log_ratio`` the change in its log density."""
    areas, city, new_areas, new_city, _, _, setup = chain
    if setup.regression:  # a branch inside the loop would keep it from being vectorised
        for i in range(len(areas)):
            new = new_areas[i]
            new.log_density = area_log_density(new, new_city, setup)
            new.log_ratio += new.log_density - areas[i].log_density
            # The normal prior about the line. It is not stored, since a Gibbs draw changes it.
            before = city.precision * residual(areas[i], city) ** 2
            after = new_city.precision * residual(new, new_city) ** 2
            new.log_ratio += (before - after) / 2
    else:
        for i in range(len(areas)):
            new = new_areas[i]
            new.log_density = area_log_density(new, new_city, setup)
            new.log_density += log_prior_of_log_odds(new, setup)
            new.log_ratio += new.log_density - areas[i].log_density


# ---- One chain


@kernel
def advance(
    chain: Chain,
    schedule: Schedule,
    first: int,
    stop: int,
    warmup: int,
    kept: Draws,
    rng: Generator,
) -> None:
    """Run the iterations from ``first`` up to ``stop``, and keep those that follow warm-up."""
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(schedule.sweeps):
            sweep(chain, schedule.thorough, gain, rng)
        if iteration >= warmup:
            keep_draw(chain, kept, iteration - warmup)


def sample_chain(
    table: pd.DataFrame, priors: Priors, regression: bool, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain. Returns each parameter's draws by name, as (draw, area) or as (draw,)."""
    chain = start_chain(table, priors, regression, rng)
    schedule = choose_schedule(table, priors)
    shape = (run.draws, len(table))
    kept = Draws(np.empty(shape), np.empty(shape), np.empty(run.draws, CITY))
    batch_size = _BATCH_WORK // (schedule.sweeps * len(table))
    for first, stop in batches(run.warmup + run.draws, batch_size, tick):
        advance(chain, schedule, first, stop, run.warmup, kept, rng)

    drawn = {
        "prevalence": kept.prevalence,
        "sensitivity": kept.sensitivity,
        "specificity": 1 - kept.city["false_rate"],
    }
    if regression:
        for name in REGRESSION_PARAMETERS:
            drawn[name] = kept.city[name]
    return drawn
