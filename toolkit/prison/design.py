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
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_expit

from toolkit.core.arrays import Array
from toolkit.core.inference.fit import Fit, label_draws, require_fit
from toolkit.core.inference.priors import chosen_by_user

from .options import Options

INTERCEPT, SLOPE, EFFECTS = range(3)
LOG_LINK_PARAMETERS = ("intercept", "slope", "reporting_intercept")
WEEKLY = ("facility", "week")


@dataclass(frozen=True)
class Facility:
    """One facility's weeks, in order.

    Attributes
    ----------
    rows
        Its place in the table.
    cases
        NaN where there is no count.
    centre, spread
        The signal is (the wastewater, or its log, minus ``centre``) divided by ``spread``.
    """

    name: str
    rows: slice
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
    fitted
        For a table that runs on past a fit: how many of each facility's weeks were fitted. Only
        those set the scales, so that coefficients keep their meaning.
    """

    def __init__(
        self, table: pd.DataFrame, options: Options, fitted: Mapping[str, int] | None = None
    ) -> None:
        self.table = table.reset_index(drop=True)
        self.options = options
        self.general = options.general
        self.link = options.link
        self.order = options.order
        self.reporting = options.covariates
        self.signal_scale = options.signal_scale
        self.facilities = [
            self._facility(str(name), rows, fitted[str(name)] if fitted else len(rows))
            for name, rows in self.table.groupby("facility", sort=False)
        ]

    @classmethod
    def of(cls, fit: Fit) -> "Design":
        """The design behind a fit."""
        require_fit(fit, __name__)
        return cls(fit.data, Options.of(fit))

    @cached_property
    def weeks(self) -> pd.Index:
        """Every week of any facility."""
        return pd.Index(self.table["week"]).unique().sort_values()

    def _facility(self, name: str, rows: pd.DataFrame, fitted: int) -> Facility:
        filled = rows.ffill().bfill()
        signal = filled["wastewater"].to_numpy(dtype=float)
        covariates = np.empty((len(rows), len(self.reporting)))
        for position, covariate in enumerate(self.reporting):
            covariates[:, position] = _covariate(filled, covariate)
        centre, spread = 0.0, 1 / self.signal_scale
        if self.link == "log":
            seen = signal[:fitted]
            signal = np.log(np.where(signal > 0, signal, seen[seen > 0].min() / 2))
            centre, spread = map(float, _scale(signal[:fitted]))
            middle, width = _scale(covariates[:fitted])
            covariates = np.column_stack([np.ones(len(rows)), (covariates - middle) / width])
        return Facility(
            name=name,
            rows=slice(rows.index[0], rows.index[-1] + 1),
            weeks=pd.Index(rows["week"]),
            cases=rows["cases"].to_numpy(dtype=float),
            signal=(signal - centre) / spread,
            covariates=covariates,
            centre=centre,
            spread=spread,
        )

    def by_reports(self, priors: Any) -> bool:
        """Whether the prior for ``reported_intercept`` stands in for that for ``intercept``."""
        return self.general and "intercept" not in chosen_by_user(priors)

    def coefficient_priors(self, priors: Any, share: float = 0.0) -> tuple[Array, Array]:
        """The prior means and sds of a facility's coefficients. An sd of 0 marks a fixed one.

        In the general form they are given ``share``, the reporting intercept of all facilities.
        """
        leading = (priors.intercept, priors.slope, priors.reporting_intercept)
        pairs = (
            [(p.mean, p.sd) for p in leading] if self.link == "log" else [(0.0, 0.0), (1.0, 0.0)]
        )
        if self.general:
            pairs[EFFECTS] = share, 0
        if self.by_reports(priors):
            reported = priors.reported_intercept
            pairs[INTERCEPT] = reported.mean - log_expit(share), reported.sd
        pairs += [(priors.reporting_effect.mean, priors.reporting_effect.sd)] * len(self.reporting)
        means, sds = np.array(pairs, dtype=float).T
        return means.copy(), sds.copy()

    def blank(self, *leading: int) -> Array:
        """An array that ends in (facility, week), with NaN in any cell that is in no record."""
        size = (*leading, len(self.facilities), len(self.weeks))
        whole = all(len(facility.weeks) == len(self.weeks) for facility in self.facilities)
        return np.zeros(size) if whole else np.full(size, np.nan)

    def span(self, facility: Facility) -> slice:
        """Where a facility's weeks lie among all the weeks."""
        first = int(self.weeks.searchsorted(facility.weeks[0]))
        return slice(first, first + len(facility.weeks))

    def label(self, arrays: Mapping[str, Array]) -> xr.Dataset:
        """Label (chain, draw, facility, ...) arrays, naming the coefficients and adding totals."""
        named, dims = {}, dict[str, tuple[str, ...]]()
        weekly = dict(arrays)
        if "coefficients" in weekly:
            coefficients, persistence = weekly.pop("coefficients"), weekly.pop("persistence")
            named["total_cases"] = np.nansum(weekly["true_cases"], axis=-1)
            named["mean_p_case"] = np.nanmean(weekly["p_case"], axis=-1)
            named["persistence"] = persistence if self.order > 1 else persistence[..., 0]
            if self.link == "log":
                for position, name in enumerate(LOG_LINK_PARAMETERS):
                    named[name] = coefficients[..., position]
            dims = dict.fromkeys(named, ("facility",))
            if self.general:
                named |= _shared(coefficients, weekly)
                dims |= {"reporting_intercept": (), "reported_intercept": ("facility",)}
            if self.order > 1:
                dims["persistence"] = ("facility", "lag")
            if self.reporting:
                named["reporting_effect"] = coefficients[..., -len(self.reporting) :]
                dims["reporting_effect"] = ("facility", "covariate")
        coords = {
            "facility": np.array([facility.name for facility in self.facilities], dtype=object),
            "week": self.weeks,
            "covariate": np.array(self.reporting, dtype=object),
            "lag": np.arange(1, self.order + 1),
        }
        return label_draws(named | weekly, dims | dict.fromkeys(weekly, WEEKLY), coords)

    def parameters(self, draws: xr.Dataset, facility: str) -> tuple[Array, Array]:
        """One facility's coefficients and lags, each as (chain, draw, position)."""
        own = draws.sel(facility=facility)
        size = (own.sizes["chain"], own.sizes["draw"])
        if self.link == "log":
            parts = [own[name].to_numpy() for name in LOG_LINK_PARAMETERS]
        else:
            parts = [np.zeros(size), np.ones(size)]
        if self.reporting:
            parts.append(own["reporting_effect"].to_numpy())
        return np.dstack(parts), own["persistence"].to_numpy().reshape(*size, self.order)


def _shared(coefficients: Array, weekly: Mapping[str, Array]) -> dict[str, Array]:
    """What the general form adds. ``found`` weighs each week by its true cases."""
    share, weights = coefficients[..., EFFECTS], weekly["true_cases"] + 1e-9
    found, total = (np.nansum(x, axis=(-2, -1)) for x in (weights * weekly["p_report"], weights))
    return {
        "found": found / total,
        "reporting_intercept": share[..., 0],
        "reported_intercept": coefficients[..., INTERCEPT] + log_expit(share),
    }


def _covariate(rows: pd.DataFrame, name: str) -> pd.Series:
    if name == "occupancy":
        return rows["population"] / rows["capacity"]
    return rows[name] / 1000 if name == "population" else rows[name]


def _scale(values: Array) -> tuple[Array, Array]:
    """The mean and sd down the first axis, with 1 for the sd of a constant."""
    return values.mean(axis=0), np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)
