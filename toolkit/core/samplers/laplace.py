"""Laplace's approximation: the posterior's mode, and a normal curve with the curvature there.

It gives a sampler somewhere to start, and a first shape for its proposals. A *root* is any matrix
that turns independent standard normals into steps of that shape: a square root of the covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from toolkit.core.arrays import Array

Rows = Callable[[Array], Array]  # the log density at each row of (point, coordinate)

_NUDGE = 1e-3  # the step of a finite difference
_CURVATURE_STEP = 0.1  # in standard deviations: long enough to see past rounding errors
_LOWEST = -1e100  # stands in for minus infinity, whose differences would be NaN
# Where the density is flat or has a spike, these limits keep a new root within reach of the old.
_VARIANCE_RANGE = (1e-12, 1e6)
_CURVATURE_RANGE = (0.01, 1e8)

# A sampler needs only to start near the mode, so every climb is content with a small gradient.
_L_BFGS_OPTIONS = {"maxiter": 60, "maxcor": 20, "ftol": 1e-10, "gtol": 0.01}
_BFGS_OPTIONS = {"maxiter": 300, "gtol": 0.03}
_NEWTON_OPTIONS = {
    "maxiter": 100,
    "gtol": 0.03,
    "initial_trust_radius": 0.2,
    "max_trust_radius": 0.5,
}


class Mode(NamedTuple):
    """Where a climb ended, the shape that it found, and whether it had arrived."""

    point: Array  # (coordinate,)
    root: Array  # (coordinate, coordinate)
    log_density: float
    arrived: bool = True

    @property
    def log_evidence(self) -> float:
        """The log of the volume under the peak, up to a constant for each dimension."""
        return self.log_density + np.linalg.slogdet(self.root).logabsdet


def matrix_power(matrix: Array, exponent: float, least: float = 1e-12) -> Array:
    """A power of a symmetric matrix, its eigenvalues first made at least ``least`` in size."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    powers = np.maximum(np.abs(values), least) ** exponent
    return (vectors * powers) @ vectors.T


def find_mode(
    with_gradient: Callable[[Array], tuple[float, Array]], start: Array, root: Array
) -> Mode:
    """Climb by L-BFGS, given the log density and its gradient. The root stays as it was.

    The climb measures its steps in units of ``root``, in which the peak is nearly round.
    """
    at_start, _ = with_gradient(start)
    if not np.isfinite(at_start):
        return Mode(start, root, -np.inf)

    def loss(step: Array) -> tuple[float, Array]:
        log_p, gradient = with_gradient(start + root @ step)
        if not (np.isfinite(log_p) and np.isfinite(gradient).all()):
            return 1.0, np.zeros(len(step))  # worse than the start, so the search turns back
        return at_start - log_p, -gradient @ root

    no_step = np.zeros(len(start))
    best = minimize(loss, no_step, jac=True, method="L-BFGS-B", options=_L_BFGS_OPTIONS)
    return Mode(start + root @ best.x, root, at_start - best.fun, best.success)


def find_mode_by_differences(log_density: Rows, start: Array, root: Array) -> Mode:
    """Climb by BFGS, with finite differences for a gradient, and improve the root on the way."""
    no_step = np.zeros(len(start))
    nudges = _NUDGE * np.vstack([no_step, np.eye(len(start))])

    def loss(step: Array) -> tuple[float, Array]:
        points = start + (step + nudges) @ root.T
        log_p = np.maximum(log_density(points), _LOWEST)
        return -log_p[0], (log_p[0] - log_p[1:]) / _NUDGE

    with np.errstate(all="ignore"):  # a trial step may land far out
        best = minimize(loss, no_step, jac=True, method="BFGS", options=_BFGS_OPTIONS)
    variances, axes = np.linalg.eigh(np.nan_to_num(best.hess_inv))
    correction = axes * np.sqrt(np.clip(variances, *_VARIANCE_RANGE))
    return Mode(start + root @ best.x, root @ correction, -best.fun, best.success)


def _curvature(log_density: Rows, point: Array, log_p: float, root: Array, step: float) -> Array:
    """Minus the Hessian H at a point, in a root's directions, by second differences.

    The second derivative along the sum of directions i and j is H_ii + 2 H_ij + H_jj. That is
    4 H_ii where i = j, which gives the diagonal. The rest of H then follows.
    """
    size = len(point)
    i, j = np.triu_indices(size)
    directions = np.eye(size)
    moves = step * (directions[i] + directions[j]) @ root.T
    ahead = np.maximum(log_density(point + moves), _LOWEST)
    behind = np.maximum(log_density(point - moves), _LOWEST)
    along_sums = np.zeros((size, size))
    along_sums[i, j] = (2 * log_p - ahead - behind) / step**2
    along_sums[j, i] = along_sums[i, j]
    diagonal = np.diag(along_sums) / 4
    return (along_sums - diagonal - diagonal[:, None]) / 2


def with_curvature(log_density: Rows, mode: Mode) -> Mode:
    """The mode, with its root measured by second differences."""
    curvature = _curvature(log_density, mode.point, mode.log_density, mode.root, _CURVATURE_STEP)
    precisions, axes = np.linalg.eigh(curvature)
    root = mode.root @ axes / np.sqrt(np.clip(precisions, *_CURVATURE_RANGE))
    return mode._replace(root=root)


def find_mode_carefully(log_density: Rows, start: Array) -> Mode:
    """Climb by Newton's method in a trust region, which is slow but safe on very steep slopes."""
    axes = np.eye(len(start))

    def loss(point: Array) -> float:
        return -float(log_density(point[None])[0])

    def gradient(point: Array) -> Array:
        behind = log_density(point - _NUDGE * axes)
        ahead = log_density(point + _NUDGE * axes)
        return (behind - ahead) / (2 * _NUDGE)

    def hessian(point: Array) -> Array:
        return _curvature(log_density, point, -loss(point), axes, _NUDGE)

    with np.errstate(all="ignore"):
        best = minimize(
            loss, start, method="trust-exact", jac=gradient, hess=hessian, options=_NEWTON_OPTIONS
        )
    root = matrix_power(hessian(best.x), -0.5, least=1.0)
    return Mode(best.x, root, -best.fun, best.success)
