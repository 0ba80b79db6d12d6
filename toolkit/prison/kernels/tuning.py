"""Where a chain starts and how hard it works. These choices change its speed, not its target."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_expit

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import expit, inner_kernel

from ..design import EFFECTS, Design, Facility
from ..model import Priors, coefficient_priors
from ..options import Options
from .precision import Factor, factorise
from .state import PLAN, WEEK, Chain, Records, Setup, State

_BUSY = 2  # the count, or the signal, from which a week has updates of its own
_QUIET = 0.1  # a facility is quiet if a smaller share of its weeks have a case
_QUIET_ROUNDS = 6  # since hardly any cases leave the drift free to wander far
_RIVAL_ROUNDS = 2
_WEEKS_TO_A_MEASUREMENT = 10  # a rough guess at how many weeks fix the log-odds to within 1
_FIRST_DIRECTION_STEP = 2.0  # a direction is about one posterior sd long
_FIRST_STEP = 0.3  # for the other updates, whose steps cannot usefully be longer than 1
# A count of 0 has no log. So up to half a case is added, and less where cases are rare.
_MOST_ADDED = 0.5
_LEAST_ADDED = 0.01


def start(
    design: Design, priors: Priors, rng: Generator, shared: float = 0.0
) -> tuple[Chain, Setup]:
    """A random first state, and its priors. ``shared`` is as in `coefficient_priors`."""
    facilities = design.facilities
    order = design.options.order
    means, sds = coefficient_priors(priors, design.options, shared)
    directions = np.array([_directions(facility, sds) for facility in facilities])
    distances = rng.normal(size=directions.shape[:2])
    coefficients = means + (distances[..., None] * directions).sum(axis=1)
    lags = rng.uniform(-0.5, 0.5, (len(facilities), order)) / order  # small, so stationary

    weeks = np.zeros(len(design.table), WEEK)
    shifts = np.empty((directions.shape[1], len(weeks)))
    plans = np.empty(len(facilities), PLAN)
    for number, facility in enumerate(facilities):
        rows = facility.rows
        _start_weeks(weeks[rows], facility, coefficients[number], priors, rng)
        shifts[:, rows] = _shifts(facility, directions[number])
        rounds = _rounds(facility, design.options)
        plans[number] = (rows.start, rows.stop, rounds, _FIRST_STEP, _FIRST_STEP, _FIRST_STEP)
    steps = np.full(distances.shape, _FIRST_DIRECTION_STEP)

    setup = Setup(
        drift_precision=priors.drift_sd**-2,
        noise_precision=priors.reporting_sd**-2,
        lag_mean=priors.persistence.mean,
        lag_sd=priors.persistence.sd,
        means=means,
        precisions=np.where(sds > 0, sds, math.inf) ** -2,
    )
    return Chain(weeks, coefficients, lags, directions, shifts, steps, plans), setup


def _directions(facility: Facility, sds: Array) -> Array:
    """Directions in which the free coefficients are nearly independent, one to a row.

    Population and occupancy rise and fall together, so steps along either alone would be tiny.
    The reporting effects therefore move along the principal components of their covariates.
    """
    free = EFFECTS + np.flatnonzero(sds[EFFECTS:])
    scaled = facility.covariates[:, free - EFFECTS] * sds[free]
    components = np.linalg.eigh(scaled.T @ scaled).eigenvectors.T
    directions = np.diag(sds)
    directions[np.ix_(free, free)] = components * sds[free]
    directions = directions[sds > 0]
    # Each is now one prior sd long. Shorten it by what the counts are likely to say.
    squares = (_shifts(facility, directions) ** 2).sum(axis=1, keepdims=True)
    return directions / np.sqrt(1 + squares / _WEEKS_TO_A_MEASUREMENT)


def _shifts(facility: Facility, directions: Array) -> Array:
    """What a unit step does, as (direction, week). It moves the level or the line, never both."""
    return facility.level(directions) + facility.reporting_line(directions)


def _is_quiet(facility: Facility) -> bool:
    return bool(np.mean(facility.cases > 0) < _QUIET)


def _rounds(facility: Facility, options: Options) -> int:
    """How many rounds of Metropolis updates follow each Pólya-Gamma draw."""
    if _is_quiet(facility):
        return _QUIET_ROUNDS
    rounds = 1 + options.order
    # Where most weeks are busy, a high slope and a persistent drift are rivals to explain them.
    if options.link == "log" and np.mean(facility.cases >= _BUSY) > 0.5:
        rounds += _RIVAL_ROUNDS
    return rounds


def _start_weeks(
    weeks: Records, facility: Facility, coefficients: Array, priors: Priors, rng: Generator
) -> None:
    """Fill in a facility's weeks, with each one's log-odds near those that its count suggests."""
    counted = ~np.isnan(facility.cases)
    cases = np.nan_to_num(facility.cases)
    typical = cases + min(_MOST_ADDED, cases.mean() + _LEAST_ADDED)
    log_odds = np.log(typical / priors.shape)
    weeks["cases"] = cases
    weeks["trials"] = np.where(counted, cases + priors.shape, 0)
    weeks["busy"] = (cases >= _BUSY) | (facility.signal >= _BUSY)

    # A quiet facility's zeros only cap the drift. No normal curve is like that, so use none.
    approximated = cases > 0 if _is_quiet(facility) else counted
    weeks["approximated"] = approximated
    curvature = typical * priors.shape / (typical + priors.shape)
    weeks["information"] = np.where(approximated, curvature, 0)
    weeks["linear"] = weeks["information"] * log_odds

    weeks["level"] = facility.level(coefficients)
    weeks["line"] = facility.reporting_line(coefficients)
    weeks["noise"] = rng.normal(0, priors.reporting_sd, len(weeks))
    weeks["log_report"] = log_expit(weeks["line"] + weeks["noise"])
    weeks["drift"] = np.where(counted, log_odds - weeks["level"] - weeks["log_report"], 0)


@inner_kernel
def adapt_approximation(weeks: Records, rate: float) -> None:
    """Move each week's normal approximation towards the likelihood's slope and curvature here."""
    for week in weeks:
        if not week.approximated:
            continue
        log_odds = week.level + week.drift + week.log_report
        probability = expit(log_odds)
        slope = week.cases - week.trials * probability
        curvature = week.trials * probability * (1.0 - probability)
        week.information += rate * (curvature - week.information)
        week.linear += rate * (slope + curvature * log_odds - week.linear)


@inner_kernel
def approximate_factor(state: State, setup: Setup) -> Factor:
    """Put that approximation in place of the Pólya-Gamma draws, and factor the precision."""
    for week in state.weeks:
        week.omega = week.information
        week.canonical_mean = week.linear - week.information * (week.level + week.log_report)
    return factorise(state.weeks, state.lags, setup.drift_precision)
