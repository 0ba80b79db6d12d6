"""The likelihood, compiled, and split so that a change in the areas' effects costs little.

`fill_rates` does the work that depends on covariates, row by row. An area's effect then only
multiplies all of its rows by one number, so `area_likelihoods` can reuse that work. For the
Poisson family it needs nothing but each area's totals.
"""

import math

from numpy.random import Generator

from toolkit.core.arrays import Array, Mask
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.vector_math import exp, log, vector_kernel

from .state import DETECTION, EFFECTS, GUESSING, NEGBIN, POISSON, SPREAD, ZIP, Counts, Rates

_LARGE_SIZE = 1e4  # above this, a difference of two log-gammas loses too many digits
_TINY = 1e-5  # below this, log(1 + x) is more exact as a series


@vector_kernel
def _fill_rows(population: Array, guessing: float, found: Array, missed: Array) -> None:
    """Turn log incidence in ``found``, and the log-odds of detection in ``missed``, into rates."""
    # Three short loops let the processor overlap more rows than one long loop would.
    for row in range(len(found)):
        found[row] = population[row] * exp(found[row])
    for row in range(len(found)):
        missed[row] = exp(-missed[row])
    for row in range(len(found)):
        incidence = found[row]
        detection = guessing / 2 + (1 - guessing) / (1 + missed[row])
        found[row] = detection * incidence
        missed[row] = (1 - detection) * incidence


@vector_kernel
def _sum_rows(
    cases: Array, weights: Array, found: Array, missed: Array
) -> tuple[float, float, float, float]:
    """One area's ``found``, ``missed``, ``level`` and ``fixed``, as `Rates` describes them."""
    all_found = all_missed = weighted = fixed = 0.0
    for row in range(len(cases)):
        all_found += found[row]
        all_missed += missed[row]
        weighted += weights[row] * found[row]
        fixed += cases[row] * log(found[row] if cases[row] > 0 else 1.0)  # 0 log 0 is 0
    return all_found, all_missed, math.log(weighted), fixed


@inner_kernel
def fill_rates(counts: Counts, values: Array, on_incidence: Mask, rates: Rates) -> None:
    """Work out each row's rates. ``on_incidence`` says on which side each term acts."""
    found = rates.found
    missed = rates.missed
    # At first these two hold the linear predictors of incidence and of detection.
    for row in range(len(found)):
        found[row] = 0.0
        missed[row] = values[DETECTION]
    for term in range(len(on_incidence)):
        predictor = found if on_incidence[term] else missed
        effect = values[EFFECTS + term]
        for row in range(len(found)):
            predictor[row] += effect * counts.terms[term, row]
    _fill_rows(counts.population, values[GUESSING], found, missed)

    for i, area in enumerate(rates.areas):
        rows = slice(counts.first_row[i], counts.first_row[i + 1])
        sums = _sum_rows(counts.cases[rows], counts.weights[rows], found[rows], missed[rows])
        area.found, area.missed, area.level, area.fixed = sums
    if counts.family != POISSON:  # any one area can carry this
        rates.areas[0].fixed += _family_constant(counts.family, counts.tally, values[SPREAD])


@inner_kernel
def _family_constant(family: int, tally: Array, spread: float) -> float:
    """The part of the log-likelihood that depends on the family's parameter alone."""
    size = 1.0 / spread  # of the negative binomial
    total = 0.0
    for i in range(len(tally)):
        cases = tally[i, 0]
        rows = tally[i, 1]
        if family == ZIP:
            each = math.log1p(-spread) if cases > 0 else 0.0
        elif size < _LARGE_SIZE:
            each = math.lgamma(cases + size) - math.lgamma(size) - cases * math.log(size)
        else:  # the same, by Stirling's series
            each = (cases + size - 0.5) * math.log1p(cases / size) - cases
            each += (1 / (cases + size) - spread) / 12
        total += rows * each
    return total


@vector_kernel
def _row_by_row(family: int, cases: Array, found: Array, scale: float, spread: float) -> float:
    """What stands in for the Poisson's ``-mean`` in the other two families, summed over rows."""
    total = 0.0
    if family == NEGBIN:
        for row in range(len(cases)):
            excess = spread * scale * found[row]  # the variance over the mean, less one
            log_ratio = log(1 + excess) if excess > _TINY else excess - excess * excess / 2
            total -= (cases[row] + 1 / spread) * log_ratio
    else:
        for row in range(len(cases)):
            mean = scale * found[row]
            log_chance_of_zero = log(spread + (1 - spread) * exp(-mean))
            total += -mean if cases[row] > 0 else log_chance_of_zero
    return total


@inner_kernel
def area_likelihoods(
    counts: Counts, rates: Rates, shifts: Array, spread: float, result: Array
) -> None:
    """Each area's log-likelihood, up to a constant, with ``shifts`` added to its log incidence."""
    for i, area in enumerate(rates.areas):
        scale = math.exp(shifts[i])
        result[i] = area.fixed + counts.totals[i] * shifts[i]
        if counts.family == POISSON:
            result[i] -= scale * area.found
        else:
            rows = slice(counts.first_row[i], counts.first_row[i + 1])
            cases = counts.cases[rows]
            result[i] += _row_by_row(counts.family, cases, rates.found[rows], scale, spread)


@inner_kernel
def draw_missed_mean(
    counts: Counts, rates: Rates, area: int, scale: float, spread: float, rng: Generator
) -> float:
    """The Poisson mean of an area's missed cases, whose rates are multiplied by ``scale``.

    Each row's random factor is drawn given its cases, as ``draw_factor`` does in simulation.py.
    """
    if counts.family == POISSON:
        return scale * rates.areas[area].missed
    total = 0.0
    for row in range(counts.first_row[area], counts.first_row[area + 1]):
        mean = scale * rates.found[row]
        factor = 1.0
        if counts.family == NEGBIN:
            size = 1 / spread
            factor = rng.standard_gamma(size + counts.cases[row]) / (size + mean)
        elif counts.cases[row] == 0:
            chance_of_zero = spread + (1 - spread) * math.exp(-mean)
            if rng.random() * chance_of_zero < spread:
                factor = 0.0
        total += factor * rates.missed[row]
    return scale * total
