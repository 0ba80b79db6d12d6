"""Kinds of chart that several models draw."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from toolkit.core.arrays import Array
from toolkit.core.drawing.style import POSTERIOR, PRIOR, TRUTH
from toolkit.core.intervals import interval

_BINS = 160  # so many that the smoothed histogram looks like a curve
_NORMAL_REFERENCE = 1.06  # Silverman's factor for the bandwidth, which is best for a normal density
_NORMAL_IQR = 1.35  # the interquartile range of a normal distribution, in standard deviations
# The probabilities at 65 even steps of a standard normal, which reach well into both tails.
_CURVE_QUANTILES = ndtr(np.linspace(-3.2, 3.2, 65))


def draw_band(
    ax: Axes, x: ArrayLike, draws: xr.DataArray, colour: str = POSTERIOR, label: str | None = None
) -> None:
    """Draw the median of a curve, inside its 95% band. ``draws`` is (chain, draw, x)."""
    lower, median, upper = interval(draws)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, median, color=colour, label=label)


def density(draws: ArrayLike) -> tuple[Array, Array]:
    """A smooth density as (x, height), quick enough to redraw dozens under a slider."""
    values = np.ravel(draws)
    heights, edges = np.histogram(values, bins=_BINS, density=True)
    bandwidth = _NORMAL_REFERENCE * values.std() * len(values) ** -0.2
    bandwidth_in_bins = max(bandwidth / (edges[1] - edges[0]), 0.5)
    # Reflecting at the ends keeps a density that piles up against a bound from sagging there.
    smooth = gaussian_filter1d(heights, bandwidth_in_bins)
    middles = (edges[:-1] + edges[1:]) / 2
    return middles, smooth


def density_curve(draws: ArrayLike) -> tuple[Array, Array]:
    """A smooth density as (x, height), to plot in an explorer.

    It is a Gaussian kernel density estimate, and each x is a quantile of the draws. So between two
    stops of a slider the curve glides, where a histogram would fade from one place into another.
    """
    values = np.ravel(draws).astype(float)
    x = np.quantile(values, _CURVE_QUANTILES)
    # Silverman's rule. The quartiles keep long tails from widening the bandwidth.
    spread = values.std()
    lower, upper = np.quantile(values, [0.25, 0.75])
    if upper > lower:
        spread = min(spread, (upper - lower) / _NORMAL_IQR)
    bandwidth = spread * len(values) ** -0.2
    if not bandwidth > 0:
        raise ValueError("A density needs finite draws that are not all the same.")
    kernels = np.exp(-0.5 * ((x[:, None] - values) / bandwidth) ** 2)
    return x, kernels.mean(axis=1) / (bandwidth * np.sqrt(2 * np.pi))


def draw_prior(ax: Axes, x: ArrayLike, density: ArrayLike) -> None:
    """Shade a prior's density, for posteriors to be drawn over."""
    ax.fill_between(x, density, color=PRIOR, alpha=0.35, linewidth=0, label="Prior")


def draw_against_prior(
    ax: Axes, draws: ArrayLike, x: ArrayLike, prior: ArrayLike, truth: float | None = None
) -> None:
    """Draw a posterior over its prior, whose density at ``x`` is given, and mark any truth."""
    draw_prior(ax, x, prior)
    ax.plot(*density(draws), color=POSTERIOR, label="Posterior")
    if truth is not None:
        ax.axvline(truth, color=TRUTH, linestyle="--", linewidth=1.2, label="Truth")
    ax.set(yticks=[], ylim=(0, None))
