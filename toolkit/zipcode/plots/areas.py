"""Figures for the ZIP-code model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from toolkit.core.arguments import positive_number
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

_MOST_NAMES = 60


def reported_rates(fit: Fit) -> pd.Series:
    """The share of each area's residents who were reported."""
    require_fit(fit, __name__)
    table = fit.data.set_index("zip")
    return table["cases"] / table["population"]


def area_truth(fit: Fit, truth: xr.Dataset, name: str) -> xr.DataArray:
    """One variable of a simulation's truth, for the areas that were fitted."""
    return true_values(truth, name, zip=fit.data["zip"])


def _draw_against_identity(ax: Axes, x: np.ndarray, draws: xr.DataArray, equal: str) -> None:
    lower, median, upper = interval(draws)
    ax.vlines(x, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=1.2)
    ax.plot(x, median, "o", color=POSTERIOR, markersize=3.5, label="Median and 95% interval")
    ends = [x.min(), x.max()]
    ax.plot(ends, ends, color=TRUTH, linestyle="--", linewidth=1, label=equal)
    as_percent(ax.xaxis, ax.yaxis)


def plot_recovery(fit: Fit, truth: xr.Dataset, *, ax: Axes | None = None) -> Axes:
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
    true, ax = area_truth(fit, truth, "prevalence").to_numpy(), axes_or_new(ax)
    _draw_against_identity(ax, true, fit.posterior["prevalence"], "Estimate equals truth")
    ax.set(xlabel="True prevalence", ylabel="Estimated prevalence", ylim=(0, None))
    ax.legend(loc="upper left")
    return ax


def plot_predictive(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The rates that the fitted model would report, against those that were reported.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    ax
        Where to draw. Default: a new figure.
    """
    reported, ax = reported_rates(fit), axes_or_new(ax)
    rates = posterior_predictive(fit, seed=fit.seed)["cases"] / fit.data["population"].to_numpy()
    _draw_against_identity(ax, reported.to_numpy(), rates, "Prediction equals data")
    ax.set(xlabel="Share of residents reported", ylabel="Share that the model predicts")
    ax.legend(loc="upper left")
    return ax


def plot_areas(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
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
    reported, ax = reported_rates(fit).sort_values(), axes_or_new(ax, (8.5, 3.8))
    order, x = {"zip": list(reported.index)}, np.arange(len(reported))
    lower, median, upper = interval(fit.posterior["prevalence"].sel(order))
    ax.vlines(x, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=2)
    ax.plot(x, median, "o", color=POSTERIOR, markersize=4, label="Estimated, with 95% interval")
    ax.plot(x, reported, "s", color=OBSERVED, markersize=4, label="Reported")
    if truth is not None:
        true = area_truth(fit, truth, "prevalence").sel(order)
        ax.plot(x, true, "x", color=TRUTH, markersize=4, label="Truth")
    named = x if len(x) <= _MOST_NAMES else x[:0]
    ax.set_xticks(named, [plain(name) for name in reported.index[named]], rotation=90, size=8)
    ax.set(xlabel="Area, in order of reported rate", ylabel="Share of residents", ylim=(0, None))
    ax.margins(x=0.015)
    as_percent(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return ax


def plot_ridge(fit: Fit, area: str, *, ax: Axes | None = None) -> Axes:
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
    draws, ax = fit.posterior.sel(zip=str(area)), axes_or_new(ax)
    prevalence = draws["prevalence"].to_numpy().ravel()
    ax.plot(
        prevalence, draws["sensitivity"].to_numpy().ravel(), ".", color=POSTERIOR, ms=2, alpha=0.2
    )
    ax.plot([], [], "o", color=POSTERIOR, markersize=4, label="Posterior draws")
    grid = np.linspace(0, min(1.0, 1.4 * prevalence.max()), 200)[1:]
    curve = (
        reported[str(area)] - (1 - float(np.mean(draws.get("specificity", 1)))) * (1 - grid)
    ) / grid
    ax.plot(grid, curve, color=OBSERVED, label="Same reported rate, at the mean specificity")
    ax.set(xlabel=f"Prevalence in {plain(area)}", ylabel="Sensitivity", xlim=(0, None), ylim=(0, 1))
    as_percent(ax.xaxis, ax.yaxis)
    ax.legend(loc="lower left")
    return ax


def plot_map(
    fit: Fit, shapes: Shapes, *, highest: float | None = None, ax: Sequence[Axes] | None = None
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
    axes = row_or_new(ax, 2, (8.5, 3.9))
    norm = Normalize(0, highest)
    panels = {"Reported": reported, "Estimated to be infected": estimated}
    for panel, (title, values) in zip(axes, panels.items(), strict=True):
        shaded = draw_map(panel, values, shapes, norm=norm)
        panel.set_title(f"{title}: {np.average(values, weights=fit.data['population']):.1%}")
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
