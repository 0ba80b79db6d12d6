"""The central interval behind every sentence, table and band, and how it is worded."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array

PROBABILITY = 0.95
INTERVAL = f"{PROBABILITY:.0%} interval"
Method = Literal["linear", "nearest", "inverted_cdf"]  # of `np.quantile`
Axis = int | tuple[int, ...] | None


def ends(probability: float = PROBABILITY) -> tuple[float, float]:
    """The quantiles at which a central interval begins and ends."""
    return round((1 - probability) / 2, 12), round((1 + probability) / 2, 12)


def interval(
    draws: ArrayLike,
    probability: float = PROBABILITY,
    *,
    axis: Axis = None,
    method: Method = "linear",
) -> Array:
    """The lower end, median and upper end, along a new first axis.

    Labelled draws are pooled over ``chain`` and ``draw``, and a plain array over ``axis``.
    ``method`` is NumPy's: counts, and values that may be infinite, must not be interpolated.
    """
    if isinstance(draws, xr.DataArray):
        draws = draws.transpose("chain", "draw", ...)
        axis = (0, 1)
    lower, upper = ends(probability)
    return np.quantile(np.asarray(draws), [lower, 0.5, upper], axis=axis, method=method)


def format_number(value: float, digits: int = 4) -> str:
    """A few significant digits, with large numbers written out in full."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.{digits}g}"


def in_words(draws: ArrayLike, write: str | Callable[[float], str], *, median: bool = False) -> str:
    """Such as ``2.3% (95% interval 2.1% to 2.6%)``. ``write`` is a format, or does the writing."""

    def written(value: float) -> str:
        return format(value, write) if isinstance(write, str) else write(value)

    lower, middle, upper = interval(draws)
    between = f"{INTERVAL} {written(lower)} to {written(upper)}"
    if median:
        return f"{written(middle)} (median; {between})"
    return f"{written(np.asarray(draws).mean())} ({between})"
