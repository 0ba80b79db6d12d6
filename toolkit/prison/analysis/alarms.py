"""At what level of wastewater should a facility act, and how often will it be wrong?"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr

from toolkit.core.arguments import flag, proportion, whole_number
from toolkit.core.arrays import Array, Numbers
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import interval

from ..design import INTERCEPT, SLOPE, Design, Facility
from ..inputs import read_samples
from ..model import Priors
from ..weeks import KEYS
from .predictive import hidden_part

Threshold: TypeAlias = float | Mapping[str, float] | pd.Series  # one, or one for each facility

_HURDLES = 1000  # quantiles, which give a chance to about three decimal places
_GRID_POINTS = 24  # the mean that is needed changes smoothly with the sd, so it is interpolated
_LEAST_SD = 1e-6  # since a record of one week has no spread
_LARGEST_LOG_ODDS = 700  # about the log of the largest float
_SURE_SDS = 40  # a normal is certain to lie within so many sds of its mean


class NewWeek(NamedTuple):
    """A new week's log-odds are Normal(base + slope * signal, sd). Each has a value to a draw."""

    base: Array
    slope: Array
    sd: Array


def thresholds(
    fit: Fit[Priors], *, probabilities: Sequence[float] = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
) -> pd.DataFrame:
    """The paper's thresholds: the wastewater in those weeks when a case was probable.

    A week counts if it was sampled and its posterior mean ``p_case`` reaches the probability.
    That mean has already seen the week's cases, so the rates here flatter the threshold. Judge
    it on later weeks with :func:`score_alarms`.

    Returns
    -------
    pandas.DataFrame
        One row for each probability and facility: how many ``weeks`` count; their ``minimum``,
        ``median`` and ``mean`` wastewater and their ``mean_p_case``; and the ``capture_rate`` and
        ``false_alarm_rate`` of an alarm at the minimum. All but ``weeks`` are NaN if none counts.
    """
    require_fit(fit, __name__)
    p_case = fit.posterior["p_case"].mean(("chain", "draw"), skipna=False).to_series()
    weeks = fit.data[["facility", "week", "cases", "wastewater"]].join(p_case, KEYS)
    sampled = weeks.dropna(subset="wastewater")
    tables = {}
    for given in np.atleast_1d(probabilities).tolist():
        probability = proportion("probability", given)
        likely = sampled[sampled["p_case"] >= probability].groupby("facility")
        table = likely["wastewater"].agg(weeks="size", minimum="min", median="median", mean="mean")
        table["mean_p_case"] = likely["p_case"].mean()
        table = table.reindex(sampled["facility"].unique())
        table["weeks"] = table["weeks"].fillna(0).astype("int64")
        rates = _score(sampled, sampled["facility"].map(table["minimum"]), cases=1)
        tables[probability] = table.join(rates[["capture_rate", "false_alarm_rate"]])
    if not tables:
        raise ValueError("probabilities is empty. Give at least one, as in [0.8].")
    return pd.concat(tables, names=["probability", "facility"])


def score_alarms(
    data: Source,
    threshold: Threshold,
    *,
    cases: int = 1,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Count the hits and misses of an alarm that sounds when wastewater reaches a threshold.

    Parameters
    ----------
    data
        A table of ``facility``, ``week``, ``cases`` and ``wastewater``, best of weeks that played
        no part in choosing the threshold. Only weeks with both a count and a sample are scored.
    threshold
        One level, or one for each facility. A facility whose level is NaN is not scored.
    cases
        How many reported cases make a week one that should have been caught.

    Returns
    -------
    pandas.DataFrame
        For each facility, the weeks ``caught``, ``missed``, with ``false_alarms`` and ``quiet``.
        ``capture_rate`` is the share of weeks with cases that raised the alarm, and
        ``false_alarm_rate`` the share of the other weeks that did. ``false_share`` is the share
        of alarms that were false. An alarm over unreported cases counts as false.
    """
    table = read_samples(data, columns)
    return _score(table.frame, levels_of(table, threshold), whole_number("cases", cases, 1))


def levels_of(table: Table, threshold: Threshold) -> pd.Series:
    """The threshold for each row."""
    names = table.frame["facility"]
    if isinstance(threshold, Mapping | pd.Series):
        given = pd.Series(threshold, dtype=float).rename(index=str)
        table.refuse(~names.isin(given.index), "facility", "has no threshold", "Give it one.")
        return names.map(given)
    if isinstance(threshold, Real) and float(threshold) >= 0:
        return pd.Series(float(threshold), names.index)
    raise ValueError(
        f"threshold must be a level of at least 0, or one for each facility, not {threshold!r}."
    )


def outcomes_of(table: pd.DataFrame, levels: pd.Series, cases: int) -> pd.DataFrame:
    """Which of the four outcomes each row had: none, if anything about it is blank."""
    alarm = table["wastewater"] >= levels
    calm = table["wastewater"] < levels
    event = table["cases"] >= cases
    no_event = table["cases"] < cases
    outcomes = {
        "caught": alarm & event,
        "missed": calm & event,
        "false_alarms": alarm & no_event,
        "quiet": calm & no_event,
    }
    return pd.DataFrame(outcomes)


def _score(table: pd.DataFrame, levels: pd.Series, cases: int) -> pd.DataFrame:
    counts = outcomes_of(table, levels, cases).groupby(table["facility"]).sum()
    caught = counts["caught"]
    false = counts["false_alarms"]
    return counts.assign(
        capture_rate=caught / (caught + counts["missed"]),
        false_alarm_rate=false / (false + counts["quiet"]),
        false_share=false / (false + caught),
    )


def action_level(
    fit: Fit[Priors], *, cases: int = 1, probability: float = 0.8, reported: bool = False
) -> pd.DataFrame:
    """The wastewater at which the chance of at least so many cases passes a probability.

    This is for a week of which only the wastewater is known. Its drift is taken to be normal,
    with the mean and sd that the drift had over the fitted weeks.

    Parameters
    ----------
    cases, probability
        Act when P(at least ``cases``) is at least ``probability``.
    reported
        Ask about reported cases and not true ones. That leans far less on the reporting prior.

    Returns
    -------
    pandas.DataFrame
        For each facility, the posterior ``median`` level and its 95% interval from ``lower`` to
        ``upper``, in the units of ``wastewater``. It is 0 if clean water is enough, and infinite
        if cases do not rise with the wastewater; ``p_rising`` is the probability that they do.
    """
    design = Design.of(fit)
    probability = proportion("probability", probability)
    hurdles = hurdles_for(cases, fit.priors.shape, _HURDLES)
    rows = {}
    for facility in design.facilities:
        base, slope, sd = new_week(fit, design, facility, reported)
        grid = np.linspace(sd.min(), sd.max(), _GRID_POINTS)
        on_grid = [_mean_needed(hurdles, point, probability) for point in grid]
        needed = np.interp(sd, grid, on_grid)
        with np.errstate(over="ignore", divide="ignore"):
            level = design.wastewater(facility, (needed - base) / slope)
        level[slope <= 0] = np.inf
        rows[facility.name] = [*interval(level, method="nearest"), np.mean(slope > 0)]
    table = pd.DataFrame(rows, index=["lower", "median", "upper", "p_rising"])
    return table.T.rename_axis("facility")


def new_week(fit: Fit[Priors], design: Design, facility: Facility, reported: bool) -> NewWeek:
    """What a fit expects of a week of which only the wastewater is known, with chains pooled."""
    coefficients = design.coefficients(fit.posterior, facility)
    hidden = hidden_part(fit, facility, flag("reported", reported))
    base = coefficients[..., INTERCEPT] + hidden.mean(axis=-1)
    sd = np.maximum(hidden.std(axis=-1), _LEAST_SD)
    return NewWeek(base.ravel(), coefficients[..., SLOPE].ravel(), sd.ravel())


def hurdles_for(cases: int, shape: float, size: int) -> Array:
    """Evenly spaced quantiles of the random hurdle that the log-odds must clear.

    A negative binomial count reaches k with the probability that a Beta(k, shape) is below p. So
    the hurdle is the log-odds of that Beta.
    """
    cases = whole_number("cases", cases, 1)
    shares = (np.arange(size) + 0.5) / size
    quantiles = betaincinv(cases, shape, shares)
    complements = betaincinv(shape, cases, 1 - shares)  # more exact than 1 - quantiles
    with np.errstate(divide="ignore"):
        log_odds = np.log(quantiles / complements)
    return np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)


def chance(hurdles: Array, mean: Numbers, sd: Numbers) -> Array:
    """The probability that normal log-odds clear the hurdle, for each mean and sd."""
    margins = np.expand_dims(mean, -1) - hurdles
    return ndtr(margins / np.expand_dims(sd, -1)).mean(axis=-1)


def _mean_needed(hurdles: Array, sd: float, probability: float) -> float:
    """The mean of the log-odds at which `chance` is this probability."""
    low = hurdles[0] - _SURE_SDS * sd
    high = hurdles[-1] + _SURE_SDS * sd
    return brentq(lambda mean: chance(hurdles, mean, sd) - probability, low, high)
