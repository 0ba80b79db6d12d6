"""Figures for the ZIP-code model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from scipy.special import expit

from toolkit.arguments import one_of, positive_number
from toolkit.data.shapes import Shapes
from toolkit.inference.distributions import Distribution
from toolkit.inference.fit import Fit, require_fit
from toolkit.inference.results import true_values
from toolkit.models.zipcode.analysis import posterior_predictive, prior_predictive
from toolkit.teaching.charts import density, interval
from toolkit.teaching.diagram import Node, draw_diagram
from toolkit.teaching.maps import draw_map
from toolkit.teaching.style import (
    GREY,
    OBSERVED,
    PALETTE,
    POSTERIOR,
    PRIOR,
    TRUTH,
    as_percent,
    axes_or_new,
    percent_formatter,
    plain,
    row_or_new,
)

_MOST_NAMES = 60
_PRIOR_LOOK: dict[str, Any] = {"color": PRIOR, "alpha": 0.35, "linewidth": 0, "label": "Prior"}


def _reported(fit: Fit) -> pd.Series:
    require_fit(fit, "zipcode")
    table = fit.data.set_index("zip")
    return table["cases"] / table["population"]


def _true(fit: Fit, truth: xr.Dataset, name: str) -> xr.DataArray:
    """One variable of a simulation's truth, for the areas that were fitted."""
    return true_values(truth, name, zip=fit.data["zip"])


def _draw_each_area(ax: Axes, draws: xr.DataArray) -> None:
    curves = [np.column_stack(density(area)) for area in draws.transpose("zip", ...).to_numpy()]
    lines = LineCollection(curves, colors=POSTERIOR, linewidths=0.7, alpha=0.4)
    lines.set_label("Posterior, each area")
    ax.add_collection(lines)
    ax.autoscale_view()


def _draw_prior(ax: Axes, prior: Distribution, low: float, high: float) -> None:
    grid = np.linspace(low, high, 402)[1:-1]
    ax.fill_between(grid, prior.pdf(grid), **_PRIOR_LOOK)
    ax.set_xlim(low, high)


def _finish_density(ax: Axes, label: str, fit: Fit, truth: xr.Dataset | None, name: str) -> Axes:
    if truth is not None:
        true = _true(fit, truth, name)
        words = "Truth" if true.ndim == 0 else "True mean"
        ax.axvline(float(true.mean()), color=TRUTH, linestyle="--", label=words)
    ax.set(xlabel=label, ylabel="Density", yticks=[], ylim=(0, None))
    as_percent(ax.xaxis)
    ax.legend(loc="upper right" if name == "prevalence" else "upper left")
    return ax


def plot_prevalence(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """Each area's posterior prevalence, against the prior and the reported rate.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    truth
        A simulation's ``truth``, whose mean over the areas is marked.
    ax
        Where to draw. Default: a new figure.
    """
    reported, draws, ax = _reported(fit), fit.posterior["prevalence"], axes_or_new(ax)
    high = min(1.0, 1.5 * float(np.quantile(draws, 0.999)))
    if fit.options["prevalence_model"] == "uniform":
        _draw_prior(ax, fit.priors.prevalence, 0, high)
    else:
        prior = prior_predictive(fit.data, priors=fit.priors, draws=4000, seed=fit.seed)
        values = prior["prevalence"].to_numpy()
        near = values < 2 * high
        if near.any():
            grid, height = density(values[near])
            ax.fill_between(grid, near.mean() * height, **_PRIOR_LOOK)
    _draw_each_area(ax, draws)
    ax.axvline(reported.mean(), color=OBSERVED, linestyle=":", linewidth=2, label="Reported mean")
    ax.set_xlim(0, high)
    return _finish_density(ax, "Prevalence (share of residents infected)", fit, truth, "prevalence")


def plot_sensitivity(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """Each area's posterior sensitivity, against the prior.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    truth
        A simulation's ``truth``, whose mean over the areas is marked.
    ax
        Where to draw. Default: a new figure.
    """
    require_fit(fit, "zipcode")
    ax = axes_or_new(ax)
    _draw_prior(ax, fit.priors.sensitivity, 0, 1)
    _draw_each_area(ax, fit.posterior["sensitivity"])
    label = "Sensitivity (share of infections reported)"
    return _finish_density(ax, label, fit, truth, "sensitivity")


def plot_specificity(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """The posterior specificity, against the prior and the floor that the lowest rate sets.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    truth
        A simulation's ``truth``, to be marked.
    ax
        Where to draw. Default: a new figure.
    """
    floor, draws, ax = 1 - _reported(fit).min(), fit.posterior["specificity"], axes_or_new(ax)
    low = min(float(fit.priors.specificity.quantile(0.05)), float(draws.min()))
    _draw_prior(ax, fit.priors.specificity, low, 1)
    ax.plot(*density(draws), color=POSTERIOR, label="Posterior")
    ax.axvline(floor, color=OBSERVED, linestyle=":", linewidth=2, label="1 − lowest reported rate")
    label = "Specificity (share of uninfected not reported)"
    return _finish_density(ax, label, fit, truth, "specificity")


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
    require_fit(fit, "zipcode")
    true, ax = _true(fit, truth, "prevalence").to_numpy(), axes_or_new(ax)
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
    reported, ax = _reported(fit), axes_or_new(ax)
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
    reported, ax = _reported(fit).sort_values(), axes_or_new(ax, (8.5, 3.8))
    order, x = {"zip": list(reported.index)}, np.arange(len(reported))
    lower, median, upper = interval(fit.posterior["prevalence"].sel(order))
    ax.vlines(x, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=2)
    ax.plot(x, median, "o", color=POSTERIOR, markersize=4, label="Estimated, with 95% interval")
    ax.plot(x, reported, "s", color=OBSERVED, markersize=4, label="Reported")
    if truth is not None:
        true = _true(fit, truth, "prevalence").sel(order)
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
    reported = _reported(fit)
    if str(area) not in reported:
        raise KeyError(f"There is no area {area!r} in this fit. One is {reported.index[0]!r}.")
    draws, ax = fit.posterior.sel(zip=str(area)), axes_or_new(ax)
    prevalence = draws["prevalence"].to_numpy().ravel()
    ax.plot(
        prevalence, draws["sensitivity"].to_numpy().ravel(), ".", color=POSTERIOR, ms=2, alpha=0.2
    )
    ax.plot([], [], "o", color=POSTERIOR, markersize=4, label="Posterior draws")
    grid = np.linspace(0, min(1.0, 1.4 * prevalence.max()), 200)[1:]
    curve = (reported[str(area)] - (1 - float(draws["specificity"].mean())) * (1 - grid)) / grid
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
    reported = _reported(fit)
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


def plot_study(study: pd.DataFrame, *, measure: str = "coverage", ax: Axes | None = None) -> Axes:
    """Compare the six models of :func:`simulation_study`, scenario by scenario.

    Parameters
    ----------
    study
        The table that it returned.
    measure
        ``"coverage"`` or ``"mean_squared_error"``.
    ax
        Where to draw. Default: a new figure.
    """
    labels = {
        "coverage": "Areas whose 95% interval\nholds the truth",
        "mean_squared_error": "Mean squared error",
    }
    one_of("measure", measure, labels)
    scenario, model = ["intercept", "sensitivity"], ["prevalence_prior", "sensitivity_prior"]
    if not isinstance(study, pd.DataFrame) or not {measure, *scenario, *model} <= set(study):
        raise TypeError("study must be the table that zipcode.simulation_study(...) returns.")
    ax = axes_or_new(ax, (8.5, 3.9))
    table = study.pivot_table(measure, scenario, model, sort=False)
    x = np.arange(len(table))
    for number, (prevalence_prior, sensitivity_prior) in enumerate(table.columns):
        colour = PALETTE[number // 2]
        ax.plot(
            x + 0.11 * (number - 2.5),
            table[prevalence_prior, sensitivity_prior],
            "osD"[number // 2],
            color=colour,
            markerfacecolor=colour if sensitivity_prior == "beta" else "white",
            label=f"{prevalence_prior} / {sensitivity_prior}",
        )
    for edge in x[1:] - 0.5:
        ax.axvline(edge, color=GREY, linewidth=0.4)
    if measure == "coverage":
        ax.axhline(0.95, color=TRUTH, linestyle="--", linewidth=1)
        as_percent(ax.yaxis)
    else:
        ax.set_yscale("log")
    ax.set_xticks(x, [f"{expit(intercept):.0%}\n{found:.0%}" for intercept, found in table.index])
    ax.set(xlabel="True prevalence (above) and sensitivity (below)", ylabel=labels[measure])
    ax.legend(title="Priors: prevalence /\nsensitivity", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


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
