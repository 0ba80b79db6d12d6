"""Find the posterior's peak and the curvature there, which give proposals their first shape.

A *shape* is a matrix that turns independent standard normals into steps like the posterior's.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import expit, logit

from toolkit.errors import DataError
from toolkit.models.betabinomial.coordinates import Space, height, make_space
from toolkit.models.betabinomial.density import (
    CASE_PRECISION,
    FINDING,
    SPREAD,
    TEST_INTERCEPT,
    TEST_PRECISION,
    TESTING,
    Target,
)
from toolkit.models.betabinomial.model import Array

_MOST_CLIMBS = 8
_AGREEING = 3  # enough climbs, if they all end at one height
_ASCENTS = 8  # the most in one climb
_RIVAL = 3.0  # a peak this close to the highest, in log density, also gets chains
_NUDGE = 1e-3
_FEW_REGIONS = 100  # so many can each have a nudge, which suits regions with little data
_FLATTEST = 1e-3  # the least curvature believed, in units of the shape so far
_MEMORY = 20  # the old shape counts for as many draws


class Summit(NamedTuple):
    """The highest peaks, in coordinates of these widths, and the shape at the first."""

    peaks: list[Array]
    widths: Array
    shape: Array


def _power(matrix: Array, exponent: float, least: float = 1e-12) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(np.abs(values), least) ** exponent) @ vectors.T


def _rough_shape(target: Target) -> Array:
    """Undo the design's own correlations and units, and allow for how many cells inform each."""
    cells, at = target.design.shape
    days = np.diff(target.edges)
    informed = np.r_[np.full(at + FINDING + 1, cells), days, [1] * target.logit_link]
    shape = np.diag((1.0 + informed) ** -0.5)
    design = target.design.copy()
    design[:, SPREAD] -= target.typical_world
    information = design.T @ design + np.eye(at)
    units = np.diag(information) ** -0.5
    shape[:at, :at] = units[:, None] * _power(information * np.outer(units, units), -0.5)
    return shape


def _random_start(target: Target, space: Space, rough: Array, rng: Generator) -> Array:
    cells, at = target.design.shape
    point = np.zeros(len(rough))
    point[:at] = rough[:at, :at] @ rng.normal(0, np.sqrt(cells / at), at)
    point[0] -= rng.uniform(0, 2)
    point[at + FINDING : len(space.values)] = rng.normal(-1, 0.5)
    share = (target.tests.sum() + 0.5) / (target.population @ np.diff(target.edges) + 1)
    point[at + TEST_INTERCEPT] = logit(share)
    point[at + TEST_PRECISION], point[at + CASE_PRECISION] = -np.log(share), 2.0
    return point


def _ascend(start: Array, shape: Array, target: Target, space: Space) -> tuple[float, Array, bool]:
    gradient = np.empty(len(start))
    floor = height(start, target, space, gradient)

    def depth(step: Array) -> tuple[float, Array]:
        reached = height(start + shape @ step, target, space, gradient)
        if not (np.isfinite(reached) and np.isfinite(gradient).all()):
            return 1.0, np.zeros(len(step))  # lower than the start, so the search turns back
        return floor - reached, -gradient @ shape

    if not np.isfinite(floor):
        return -np.inf, start, True
    options = {"maxiter": 60, "maxcor": 20, "ftol": 1e-10, "gtol": 0.01}
    result = minimize(depth, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return floor - result.fun, start + shape @ result.x, result.success


def _climb(point: Array, shape: Array, target: Target, space: Space) -> tuple[float, Array]:
    """Go uphill to a peak, stopping to measure the curvature again when progress is slow."""
    for _ in range(_ASCENTS):
        reached, point, arrived = _ascend(point, shape, target, space)
        if arrived:
            break
        shape = _shape_at(point, shape, target, space)
    return reached, point


def _shape_at(peak: Array, shape: Array, target: Target, space: Space) -> Array:
    """Improve a shape, by measuring how the gradient changes along each of its directions.

    Many regions are taken to be independent given the shared parameters, so one nudge measures
    them all. That needs each region's direction to move that region alone, and keeps it so. It
    misses their tie through ``testing_rate``, one direction that warm-up is left to learn.
    """
    regions = len(target.population)
    own = target.design.shape[1] + TESTING + np.arange(regions if regions > _FEW_REGIONS else 0)
    shared, signs = np.delete(np.arange(len(peak)), own), (-1.0) ** own  # so that leaks cancel
    nudges = _NUDGE * np.vstack([np.zeros(len(peak)), shape[:, shared].T, shape[:, own] @ signs])
    gradients = np.empty(nudges.shape)
    for nudge, gradient in zip(nudges, gradients, strict=True):
        height(peak + nudge, target, space, gradient)
    curvature = (gradients[0] - gradients[1:]) @ shape / _NUDGE
    if not np.isfinite(curvature).all():
        return shape
    alone, between = np.maximum(abs(curvature[-1, own]), _FLATTEST), curvature[:-1, own]
    follow = -between.T / alone[:, None]  # how far each region goes along with a shared step
    root = _power(curvature[:-1, shared] + between @ follow, -0.5, _FLATTEST)
    better = shape.copy()
    better[:, shared] = (shape[:, shared] + shape[:, own] @ follow) @ root
    better[:, own] /= np.sqrt(alone)
    return better


def find_summit(target: Target, rng: Generator) -> Summit:
    """Climb from several random starts, since the posterior can have more than one peak."""
    space, shape = make_space(target), _rough_shape(target)
    climbs = []
    for _ in range(_MOST_CLIMBS):
        climbs.append(_climb(_random_start(target, space, shape, rng), shape, target, space))
        climbs.sort(key=lambda climb: -climb[0])
        if len(climbs) == _AGREEING and climbs[0][0] - climbs[-1][0] < 0.1:
            break
    if not np.isfinite(climbs[0][0]):
        raise DataError(
            "The posterior density is zero wherever it was tried. Bring the covariates and the "
            "priors to a scale near 1."
        )
    peaks = [peak for reached, peak in climbs if reached > climbs[0][0] - _RIVAL]
    shape = _shape_at(peaks[0], shape, target, space)

    # Make each positive quantity's width its sd, and find the peaks again in those coordinates.
    positive = np.flatnonzero(space.widths)
    widths = space.widths.copy()
    sds = np.linalg.norm(shape[positive], axis=1)
    widths[positive] = expit(peaks[0][positive]) * sds
    shape[positive] /= sds[:, None]
    for peak in peaks:
        ratio = np.logaddexp(0, peak[positive]) / widths[positive]
        peak[positive] = ratio + np.log(-np.expm1(-ratio))
    space = make_space(target, widths)
    peaks = [_climb(peak, shape, target, space)[1] for peak in peaks]
    return Summit(peaks, widths, _shape_at(peaks[0], shape, target, space))


def learn_shape(shape: Array, points: Array, gradients: Array) -> Array:
    """Improve a shape from a stretch of warm-up, where the posterior is not quite normal.

    Points scatter with the posterior's covariance, and gradients with its mean curvature. For a
    normal one is the inverse of the other, and their geometric mean is far less noisy than either.
    """

    def scatter(rows: Array) -> Array:
        rows = rows - rows.mean(axis=0)
        return (rows.T @ rows + _MEMORY * np.eye(len(shape))) / (len(rows) + _MEMORY)

    covariance, curvature = scatter(np.linalg.solve(shape, points.T).T), scatter(gradients @ shape)
    root = _power(curvature, 0.5)
    return shape @ _power(curvature, -0.5) @ _power(root @ covariance @ root, 0.25)
