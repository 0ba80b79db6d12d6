"""Forecasts for the weeks after a fit, from their wastewater."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.special import expit, log_expit, softmax

from toolkit.core.arguments import one_of
from toolkit.core.arrays import Array, Indices
from toolkit.core.data.reading import Source
from toolkit.core.data.table import show
from toolkit.core.errors import ConvergenceWarning, DataError, warn
from toolkit.core.inference.fit import Fit, label_draws, require_fit
from toolkit.core.inference.forms import Columns
from toolkit.core.intervals import interval
from toolkit.core.samplers.chains import sampling_stream

from ..counts import draw_missed, draw_poisson, draw_week, step_drift
from ..design import WEEKLY, Design, Facility
from ..inputs import read_later_weeks
from ..model import Priors, log_probability
from ..options import Options
from ..weeks import KEYS

_METHODS = ("posterior", "rolling", "published")
_PREDICTED = ("p_case", "p_report", "true_cases", "cases")
_PUBLISHED_SD = 0.1  # of both noises, in the paper's Algorithm 2
_LEAST_EFFECTIVE = 20  # fewer effective draws say little about a 95% interval


def forecast(
    fit: Fit[Priors],
    data: Source,
    *,
    method: str = "posterior",
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Predict the cases in later weeks from their wastewater.

    Parameters
    ----------
    data
        Later weeks of some or all of the fitted facilities, with the same columns. ``cases`` may
        be absent. A week with no sample takes the latest one.
    method
        ``"posterior"`` carries every posterior draw forward, and ignores any new ``cases``.
        ``"rolling"`` looks one week ahead each time: after predicting a week it learns from that
        week's ``cases``, by reweighting the draws, and so stands in for a refit every week.
        ``"published"`` is the paper's Algorithm 2, which plugs in posterior means and shrinks
        both noises to an sd of 0.1. Its intervals for ``p_case`` are far too narrow.

    Returns
    -------
    xarray.Dataset
        ``p_case``, ``p_report``, ``true_cases`` and ``cases``, by ``chain``, ``draw``,
        ``facility`` and ``week``.
    """
    design = _extend(fit, data, columns, counted=method == "rolling")
    return _forecast(fit, design, method, seed)


def _extend(fit: Fit[Priors], data: Source, columns: Columns, counted: bool) -> Design:
    """The design of the fitted weeks and the new ones together."""
    require_fit(fit, __name__)
    options = Options.of(fit)
    later = read_later_weeks(data, columns, options, fit.data, counted).frame
    earlier = fit.data[fit.data["facility"].isin(later["facility"])]
    both = pd.concat([earlier, later]).sort_values(KEYS)
    return Design(both, options, fitted=earlier.groupby("facility").size().to_dict())


def _forecast(fit: Fit[Priors], design: Design, method: str, seed: int | None) -> xr.Dataset:
    one_of("method", method, _METHODS)
    rng = sampling_stream(seed)
    weeks = pd.Index(_new_rows(fit, design.table)["week"]).unique().sort_values()
    chains = fit.posterior.sizes["chain"]
    size = (chains, fit.posterior.sizes["draw"], len(design.facilities), len(weeks))
    arrays = {name: np.full(size, np.nan) for name in _PREDICTED}
    for number, facility in enumerate(design.facilities):
        for t, drawn in _filter_forward(fit, design, facility, method, rng).items():
            position = weeks.get_loc(facility.weeks[t])
            for name in _PREDICTED:
                arrays[name][:, :, number, position] = drawn[name].reshape(chains, -1)
    coords = {"facility": design.names, "week": weeks}
    return label_draws(arrays, dict.fromkeys(_PREDICTED, WEEKLY), coords)


def _new_rows(fit: Fit[Priors], table: pd.DataFrame) -> pd.DataFrame:
    """The rows that come after their facility's fitted weeks."""
    last = fit.data.groupby("facility")["week"].max()
    return table[table["week"] > table["facility"].map(last)]


def _filter_forward(
    fit: Fit[Priors], design: Design, facility: Facility, method: str, rng: Generator
) -> dict[int, dict[str, Array]]:
    """Predict each new week, by its position in the facility's record.

    A rolling forecast is a bootstrap particle filter, whose particles are the posterior draws.
    """
    shape = fit.priors.shape
    drift_sd = fit.priors.drift_sd
    reporting_sd = fit.priors.reporting_sd
    order = design.options.order
    fitted = facility.fitted
    newest_first = facility.weeks[:fitted][::-1]
    past = fit.posterior.sel(facility=facility.name, week=newest_first[:order])

    # Each of these has a row for each particle.
    coefficients = _pooled(design.coefficients(fit.posterior, facility))
    lags = past["persistence"].to_numpy().reshape(-1, order)
    recent = np.zeros(lags.shape)  # the drift is 0 before the first week
    recent[:, : past.sizes["week"]] = _pooled(past["drift"].to_numpy())
    if method == "published":
        coefficients = _plug_in_mean(coefficients)
        lags = _plug_in_mean(lags)
        recent = _plug_in_mean(recent)
        drift_sd = _PUBLISHED_SD
        reporting_sd = _PUBLISHED_SD
    levels = facility.level(coefficients)
    lines = facility.reporting_line(coefficients)

    ancestors = np.arange(len(lags))  # the posterior draw from which each particle comes
    weeks = {}
    for t in range(fitted, len(facility.weeks)):
        recent = step_drift(recent, lags[ancestors], rng.normal(0, drift_sd, len(ancestors)))
        log_odds = levels[ancestors, t] + recent[:, 0]
        report_odds = rng.normal(lines[ancestors, t], reporting_sd)
        weeks[t] = draw_week(shape, log_odds, report_odds, rng)
        if method == "published" and t == fitted:
            weeks[t].update(_first_published_week(past, shape, log_odds, report_odds, rng))
        more_to_come = t + 1 < len(facility.weeks)
        if method == "rolling" and more_to_come and not np.isnan(facility.cases[t]):
            reported_odds = log_odds + log_expit(report_odds)
            weights = softmax(log_probability(facility.cases[t], shape, reported_odds))
            _warn_if_surprised(weights, facility, t)
            chosen = _resample(weights, rng)
            ancestors = ancestors[chosen]
            recent = recent[chosen]
    return weeks


def _pooled(draws: Array) -> Array:
    return draws.reshape(-1, draws.shape[-1])


def _plug_in_mean(draws: Array) -> Array:
    return np.broadcast_to(draws.mean(axis=0), draws.shape)


def _first_published_week(
    past: xr.Dataset, shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> dict[str, Array]:
    """Step 6 of Algorithm 2: the first week's rate may not fall below the last fitted one."""
    last = past.isel(week=0)
    last_rate = ((last["true_cases"] + shape) * last["p_case"]).mean().item()
    rate = np.maximum(rng.gamma(shape, np.exp(log_odds)), last_rate)
    cases = draw_poisson(expit(report_odds) * rate, rng)
    missed = draw_missed(cases, shape, log_odds, report_odds, rng)
    return {"cases": cases, "true_cases": cases + missed}


def _resample(weights: Array, rng: Generator) -> Indices:
    """Systematic resampling: evenly spaced picks lose fewer draws than independent ones."""
    picks = (np.arange(len(weights)) + rng.random()) / len(weights)
    chosen = np.searchsorted(np.cumsum(weights), picks)
    return np.minimum(chosen, len(weights) - 1)  # the weights may add up to a little under 1


def _warn_if_surprised(weights: Array, facility: Facility, t: int) -> None:
    effective = 1 / np.sum(weights**2)
    if effective < _LEAST_EFFECTIVE:
        warn(
            f"Only about {effective:.0f} of the draws can explain the count of facility "
            f"{facility.name} in week {show(facility.weeks[t])}, so its later forecasts are rough. "
            "Fit again with that week included, or with more draws.",
            ConvergenceWarning,
        )


def score_forecasts(
    fit: Fit[Priors],
    data: Source,
    *,
    method: str = "rolling",
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Forecast held-out weeks, and set each forecast beside the count that came.

    The arguments are those of :func:`forecast`, but ``data`` must have ``cases``.

    Returns
    -------
    pandas.DataFrame
        One row for each new week that has a count: its ``cases``; the forecast's ``median`` and
        95% interval from ``lower`` to ``upper``; and the ``last_count`` before it, as a baseline.
        Three scores compare log(1 + count), and lower is better: the absolute ``error`` of the
        median, the ``baseline_error`` of the last count, and the ``crps`` (continuous ranked
        probability score) of the whole forecast.
    """
    design = _extend(fit, data, columns, counted=True)
    predicted = _forecast(fit, design, method, seed)["cases"]
    counted = design.table[["facility", "week", "cases"]].dropna()
    counted = counted.assign(last_count=counted.groupby("facility")["cases"].shift())
    table = _new_rows(fit, counted).reset_index(drop=True)
    if table.empty:
        raise DataError("No new week has a count, so there is nothing to score. Use forecast().")
    draws = fit.model.by_row(predicted, table).to_numpy().reshape(-1, len(table))
    lower, median, upper = interval(draws, axis=0, method="nearest")
    truth = np.log1p(table["cases"].to_numpy())
    return table.assign(
        lower=lower,
        median=median,
        upper=upper,
        error=np.abs(np.log1p(median) - truth),
        baseline_error=np.abs(np.log1p(table["last_count"]) - truth),
        crps=_crps(np.log1p(draws), truth),
    )


def _crps(draws: Array, truth: Array) -> Array:
    """For (draw, row) draws: their mean distance from the truth, less half that from each other."""
    size = len(draws)
    ordered = np.sort(draws, axis=0)
    # Once they are sorted, the second of those is a weighted sum.
    weights = 2 * np.arange(size) + 1 - size
    return np.abs(ordered - truth).mean(axis=0) - weights @ ordered / size**2
