"""What follows from a fit: which model, which areas, and the answer in words."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arguments import flag, whole_number
from toolkit.core.data.dates import as_date
from toolkit.core.data.table import show
from toolkit.core.inference.beliefs import share_in_words
from toolkit.core.inference.diagnostics import summarise
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import in_words, interval

from .predictive import design_of, one_hidden

PER = 100_000


def model_probabilities(fit: Fit) -> pd.DataFrame:
    """The posterior probability of each way of placing the floating terms.

    Returns
    -------
    pandas.DataFrame
        One row for each model, indexed by the side of each floating term. ``prior``;
        ``probability``, the share of draws in that model; ``mcse``, its Monte Carlo error, which
        is never put below one draw's worth; and ``laplace_log_odds``, a rough estimate of the log
        posterior odds against the best model, which reaches models too unlikely to be visited.
    """
    design = design_of(fit)
    if not design.floating:
        raise ValueError(
            "Nothing floats in this fit, so there is only one model. Fit again with "
            "floating=[...] or trend_in='floating'."
        )
    models, chance = design.models(), fit.priors.incidence_probability
    placed = fit.posterior["in_incidence"].transpose("chain", "draw", ...).to_numpy()
    visits = (placed[:, :, None, :] == models).all(axis=-1).astype(float)
    summary = summarise(xr.Dataset({"visits": (("chain", "draw", "model"), visits)}))
    error = summary["mcse_mean"].where(summary["sd"] > 0, 0.0).to_numpy()
    sides = pd.DataFrame(np.where(models, "incidence", "detection"), columns=design.floating)
    columns = {
        "prior": np.where(models, chance, 1 - chance).prod(axis=1),
        "probability": summary["mean"].to_numpy(),
        "mcse": np.maximum(error, 1 / visits[..., 0].size),
        "laplace_log_odds": fit.sample_stats["laplace_log_odds"].to_numpy(),
    }
    return pd.DataFrame(columns, index=sides.set_index(design.floating).index)


def rows_between(fit: Fit, start: Any, end: Any) -> pd.DataFrame:
    """The fit's rows from ``start`` to ``end``, both included. ``None`` leaves that end open."""
    require_fit(fit, __name__)
    if start is None and end is None:
        return fit.data
    if "date" not in fit.data:
        raise ValueError("This fit has no dates, so leave out start and end.")
    dates = fit.data["date"]
    first, last = dates.min(), dates.max()
    span = f"The fit runs from {show(first)} to {show(last)}."
    try:
        if dates.dtype.kind == "M":
            start, end = (x if x is None else as_date("start or end", x) for x in (start, end))
        inside = dates.between(first if start is None else start, last if end is None else end)
    except (TypeError, ValueError) as error:
        raise ValueError(f"start and end must be written like the fit's dates. {span}") from error
    if not inside.any():
        raise ValueError(f"No date lies between start and end. {span}")
    return fit.data[inside]


def missed_by_area(fit: Fit, rows: pd.DataFrame) -> xr.DataArray:
    """Draws of the cases missed in each area, over the dates of ``rows``."""
    if len(rows) == len(fit.data):
        missed = fit.posterior["missed_cases"]
    else:
        daily = one_hidden(fit, "missed_cases")
        missed = daily.sel(date=rows["date"].unique()).sum("date")
    return missed.sel(area=list(rows["area"].unique()))


def rank_areas(
    fit: Fit, *, start: Any = None, end: Any = None, per_person: bool = False, top: int = 5
) -> pd.DataFrame:
    """Rank the areas by their missed cases, as an early warning of where to look.

    The fit has seen all of its dates. To learn what could have been known on a given day, fit
    the rows up to that day.

    Parameters
    ----------
    start, end
        The first and last dates to count. Default: all.
    per_person
        Rank by missed cases per 100,000 people.
    top
        The length of the short list behind ``probability_top``.

    Returns
    -------
    pandas.DataFrame
        Worst area first: ``reported``; the mean ``missed``, with its 95% interval from ``lower``
        to ``upper``; ``missed_per_100k``; and ``probability_top``, the probability that the area
        belongs on the short list.
    """
    rows, top = rows_between(fit, start, end), whole_number("top", top, 1)
    areas, per_person = rows.groupby("area", sort=False), flag("per_person", per_person)
    people = areas["population"].mean().to_numpy()
    missed = np.concatenate(missed_by_area(fit, rows).transpose("chain", "draw", ...).to_numpy())
    measure, top = missed / people if per_person else missed, min(top, len(people))
    # Areas that tie for the last places share them.
    cut = np.partition(measure, -top, axis=1)[:, [-top]]
    above, tied = measure > cut, measure == cut
    listed = above + tied * ((top - above.sum(axis=1)) / tied.sum(axis=1))[:, None]
    lower, _, upper = interval(missed, axis=0)
    ranking = pd.DataFrame({"reported": areas["cases"].sum()}).assign(
        missed=missed.mean(axis=0),
        lower=lower,
        upper=upper,
        missed_per_100k=PER * missed.mean(axis=0) / people,
        probability_top=listed.mean(axis=0),
    )
    by = "missed_per_100k" if per_person else "missed"
    return ranking.sort_values(by, ascending=False, kind="stable")


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    posterior, areas = fit.posterior, fit.posterior.sizes["area"]
    missed = posterior["missed_cases"].sum("area")
    assumed = 1 / (1 + np.exp(-fit.priors.detection_intercept.quantile(0.5)))
    sentences = [
        f"Surveillance reported {fit.data['cases'].sum():,} cases in {areas:,} "
        f"area{'s' * (areas > 1)}.",
        f"The model puts the cases missed at {in_words(missed, ',.0f')}, given a prior under "
        f"which about {assumed:.0%} of cases are reported in average conditions.",
    ]
    if "found" in posterior:  # one over an uncertain share has a long tail, which drags a mean
        sentences[1:] = [
            f"The model puts the cases missed at {in_words(missed, ',.0f', median=True)}.",
            share_in_words(fit),
        ]
    if "in_incidence" in posterior:
        for term, share in posterior["in_incidence"].mean(("chain", "draw")).to_series().items():
            side, share = ("incidence", share) if share >= 0.5 else ("detection", 1 - share)
            sentences.append(f"The floating term '{term}' is in {side} in {share:.1%} of draws.")
    return sentences
