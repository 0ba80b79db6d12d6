"""Exact posterior draws for a regression and a correlation. Neither needs a sampler."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.intervals import ends


def draw_regression(design: Array, response: Array, rng: Generator) -> tuple[Array, Array]:
    """One draw of the coefficients and of sigma for each (row, column) matrix in ``design``.

    The priors are flat on the coefficients and on log(sigma). Then sigma squared is the residual
    sum of squares over a chi-squared, and the coefficients are normal about least squares.
    """
    *shape, rows, size = design.shape
    q, r = np.linalg.qr(design)
    projected = response @ q
    residuals = response - (q @ projected[..., None])[..., 0]
    sigma = np.sqrt(np.square(residuals).sum(axis=-1) / rng.chisquare(rows - size, shape))
    noisy = projected + sigma[..., None] * rng.standard_normal(projected.shape)
    return np.linalg.solve(r, noisy[..., None])[..., 0], sigma


def pearson(x: Array, y: Array) -> Array:
    """The sample correlation along the last axis; NaN where either side never varies."""
    x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        r = (x * y).sum(axis=-1) / np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))
    return np.clip(r, -1, 1)


def draw_correlation(r: Array, pairs: int, rng: Generator) -> Array:
    """One draw of the true correlation for each sample correlation of bivariate normal pairs.

    The prior is the one whose credible intervals are also exact confidence intervals (Berger and
    Sun, 2008).
    """
    unexplained = np.sqrt(1 - r**2)
    along = r * np.sqrt(rng.chisquare(pairs - 2, r.shape))
    along += unexplained * rng.standard_normal(r.shape)
    return along / np.hypot(along, unexplained * np.sqrt(rng.chisquare(pairs - 1, r.shape)))


def median_and_interval(draws: Any) -> dict[str, float]:
    """The median and the central 95% interval of the draws that are not NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # all NaN gives NaN, as it should
        values = np.nanquantile(draws, [0.5, *ends()])
    return dict(zip(("median", "lower", "upper"), values, strict=True))


def medians(draws: xr.Dataset) -> pd.DataFrame:
    """A row for each variable. Medians, because dividing by a small prevalence gives long tails."""
    return pd.DataFrame([median_and_interval(v) for v in draws.values()], index=list(draws))
