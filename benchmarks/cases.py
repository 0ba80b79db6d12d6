"""The tables on which the toolkit is set beside its peers: some to time, and some as references."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

import toolkit
from toolkit import betabinomial, datasets, pogit, prison, svi2rt, zipcode

Options = dict[str, Any]
_FOUND = [0.15, 0.5]
_SURVEY = {"zip": ["", "00002", "00005"], "tested": [900, 200, 300], "positive": [70, 12, 31]}
_TREND_AREAS = "Brimbank,Casey,Greater Dandenong,Hume,Melton,Moreland,Whittlesea,Wyndham"
# What is compared, for each of the peers' programs.
_QUANTITIES = {
    "zipcode": "intercept effect precision specificity city_prevalence prevalence sensitivity",
    "prison": "persistence reporting_effect mean_p_case",
    "svi2rt": "beta beta_vaccinated gamma delta rho epsilon psi specificity sensitivity",
    "betabinomial": "baseline trend spread constant_effect time_effect finding test_intercept "
    "test_precision case_precision finding_x_constant_effect finding_x_time_effect",
    "pogit": "incidence_intercept incidence_effect detection_intercept detection_effect trend "
    "guessing structured_sd unstructured_sd expected_unreported",
    "general_zipcode": "city_prevalence found intercept effect prevalence_sd found_intercept "
    "found_effect found_tilt found_sd survey_sensitivity survey_specificity prevalence sensitivity",
    "general_prison": "total_cases mean_p_case reporting_intercept intercept slope "
    "reporting_effect persistence",
    "general_svi2rt": "ever_infected reproduction_number gamma delta rho epsilon psi specificity "
    "sensitivity growth",
    "general_betabinomial": "baseline trend spread constant_effect time_effect level_sd growth_sd "
    "test_precision case_precision test_intercept test_growth testing",
    "general_pogit": "expected_unreported found incidence_intercept incidence_effect "
    "detection_intercept detection_effect overdispersion unstructured_sd",
}


class Case(NamedTuple):
    """The peers' program, what makes the table and the options of ``fit``, and any real source."""

    program: str
    make: Callable[[], tuple[pd.DataFrame, Options]]
    dataset: str = ""

    @property
    def model(self) -> str:
        """The toolkit's name for the model."""
        return self.program.removeprefix("general_")

    def quantities(self, fit: toolkit.Fit) -> list[str]:
        """The variables to compare."""
        return [name for name in _QUANTITIES[self.program].split() if name in fit.posterior]


def _victoria() -> tuple[pd.DataFrame, Options]:
    victoria = datasets.victoria()
    assert victoria.neighbours is not None
    return victoria.data, {
        "incidence": ["second_dose", "vaccination_centres"],
        "detection": ["tests", "min_temperature", "north_wind"],
        "neighbours": victoria.neighbours.to_numpy().tolist(),
        "trend_areas": _TREND_AREAS.split(","),
    }


def outbreak(areas: int, days: int, population: int = 85_000) -> tuple[pd.DataFrame, Options]:
    """A simulated table for the paper's Poisson-logistic model, with its map."""
    simulated = pogit.simulate(areas, days, population=population, seed=1)
    return simulated.data, simulated.options


def regions(count: int) -> tuple[pd.DataFrame, Options]:
    """A table from the beta-binomial paper's generator."""
    simulated = betabinomial.simulate(count, link="rate", as_published=True, seed=1)
    return simulated.data, {"covariates": ["suppression"]}


def _city(areas: int, population: int) -> Case:
    def make() -> tuple[pd.DataFrame, Options]:
        city = zipcode.simulate(areas, population=population, specificity=1, seed=1)
        return city.data, {"found": _FOUND, "survey": _SURVEY}

    return Case("general_zipcode", make)


def _facilities(count: int, weeks: int) -> Case:
    options = {"found": _FOUND, "reporting": ["occupancy"]}
    return Case(
        "general_prison", lambda: (prison.simulate(count, weeks, link="log", seed=1).data, options)
    )


def _rounds() -> tuple[pd.DataFrame, Options]:
    dates = pd.date_range("2021-01-04", periods=4, freq="32D")
    truth: Options = {"psi": 0.1, "beta": 0.27, "gamma": 0.2, "rho": 0.003, "sensitivity": 0.9}
    rounds = pd.DataFrame({"date": dates, "tested": 600})
    epidemic = svi2rt.simulate(rounds, **truth, vaccination_rate=0, variant_seed=0, seed=1)
    return epidemic.data, {"form": "general"}


def _weeks(count: int) -> Case:
    def make() -> tuple[pd.DataFrame, Options]:
        daily = betabinomial.simulate(count, 84, time_effect=-1, seed=1).data
        return daily.iloc[::7], {"form": "general", "covariates": ["suppression"]}

    return Case("general_betabinomial", make)


def _areas(count: int, days: int) -> Case:
    def make() -> tuple[pd.DataFrame, Options]:
        table = pogit.simulate(count, days, family="negbin", trend=0, seed=1).data
        return table, {"found": _FOUND, "incidence": ["contacts"], "detection": ["tests"]}

    return Case("general_pogit", make)


# By the name of the file in tests/reference.
REFERENCES = {
    "zipcode": Case("zipcode", lambda: (zipcode.simulate(25, seed=1).data, {})),
    "zipcode-philadelphia": Case(
        "zipcode", lambda: (datasets.philadelphia().data, {}), "philadelphia"
    ),
    "zipcode-philadelphia-uniform": Case(
        "zipcode",
        lambda: (datasets.philadelphia().data, {"prevalence_model": "uniform"}),
        "philadelphia",
    ),
    "zipcode-general": _city(12, 1500),
    "prison": Case("prison", lambda: (prison.simulate(seed=1).data, {})),
    "prison-general": _facilities(3, 30),
    "svi2rt": Case("svi2rt", lambda: (svi2rt.simulate(16, tested=200, seed=1).data, {})),
    "svi2rt-louisville": Case("svi2rt", lambda: (datasets.louisville().data, {}), "louisville"),
    "svi2rt-general": Case("general_svi2rt", _rounds),
    "betabinomial": Case("betabinomial", lambda: regions(50)),
    "betabinomial-general": _weeks(8),
    "pogit": Case("pogit", lambda: outbreak(20, 21)),
    "pogit-victoria": Case("pogit", _victoria, "victoria"),
    "pogit-general": _areas(10, 8),
}
_PAPERS = ("zipcode-philadelphia", "prison", "svi2rt-louisville", "betabinomial", "pogit-victoria")
_GENERAL = (
    *(_city(47, 10_000), _facilities(6, 60), REFERENCES["svi2rt-general"]),
    *(_weeks(20), _areas(30, 14)),
)
TIMED = {case.program: case for case in (*(REFERENCES[name] for name in _PAPERS), *_GENERAL)}
