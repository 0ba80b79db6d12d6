"""Figures that set the ZIP-code model's posteriors against its priors."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from toolkit.core.arrays import Array
from toolkit.core.drawing.charts import density, draw_prior
from toolkit.core.drawing.style import OBSERVED, POSTERIOR, TRUTH, as_percent, axes_or_new
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.model import call_with

from ..model import Priors
from ..options import Options
from .areas import area_truth, reported_rates

_PRIOR_DRAWS = 4000  # enough for a smooth curve, where a prior has no formula
_CURVE_POINTS = 402
# The axis of prevalence runs this many times as far as nearly all of the posterior's draws.
_REACH = 1.5
_NEARLY_ALL = 0.999
_SPECIFICITY_TAIL = 0.05  # the share of its prior that may lie off the left of the figure


def _draw_each_area(ax: Axes, draws: xr.DataArray) -> None:
    """Draw a thin curve for each area's posterior density."""
    by_area = draws.transpose("zip", ...).to_numpy()
    curves = [np.column_stack(density(area)) for area in by_area]
    lines = LineCollection(
        curves, colors=POSTERIOR, linewidths=0.7, alpha=0.4, label="Posterior, each area"
    )
    ax.add_collection(lines)
    ax.autoscale_view()


def _draw_prior_between(ax: Axes, prior: Distribution, low: float, high: float) -> None:
    """Shade a prior's density. The two ends are left out, since it may be infinite there."""
    grid = np.linspace(low, high, _CURVE_POINTS)[1:-1]
    draw_prior(ax, grid, prior.pdf(grid))


def _prior_draws(fit: Fit[Priors], name: str) -> Array:
    """Draws of one variable from the priors that a fit was made with."""
    settings = {"priors": fit.priors, "draws": _PRIOR_DRAWS, "seed": fit.seed}
    drawn = call_with(fit.model.prior_predictive, fit.data, fit.options | settings)
    return drawn[name].to_numpy()


def _mark_truth(ax: Axes, fit: Fit[Priors], truth: xr.Dataset | None, name: str) -> None:
    """Mark a variable's true value, or its mean over the areas, if there is a truth."""
    if truth is not None:
        true = area_truth(fit, truth, name)
        label = "Truth" if true.ndim == 0 else "True mean"
        ax.axvline(float(true.mean()), color=TRUTH, linestyle="--", label=label)


def _label_axes(ax: Axes, label: str, low: float, high: float) -> None:
    """Set out the axes for the density of a share, from ``low`` to ``high``."""
    ax.set(xlabel=label, xlim=(low, high), ylabel="Density", yticks=[], ylim=(0, None))
    as_percent(ax.xaxis)


def plot_prevalence(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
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
    reported = reported_rates(fit)
    draws = fit.posterior["prevalence"]
    high = min(1.0, _REACH * float(np.quantile(draws, _NEARLY_ALL)))
    ax = axes_or_new(ax)
    if Options.of(fit).regression:
        values = _prior_draws(fit, "prevalence")
        near = values < 2 * high  # the prior's long tail would blur the part that is shown
        if near.any():
            grid, height = density(values[near])
            draw_prior(ax, grid, near.mean() * height)
    else:
        _draw_prior_between(ax, fit.priors.prevalence, 0, high)
    _draw_each_area(ax, draws)
    ax.axvline(reported.mean(), color=OBSERVED, linestyle=":", linewidth=2, label="Reported mean")
    _mark_truth(ax, fit, truth, "prevalence")
    _label_axes(ax, "Prevalence (share of residents infected)", 0, high)
    ax.legend(loc="upper right")
    return ax


def plot_sensitivity(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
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
        draw_prior(ax, *density(_prior_draws(fit, "sensitivity")))
    else:
        _draw_prior_between(ax, fit.priors.sensitivity, 0, 1)
    _draw_each_area(ax, fit.posterior["sensitivity"])
    _mark_truth(ax, fit, truth, "sensitivity")
    _label_axes(ax, "Sensitivity (share of infections reported)", 0, 1)
    ax.legend(loc="upper left")
    return ax


def plot_specificity(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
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
    draws = fit.posterior["specificity"]
    low = min(float(fit.priors.specificity.quantile(_SPECIFICITY_TAIL)), float(draws.min()))
    ax = axes_or_new(ax)
    _draw_prior_between(ax, fit.priors.specificity, low, 1)
    ax.plot(*density(draws), color=POSTERIOR, label="Posterior")
    ax.axvline(floor, color=OBSERVED, linestyle=":", linewidth=2, label="1 − lowest reported rate")
    _mark_truth(ax, fit, truth, "specificity")
    _label_axes(ax, "Specificity (share of uninfected not reported)", low, 1)
    ax.legend(loc="upper left")
    return ax


def plot_shared(fit: Fit[Priors]) -> Axes:
    """For the report: the share found overall, or in the paper's form the specificity."""
    if not Options.of(fit).general:
        return plot_specificity(fit)
    ax = axes_or_new(None)
    draw_prior(ax, *density(_prior_draws(fit, "found")))
    ax.plot(*density(fit.posterior["found"]), color=POSTERIOR, label="Posterior")
    _label_axes(ax, "Share of all infections that are reported", 0, 1)
    ax.legend(loc="upper left")
    return ax
