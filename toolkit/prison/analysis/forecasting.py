"""Forecasts for the weeks after a fit, from their wastewater."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.special import expit, log_expit, softmax

from toolkit.core.arguments import one_of
from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.data.table import show
from toolkit.core.errors import ConvergenceWarning, DataError, warn
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.intervals import interval
from toolkit.core.samplers.chains import sampling_stream

from ..counts import draw_missed, draw_poisson, draw_week, step_drift
from ..design import WEEKLY, Design, Facility
from ..inputs import complete, read_rows
from ..model import log_probability
from ..weeks import KEYS

_METHODS = ("posterior", "rolling", "published")
_PUBLISHED_SD = 0.1
_LEAST_EFFECTIVE = 20


def forecast(
    fit: Fit,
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
    return _forecast(fit, _extend(fit, data, columns, method == "rolling"), method, seed)


def _extend(fit: Fit, data: Source, columns: Mapping[str, str] | None, counted: bool) -> Design:
    """The design of the fitted weeks and the new ones together."""
    old = Design.of(fit)
    table = read_rows(data, columns, old.reporting, old.link, old.signal_scale, counted=counted)
    weeks, names = fit.data.groupby("facility")["week"], table.frame["facility"]
    table.refuse(~names.isin(fit.data["facility"]), "facility", "was not fitted", "Fit it first.")
    if table.frame["week"].dtype.kind != fit.data["week"].dtype.kind:
        kind = "dates" if fit.data["week"].dtype.kind == "M" else "numbers"
        raise DataError(f"The fitted weeks are {kind}, so those in {table.source} must be too.")
    complete(table, old.link, old.reporting, after=weeks.max())
    both = pd.concat([fit.data[fit.data["facility"].isin(names)], table.frame]).sort_values(KEYS)
    return Design(both, old.options, fitted=weeks.size().to_dict())


def _forecast(fit: Fit, design: Design, method: str, seed: int | None) -> xr.Dataset:
    one_of("method", method, _METHODS)
    rng, fitted = sampling_stream(seed), fit.data.groupby("facility").size()
    size = (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    ahead = [facility.weeks[fitted[facility.name] :] for facility in design.facilities]
    weeks = ahead[0].append(ahead[1:]).unique().sort_values()
    names = ("p_case", "p_report", "true_cases", "cases")
    arrays = {name: np.full((*size, len(ahead), len(weeks)), np.nan) for name in names}
    for number, facility in enumerate(design.facilities):
        drawn = _filter_forward(fit, design, facility, int(fitted[facility.name]), method, rng)
        for position, week in zip(weeks.get_indexer(ahead[number]), drawn, strict=True):
            for name in names:
                arrays[name][:, :, number, position] = week[name].reshape(size)
    coords = {"facility": np.array([f.name for f in design.facilities], object), "week": weeks}
    return label_draws(arrays, dict.fromkeys(names, WEEKLY), coords)


def _filter_forward(
    fit: Fit, design: Design, facility: Facility, fitted: int, method: str, rng: Generator
) -> list[dict[str, Array]]:
    """Predict week by week. Rolling forecasts are a bootstrap particle filter over the draws."""
    priors, order = fit.priors, design.order
    past = fit.posterior.sel(facility=facility.name, week=facility.weeks[:fitted][::-1][:order])
    coefficients, lags, recent = (
        array.reshape(-1, array.shape[-1])
        for array in (*design.parameters(fit.posterior, facility.name), past["drift"].to_numpy())
    )
    recent = np.pad(recent, ((0, 0), (0, order - recent.shape[1])))
    drift_sd, reporting_sd, least_rate = priors.drift_sd, priors.reporting_sd, 0.0
    if method == "published":
        coefficients, lags, recent = (
            np.broadcast_to(array.mean(axis=0), array.shape)
            for array in (coefficients, lags, recent)
        )
        drift_sd = reporting_sd = _PUBLISHED_SD
        least_rate = float(((past["true_cases"] + priors.shape) * past["p_case"])[..., 0].mean())
    levels, lines = facility.level(coefficients), facility.reporting_line(coefficients)
    particles, weeks = np.arange(len(lags)), []
    for t in range(fitted, len(facility.weeks)):
        recent = step_drift(recent, lags[particles], rng.normal(0, drift_sd, len(particles)))
        log_odds = levels[particles, t] + recent[:, 0]
        report_odds = rng.normal(lines[particles, t], reporting_sd)
        weeks.append(draw_week(priors.shape, log_odds, report_odds, rng))
        if method == "published" and t == fitted:
            weeks[0] |= _first_published_week(priors.shape, log_odds, report_odds, least_rate, rng)
        if method == "rolling" and t + 1 < len(facility.weeks) and not np.isnan(facility.cases[t]):
            reported_odds = log_odds + log_expit(report_odds)
            weights = softmax(log_probability(facility.cases[t], priors.shape, reported_odds))
            _warn_if_surprised(weights, facility, t)
            chosen = _resample(weights, rng)
            particles, recent = particles[chosen], recent[chosen]
    return weeks


def _first_published_week(
    shape: float, log_odds: Array, report_odds: Array, least_rate: float, rng: Generator
) -> dict[str, Array]:
    """Step 6 of Algorithm 2: the first week's rate may not fall below the last fitted one."""
    rate = np.maximum(rng.gamma(shape, np.exp(log_odds)), least_rate)
    cases = draw_poisson(expit(report_odds) * rate, rng)
    missed = draw_missed(cases, shape, log_odds, report_odds, rng)
    return {"cases": cases, "true_cases": cases + missed}


def _resample(weights: Array, rng: Generator) -> np.ndarray:
    """Systematic resampling: evenly spaced picks lose fewer draws than independent ones."""
    picks = (np.arange(len(weights)) + rng.random()) / len(weights)
    return np.minimum(np.searchsorted(np.cumsum(weights), picks), len(weights) - 1)


def _warn_if_surprised(weights: Array, facility: Facility, t: int) -> None:
    if (effective := 1 / np.sum(weights**2)) < _LEAST_EFFECTIVE:
        warn(
            f"Only about {effective:.0f} of the draws can explain the count of facility "
            f"{facility.name} in week {show(facility.weeks[t])}, so its later forecasts are rough. "
            "Fit again with that week included, or with more draws.",
            ConvergenceWarning,
        )


def score_forecasts(
    fit: Fit,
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
    design = _extend(fit, data, columns, True)
    predicted = _forecast(fit, design, method, seed)["cases"]
    table = design.table[[*KEYS, "cases"]].dropna()
    table = table.assign(last_count=table.groupby("facility")["cases"].shift())
    table = table[table["week"] > table["facility"].map(fit.data.groupby("facility")["week"].max())]
    if table.empty:
        raise DataError("No new week has a count, so there is nothing to score. Use forecast().")
    draws = predicted.sel({key: xr.DataArray(table[key].to_numpy(), dims="row") for key in KEYS})
    ordered = np.sort(draws.to_numpy().reshape(-1, len(table)), axis=0)
    lower, median, upper = interval(ordered, axis=0, method="nearest")
    logs, truth = np.log1p(ordered), np.log1p(table["cases"].to_numpy())
    # For sorted draws, half the mean distance between two of them is a weighted sum.
    spread = (2 * np.arange(len(logs)) + 1 - len(logs)) @ logs / len(logs) ** 2
    return table.reset_index(drop=True).assign(
        lower=lower,
        median=median,
        upper=upper,
        error=np.abs(np.log1p(median) - truth),
        baseline_error=np.abs(np.log1p(table["last_count"].to_numpy()) - truth),
        crps=np.abs(logs - truth).mean(axis=0) - spread,
    )
