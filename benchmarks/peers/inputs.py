"""Each model's table as the arrays that its peers read.

Nothing here comes from the toolkit. The tables must be complete, and in the order of a fit's
``data``, so that the peers' draws line up with ours.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

Inputs = dict[str, Any]
Options = Mapping[str, Any]


def _standardised(values: NDArray[Any]) -> NDArray[np.float64]:
    return (values - values.mean()) / values.std(ddof=1)


def _grid(table: pd.DataFrame, unit: str, time: str) -> Callable[[str], NDArray[np.float64]]:
    """A function that lays a column out by (unit, time)."""
    units = table[unit].unique()
    if len(table) != len(units) * table[time].nunique():
        raise ValueError(f"The peers need a row for every {unit} and {time}.")
    return lambda name: np.array(
        table.pivot(index=unit, columns=time, values=name).loc[units], dtype=float, order="C"
    )


def zipcode(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each area."""
    return {
        "cases": table["cases"].to_numpy(dtype=float),
        "population": table["population"].to_numpy(dtype=float),
        "deprivation": _standardised(table["deprivation"].to_numpy(dtype=float)),
    }


def prison(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each facility and week."""
    grid = _grid(table, "facility", "week")
    return {
        "cases": grid("cases"),
        "level": 1000 * grid("wastewater"),
        "thousands": grid("population") / 1000,
        "occupancy": grid("population") / grid("capacity"),
    }


def svi2rt(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each day, with zeros where nobody was tested."""
    day = (table["date"] - table["date"].min()).dt.days
    counts = {name: np.bincount(day, table[name]) for name in ("tested", "positive")}
    assumed = {"alpha": 0.008813, "advantage": 1.5, "variant_seed": 0.001}
    return counts | assumed | {"days": day.max() + 1}


def betabinomial(table: pd.DataFrame, options: Options) -> Inputs:
    """Counts by region and day, and the design by (region, day, coefficient)."""
    grid = _grid(table, "region", "date")
    cases = grid("cases")
    day = np.arange(cases.shape[1])
    first_case = np.where(cases > 0, day, np.inf).min(axis=1, keepdims=True)
    elapsed = np.maximum(day - first_case, 0) / len(day)
    world = np.broadcast_to((elapsed > 0).mean(axis=0), cases.shape)
    covariates = [grid(name) for name in options["covariates"]]
    terms = [legvander(2 * elapsed - 1, 3), world, *covariates, *(x * elapsed for x in covariates)]
    return {
        "tests": grid("tests"),
        "cases": cases,
        "population": grid("population")[:, 0],
        "design": np.dstack(terms),
        "prior_sd": np.array([10, 5, 5, 5, 1] + [2, 2] * len(covariates), dtype=float),
    }


def pogit(table: pd.DataFrame, options: Options) -> Inputs:
    """Terms by (area, day, term), and the eigenvectors that make the map's prior diagonal."""
    grid, areas = _grid(table, "area", "date"), pd.Index(table["area"].unique())
    cases = grid("cases")
    polynomials = legvander(np.linspace(-1, 1, cases.shape[1]), 3)[:, 1:]
    trend = areas.isin(options["trend_areas"])[:, None, None] * polynomials
    incidence, detection = (
        [_standardised(grid(name)) for name in options[side]] for side in ("incidence", "detection")
    )
    touching = np.zeros((len(areas), len(areas)))
    one, other = (areas.get_indexer(side) for side in zip(*options["neighbours"], strict=True))
    touching[one, other] = touching[other, one] = 1
    roughness, patterns = np.linalg.eigh(np.diag(touching.sum(axis=1)) - touching)
    # A roughness of zero is the mean of a connected part, which the structured effect lacks.
    variance = np.divide(1, roughness, out=np.zeros(len(areas)), where=roughness > 1e-9)
    return {
        "cases": cases,
        "population": grid("population"),
        "incidence": np.dstack([*incidence, trend]),
        "detection": np.dstack(detection),
        "patterns": patterns,
        "pattern_variance": variance,
    }


INPUTS = {make.__name__: make for make in (zipcode, prison, svi2rt, betabinomial, pogit)}
