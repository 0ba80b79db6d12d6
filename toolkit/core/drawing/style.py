"""The look of the course's figures.

The colours are Okabe and Ito's, which colour-blind readers can tell apart, and each keeps its
meaning from one chapter to the next.
"""

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib import RcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter

from toolkit.core.drawing.fonts import cover

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
RED = "#D55E00"
SKY = "#56B4E9"
GREY = "#8C8C8C"
BLACK = "#222222"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)

POSTERIOR = BLUE
OBSERVED = ORANGE
PRIOR = GREY
TRUTH = BLACK

STYLE = RcParams(
    {
        "figure.figsize": (7.5, 3.6),
        "figure.dpi": 110,
        "figure.facecolor": "white",
        "figure.constrained_layout.use": True,
        "font.size": 10.5,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#555555",
        "axes.prop_cycle": cycler(color=PALETTE),
        "legend.frameon": False,
        "legend.fontsize": 9.5,
        "date.converter": "concise",
    }
)


def use_style() -> None:
    """Give every figure from now on the course's look."""
    plt.rcParams.update(STYLE)


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The axes that were given, or those of a new figure of this (width, height) in inches."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    return ax


def given_axes(ax: object, count: int) -> list[Axes]:
    """A user's axes as a flat list, checked to hold one for each of ``count`` panels."""
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
        raise ValueError(f"ax must hold one axes for each panel, and there are {count}.")
    return axes


def row_or_new(ax: object, count: int, size: tuple[float, float]) -> list[Axes]:
    """The ``count`` axes that were given, or a new row of them."""
    if ax is None:
        _, ax = plt.subplots(1, count, figsize=size, layout="constrained")
    return given_axes(ax, count)


def as_dates(axis: Axis, fewest: int, most: int) -> None:
    """Mark an axis with short dates, from ``fewest`` to ``most`` of them."""
    locator = AutoDateLocator(minticks=fewest, maxticks=most)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))


def plain(text: object) -> str:
    """Make a user's text safe to draw: ``$`` starts no formula, and every letter has a font."""
    cover(str(text))
    return str(text).replace("$", r"\$")


def percent_formatter() -> FuncFormatter:
    """Write proportions as percentages, with no more digits than they need."""
    return FuncFormatter(lambda value, _: f"{round(100 * value, 8):g}%")


def as_percent(*axes: Axis) -> None:
    """Mark each axis in percentages."""
    for axis in axes:
        axis.set_major_formatter(percent_formatter())
