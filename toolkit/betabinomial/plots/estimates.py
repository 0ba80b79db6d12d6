"""Figures of the beta-binomial model's data, estimates and predictions."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.ticker import EngFormatter
from matplotlib.typing import ColorType
from numpy.random import Generator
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
from ..model import EFFECTS, Priors
from ..options import Options
from ..panel import Panel

_SHADES = LinearSegmentedColormap.from_list("covariate", [RED, "#B8B8B8", BLUE])
WIDE = (9, 3.2)  # the size of a row of panels, in inches
SMALL_TEXT = 8.5  # in points
_DRAWS_SHOWN = 400  # enough for a band, and quick to draw
_MOST_NAMES = 60  # more would overlap along an axis
_CROWDED_RATE = 0.9  # above this, rates are too near 100% to be told apart
_BINS = 10  # of the histogram of percentiles


def mark_dates(ax: Axes) -> None:
    """Put a few short dates along the bottom."""
    ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=5))
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.tick_params(axis="x", labelsize=SMALL_TEXT)
    ax.margins(x=0)


def small_legend(ax: Axes, **layout: float) -> None:
    """Put a small legend tight in the top left corner."""
    ax.legend(loc="upper left", fontsize=SMALL_TEXT, borderaxespad=0.1, **layout)


def region_colours(panel: Panel, axes: Sequence[Axes] = ()) -> Sequence[ColorType]:
    """Colour the regions by the first covariate, with a key beside any ``axes``."""
    if not panel.covariate_names:
        return [POSTERIOR] * len(panel.regions)
    values = panel.covariates[:, 0]
    shades = ScalarMappable(Normalize(values.min(), values.max()), _SHADES)
    if axes:
        label = plain(panel.covariate_names[0])
        axes[0].figure.colorbar(shades, ax=list(axes), label=label, pad=0.02, aspect=25)
    return list(shades.to_rgba(values))


def draw_regions(
    ax: Axes,
    panel: Panel,
    values: Array,
    colours: Sequence[ColorType],
    width: float = 0.9,
    style: str = "-",
    alpha: float | None = None,
) -> None:
    """Draw one line through time for each region. ``values`` is (region, date)."""
    for row, colour in zip(values, colours, strict=True):
        ax.plot(panel.dates, row, color=colour, linewidth=width, linestyle=style, alpha=alpha)
    mark_dates(ax)


def _thinned(fit: Fit[Priors]) -> Fit[Priors]:
    sizes = fit.posterior.sizes
    every = max(1, sizes["chain"] * sizes["draw"] // _DRAWS_SHOWN)
    return replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, every)))


def _true_rate(truth: xr.Dataset, panel: Panel) -> Array:
    return true_values(truth, "infection_rate", region=panel.regions, date=panel.dates).to_numpy()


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
    options = Options(covariates=as_names("covariates", covariate))
    panel = Panel.of(read(data, None, options).frame, options)
    axes = row_or_new(ax, 2 if truth is None else 3, WIDE)
    colours = region_colours(panel, axes)
    thousands = panel.population[:, None] / 1000
    for one, name, counts in [(axes[-2], "Tests", panel.tests), (axes[-1], "Cases", panel.cases)]:
        draw_regions(one, panel, panel.masked(counts / thousands), colours, alpha=0.75)
        one.set(title=f"{name} each day", ylabel="Per 1,000 residents", ylim=(0, None))
    if truth is not None:
        draw_regions(axes[0], panel, _true_rate(truth, panel), colours)
        axes[0].set(title="Hidden infection rate", ylabel="Share of residents", ylim=(0, None))
        as_percent(axes[0].yaxis)
    return axes


def plot_infection(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Each region's hidden infection rate with its 95% band, as in the paper's Figure 2.

    Where most rates crowd against 100%, their log-odds are drawn instead.
    """
    panel = panel_of(fit)
    ax = axes_or_new(ax)
    colours = region_colours(panel, [ax])
    log_odds = panel.log_odds(parameters_of(_thinned(fit).posterior))
    crowded = np.median(log_odds) > logit(_CROWDED_RATE)
    bands = interval(log_odds, axis=(0, 1))
    lower, median, upper = bands if crowded else expit(bands)
    alpha = min(0.2, 1 / len(colours))  # the more bands overlap, the fainter each is
    for low, high, colour in zip(lower, upper, colours, strict=True):
        ax.fill_between(panel.dates, low, high, color=colour, alpha=alpha, linewidth=0)
    draw_regions(ax, panel, median, colours, width=1.2)
    ax.plot([], [], color=GREY, label="Each region's median and 95% band")
    if truth is not None:
        true = _true_rate(truth, panel)
        draw_regions(ax, panel, logit(true) if crowded else true, colours, style="--")
        ax.plot([], [], color=GREY, linestyle="--", label="Truth")

    options = Options.of(fit)
    label = "Log-odds of infection" if crowded else "Infection rate"
    if options.general:
        label += "\n(scale that of positive tests)"
    elif _scale_is_arbitrary(options):
        label += "\n(scale set by the priors)"
    ax.set_ylabel(label)
    if not crowded:
        ax.set_ylim(0, None)
        as_percent(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax


def _scale_is_arbitrary(options: Options) -> bool:
    return options.link == "logit" and not options.scale_prior


class _Estimate(NamedTuple):
    """One way to estimate a covariate's effects, which has one row of `plot_effects`."""

    label: str
    colour: str
    draws: xr.Dataset
    truth: xr.Dataset | None = None
    prefix: str = ""  # of the effects' names in those two


def _estimates(fit: Fit[Priors], panel: Panel, truth: xr.Dataset | None) -> list[_Estimate]:
    options = Options.of(fit)
    estimates = []
    if not options.general:  # there, the effects on infection are those on positive tests
        label = "Infection (arbitrary scale)" if _scale_is_arbitrary(options) else "Infection"
        estimates.append(_Estimate(label, POSTERIOR, fit.posterior, truth))
    if options.link == "logit":
        label = "Positive tests (identified)"
        estimates.append(_Estimate(label, GREEN, fit.posterior, truth, "finding_x_"))
    run = Run(draws=1000, warmup=WARMUP, chains=2, seed=fit.seed, progress=False)
    estimates.append(_Estimate("Reported cases (naive model)", OBSERVED, sample_naive(panel, run)))
    return estimates


def _draw_effect(ax: Axes, effect: str, rows: Sequence[tuple[str, _Estimate]]) -> None:
    """Draw the interval of one effect for each (covariate, estimate), from the top down."""
    ax.axvline(0, color=GREY, linewidth=0.8)
    for y, (covariate, estimate) in enumerate(rows):
        name = estimate.prefix + effect
        lower, median, upper = interval(estimate.draws[name].sel(covariate=covariate))
        ax.plot([lower, upper], [y, y], color=estimate.colour, linewidth=2.5)
        ax.plot(median, y, "o", color=estimate.colour, markersize=5)
        if estimate.truth is not None:
            true = true_values(estimate.truth, name, covariate=[covariate])
            ax.plot(true, y, "x", color=TRUTH, label="Truth" if y == 0 else None)
    ax.set(ylim=(len(rows) - 0.4, -0.6), yticks=[], xlabel="Change in log-odds, 95% interval")
    ax.locator_params(axis="x", nbins=5)


def plot_effects(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Each covariate's effects beside the naive model's, as in the paper's Figure 3.

    The rows are effects on the log-odds of different things: infection; a positive test (the
    products with ``finding``, under the logit link only); and being a reported case. ``truth``
    marks the first two. ``ax`` is two axes.
    """
    panel = panel_of(fit)
    names = panel.covariate_names
    rows_each = 3 if Options.of(fit).link == "logit" else 2
    height = 1.2 + 0.45 * rows_each * max(1, len(names))
    axes = row_or_new(ax, 2, (9, height))
    if not names:
        for one in axes:
            one.set_axis_off()
        axes[0].text(0, 0.5, "No covariates were named, so there are no effects to show.")
        return axes

    rows = list(product(names, _estimates(fit, panel, truth)))
    if len(names) == 1:
        about = f" of {plain(names[0])}"
        labels = [estimate.label for _, estimate in rows]
    else:
        about = ""
        labels = [f"{plain(name)}: {estimate.label}" for name, estimate in rows]
    for one, effect in zip(axes, EFFECTS, strict=True):
        _draw_effect(one, effect, rows)
        one.set_title(effect.replace("_", " ").capitalize() + about)
    axes[0].set_yticks(range(len(rows)), labels)
    if truth is not None:
        axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)
    return axes


def plot_testing(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Each region's ``testing`` over the regions' mean, which no stretch of the scale changes."""
    panel = panel_of(fit)
    ax = axes_or_new(ax, (8.5, 3.4))
    colours = region_colours(panel, [ax])
    testing = fit.posterior["testing"]
    lower, median, upper = interval(testing / testing.mean("region"))
    order = np.argsort(median)
    x = np.argsort(order)  # each region's rank
    ax.vlines(x, lower, upper, colors=colours, linewidth=2)
    ax.scatter(x, median, color=colours, s=16, label="Median and 95% interval")
    if truth is not None:
        true = true_values(truth, "testing", region=panel.regions)
        ax.plot(x, true / true.mean(), "x", color=TRUTH, markersize=4, label="Truth")
    if len(order) <= _MOST_NAMES:
        ax.set_xticks(x[order], [plain(name) for name in panel.regions[order]], rotation=90, size=8)
    else:
        ax.set_xticks([])
    ax.set(xlabel="Region", ylabel="Slope of testing, over the mean")
    ax.margins(x=0.015)
    ax.legend(loc="upper left")
    return ax


def plot_predictive(fit: Fit[Priors], *, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Daily totals against the fitted model's, and where each row falls among its predictions.

    If the model is right, the rows spread evenly over the percentiles. ``ax`` is three axes.
    """
    panel = panel_of(fit)
    axes = row_or_new(ax, 3, WIDE)
    tests, cases, rows = axes
    predicted = posterior_predictive(_thinned(fit), seed=fit.seed)
    _draw_totals(tests, "Tests", panel, panel.tests, predicted["tests"])
    _draw_totals(cases, "Cases", panel, panel.cases, predicted["cases"])
    tests.set_ylim(0, 1.25 * tests.get_ylim()[1])  # room for the legend
    small_legend(tests)

    rng = np.random.default_rng(fit.seed)
    edges = np.linspace(0, 100, _BINS + 1)
    of_tests = _rank_histogram(panel, panel.tests, predicted["tests"], rng)
    of_cases = _rank_histogram(panel, panel.cases, predicted["cases"], rng)
    rows.stairs(of_tests, edges, baseline=None, color=SKY, lw=1.8, label="Tests")
    rows.stairs(of_cases, edges, baseline=None, color=PURPLE, lw=1.8, ls="--", label="Cases")
    rows.axhline(1 / _BINS, color=TRUTH, linestyle=":", linewidth=1, label="Ideal")
    rows.set(title="Single rows", xlabel="Percentile of prediction", ylabel="Share of rows")
    rows.set_ylim(0, 1.45 * rows.get_ylim()[1])
    as_percent(rows.yaxis)
    small_legend(rows, ncols=2, columnspacing=1)
    return axes


def _draw_totals(ax: Axes, name: str, panel: Panel, counts: Array, draws: xr.DataArray) -> None:
    """Draw the sum over regions of some counts, in the band of their predictions."""
    draw_band(ax, panel.dates, draws.sum("region"), label="Predicted, 95% band")
    ax.plot(panel.dates, counts.sum(axis=0), "o", color=OBSERVED, markersize=2.5, label="Observed")
    period = {1: "Each day", 7: "Each week"}.get(panel.step, f"Every {panel.step} days")
    ax.set(title=f"{name} in all regions", ylabel=period, ylim=(0, None))
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    mark_dates(ax)


def _rank_histogram(panel: Panel, counts: Array, draws: xr.DataArray, rng: Generator) -> Array:
    """The share of rows in each bin of the probability integral transform (PIT).

    That is the share of a row's predictions that lie below its count. Ties are split at random, as
    whole numbers need.
    """
    below = (draws < counts).mean(("chain", "draw")).to_numpy()
    tied = (draws == counts).mean(("chain", "draw")).to_numpy()
    places = below + rng.random(below.shape) * tied
    rows, _ = np.histogram(places[panel.present], bins=_BINS, range=(0, 1))
    return rows / panel.present.sum()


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
    arrows = [(cause, effect) for effect in causes for cause in causes[effect]]
    return draw_diagram(nodes, arrows, ax)
