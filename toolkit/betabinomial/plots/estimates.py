"""Figures of the beta-binomial model's data, estimates and predictions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.ticker import EngFormatter
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import as_names
from toolkit.core.data.reading import Source
from toolkit.core.drawing.charts import draw_band
from toolkit.core.drawing.diagram import Node, draw_diagram
from toolkit.core.drawing.style import (
    BLUE,
    GREEN,
    GREY,
    OBSERVED,
    POSTERIOR,
    PURPLE,
    RED,
    SKY,
    TRUTH,
    as_percent,
    axes_or_new,
    plain,
    row_or_new,
)
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.results import true_values
from toolkit.core.intervals import interval
from toolkit.core.samplers.chains import Run

from ..analysis.naive import WARMUP, sample_naive
from ..analysis.predictive import panel_of, parameters_of, posterior_predictive
from ..inputs import read
from ..model import EFFECTS
from ..options import Options
from ..panel import Panel

_SHADES = LinearSegmentedColormap.from_list("covariate", [RED, "#B8B8B8", BLUE])
WIDE = (9, 3.2)
_DRAWS_SHOWN = 400
_MOST_NAMES = 60


def mark_dates(ax: Axes) -> None:
    """Put a few short dates along the bottom."""
    ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=5))
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.tick_params(axis="x", labelsize=8.5)
    ax.margins(x=0)


def region_colours(panel: Panel, axes: Sequence[Axes] = ()) -> list[Any]:
    """Colour the regions by the first covariate, with a key beside any ``axes``."""
    if not panel.coords["covariate"]:
        return [POSTERIOR] * len(panel.population)
    values = panel.covariates[:, 0]
    shades = ScalarMappable(Normalize(values.min(), values.max()), _SHADES)
    if len(axes):
        label = plain(panel.coords["covariate"][0])
        axes[0].figure.colorbar(shades, ax=list(axes), label=label, pad=0.02, aspect=25)
    return list(shades.to_rgba(values))


def draw_regions(
    ax: Axes, panel: Panel, values: Array, colours: Sequence[Any], **look: Any
) -> None:
    """Draw one line through time for each region."""
    for row, colour in zip(values, colours, strict=True):
        ax.plot(panel.coords["date"], row, color=colour, **({"linewidth": 0.9} | look))
    mark_dates(ax)


def _thinned(fit: Fit) -> Fit:
    sizes = fit.posterior.sizes
    every = max(1, sizes["chain"] * sizes["draw"] // _DRAWS_SHOWN)
    return replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, every)))


def _true_rate(truth: xr.Dataset, panel: Panel) -> Array:
    cells = {key: panel.coords[key] for key in ("region", "date")}
    return true_values(truth, "infection_rate", **cells).to_numpy()


def plot_data(
    data: Source,
    *,
    covariate: str | None = None,
    truth: xr.Dataset | None = None,
    ax: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Each region's daily tests and cases, as in the paper's Figure 1.

    Parameters
    ----------
    data
        A daily table that :func:`fit` can read as it is, such as a fit's ``data``.
    covariate
        A column by which to colour the regions.
    truth
        A simulation's truth, to show the hidden rate too.
    ax
        Two axes, or three with ``truth``.
    """
    names = as_names("covariates", covariate)
    panel = Panel.of(read(data, None, Options(covariates=names)).frame, names)
    axes = row_or_new(ax, 2 if truth is None else 3, WIDE)
    colours, thousands = region_colours(panel, axes), panel.population[:, None] / 1000
    for one, name in zip(axes[-2:], ("tests", "cases"), strict=True):
        per_thousand = panel.masked(getattr(panel, name) / thousands)
        draw_regions(one, panel, per_thousand, colours, alpha=0.75)
        one.set(title=f"{name.capitalize()} each day", ylabel="Per 1,000 residents", ylim=(0, None))
    if truth is not None:
        draw_regions(axes[0], panel, _true_rate(truth, panel), colours)
        axes[0].set(title="Hidden infection rate", ylabel="Share of residents", ylim=(0, None))
        as_percent(axes[0].yaxis)
    return axes


def plot_infection(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """Each region's hidden infection rate with its 95% band, as in the paper's Figure 2.

    Where most rates crowd against 100%, their log-odds are drawn instead.
    """
    panel, ax = panel_of(fit), axes_or_new(ax)
    log_odds = panel.log_odds(parameters_of(_thinned(fit).posterior))
    crowded, colours = np.median(log_odds) > logit(0.9), region_colours(panel, [ax])
    bands = interval(log_odds, axis=(0, 1))
    lower, median, upper = bands if crowded else expit(bands)
    alpha = min(0.2, 1 / len(colours))
    for low, high, colour in zip(lower, upper, colours, strict=True):
        ax.fill_between(panel.coords["date"], low, high, color=colour, alpha=alpha, linewidth=0)
    draw_regions(ax, panel, median, colours, linewidth=1.2)
    ax.plot([], [], color=GREY, label="Each region's median and 95% band")
    if truth is not None:
        true = _true_rate(truth, panel)
        draw_regions(ax, panel, logit(true) if crowded else true, colours, linestyle="--")
        ax.plot([], [], color=GREY, linestyle="--", label="Truth")
    arbitrary = fit.options["link"] == "logit" and not fit.options["scale_prior"]
    name = "Log-odds of infection" if crowded else "Infection rate"
    scale = "that of positive tests" if Options.of(fit).general else "set by the priors"
    ax.set_ylabel(name + f"\n(scale {scale})" * arbitrary)
    if not crowded:
        ax.set_ylim(0, None)
        as_percent(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax


def plot_effects(
    fit: Fit, *, truth: xr.Dataset | None = None, ax: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Each covariate's effects beside the naive model's, as in the paper's Figure 3.

    The rows are effects on the log-odds of different things: infection; a positive test (the
    products with ``finding``, under the logit link only); and being a reported case. ``truth``
    marks the first two. ``ax`` is two axes.
    """
    panel, names = panel_of(fit), fit.options["covariates"]
    logit_link = fit.options["link"] == "logit"
    axes = row_or_new(ax, 2, (9, 1.2 + 0.45 * (2 + logit_link) * max(1, len(names))))
    if not names:
        for one in axes:
            one.set_axis_off()
        axes[0].text(0, 0.5, "No covariates were named, so there are no effects to show.")
        return axes
    naive = sample_naive(panel, Run(1000, WARMUP, 2, fit.seed, False))
    arbitrary = logit_link and not fit.options["scale_prior"]
    kinds = [
        ("Infection" + " (arbitrary scale)" * arbitrary, fit.posterior, "", POSTERIOR),
        *[("Positive tests (identified)", fit.posterior, "finding_x_", GREEN)] * logit_link,
        ("Reported cases (naive model)", naive, "", OBSERVED),
    ][Options.of(fit).general :]  # whose first two are one and the same
    rows = [(name, *kind) for name in names for kind in kinds]
    for one, effect in zip(axes, EFFECTS, strict=True):
        one.axvline(0, color=GREY, linewidth=0.8)
        for y, (name, _, draws, prefix, colour) in enumerate(rows):
            lower, median, upper = interval(draws[prefix + effect].sel(covariate=name))
            one.plot([lower, upper], [y, y], color=colour, linewidth=2.5)
            one.plot(median, y, "o", color=colour, markersize=5)
            if truth is not None and draws is not naive:
                true = true_values(truth, prefix + effect, covariate=[name])
                one.plot(true, y, "x", color=TRUTH, label="Truth" if y == 0 else None)
        one.set(ylim=(len(rows) - 0.4, -0.6), yticks=[], xlabel="Change in log-odds, 95% interval")
        one.locator_params(axis="x", nbins=5)
        about = f" of {plain(names[0])}" * (len(names) == 1)
        one.set_title(effect.replace("_", " ").capitalize() + about)
    labels = [f"{plain(name)}: " * (len(names) > 1) + label for name, label, *_ in rows]
    axes[0].set_yticks(range(len(rows)), labels)
    if truth is not None:
        axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)
    return axes


def plot_testing(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """Each region's ``testing`` over the regions' mean, which no stretch of the scale changes."""
    panel, ax = panel_of(fit), axes_or_new(ax, (8.5, 3.4))
    testing, regions = fit.posterior["testing"], panel.coords["region"]
    lower, median, upper = interval(testing / testing.mean("region"))
    colours, order = region_colours(panel, [ax]), np.argsort(median)
    x = np.argsort(order)
    ax.vlines(x, lower, upper, colors=colours, linewidth=2)
    ax.scatter(x, median, color=colours, s=16, label="Median and 95% interval")
    if truth is not None:
        true = true_values(truth, "testing", region=regions)
        ax.plot(x, true / true.mean(), "x", color=TRUTH, markersize=4, label="Truth")
    named = order if len(order) <= _MOST_NAMES else order[:0]
    ax.set_xticks(x[named], [plain(name) for name in regions[named]], rotation=90, size=8)
    ax.set(xlabel="Region", ylabel="Slope of testing, over the mean")
    ax.margins(x=0.015)
    ax.legend(loc="upper left")
    return ax


def plot_predictive(fit: Fit, *, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Daily totals against the fitted model's, and where each row falls among its predictions.

    If the model is right, the rows spread evenly over the percentiles. ``ax`` is three axes.
    """
    panel, axes = panel_of(fit), row_or_new(ax, 3, WIDE)
    predicted = posterior_predictive(_thinned(fit), seed=fit.seed)
    rng, dates = np.random.default_rng(fit.seed), panel.coords["date"]
    period = {1: "Each day", 7: "Each week"}.get(panel.step, f"Every {panel.step} days")
    for one, name, colour in zip(axes[:2], ("tests", "cases"), (SKY, PURPLE), strict=True):
        counts, draws = getattr(panel, name), predicted[name]
        draw_band(one, dates, draws.sum("region"), label="Predicted, 95% band")
        one.plot(dates, counts.sum(axis=0), "o", color=OBSERVED, markersize=2.5, label="Observed")
        one.set(title=f"{name.capitalize()} in all regions", ylabel=period, ylim=(0, None))
        one.yaxis.set_major_formatter(EngFormatter(sep=""))
        mark_dates(one)
        # Ties are split at random, as whole numbers need.
        below, tied = (
            x.mean(("chain", "draw")).to_numpy() for x in (draws < counts, draws == counts)
        )
        place = (below + rng.random(below.shape) * tied)[panel.present]
        share = np.histogram(place, bins=10, range=(0, 1))[0] / len(place)
        look: dict[str, Any] = {
            "lw": 1.8,
            "baseline": None,
            "linestyle": "-" if name == "tests" else "--",
        }
        axes[2].stairs(
            share, np.linspace(0, 100, 11), color=colour, label=name.capitalize(), **look
        )
    axes[2].axhline(0.1, color=TRUTH, linestyle=":", linewidth=1, label="Ideal")
    axes[2].set(title="Single rows", xlabel="Percentile of prediction", ylabel="Share of rows")
    axes[2].set_ylim(0, 1.45 * axes[2].get_ylim()[1])
    as_percent(axes[2].yaxis)
    axes[0].set_ylim(0, 1.25 * axes[0].get_ylim()[1])
    axes[0].legend(loc="upper left", fontsize=8.5, borderaxespad=0.1)
    axes[2].legend(loc="upper left", fontsize=8.5, borderaxespad=0.1, ncols=2, columnspacing=1)
    return axes


def plot_diagram(*, ax: Axes | None = None) -> Axes:
    """The model as boxes and arrows."""
    nodes = {
        "given": Node("Covariates, clock,\nother outbreaks\n$X_c,\\ u_{ct},\\ w_t$", 0, 2, "given"),
        "curve": Node("Curve and effects\n$\\alpha_1,\\ \\beta_I,\\ \\beta_O,\\ \\beta_S$", 0, 0),
        "rate": Node("Infection rate\n$I_{ct}$", 0.7, 1),
        "tests": Node("Tests\n$q_{ct}$", 1.7, 1.75, "observed"),
        "cases": Node("Cases\n$a_{ct}$", 1.7, 0.25, "observed"),
        "population": Node("Population\n$N_c$", 2.8, 2.2, "given"),
        "testing": Node("Testing\n$\\alpha_2,\\ \\beta_{qc},\\ \\phi_q$", 2.8, 1.25),
        "finding": Node("Finding\n$\\beta_a,\\ \\phi_a$", 2.8, 0.25),
    }
    causes = {
        "rate": ["given", "curve"],
        "tests": ["rate", "population", "testing"],
        "cases": ["rate", "tests", "finding"],
    }
    return draw_diagram(nodes, [(start, end) for end in causes for start in causes[end]], ax)
