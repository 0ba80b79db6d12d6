"""A Matplotlib figure as a *scene*: its panels, axes, marks and legend, or else its picture.

web/types.d.ts gives the same types to the script that draws a scene.
"""

import base64
import io
from collections.abc import Iterable
from itertools import pairwise
from typing import NotRequired, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from toolkit.core.arrays import Array
from toolkit.course.explorers.looks import Colour, Look, Untraceable, look_of, plain_text, ramp_of
from toolkit.course.explorers.marks import Mark, marks_on, scaled_limits, to_figures

_PIXELS_AN_INCH = 100
_MARGIN = 50  # pixels of a panel's height, which its title and ticks take
_LOOKUPS = 129  # the browser interpolates between these
_LATEST_YEAR = 3000  # a number up to this may be a year, which is written with no comma


class TracedAxis(TypedDict):
    """An axis or a colour bar. Its limits and the places of its ticks are on its own scale.

    Attributes
    ----------
    ticks
        The place and the label of each tick.
    unit
        How to write a value: ``"date"``, ``"share"``, ``"name"``, or empty for a plain number.
    lookup
        For a scale that the browser does not know, the values at even steps between the limits.
    """

    label: str
    limits: list[float]
    ticks: list[list[float | str]]
    log: bool
    unit: str
    lookup: NotRequired[list[float]]
    ramp: NotRequired[list[Colour]]


class Panel(TypedDict):
    """One axes, with its ``share`` of the figure's width and its ``height`` in pixels."""

    title: str
    share: float
    height: int
    aspect: float | None
    axes: bool
    x: TracedAxis
    y: TracedAxis
    marks: list[Mark]


class LegendEntry(TypedDict):
    label: str
    look: Look


class Scene(TypedDict, total=False):
    """Either the ``picture`` alone, as a data URL, or all the other fields."""

    picture: str
    title: str
    legend: list[LegendEntry]
    panels: list[Panel]
    bars: list[TracedAxis]


def picture_of(figure: Figure) -> Scene:
    """The scene that any figure has."""
    picture = io.BytesIO()
    figure.savefig(picture, format="webp", dpi=110, pil_kwargs={"quality": 88, "method": 2})
    encoded = base64.b64encode(picture.getvalue()).decode()
    return Scene(picture=f"data:image/webp;base64,{encoded}")


def _tick_labels(axis: Axis, values: Array) -> list[str]:
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, ScalarFormatter):
        return [plain_text(label) for label in formatter.format_ticks(values.tolist())]
    # Matplotlib's usual formatter may put a multiplier in a corner, so write the numbers in full.
    comma = "," if (abs(values) > _LATEST_YEAR).any() else ""
    return [f"{round(value, 12):z{comma}.10g}" for value in values]  # z writes -0 as 0


def _unit(axis: Axis, values: Array, labels: list[str]) -> str:
    if isinstance(axis.get_major_locator(), AutoDateLocator):
        return "date"
    if any(label.endswith("%") for label in labels):
        return "share"
    are_consecutive = (np.diff(values) == 1).all()
    if are_consecutive and labels != [f"{value:g}" for value in values]:
        return "name"
    return ""


def _with_minus_sign(label: str) -> str:
    return "−" + label[1:] if label.startswith("-") else label


def _axis(axis: Axis, label: str, limits: list[float]) -> TracedAxis:
    scale = axis.get_transform()
    values = np.asarray(axis.get_majorticklocs(), dtype=float)
    places = to_figures(scale.transform(values), 7)
    labels = _tick_labels(axis, values)
    traced = TracedAxis(
        label=plain_text(label),
        limits=limits,
        ticks=[[place, _with_minus_sign(text)] for place, text in zip(places, labels, strict=True)],
        log=axis.get_scale() == "log",
        unit=_unit(axis, values, labels),
    )
    if axis.get_scale() not in ("linear", "log"):
        even = np.linspace(limits[0], limits[1], _LOOKUPS)
        traced["lookup"] = to_figures(scale.inverted().transform(even), 5)
    return traced


def _first_label(labels: Iterable[str]) -> str:
    """The first that is not empty, if there is one."""
    return next(filter(None, labels), "")


def _panel(ax: Axes, figure: Figure) -> Panel:
    spec = ax.get_subplotspec()
    if spec is None or ax.name != "rectilinear":
        raise Untraceable
    spec = spec.get_topmost_subplotspec()
    grid = spec.get_gridspec()
    widths = np.array(grid.get_width_ratios(), dtype=float)
    height = _PIXELS_AN_INCH * figure.get_figheight() * len(spec.rowspan) / grid.nrows
    titles = filter(None, [ax.get_title("left"), ax.get_title("center")])
    aspect = ax.get_aspect()
    x_limits, y_limits = scaled_limits(ax)
    # Panels that share an axis may be stacked on a phone, so each needs the label.
    x_label = _first_label(map(Axes.get_xlabel, ax.get_shared_x_axes().get_siblings(ax)))
    y_label = _first_label(map(Axes.get_ylabel, ax.get_shared_y_axes().get_siblings(ax)))
    return Panel(
        title=plain_text(" ".join(titles)),
        share=round(widths[spec.colspan].sum() / widths.sum(), 3),
        height=round(height) - _MARGIN,
        aspect=None if aspect == "auto" else float(f"{aspect:.4g}"),
        axes=ax.axison,
        x=_axis(ax.xaxis, ax.get_xlabel() or x_label, x_limits),
        y=_axis(ax.yaxis, ax.get_ylabel() or y_label, y_limits),
        marks=marks_on(ax),
    )


def _repeat_row_names(panels: list[Panel]) -> None:
    """Where panels side by side have the same rows, give each the names that the first has."""
    for left, right in pairwise(panel["y"] for panel in panels):
        if left["unit"] == "name" and not right["ticks"] and left["limits"] == right["limits"]:
            right.update(left)


def _colour_bar(bar: Colorbar) -> TracedAxis:
    x_limits, y_limits = scaled_limits(bar.ax)
    if bar.orientation == "vertical":
        traced = _axis(bar.ax.yaxis, bar.ax.get_ylabel(), y_limits)
    else:
        traced = _axis(bar.ax.xaxis, bar.ax.get_xlabel(), x_limits)
    traced["ramp"] = ramp_of(bar.cmap)
    return traced


def _colour_bars_in(figure: Figure) -> dict[Axes, Colorbar]:
    """Each colour bar, by the axes that it is drawn on."""
    bars = {}
    for ax in figure.axes:
        for collection in ax.collections:
            if collection.colorbar is not None:
                bars[collection.colorbar.ax] = collection.colorbar
    return bars


def _one_legend(figure: Figure, axes: list[Axes]) -> list[LegendEntry]:
    """The entries of all the figure's legends, with each label once."""
    looks = {}
    for legend in figure.legends + [ax.get_legend() for ax in axes]:
        if legend is not None:
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                looks[plain_text(text.get_text())] = look_of(handle)
    return [LegendEntry(label=label, look=look) for label, look in looks.items()]


def _traced(figure: Figure) -> Scene:
    bars = _colour_bars_in(figure)
    axes = [ax for ax in figure.axes if ax not in bars and ax.get_visible()]
    title = figure.get_suptitle()
    has_loose_text = any(text.get_text() not in ("", title) for text in figure.texts)
    places = {ax.get_position(original=True).bounds for ax in axes}
    has_twin_axes = len(places) < len(axes)
    if has_loose_text or has_twin_axes or figure.subfigs:
        raise Untraceable
    panels = [_panel(ax, figure) for ax in axes]
    _repeat_row_names(panels)
    return Scene(
        title=plain_text(title),
        legend=_one_legend(figure, axes),
        panels=panels,
        bars=[_colour_bar(bar) for bar in bars.values()],
    )


def scene_of(figure: Figure) -> Scene:
    """Lines, bands, bars, dots, text and maps are traced. With anything else, it is a picture."""
    try:
        return _traced(figure)
    except Untraceable:
        return picture_of(figure)
