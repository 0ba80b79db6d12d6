"""What a chain of the prison model holds, where it starts, and how hard it works."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.special import log_expit

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.uncompiled import record_type

from ..design import EFFECTS, Design, Facility
from ..model import Priors

# Records, so that compiled code can write week.drift. `trials` is cases + shape, and like `cases`
# is 0 in a week with no count. `line` + `noise` is the log-odds of reporting. `log_p` caches the
# log-likelihood, and linear * x - information * x^2 / 2 is a Gaussian approximation to it at
# log-odds x.
_DATA = ["cases", "trials", "busy", "approximated", "linear", "information"]
_STATE = [
    "level",
    "drift",
    "innovation",
    "line",
    "noise",
    "log_report",
    "log_p",
    "omega",
    "canonical_mean",
]
WEEK = record_type([(name, float) for name in _DATA + _STATE])
Weeks: TypeAlias = Any  # a NumPy array of WEEK
_BUSY = 2  # the count, or the signal, from which a week gets steps of its own


class Setup(NamedTuple):
    """The priors, in a form that compiled code can read. A weight is one over a variance."""

    drift_weight: float
    noise_weight: float
    persistence: tuple[float, float]
    means: Array
    weights: Array

    @classmethod
    def of(cls, design: Design, priors: Priors, chain: "Chain") -> "Setup":
        """Pack the priors, given where a chain stands."""
        share = chain.coefficients[0, EFFECTS] if design.general else 0.0
        means, sds = design.coefficient_priors(priors, share)
        persistence = priors.persistence.mean, priors.persistence.sd
        weights = np.where(sds > 0, sds, math.inf) ** -2
        return cls(priors.drift_sd**-2, priors.reporting_sd**-2, persistence, means, weights)


class Chain(NamedTuple):
    """Every facility's unknowns, and how each is to be moved."""

    weeks: Weeks
    coefficients: Array
    lags: Array
    directions: Array  # in which the coefficients move
    effects: Array  # what a unit step in each direction does to each week
    steps: Array  # one for each direction, and then those named below
    plan: Indices  # a facility's first row, its stop, and its rounds of Metropolis updates


LAGS, CRANK_NICOLSON, COLLAPSED_LAGS = -3, -2, -1


def directions_of(facility: Facility, sds: Array) -> Array:
    """Directions in which the free coefficients are nearly independent, one to a row.

    Population and occupancy rise and fall together, so steps along either alone would be tiny.
    """
    free = EFFECTS + np.flatnonzero(sds[EFFECTS:])
    scaled, directions = facility.covariates[:, free - EFFECTS] * sds[free], np.diag(sds)
    directions[np.ix_(free, free)] = np.linalg.eigh(scaled.T @ scaled)[1].T * sds[free]
    directions = directions[sds > 0]
    effects = facility.level(directions) + facility.reporting_line(directions)
    return directions / np.sqrt(1 + (effects**2).sum(axis=1, keepdims=True) / 10)


def is_quiet(facility: Facility) -> bool:
    """Whether there is hardly a case, which leaves the drift free to wander far."""
    return bool(np.mean(facility.cases > 0) < 0.1)


def rounds_of(facility: Facility, design: Design) -> int:
    """How many rounds of Metropolis steps follow each Pólya-Gamma draw."""
    if is_quiet(facility):
        return 6
    # Where most weeks are busy, a high slope and a persistent drift compete to explain them.
    rivals = design.link == "log" and np.mean(facility.cases >= _BUSY) > 0.5
    return 1 + design.order + 2 * int(rivals)


def first_weeks(facility: Facility, coefficients: Array, priors: Priors, rng: Generator) -> Weeks:
    """A random first state, with each week's log-odds near those that its count suggests."""
    weeks: Weeks = np.zeros(len(facility.cases), WEEK)
    counted, cases = ~np.isnan(facility.cases), np.nan_to_num(facility.cases)
    weeks["cases"], weeks["trials"] = cases, counted * (cases + priors.shape)
    typical = cases + min(0.5, cases.mean() + 0.01)
    # A quiet facility's zeros only cap the drift. No normal curve is like that, so use none.
    weeks["approximated"] = cases > 0 if is_quiet(facility) else counted
    weeks["information"] = weeks["approximated"] * typical * priors.shape / (typical + priors.shape)
    weeks["linear"] = weeks["information"] * np.log(typical / priors.shape)
    weeks["busy"] = (cases >= _BUSY) | (facility.signal >= _BUSY)
    weeks["level"] = facility.level(coefficients)
    weeks["line"] = facility.reporting_line(coefficients)
    weeks["noise"] = rng.normal(0, priors.reporting_sd, len(weeks))
    weeks["log_report"] = log_expit(weeks["line"] + weeks["noise"])
    suggested = np.log(typical / priors.shape) - weeks["level"] - weeks["log_report"]
    weeks["drift"] = counted * suggested
    return weeks


def start(design: Design, priors: Priors, rng: Generator) -> Chain:
    """A random first state."""
    share = priors.reporting_intercept.sample(seed=rng) if design.general else 0.0
    facilities, (means, sds) = design.facilities, design.coefficient_priors(priors, share)
    directions = np.array([directions_of(facility, sds) for facility in facilities])
    pairs = zip(facilities, directions, strict=True)
    effects = np.ascontiguousarray(np.hstack([f.level(d) + f.reporting_line(d) for f, d in pairs]))
    plan = np.array([(f.rows.start, f.rows.stop, rounds_of(f, design)) for f in facilities])
    coefficients = means + (rng.normal(size=(*directions.shape[:2], 1)) * directions).sum(axis=1)
    lags = rng.uniform(-0.5, 0.5, (len(facilities), design.order)) / design.order
    starts = zip(facilities, coefficients, strict=True)
    weeks = np.concatenate([first_weeks(facility, own, priors, rng) for facility, own in starts])
    steps = np.full((len(facilities), len(effects) + 3), 2.0)
    steps[:, LAGS:] = 0.3
    return Chain(weeks, coefficients, lags, directions, effects, steps, plan)
