"""Figures that set the ZIP-code model's posteriors against its priors."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from toolkit.core.drawing.charts import density, draw_prior
from toolkit.core.drawing.style import (
    OBSERVED,
    POSTERIOR,
    TRUTH,
    as_percent,
    axes_or_new,
)
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.model import call_with

from ..options import Options
from .areas import area_truth, reported_rates


def _draw_each_area(ax: Axes, draws: xr.DataArray) -> None:
    curves = [np.column_stack(density(area)) for area in draws.transpose("zip", ...).to_numpy()]
    lines = LineCollection(curves, colors=POSTERIOR, linewidths=0.7, alpha=0.4)
    lines.set_label("Posterior, each area")
    ax.add_collection(lines)
    ax.autoscale_view()


def _draw_prior_between(ax: Axes, prior: Distribution, low: float, high: float) -> None:
    grid = np.linspace(low, high, 402)[1:-1]
    draw_prior(ax, grid, prior.pdf(grid))
    ax.set_xlim(low, high)


def _prior_draws(fit: Fit) -> xr.Dataset:
    settings = {"priors": fit.priors, "draws": 4000, "seed": fit.seed}
    return call_with(fit.model.prior_predictive, fit.data, fit.options | settings)


def _finish_density(ax: Axes, label: str, fit: Fit, truth: xr.Dataset | None, name: str) -> Axes:
    if truth is not None:
        true = area_truth(fit, truth, name)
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
    reported, draws, ax = reported_rates(fit), fit.posterior["prevalence"], axes_or_new(ax)
    high = min(1.0, 1.5 * float(np.quantile(draws, 0.999)))
    if fit.options["prevalence_model"] == "uniform":
        _draw_prior_between(ax, fit.priors.prevalence, 0, high)
    else:
        values = _prior_draws(fit)["prevalence"].to_numpy()
        near = values < 2 * high
        if near.any():
            grid, height = density(values[near])
            draw_prior(ax, grid, near.mean() * height)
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
    require_fit(fit, __name__)
    ax = axes_or_new(ax)
    if Options.of(fit).general:
        draw_prior(ax, *density(_prior_draws(fit)["sensitivity"]))
        ax.set_xlim(0, 1)
    else:
        _draw_prior_between(ax, fit.priors.sensitivity, 0, 1)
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
    floor = 1 - reported_rates(fit).min()
    if "specificity" not in fit.posterior:
        raise ValueError("This fit takes every report as true, so it has no specificity to draw.")
    draws, ax = fit.posterior["specificity"], axes_or_new(ax)
    low = min(float(fit.priors.specificity.quantile(0.05)), float(draws.min()))
    _draw_prior_between(ax, fit.priors.specificity, low, 1)
    ax.plot(*density(draws), color=POSTERIOR, label="Posterior")
    ax.axvline(floor, color=OBSERVED, linestyle=":", linewidth=2, label="1 − lowest reported rate")
    label = "Specificity (share of uninfected not reported)"
    return _finish_density(ax, label, fit, truth, "specificity")


def plot_shared(fit: Fit) -> Axes:
    """For the report: the share found overall, or in the paper's form the specificity."""
    if not Options.of(fit).general:
        return plot_specificity(fit)
    ax = axes_or_new(None)
    draw_prior(ax, *density(_prior_draws(fit)["found"]))
    ax.plot(*density(fit.posterior["found"]), color=POSTERIOR, label="Posterior")
    ax.set_xlim(0, 1)
    return _finish_density(ax, "Share of all infections that are reported", fit, None, "found")
