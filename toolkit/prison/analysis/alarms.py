"""At what level of wastewater should a facility act, and how often will it be wrong?"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr

from toolkit.core.arguments import flag, proportion, whole_number
from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import interval

from ..design import INTERCEPT, SLOPE, Design, Facility
from ..inputs import read_samples
from .predictive import hidden_part


def weekly_p_case(fit: Fit) -> pd.DataFrame:
    """The fit's table, with each week's posterior mean ``p_case``."""
    require_fit(fit, __name__)
    means = fit.posterior["p_case"].mean(("chain", "draw"), skipna=False).to_series()
    return fit.data[["facility", "week", "cases", "wastewater"]].join(means, ["facility", "week"])


def thresholds(
    fit: Fit, *, probabilities: Sequence[float] = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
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
    sampled = weekly_p_case(fit).dropna(subset="wastewater")
    checked = [proportion("probability", p) for p in np.atleast_1d(probabilities).tolist()]
    tables = {}
    for probability in checked:
        likely = sampled[sampled["p_case"] >= probability].groupby("facility")
        table = likely["wastewater"].agg(weeks="size", minimum="min", median="median", mean="mean")
        table["mean_p_case"] = likely["p_case"].mean()
        table = table.reindex(sampled["facility"].unique())
        table["weeks"] = table["weeks"].fillna(0).astype("int64")
        rates = _score(sampled, sampled["facility"].map(table["minimum"]), 1)
        tables[probability] = table.join(rates[["capture_rate", "false_alarm_rate"]])
    if not tables:
        raise ValueError("probabilities is empty. Give at least one, as in [0.8].")
    return pd.concat(tables, names=["probability", "facility"])


def score_alarms(
    data: Source,
    threshold: float | Mapping[str, float] | pd.Series,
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


def levels_of(table: Table, threshold: Any) -> pd.Series:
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
    alarm, calm = table["wastewater"] >= levels, table["wastewater"] < levels
    event, no_event = table["cases"] >= cases, table["cases"] < cases
    outcomes = {
        "caught": alarm & event,
        "missed": calm & event,
        "false_alarms": alarm & no_event,
        "quiet": calm & no_event,
    }
    return pd.DataFrame(outcomes)


def _score(table: pd.DataFrame, levels: pd.Series, cases: int) -> pd.DataFrame:
    counts = outcomes_of(table, levels, cases).groupby(table["facility"]).sum()
    caught, missed, false, quiet = (counts[name] for name in counts)
    return counts.assign(
        capture_rate=caught / (caught + missed),
        false_alarm_rate=false / (false + quiet),
        false_share=false / (false + caught),
    )


def action_level(
    fit: Fit, *, cases: int = 1, probability: float = 0.8, reported: bool = False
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
    design, probability = Design.of(fit), proportion("probability", probability)
    hurdles, rows = hurdles_for(whole_number("cases", cases, 1), fit.priors.shape, 1000), {}
    for facility in design.facilities:
        base, slope, sd = typical_week(fit, design, facility, reported)
        grid = np.linspace(sd.min(), sd.max(), 24)
        needed = np.interp(sd, grid, [_needed(hurdles, spread, probability) for spread in grid])
        with np.errstate(over="ignore", divide="ignore"):
            level = facility.centre + facility.spread * (needed - base) / slope
            level = np.exp(level) if design.link == "log" else np.maximum(level, 0)
        level[slope <= 0] = np.inf
        rows[facility.name] = [*interval(level, method="nearest"), np.mean(slope > 0)]
    table = pd.DataFrame(rows, index=["lower", "median", "upper", "p_rising"])
    return table.T.rename_axis("facility")


def typical_week(
    fit: Fit, design: Design, facility: Facility, reported: bool
) -> tuple[Array, Array, Array]:
    """At each draw, a new week's log-odds are Normal(base + slope * signal, sd): those three."""
    coefficients = design.parameters(fit.posterior, facility.name)[0]
    hidden = hidden_part(fit, design, facility, flag("reported", reported))
    base, sd = coefficients[..., INTERCEPT] + hidden.mean(axis=-1), hidden.std(axis=-1)
    return base.ravel(), coefficients[..., SLOPE].ravel(), np.maximum(sd.ravel(), 1e-6)


def hurdles_for(cases: int, shape: float, size: int) -> Array:
    """Evenly spaced quantiles of the random hurdle that the log-odds must clear.

    A negative binomial count reaches k with the probability that a Beta(k, shape) is below p.
    """
    shares = (np.arange(size) + 0.5) / size
    with np.errstate(divide="ignore"):
        odds = np.log(betaincinv(cases, shape, shares) / betaincinv(shape, cases, 1 - shares))
    return np.clip(odds, -700, 700)


def chance(hurdles: Array, mean: Any, sd: Any) -> Array:
    """The probability that normal log-odds clear the hurdle."""
    return ndtr((np.asarray(mean)[..., None] - hurdles) / np.asarray(sd)[..., None]).mean(axis=-1)


def _needed(hurdles: Array, sd: float, probability: float) -> float:
    low, high = hurdles[0] - 40 * sd, hurdles[-1] + 40 * sd
    return brentq(lambda mean: chance(hurdles, mean, sd) - probability, low, high)
