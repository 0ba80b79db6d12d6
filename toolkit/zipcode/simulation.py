"""Simulated cities, after the paper's Eqs. A and B."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from toolkit.core.arguments import number, proportion, whole_number
from toolkit.core.data.covariates import standardised
from toolkit.core.data.shapes import made_up_map
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .inputs import read
from .model import PER_AREA, draw_counts
from .options import Options

_INTERCEPT_SD, _EFFECT_SD = 0.1, 0.04
_SENSITIVITY_CONCENTRATION = 10


def simulate(
    areas: int | pd.DataFrame = 47,
    *,
    population: int = 34_000,
    intercept: float = -3.5,
    effect: float = 0.04,
    sensitivity: float = 0.6,
    specificity: float = 0.99,
    seed: int | None = None,
) -> Simulation:
    """Simulate infections in a city, and the cases that its surveillance reports.

    Parameters
    ----------
    areas
        How many areas to make up, with a map; or a table of ``zip``, ``population`` and
        ``deprivation`` whose areas are to be used.
    population
        The mean number of residents in a made-up area. A table's areas keep their own.
    intercept, effect
        The means of lambda_0 and lambda_1. As in the paper, each area draws its own pair, with
        sds 0.1 and 0.04. Intercepts of -4.5, -3.5 and -3 give prevalences near 1%, 3% and 5%.
    sensitivity
        The mean of the areas' sensitivities, which are beta with an sd near 0.15.
    specificity
        The share of the uninfected who are not reported.
    seed
        The same seed gives the same city.
    """
    whole_number("population", population, 1)
    number("intercept", intercept, -30, 30, "It is on the log-odds scale.")
    number("effect", effect, -30, 30, "It is on the log-odds scale.")
    proportion("sensitivity", sensitivity, "Give 0.6 for 60%.")
    number("specificity", specificity, 0, 1, "Give 0.99 for 99%.")
    rng = seeded(seed)
    if isinstance(areas, pd.DataFrame):
        table, shapes = (
            read(areas.assign(cases=0), None, Options()).frame.reset_index(drop=True),
            None,
        )
    else:
        table, shapes = _make_up_areas(whole_number("areas", areas, 2), population, rng)
    size, residents = len(table), table["population"].to_numpy()
    deprivation = standardised(table["deprivation"])
    prevalence = expit(
        rng.normal(intercept, _INTERCEPT_SD, size)
        + rng.normal(effect, _EFFECT_SD, size) * deprivation
    )
    a = _SENSITIVITY_CONCENTRATION * sensitivity
    found = rng.beta(a, _SENSITIVITY_CONCENTRATION - a, size)
    counts = draw_counts(residents, prevalence, found, specificity, rng)
    table["cases"] = counts.pop("cases")
    truth = {
        "prevalence": prevalence,
        "sensitivity": found,
        "specificity": specificity,
        "intercept": intercept,
        "effect": effect,
        "precision": 1 / (_INTERCEPT_SD**2 + _EFFECT_SD**2),
        "city_prevalence": np.average(prevalence, weights=residents),
        **counts,
    }
    return Simulation(
        data=table[["zip", "cases", "population", "deprivation"]],
        truth=xr.Dataset(
            {name: (PER_AREA.get(name, ()), value) for name, value in truth.items()},
            coords={"zip": np.asarray(table["zip"])},
        ),
        shapes=shapes,
    )


def _make_up_areas(
    size: int, population: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict]:
    names = [f"{code:05d}" for code in range(1, size + 1)]
    shapes, centres = made_up_map(names, rng)
    deprivation = 3 * (centres[:, 0] - centres[:, 1]) + rng.normal(0, 0.7, size)
    residents = np.ceil(rng.gamma(4, population / 4, size)).astype("int64")
    table = {"zip": names, "population": residents, "deprivation": deprivation.round(3)}
    return pd.DataFrame(table), shapes
