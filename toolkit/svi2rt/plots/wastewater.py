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
from ..analysis.weekly import RESIDENTS, WEEK
from .epidemic import CURVES, draw_observed, finish_dates

_OUTCOMES = {
    "incidence": "Share newly infected each day",
    "wastewater": "Concentration in wastewater",
    "admissions": "Admissions per 100,000",
}
_COLOURS = {"as fitted": POSTERIOR, "no vaccine": RED, "no variant": GREEN, "neither": PURPLE}
_LINE_POINTS = 20  # enough for the curved edges of a line's band


def _signal_label(regression: WastewaterRegression) -> str:
    return "Wastewater (N1 / PMMoV)" if regression.normalised else "Wastewater (N1)"


def plot_wastewater(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """The measured and the fitted concentration of :func:`regress_wastewater`, week by week."""
    require_regression(regression, WastewaterRegression)
    weeks = regression.weeks
    ax = axes_or_new(ax)
    draw_band(ax, weeks["date"], weeks["fitted"], label="Fitted mean, with 95% band")
    draw_observed(ax, weeks["date"], weeks["wastewater"], "Measured")
    if regression.break_date is not None:
        ax.axvline(regression.break_date, ymax=0.7, color=GREY, linestyle=":", label="Break")
    return finish_dates(ax, _signal_label(regression), percent=False)


def plot_broken_stick(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """Each week's concentration against its estimated prevalence, with each variant's line.

    ``regression`` is the result of :func:`regress_wastewater`.
    """
    require_regression(regression, WastewaterRegression)
    draws = regression.posterior
    ax = axes_or_new(ax)
    for name, weeks in weeks_by_slope(regression).items():
        label, colour = CURVES[name]
        marker = "s" if name == "first_variant" else "o"
        lower, median, upper = interval(weeks[name])
        grid = np.linspace(0, median.max(), _LINE_POINTS)
        line = draws["intercept"] + draws[SLOPES[name]] * xr.DataArray(grid)
        draw_band(ax, grid, line, colour)
        ax.hlines(weeks["wastewater"], lower, upper, color=colour, linewidth=0.8, alpha=0.6)
        ax.plot(median, weeks["wastewater"], marker, color=colour, markersize=4, label=label)
    ax.set(xlabel="Estimated share infected, with 95% interval", ylabel=_signal_label(regression))
    as_percent(ax.xaxis)
    ax.legend(loc="upper left")
    return ax


def plot_admissions(regression: AdmissionsRegression, *, ax: Axes | None = None) -> Axes:
    """Admissions against earlier wastewater, with the line of :func:`regress_admissions`."""
    require_regression(regression, AdmissionsRegression)
    weeks = regression.weeks
    draws = regression.posterior
    ax = axes_or_new(ax)
    grid = np.linspace(weeks["wastewater"].min(), weeks["wastewater"].max(), _LINE_POINTS)
    line = RESIDENTS * (draws["intercept"] + draws["slope"] * xr.DataArray(grid))
    draw_band(ax, grid, line, label=f"Line and 95% band: $R^2$ = {regression.r_squared:.3f}")
    ax.plot(
        weeks["wastewater"], RESIDENTS * weeks["admissions"], "o", color=OBSERVED, label="One week"
    )
    when = f"{WEEK * regression.lag} days later" if regression.lag else "in the same week"
    ax.set_xlabel(_signal_label(regression.wastewater))
    ax.set_ylabel(f"{_OUTCOMES['admissions']},\n{when}")
    ax.legend(loc="upper left")
    return ax


def plot_counterfactuals(
    scenarios: xr.Dataset, name: str = "incidence", *, ax: Axes | None = None
) -> Axes:
    """One outcome in each scenario of :func:`counterfactuals`, with 95% bands.

    ``name`` is ``"incidence"``, ``"wastewater"`` or ``"admissions"``.
    """
    require_scenarios(scenarios)
    one_of("name", name, _OUTCOMES)
    if name not in scenarios:
        raise ValueError(
            f"These scenarios have no {name}. Give counterfactuals(...) the result of "
            f"regress_{name}(...)."
        )
    ax = axes_or_new(ax)
    scale = RESIDENTS if name == "admissions" else 1
    for scenario, colour in _COLOURS.items():
        draws = scale * scenarios[name].sel(scenario=scenario)
        draw_band(ax, scenarios["date"], draws, colour, scenario.capitalize())
    ax.lines[-1].set_linestyle((0, (3, 3)))  # the last two scenarios often coincide
    return finish_dates(ax, _OUTCOMES[name], percent=name == "incidence")
