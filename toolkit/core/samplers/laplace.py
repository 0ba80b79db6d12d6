"""Laplace's approximation: the posterior's mode, and a normal curve with the curvature there.

It gives a sampler somewhere to start, and a first shape for its proposals. A *root* is any matrix
that turns independent standard normals into steps of that shape: a square root of the covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from toolkit.core.arrays import Array

_NUDGE = 1e-3
Rows = Callable[[Array], Array]  # the log density at each row of an array of points


class Mode(NamedTuple):
    """Where a climb ended, the shape that it found, and whether it had arrived."""

    point: Array
    root: Array
    log_density: float
    arrived: bool = True

    @property
    def log_evidence(self) -> float:
        """The log of the volume under the peak, up to a constant for each dimension."""
        return self.log_density + np.linalg.slogdet(self.root)[1]


def matrix_power(matrix: Array, exponent: float, least: float = 1e-12) -> Array:
    """A power of a symmetric matrix, its eigenvalues first made at least ``least`` in size."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(np.abs(values), least) ** exponent) @ vectors.T


def find_mode(
    with_gradient: Callable[[Array], tuple[float, Array]], start: Array, root: Array
) -> Mode:
    """Climb by L-BFGS, given the log density and its gradient. The root stays as it was."""
    floor = with_gradient(start)[0]

    def depth(step: Array) -> tuple[float, Array]:
        reached, gradient = with_gradient(start + root @ step)
        if not (np.isfinite(reached) and np.isfinite(gradient).all()):
            return 1.0, np.zeros(len(step))  # lower than the start, so the search turns back
        return floor - reached, -gradient @ root

    if not np.isfinite(floor):
        return Mode(start, root, -np.inf)
    options = {"maxiter": 60, "maxcor": 20, "ftol": 1e-10, "gtol": 0.01}
    best = minimize(depth, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return Mode(start + root @ best.x, root, floor - best.fun, best.success)


def find_mode_by_differences(log_density: Rows, start: Array, root: Array) -> Mode:
    """Climb by BFGS where there is no gradient, improving the root on the way."""
    nudges = _NUDGE * np.vstack([np.zeros(len(start)), np.eye(len(start))])

    def depth(step: Array) -> tuple[float, Array]:
        values = np.maximum(log_density(start + (step + nudges) @ root.T), -1e100)
        return -values[0], (values[0] - values[1:]) / _NUDGE

    with np.errstate(all="ignore"):  # a trial step may land far out
        options = {"gtol": 0.03, "maxiter": 300}
        best = minimize(depth, np.zeros(len(start)), jac=True, options=options)
    variances, axes = np.linalg.eigh(np.nan_to_num(best.hess_inv))
    better = axes * np.sqrt(np.clip(variances, 1e-12, 1e6))
    return Mode(start + root @ best.x, root @ better, -best.fun, best.success)


def _curvature(log_density: Rows, point: Array, height: float, root: Array, step: float) -> Array:
    """Minus the second derivatives along a root's directions, by differences."""
    size = len(point)
    i, j = np.triu_indices(size)
    moves = step * (np.eye(size)[i] + np.eye(size)[j]) @ root.T
    up, down = (np.maximum(log_density(point + sign * moves), -1e100) for sign in (1, -1))
    along = np.zeros((size, size))
    along[i, j] = along[j, i] = (2 * height - up - down) / step**2
    own = np.diag(along) / 4
    return (along - own - own[:, None]) / 2


def with_curvature(log_density: Rows, mode: Mode) -> Mode:
    """The mode, with its root measured by second differences."""
    curvature = _curvature(log_density, mode.point, mode.log_density, mode.root, 0.1)
    curvatures, axes = np.linalg.eigh(curvature)
    return mode._replace(root=mode.root @ axes / np.sqrt(np.clip(curvatures, 0.01, 1e8)))


def find_mode_carefully(log_density: Rows, start: Array) -> Mode:
    """Climb by Newton's method in short steps: dear, but sure-footed on very steep slopes."""
    axes = np.eye(len(start))

    def depth(point: Array) -> float:
        return -float(log_density(point[None])[0])

    def slope(point: Array) -> Array:
        down, up = (log_density(point + sign * _NUDGE * axes) for sign in (-1, 1))
        return (down - up) / (2 * _NUDGE)

    def bend(point: Array) -> Array:
        return _curvature(log_density, point, -depth(point), axes, _NUDGE)

    options = {"initial_trust_radius": 0.2, "max_trust_radius": 0.5, "maxiter": 100, "gtol": 0.03}
    with np.errstate(all="ignore"):
        best = minimize(depth, start, method="trust-exact", jac=slope, hess=bend, options=options)
    return Mode(best.x, matrix_power(bend(best.x), -0.5, 1.0), -best.fun, best.success)
