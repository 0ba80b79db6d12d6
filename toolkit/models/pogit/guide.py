"""Where to propose: a normal approximation to each model's posterior.

The first guide comes from the peak and the curvature there (Laplace's approximation). Warm-up
then corrects it. Like the anchors, a guide affects only how fast the sampler mixes.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from toolkit.inference.distributions import Distribution
from toolkit.models.pogit.graph import Indices, Vector
from toolkit.models.pogit.likelihood import FOUND, NEGBIN, SPREAD, ZIP, Rates
from toolkit.models.pogit.target import SHIFT, Target, Work, new_rates, new_work, score
from toolkit.samplers.lean import outer_kernel

_ANCHOR_ROUNDS = 3
_WIDEST_LOG_SD = 0.5
_WORTH = 15  # how many warm-up draws for each parameter count as much as the guide so far


class Guide(NamedTuple):
    """For each model: a mean, a Cholesky factor of the covariance, and how often to propose it."""

    mean: Vector
    shape: Vector
    chance: Vector


class Peak(NamedTuple):
    """The top of one model's posterior, with each bounded coordinate on the log scale."""

    at: Vector
    root: Vector  # any square root of the covariance
    height: float

    @property
    def log_evidence(self) -> float:
        """The log of the volume under the peak, up to a constant that all models share."""
        return self.height + np.linalg.slogdet(self.root)[1]


@outer_kernel
def _fill_scores(
    target: Target, model: int, points: Vector, noise: Vector, rates: Rates, work: Work, out: Vector
) -> None:
    for i in range(len(points)):
        stale = i == 0
        for j in range(target.cheap):
            stale = stale or points[i, j] != points[i - 1, j]
        out[i] = score(target, model, points[i], noise, rates, stale, work)


def scores(
    target: Target, model: int, points: Vector, noise: Vector, rates: Rates, work: Work
) -> Vector:
    """The score of each point."""
    result = np.empty(len(points))
    _fill_scores(target, model, points, noise, rates, work, result)
    return result


def _bounded(target: Target) -> Vector:
    return np.isfinite(target.parameters["low"])


def _heights(target: Target, model: int, at: Vector, rates: Rates, work: Work) -> Vector:
    """The log density with no noise, which approximates the points' marginal posterior."""
    bounded, points = _bounded(target), np.array(at, order="C", ndmin=2)
    log_stretch = points[:, bounded].sum(axis=1)
    points[:, bounded] = np.exp(np.minimum(points[:, bounded], 50))
    noise = np.zeros((2, len(work.misfit)))
    return np.maximum(scores(target, model, points, noise, rates, work) + log_stretch, -1e100)


def climb(target: Target, model: int, start: Peak, *, measure: bool = True) -> Peak:
    """Find a model's peak, taking steps on the scale of an earlier one."""
    rates, work, size = new_rates(target), new_work(target), len(start.at)
    nudges = 1e-3 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def descent(x: Vector) -> tuple[float, Vector]:
        heights = _heights(target, model, start.at + (x + nudges) @ start.root.T, rates, work)
        return -heights[0], (heights[size + 1 :] - heights[1 : size + 1]) / 2e-3

    with np.errstate(all="ignore"):  # a trial step may land far out
        best = minimize(descent, np.zeros(size), jac=True, options={"gtol": 0.03, "maxiter": 300})
    peak = Peak(start.at + start.root @ best.x, start.root @ _root(best.hess_inv), -best.fun)
    return _measured(target, model, peak, rates, work) if measure else peak


def _root(covariance: Vector) -> Vector:
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance))
    return axes * np.sqrt(np.clip(variances, 1e-12, 1e6))


def _triangular(root: Vector) -> Vector:
    """The Cholesky factor of ``root @ root.T``, without the rounding error of forming that."""
    lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return lower * np.sign(np.diag(lower))


def _measured(target: Target, model: int, peak: Peak, rates: Rates, work: Work) -> Peak:
    """Measure the curvature at a peak by second differences."""
    size, step = len(peak.at), 0.1
    i, j = np.triu_indices(size)
    moves = step * (np.eye(size)[i] + np.eye(size)[j]) @ peak.root.T
    up, down = (_heights(target, model, peak.at + sign * moves, rates, work) for sign in (1, -1))
    along = np.zeros((size, size))
    along[i, j] = along[j, i] = (2 * peak.height - up - down) / step**2
    own = np.diag(along) / 4
    curvatures, axes = np.linalg.eigh((along - own - own[:, None]) / 2)
    return peak._replace(root=peak.root @ axes / np.sqrt(np.clip(curvatures, 0.01, 1e8)))


def reanchored(target: Target, model: int, peak: Peak) -> Target:
    """Match each anchor to the slope and curvature of its area's likelihood at a peak."""
    rates, work, counts = new_rates(target), new_work(target), target.counts
    _heights(target, model, peak.at, rates, work)
    mean = rates.rows[FOUND] * np.repeat(np.exp(work.areas[SHIFT]), np.diff(counts.first))
    spread, weights = work.values[SPREAD], np.ones(len(mean))
    if counts.family == NEGBIN:
        weights = 1 / (1 + spread * mean)
    elif counts.family == ZIP:
        by_chance = (1 - spread) * np.exp(-np.minimum(mean, 30))
        weights = np.where(counts.cases > 0, 1.0, by_chance / (spread + by_chance))
    expected, seen = (np.add.reduceat(weights * x, counts.first[:-1]) for x in (mean, counts.cases))
    # The floor keeps an area that is far above its expectation from overshooting.
    precision = np.maximum(expected, 1e-3 + seen / 10)
    anchors = np.array([np.log(expected) + (seen - expected) / precision, precision])
    return (
        target._replace(anchors=anchors, weights=weights) if np.isfinite(anchors).all() else target
    )


def _start(target: Target, priors: list[Distribution]) -> Peak:
    """The priors' medians, as a place to climb from."""
    at = np.array([float(prior.quantile(0.5)) for prior in priors])
    for i in np.flatnonzero(_bounded(target)):
        low, high = priors[i].support()
        cube = (
            at[i] - low if high == np.inf else -np.log1p(-min((at[i] - low) / (high - low), 0.99))
        )
        at[i] = np.log(np.clip(cube, 1e-6, 1e3)) / 3
    at[target.cheap] = 0.0
    return Peak(at, 0.1 * np.eye(len(at)), -np.inf)


def first_guide(target: Target, priors: list[Distribution]) -> tuple[Target, Guide, Vector]:
    """Settle the anchors and find each model's peak.

    Returns
    -------
    tuple
        The target with its final anchors, the guide, and each model's log posterior odds against
        the best by Laplace's approximation.
    """
    start, models = _start(target, priors), range(len(target.sides))
    peaks = [climb(target, model, start, measure=False) for model in models]
    best = int(np.argmax([peak.height for peak in peaks]))
    for _ in range(_ANCHOR_ROUNDS - 1):
        target = reanchored(target, best, peaks[best])
        peaks[best] = climb(target, best, peaks[best], measure=False)
    target = reanchored(target, best, peaks[best])
    peaks = [climb(target, model, peaks[model]) for model in models]

    bounded, means, shapes = _bounded(target), [], []
    for peak in peaks:
        means.append(np.where(bounded, np.exp(peak.at * bounded), peak.at))
        narrowing = np.minimum(1, _WIDEST_LOG_SD / np.linalg.norm(peak.root, axis=1))
        root = np.where(bounded, means[-1] * narrowing, 1.0)[:, None] * peak.root
        shapes.append(_triangular(root))
    log_odds = np.array([peak.log_evidence for peak in peaks])
    # Every model is proposed now and then, however poor the approximation says it is.
    chance = 0.85 * softmax(log_odds) + 0.15 / len(peaks)
    return (
        target,
        Guide(np.array(means), np.array(shapes, order="C"), chance),
        log_odds - log_odds.max(),
    )


def refined(guide: Guide, models: Indices, points: Vector) -> Guide:
    """Pull each model's guide towards the warm-up draws that fell in it."""
    mean, shape, worth = guide.mean.copy(), guide.shape.copy(), _WORTH * points.shape[1]
    for model in np.unique(models):
        visited = points[models == model]
        share = len(visited) / (len(visited) + worth)
        mean[model] += share * (visited.mean(axis=0) - mean[model])
        spread = np.vstack(
            [
                np.sqrt(1 - share) * shape[model].T,
                np.sqrt(share / len(visited)) * (visited - mean[model]),
            ]
        )
        shape[model] = _triangular(spread.T)
    return Guide(mean, shape, guide.chance)
