"""One panel for a facility, or a grid with one for each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from toolkit.core.drawing.style import as_dates, axes_or_new, plain

Drawn: TypeAlias = Axes | Figure
WASTEWATER = "Wastewater (the table's units)"
_ACROSS = 3


def check_facility(facility: Any, names: Sequence[str]) -> str:
    """Return a facility's name, or say which there are."""
    if str(facility) not in names:
        raise ValueError(f"There is no facility {facility!r}. There are: {', '.join(names)}.")
    return str(facility)


def panels(
    names: Any, facility: str | None, ax: Axes | None, draw: Callable[[Axes, str], None]
) -> Drawn:
    """Call ``draw(ax, name)`` for the one facility that is meant, or else for all in a grid."""
    names = list(dict.fromkeys(map(str, names)))
    if facility is not None:
        names = [check_facility(facility, names)]
    if len(names) == 1:
        ax = axes_or_new(ax, (7.5, 3.2))
        draw(ax, names[0])
        ax.set_title(plain(names[0]), loc="left")
        if (key := _key(ax))[0]:
            look: dict[str, Any] = {"borderaxespad": 0.1, "columnspacing": 1, "handletextpad": 0.4}
            ax.legend(*key, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, **look)
        return ax
    if ax is not None:
        raise ValueError(f"One set of axes holds one facility. Add facility={names[0]!r}, say.")
    across = 2 if len(names) in (2, 4) else _ACROSS
    down = math.ceil(len(names) / across)
    figure = plt.figure(figsize=(10, 1 + 1.9 * down), layout="constrained")
    axes = [figure.add_subplot(down, across, number + 1) for number in range(len(names))]
    for panel, name in zip(axes, names, strict=True):
        draw(panel, name)
        panel.set_title(plain(name), loc="left")
    figure.supxlabel(axes[0].get_xlabel(), size="medium")
    figure.supylabel(axes[0].get_ylabel(), size="medium")
    if (key := _key(axes[0]))[0]:
        figure.legend(*key, loc="outside upper center", ncols=4)
    for panel in figure.axes:
        panel.set(xlabel="", ylabel="")
        panel.tick_params(labelsize="small")
    return figure


def _key(ax: Axes) -> tuple[list[Any], list[str]]:
    """The legend entries of these axes and of their twin, if they have one."""
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    twins = [other for other in siblings if other is not ax and other.get_label() == "twin"]
    handles, labels = ax.get_legend_handles_labels()
    for twin in twins:
        if twin.get_subplotspec() == ax.get_subplotspec():
            more = twin.get_legend_handles_labels()
            handles, labels = handles + more[0], labels + more[1]
    return handles, labels


def week_axis(ax: Axes, weeks: pd.Series) -> None:
    """Mark the x axis in weeks or in dates."""
    ax.set_xlabel("Week")
    if weeks.dtype.kind == "M":
        as_dates(ax.xaxis, 2, 7)
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def count_axis(ax: Axes, label: str = "Cases in the week") -> None:
    """A y axis that is logarithmic above 1, and still has room for 0."""
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    ax.set(ylabel=label, ylim=(-0.3, 1.5 * max(ax.dataLim.y1, 1)))
