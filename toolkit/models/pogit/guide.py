"""Where to propose: an approximation to each model's posterior.

A guide is a chain of regressions: each coordinate of a point is normal about a straight line in
those before it. There is one exception. Detection is proportional to ``expit(...) + odds / 2``,
with the odds of ``guessing``. So with many cases the detection coefficients lie on a thin ridge
that is straight in those odds, and they follow the odds (`followed`), not the coordinate.

The first guide comes from the peak and the curvature there (Laplace's approximation). Warm-up
then corrects it. Like the anchors, a guide affects only how fast the sampler mixes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import softmax

from toolkit.models.pogit.design import Design
from toolkit.models.pogit.graph import Vector
from toolkit.models.pogit.likelihood import FOUND, GUESSING, NEGBIN, SPREAD, ZIP, Rates
from toolkit.models.pogit.model import Priors
from toolkit.models.pogit.target import LEAP, SHIFT, State, Target, blank, parameter_slots, score
from toolkit.samplers.lean import inner_kernel

_ANCHOR_ROUNDS = 3
_NUDGE = 1e-3
_WIDEST_LOG_SD = 0.5
_WORTH = 100  # how many warm-up draws count as much as the guide so far
_CAUTION = 4  # a slope must explain this many times what it would by chance in independent draws


class Guide(NamedTuple):
    """For each model: the regressions, and how often to propose it."""

    base: Vector  # (model, coordinate)
    slopes: Vector  # (model, coordinate, earlier coordinate)
    sd: Vector
    chance: Vector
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
def locate(guide: Guide, model: int, standard: Vector, point: Vector) -> None:
    """Turn standard coordinates into a point."""
    for i in range(len(point)):
        point[i] = guide.base[model, i] + guide.sd[model, i] * standard[i]
    for i in range(len(point)):
        leader = followed(guide.parameters[i], point[i])
        for later in range(i + 1, len(point)):
            point[later] += guide.slopes[model, later, i] * leader


def _all_followed(parameters: NDArray[np.void], points: Vector) -> Vector:
    leaders = points.copy()  # only the first coordinate can be guessing
    leaders[:, 0] = [followed(parameters[0], first) for first in points[:, 0]]
    return leaders


class Peak(NamedTuple):
    """The top of one model's posterior, with each cube root on the log scale."""

    at: Vector
    root: Vector  # any square root of the covariance
    height: float

    @property
    def log_evidence(self) -> float:
        """The log of the volume under the peak, up to a constant that all models share."""
        return self.height + np.linalg.slogdet(self.root)[1]


def _cubed(target: Target) -> NDArray[np.bool_]:
    return np.asarray(target.parameters["cubed"] > 0)


def _points(target: Target, at: Vector) -> Vector:
    return np.where(_cubed(target), np.exp(np.minimum(at, 50)), at)


def _heights(target: Target, at: Vector, state: State, rates: Rates) -> Vector:
    """The log density with no noise, which approximates the points' marginal posterior."""
    heights = at[:, _cubed(target)].sum(axis=1)
    for i, point in enumerate(_points(target, at)):
        state.point[:] = point
        heights[i] += score(target, state, rates, LEAP)
    return np.maximum(heights, -1e100)


def climb(target: Target, model: int, start: Peak) -> Peak:
    """Find a model's peak, taking steps on the scale of an earlier one."""
    room, size = blank(target, model), len(start.at)
    nudges = _NUDGE * np.vstack([np.zeros(size), np.eye(size)])

    def descent(x: Vector) -> tuple[float, Vector]:
        heights = _heights(target, start.at + (x + nudges) @ start.root.T, *room)
        return -heights[0], (heights[0] - heights[1:]) / _NUDGE

    with np.errstate(all="ignore"):  # a trial step may land far out
        best = minimize(descent, np.zeros(size), jac=True, options={"gtol": 0.03, "maxiter": 300})
    return Peak(start.at + start.root @ best.x, start.root @ _root(best.hess_inv), -best.fun)


def _root(covariance: Vector) -> Vector:
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance))
    return axes * np.sqrt(np.clip(variances, 1e-12, 1e6))


def measured(target: Target, model: int, peak: Peak) -> Peak:
    """Measure the curvature at a peak by second differences."""
    room, size, step = blank(target, model), len(peak.at), 0.1
    i, j = np.triu_indices(size)
    moves = step * (np.eye(size)[i] + np.eye(size)[j]) @ peak.root.T
    up, down = (_heights(target, peak.at + sign * moves, *room) for sign in (1, -1))
    along = np.zeros((size, size))
    along[i, j] = along[j, i] = (2 * peak.height - up - down) / step**2
    own = np.diag(along) / 4
    curvatures, axes = np.linalg.eigh((along - own - own[:, None]) / 2)
    return peak._replace(root=peak.root @ axes / np.sqrt(np.clip(curvatures, 0.01, 1e8)))


def reanchored(target: Target, model: int, peak: Peak) -> Target:
    """Match each anchor to the slope and curvature of its area's likelihood at a peak."""
    (state, rates), counts = blank(target, model), target.counts
    _heights(target, peak.at[None], state, rates)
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
    anchors = np.array([np.log(expected) + (seen - expected) / precision, precision])
    if not np.isfinite(anchors).all():
        return target
    return target._replace(anchors=anchors, counts=counts._replace(weights=weights))


def _start(target: Target, design: Design, priors: Priors) -> Peak:
    """The priors' medians, as a place to climb from."""
    at = np.array([getattr(priors, name).quantile(0.5) for name, _ in parameter_slots(design)])
    for i in np.flatnonzero(_cubed(target)):
        low, high = target.parameters[["low", "high"]][i]
        cube = at[i] - low
        if high < np.inf:
            cube = -np.log1p(-min(cube / (high - low), 0.99))
        at[i] = np.log(np.clip(cube, 1e-6, 1e3)) / 3
    at[target.cheap] = at[target.cheap + 2 :] = 0.0  # the intercept's noise, and any angle
    return Peak(at, 0.1 * np.eye(len(at)), -np.inf)


def _regressions(target: Target, peak: Peak) -> tuple[Vector, Vector, Vector]:
    """The base, slopes and sds that match a peak's place and curvature."""
    # This is the Cholesky factor of the covariance, without the rounding error of forming that.
    lower, cubed = np.asarray(np.linalg.qr(peak.root.T, mode="r")).T, _cubed(target)
    slopes = np.tril(-np.diag(lower)[:, None] * np.linalg.inv(lower), -1)
    sd = np.minimum(abs(np.diag(lower)), np.where(cubed, _WIDEST_LOG_SD, np.inf))
    # The peak has logs where the guide has roots, or odds.
    points = _points(target, peak.at + np.array([[0], [_NUDGE]]))
    leaders, nudged = _all_followed(target.parameters, points)
    stretch = np.where(cubed, points[0], 1.0)
    slopes *= stretch[:, None] * _NUDGE / np.maximum(nudged - leaders, 1e-15)
    return points[0] - slopes @ leaders, slopes, stretch * sd


def first_guide(target: Target, design: Design, priors: Priors) -> tuple[Target, Guide, Vector]:
    """Settle the anchors and find each model's peak.

    Returns
    -------
    tuple
        The target with its final anchors, the guide, and each model's log posterior odds against
        the best by Laplace's approximation.
    """
    start, models = _start(target, design, priors), range(len(target.sides))
    peaks = [climb(target, model, start) for model in models]
    best = int(np.argmax([peak.height for peak in peaks]))
    for _ in range(_ANCHOR_ROUNDS - 1):
        target = reanchored(target, best, peaks[best])
        peaks[best] = climb(target, best, peaks[best])
    target = reanchored(target, best, peaks[best])
    peaks = [measured(target, model, climb(target, model, peaks[model])) for model in models]

    log_odds = np.array([peak.log_evidence for peak in peaks])
    base, slopes, sd = map(np.array, zip(*(_regressions(target, p) for p in peaks), strict=True))
    # Every model is proposed now and then, however poor the approximation says it is.
    chance = 0.85 * softmax(log_odds) + 0.15 / len(peaks)
    return target, Guide(base, slopes, sd, chance, target.parameters), log_odds - log_odds.max()


def refine(guide: Guide, model: int, visited: Vector) -> None:
    """Pull a model's regressions towards the (draw, coordinate) points that warm-up visited."""
    earlier = _all_followed(guide.parameters, visited)
    centred = earlier - earlier.mean(axis=0)
    for i, column in enumerate(visited.T):
        distinct = len(np.unique(column))
        if distinct < 2 * (i + 2):
            continue
        share, slopes = distinct / (distinct + _WORTH), guide.slopes[model, i]
        error = column - guide.base[model, i] - earlier @ slopes
        line = np.linalg.lstsq(centred[:, :i], error)[0]
        explained = centred[:, :i] @ line
        chance = _CAUTION * i / distinct * (error - explained).var()
        trust = share * (1 - chance / explained.var()) if explained.var() > chance else 0.0
        slopes[:i] += trust * line
        shift = share * error.mean()
        guide.base[model, i] += shift - trust * line @ earlier[:, :i].mean(axis=0)
        spread = np.mean((error - shift - trust * explained) ** 2)
        guide.sd[model, i] = np.sqrt((1 - share) * guide.sd[model, i] ** 2 + share * spread)
