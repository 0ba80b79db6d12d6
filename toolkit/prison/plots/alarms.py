"""Figures for choosing the level of wastewater at which to act."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from toolkit.core.arguments import proportion, whole_number
from toolkit.core.data.reading import Source
from toolkit.core.drawing.charts import draw_band
from toolkit.core.drawing.style import BLACK, BLUE, GREY, PURPLE, RED, as_percent
from toolkit.core.inference.fit import Fit

from ..analysis import alarms
from ..design import Design
from ..inputs import read_samples
from ..model import Priors
from .panels import WASTEWATER, Drawn, count_axis, panels, probability_axis

# These are enough for a smooth band, and few enough to draw quickly.
_CURVES = 400
_POINTS = 30
_HURDLES = 64

_LOOKS = {
    "caught": (BLUE, "o"),
    "missed": (RED, "v"),
    "false_alarms": (PURPLE, "X"),
    "quiet": (GREY, "."),
}


def _log_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel=WASTEWATER)
    ax.xaxis.set_minor_formatter(NullFormatter())


def plot_thresholds(
    fit: Fit[Priors], *, facility: str | None = None, ax: Axes | None = None
) -> Drawn:
    """The paper's thresholds against the probability that defines them (Figure E.4)."""
    table = alarms.thresholds(fit)

    def draw(ax: Axes, name: str) -> None:
        own = table.xs(name, level="facility")
        for statistic, marker in (("minimum", "o-"), ("median", "s--"), ("mean", "^:")):
            ax.plot(own.index, own[statistic], marker, markersize=4, label=statistic.capitalize())
        if (own["mean"] > 0).any():
            ax.set_yscale("log")
        ax.set(xlabel="Weeks whose chance of a case is at least", ylabel=WASTEWATER)
        as_percent(ax.xaxis)

    return panels(fit.data["facility"], facility, ax, draw)


def plot_action_level(
    fit: Fit[Priors],
    *,
    cases: int = 1,
    probability: float = 0.8,
    reported: bool = False,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """The chance of at least so many cases at each level of wastewater that has been seen.

    The arguments are those of :func:`action_level`, which finds where this curve meets the line.
    """
    design = Design.of(fit)
    probability = proportion("probability", probability)
    hurdles = alarms.hurdles_for(cases, fit.priors.shape, _HURDLES)
    facilities = {own.name: own for own in design.facilities}
    kind = "reported" if reported else "true"
    noun = "cases" if cases > 1 else "case"

    def draw(ax: Axes, name: str) -> None:
        own = facilities[name]
        base, slope, sd = alarms.new_week(fit, design, own, reported)
        stride = max(1, len(base) // _CURVES)
        some = np.s_[None, ::stride, None]  # as (chain, draw, level)
        signal = np.linspace(own.signal.min(), own.signal.max(), _POINTS)
        chances = alarms.chance(hurdles, base[some] + slope[some] * signal, sd[some])
        curves = xr.DataArray(chances, dims=("chain", "draw", "level"))
        draw_band(ax, design.wastewater(own, signal), curves, label="Median and 95%")
        ax.axhline(probability, color=BLACK, linestyle="--", linewidth=1, label="Act above")
        ax.set(xlabel=WASTEWATER)
        probability_axis(ax, f"P(at least {cases} {kind} {noun})")
        if design.options.link == "log":
            _log_axis(ax)
        else:
            ax.locator_params(axis="x", nbins=4)

    return panels(facilities, facility, ax, draw)


def plot_alarms(
    data: Source,
    threshold: alarms.Threshold,
    *,
    cases: int = 1,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Each week's cases against its wastewater, sorted into the outcomes of :func:`score_alarms`.

    Non-detects are drawn at the left edge.
    """
    samples = read_samples(data)
    table = samples.frame
    levels = alarms.levels_of(samples, threshold)
    outcomes = alarms.outcomes_of(table, levels, whole_number("cases", cases, 1))

    def draw(ax: Axes, name: str) -> None:
        own = table["facility"] == name
        detected = table["wastewater"][own & (table["wastewater"] > 0)]
        left_edge = 1.0 if detected.empty else detected.min() / 2
        wastewater = table["wastewater"].clip(lower=left_edge)
        for outcome, (colour, marker) in _LOOKS.items():
            shown = own & outcomes[outcome]
            label = outcome.replace("_", " ").capitalize()
            if facility or own.all():  # a grid's one legend cannot count for every panel
                label += f": {shown.sum()}"
            counts = table["cases"][shown]
            ax.plot(wastewater[shown], counts, marker, color=colour, markersize=5, label=label)
        level = levels[own].iloc[0]
        if 0 < level < np.inf:
            ax.axvline(level, color=BLACK, linestyle="--", linewidth=1)
        ax.axhline(cases - 0.5, color=GREY, linewidth=0.6)
        _log_axis(ax)
        count_axis(ax, "Reported cases")

    return panels(table["facility"], facility, ax, draw)
