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

from toolkit.models.pogit.graph import Indices, Vector
from toolkit.samplers.compiled import expit
from toolkit.samplers.lean import inner_kernel

POISSON, NEGBIN, ZIP = range(3)
# The positions in a vector of `values`. SPREAD is the overdispersion or the zero inflation.
INTERCEPT, UNSTRUCTURED_SD, STRUCTURED_SD, DETECTION, GUESSING, SPREAD, EFFECTS = range(7)
# The rows of `Rates.rows` (the first two) and of `Rates.areas`.
FOUND, MISSED, LEVEL, FIXED = range(4)


class Counts(NamedTuple):
    """The data. Area ``a`` has the rows from ``first[a]`` up to ``first[a + 1]``."""

    family: int
    cases: Vector
    population: Vector
    terms: Vector
    first: Indices
    totals: Vector  # each area's cases
    tally: Vector  # (distinct count, 2): the count, and the number of rows that have it


class Rates(NamedTuple):
    """Expected cases, found and missed, before the intercept and the areas' effects.

    For each area, LEVEL is the log of a weighted sum of those found, and FIXED is the part of
    the log-likelihood that its effect does not touch.
    """

    rows: Vector
    areas: Vector


@inner_kernel
def fill_rates(
    counts: Counts, values: Vector, sides: NDArray[np.bool_], weights: Vector, rates: Rates
) -> None:
    """Work out each row's rates, with each term on the side that ``sides`` gives it."""
    cases, terms, rows, areas = counts.cases, counts.terms, rates.rows, rates.areas
    # Until they are overwritten, the two rows of `rates` hold the two linear predictors.
    for row in range(len(cases)):
        rows[0, row], rows[1, row] = 0.0, values[DETECTION]
    for term in range(len(sides)):
        predictor, effect = rows[0 if sides[term] else 1], values[EFFECTS + term]
        for row in range(len(cases)):
            predictor[row] += effect * terms[term, row]
    guessing = values[GUESSING]
    for row in range(len(cases)):
        incidence = counts.population[row] * math.exp(rows[0, row])
        detection = guessing / 2 + (1 - guessing) * expit(rows[1, row])
        rows[FOUND, row], rows[MISSED, row] = detection * incidence, (1 - detection) * incidence
    for area in range(len(counts.totals)):
        found = missed = weighted = fixed = 0.0
        for row in range(counts.first[area], counts.first[area + 1]):
            found += rows[FOUND, row]
            missed += rows[MISSED, row]
            weighted += weights[row] * rows[FOUND, row]
            if cases[row] > 0:
                fixed += cases[row] * math.log(rows[FOUND, row])
        areas[FOUND, area], areas[MISSED, area] = found, missed
        areas[LEVEL, area], areas[FIXED, area] = math.log(weighted), fixed


@inner_kernel
def family_constant(counts: Counts, spread: float) -> float:
    """The part of the log-likelihood that depends on the family's parameter alone."""
    total, size = 0.0, 1.0 / spread
    for distinct in range(len(counts.tally)):
        cases, times = counts.tally[distinct, 0], counts.tally[distinct, 1]
        if counts.family == ZIP and cases > 0:
            total += times * math.log1p(-spread)
        elif counts.family == NEGBIN and size < 1e4:
            total += times * (
                math.lgamma(cases + size) - math.lgamma(size) - cases * math.log(size)
            )
        elif counts.family == NEGBIN:  # the same by Stirling's series, which does not cancel
            total += times * ((cases + size - 0.5) * math.log1p(cases / size) - cases)
            total += times * (1 / (cases + size) - spread) / 12
    return total


@inner_kernel
def area_likelihoods(
    counts: Counts, rates: Rates, shifts: Vector, spread: float, result: Vector
) -> None:
    """Each area's log-likelihood, up to a constant, with ``shifts`` added to its log incidence."""
    cases, rows, size = counts.cases, rates.rows, 1.0 / spread
    for area in range(len(shifts)):
        scale = math.exp(shifts[area])
        total = rates.areas[FIXED, area] + counts.totals[area] * shifts[area]
        if counts.family == POISSON:
            total -= scale * rates.areas[FOUND, area]
        elif counts.family == NEGBIN:
            for row in range(counts.first[area], counts.first[area + 1]):
                x = spread * scale * rows[FOUND, row]
                # This is log1p(x), in half the time.
                total -= (cases[row] + size) * (math.log(1 + x) if x > 1e-5 else x - x * x / 2)
        else:
            for row in range(counts.first[area], counts.first[area + 1]):
                mean = scale * rows[FOUND, row]
                total += -mean if cases[row] else math.log(spread + (1 - spread) * math.exp(-mean))
        result[area] = total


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
