"""Figures for choosing the level of wastewater at which to act."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from toolkit.core.arguments import proportion, whole_number
from toolkit.core.data.reading import Source
from toolkit.core.drawing.charts import draw_band
from toolkit.core.drawing.style import BLACK, BLUE, GREY, PURPLE, RED, as_percent
from toolkit.core.inference.fit import Fit, require_fit

from ..analysis import alarms
from ..design import Design
from ..inputs import read_samples
from .panels import WASTEWATER, Drawn, count_axis, panels

_CURVES = 400


def _log_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel=WASTEWATER)
    ax.xaxis.set_minor_formatter(NullFormatter())


def plot_thresholds(fit: Fit, *, facility: str | None = None, ax: Axes | None = None) -> Drawn:
    """The paper's thresholds against the probability that defines them (Figure E.4)."""
    require_fit(fit, __name__)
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
    fit: Fit,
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
    design, probability = Design.of(fit), proportion("probability", probability)
    hurdles = alarms.hurdles_for(whole_number("cases", cases, 1), fit.priors.shape, 64)
    facilities = {own.name: own for own in design.facilities}

    def draw(ax: Axes, name: str) -> None:
        own = facilities[name]
        base, slope, sd = (
            values[None, :: max(1, len(values) // _CURVES), None]
            for values in alarms.typical_week(fit, design, own, reported)
        )
        signal = np.linspace(own.signal.min(), own.signal.max(), 30)
        curves = alarms.chance(hurdles, base + slope * signal, sd)
        levels = own.centre + own.spread * signal
        levels = np.exp(levels) if design.link == "log" else levels
        draw_band(
            ax,
            levels,
            xr.DataArray(curves, dims=("chain", "draw", "level")),
            label="Median and 95%",
        )
        ax.axhline(probability, color=BLACK, linestyle="--", linewidth=1, label="Act above")
        words = f"{cases} {'reported' if reported else 'true'} case{'s' * (cases > 1)}"
        ax.set(xlabel=WASTEWATER, ylabel=f"P(at least {words})", ylim=(0, 1.02))
        as_percent(ax.yaxis)
        if design.link == "log":
            _log_axis(ax)
        else:
            ax.locator_params(axis="x", nbins=4)

    return panels(facilities, facility, ax, draw)


def plot_alarms(
    data: Source,
    threshold: float | Mapping[str, float] | pd.Series,
    *,
    cases: int = 1,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Each week's cases against its wastewater, sorted into the outcomes of :func:`score_alarms`.

    Non-detects are drawn at the left edge.
    """
    samples = read_samples(data, None)
    table, levels = samples.frame, alarms.levels_of(samples, threshold)
    outcomes = alarms.outcomes_of(table, levels, whole_number("cases", cases, 1))
    looks = {"caught": (BLUE, "o"), "missed": (RED, "v"), "false_alarms": (PURPLE, "X")}

    def draw(ax: Axes, name: str) -> None:
        own = table["facility"] == name
        lowest = table["wastewater"][own & (table["wastewater"] > 0)].min()
        x = table["wastewater"].clip(lower=1.0 if np.isnan(lowest) else lowest / 2)
        for outcome, chosen in outcomes.items():
            colour, marker = looks.get(str(outcome), (GREY, "."))
            words, shown = str(outcome).replace("_", " ").capitalize(), own & chosen
            words += f": {shown.sum()}" if facility or own.all() else ""
            ax.plot(x[shown], table["cases"][shown], marker, color=colour, ms=5, label=words)
        if 0 < (level := levels[own].iloc[0]) < np.inf:
            ax.axvline(level, color=BLACK, linestyle="--", linewidth=1)
        ax.axhline(cases - 0.5, color=GREY, linewidth=0.6)
        _log_axis(ax)
        count_axis(ax, "Reported cases")

    return panels(table["facility"], facility, ax, draw)
