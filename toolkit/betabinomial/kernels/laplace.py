"""Laplace's approximation, which gives the sampler its start and its first mass matrix.

A *root* is a square root of the inverse mass matrix: it turns independent standard normals into
steps like the posterior's.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.errors import DataError
from toolkit.core.samplers.laplace import find_mode, matrix_power
from toolkit.core.samplers.thinning import autocorrelation

from .coordinates import Space, log_density_at, make_space
from .density import (
    CASE_PRECISION,
    FINDING,
    SPREAD,
    TEST_INTERCEPT,
    TEST_PRECISION,
    TESTING,
    Target,
)

_MOST_CLIMBS = 8
_AGREEING = 3  # enough climbs, if they all end equally high
_ASCENTS = 8  # the most in one climb
_RIVAL = 3.0  # a peak this close to the highest, in log density, also gets chains
_NUDGE = 1e-3
_FEW_REGIONS = 100  # so many can each have a nudge, which suits regions with little data
_FLATTEST = 1e-3  # the least curvature believed, in units of the root so far
_MOST_SWEEPS, _SMALL = 6, 2000
_MEMORY = 20  # the old root counts for as many draws


class Laplace(NamedTuple):
    """The highest peaks, in coordinates of these widths, and the root at the first."""

    peaks: list[Array]
    widths: Array
    root: Array


def _rough_root(target: Target) -> Array:
    """Undo the design's own correlations and units, and allow for how many cells inform each."""
    cells, at = target.design.shape
    days = np.diff(target.edges)
    informed = np.r_[np.full(at + FINDING + 1, cells), days, [1] * target.logit_link]
    root = np.diag((1.0 + informed) ** -0.5)
    design = target.design.copy()
    design[:, SPREAD] -= target.typical_world
    information = design.T @ design + np.eye(at)
    units = np.diag(information) ** -0.5
    root[:at, :at] = units[:, None] * matrix_power(information * np.outer(units, units), -0.5)
    return root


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


def _climb(point: Array, root: Array, target: Target, space: Space) -> tuple[float, Array]:
    """Go uphill to a peak, stopping to measure the curvature again when progress is slow."""
    gradient = np.empty(len(point))
    for _ in range(_ASCENTS):
        mode = find_mode(
            lambda at: (log_density_at(at, target, space, gradient), gradient), point, root
        )
        if mode.arrived:
            break
        point, root = mode.point, _root_at(mode.point, root, target, space)
    return mode.log_density, mode.point


def _root_at(peak: Array, root: Array, target: Target, space: Space) -> Array:
    """Improve a root, by measuring how the gradient changes along each of its directions.

    Many regions are taken to be independent given the shared parameters, so one nudge measures
    them all. That needs each region's direction to move that region alone, and keeps it so. It
    misses their tie through ``testing_rate``, one direction that warm-up is left to learn.
    """
    regions = len(target.population)
    own = target.design.shape[1] + TESTING + np.arange(regions if regions > _FEW_REGIONS else 0)
    shared, signs = np.delete(np.arange(len(peak)), own), (-1.0) ** own  # so that leaks cancel
    nudges = _NUDGE * np.vstack([np.zeros(len(peak)), root[:, shared].T, root[:, own] @ signs])
    gradients = np.empty(nudges.shape)
    for nudge, gradient in zip(nudges, gradients, strict=True):
        log_density_at(peak + nudge, target, space, gradient)
    curvature = (gradients[0] - gradients[1:]) @ root / _NUDGE
    if not np.isfinite(curvature).all():
        return root
    alone, between = np.maximum(abs(curvature[-1, own]), _FLATTEST), curvature[:-1, own]
    follow = -between.T / alone[:, None]  # how far each region goes along with a shared step
    half = matrix_power(curvature[:-1, shared] + between @ follow, -0.5, _FLATTEST)
    better = root.copy()
    better[:, shared] = (root[:, shared] + root[:, own] @ follow) @ half
    better[:, own] /= np.sqrt(alone)
    return better


def laplace_approximation(target: Target, rng: Generator) -> Laplace:
    """Climb from several random starts, since the posterior can have more than one peak."""
    space, root = make_space(target), _rough_root(target)
    climbs = []
    for _ in range(_MOST_CLIMBS):
        climbs.append(_climb(_random_start(target, space, root, rng), root, target, space))
        climbs.sort(key=lambda climb: -climb[0])
        if len(climbs) == _AGREEING and climbs[0][0] - climbs[-1][0] < 0.1:
            break
    if not np.isfinite(climbs[0][0]):
        raise DataError(
            "The posterior density is zero wherever it was tried. Bring the covariates and the "
            "priors to a scale near 1."
        )
    peaks = [peak for reached, peak in climbs if reached > climbs[0][0] - _RIVAL]
    root = _root_at(peaks[0], root, target, space)

    # Make each positive quantity's width its sd, and find the peaks again in those coordinates.
    positive = np.flatnonzero(space.widths)
    widths = space.widths.copy()
    sds = np.linalg.norm(root[positive], axis=1)
    widths[positive] = expit(peaks[0][positive]) * sds
    root[positive] /= sds[:, None]
    for peak in peaks:
        ratio = np.logaddexp(0, peak[positive]) / widths[positive]
        peak[positive] = ratio + np.log(-np.expm1(-ratio))
    space = make_space(target, widths)
    peaks = [_climb(peak, root, target, space)[1] for peak in peaks]
    return Laplace(peaks, widths, _root_at(peaks[0], root, target, space))


def adapt_mass_matrix(root: Array, points: Array, gradients: Array) -> Array:
    """Improve a root from a stretch of warm-up, where the posterior is not quite normal.

    Points scatter with the posterior's covariance, and gradients with its mean curvature. For a
    normal one is the inverse of the other, and their geometric mean is far less noisy than either.
    """

    def scatter(rows: Array) -> Array:
        rows = rows - rows.mean(axis=0)
        return (rows.T @ rows + _MEMORY * np.eye(len(root))) / (len(rows) + _MEMORY)

    covariance, curvature = scatter(np.linalg.solve(root, points.T).T), scatter(gradients @ root)
    half = matrix_power(curvature, 0.5)
    return root @ matrix_power(curvature, -0.5) @ matrix_power(half @ covariance @ half, 0.25)


def start(laplace: Laplace, target: Target, space: Space, rng: Generator) -> Array:
    """A random point about a peak, drawn in towards it if the density there is far too low."""
    peak = laplace.peaks[rng.integers(len(laplace.peaks))]
    offset, unused = 1.5 * laplace.root @ rng.standard_normal(len(peak)), np.empty(len(peak))
    lowest = log_density_at(peak, target, space, unused) - 2 * len(peak)
    while log_density_at(peak + offset, target, space, unused) < lowest:
        offset *= 0.7
    return peak + offset


def sweeps_per_draw(values: Array, cells: int, logit_link: bool) -> int:
    """Sweep more often between kept draws if successive ones in warm-up were much alike."""
    if len(values) < 50:
        return 1
    slowest = min(autocorrelation(values[None]).max(), 0.999)
    memory = (1 + slowest) / (1 - slowest)  # the autocorrelation time, in sweeps
    sweeps = int(np.clip(np.ceil(memory / 3.5), 1, _MOST_SWEEPS))
    # A small table has long tails that warm-up can miss, and can afford more.
    return sweeps * (1 if cells > _SMALL else 2 if logit_link and cells > _SMALL / 4 else 3)
