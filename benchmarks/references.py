"""Fit each general form by Stan's NUTS, and write the references that the tests compare with.

python -m benchmarks.references [MODEL ...]

The toolkit only makes the simulated tables, which are kept beside the references. Stan's inputs are
worked out here, and its programs are in ``peers/programs``.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit, ndtri

import toolkit
from benchmarks.peers import CHAINS, PROGRAMS

FOLDER = Path(__file__).parents[1] / "tests" / "reference"
FOUND = [0.15, 0.5]
_BELIEF = {"belief": [logit(FOUND).mean(), np.ptp(logit(FOUND)) / 2 / ndtri(0.975)]}
_SURVEY: dict[str, Any] = {
    "zip": ["", "00002", "00005"],
    "tested": [900, 200, 300],
    "positive": [70, 12, 31],
}


class Reference(NamedTuple):
    """A simulated table, the options of ``fit``, Stan's inputs, and the quantities to keep."""

    table: Callable[[], pd.DataFrame]
    options: dict[str, Any]
    inputs: Callable[[pd.DataFrame], dict[str, Any]]
    quantities: str
    acceptance: float = 0.95


def _standard(values: Any, ddof: int = 1) -> Any:
    values = np.asarray(values, dtype=float)
    return (values - values.mean(-1, keepdims=True)) / values.std(-1, ddof=ddof, keepdims=True)


def _columns(table: pd.DataFrame, *names: str) -> dict[str, Any]:
    return {name: table[name].to_numpy() for name in names}


def _zipcode(table: pd.DataFrame) -> dict[str, Any]:
    covers = np.array(
        [table["population"] * ((table["zip"] == z) | (not z)) for z in _SURVEY["zip"]]
    )
    return {
        **_columns(table, "cases", "population"),
        **{name: _SURVEY[name] for name in ("tested", "positive")},
        "areas": len(table),
        "deprivation": _standard(table["deprivation"]),
        "surveys": len(covers),
        "covers": covers / covers.sum(axis=1, keepdims=True),
    } | _BELIEF


def _prison(table: pd.DataFrame) -> dict[str, Any]:
    grid = table.pivot(index="facility", columns="week")
    return {
        "facilities": len(grid),
        "weeks": table["week"].nunique(),
        "cases": grid["cases"].to_numpy(),
        "signal": _standard(np.log(grid["wastewater"]), 0),
        "covariate": _standard(grid["population"] / grid["capacity"], 0),
    } | _BELIEF


def _svi2rt(table: pd.DataFrame) -> dict[str, Any]:
    day = (table["date"] - table["date"][0]).dt.days.to_numpy()
    periods = len(table) - 1  # each is 32 days, which takes two settings of transmission
    period = (1 + np.arange(day[-1]) // 32) * (np.arange(day[-1]) % 16 == 0)
    sizes = {"rounds": len(day), "day": day, "periods": periods, "period": period}
    return _columns(table, "tested", "positive") | sizes


def _betabinomial(table: pd.DataFrame) -> dict[str, Any]:
    day = (table["date"] - table["date"].min()).dt.days
    first = day.where(table["cases"] > 0).groupby(table["region"]).transform("min")
    elapsed = (day - first).clip(lower=0) / (day.max() + 7)
    return _columns(table, "tests", "cases", "population") | {
        "rows": len(table),
        "regions": table["region"].nunique(),
        "region": 1 + pd.factorize(table["region"])[0],
        "elapsed": elapsed.to_numpy(),
        "world": (elapsed > 0).groupby(day).transform("mean").to_numpy(),
        "covariate": table["suppression"].to_numpy(),
    }


def _pogit(table: pd.DataFrame) -> dict[str, Any]:
    return {
        **_columns(table, "cases", "population"),
        "rows": len(table),
        "areas": table["area"].nunique(),
        "area": 1 + pd.factorize(table["area"])[0],
        "on_incidence": _standard(table["contacts"]),
        "on_detection": _standard(table["tests"]),
    } | _BELIEF


def _rounds() -> pd.DataFrame:
    rounds = pd.DataFrame(
        {"date": pd.date_range("2021-01-04", periods=4, freq="32D"), "tested": 600}
    )
    truth: dict[str, Any] = {
        "psi": 0.1,
        "beta": 0.27,
        "gamma": 0.2,
        "rho": 0.003,
        "sensitivity": 0.9,
    }
    return toolkit.svi2rt.simulate(rounds, **truth, vaccination_rate=0, variant_seed=0, seed=1).data


REFERENCES = {
    "zipcode": Reference(
        lambda: toolkit.zipcode.simulate(12, population=1500, specificity=1, seed=1).data,
        {"found": FOUND, "survey": _SURVEY},
        _zipcode,
        "city_prevalence found intercept effect prevalence_sd found_intercept found_effect "
        "found_tilt found_sd survey_sensitivity survey_specificity prevalence sensitivity",
    ),
    "prison": Reference(
        lambda: toolkit.prison.simulate(3, weeks=30, link="log", seed=1).data,
        {"found": FOUND, "reporting": ["occupancy"]},
        _prison,
        "total_cases mean_p_case reporting_intercept intercept slope reporting_effect persistence",
    ),
    "svi2rt": Reference(
        _rounds,
        {"form": "general"},
        _svi2rt,
        "ever_infected reproduction_number gamma delta rho epsilon psi specificity sensitivity "
        "growth",
    ),
    "betabinomial": Reference(
        lambda: toolkit.betabinomial.simulate(8, 84, time_effect=-1, seed=1).data.iloc[::7],
        {"form": "general", "covariates": ["suppression"]},
        _betabinomial,
        "baseline trend spread constant_effect time_effect level_sd growth_sd test_precision "
        "case_precision test_intercept test_growth testing",
        0.995,
    ),
    "pogit": Reference(
        lambda: toolkit.pogit.simulate(10, 8, family="negbin", trend=0, seed=1).data,
        {"found": FOUND, "incidence": ["contacts"], "detection": ["tests"]},
        _pogit,
        "expected_unreported found incidence_intercept incidence_effect detection_intercept "
        "detection_effect overdispersion unstructured_sd",
    ),
}


def remake(name: str) -> None:
    """Write one model's table and reference. Rows are in the order of the toolkit's summary."""
    import stanli

    reference = REFERENCES[name]
    table = reference.table().reset_index(drop=True)
    program = stanli.Model(
        stan_file=PROGRAMS / f"general_{name}.stan", data=reference.inputs(table)
    )
    run = program.sample(
        chains=CHAINS, warmup=700, samples=2500, delta=reference.acceptance, seed=1, refresh=0
    )
    draws = {
        column: (("chain", "draw"), run.draws(column))
        for quantity in reference.quantities.split()
        for column in run.names
        if column.replace("[", ".").partition(".")[0] == quantity
    }
    summary = toolkit.summarise(xr.Dataset(draws))[["mean", "sd", "mcse_mean", "ess_bulk", "r_hat"]]
    table.to_csv(FOLDER / f"{name}-general-input.csv", index=False, lineterminator="\n")
    summary.rename_axis("parameter").to_csv(
        FOLDER / f"{name}-general.csv", float_format="%.5g", lineterminator="\n"
    )
    print(
        f"{name}: {sum(run.divergences)} divergences, R-hat {summary['r_hat'].max():.3f}, "
        f"{summary['ess_bulk'].min():,.0f} effective draws",
        flush=True,
    )


if __name__ == "__main__":
    for model in sys.argv[1:] or REFERENCES:
        remake(model)
