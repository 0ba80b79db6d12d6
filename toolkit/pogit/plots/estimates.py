"""Figures for the Poisson-logistic model. The maps are in ``maps.py``."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.drawing.charts import draw_against_prior, draw_band
from toolkit.core.drawing.diagram import Node, draw_diagram
from toolkit.core.drawing.style import (
    GREY,
    OBSERVED,
    PALETTE,
    POSTERIOR,
    TRUTH,
    as_percent,
    axes_or_new,
    plain,
)
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.results import true_values
from toolkit.core.intervals import interval

from ..analysis.inequality import gini, lorenz
from ..analysis.predictive import (
    design_of,
    draws_for_figures,
    one_hidden,
    pooled,
    pooled_draws,
    posterior_predictive,
)
from ..analysis.ranking import PER, Period, rank_areas
from ..design import TREND_LABELS, Design
from ..model import Priors, effects_and_sides

_COMMAS = "{x:,.0f}"
_SHORTFALLS = ("1–10", "11–25", "26–50", "51–100", "101–200", "over 200")
_SHORTFALL_ENDS = (10, 25, 50, 100, 200)
_MOST_BARS = 30
_RARE_SIDE = 0.01  # a side with a smaller share of the draws has too few for an interval


def _for_rows(fit: Fit[Priors], draws: xr.DataArray) -> Array:
    """(draw, row) values, from draws that are laid out by area and date."""
    return pooled(fit.model.by_row(draws, fit.data))


def _against_identity(ax: Axes, highest: float, label: str) -> None:
    """Draw the diagonal, on axes that are logarithmic yet have room for zero."""
    end = 1.3 * max(highest, 1.0)
    ax.plot([0, end], [0, end], color=TRUTH, linestyle="--", linewidth=1, label=label)
    ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlim=(-0.2, end), ylim=(-0.2, end))
    powers_of_ten = 10.0 ** np.arange(np.log10(end))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(FixedLocator([0, *powers_of_ten]))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(_COMMAS)


def _name_lines(ax: Axes, names: Sequence[str]) -> None:
    """Name the lines of a chart of intervals from the top down, and put its legend above it."""
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)


def plot_estimates(fit: Fit[Priors], *, ax: Axes | None = None) -> Axes:
    """Each row's reported cases against its reported and missed together, per 100,000 people."""
    all_cases = _for_rows(fit, one_hidden(fit, "true_cases"))
    scale = PER / fit.data["population"].to_numpy()
    reported = scale * fit.data["cases"]
    estimated = scale * all_cases.mean(axis=0)

    ax = axes_or_new(ax)
    ax.plot(reported, estimated, ".", color=POSTERIOR, markersize=3, alpha=0.3, rasterized=True)
    _against_identity(ax, estimated.max(), "Nothing missed")
    ax.legend(loc="lower right")
    ax.set(xlabel="Reported cases per 100,000", ylabel="Estimated cases per 100,000")
    return ax


def plot_predictive(fit: Fit[Priors], *, ax: Axes | None = None) -> Axes:
    """Each row's reported cases against the model's mean, marking those it finds unlikely."""
    require_fit(fit, __name__)
    cases = fit.data["cases"].to_numpy()
    predictive = posterior_predictive(fit, draws=draws_for_figures(len(cases)), seed=fit.seed)
    predicted = _for_rows(fit, predictive["cases"])
    mean = predicted.mean(axis=0)
    lower, _, upper = interval(predicted, axis=0, method="inverted_cdf")
    inside = (lower <= cases) & (cases <= upper)

    ax = axes_or_new(ax)
    for rows, colour, marker, words in (
        (inside, POSTERIOR, ".", "Inside its 95% interval"),
        (~inside, OBSERVED, "x", "Outside"),
    ):
        ax.plot(mean[rows], cases[rows], marker, color=colour, ms=3, alpha=0.4, rasterized=True)
        # Those points are faint, so the legend gets a bolder one.
        ax.plot([], [], marker, color=colour, label=f"{words}: {rows.mean():.0%}")
    _against_identity(ax, max(cases.max(), mean.max()), "_diagonal")
    ax.legend(loc="upper left")
    ax.set(xlabel="Reports that the model expects", ylabel="Reported cases")
    return ax


def plot_shortfall(fit: Fit[Priors], *, ax: Axes | None = None) -> Axes:
    """The rows whose expected incidence is below even the reported count, by how far below.

    Reported plus missed can never fall short, so this compares the model's mean for all cases.
    """
    mean = _for_rows(fit, one_hidden(fit, "incidence")).mean(axis=0)
    cases = fit.data["cases"].to_numpy()
    shortfall = np.round(cases - mean)
    short = shortfall >= 1

    ax = axes_or_new(ax)
    if short.any():
        band_of_row = np.searchsorted(_SHORTFALL_ENDS, shortfall[short])
        bands = np.unique(band_of_row)
        highest = cases[short].max()
        width = highest // _MOST_BARS + 1
        ax.hist(
            [cases[short][band_of_row == band] for band in bands],
            bins=np.arange(0.5, highest + width, width).tolist(),
            stacked=True,
            color=[PALETTE[band] for band in bands],
            label=[_SHORTFALLS[band] for band in bands],
            rwidth=0.9,
        )
        ax.legend(title="Short by")
    ax.set(xlabel="Reported cases", ylabel="Rows of the table")
    ax.set_title(f"Mean below the report: {short.sum():,} of {len(short):,} rows")
    return ax


def plot_detection(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """The detection intercept as a probability: its posterior against its prior."""
    require_fit(fit, __name__)
    grid = np.linspace(0, 1, 402)[1:-1]  # without the ends, whose log-odds are infinite
    # The divisor is the Jacobian, which turns a density of log-odds into one of a probability.
    prior = fit.priors.detection_intercept.pdf(logit(grid)) / (grid * (1 - grid))
    draws = expit(fit.posterior["detection_intercept"].to_numpy())
    true = None
    if truth is not None:
        true = expit(float(true_values(truth, "detection_intercept")))

    ax = axes_or_new(ax)
    draw_against_prior(ax, draws, grid, prior, true)
    ax.set(xlabel="Chance that a case is reported, at average covariates", xlim=(0, 1))
    ax.set_ylabel("Density")
    as_percent(ax.xaxis)
    ax.legend()
    return ax


def _true_effects(design: Design, truth: xr.Dataset) -> list[float]:
    """Each term's effect in a simulation, on whichever side it was. It is NaN if there was none."""
    true_values(truth, "incidence_intercept")  # to check that it is this model's
    known = {}
    for name in ("incidence_effect", "detection_effect"):
        if name in truth:
            known.update(truth[name].to_series().to_dict())
    if "trend" in truth:
        known.update(zip(TREND_LABELS, truth["trend"].to_numpy(), strict=True))
    return [known.get(term.label, np.nan) for term in design.terms]


def plot_effects(
    fit: Fit[Priors], *, truth: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Each coefficient with its 95% interval. A floating one has a line for each side it visits."""
    design = design_of(fit)
    if not design.terms:
        raise ValueError("This fit has no covariates and no trend, so it has no effects to plot.")
    effects, on_incidence = effects_and_sides(design, pooled_draws(fit.posterior))
    names = [term.label.replace("_", " ") for term in design.terms]

    ax = axes_or_new(ax, (7.5, 1.4 + 0.3 * len(names)))
    for on_side, colour, marker, offset, label in (
        (on_incidence, POSTERIOR, "o", -0.1, "On log incidence"),
        (~on_incidence, PALETTE[2], "s", 0.1, "On the log-odds of detection"),
    ):
        for term in np.flatnonzero(on_side.mean(axis=0) >= _RARE_SIDE):
            lower, median, upper = interval(effects[on_side[:, term], term])
            ax.hlines(term + offset, lower, upper, color=colour, linewidth=2, alpha=0.6)
            ax.plot(median, term + offset, marker, color=colour, markersize=4.5, label=label)
            label = "_repeated"  # which the legend leaves out
    if truth is not None:
        ax.plot(_true_effects(design, truth), range(len(names)), "x", color=TRUTH, label="Truth")
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set_xlabel("Effect (for a covariate, of one sd)")
    _name_lines(ax, names)
    return ax


def _chosen_areas(fit: Fit[Priors], areas: Sequence[str] | None) -> list[str]:
    """The areas that a user named, each once, or else all of them."""
    known = list(fit.data["area"].unique())
    if areas is None:
        return known
    chosen = [areas] if isinstance(areas, str) else list(dict.fromkeys(areas))
    for name in chosen:
        if name not in known:
            raise KeyError(f"There is no area {name!r} in this fit. One is {known[0]!r}.")
    return chosen


def plot_series(
    fit: Fit[Priors], *, areas: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Reported cases over time, and the estimate of all cases, summed over ``areas`` or all."""
    require_fit(fit, __name__)
    if "date" not in fit.data:
        raise ValueError("This fit has no dates, so it has no series to plot.")
    chosen = _chosen_areas(fit, areas)
    rows = fit.data[fit.data["area"].isin(chosen)]
    reported = rows.groupby("date")["cases"].sum()
    dates = reported.index
    all_cases = one_hidden(fit, "true_cases").sel(area=chosen, date=dates.to_numpy())

    ax = axes_or_new(ax)
    draw_band(ax, dates, all_cases.sum("area"), label="All cases, with 95% interval")
    ax.plot(dates, reported, "s", color=OBSERVED, markersize=3, label="Reported")
    ax.set(xlabel="Date" if dates.dtype.kind == "M" else "Period", ylabel="Cases")
    ax.set_ylim(0, None)
    ax.yaxis.set_major_formatter(_COMMAS)
    ax.legend(loc="upper left")
    return ax


def plot_ranking(
    fit: Fit[Priors],
    *,
    start: Period | None = None,
    end: Period | None = None,
    top: int = 12,
    truth: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The ``top`` areas of :func:`rank_areas`, with their missed and their reported cases."""
    ranking = rank_areas(fit, start=start, end=end, top=top).head(top)
    if truth is not None and (start is not None or end is not None):
        raise ValueError("The truth holds totals over all dates, so leave out start and end.")

    ax = axes_or_new(ax, (7.5, 1.3 + 0.22 * len(ranking)))
    line = np.arange(len(ranking))
    ax.hlines(line, ranking["lower"], ranking["upper"], color=POSTERIOR, alpha=0.4, linewidth=2)
    ax.plot(ranking["missed"], line, "o", color=POSTERIOR, ms=4, label="Missed, with 95% interval")
    ax.plot(ranking["reported"], line, "s", color=OBSERVED, markersize=4, label="Reported")
    if truth is not None:
        true = true_values(truth, "missed_cases", area=ranking.index)
        ax.plot(true, line, "x", color=TRUTH, markersize=5, label="Truly missed")
    ax.set(xlabel="Cases", xlim=(0, None))
    ax.xaxis.set_major_formatter(_COMMAS)
    _name_lines(ax, list(ranking.index))
    return ax


def plot_lorenz(
    amounts: pd.DataFrame | Mapping[str, ArrayLike],
    *,
    population: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A Lorenz curve and Gini coefficient for each named column: see :func:`lorenz`."""
    ax = axes_or_new(ax, (5.5, 4))
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, label="Equal shares")
    styles = cycle(("-", "--", "-.", ":"))
    colours = cycle(PALETTE)
    for name, held in amounts.items():
        curve = lorenz(held, population=population)
        words = plain(name).replace("_", " ")
        label = f"{words}: Gini {gini(held, population=population):.2f}"
        ax.plot(curve["holders"], curve["share"], next(styles), color=next(colours), label=label)
    holders = "areas" if population is None else "people"
    ax.set(xlabel=f"Share of {holders}, worst served first", ylabel="Share of the total")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    as_percent(ax.xaxis, ax.yaxis)
    ax.legend(loc="upper left")
    return ax


def plot_diagram(*, ax: Axes | None = None) -> Axes:
    """The model as boxes and arrows."""
    nodes = {
        "causes": Node("Population and\ncovariates $u_{st}$", 0, 2, "given"),
        "map": Node("Area effects\n$\\phi_s,\\ \\theta_s$", 1, 3),
        "floating": Node("Floating term:\none side or the other", 0, 1, "given"),
        "effort": Node("Covariates $v_{st}$", 0, 0, "given"),
        "incidence": Node("Incidence\n$\\lambda_{st}$", 1, 2),
        "detection": Node("Detection\n$\\pi_{st}$", 1, 0),
        "true": Node("All cases\n$y_{st}$", 2, 2),
        "cases": Node("Reported cases\n$z_{st}$", 2, 0, "observed"),
    }
    arrows = [
        ("causes", "incidence"),
        ("map", "incidence"),
        ("floating", "incidence"),
        ("floating", "detection"),
        ("effort", "detection"),
        ("incidence", "true"),
        ("true", "cases"),
        ("detection", "cases"),
    ]
    return draw_diagram(nodes, arrows, ax, (7.5, 4))
