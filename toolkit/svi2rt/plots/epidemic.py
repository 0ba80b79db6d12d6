"""Figures for the SVI2RT model: the survey, the epidemic and the parameters."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from scipy.stats import beta

from toolkit.core.arguments import one_of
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
)
from toolkit.core.inference.fit import Fit, priors_in_use, require_fit
from toolkit.core.inference.results import require_dataset
from toolkit.core.intervals import ends, interval

from ..analysis.epidemic import median_crossing, trajectories
from ..analysis.predictive import posterior_predictive
from ..kernels.runge_kutta import COMPARTMENTS, RHO
from ..model import PARAMETERS, positive_rate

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
OBSERVED_LOOK: dict[str, Any] = {"color": OBSERVED, "marker": "o", "markersize": 4, "ls": ""}
_TRUTH_LOOK: dict[str, Any] = {"color": TRUTH, "linestyle": "--", "linewidth": 1.2}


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


def _draw_tests(ax: Axes, table: pd.DataFrame, *, intervals: bool) -> None:
    table = table[table["tested"] > 0]
    positive, negative = table["positive"], table["tested"] - table["positive"]
    if intervals:
        bars = beta.ppf(np.array(ends())[:, None], positive + 0.5, negative + 0.5)
        ax.vlines(table["date"], *bars, color=OBSERVED, linewidth=1, alpha=0.6)
    share = positive / table["tested"]
    ax.plot(table["date"], share, label="Positive tests", **OBSERVED_LOOK)


def plot_survey(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """The share of positive tests, the fitted curve through it, and the seroprevalence behind it.

    ``truth`` is a simulation's ``epidemic``. Bars and bands are 95% intervals.
    """
    _require_true_curves(truth, "seroprevalence")
    share, ax = trajectories(fit)["seroprevalence"], axes_or_new(ax)
    rate = positive_rate(share, fit.posterior["sensitivity"], fit.posterior["specificity"])
    _draw_tests(ax, fit.data, intervals=True)
    ax.plot(share["date"], interval(rate)[1], color=OBSERVED, label="Expected positive tests")
    draw_band(ax, share["date"], share, label="Estimated seroprevalence")
    if truth is not None:
        ax.plot(truth["date"], truth["seroprevalence"], label="True seroprevalence", **_TRUTH_LOOK)
    return finish_dates(ax, "Share of people")


def plot_predictive(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The share of positive tests that the fitted model predicts, against that which was found."""
    predicted = posterior_predictive(fit, seed=fit.seed)["positive"]
    tested, ax = fit.data["tested"].to_numpy(), axes_or_new(ax)
    lower, _, upper = interval(predicted)[:, tested > 0] / tested[tested > 0]
    look: dict[str, Any] = {"color": POSTERIOR, "alpha": 0.4, "linewidth": 3}
    ax.vlines(fit.data["date"][tested > 0], lower, upper, label="95% of predictions", **look)
    _draw_tests(ax, fit.data, intervals=False)
    return finish_dates(ax, "Share of tests that are positive")


def plot_trajectory(
    fit: Fit,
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
    _require_true_curves(truth, one_of("name", name, CURVES))
    draws, ax = trajectories(fit, population=population)[name], axes_or_new(ax)
    draw_band(ax, draws["date"], draws, label="Median and 95% band")
    if truth is not None:
        ax.plot(truth["date"], truth[name] * (population or 1), label="Truth", **_TRUTH_LOOK)
    if population is not None:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    unit = "share of people" if population is None else "people"
    return finish_dates(ax, f"{CURVES[name][0]}\n({unit})", percent=population is None)


def plot_variants(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """The share infected with each variant on a log scale, and the date on which they cross.

    ``truth`` is a simulation's ``epidemic``.
    """
    _require_true_curves(truth, "first_variant", "second_variant")
    epidemic, ax = trajectories(fit), axes_or_new(ax)
    names = ["first_variant", "second_variant"][: 2 if fit.options["variant_seed"] else 1]
    for name in names:
        label, colour = CURVES[name]
        draw_band(ax, epidemic["date"], epidemic[name], colour, label)
    if truth is not None:
        lines = [ax.plot(truth["date"], truth[name], **_TRUTH_LOOK)[0] for name in names]
        lines[0].set_label("Truth")
    day = median_crossing(fit)
    if np.isfinite(day):
        date = epidemic.indexes["date"][round(day)]
        ax.axvline(date, color=GREY, linestyle=":", label=f"They cross on {date.day} {date:%B}")
    finish_dates(ax, "Share infected (log scale)", legend=False)
    top = 2 * float(interval(epidemic["prevalence"])[2].max())
    ax.set_ylim(top * 1e-5, top)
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
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(8.5, 3.4), layout="constrained")[1]
    axes, names = given_axes(ax, 2), COMPARTMENTS[::-1]
    labels, colours = zip(*(CURVES[name] for name in names), strict=True)
    axes[0].stackplot(mean["date"], *(mean[name] for name in names), labels=labels, colors=colours)
    finish_dates(axes[0], "Share of people", legend=False).set_ylim(0, 1)
    for name in ("first_variant", "second_variant"):
        axes[1].plot(mean["date"], mean[name], color=CURVES[name][1])
    finish_dates(axes[1], "Share infected", legend=False)
    handles = axes[0].get_legend_handles_labels()[0][::-1]
    axes[1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def plot_parameters(
    fit: Fit,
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
    if ax is None:
        rows, across = -(-len(names) // 3), min(len(names), 3)
        figure = plt.figure(figsize=(8.5, 0.5 + 1.7 * rows), layout="constrained")
        ax = [figure.add_subplot(rows, across, place + 1) for place in range(len(names))]
    axes = given_axes(ax, len(names))
    for panel, name in zip(axes, names, strict=True):
        prior, draws = getattr(fit.priors, name), fit.posterior[name].to_numpy()
        reach = [*prior.quantile([0.005, 0.995]), draws.min(), draws.max()]
        grid = np.linspace(min(reach), max(reach), 300)
        if prior.pdf(grid[0]) > 5 * prior.pdf(grid[5]):  # a spike at 0 would flatten the rest
            grid = grid[5:]
        true = None if truth is None else float(truth[name])
        draw_against_prior(panel, draws, grid, prior.pdf(grid), true)
        panel.set_xlabel(_MEANINGS[name])
        panel.xaxis.set_major_locator(MaxNLocator(4))
        if name in PARAMETERS[RHO:]:  # shares, where the rest are rates
            as_percent(panel.xaxis)
    axes[0].set_ylabel("Density")
    axes[0].legend(loc="upper right", fontsize=8, handlelength=1.2, borderaxespad=0)
    return axes


def plot_sweep(sweep: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The prevalence under each advantage of :func:`advantage_sweep`, with 95% bands."""
    require_dataset("sweep", sweep, ["advantage"], "the result of advantage_sweep(...)")
    ax = axes_or_new(ax)
    for place, advantage in enumerate(sweep["advantage"].to_numpy()):
        one = sweep.isel(advantage=place)
        label = f"{advantage:g} times: $R_0$ = {float(one['reproduction_number'].median()):.2f}"
        draw_band(ax, one["date"], one["prevalence"], PALETTE[place % len(PALETTE)], label)
    finish_dates(ax, "Share infected", legend=False)
    ax.legend(title="Second variant's advantage", loc="upper right")
    return ax


def plot_reported(comparison: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The estimated infections and reported cases of :func:`compare_reported`, with a 95% band."""
    require_dataset("comparison", comparison, ["estimated"], "the result of compare_reported(...)")
    ax, dates = axes_or_new(ax), comparison["date"]
    draw_band(ax, dates, comparison["estimated"], label="Estimated infections")
    ax.plot(dates, comparison["reported"], label="Reported cases", **OBSERVED_LOOK)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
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
