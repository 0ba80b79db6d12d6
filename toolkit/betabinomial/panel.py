"""A table laid out by region and date, with each region's outbreak clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arrays import Array, Indices, Mask, Numbers
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import label_draws

from .general import OWN_EFFECTS, OWN_TESTING
from .model import EFFECTS, PRODUCTS, days_in_a_row
from .options import Options
from .terms import design, join_coefficients, own_curves


@dataclass(frozen=True)
class Panel:
    """Counts by (region, date), and what is known of each region.

    A *cell* is one region on one date. Indexing by ``present`` gives the cells that the table has,
    region by region.
    """

    regions: Array
    dates: Array
    covariate_names: Sequence[str]
    present: Mask  # (region, date), like the next two
    tests: Array  # 0 where not present
    cases: Array
    population: Array  # (region,)
    covariates: Array  # (region, covariate)
    step: int  # the days that a row covers, as the clocks take it

    @classmethod
    def of(cls, table: pd.DataFrame, options: Options) -> "Panel":
        """Lay out a checked table. In the paper's form every row is one day."""
        region, regions = pd.factorize(table["region"])
        dates, date = np.unique(table["date"].to_numpy(), return_inverse=True)

        def as_grid(values: pd.Series | int) -> Array:
            grid = np.zeros((len(regions), len(dates)), dtype="int64")
            grid[region, date] = values
            return grid

        by_region = table.drop_duplicates("region")
        return cls(
            regions=np.asarray(regions),
            dates=dates,
            covariate_names=options.covariates,
            present=as_grid(1) > 0,
            tests=as_grid(table["tests"]),
            cases=as_grid(table["cases"]),
            population=by_region["population"].to_numpy(dtype="int64"),
            covariates=by_region[list(options.covariates)].to_numpy(dtype=float),
            step=days_in_a_row(table) if options.general else 1,
        )

    @cached_property
    def day(self) -> Array:
        """The number of each date, in days from the first."""
        return (self.dates - self.dates[0]) / np.timedelta64(1, "D")

    @cached_property
    def edges(self) -> Indices:
        """Among the cells that are present, region r has those from edges[r] up to edges[r + 1]."""
        return np.append(0, self.present.sum(axis=1).cumsum())

    @cached_property
    def people(self) -> Array:
        """The population of each cell that is present."""
        return self.population.repeat(np.diff(self.edges))

    def elapsed(self, first_case: Array, day: Numbers) -> Array:
        """The days since a first case, as a share of the data's length; 0 until then."""
        return np.maximum(day - first_case, 0) / (self.day[-1] + self.step)

    @cached_property
    def clock(self) -> Array:
        """``elapsed`` for the table's own cases, by (region, date)."""
        first_case = np.where(self.cases > 0, self.day, np.inf).min(axis=1, keepdims=True)
        return self.elapsed(first_case, self.day)

    @cached_property
    def design(self) -> Array:
        """What each coefficient multiplies, by (region, date, coefficient)."""
        world = (self.clock > 0).mean(axis=0)
        return design(self.clock, world, self.covariates)

    def log_odds(self, parameters: Parameters) -> Array:
        """The hidden log-odds of infection, by (..., region, date)."""
        shared = np.tensordot(join_coefficients(parameters), self.design, axes=(-1, -1))
        return shared + own_curves(parameters, self.clock)

    def masked(self, values: Array) -> Array:
        """Put NaN in the cells that the table does not have."""
        return values if self.present.all() else np.where(self.present, values, np.nan)

    def label(self, arrays: Parameters) -> xr.Dataset:
        """Name the axes of (chain, draw, ...) arrays."""
        is_general = "test_growth" in arrays
        regional = (*OWN_EFFECTS, *OWN_TESTING) if is_general else ("testing",)
        dims = {"trend": ["term"]}
        dims |= {name: ["region"] for name in regional}
        dims |= {name: ["covariate"] for name in EFFECTS + PRODUCTS}
        dims |= {name: ["region", "date"] for name in ("infection_rate", "tests", "cases")}
        labels = {"region": self.regions, "date": self.dates}
        labels["covariate"] = np.asarray(self.covariate_names)
        return label_draws(arrays, dims, labels)
