"""Exact posterior draws for a regression and a correlation. Neither needs a sampler."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.intervals import ends


def draw_regression(predictors: Array, response: Array, rng: Generator) -> tuple[Array, Array]:
    """One draw of the coefficients, and one of sigma, for each (row, column) matrix of predictors.

    The priors are flat on the coefficients and on log(sigma). Then sigma squared is the residual
    sum of squares over a chi-squared, and the coefficients are normal about least squares. If the
    predictors are Q R, with Q orthonormal and R triangular, a draw is R^-1 (Q' y + sigma * noise).
    """
    *shape, rows, columns = predictors.shape
    q, r = np.linalg.qr(predictors)
    projected = response @ q
    fitted = (q @ projected[..., None])[..., 0]
    sum_of_squares = np.square(response - fitted).sum(axis=-1)
    sigma = np.sqrt(sum_of_squares / rng.chisquare(rows - columns, shape))
    noisy = projected + sigma[..., None] * rng.standard_normal(projected.shape)
    return np.linalg.solve(r, noisy[..., None])[..., 0], sigma


def pearson(x: Array, y: Array) -> Array:
    """The sample correlation of x and y along the last axis; NaN where either never varies."""
    x = x - x.mean(axis=-1, keepdims=True)
    y = y - y.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.square(x).sum(axis=-1) * np.square(y).sum(axis=-1))
    with np.errstate(invalid="ignore"):
        return np.clip((x * y).sum(axis=-1) / spread, -1, 1)


def draw_correlation(observed: Array, pairs: int, rng: Generator) -> Array:
    """One draw of the true correlation for each sample correlation of bivariate normal pairs.

    The prior is the one whose credible intervals are also exact confidence intervals (Berger and
    Sun, 2008). A correlation is the cosine of an angle, and this draws that angle's two sides.
    """
    unexplained = np.sqrt(1 - observed**2)
    along = observed * np.sqrt(rng.chisquare(pairs - 2, observed.shape))
    along += unexplained * rng.standard_normal(observed.shape)
    across = unexplained * np.sqrt(rng.chisquare(pairs - 1, observed.shape))
    return along / np.hypot(along, across)


def median_and_interval(draws: xr.DataArray) -> list[float]:
    """The median, and then the ends of the central 95% interval, of the draws that are not NaN."""
    return pd.Series(np.ravel(draws)).quantile([0.5, *ends()]).tolist()


def medians(draws: xr.Dataset) -> pd.DataFrame:
    """A row for each variable. Medians, because dividing by a small prevalence gives long tails."""
    rows = [median_and_interval(variable) for variable in draws.values()]
    return pd.DataFrame(rows, index=list(draws), columns=["median", "lower", "upper"])
