"""Figures for the Poisson-logistic model. The maps are in ``maps.py``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter
from numpy.typing import ArrayLike
from scipy.special import expit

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
from toolkit.core.inference.diagnostics import flatten
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.results import true_values
from toolkit.core.intervals import interval

from ..analysis.answer import PER, rank_areas
from ..analysis.inequality import gini, lorenz
from ..analysis.predictive import (
    affordable_draws,
    design_of,
    one_hidden,
    posterior_predictive,
)

_COMMAS = "{x:,.0f}"
_SHORTFALLS = {
    "1–10": 10,
    "11–25": 25,
    "26–50": 50,
    "51–100": 100,
    "101–200": 200,
    "over 200": np.inf,
}


def _for_rows(fit: Fit, draws: xr.DataArray) -> np.ndarray:
    """(draw, row) values, from draws that are laid out by area and date."""
    rows = {key: xr.DataArray(np.asarray(fit.data[key])) for key in draws.dims[2:]}
    return np.concatenate(draws.sel(rows).to_numpy())


def _against_identity(ax: Axes, highest: float, equal: str) -> None:
    """Draw the diagonal, on axes that are logarithmic yet have room for zero."""
    highest = 1.3 * max(highest, 1.0)
    ax.plot([0, highest], [0, highest], color=TRUTH, linestyle="--", linewidth=1, label=equal)
    ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlim=(-0.2, highest), ylim=(-0.2, highest))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(FixedLocator([0, *10.0 ** np.arange(np.log10(highest))]))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(StrMethodFormatter(_COMMAS))
    ax.legend(loc="lower right")


def plot_estimates(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each row's reported cases against its reported and missed together, per 100,000 people."""
    true = _for_rows(fit, one_hidden(fit, "true_cases"))
    scale, ax = PER / fit.data["population"].to_numpy(), axes_or_new(ax)
    estimated = scale * true.mean(axis=0)
    look: dict[str, Any] = {"color": POSTERIOR, "markersize": 3, "alpha": 0.3, "rasterized": True}
    ax.plot(scale * fit.data["cases"], estimated, ".", **look)
    _against_identity(ax, estimated.max(), "Nothing missed")
    ax.set(xlabel="Reported cases per 100,000", ylabel="Estimated cases per 100,000")
    return ax


def plot_predictive(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each row's reported cases against the model's mean, marking those it finds unlikely."""
    repeated = posterior_predictive(fit, draws=affordable_draws(fit), seed=fit.seed)
    drawn = _for_rows(fit, repeated["cases"])
    cases, mean, ax = fit.data["cases"].to_numpy(), drawn.mean(axis=0), axes_or_new(ax)
    lower, _, upper = interval(drawn, axis=0, method="inverted_cdf")
    inside = (lower <= cases) & (cases <= upper)
    for rows, colour, marker, words in (
        (inside, POSTERIOR, ".", "Inside its 95% interval"),
        (~inside, OBSERVED, "x", "Outside"),
    ):
        ax.plot(mean[rows], cases[rows], marker, color=colour, ms=3, alpha=0.4, rasterized=True)
        ax.plot([], [], marker, color=colour, label=f"{words}: {rows.mean():.0%}")
    _against_identity(ax, max(cases.max(), mean.max()), "_diagonal")
    ax.legend(loc="upper left")
    ax.set(xlabel="Reports that the model expects", ylabel="Reported cases")
    return ax


def plot_shortfall(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The rows whose expected incidence is below even the reported count, by how far below.

    Reported plus missed can never fall short, so this compares the model's mean for all cases.
    """
    design = design_of(fit)
    mean = _for_rows(fit, one_hidden(fit, "incidence")).mean(axis=0)
    shortfall, ax = np.round(design.cases - mean), axes_or_new(ax)
    short = shortfall >= 1
    band = np.searchsorted(list(_SHORTFALLS.values()), shortfall[short])
    if short.any():
        bands, highest = np.unique(band), design.cases[short].max()
        ax.hist(
            [design.cases[short][band == number] for number in bands],
            bins=np.arange(0.5, highest + highest // 30 + 1, highest // 30 + 1).tolist(),
            stacked=True,
            color=[PALETTE[number] for number in bands],
            label=[list(_SHORTFALLS)[number] for number in bands],
            rwidth=0.9,
        )
        ax.legend(title="Short by")
    ax.set(xlabel="Reported cases", ylabel="Rows of the table")
    ax.set_title(f"Mean below the report: {short.sum():,} of {len(short):,} rows")
    return ax


def plot_detection(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """The detection intercept as a probability: its posterior against its prior."""
    require_fit(fit, __name__)
    ax, grid = axes_or_new(ax), np.linspace(0, 1, 402)[1:-1]
    prior = fit.priors.detection_intercept.pdf(np.log(grid / (1 - grid))) / (grid * (1 - grid))
    drawn = expit(fit.posterior["detection_intercept"].to_numpy())
    true = None if truth is None else expit(float(true_values(truth, "detection_intercept")))
    draw_against_prior(ax, drawn, grid, prior, true)
    ax.set(xlabel="Chance that a case is reported, at average covariates", xlim=(0, 1))
    ax.set_ylabel("Density")
    as_percent(ax.xaxis)
    ax.legend()
    return ax


def plot_effects(fit: Fit, *, truth: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """Each coefficient with its 95% interval. A floating one has a line for each side it visits."""
    design = design_of(fit)
    if not design.effects:
        raise ValueError("This fit has no covariates and no trend, so it has no effects to plot.")
    values = flatten(fit.posterior, list(design.effects))[1].reshape(len(design.terms), -1)
    placed = np.empty((values.shape[1], 0))
    if design.floating:
        placed = flatten(fit.posterior, "in_incidence")[1].reshape(len(design.floating), -1).T
    names = [name for role in ("incidence", "detection", "floating") for name in fit.options[role]]
    names += ["trend: linear", "trend: quadratic", "trend: cubic"] * ("trend" in design.effects)
    ax, on_incidence = axes_or_new(ax, (7.5, 1.4 + 0.3 * len(names))), design.sides(placed).T
    for here, colour, marker, offset, label in (
        (on_incidence, POSTERIOR, "o", -0.1, "On log incidence"),
        (~on_incidence, PALETTE[2], "s", 0.1, "On the log-odds of detection"),
    ):
        for term in np.flatnonzero(here.mean(axis=1) >= 0.01):
            lower, median, upper = interval(values[term, here[term]])
            ax.hlines(term + offset, lower, upper, color=colour, linewidth=2, alpha=0.6)
            ax.plot(median, term + offset, marker, color=colour, markersize=4.5, label=label)
            label = "_repeated"
    if truth is not None:
        true_values(truth, "incidence_intercept")  # to check that it is this model's
        known = {
            str(key): float(value)
            for name in ("incidence_effect", "detection_effect", "trend")
            if name in truth
            for key, value in truth[name].to_series().items()
        }
        keys = [*names[:-3], "0", "1", "2"] if "trend" in design.effects else names
        true = [known.get(key, np.nan) for key in keys]
        ax.plot(true, range(len(keys)), "x", color=TRUTH, label="Truth")
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set_yticks(range(len(names)), [plain(name.replace("_", " ")) for name in names])
    ax.set(xlabel="Effect (for a covariate, of one sd)", ylim=(len(names) - 0.5, -0.5))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return ax


def plot_series(fit: Fit, *, areas: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Reported cases over time, and the estimate of all cases, summed over ``areas`` or all."""
    require_fit(fit, __name__)
    if "date" not in fit.data:
        raise ValueError("This fit has no dates, so it has no series to plot.")
    known = list(fit.data["area"].unique())
    chosen = known if areas is None else [areas] if isinstance(areas, str) else list(areas)
    for name in chosen:
        if name not in known:
            raise KeyError(f"There is no area {name!r} in this fit. One is {known[0]!r}.")
    reported = fit.data[fit.data["area"].isin(chosen)].groupby("date")["cases"].sum()
    cells = {"area": list(dict.fromkeys(chosen)), "date": reported.index.to_numpy()}
    true, ax = one_hidden(fit, "true_cases").sel(cells), axes_or_new(ax)
    draw_band(ax, reported.index, true.sum("area"), label="All cases, with 95% interval")
    ax.plot(reported.index, reported, "s", color=OBSERVED, markersize=3, label="Reported")
    ax.set(xlabel="Date" if reported.index.dtype.kind == "M" else "Period", ylabel="Cases")
    ax.set_ylim(0, None)
    ax.yaxis.set_major_formatter(StrMethodFormatter(_COMMAS))
    ax.legend(loc="upper left")
    return ax


def plot_ranking(
    fit: Fit,
    *,
    start: Any = None,
    end: Any = None,
    top: int = 12,
    truth: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The ``top`` areas of :func:`rank_areas`, with their missed and their reported cases."""
    ranking = rank_areas(fit, start=start, end=end, top=top).head(top)
    if truth is not None and (start is not None or end is not None):
        raise ValueError("The truth holds totals over all dates, so leave out start and end.")
    ax, y = axes_or_new(ax, (7.5, 1.3 + 0.22 * len(ranking))), np.arange(len(ranking))
    ax.hlines(y, ranking["lower"], ranking["upper"], color=POSTERIOR, alpha=0.4, linewidth=2)
    ax.plot(ranking["missed"], y, "o", color=POSTERIOR, ms=4, label="Missed, with 95% interval")
    ax.plot(ranking["reported"], y, "s", color=OBSERVED, markersize=4, label="Reported")
    if truth is not None:
        true = true_values(truth, "missed_cases", area=ranking.index)
        ax.plot(true, y, "x", color=TRUTH, markersize=5, label="Truly missed")
    ax.set_yticks(y, [plain(name) for name in ranking.index])
    ax.set(xlabel="Cases", xlim=(0, None), ylim=(len(y) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(StrMethodFormatter(_COMMAS))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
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
    for number, (name, held) in enumerate(amounts.items()):
        curve, words = lorenz(held, population=population), plain(name).replace("_", " ")
        label = f"{words}: Gini {gini(held, population=population):.2f}"
        style = ("-", "--", "-.", ":")[number % 4]
        ax.plot(curve["holders"], curve["share"], style, color=PALETTE[number % 6], label=label)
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
