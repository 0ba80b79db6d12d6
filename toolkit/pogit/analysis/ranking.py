"""The areas with the most missed cases, over any stretch of dates."""

from datetime import date

import numpy as np
import pandas as pd

from toolkit.core.arguments import flag, whole_number
from toolkit.core.arrays import Array
from toolkit.core.data.dates import as_date
from toolkit.core.data.table import show
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import interval

from ..model import Priors
from .predictive import one_hidden, pooled

PER = 100_000  # rates are for so many people
Period = str | date | np.datetime64 | int  # a whole number, if the fit's dates are


def rows_between(fit: Fit[Priors], start: Period | None, end: Period | None) -> pd.DataFrame:
    """The fit's rows from ``start`` to ``end``, both included. ``None`` leaves that end open."""
    require_fit(fit, __name__)
    if start is None and end is None:
        return fit.data
    if "date" not in fit.data:
        raise ValueError("This fit has no dates, so leave out start and end.")
    dates = fit.data["date"]
    span = f"The fit runs from {show(dates.min())} to {show(dates.max())}."
    first = dates.min() if start is None else start
    last = dates.max() if end is None else end
    try:
        if dates.dtype.kind == "M":
            first = as_date("start", first)
            last = as_date("end", last)
        inside = dates.between(first, last)
    except (TypeError, ValueError) as error:
        raise ValueError(f"start and end must be written like the fit's dates. {span}") from error
    if not inside.any():
        raise ValueError(f"No date lies between start and end. {span}")
    return fit.data[inside]


def _missed_by_area(fit: Fit[Priors], rows: pd.DataFrame) -> Array:
    """(draw, area): the cases missed over the dates of ``rows``."""
    if len(rows) == len(fit.data):
        missed = fit.posterior["missed_cases"]
    else:
        by_date = one_hidden(fit, "missed_cases")
        missed = by_date.sel(date=rows["date"].unique()).sum("date")
    return pooled(missed.sel(area=list(rows["area"].unique())))


def _chance_of_top(measure: Array, top: int) -> Array:
    """How often each area is among the ``top`` in (draw, area) values. Ties share their places."""
    top = min(top, measure.shape[1])
    last_place = np.partition(measure, -top, axis=1)[:, [-top]]
    above = measure > last_place
    tied = measure == last_place
    places_left = top - above.sum(axis=1, keepdims=True)
    share_of_a_place = places_left / tied.sum(axis=1, keepdims=True)
    return np.where(tied, share_of_a_place, above).mean(axis=0)


def rank_areas(
    fit: Fit[Priors],
    *,
    start: Period | None = None,
    end: Period | None = None,
    per_person: bool = False,
    top: int = 5,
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
    rows = rows_between(fit, start, end)
    top = whole_number("top", top, 1)
    per_person = flag("per_person", per_person)
    areas = rows.groupby("area", sort=False)
    people = areas["population"].mean().to_numpy()
    missed = _missed_by_area(fit, rows)
    lower, _, upper = interval(missed, axis=0)
    ranking = pd.DataFrame(
        {
            "reported": areas["cases"].sum(),
            "missed": missed.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "missed_per_100k": PER * missed.mean(axis=0) / people,
            "probability_top": _chance_of_top(missed / people if per_person else missed, top),
        }
    )
    measure = "missed_per_100k" if per_person else "missed"
    return ranking.sort_values(measure, ascending=False, kind="stable")
