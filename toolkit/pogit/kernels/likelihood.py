"""The likelihood, compiled, and split so that a change in the areas' effects costs little.

`fill_rates` does the work that depends on covariates, row by row. An area's effect then only
multiplies all of its rows by one number, so `area_likelihoods` can reuse that work. For the
Poisson family it needs nothing but each area's totals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.vector_math import exp, log, vector_kernel

POISSON, NEGBIN, ZIP = range(3)
# The positions in a vector of `values`. SPREAD is the overdispersion or the zero inflation.
INTERCEPT, UNSTRUCTURED_SD, STRUCTURED_SD, DETECTION, GUESSING, SPREAD, EFFECTS = range(7)
# The rows of `Rates.rows` (the first two) and of `Rates.areas`.
FOUND, MISSED, LEVEL, FIXED = range(4)


class Counts(NamedTuple):
    """The data. Area ``a`` has the rows from ``first[a]`` up to ``first[a + 1]``."""

    family: int
    cases: Array
    population: Array
    terms: Array
    weights: Array  # how much each row says about its area's level
    first: Indices
    totals: Array  # each area's cases
    tally: Array  # (distinct count, 2): the count, and the number of rows that have it


class Rates(NamedTuple):
    """Expected cases, found and missed, before the intercept and the areas' effects.

    For each area, LEVEL is the log of a weighted sum of those found, and FIXED is the part of
    the log-likelihood that its effect does not touch.
    """

    everything: Array  # the other fields are views of this, so that one copy moves them all
    rows: Array
    areas: Array


@vector_kernel
def _fill_rows(population: Array, guessing: float, found: Array, missed: Array) -> None:
    """Turn log incidence in ``found``, and the log-odds of detection in ``missed``, into rates."""
    for row in range(len(found)):  # short loops let the processor overlap more rows
        found[row] = population[row] * exp(found[row])
    for row in range(len(found)):
        missed[row] = exp(-missed[row])
    for row in range(len(found)):
        incidence, detection = found[row], guessing / 2 + (1 - guessing) / (1 + missed[row])
        found[row], missed[row] = detection * incidence, (1 - detection) * incidence


@vector_kernel
def _sum_rows(
    cases: Array, weights: Array, found: Array, missed: Array
) -> tuple[float, float, float, float]:
    """One area's column of `Rates.areas`."""
    all_found = all_missed = weighted = fixed = 0.0
    for row in range(len(cases)):
        all_found += found[row]
        all_missed += missed[row]
        weighted += weights[row] * found[row]
        fixed += cases[row] * log(found[row] if cases[row] > 0 else 1.0)
    return all_found, all_missed, math.log(weighted), fixed


@inner_kernel
def fill_rates(counts: Counts, values: Array, sides: NDArray[np.bool_], rates: Rates) -> None:
    """Work out each row's rates, with each term on the side that ``sides`` gives it."""
    found, missed, areas = rates.rows[FOUND], rates.rows[MISSED], rates.areas
    for row in range(len(found)):
        found[row], missed[row] = 0.0, values[DETECTION]
    for term in range(len(sides)):
        predictor, effect = found if sides[term] else missed, values[EFFECTS + term]
        for row in range(len(found)):
            predictor[row] += effect * counts.terms[term, row]
    _fill_rows(counts.population, values[GUESSING], found, missed)
    for area in range(len(counts.totals)):
        own = slice(counts.first[area], counts.first[area + 1])
        sums = _sum_rows(counts.cases[own], counts.weights[own], found[own], missed[own])
        areas[FOUND, area], areas[MISSED, area], areas[LEVEL, area], areas[FIXED, area] = sums
    if counts.family != POISSON:  # any one area can carry this
        areas[FIXED, 0] += family_constant(counts.family, counts.tally, values[SPREAD])


@inner_kernel
def family_constant(family: int, tally: Array, spread: float) -> float:
    """The part of the log-likelihood that depends on the family's parameter alone."""
    total, size = 0.0, 1.0 / spread
    for distinct in range(len(tally)):
        cases = tally[distinct, 0]
        if family == ZIP:
            each = math.log1p(-spread) if cases > 0 else 0.0
        elif size < 1e4:
            each = math.lgamma(cases + size) - math.lgamma(size) - cases * math.log(size)
        else:  # the same by Stirling's series, which does not cancel
            each = (cases + size - 0.5) * math.log1p(cases / size) - cases
            each += (1 / (cases + size) - spread) / 12
        total += tally[distinct, 1] * each
    return total


@vector_kernel
def _row_by_row(family: int, cases: Array, found: Array, scale: float, spread: float) -> float:
    """What stands in for the Poisson's ``-mean`` in the other two families, summed over rows."""
    total = 0.0
    if family == NEGBIN:
        for row in range(len(cases)):
            x = spread * scale * found[row]
            total -= (cases[row] + 1 / spread) * (log(1 + x) if x > 1e-5 else x - x * x / 2)
    else:
        for row in range(len(cases)):
            mean = scale * found[row]
            none = log(spread + (1 - spread) * exp(-mean))
            total += -mean if cases[row] > 0 else none
    return total


@inner_kernel
def area_likelihoods(
    counts: Counts, rates: Rates, shifts: Array, spread: float, result: Array
) -> None:
    """Each area's log-likelihood, up to a constant, with ``shifts`` added to its log incidence."""
    for area in range(len(shifts)):
        scale = math.exp(shifts[area])
        result[area] = rates.areas[FIXED, area] + counts.totals[area] * shifts[area]
        if counts.family == POISSON:
            result[area] -= scale * rates.areas[FOUND, area]
        else:
            own = slice(counts.first[area], counts.first[area + 1])
            cases, found = counts.cases[own], rates.rows[FOUND][own]
            result[area] += _row_by_row(counts.family, cases, found, scale, spread)


@inner_kernel
def draw_missed_mean(
    counts: Counts, rates: Rates, area: int, scale: float, spread: float, rng: Generator
) -> float:
    """The Poisson mean of an area's missed cases, once each row's random factor is drawn."""
    if counts.family == POISSON:
        return scale * rates.areas[MISSED, area]
    total = 0.0
    for row in range(counts.first[area], counts.first[area + 1]):
        cases, mean, factor = counts.cases[row], scale * rates.rows[FOUND, row], 1.0
        if counts.family == NEGBIN:
            factor = rng.standard_gamma(1 / spread + cases) / (1 / spread + mean)
        elif cases == 0 and rng.random() * (spread + (1 - spread) * math.exp(-mean)) < spread:
            factor = 0.0
        total += factor * rates.rows[MISSED, row]
    return scale * total
