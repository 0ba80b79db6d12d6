"""Maps of reported, missed and estimated cases."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from toolkit.core.arguments import one_of, positive_number, whole_number
from toolkit.core.arrays import Array
from toolkit.core.data.shapes import Shapes
from toolkit.core.data.table import show
from toolkit.core.drawing.maps import draw_map
from toolkit.core.drawing.style import given_axes, row_or_new
from toolkit.core.inference.fit import Fit, require_fit

from ..analysis.predictive import one_hidden
from ..analysis.ranking import PER, Period, rank_areas, rows_between
from ..model import Priors

_TITLES = {"reported": "Reported", "missed": "Missed", "estimated": "Reported and missed"}
_MOST_PERIODS = 8  # more maps side by side would be too small to read


def _shade(rates: Mapping[Axes, pd.Series], shapes: Shapes, highest: float | None) -> None:
    """Draw each panel's rates on one scale. A square root keeps hot spots from hiding the rest."""
    largest = max(values.max() for values in rates.values())
    if highest is None:
        highest = largest or 1  # a scale needs some length, even if there are no cases
    norm = PowerNorm(0.5, 0, positive_number("highest", highest))
    for panel, values in rates.items():
        shaded = draw_map(panel, values, shapes, norm=norm)
    panel.figure.colorbar(
        shaded,
        ax=list(rates),
        label="Cases per 100,000",
        format="{x:,.6g}",
        shrink=0.85,
        extend="max" if largest > highest else "neither",
    )


def plot_map(
    fit: Fit[Priors],
    shapes: Shapes,
    *,
    panels: Sequence[str] = ("reported", "missed"),
    start: Period | None = None,
    end: Period | None = None,
    highest: float | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Maps of cases per 100,000 people, on one colour scale.

    Parameters
    ----------
    shapes
        GeoJSON, or its file, with a feature for each area.
    panels
        Any of ``"reported"``, ``"missed"`` and ``"estimated"``, which is their sum.
    start, end
        The first and last dates to count. Default: all.
    highest
        The top of the colour scale. Fix it to compare one map with another.
    ax
        Axes for each panel.
    """
    panels = [panels] if isinstance(panels, str) else list(panels)
    for name in panels or [""]:  # an empty list is refused too
        one_of("Each of panels", name, _TITLES)
    counts = rank_areas(fit, start=start, end=end)
    counts["estimated"] = counts["reported"] + counts["missed"]
    people = rows_between(fit, start, end).groupby("area")["population"].mean()

    axes = row_or_new(ax, len(panels), (1.1 + 3.7 * len(panels), 3.5))
    rates = {}
    for panel, name in zip(axes, panels, strict=True):
        panel.set_title(f"{_TITLES[name]}: {counts[name].sum():,.0f}")
        rates[panel] = PER * counts[name] / people
    _shade(rates, shapes, highest)
    return axes


def _stretches(rows: pd.DataFrame, period: int) -> list[pd.DataFrame]:
    """The rows, cut into stretches of ``period`` days or steps."""
    elapsed = rows["date"] - rows["date"].min()
    if rows["date"].dtype.kind == "M":
        elapsed = elapsed.dt.days
    stretches = rows.groupby(elapsed // whole_number("period", period, 1))
    if stretches.ngroups > _MOST_PERIODS:
        raise ValueError(
            f"That makes {stretches.ngroups} pairs of maps, and a figure holds {_MOST_PERIODS}. "
            "Give a longer period, or a start and an end."
        )
    return [stretch for _, stretch in stretches]


def _span(dates: pd.Series) -> str:
    """Such as ``1 Sep to 14 Sep``."""
    first = dates.min()
    last = dates.max()
    if dates.dtype.kind == "M":
        return f"{first.day} {first:%b} to {last.day} {last:%b}"
    return f"{show(first)} to {show(last)}"


def plot_periods(
    fit: Fit[Priors],
    shapes: Shapes,
    *,
    period: int = 14,
    start: Period | None = None,
    end: Period | None = None,
    highest: float | None = None,
    ax: Sequence[Sequence[Axes]] | Array | None = None,
) -> Array:
    """Maps by fortnight: reported cases above, and reported plus missed below.

    The arguments not listed here are those of :func:`plot_map`.

    Parameters
    ----------
    period
        The days in each map, or the steps if the fit's dates are whole numbers.
    ax
        Two rows of axes, with a column for each stretch of time.
    """
    require_fit(fit, __name__)
    if "date" not in fit.data:
        raise ValueError("This fit has no dates. Use plot_map.")
    stretches = _stretches(rows_between(fit, start, end), period)
    count = len(stretches)
    if ax is None:
        _, ax = plt.subplots(2, count, figsize=(1.3 + 2.1 * count, 4), layout="constrained")
    axes = np.array(given_axes(ax, 2 * count), dtype=object).reshape(2, count)

    missed_by_date = one_hidden(fit, "missed_cases").mean(("chain", "draw"))
    rates = {}
    for (above, below), rows in zip(axes.T, stretches, strict=True):
        areas = rows.groupby("area")
        reported = areas["cases"].sum()
        missed = missed_by_date.sel(date=rows["date"].unique()).sum("date")
        estimated = reported + missed.to_series()[reported.index]
        above.set_title(f"{_span(rows['date'])}\nReported: {reported.sum():,}", size=9.5)
        below.set_title(f"With missed: {estimated.sum():,.0f}", size=9.5)
        scale = PER / areas["population"].mean()
        rates[above] = scale * reported
        rates[below] = scale * estimated
    _shade(rates, shapes, highest)
    return axes
