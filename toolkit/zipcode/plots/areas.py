"""Figures of the areas' reported rates and estimated prevalences, and the model's diagram."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from toolkit.core.arguments import positive_number
from toolkit.core.arrays import Array
from toolkit.core.data.shapes import Shapes
from toolkit.core.drawing.diagram import Node, draw_diagram
from toolkit.core.drawing.maps import draw_map
from toolkit.core.drawing.style import (
    OBSERVED,
    POSTERIOR,
    TRUTH,
    as_percent,
    axes_or_new,
    percent_formatter,
    plain,
    row_or_new,
)
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.results import true_values
from toolkit.core.intervals import interval

from ..analysis.predictive import posterior_predictive
from ..model import Priors

_MOST_NAMES = 60  # more would overlap along the axis
_RIDGE_REACH = 1.4  # times the highest draw, to show that the curve goes on
_RIDGE_POINTS = 200


def reported_rates(fit: Fit[Priors]) -> pd.Series:
    """The share of each area's residents who were reported, by ``zip``."""
    require_fit(fit, __name__)
    table = fit.data.set_index("zip")
    return table["cases"] / table["population"]


def area_truth(fit: Fit[Priors], truth: xr.Dataset, name: str) -> xr.DataArray:
    """One variable of a simulation's truth, for the areas that were fitted."""
    return true_values(truth, name, zip=fit.data["zip"])


def _draw_against_identity(ax: Axes, values: Array, draws: xr.DataArray, equal: str) -> None:
    """Draw each area's interval above its value. ``equal`` labels the line where the two agree."""
    lower, median, upper = interval(draws)
    ax.vlines(values, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=1.2)
    ax.plot(values, median, "o", color=POSTERIOR, markersize=3.5, label="Median and 95% interval")
    ends = [values.min(), values.max()]
    ax.plot(ends, ends, color=TRUTH, linestyle="--", linewidth=1, label=equal)
    as_percent(ax.xaxis, ax.yaxis)
    ax.legend(loc="upper left")


def plot_recovery(fit: Fit[Priors], truth: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each area's estimated prevalence against its true value, for simulated data.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    truth
        The ``truth`` of the simulation that was fitted.
    ax
        Where to draw. Default: a new figure.
    """
    require_fit(fit, __name__)
    true = area_truth(fit, truth, "prevalence").to_numpy()
    ax = axes_or_new(ax)
    _draw_against_identity(ax, true, fit.posterior["prevalence"], "Estimate equals truth")
    ax.set(xlabel="True prevalence", ylabel="Estimated prevalence", ylim=(0, None))
    return ax


def plot_predictive(fit: Fit[Priors], *, ax: Axes | None = None) -> Axes:
    """The rates that the fitted model would report, against those that were reported.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    ax
        Where to draw. Default: a new figure.
    """
    reported = reported_rates(fit)
    predicted = posterior_predictive(fit, seed=fit.seed)
    rates = predicted["cases"] / fit.data["population"].to_numpy()
    ax = axes_or_new(ax)
    _draw_against_identity(ax, reported.to_numpy(), rates, "Prediction equals data")
    ax.set(xlabel="Share of residents reported", ylabel="Share that the model predicts")
    return ax


def plot_areas(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Each area's reported rate and estimated prevalence, in order of the reported rate.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    truth
        A simulation's ``truth``, to be marked.
    ax
        Where to draw. Default: a new figure.
    """
    reported = reported_rates(fit).sort_values()
    order = list(reported.index)
    places = np.arange(len(order))
    lower, median, upper = interval(fit.posterior["prevalence"].sel(zip=order))

    ax = axes_or_new(ax, size=(8.5, 3.8))
    ax.vlines(places, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=2)
    ax.plot(
        places, median, "o", color=POSTERIOR, markersize=4, label="Estimated, with 95% interval"
    )
    ax.plot(places, reported, "s", color=OBSERVED, markersize=4, label="Reported")
    if truth is not None:
        true = area_truth(fit, truth, "prevalence").sel(zip=order)
        ax.plot(places, true, "x", color=TRUTH, markersize=4, label="Truth")
    if len(order) <= _MOST_NAMES:
        ax.set_xticks(places, [plain(name) for name in order], rotation=90, size=8)
    else:
        ax.set_xticks([])
    ax.set(xlabel="Area, in order of reported rate", ylabel="Share of residents", ylim=(0, None))
    ax.margins(x=0.015)
    as_percent(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return ax


def plot_ridge(fit: Fit[Priors], area: str, *, ax: Axes | None = None) -> Axes:
    """One area's draws of prevalence and sensitivity, on the curve that keeps its reported rate.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    area
        The area's ``zip``.
    ax
        Where to draw. Default: a new figure.
    """
    reported = reported_rates(fit)
    if str(area) not in reported:
        raise KeyError(f"There is no area {area!r} in this fit. One is {reported.index[0]!r}.")
    draws = fit.posterior.sel(zip=str(area))
    prevalence = np.ravel(draws["prevalence"])
    sensitivity = np.ravel(draws["sensitivity"])

    # The ridge is `model.reported_rate`, solved for the sensitivity. It has no value at 0.
    highest = min(1.0, _RIDGE_REACH * prevalence.max())
    grid = np.linspace(0, highest, _RIDGE_POINTS)[1:]
    false_rate = 1 - float(np.mean(draws.get("specificity", 1)))
    ridge = (reported[str(area)] - false_rate * (1 - grid)) / grid

    ax = axes_or_new(ax)
    ax.plot(prevalence, sensitivity, ".", color=POSTERIOR, markersize=2, alpha=0.2)
    # Those dots are too faint for a legend, so it gets a larger one.
    ax.plot([], [], "o", color=POSTERIOR, markersize=4, label="Posterior draws")
    ax.plot(grid, ridge, color=OBSERVED, label="Same reported rate, at the mean specificity")
    ax.set(xlabel=f"Prevalence in {plain(area)}", ylabel="Sensitivity", xlim=(0, None), ylim=(0, 1))
    as_percent(ax.xaxis, ax.yaxis)
    ax.legend(loc="lower left")
    return ax


def plot_map(
    fit: Fit[Priors],
    shapes: Shapes,
    *,
    highest: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Maps of the reported rate and the estimated prevalence, on one colour scale.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    shapes
        GeoJSON, or its file, with a feature for each area.
    highest
        The top of the colour scale. Fix it to compare one fit with another.
    ax
        Two axes. Default: a new figure.
    """
    reported = reported_rates(fit)
    estimated = fit.posterior["prevalence"].mean(("chain", "draw")).to_series()
    if highest is None:
        highest = max(reported.max(), estimated.max())
    elif positive_number("highest", highest) > 1:
        raise ValueError(f"highest is a share of residents, not {highest!r}. Give 0.06 for 6%.")
    axes = row_or_new(ax, count=2, size=(8.5, 3.9))
    norm = Normalize(0, highest)
    panels = {"Reported": reported, "Estimated to be infected": estimated}
    for panel, (title, values) in zip(axes, panels.items(), strict=True):
        shaded = draw_map(panel, values, shapes, norm=norm)
        overall = np.average(values, weights=fit.data["population"])
        panel.set_title(f"{title}: {overall:.1%}")
    axes[0].figure.colorbar(
        shaded, ax=list(axes), label="Share of residents", format=percent_formatter(), shrink=0.85
    )
    return axes


def plot_diagram(*, ax: Axes | None = None) -> Axes:
    """The model as boxes and arrows.

    Parameters
    ----------
    ax
        Where to draw. Default: a new figure.
    """
    nodes = {
        "deprivation": Node("Deprivation\n$A_i$", 0, 2, "given"),
        "line": Node("Intercept, effect, precision\n$\\eta_0,\\ \\eta_1,\\ \\tau$", 0.15, 0),
        "prevalence": Node("Prevalence\n$r_i$", 0.5, 1),
        "population": Node("Population\n$N_i$", 1.1, 2, "given"),
        "infected": Node("Infected\nresidents", 1.5, 1),
        "sensitivity": Node("Sensitivity\n$\\mathrm{SN}_i$", 2.6, 2),
        "specificity": Node("Specificity\n$\\mathrm{SP}$", 2.6, 0),
        "cases": Node("Reported cases\n$y_i$", 2.6, 1, "observed"),
    }
    arrows = [
        ("deprivation", "prevalence"),
        ("line", "prevalence"),
        ("prevalence", "infected"),
        ("population", "infected"),
        ("population", "cases"),
        ("infected", "cases"),
        ("sensitivity", "cases"),
        ("specificity", "cases"),
    ]
    return draw_diagram(nodes, arrows, ax)
