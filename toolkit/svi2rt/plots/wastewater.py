"""Figures for what the SVI2RT model says about sewers, hospitals and other worlds."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from toolkit.core.arguments import one_of
from toolkit.core.drawing.charts import draw_band
from toolkit.core.drawing.style import (
    GREEN,
    GREY,
    OBSERVED,
    POSTERIOR,
    PURPLE,
    RED,
    as_percent,
    axes_or_new,
)
from toolkit.core.intervals import interval

from ..analysis.admissions import AdmissionsRegression
from ..analysis.scenarios import require_scenarios
from ..analysis.wastewater import (
    SLOPES,
    WastewaterRegression,
    require_regression,
    weeks_by_slope,
)
from ..analysis.weekly import PER
from .epidemic import CURVES, OBSERVED_LOOK, finish_dates

_OUTCOMES = {
    "incidence": "Share newly infected each day",
    "wastewater": "Concentration in wastewater",
    "admissions": "Admissions per 100,000",
}
_COLOURS = {"as fitted": POSTERIOR, "no vaccine": RED, "no variant": GREEN, "neither": PURPLE}


def _signal(regression: WastewaterRegression) -> str:
    require_regression(regression, WastewaterRegression)
    return "Wastewater (N1 / PMMoV)" if regression.normalised else "Wastewater (N1)"


def plot_wastewater(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """The measured and the fitted concentration of :func:`regress_wastewater`, week by week."""
    label, weeks, ax = _signal(regression), regression.weeks, axes_or_new(ax)
    draw_band(ax, weeks["date"], weeks["fitted"], label="Fitted mean, with 95% band")
    ax.plot(weeks["date"], weeks["wastewater"], label="Measured", **OBSERVED_LOOK)
    if regression.break_date is not None:
        ax.axvline(regression.break_date, ymax=0.7, color=GREY, linestyle=":", label="Break")
    return finish_dates(ax, label, percent=False)


def plot_broken_stick(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """Each week's concentration against its estimated prevalence, with each variant's line.

    ``regression`` is the result of :func:`regress_wastewater`.
    """
    label, draws, ax = _signal(regression), regression.posterior, axes_or_new(ax)
    for name, part in weeks_by_slope(regression).items():
        marker = "s" if name == "first_variant" else "o"
        (words, colour), (lower, median, upper) = CURVES[name], interval(part[name])
        grid = np.linspace(0, median.max(), 20)
        draw_band(ax, grid, draws["intercept"] + draws[SLOPES[name]] * xr.DataArray(grid), colour)
        ax.hlines(part["wastewater"], lower, upper, color=colour, linewidth=0.8, alpha=0.6)
        ax.plot(median, part["wastewater"], marker, color=colour, markersize=4, label=words)
    ax.set(xlabel="Estimated share infected, with 95% interval", ylabel=label)
    as_percent(ax.xaxis)
    ax.legend(loc="upper left")
    return ax


def plot_admissions(regression: AdmissionsRegression, *, ax: Axes | None = None) -> Axes:
    """Admissions against earlier wastewater, with the line of :func:`regress_admissions`."""
    require_regression(regression, AdmissionsRegression)
    weeks, draws, ax = regression.weeks, regression.posterior, axes_or_new(ax)
    grid = np.linspace(weeks["wastewater"].min(), weeks["wastewater"].max(), 20)
    line = PER * (draws["intercept"] + draws["slope"] * xr.DataArray(grid))
    draw_band(ax, grid, line, label=f"Line and 95% band: $R^2$ = {regression.r_squared:.3f}")
    ax.plot(weeks["wastewater"], PER * weeks["admissions"], "o", color=OBSERVED, label="One week")
    when = f"{7 * regression.lag} days later" if regression.lag else "in the same week"
    ax.set(xlabel=_signal(regression.wastewater), ylabel=f"{_OUTCOMES['admissions']},\n{when}")
    ax.legend(loc="upper left")
    return ax


def plot_counterfactuals(
    scenarios: xr.Dataset, name: str = "incidence", *, ax: Axes | None = None
) -> Axes:
    """One outcome in each scenario of :func:`counterfactuals`, with 95% bands.

    ``name`` is ``"incidence"``, ``"wastewater"`` or ``"admissions"``.
    """
    require_scenarios(scenarios)
    if one_of("name", name, _OUTCOMES) not in scenarios:
        raise ValueError(
            f"These scenarios have no {name}. Give counterfactuals(...) the result of "
            f"regress_{name}(...)."
        )
    ax, scale = axes_or_new(ax), PER if name == "admissions" else 1
    for scenario, colour in _COLOURS.items():
        draws = scale * scenarios[name].sel(scenario=scenario)
        draw_band(ax, scenarios["date"], draws, colour, scenario.capitalize())
    ax.lines[-1].set_linestyle((0, (3, 3)))  # the last two scenarios often coincide
    return finish_dates(ax, _OUTCOMES[name], percent=name == "incidence")
