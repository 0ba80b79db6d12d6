"""Each model's table as the arrays that its peers read.

Nothing here comes from the toolkit. The tables must be complete, and in the order of a fit's
``data``, so that the peers' draws line up with ours. Each program takes the inputs that it needs.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.special import logit, ndtri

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
    regression = options.get("prevalence_model") != "uniform"
    covariate = table["deprivation"] if regression else table.index  # which is then not used
    return {
        "areas": len(table),
        "regression": int(regression),
        "highest": 1.0 if regression else 0.1,
        "cases": table["cases"].to_numpy(dtype=float),
        "population": table["population"].to_numpy(dtype=float),
        "deprivation": _standardised(covariate.to_numpy(dtype=float)),
    }


def prison(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each facility and week."""
    grid = _grid(table, "facility", "week")
    return {
        "facilities": table["facility"].nunique(),
        "weeks": table["week"].nunique(),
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
    design, tests, people = np.dstack(terms), grid("tests"), grid("population")
    tested = np.flatnonzero(tests)
    return {
        "tests": tests,
        "cases": cases,
        "population": people[:, 0],
        "design": design,
        "prior_sd": np.array([10, 5, 5, 5, 1] + [2, 2] * len(covariates), dtype=float),
        # The same row by row, for Stan.
        "rows": cases.size,
        "regions": len(cases),
        "terms": design.shape[-1],
        "rows_design": design.reshape(cases.size, -1),
        "region": 1 + np.arange(cases.size) // len(day),
        "rows_tests": tests.ravel().astype(int),
        "rows_population": people.ravel().astype(int),
        "with_tests": len(tested),
        "tested": tested + 1,
        "tested_cases": cases.ravel()[tested].astype(int),
        "typical_world": np.average(world, weights=tests > 0),
        "typical_odds": logit(np.median(tests / people)),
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
    sides = {"incidence": np.dstack([*incidence, trend]), "detection": np.dstack(detection)}
    return {
        **sides,
        **{f"on_{side}": x.shape[-1] for side, x in sides.items()},
        **{f"rows_{side}": x.swapaxes(0, 1).reshape(cases.size, -1) for side, x in sides.items()},
        "areas": len(areas),
        "days": cases.shape[1],
        "cases": cases,
        "population": grid("population"),
        "patterns": patterns,
        "pattern_variance": variance,
    }


def _columns(table: pd.DataFrame, *names: str) -> Inputs:
    return {name: table[name].to_numpy() for name in names}


def _belief(options: Options) -> Inputs:
    ends = logit(options["found"])
    return {"belief": [ends.mean(), np.ptp(ends) / 2 / ndtri(0.975)]}


def general_zipcode(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each area, and each area's weight in each survey."""
    survey = options["survey"]
    covers = np.array(
        [table["population"] * ((table["zip"] == z) | (not z)) for z in survey["zip"]]
    )
    return {
        **_columns(table, "cases", "population"),
        **{name: survey[name] for name in ("tested", "positive")},
        "areas": len(table),
        "deprivation": _standardised(table["deprivation"].to_numpy()),
        "surveys": len(covers),
        "covers": covers / covers.sum(axis=1, keepdims=True),
    } | _belief(options)


def general_prison(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each facility and week, standardised within the facility."""
    inputs, signal = prison(table, options), np.log(_grid(table, "facility", "week")("wastewater"))
    within = {
        name: (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        for name, x in {"signal": signal, "covariate": inputs["occupancy"]}.items()
    }
    return inputs | within | {"cases": inputs["cases"].astype(int)} | _belief(options)


def general_svi2rt(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each round. They must be 32 days apart."""
    day = (table["date"] - table["date"][0]).dt.days.to_numpy()
    periods = len(table) - 1  # each takes two settings of transmission
    period = (1 + np.arange(day[-1]) // 32) * (np.arange(day[-1]) % 16 == 0)
    sizes = {"rounds": len(day), "day": day, "periods": periods, "period": period}
    return _columns(table, "tested", "positive") | sizes


def general_betabinomial(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each row, which must be a week."""
    day = (table["date"] - table["date"].min()).dt.days
    first = day.where(table["cases"] > 0).groupby(table["region"]).transform("min")
    elapsed = (day - first).clip(lower=0).fillna(0) / (day.max() + 7)
    return _columns(table, "tests", "cases", "population") | {
        "rows": len(table),
        "regions": table["region"].nunique(),
        "region": 1 + pd.factorize(table["region"])[0],
        "elapsed": elapsed.to_numpy(),
        "world": (elapsed > 0).groupby(day).transform("mean").to_numpy(),
        "covariate": table[options["covariates"][0]].to_numpy(),
    }


def general_pogit(table: pd.DataFrame, options: Options) -> Inputs:
    """One value for each row, with one covariate on each side."""
    sides = ("incidence", "detection")
    return {
        **_columns(table, "cases", "population"),
        **{f"on_{side}": _standardised(table[options[side][0]].to_numpy()) for side in sides},
        "rows": len(table),
        "areas": table["area"].nunique(),
        "area": 1 + pd.factorize(table["area"])[0],
    } | _belief(options)


INPUTS = {
    make.__name__: make
    for make in (
        *(zipcode, prison, svi2rt, betabinomial, pogit),
        *(general_zipcode, general_prison, general_svi2rt, general_betabinomial, general_pogit),
    )
}
