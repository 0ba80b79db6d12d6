"""Where to propose: a Gaussian approximation to each model's posterior.

It is a chain of regressions: each coordinate of a point is normal about a straight line in those
before it. There is one exception. Detection is proportional to ``expit(...) + odds / 2``, with the
odds of ``guessing``. So with many cases the detection coefficients lie on a thin ridge that is
straight in those odds, and they are regressed on the odds (`_regressor`).

It begins as Laplace's approximation, and warm-up corrects it. It affects only how fast the sampler
mixes. The search for a mode works on *log points*, which have the log of each cube root, so that
it cannot step out of range.
"""

import math
from typing import NamedTuple

import numpy as np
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
from .density import log_density_at
from .state import (
    GUESSING,
    INTERCEPT,
    JUMP,
    NEGBIN,
    SPREAD,
    STRUCTURED_SD,
    ZIP,
    Records,
    Target,
    blank,
    build_target,
    coordinates,
)

_IMPOSSIBLE = -1e100  # stands for minus infinity, of which no difference can be taken
_LARGEST_EXPONENT = 50  # so that a wild step of the search does not overflow
_LARGEST_MEAN = 30  # a zero is then all but impossible by chance, yet its weight stays above 0
_LEAST_UNGUESSED = 0.25  # caps the odds of guessing, so that no ridge runs to infinity
_FIRST_STEP = 0.1  # the sd that the search first assumes for each coordinate
_PSEUDO_ROUNDS = 2  # the pseudo-observations depend on the mode, and it on them
_NUDGE = 1e-3  # for a derivative by differences
_WIDEST_LOG_SD = 0.5  # a wider normal would often propose a negative cube root
_BY_EVIDENCE = 0.85  # the share of jumps that follow the approximate evidence
_BY_LOT = 0.15  # the rest choose evenly, in case the approximation slights a model
_WORTH = 100  # how many warm-up draws count as much as the approximation so far
_CAUTION = 4  # a slope must explain this many times what it would by chance in independent draws


class Gaussian(NamedTuple):
    """For each model: the regressions, and how often to propose it."""

    intercepts: Array  # (model, coordinate)
    slopes: Array  # (model, coordinate, earlier coordinate)
    sd: Array  # (model, coordinate)
    chance: Array  # (model,)
    parameters: Records  # those of the target


@inner_kernel
def _regressor(parameter: np.void, coordinate: float) -> float:
    """What later coordinates are regressed on: the coordinate itself, or the odds of guessing."""
    if parameter["slot"] != GUESSING:
        return coordinate
    share_left = math.exp(-coordinate * coordinate * abs(coordinate))  # of the prior's range
    guessing = parameter["high"] - share_left * (parameter["high"] - parameter["low"])
    return float(guessing / max(1 - guessing, _LEAST_UNGUESSED))


@inner_kernel
def locate(gaussian: Gaussian, model: int, standard: Array, point: Array) -> None:
    """Turn standard coordinates into a point. The Jacobian is the product of the sds."""
    for i in range(len(point)):
        point[i] = gaussian.intercepts[model, i] + gaussian.sd[model, i] * standard[i]
    for i in range(len(point)):
        regressor = _regressor(gaussian.parameters[i], point[i])
        for later in range(i + 1, len(point)):
            point[later] += gaussian.slopes[model, later, i] * regressor


@inner_kernel
def standardise(gaussian: Gaussian, model: int, point: Array, standard: Array) -> None:
    """Turn a point into standard coordinates, which undoes `locate`."""
    for i in range(len(point)):
        expected = gaussian.intercepts[model, i]
        for earlier in range(i):
            regressor = _regressor(gaussian.parameters[earlier], point[earlier])
            expected += gaussian.slopes[model, i, earlier] * regressor
        standard[i] = (point[i] - expected) / gaussian.sd[model, i]


def _regressors(parameters: Records, points: Array) -> Array:
    """`_regressor` for (draw, coordinate) points. Only the first coordinate can be guessing."""
    regressors = points.copy()
    regressors[:, 0] = [_regressor(parameters[0], first) for first in points[:, 0]]
    return regressors


def _from_logs(target: Target, log_points: Array) -> Array:
    roots = np.exp(np.minimum(log_points, _LARGEST_EXPONENT))
    return np.where(target.parameters["cubed"], roots, log_points)


def _marginal(target: Target, model: int) -> Rows:
    """The log density of log points, at whitened effects of 0: roughly their marginal posterior."""
    state, rates = blank(target, model)
    cubed = target.parameters["cubed"] > 0

    def log_densities(log_points: Array) -> Array:
        totals = log_points[:, cubed].sum(axis=1)  # the log Jacobian
        for i, point in enumerate(_from_logs(target, log_points)):
            state.point[:] = point
            totals[i] += log_density_at(target, state, rates, JUMP)
        return np.maximum(totals, _IMPOSSIBLE)

    return log_densities


def _climb(target: Target, model: int, start: Mode) -> Mode:
    """Find a model's mode, starting from an earlier guess at it."""
    marginal = _marginal(target, model)
    mode = find_mode_by_differences(marginal, start.point, start.root)
    if mode.arrived or not mode.log_density > _IMPOSSIBLE:
        return mode
    # Large counts are so steep that BFGS stalls, or leaps to where `guessing` is 1 and all is flat.
    careful = find_mode_carefully(marginal, start.point)
    return careful if careful.log_density > mode.log_density - 1 else mode


def _with_pseudo_observations(target: Target, model: int, peak: Mode) -> Target:
    """Match each pseudo-observation to the slope and curvature of its likelihood at a peak."""
    counts = target.counts
    state, rates = blank(target, model)
    state.point[:] = _from_logs(target, peak.point)
    log_density_at(target, state, rates, JUMP)
    scales = np.exp(state.areas["shift"])
    mean = rates.found * np.repeat(scales, np.diff(counts.first_row))
    spread = state.values[SPREAD]

    weights = np.ones(len(mean))
    if counts.family == NEGBIN:
        weights = 1 / (1 + spread * mean)
    elif counts.family == ZIP:
        zero_by_chance = (1 - spread) * np.exp(-np.minimum(mean, _LARGEST_MEAN))
        weights = np.where(counts.cases > 0, 1.0, zero_by_chance / (spread + zero_by_chance))
    starts = counts.first_row[:-1]
    expected = np.add.reduceat(weights * mean, starts)
    seen = np.add.reduceat(weights * counts.cases, starts)

    # The centre is one step of Newton's method. A floor under the precision keeps that step under
    # 10, for an area that is far above its expectation.
    pseudo = target.pseudo.copy()
    pseudo["precision"] = np.maximum(expected, 1e-3 + seen / 10)
    pseudo["centre"] = np.log(expected) + (seen - expected) / pseudo["precision"]
    if counts.family == NEGBIN:
        pseudo["sharpness"] = expected / np.add.reduceat(mean, starts)
        pseudo["blur"] = (1 - pseudo["sharpness"]) / spread
    if not np.isfinite(pseudo.view(float)).all():
        return target
    return target._replace(pseudo=pseudo, counts=counts._replace(weights=weights))


def _prior_medians(target: Target, design: Design, priors: Priors) -> Mode:
    """A log point to climb from. Far-out medians are brought in, to where the density is finite."""
    log_point = np.array([getattr(priors, name).quantile(0.5) for name, _ in coordinates(design)])
    for i, parameter in enumerate(target.parameters):
        if parameter.cubed:
            cube = log_point[i] - parameter.low
            if parameter.high < np.inf:
                share_of_range = cube / (parameter.high - parameter.low)
                cube = -np.log1p(-min(share_of_range, 0.99))
            log_point[i] = np.log(np.clip(cube, 1e-6, 1e3)) / 3
        if parameter.slot in (INTERCEPT, STRUCTURED_SD):  # one is whitened, and one is an angle
            log_point[i] = 0.0
    return Mode(log_point, _FIRST_STEP * np.eye(len(log_point)), -np.inf)


def _regressions(target: Target, peak: Mode) -> tuple[Array, Array, Array]:
    """The intercepts, slopes and sds that match a peak's place and curvature."""
    cubed = target.parameters["cubed"]
    # This is the Cholesky factor of the covariance, without the rounding error of forming that.
    lower = np.asarray(np.linalg.qr(peak.root.T, mode="r")).T
    slopes = np.tril(-np.diag(lower)[:, None] * np.linalg.inv(lower), -1)
    widest = np.where(cubed, _WIDEST_LOG_SD, np.inf)
    sd = np.minimum(abs(np.diag(lower)), widest)

    # The peak has logs where the approximation has roots, or odds. The chain rule converts them.
    points = _from_logs(target, np.array([peak.point, peak.point + _NUDGE]))
    regressors, nudged = _regressors(target.parameters, points)
    change = np.maximum(nudged - regressors, 1e-15)  # never 0, since it divides
    stretch = np.where(cubed, points[0], 1.0)
    slopes *= stretch[:, None] * _NUDGE / change
    return points[0] - slopes @ regressors, slopes, stretch * sd


def first_approximation(design: Design, priors: Priors) -> tuple[Target, Gaussian, Array]:
    """Settle the pseudo-observations, and find each model's peak.

    Returns
    -------
    tuple
        The target with its final pseudo-observations; the approximation; and, by Laplace's method,
        each model's log posterior odds against the best.
    """
    target = build_target(design, priors)
    start = _prior_medians(target, design, priors)
    models = range(len(target.on_incidence))
    peaks = [_climb(target, model, start) for model in models]

    best = int(np.argmax([peak.log_density for peak in peaks]))
    target = _with_pseudo_observations(target, best, peaks[best])
    for _ in range(_PSEUDO_ROUNDS):
        peaks[best] = _climb(target, best, peaks[best])
        target = _with_pseudo_observations(target, best, peaks[best])
    for model in models:
        peak = _climb(target, model, peaks[model])
        peaks[model] = with_curvature(_marginal(target, model), peak)

    log_evidence = np.array([peak.log_evidence for peak in peaks])
    chance = _BY_EVIDENCE * softmax(log_evidence) + _BY_LOT / len(models)
    regressions = [_regressions(target, peak) for peak in peaks]
    intercepts, slopes, sd = map(np.array, zip(*regressions, strict=True))
    gaussian = Gaussian(intercepts, slopes, sd, chance, target.parameters)
    return target, gaussian, log_evidence - log_evidence.max()


def refine(gaussian: Gaussian, model: int, visited: Array) -> None:
    """Pull a model's regressions towards the (draw, coordinate) points that warm-up visited."""
    intercepts = gaussian.intercepts[model]
    slopes = gaussian.slopes[model]
    sd = gaussian.sd[model]
    regressors = _regressors(gaussian.parameters, visited)
    centred = regressors - regressors.mean(axis=0)
    for i, column in enumerate(visited.T):
        distinct = len(np.unique(column))
        unknowns = i + 2  # the slopes, an intercept and an sd
        if distinct < 2 * unknowns:
            continue
        weight = distinct / (distinct + _WORTH)
        error = column - intercepts[i] - regressors @ slopes[i]

        # Regress the error on the earlier coordinates, and shrink that line towards none.
        line = np.linalg.lstsq(centred[:, :i], error)[0]
        explained = centred[:, :i] @ line
        by_chance = _CAUTION * i / distinct * (error - explained).var()
        trust = 0.0
        if explained.var() > by_chance:
            trust = weight * (1 - by_chance / explained.var())
        slopes[i, :i] += trust * line

        shift = weight * error.mean()
        intercepts[i] += shift - trust * line @ regressors[:, :i].mean(axis=0)
        variance = np.mean((error - shift - trust * explained) ** 2)
        sd[i] = np.sqrt((1 - weight) * sd[i] ** 2 + weight * variance)
