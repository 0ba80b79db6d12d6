"""A ZIP-code fit in words: its answer, whose belief that rests on, and what is amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers, share_in_words
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.priors import every_prior
from toolkit.core.intervals import in_words

from ..general import SURVEY_ACCURACY
from ..options import Options

WORDS = {
    "city_prevalence": "the share of residents infected",
    "found": "the share of infections reported",
    "prevalence": "an area's share infected",
    "sensitivity": "an area's share of infections reported",
    "specificity": "the share of uninfected residents who are not reported",
    "intercept": "the log-odds of infection in a typical area",
    "effect": "the effect of deprivation on the log-odds of infection",
    "precision": "how alike the areas are (one over a variance)",
    "prevalence_sd": "how much the areas differ in the log-odds of infection",
    "found_intercept": "the log-odds that an infection is reported in a typical area",
    "found_effect": "the effect of deprivation on the log-odds of being reported",
    "found_tilt": "how reporting changes where more are infected",
    "found_sd": "how much the areas differ in the log-odds of being reported",
    "survey_sensitivity": "the sensitivity of the survey's test",
    "survey_specificity": "the specificity of the survey's test",
}
_RARE = 0.001


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    cases, population = fit.data["cases"].sum(), fit.data["population"].sum()
    # One over an uncertain share has a long tail, which would drag a mean.
    city, median = fit.posterior["city_prevalence"], Options.of(fit).general
    rate, estimate = f"{cases / population:.2%}", in_words(city, ".2%", median=median)
    if cases / population < _RARE:
        rate = f"{1e5 * cases / population:.3g} per 100,000"
        estimate = in_words(1e5 * city, lambda x: f"{float(f'{x:.3g}'):,g}", median=median)
        estimate += " per 100,000"
    sentences = [
        f"Surveillance reported {cases:,} cases among {population:,} people ({rate}).",
        f"The model puts the share infected at {estimate}.",
    ]
    if "found" in fit.posterior:
        sentences.append(share_in_words(fit))
    return sentences


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    city = fit.posterior["city_prevalence"]
    if fit.data["cases"].sum() < _RARE * fit.data["population"].sum():
        return {"Infected per 100,000": 1e5 * city}
    return {"Infected, %": 100 * city}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    falls = dict(zip(SURVEY_ACCURACY, (0.9, 0.995), strict=True)) if "survey" in fit.options else {}
    fixed = {
        name: value for name, value in every_prior(fit.priors).items() if isinstance(value, float)
    }
    return other_numbers(
        fit, **{name: fixed[name] * falls[name] for name in falls if name in fixed}
    )
