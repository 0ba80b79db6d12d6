"""Kinds of chart that several models draw."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from toolkit.inference.diagnostics import flatten
from toolkit.teaching.style import PALETTE, POSTERIOR, axes_or_new, plain


def interval(draws: xr.DataArray, probability: float = 0.95) -> NDArray[np.float64]:
    """The lower end, median and upper end over ``chain`` and ``draw``, along a new first axis."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    tail = (1 - probability) / 2
    return np.quantile(values, [tail, 0.5, 1 - tail], axis=(0, 1))


def draw_band(
    ax: Axes, x: ArrayLike, draws: xr.DataArray, colour: str = POSTERIOR, label: str | None = None
) -> None:
    """Draw the median of a curve, inside its 95% band."""
    lower, median, upper = interval(draws)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, median, color=colour, label=label)


def density(draws: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A smooth density as (x, height), quick enough to redraw dozens under a slider."""
    values = np.ravel(draws)
    heights, edges = np.histogram(values, bins=160, density=True)
    bandwidth = 1.06 * values.std() * len(values) ** -0.2
    # Reflecting at the ends keeps a density that piles up against a bound from sagging there.
    smooth = gaussian_filter1d(heights, max(bandwidth / (edges[1] - edges[0]), 0.5))
    return (edges[:-1] + edges[1:]) / 2, smooth


def plot_trace(draws: Any, name: str, *, ax: Axes | None = None) -> Axes:
    """Plot each chain's path through one quantity.

    Parameters
    ----------
    draws
        A fit, or a Dataset with ``chain`` and ``draw`` dimensions.
    name
        A row of the summary, such as ``"specificity"`` or ``"prevalence[19104]"``.
    """
    labels, values = flatten(getattr(draws, "posterior", draws), name)
    if len(labels) != 1:
        raise ValueError(f"{name} holds {len(labels)} quantities. Name one, like {labels[0]!r}.")
    ax = axes_or_new(ax, (7.5, 2.6))
    for number, chain in enumerate(values[0]):
        ax.plot(chain, color=PALETTE[number % len(PALETTE)], linewidth=0.5, alpha=0.75)
    ax.set(xlabel="Draw (one colour for each chain)", ylabel=plain(name.replace("_", " ")))
    ax.margins(x=0)
    return ax
