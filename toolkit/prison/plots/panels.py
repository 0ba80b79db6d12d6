"""One panel for a facility, or a grid with one for each."""

import math
from collections.abc import Callable, Iterable

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from toolkit.core.drawing.style import as_dates, as_percent, axes_or_new, plain

from ..weeks import is_dated

Drawn = Axes | Figure
Draw = Callable[[Axes, str], None]  # draws the facility of that name
WASTEWATER = "Wastewater (the table's units)"


def panels(facilities: Iterable[str], facility: str | None, ax: Axes | None, draw: Draw) -> Drawn:
    """Call ``draw(ax, name)`` for the one facility that is meant, or else for all in a grid."""
    names = list(dict.fromkeys(facilities))  # in order, and each once
    if facility is not None:
        if str(facility) not in names:
            raise ValueError(f"There is no facility {facility!r}. There are: {', '.join(names)}.")
        names = [str(facility)]
    if len(names) == 1:
        return _one_panel(names[0], axes_or_new(ax, (7.5, 3.2)), draw)
    if ax is not None:
        raise ValueError(f"One set of axes holds one facility. Add facility={names[0]!r}, say.")
    return _grid(names, draw)


def _one_panel(name: str, ax: Axes, draw: Draw) -> Axes:
    draw(ax, name)
    ax.set_title(plain(name), loc="left")
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        ax.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            borderaxespad=0.1,
            columnspacing=1,
            handletextpad=0.4,
        )
    return ax


def _grid(names: list[str], draw: Draw) -> Figure:
    """A panel for each facility. They share one legend, and one label for each axis."""
    across = 2 if len(names) in (2, 4) else 3
    down = math.ceil(len(names) / across)
    figure = plt.figure(figsize=(10, 1 + 1.9 * down), layout="constrained")
    axes = [figure.add_subplot(down, across, number + 1) for number in range(len(names))]
    for panel, name in zip(axes, names, strict=True):
        draw(panel, name)
        panel.set_title(plain(name), loc="left")
    first = axes[0]
    figure.supxlabel(first.get_xlabel(), size="medium")
    figure.supylabel(first.get_ylabel(), size="medium")
    handles, labels = first.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=4)
    for panel in figure.axes:
        panel.set(xlabel="", ylabel="")
        panel.tick_params(labelsize="small")
    return figure


def week_axis(ax: Axes, weeks: pd.Series) -> None:
    """Mark the x axis in weeks or in dates."""
    ax.set_xlabel("Week")
    if is_dated(weeks):
        as_dates(ax.xaxis, 2, 7)
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def count_axis(ax: Axes, label: str = "Cases in the week") -> None:
    """A y axis that is logarithmic above 1, and still has room for 0."""
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    ax.set(ylabel=label, ylim=(-0.3, 1.5 * max(ax.dataLim.y1, 1)))


def probability_axis(ax: Axes, label: str) -> None:
    """A y axis from 0 to 100%, with room for a line along the top."""
    ax.set(ylabel=label, ylim=(0, 1.02))
    as_percent(ax.yaxis)
