"""A Matplotlib figure as a *scene*: its panels, axes, marks and legend, or else its picture."""

import base64
import io
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from toolkit.course.explorers.marks import (
    Untraceable,
    look_of,
    marks_on,
    ramp_of,
    scaled_limits,
    words,
)

Scene = dict[str, Any]
_PIXELS_AN_INCH, _LOOKUPS = 100, 129


def picture_of(figure: Figure) -> Scene:
    """The scene that any figure has."""
    picture = io.BytesIO()
    figure.savefig(picture, format="webp", dpi=110, pil_kwargs={"quality": 88, "method": 2})
    return {"picture": "data:image/webp;base64," + base64.b64encode(picture.getvalue()).decode()}


def _axis(axis: Axis, label: str, limits: list[float]) -> dict[str, Any]:
    """Its label, ends and ticks, and how to write the value of any place along it."""
    scale, formatter = axis.get_transform(), axis.get_major_formatter()
    values = np.asarray(axis.get_majorticklocs(), dtype=float)
    if isinstance(formatter, ScalarFormatter):  # which would put a multiplier in a corner
        comma = "," if (abs(values) > 3000).any() else ""  # but none in a year
        labels = [f"{round(value, 12) + 0:{comma}.10g}" for value in values]
    else:
        labels = [words(text) for text in formatter.format_ticks(values.tolist())]
    places = [float(f"{place:.7g}") for place in scale.transform(values).ravel()]
    found: dict[str, Any] = {
        "label": words(label),
        "limits": limits,
        "ticks": [
            [at, text.replace("-", "−", text[:1] == "-")]
            for at, text in zip(places, labels, strict=True)
        ],
        "log": axis.get_scale() == "log",
        "unit": "",
    }
    if isinstance(axis.get_major_locator(), AutoDateLocator):
        found["unit"] = "date"
    elif any(label.endswith("%") for label in labels):
        found["unit"] = "share"
    elif (np.diff(values) == 1).all() and labels != [f"{value:g}" for value in values]:
        found["unit"] = "name"
    if axis.get_scale() not in ("linear", "log"):
        lookup = scale.inverted().transform(np.linspace(limits[0], limits[1], _LOOKUPS))
        found["lookup"] = [float(f"{value:.5g}") for value in lookup.ravel()]
    return found


def _panel(ax: Axes, figure: Figure) -> dict[str, Any]:
    spec, limits = ax.get_subplotspec(), scaled_limits(ax)
    if spec is None or ax.name != "rectilinear":
        raise Untraceable
    spec = spec.get_topmost_subplotspec()
    grid = spec.get_gridspec()
    widths = np.array(grid.get_width_ratios(), dtype=float)
    # Panels that share an axis may be stacked on a phone, so each needs the label.
    across = [ax.get_xlabel(), *(a.get_xlabel() for a in ax.get_shared_x_axes().get_siblings(ax))]
    up = [ax.get_ylabel(), *(a.get_ylabel() for a in ax.get_shared_y_axes().get_siblings(ax))]
    aspect = ax.get_aspect()
    return {
        "title": words(" ".join(filter(None, (ax.get_title(at) for at in ("left", "center"))))),
        "share": round(widths[list(spec.colspan)].sum() / widths.sum(), 3),
        "height": round(_PIXELS_AN_INCH * figure.get_figheight() * len(spec.rowspan) / grid.nrows)
        - 50,
        "aspect": None if aspect == "auto" else float(f"{aspect:.4g}"),
        "axes": ax.axison,
        "x": _axis(ax.xaxis, next(filter(None, across), ""), limits[0]),
        "y": _axis(ax.yaxis, next(filter(None, up), ""), limits[1]),
        "marks": marks_on(ax),
    }


def _colour_bar(bar: Any) -> dict[str, Any]:
    upright = bar.orientation == "vertical"
    axis = bar.ax.yaxis if upright else bar.ax.xaxis
    return _axis(axis, axis.get_label_text(), scaled_limits(bar.ax)[upright]) | {
        "ramp": ramp_of(bar)
    }


def _traced(figure: Figure) -> Scene:
    found = (each.colorbar for ax in figure.axes for each in ax.collections)
    bars = {bar.ax: bar for bar in found if bar is not None}
    panels = [ax for ax in figure.axes if ax not in bars and ax.get_visible()]
    titles = [text for text in figure.texts if text.get_text() not in ("", figure.get_suptitle())]
    if (
        titles
        or figure.subfigs
        or len({ax.get_position(True).bounds for ax in panels}) < len(panels)
    ):
        raise Untraceable
    keys = {
        words(text.get_text()): look_of(handle)
        for legend in (*figure.legends, *(ax.get_legend() for ax in panels))
        if legend is not None
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    traced = [_panel(ax, figure) for ax in panels]
    for left, right in pairwise(panel["y"] for panel in traced):
        if left["unit"] == "name" and not right["ticks"] and left["limits"] == right["limits"]:
            right.update(left)  # the rows' names, which were written only once
    return {
        "title": words(figure.get_suptitle()),
        "legend": [{"label": label, "look": look} for label, look in keys.items()],
        "panels": traced,
        "bars": [_colour_bar(bar) for bar in bars.values()],
    }


def scene_of(figure: Figure) -> Scene:
    """Lines, bands, bars, dots, text and maps are traced. With anything else, it is a picture."""
    try:
        return _traced(figure)
    except Untraceable:
        return picture_of(figure)
