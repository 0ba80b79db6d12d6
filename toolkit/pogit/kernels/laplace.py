"""Where to propose: a Gaussian approximation to each model's posterior.

It is a chain of regressions: each coordinate of a point is normal about a straight line in those
before it. There is one exception. Detection is proportional to ``expit(...) + odds / 2``, with the
odds of ``guessing``. So with many cases the detection coefficients lie on a thin ridge that is
straight in those odds, and they follow the odds (`followed`), not the coordinate.

It begins as Laplace's approximation, and warm-up corrects it. It affects only how fast the sampler
mixes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.laplace import (
    Mode,
    Rows,
    find_mode_by_differences,
    find_mode_carefully,
    with_curvature,
)

from ..design import Design
from ..model import Priors
from .density import JUMP, SHIFT, State, Target, blank, log_density_at, parameter_slots
from .likelihood import FOUND, GUESSING, NEGBIN, SPREAD, ZIP, Rates

_PSEUDO_ROUNDS = 3
_NUDGE = 1e-3
_WIDEST_LOG_SD = 0.5
_WORTH = 100  # how many warm-up draws count as much as the approximation so far
_CAUTION = 4  # a slope must explain this many times what it would by chance in independent draws


class Gaussian(NamedTuple):
    """For each model: the regressions, and how often to propose it."""

    base: Array  # (model, coordinate)
    slopes: Array  # (model, coordinate, earlier coordinate)
    sd: Array
    chance: Array
    parameters: NDArray[np.void]


@inner_kernel
def followed(parameter: np.void, coordinate: float) -> float:
    """What later coordinates are regressed on."""
    if parameter["slot"] != GUESSING:
        return coordinate
    rest = math.exp(-coordinate * coordinate * abs(coordinate))
    guessing = parameter["high"] - rest * (parameter["high"] - parameter["low"])
    return float(guessing / max(1 - guessing, 0.25))  # no ridge runs to infinity


@inner_kernel
def locate(gaussian: Gaussian, model: int, standard: Array, point: Array) -> None:
    """Turn standard coordinates into a point."""
    for i in range(len(point)):
        point[i] = gaussian.base[model, i] + gaussian.sd[model, i] * standard[i]
    for i in range(len(point)):
        leader = followed(gaussian.parameters[i], point[i])
        for later in range(i + 1, len(point)):
            point[later] += gaussian.slopes[model, later, i] * leader


@inner_kernel
def standardise(gaussian: Gaussian, model: int, point: Array, standard: Array) -> None:
    """Undo `locate`."""
    for i in range(len(point)):
        expected = gaussian.base[model, i]
        for earlier in range(i):
            leader = followed(gaussian.parameters[earlier], point[earlier])
            expected += gaussian.slopes[model, i, earlier] * leader
        standard[i] = (point[i] - expected) / gaussian.sd[model, i]


def _all_followed(parameters: NDArray[np.void], points: Array) -> Array:
    leaders = points.copy()  # only the first coordinate can be guessing
    leaders[:, 0] = [followed(parameters[0], first) for first in points[:, 0]]
    return leaders


def _cubed(target: Target) -> NDArray[np.bool_]:
    return np.asarray(target.parameters["cubed"] > 0)


def _points(target: Target, at: Array) -> Array:
    return np.where(_cubed(target), np.exp(np.minimum(at, 50)), at)


def _log_densities(target: Target, at: Array, state: State, rates: Rates) -> Array:
    """The log density at whitened effects of 0: roughly the points' marginal posterior."""
    log_p = at[:, _cubed(target)].sum(axis=1)
    for i, point in enumerate(_points(target, at)):
        state.point[:] = point
        log_p[i] += log_density_at(target, state, rates, JUMP)
    return np.maximum(log_p, -1e100)


def _marginal(target: Target, model: int) -> Rows:
    room = blank(target, model)
    return lambda at: _log_densities(target, at, *room)


def climb(target: Target, model: int, start: Mode) -> Mode:
    """Find a model's mode, with each cube root on the log scale, starting from an earlier one."""
    marginal = _marginal(target, model)
    mode = find_mode_by_differences(marginal, start.point, start.root)
    if mode.arrived or not mode.log_density > -1e100:
        return mode
    # Large counts are so steep that BFGS stalls, or leaps to where `guessing` is 1 and all is flat.
    careful = find_mode_carefully(marginal, start.point)
    return careful if careful.log_density > mode.log_density - 1 else mode


def with_pseudo_observations(target: Target, model: int, peak: Mode) -> Target:
    """Match each pseudo-observation to the slope and curvature of its likelihood at a peak."""
    (state, rates), counts = blank(target, model), target.counts
    _log_densities(target, peak.point[None], state, rates)
    mean = rates.rows[FOUND] * np.repeat(np.exp(state.areas[SHIFT]), np.diff(counts.first))
    spread, weights = state.values[SPREAD], np.ones(len(mean))
    if counts.family == NEGBIN:
        weights = 1 / (1 + spread * mean)
    elif counts.family == ZIP:
        by_chance = (1 - spread) * np.exp(-np.minimum(mean, 30))
        weights = np.where(counts.cases > 0, 1.0, by_chance / (spread + by_chance))
    expected, seen = (np.add.reduceat(weights * x, counts.first[:-1]) for x in (mean, counts.cases))
    # The floor keeps an area that is far above its expectation from overshooting.
    precision = np.maximum(expected, 1e-3 + seen / 10)
    sharp, blur = np.ones(len(seen)), np.zeros(len(seen))
    if counts.family == NEGBIN:
        sharp = expected / np.add.reduceat(mean, counts.first[:-1])
        blur = (1 - sharp) / spread
    pseudo = np.array([np.log(expected) + (seen - expected) / precision, precision, sharp, blur])
    if not np.isfinite(pseudo).all():
        return target
    return target._replace(pseudo=pseudo, counts=counts._replace(weights=weights))


def _start(target: Target, design: Design, priors: Priors) -> Mode:
    """The priors' medians, as a place to climb from."""
    at = np.array([getattr(priors, name).quantile(0.5) for name, _ in parameter_slots(design)])
    for i in np.flatnonzero(_cubed(target)):
        low, high = target.parameters[["low", "high"]][i]
        cube = at[i] - low
        if high < np.inf:
            cube = -np.log1p(-min(cube / (high - low), 0.99))
        at[i] = np.log(np.clip(cube, 1e-6, 1e3)) / 3
    at[target.cheap] = at[target.cheap + 2 :] = 0.0  # the whitened intercept, and any angle
    return Mode(at, 0.1 * np.eye(len(at)), -np.inf)


def _regressions(target: Target, peak: Mode) -> tuple[Array, Array, Array]:
    """The base, slopes and sds that match a peak's place and curvature."""
    # This is the Cholesky factor of the covariance, without the rounding error of forming that.
    lower, cubed = np.asarray(np.linalg.qr(peak.root.T, mode="r")).T, _cubed(target)
    slopes = np.tril(-np.diag(lower)[:, None] * np.linalg.inv(lower), -1)
    sd = np.minimum(abs(np.diag(lower)), np.where(cubed, _WIDEST_LOG_SD, np.inf))
    # The peak has logs where the approximation has roots, or odds.
    points = _points(target, peak.point + np.array([[0], [_NUDGE]]))
    leaders, nudged = _all_followed(target.parameters, points)
    stretch = np.where(cubed, points[0], 1.0)
    slopes *= stretch[:, None] * _NUDGE / np.maximum(nudged - leaders, 1e-15)
    return points[0] - slopes @ leaders, slopes, stretch * sd


def first_approximation(
    target: Target, design: Design, priors: Priors
) -> tuple[Target, Gaussian, Array]:
    """Settle the pseudo-observations, and find each model's peak.

    Returns
    -------
    tuple
        The target with its final pseudo-observations; the approximation; and, by Laplace's method,
        each model's log posterior odds against the best.
    """
    start, models = _start(target, design, priors), range(len(target.sides))
    peaks = [climb(target, model, start) for model in models]
    best = int(np.argmax([peak.log_density for peak in peaks]))
    for _ in range(_PSEUDO_ROUNDS - 1):
        target = with_pseudo_observations(target, best, peaks[best])
        peaks[best] = climb(target, best, peaks[best])
    target = with_pseudo_observations(target, best, peaks[best])
    peaks = [with_curvature(_marginal(target, m), climb(target, m, peaks[m])) for m in models]

    log_odds = np.array([peak.log_evidence for peak in peaks])
    base, slopes, sd = map(np.array, zip(*(_regressions(target, p) for p in peaks), strict=True))
    # Every model is proposed now and then, however poor the approximation says it is.
    chance = 0.85 * softmax(log_odds) + 0.15 / len(peaks)
    return target, Gaussian(base, slopes, sd, chance, target.parameters), log_odds - log_odds.max()


def refine(gaussian: Gaussian, model: int, visited: Array) -> None:
    """Pull a model's regressions towards the (draw, coordinate) points that warm-up visited."""
    earlier = _all_followed(gaussian.parameters, visited)
    centred = earlier - earlier.mean(axis=0)
    for i, column in enumerate(visited.T):
        distinct = len(np.unique(column))
        if distinct < 2 * (i + 2):
            continue
        share, slopes = distinct / (distinct + _WORTH), gaussian.slopes[model, i]
        error = column - gaussian.base[model, i] - earlier @ slopes
        line = np.linalg.lstsq(centred[:, :i], error)[0]
        explained = centred[:, :i] @ line
        chance = _CAUTION * i / distinct * (error - explained).var()
        trust = share * (1 - chance / explained.var()) if explained.var() > chance else 0.0
        slopes[:i] += trust * line
        shift = share * error.mean()
        gaussian.base[model, i] += shift - trust * line @ earlier[:, :i].mean(axis=0)
        spread = np.mean((error - shift - trust * explained) ** 2)
        gaussian.sd[model, i] = np.sqrt((1 - share) * gaussian.sd[model, i] ** 2 + share * spread)
