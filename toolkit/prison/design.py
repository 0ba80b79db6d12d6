"""From a table to the numbers in the model's equations, and from draws back to labels.

Both links have the same form here:

    level = intercept + slope * signal
    logit(p_report) = covariates @ effects + noise

The linear link fixes the intercept at 0 and the slope at 1. The log link estimates them, and
puts a column of ones before its covariates. A facility's *coefficients* are the intercept, the
slope and the effects, in that order.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_expit

from toolkit.core.arrays import Array
from toolkit.core.inference.fit import Fit, label_draws, require_fit

from .options import Options

# Places among a facility's coefficients.
INTERCEPT = 0
SLOPE = 1
EFFECTS = 2  # the first of them
REPORTING_INTERCEPT = 2  # under the log link, the effect of the column of ones
LOG_LINK_PARAMETERS = ("intercept", "slope", "reporting_intercept")

WEEKLY = ("facility", "week")
_POPULATION_UNIT = 1000  # people
_LEAST_WEIGHT = 1e-9  # so that a draw with no cases at all still has a share found


class Draws(NamedTuple):
    """Where a sampler writes the draws of one chain. A row is a row of the table."""

    coefficients: Array  # (draw, facility, coefficient)
    persistence: Array  # (draw, facility, lag)
    drift: Array  # (draw, row)
    report_odds: Array  # (draw, row): the log-odds that a case is reported
    true_cases: Array  # (draw, row), which only the textbook sampler fills in


@dataclass(frozen=True)
class Facility:
    """One facility's weeks, in order.

    Attributes
    ----------
    rows, span
        Its place in the table, and the place of its weeks among those of all facilities.
    fitted
        How many of its weeks are fitted. Any after those are to be forecast.
    cases
        The reported cases in each week, with NaN where there is no count.
    signal, covariates
        These are (week,) and (week, effect), with any blanks filled in.
    centre, spread
        The signal is (the wastewater, or its log, minus ``centre``) divided by ``spread``.
    """

    name: str
    rows: slice
    span: slice
    fitted: int
    weeks: pd.Index
    cases: Array
    signal: Array
    covariates: Array
    centre: float
    spread: float

    def level(self, coefficients: Array) -> Array:
        """The log-odds that the wastewater alone implies, with weeks along the last axis."""
        return coefficients[..., [INTERCEPT]] + coefficients[..., [SLOPE]] * self.signal

    def reporting_line(self, coefficients: Array) -> Array:
        """The log-odds of reporting before noise, with weeks along the last axis."""
        return coefficients[..., EFFECTS:] @ self.covariates.T


class Design:
    """A table under a choice of model.

    Parameters
    ----------
    table
        One row for each facility and week, in that order.
    fitted
        For a table that runs on past a fit: how many of each facility's weeks were fitted. Only
        those set the scales, so that coefficients keep their meaning.
    """

    def __init__(
        self, table: pd.DataFrame, options: Options, fitted: Mapping[str, int] | None = None
    ) -> None:
        self.table = table.reset_index(drop=True)
        self.options = options
        self.weeks = pd.Index(table["week"]).unique().sort_values()  # of any facility
        self.facilities = []
        for name, rows in self.table.groupby("facility", sort=False):
            fitted_weeks = fitted[str(name)] if fitted else len(rows)
            self.facilities.append(self._facility(str(name), rows, fitted_weeks))

    def _facility(self, name: str, rows: pd.DataFrame, fitted: int) -> Facility:
        """Work out a facility's signal and covariates. Its fitted weeks set their scales."""
        options = self.options
        filled = rows.ffill().bfill()
        signal = filled["wastewater"].to_numpy(dtype=float)
        covariates = np.empty((len(rows), len(options.covariates)))
        for position, covariate in enumerate(options.covariates):
            covariates[:, position] = _covariate(filled, covariate)
        centre = 0.0
        spread = 1 / options.signal_scale
        if options.link == "log":
            seen = signal[:fitted]
            non_detect = seen[seen > 0].min() / 2
            signal = np.log(np.where(signal > 0, signal, non_detect))
            centre = signal[:fitted].mean()
            spread = float(_sd_or_one(signal[:fitted]))
            centred = covariates - covariates[:fitted].mean(axis=0)
            standardised = centred / _sd_or_one(covariates[:fitted])
            covariates = np.column_stack([np.ones(len(rows)), standardised])
        first = self.weeks.get_loc(rows["week"].iloc[0])
        return Facility(
            name=name,
            rows=slice(rows.index[0], rows.index[-1] + 1),
            span=slice(first, first + len(rows)),
            fitted=fitted,
            weeks=pd.Index(rows["week"]),
            cases=rows["cases"].to_numpy(dtype=float),
            signal=(signal - centre) / spread,
            covariates=covariates,
            centre=centre,
            spread=spread,
        )

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """The design behind a fit."""
        require_fit(fit, __name__)
        return cls(fit.data, Options.of(fit))

    @property
    def names(self) -> Array:
        """The facilities' names, as labels for an axis."""
        return np.array([facility.name for facility in self.facilities], dtype=object)

    def blank(self, chains: int, draws: int) -> Array:
        """A (chain, draw, facility, week) array to fill in. Weeks outside a record stay NaN."""
        return np.full((chains, draws, len(self.facilities), len(self.weeks)), np.nan)

    def label(
        self, coefficients: Array, persistence: Array, weekly: Mapping[str, Array]
    ) -> xr.Dataset:
        """Label (chain, draw, facility, ...) arrays, naming the coefficients and adding totals."""
        options = self.options
        named = {
            "total_cases": np.nansum(weekly["true_cases"], axis=-1),
            "mean_p_case": np.nanmean(weekly["p_case"], axis=-1),
            "persistence": persistence[..., 0],
        }
        if options.link == "log":
            for position, name in enumerate(LOG_LINK_PARAMETERS):
                named[name] = coefficients[..., position]
        dims: dict[str, tuple[str, ...]] = dict.fromkeys(named, ("facility",))
        if options.order > 1:
            named["persistence"] = persistence
            dims["persistence"] = ("facility", "lag")
        if options.general:
            shared = named["reporting_intercept"]
            named["found"] = _share_found(weekly["true_cases"], weekly["p_report"])
            named["reported_intercept"] = named["intercept"] + log_expit(shared)
            dims["reported_intercept"] = ("facility",)
            named["reporting_intercept"] = shared[..., 0]
            dims["reporting_intercept"] = ()
        if options.covariates:
            named["reporting_effect"] = coefficients[..., -len(options.covariates) :]
            dims["reporting_effect"] = ("facility", "covariate")
        named.update(weekly)
        dims.update(dict.fromkeys(weekly, WEEKLY))
        coords = {
            "facility": self.names,
            "week": self.weeks,
            "covariate": np.array(options.covariates, dtype=object),
            "lag": np.arange(1, options.order + 1),
        }
        return label_draws(named, dims, coords)

    def coefficients(self, posterior: xr.Dataset, facility: Facility) -> Array:
        """Gather one facility's coefficients from labelled draws, as (chain, draw, coefficient)."""
        own = posterior.sel(facility=facility.name)
        if self.options.link == "log":
            parts = [own[name].to_numpy() for name in LOG_LINK_PARAMETERS]
        else:
            size = (own.sizes["chain"], own.sizes["draw"])
            parts = [np.zeros(size), np.ones(size)]
        if self.options.covariates:
            parts.append(own["reporting_effect"].to_numpy())
        return np.dstack(parts)

    def wastewater(self, facility: Facility, signal: Array) -> Array:
        """Turn a facility's signal back into the table's units. It is never below 0."""
        unscaled = facility.centre + facility.spread * signal
        if self.options.link == "log":
            return np.exp(unscaled)
        return np.maximum(unscaled, 0)


def _covariate(rows: pd.DataFrame, name: str) -> pd.Series:
    if name == "occupancy":
        return rows["population"] / rows["capacity"]
    if name == "population":
        return rows[name] / _POPULATION_UNIT
    return rows[name]


def _sd_or_one(values: Array) -> Array:
    """The sd down the first axis, or 1 for a constant, which cannot be scaled."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def _share_found(true_cases: Array, p_report: Array) -> Array:
    """The average of ``p_report`` over facilities and weeks, weighted by their true cases."""
    weights = true_cases + _LEAST_WEIGHT
    return np.nansum(weights * p_report, axis=(2, 3)) / np.nansum(weights, axis=(2, 3))
