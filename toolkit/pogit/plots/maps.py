"""Maps of reported, missed and estimated cases."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from toolkit.core.arguments import one_of, positive_number, whole_number
from toolkit.core.data.shapes import Shapes
from toolkit.core.data.table import show
from toolkit.core.drawing.maps import draw_map
from toolkit.core.drawing.style import given_axes, row_or_new
from toolkit.core.inference.fit import Fit, require_fit

from ..analysis.answer import PER, rank_areas, rows_between
from ..analysis.predictive import one_hidden

_TITLES = {"reported": "Reported", "missed": "Missed", "estimated": "Reported and missed"}
_MOST_PERIODS = 8


def _shade(panels: Sequence[tuple[Axes, pd.Series]], shapes: Shapes, highest: float | None) -> None:
    """Draw each map on one scale. Its square root keeps a few hot spots from hiding the rest."""
    if highest is not None:
        positive_number("highest", highest)
    largest = max(values.max() for _, values in panels)
    norm = PowerNorm(0.5, 0, highest or largest or 1)
    for panel, values in panels:
        shaded = draw_map(panel, values, shapes, norm=norm)
    panel.figure.colorbar(
        shaded,
        ax=[panel for panel, _ in panels],
        label="Cases per 100,000",
        format="{x:,.6g}",
        shrink=0.85,
        extend="max" if highest and largest > highest else "neither",
    )


def plot_map(
    fit: Fit,
    shapes: Shapes,
    *,
    panels: Sequence[str] = ("reported", "missed"),
    start: Any = None,
    end: Any = None,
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
    for name in panels or [""]:
        one_of("Each of panels", name, list(_TITLES))
    counts = rank_areas(fit, start=start, end=end)
    counts["estimated"] = counts["reported"] + counts["missed"]
    people = rows_between(fit, start, end).groupby("area")["population"].mean()
    axes = row_or_new(ax, len(panels), (1.1 + 3.7 * len(panels), 3.5))
    for panel, name in zip(axes, panels, strict=True):
        panel.set_title(f"{_TITLES[name]}: {counts[name].sum():,.0f}")
    rates = [PER * counts[name] / people for name in panels]
    _shade(list(zip(axes, rates, strict=True)), shapes, highest)
    return axes


def plot_periods(
    fit: Fit,
    shapes: Shapes,
    *,
    period: int = 14,
    start: Any = None,
    end: Any = None,
    highest: float | None = None,
    ax: Any = None,
) -> Any:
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
    rows = rows_between(fit, start, end)
    elapsed = rows["date"] - rows["date"].min()
    dated = rows["date"].dtype.kind == "M"
    stretches = rows.groupby(
        (elapsed.dt.days if dated else elapsed) // whole_number("period", period, 1)
    )
    count = stretches.ngroups
    if count > _MOST_PERIODS:
        raise ValueError(
            f"That makes {count} pairs of maps, and a figure holds {_MOST_PERIODS}. Give a longer "
            "period, or a start and an end."
        )
    if ax is None:
        ax = plt.subplots(2, count, figsize=(1.3 + 2.1 * count, 4), layout="constrained")[1]
    axes = np.array(given_axes(ax, 2 * count), dtype=object).reshape(2, count)
    daily = one_hidden(fit, "missed_cases").mean(("chain", "draw"))
    panels = []
    for (above, below), (_, some) in zip(axes.T, stretches, strict=True):
        reported, people = some.groupby("area")["cases"].sum(), some.groupby("area")["population"]
        missed = daily.sel(date=some["date"].unique()).sum("date").to_series()[reported.index]
        ends = [f"{x.day} {x:%b}" if dated else show(x) for x in some["date"].agg(["min", "max"])]
        above.set_title(f"{' to '.join(ends)}\nReported: {reported.sum():,}", size=9.5)
        below.set_title(f"With missed: {reported.sum() + missed.sum():,.0f}", size=9.5)
        scale = PER / people.mean()
        panels += [(above, scale * reported), (below, scale * (reported + missed))]
    _shade(panels, shapes, highest)
    return axes
