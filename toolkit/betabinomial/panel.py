"""A table laid out by region and date, with each region's outbreak clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.special import expit

from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import label_draws

from .model import DIMS, days_in_a_row
from .terms import design, draw_counts, join_coefficients, observed_log_odds, own_curves


@dataclass(frozen=True)
class Panel:
    """Counts by (region, date), zero where not ``present``, and what is known of each region."""

    coords: dict[str, Any]
    day: Array  # of each date, counted from the first
    present: Array
    tests: Array
    cases: Array
    population: Array
    covariates: Array
    step: int = 1  # the days that a row covers, as the clocks take it

    @classmethod
    def of(cls, table: pd.DataFrame, covariates: Sequence[str], general: bool = False) -> "Panel":
        """Lay out a checked table. In the paper's form every row is one day."""
        region, regions = pd.factorize(table["region"])
        dates, date = np.unique(table["date"].to_numpy(), return_inverse=True)
        grids = np.zeros((3, len(regions), len(dates)), dtype="int64")
        grids[:, region, date] = np.ones(len(table)), table["tests"], table["cases"]
        once = table.drop_duplicates("region")
        return cls(
            coords={"region": np.asarray(regions), "date": dates, "covariate": list(covariates)},
            day=(dates - dates[0]) / np.timedelta64(1, "D"),
            present=grids[0] > 0,
            tests=grids[1],
            cases=grids[2],
            population=once["population"].to_numpy(dtype="int64"),
            covariates=once[list(covariates)].to_numpy(dtype=float),
            step=days_in_a_row(table) if general else 1,
        )

    def elapsed(self, first_case: Array, day: Any) -> Array:
        """The days since a first case, as a share of the data's length; 0 until then."""
        return np.maximum(day - first_case, 0) / (self.day[-1] + self.step)

    @cached_property
    def clock(self) -> Array:
        """That for the table's own cases, by (region, date)."""
        first_case = np.where(self.cases > 0, self.day, np.inf).min(axis=1, keepdims=True)
        return self.elapsed(first_case, self.day)

    @cached_property
    def design(self) -> Array:
        """What each coefficient multiplies, by (region, date, coefficient)."""
        return design(self.clock, (self.clock > 0).mean(axis=0), self.covariates[:, None])

    def log_odds(self, parameters: Parameters) -> Array:
        """The hidden log-odds of infection, by (..., region, date)."""
        shared = np.tensordot(join_coefficients(parameters), self.design, axes=(-1, -1))
        return shared + own_curves(parameters, self.clock)

    def masked(self, values: Array) -> Array:
        """Put NaN in the cells that the table does not have."""
        return values if self.present.all() else np.where(self.present, values, np.nan)

    def label(self, arrays: Parameters) -> xr.Dataset:
        """Name the axes of (chain, draw, ...) arrays."""
        own = {"test_intercept": ("region",)} if "test_growth" in arrays else {}
        return label_draws(arrays, DIMS | own, self.coords)


def run_forwards(
    panel: Panel,
    parameters: Parameters,
    link: str,
    base_positivity: float,
    rng: Generator,
    as_published: bool = False,
) -> dict[str, Array]:
    """Draw new counts for a panel's cells, a day at a time, since cases start the clocks.

    ``as_published`` follows the paper's generator where it differs from the model: the first
    region has a case on the day before the data, clocks run a day late, and ``world`` is the
    share of regions that had a case yesterday.
    """
    coefficients = join_coefficients(parameters)
    shape = (*coefficients.shape[:-1], *panel.present.shape)
    rate, (tests, cases) = np.empty(shape), np.empty((2, *shape), dtype="int64")
    first_case = np.full((*shape[:-1], 1), np.inf)
    if as_published:
        first_case[..., 0, :] = -1
    had_case = np.isfinite(first_case)
    for date, day in enumerate(panel.day):
        today = np.s_[..., date : date + 1]
        elapsed = panel.elapsed(first_case, day)
        world = (had_case if as_published else elapsed > 0).mean(axis=-2, keepdims=True)
        terms = design(elapsed, world, panel.covariates[:, None])
        log_odds = np.einsum("...rdk,...k->...rd", terms, coefficients) + own_curves(
            parameters, elapsed
        )
        chances = observed_log_odds(parameters, log_odds, elapsed, link, base_positivity)
        rate[today] = expit(log_odds)
        tests[today], cases[today] = draw_counts(parameters, *chances, panel.population, rng)
        had_case = (cases[today] > 0) & panel.present[today]
        first_case = np.minimum(first_case, np.where(had_case, day + as_published, np.inf))
    return {"infection_rate": rate, "tests": tests, "cases": cases}
