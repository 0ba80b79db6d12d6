"""Laplace's approximation, which gives the sampler its start and its first mass matrix.

A *root* is a square root of the inverse mass matrix, by (coordinate, direction). It turns
independent standard normals into steps like the posterior's.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.errors import DataError
from toolkit.core.samplers.laplace import Mode, find_mode, matrix_power

from ..terms import BASELINE, SPREAD
from .coordinates import Space, evaluate
from .density import Target

_MOST_CLIMBS = 8
_ENOUGH_CLIMBS = 3  # if they all end equally high
_EQUALLY_HIGH = 0.1  # in log density
_RIVAL = 3.0  # a peak this close to the highest, in log density, also gets chains
_MOST_ASCENTS = 8  # in one climb
_NUDGE = 1e-3  # the step of a finite difference, in units of the root so far
_FLATTEST = 1e-3  # the least curvature believed, in the same units
_FEW_REGIONS = 100  # so many can each have a nudge, which suits regions with little data
_OVERDISPERSION = 1.5  # chains start further apart than the posterior's draws, for R-hat's sake
_DRAW_IN = 0.7  # what is left of a start's distance from the peak, each time that it is too far


class Laplace(NamedTuple):
    """The highest peaks, in coordinates of these widths, and the root at the first."""

    peaks: list[Array]
    widths: Array
    root: Array


def laplace_approximation(target: Target, rng: Generator) -> Laplace:
    """Find the posterior's peaks, and choose coordinates and a root that suit the highest."""
    space = Space.of(target)
    root = _rough_root(target)
    peaks = _highest_peaks(root, target, space, rng)
    root = _root_at(peaks[0], root, target, space)

    # Make each positive quantity's width its sd. The derivative of softplus is expit.
    positive = np.flatnonzero(space.widths)
    sds = np.linalg.norm(root[positive], axis=1)
    widths = space.widths.copy()
    widths[positive] = expit(peaks[0][positive]) * sds

    # Carry the root and the peaks into those coordinates, where the peaks lie a little apart.
    root[positive] /= sds[:, None]
    for peak in peaks:
        ratio = np.logaddexp(0, peak[positive]) / widths[positive]
        peak[positive] = ratio + np.log(-np.expm1(-ratio))  # the inverse of softplus
    space = Space.of(target, widths)
    peaks = [_climb(peak, root, target, space).point for peak in peaks]
    return Laplace(peaks, widths, _root_at(peaks[0], root, target, space))


def start(laplace: Laplace, target: Target, space: Space, rng: Generator) -> Array:
    """A random point about a peak, drawn in towards it if the density there is far too low."""
    peak = laplace.peaks[rng.integers(len(laplace.peaks))]
    offset = _OVERDISPERSION * laplace.root @ rng.standard_normal(len(peak))
    # A normal posterior would fall by a little over 1 for each coordinate. Allow 2.
    lowest = evaluate(peak, target, space).log_density - 2 * len(peak)
    while evaluate(peak + offset, target, space).log_density < lowest:
        offset *= _DRAW_IN
    return peak + offset


def _highest_peaks(root: Array, target: Target, space: Space, rng: Generator) -> list[Array]:
    """Climb from several random starts, since the posterior can have more than one peak."""
    modes = []
    for _ in range(_MOST_CLIMBS):
        modes.append(_climb(_random_start(root, target, rng), root, target, space))
        modes.sort(key=lambda mode: -mode.log_density)
        highest = modes[0].log_density
        if len(modes) == _ENOUGH_CLIMBS and highest - modes[-1].log_density < _EQUALLY_HIGH:
            break
    if not np.isfinite(highest):
        raise DataError(
            "The posterior density is zero wherever it was tried. Bring the covariates and the "
            "priors to a scale near 1."
        )
    return [mode.point for mode in modes if mode.log_density > highest - _RIVAL]


def _rough_root(target: Target) -> Array:
    """A root that undoes the design's correlations and units, before any curvature is known."""
    at = target.layout
    # The number of cells that inform each coordinate. The log of the size is left to the priors.
    informed = np.append(np.full(at.testing, len(target.tests)), np.diff(target.edges))
    if target.logit_link:
        informed = np.append(informed, 1)
    root = np.diag((1.0 + informed) ** -0.5)

    design = target.design.T.copy()
    design[:, SPREAD] -= target.typical_world
    information = design.T @ design + np.eye(at.coefficients)
    units = np.diag(information) ** -0.5
    decorrelate = matrix_power(information * np.outer(units, units), -0.5)
    root[: at.coefficients, : at.coefficients] = units[:, None] * decorrelate
    return root


def _random_start(root: Array, target: Target, rng: Generator) -> Array:
    """A curve of a size near 1, gentle slopes, and the table's overall share tested."""
    at = target.layout
    count = at.coefficients
    point = np.zeros(len(root))
    point[:count] = root[:count, :count] @ rng.normal(0, np.sqrt(len(target.tests) / count), count)
    point[BASELINE] -= rng.uniform(0, 2)  # most people are not infected
    point[at.finding : at.testing + target.regions] = rng.normal(-1, 0.5)
    share_tested = (target.tests.sum() + 0.5) / (target.people.sum() + 1)
    point[at.test_intercept] = logit(share_tested)
    # Both precisions start low, so that a poor curve is not held against the data too firmly.
    point[at.test_precision] = -np.log(share_tested)
    point[at.case_precision] = 2.0
    return point


def _climb(point: Array, root: Array, target: Target, space: Space) -> Mode:
    """Go uphill to a peak, stopping to measure the curvature again when progress is slow."""

    def with_gradient(point: Array) -> tuple[float, Array]:
        walker = evaluate(point, target, space)
        return walker.log_density, walker.gradient

    for _ in range(_MOST_ASCENTS):
        mode = find_mode(with_gradient, point, root)
        if mode.arrived:
            break
        point = mode.point
        root = _root_at(point, root, target, space)
    return mode


def _root_at(peak: Array, root: Array, target: Target, space: Space) -> Array:
    """Improve a root, by measuring how the gradient changes along each of its directions.

    Many regions are taken to be independent given the shared parameters, so one nudge measures
    them all. That needs each region's direction to move that region alone, and keeps it so. It
    misses their tie through ``testing_rate``, one direction that warm-up is left to learn.
    """
    nudged_together = target.regions if target.regions > _FEW_REGIONS else 0
    own = target.layout.testing + np.arange(nudged_together)
    shared = np.delete(np.arange(len(peak)), own)
    signs = (-1.0) ** own  # they alternate, so that the regions' effects on one another cancel
    nudges = _NUDGE * np.vstack([np.zeros(len(peak)), root[:, shared].T, root[:, own] @ signs])
    gradients = np.array([evaluate(peak + nudge, target, space).gradient for nudge in nudges])
    curvature = (gradients[0] - gradients[1:]) @ root / _NUDGE  # (nudge, direction)
    if not np.isfinite(curvature).all():
        return root

    # Eliminate the regions, which leaves the Schur complement of the shared directions.
    within_region = np.maximum(abs(curvature[-1, own]), _FLATTEST)
    between = curvature[:-1, own]
    follow = -between.T / within_region[:, None]  # how far a region goes along with a shared step
    complement = curvature[:-1, shared] + between @ follow
    directions = root[:, shared] + root[:, own] @ follow
    better = root.copy()
    better[:, shared] = directions @ matrix_power(complement, -0.5, _FLATTEST)
    better[:, own] /= np.sqrt(within_region)
    return better
