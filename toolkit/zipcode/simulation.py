"""Simulated cities, after the paper's Eqs. A and B."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.special import expit

from toolkit.core.arguments import number, proportion, whole_number
from toolkit.core.data.covariates import standardised
from toolkit.core.data.shapes import made_up_map
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .inputs import read
from .model import DIMENSIONS, draw_counts
from .options import Options

# How much the areas differ in the paper's generator.
_INTERCEPT_SD = 0.1
_EFFECT_SD = 0.04
_SENSITIVITY_CONCENTRATION = 10  # a + b, of a beta distribution

_MOST_LOG_ODDS = 30  # beyond which a probability is all but 0 or 1
# In a made-up city, deprivation rises from one corner to the other, and the areas differ in size.
_DEPRIVATION_GRADIENT = 3
_DEPRIVATION_NOISE = 0.7
_POPULATION_SHAPE = 4  # of a gamma distribution, whose sd is then half of its mean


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
    for name, value in (("intercept", intercept), ("effect", effect)):
        number(name, value, -_MOST_LOG_ODDS, _MOST_LOG_ODDS, "It is on the log-odds scale.")
    proportion("sensitivity", sensitivity, "Give 0.6 for 60%.")
    number("specificity", specificity, 0, 1, "Give 0.99 for 99%.")
    rng = seeded(seed)
    if isinstance(areas, pd.DataFrame):
        table = read(areas.assign(cases=0), None, Options()).frame.reset_index(drop=True)
        shapes = None
    else:
        table, shapes = _make_up_areas(whole_number("areas", areas, 2), population, rng)

    # Each area's prevalence and sensitivity.
    intercepts = rng.normal(intercept, _INTERCEPT_SD, len(table))
    effects = rng.normal(effect, _EFFECT_SD, len(table))
    prevalence = expit(intercepts + effects * standardised(table["deprivation"]))
    successes = _SENSITIVITY_CONCENTRATION * sensitivity
    sensitivities = rng.beta(successes, _SENSITIVITY_CONCENTRATION - successes, len(table))

    # Its infections, and the cases that are reported.
    residents = table["population"].to_numpy()
    counts = draw_counts(residents, prevalence, sensitivities, specificity, rng)
    table["cases"] = counts.pop("cases")

    truth = {
        "prevalence": prevalence,
        "sensitivity": sensitivities,
        "specificity": specificity,
        "intercept": intercept,
        "effect": effect,
        # Deprivation has a variance of 1, so on average the two variances add up.
        "precision": 1 / (_INTERCEPT_SD**2 + _EFFECT_SD**2),
        "city_prevalence": np.average(prevalence, weights=residents),
        **counts,
    }
    variables = {name: (DIMENSIONS.get(name, ()), value) for name, value in truth.items()}
    return Simulation(
        data=table[["zip", "cases", "population", "deprivation"]],
        truth=xr.Dataset(variables, coords={"zip": np.asarray(table["zip"])}),
        shapes=shapes,
    )


def _make_up_areas(
    count: int, mean_population: int, rng: Generator
) -> tuple[pd.DataFrame, Mapping[str, object]]:
    """A table of ``zip``, ``population`` and ``deprivation``, and its map as GeoJSON."""
    names = [f"{code:05d}" for code in range(1, count + 1)]
    shapes, centres = made_up_map(names, rng)
    east, north = centres.T
    deprivation = rng.normal(_DEPRIVATION_GRADIENT * (east - north), _DEPRIVATION_NOISE)
    residents = rng.gamma(_POPULATION_SHAPE, mean_population / _POPULATION_SHAPE, count)
    columns = {
        "zip": names,
        "population": np.ceil(residents).astype("int64"),
        "deprivation": deprivation.round(3),
    }
    return pd.DataFrame(columns), shapes
