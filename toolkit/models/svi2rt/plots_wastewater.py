"""Figures for what the SVI2RT model says about sewers, hospitals and other worlds."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from toolkit.models.svi2rt.admissions import AdmissionsRegression
from toolkit.models.svi2rt.plots import CURVES, OBSERVED_LOOK, finish_dates
from toolkit.models.svi2rt.wastewater import WastewaterRegression, require_regression
from toolkit.models.svi2rt.weekly import PER
from toolkit.teaching.charts import draw_band, interval
from toolkit.teaching.style import (
    GREEN,
    GREY,
    OBSERVED,
    POSTERIOR,
    PURPLE,
    RED,
    as_percent,
    axes_or_new,
)

_OUTCOMES = {
    "incidence": "Share newly infected each day",
    "wastewater": "Concentration in wastewater",
    "admissions": "Admissions per 100,000",
}
_SCENARIO_COLOURS = (POSTERIOR, RED, GREEN, PURPLE)


def _signal(regression: WastewaterRegression) -> str:
    require_regression(regression, WastewaterRegression, "regress_wastewater")
    return "Wastewater (N1 / PMMoV)" if regression.normalised else "Wastewater (N1)"


def plot_wastewater(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """The measured and the fitted concentration, week by week."""
    label, weeks, ax = _signal(regression), regression.weeks, axes_or_new(ax)
    draw_band(ax, weeks["date"], weeks["fitted"], label="Fitted mean, with 95% band")
    ax.plot(weeks["date"], weeks["wastewater"], label="Measured", **OBSERVED_LOOK)
    if regression.break_date is not None:
        ax.axvline(regression.break_date, ymax=0.7, color=GREY, linestyle=":", label="Break")
    return finish_dates(ax, label, percent=False)


def plot_broken_stick(regression: WastewaterRegression, *, ax: Axes | None = None) -> Axes:
    """Each week's concentration against its estimated prevalence, with each variant's line."""
    label, weeks, ax = _signal(regression), regression.weeks, axes_or_new(ax)
    sticks = [("slope", "prevalence", weeks, "o")]
    if regression.break_date is not None:
        early = weeks["date"].to_numpy() < regression.break_date
        sticks = [
            ("first_slope", "first_variant", weeks.isel(week=early), "s"),
            ("second_slope", "second_variant", weeks.isel(week=~early), "o"),
        ]
    draws = regression.posterior
    for slope, name, part, marker in sticks:
        (words, colour), (lower, median, upper) = CURVES[name], interval(part[name])
        grid = np.linspace(0, median.max(), 20)
        draw_band(ax, grid, draws["intercept"] + draws[slope] * xr.DataArray(grid), colour)
        ax.hlines(part["wastewater"], lower, upper, color=colour, linewidth=0.8, alpha=0.6)
        ax.plot(median, part["wastewater"], marker, color=colour, markersize=4, label=words)
    ax.set(xlabel="Estimated share infected, with 95% interval", ylabel=label)
    as_percent(ax.xaxis)
    ax.legend(loc="upper left")
    return ax


def plot_admissions(regression: AdmissionsRegression, *, ax: Axes | None = None) -> Axes:
    """Admissions against the wastewater of some weeks before, with the fitted line."""
    require_regression(regression, AdmissionsRegression, "regress_admissions")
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
    scenarios: xr.Dataset, outcome: str = "incidence", *, ax: Axes | None = None
) -> Axes:
    """One outcome in each scenario of :func:`counterfactuals`, with 95% bands."""
    if outcome not in scenarios.data_vars:
        raise ValueError(
            f"outcome must be one of {', '.join(map(str, scenarios))}, not {outcome!r}. For "
            "wastewater or admissions, give counterfactuals(...) their regression."
        )
    ax, scale = axes_or_new(ax), PER if outcome == "admissions" else 1
    for name, colour in zip(scenarios["scenario"].to_numpy(), _SCENARIO_COLOURS, strict=False):
        draws = scale * scenarios[outcome].sel(scenario=name)
        draw_band(ax, scenarios["date"], draws, colour, name.capitalize())
    ax.lines[-1].set_linestyle((0, (3, 3)))  # the last two scenarios often coincide
    return finish_dates(ax, _OUTCOMES[outcome], percent=outcome == "incidence")
