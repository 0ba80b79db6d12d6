"""What warm-up learns for the paper's form: the mass matrix, and how many sweeps make a draw."""

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.laplace import matrix_power
from toolkit.core.samplers.thinning import autocorrelation

from .density import Target

_OLD_ROOT_WEIGHT = 20  # the old root counts for as many draws
_FEWEST_DRAWS = 50  # fewer say too little about autocorrelation
_HIGHEST_CORRELATION = 0.999  # which keeps the autocorrelation time finite
_WANTED_TIME = 3.5  # the autocorrelation time to aim for, in kept draws
_MOST_SWEEPS = 6
_SMALL_TABLE = 2000  # in cells
_TINY_TABLE = 500


def adapt_mass_matrix(root: Array, points: Array, gradients: Array) -> Array:
    """Improve a root from a stretch of warm-up, given by (iteration, coordinate).

    Points scatter with the posterior's covariance, and gradients with its mean curvature. For a
    normal one is the inverse of the other, and their geometric mean is far less noisy than either.
    """
    covariance = _scatter(np.linalg.solve(root, points.T).T)
    curvature = _scatter(gradients @ root)
    half = matrix_power(curvature, 0.5)
    return root @ matrix_power(curvature, -0.5) @ matrix_power(half @ covariance @ half, 0.25)


def _scatter(rows: Array) -> Array:
    """The covariance of some rows, shrunk towards the identity that the old root expects."""
    centred = rows - rows.mean(axis=0)
    expected = _OLD_ROOT_WEIGHT * np.eye(rows.shape[1])
    return (centred.T @ centred + expected) / (len(rows) + _OLD_ROOT_WEIGHT)


def sweeps_per_draw(values: Array, target: Target) -> int:
    """Sweep more often between kept draws if warm-up's, by (iteration, value), were much alike."""
    if len(values) < _FEWEST_DRAWS:
        return 1
    slowest = min(autocorrelation(values[None]).max(), _HIGHEST_CORRELATION)
    autocorrelation_time = (1 + slowest) / (1 - slowest)
    sweeps = int(np.clip(np.ceil(autocorrelation_time / _WANTED_TIME), 1, _MOST_SWEEPS))
    # A small table has long tails that warm-up can miss, and can afford more.
    cells = len(target.tests)
    if cells > _SMALL_TABLE:
        return sweeps
    if cells > _TINY_TABLE and target.logit_link:
        return 2 * sweeps
    return 3 * sweeps
