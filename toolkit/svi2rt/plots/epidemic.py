"""Figures for the SVI2RT model: the survey, the epidemic and the parameters."""

import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import stats

from toolkit.core.arguments import one_of
from toolkit.core.arrays import Array
from toolkit.core.drawing.charts import draw_against_prior, draw_band
from toolkit.core.drawing.diagram import Node, draw_diagram
from toolkit.core.drawing.style import (
    BLUE,
    GREEN,
    GREY,
    OBSERVED,
    PALETTE,
    POSTERIOR,
    PURPLE,
    RED,
    SKY,
    TRUTH,
    as_dates,
    as_percent,
    axes_or_new,
    given_axes,
    row_or_new,
)
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, priors_in_use, require_fit
from toolkit.core.inference.results import require_dataset
from toolkit.core.intervals import ends, interval

from ..analysis.epidemic import median_crossing, trajectories
from ..analysis.predictive import posterior_predictive
from ..kernels.layout import COMPARTMENTS
from ..model import PARAMETERS, RATES, Priors, positive_rate
from ..options import Options

# Each curve's label and colour.
CURVES = {
    "susceptible": ("Susceptible", GREY),
    "vaccinated": ("Vaccinated", SKY),
    "first_variant": ("First variant", GREEN),
    "second_variant": ("Second variant", RED),
    "recovered": ("Recovered", PURPLE),
    "seroprevalence": ("Seropositive", BLUE),
    "prevalence": ("Infected now", POSTERIOR),
    "incidence": ("Newly infected each day", POSTERIOR),
}
_MEANINGS = {
    "beta": "beta: infection, a day",
    "beta_vaccinated": "beta_vaccinated: infection, a day",
    "gamma": "gamma: recovery, a day",
    "delta": "delta: antibodies, a day",
    "rho": "rho: infected on day 0",
    "epsilon": "epsilon: recovered on day 0",
    "psi": "psi: seropositive on day 0",
    "specificity": "Specificity",
    "sensitivity": "Sensitivity",
}
_VARIANTS = ("first_variant", "second_variant")
_PEOPLE = "{x:,.10g}"  # the format of an axis that counts them
_JEFFREYS = 0.5  # a share's Jeffreys interval is that of Beta(positive + 0.5, negative + 0.5)
_LOG_SCALE_SPAN = 1e-5  # the bottom of that scale, as a share of its top
_PANELS_ACROSS = 3
_SPIKE_WIDTH = 5  # in points of a prior's grid
_SPIKE_HEIGHT = 5  # as a multiple of the density beside it


def finish_dates(ax: Axes, label: str, *, percent: bool = True, legend: bool = True) -> Axes:
    """Label a plot of something that is never negative, against the date."""
    as_dates(ax.xaxis, 3, 8)
    ax.set(xlabel="Date", ylabel=label, ylim=(0, None))
    ax.margins(x=0.02)
    if percent:
        as_percent(ax.yaxis)
    if legend:
        ax.legend(loc="upper left")
    return ax


def _require_true_curves(truth: xr.Dataset | None, *names: str) -> None:
    if truth is not None:
        require_dataset("truth", truth, names, "a simulation's epidemic, as in sim.epidemic")


def draw_observed(ax: Axes, dates: ArrayLike, values: ArrayLike, label: str) -> None:
    """Draw measurements as dots."""
    ax.plot(dates, values, "o", color=OBSERVED, markersize=4, label=label)


def _draw_truth(ax: Axes, curve: xr.DataArray, label: str | None) -> None:
    ax.plot(curve["date"], curve, color=TRUTH, linestyle="--", linewidth=1.2, label=label)


def _draw_tests(ax: Axes, survey: pd.DataFrame, *, intervals: bool) -> None:
    survey = survey[survey["tested"] > 0]
    if intervals:
        negative = survey["tested"] - survey["positive"]
        share = stats.beta(survey["positive"] + _JEFFREYS, negative + _JEFFREYS)
        lower, upper = map(share.ppf, ends())
        ax.vlines(survey["date"], lower, upper, color=OBSERVED, linewidth=1, alpha=0.6)
    draw_observed(ax, survey["date"], survey["positive"] / survey["tested"], "Positive tests")


def plot_survey(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """The share of positive tests, the fitted curve through it, and the seroprevalence behind it.

    ``truth`` is a simulation's ``epidemic``. Bars and bands are 95% intervals.
    """
    _require_true_curves(truth, "seroprevalence")
    share = trajectories(fit)["seroprevalence"]
    rate = positive_rate(share, fit.posterior["sensitivity"], fit.posterior["specificity"])
    _, median_rate, _ = interval(rate)
    ax = axes_or_new(ax)
    _draw_tests(ax, fit.data, intervals=True)
    ax.plot(share["date"], median_rate, color=OBSERVED, label="Expected positive tests")
    draw_band(ax, share["date"], share, label="Estimated seroprevalence")
    if truth is not None:
        _draw_truth(ax, truth["seroprevalence"], "True seroprevalence")
    return finish_dates(ax, "Share of people")


def plot_predictive(fit: Fit[Priors], *, ax: Axes | None = None) -> Axes:
    """The share of positive tests that the fitted model predicts, against that which was found."""
    predicted = posterior_predictive(fit, seed=fit.seed)["positive"]
    tested = fit.data["tested"].to_numpy()
    shown = tested > 0
    dates = fit.data["date"][shown]
    lower, _, upper = interval(predicted)[:, shown] / tested[shown]
    ax = axes_or_new(ax)
    ax.vlines(
        dates, lower, upper, color=POSTERIOR, alpha=0.4, linewidth=3, label="95% of predictions"
    )
    _draw_tests(ax, fit.data, intervals=False)
    return finish_dates(ax, "Share of tests that are positive")


def plot_trajectory(
    fit: Fit[Priors],
    name: str = "prevalence",
    *,
    population: int | None = None,
    truth: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One curve of the epidemic, with its 95% band.

    ``name`` is any variable of :func:`trajectories`. Give the ``population`` to count people
    instead of shares. ``truth`` is a simulation's ``epidemic``.
    """
    one_of("name", name, CURVES)
    _require_true_curves(truth, name)
    draws = trajectories(fit, population=population)[name]
    ax = axes_or_new(ax)
    draw_band(ax, draws["date"], draws, label="Median and 95% band")
    if truth is not None:
        _draw_truth(ax, truth[name] * (population or 1), "Truth")
    label, _ = CURVES[name]
    if population is None:
        return finish_dates(ax, f"{label}\n(share of people)")
    ax.yaxis.set_major_formatter(_PEOPLE)
    return finish_dates(ax, f"{label}\n(people)", percent=False)


def plot_variants(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """The share infected with each variant on a log scale, and the date on which they cross.

    ``truth`` is a simulation's ``epidemic``.
    """
    _require_true_curves(truth, *_VARIANTS)
    epidemic = trajectories(fit)
    ax = axes_or_new(ax)
    names = _VARIANTS if Options.of(fit).variant_seed else ("first_variant",)
    for name in names:
        label, colour = CURVES[name]
        draw_band(ax, epidemic["date"], epidemic[name], colour, label)
    if truth is not None:
        for name in names:
            _draw_truth(ax, truth[name], "Truth" if name == "first_variant" else None)
    day = median_crossing(fit)
    if np.isfinite(day):
        date = epidemic.indexes["date"][round(day)]
        ax.axvline(date, color=GREY, linestyle=":", label=f"They cross on {date.day} {date:%B}")
    finish_dates(ax, "Share infected (log scale)", legend=False)
    _, _, upper = interval(epidemic["prevalence"])
    top = 2 * upper.max()
    ax.set_ylim(top * _LOG_SCALE_SPAN, top)
    ax.set_yscale("log")
    as_percent(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax


def plot_compartments(epidemic: xr.Dataset, *, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Everybody, stacked by compartment, and beside that the infected alone.

    ``epidemic`` is a simulation's, or the result of :func:`trajectories`, whose mean is drawn.
    ``ax`` is two axes.
    """
    source = "a simulation's epidemic, or the result of trajectories(...)"
    require_dataset("epidemic", epidemic, COMPARTMENTS, source)
    mean = epidemic.mean([dim for dim in ("chain", "draw") if dim in epidemic.dims])
    mean = mean / epidemic.attrs.get("population", 1)
    left, right = row_or_new(ax, 2, (8.5, 3.4))

    bottom_up = COMPARTMENTS[::-1]
    shares = [mean[name] for name in bottom_up]
    labels, colours = zip(*(CURVES[name] for name in bottom_up), strict=True)
    layers = left.stackplot(mean["date"], shares, labels=labels, colors=colours)
    finish_dates(left, "Share of people", legend=False)
    left.set_ylim(0, 1)

    for name in _VARIANTS:
        _, colour = CURVES[name]
        right.plot(mean["date"], mean[name], color=colour)
    finish_dates(right, "Share infected", legend=False)
    right.legend(handles=layers[::-1], loc="upper left", bbox_to_anchor=(1, 1))
    return [left, right]


def plot_parameters(
    fit: Fit[Priors],
    names: str | Sequence[str] | None = None,
    *,
    truth: xr.Dataset | None = None,
    ax: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Each parameter's posterior against its prior.

    ``names`` chooses among the nine of :class:`Priors`; the default is all that have a prior
    in this fit. ``truth`` is a simulation's ``truth``. ``ax`` holds one axes for each name.
    """
    require_fit(fit, __name__)
    with_priors = [name for name in PARAMETERS if name in priors_in_use(fit)]
    chosen = np.ravel(with_priors if names is None else names).tolist()
    names = [one_of("Each of names", name, with_priors) for name in chosen]
    if not names:
        raise ValueError("names is empty. Name a parameter, or leave it out for all nine.")
    if truth is not None:
        require_dataset("truth", truth, names, "a simulation's truth, as in sim.truth")
    axes = _new_panels(len(names)) if ax is None else given_axes(ax, len(names))
    for panel, name in zip(axes, names, strict=True):
        prior = getattr(fit.priors, name)
        draws = fit.posterior[name].to_numpy()
        grid = _grid_for(prior, draws)
        true = None if truth is None else float(truth[name])
        draw_against_prior(panel, draws, grid, prior.pdf(grid), true)
        panel.set_xlabel(_MEANINGS[name])
        panel.xaxis.set_major_locator(MaxNLocator(4))
        if name not in RATES:
            as_percent(panel.xaxis)
    axes[0].set_ylabel("Density")
    axes[0].legend(loc="upper right", fontsize=8, handlelength=1.2, borderaxespad=0)
    return axes


def _new_panels(count: int) -> list[Axes]:
    rows = math.ceil(count / _PANELS_ACROSS)
    across = min(count, _PANELS_ACROSS)
    figure = plt.figure(figsize=(8.5, 0.5 + 1.7 * rows), layout="constrained")
    return [figure.add_subplot(rows, across, place + 1) for place in range(count)]


def _grid_for(prior: Distribution, draws: Array) -> Array:
    """Where to draw a prior's density: over nearly all of the prior, and over all of the draws."""
    low, high = prior.quantile(ends(0.99))
    grid = np.linspace(min(low, draws.min()), max(high, draws.max()), 300)
    if prior.pdf(grid[0]) > _SPIKE_HEIGHT * prior.pdf(grid[_SPIKE_WIDTH]):
        return grid[_SPIKE_WIDTH:]  # a spike at 0 would flatten the rest
    return grid


def plot_sweep(sweep: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The prevalence under each advantage of :func:`advantage_sweep`, with 95% bands."""
    require_dataset("sweep", sweep, ["advantage"], "the result of advantage_sweep(...)")
    ax = axes_or_new(ax)
    for place, advantage in enumerate(sweep["advantage"].to_numpy()):
        world = sweep.isel(advantage=place)
        r0 = float(world["reproduction_number"].median())
        label = f"{advantage:g} times: $R_0$ = {r0:.2f}"
        draw_band(ax, world["date"], world["prevalence"], PALETTE[place % len(PALETTE)], label)
    finish_dates(ax, "Share infected", legend=False)
    ax.legend(title="Second variant's advantage", loc="upper right")
    return ax


def plot_reported(comparison: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The estimated infections and reported cases of :func:`compare_reported`, with a 95% band."""
    require_dataset("comparison", comparison, ["estimated"], "the result of compare_reported(...)")
    ax = axes_or_new(ax)
    draw_band(ax, comparison["date"], comparison["estimated"], label="Estimated infections")
    draw_observed(ax, comparison["date"], comparison["reported"], "Reported cases")
    ax.yaxis.set_major_formatter(_PEOPLE)
    period = comparison.attrs["period"]
    span = {1: "day", 7: "week"}.get(period, f"{period} days")
    return finish_dates(ax, f"People each {span}", percent=False)


def plot_diagram(*, ax: Axes | None = None) -> Axes:
    """The compartments, the flows between them, and the test that sees only the last."""
    nodes = {
        "S": Node("Susceptible\n$S$", 0, 2),
        "V": Node("Vaccinated\n$V$", 0, 0),
        "I1": Node("First variant\n$I_1$", 1.4, 2),
        "I2": Node("Second variant\n$I_2$", 1.4, 0),
        "R": Node("Recovered\n$R$", 2.5, 1),
        "T": Node("Seropositive\n$T$", 3.6, 1),
        "tests": Node("Positive tests\n$y_t$", 3.6, -0.1, "observed"),
    }
    # Each arrow's symbol, and where to write it.
    flows = {
        ("S", "V"): (r"$\alpha$", -0.08, 1),
        ("S", "I1"): (r"$\beta$", 0.7, 2.13),
        ("S", "I2"): (r"$\lambda\beta$", 0.53, 1.5),
        ("V", "I1"): (r"$\tilde\beta$", 0.5, 0.5),
        ("V", "I2"): (r"$\lambda\tilde\beta$", 0.68, -0.17),
        ("I1", "R"): (r"$\gamma$", 2.05, 1.58),
        ("I2", "R"): (r"$\gamma$", 2.07, 0.42),
        ("R", "T"): (r"$\delta$", 3.03, 1.13),
        ("T", "tests"): ("sample", 3.82, 0.45),
    }
    ax = draw_diagram(nodes, list(flows), ax)
    for symbol, x, y in flows.values():
        ax.text(x, y, symbol, ha="center", va="center")
    return ax
