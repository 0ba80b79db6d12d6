"""A ZIP-code fit in words, and what the command line's report shows of it."""

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers, share_in_words
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit, numbers_in_use
from toolkit.core.inference.model import Changes, Exhibit, Report
from toolkit.core.intervals import in_words

from .model import Priors
from .options import Options
from .plots.areas import plot_areas, plot_map, plot_predictive
from .plots.priors import plot_sensitivity, plot_shared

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
_RARE = 0.001  # a lower reported rate is hard to read as a percentage
_PER = 100_000  # so it is given for this many people
# A survey's test may be less accurate in the field than was stated. The report tries these factors.
_LESS_ACCURATE = {"survey_sensitivity": 0.9, "survey_specificity": 0.995}


def describe(fit: Fit[Priors]) -> list[str]:
    """The answer in plain sentences."""
    cases = fit.data["cases"].sum()
    population = fit.data["population"].sum()
    infected = fit.posterior["city_prevalence"]
    # The general form divides by an uncertain share. That gives a long tail, which drags a mean.
    general = Options.of(fit).general
    if _is_rare(fit):
        rate = f"{_PER * cases / population:.3g} per {_PER:,}"
        estimate = f"{in_words(_PER * infected, _three_digits, median=general)} per {_PER:,}"
    else:
        rate = f"{cases / population:.2%}"
        estimate = in_words(infected, ".2%", median=general)
    sentences = [
        f"Surveillance reported {cases:,} cases among {population:,} people ({rate}).",
        f"The model puts the share infected at {estimate}.",
    ]
    if general:
        sentences.append(share_in_words(fit))
    return sentences


def _is_rare(fit: Fit[Priors]) -> bool:
    return fit.data["cases"].sum() / fit.data["population"].sum() < _RARE


def _three_digits(value: float) -> str:
    """Such as ``1,230``, where the format ``.3g`` alone would give ``1.23e+03``."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}"


def _answers(fit: Fit[Priors]) -> dict[str, xr.DataArray]:
    """The draws of what a reader most wants to know."""
    infected = fit.posterior["city_prevalence"]
    if _is_rare(fit):
        return {f"Infected per {_PER:,}": _PER * infected}
    return {"Infected, %": 100 * infected}


def _assumptions(fit: Fit[Priors]) -> dict[str, Changes]:
    """Other values for what this fit takes as fixed, which can only be a survey's accuracy."""
    fixed = numbers_in_use(fit)
    lower = {name: factor * fixed[name] for name, factor in _LESS_ACCURATE.items() if name in fixed}
    return other_numbers(fit, **lower)


def _share_found_table(fit: Fit[Priors]) -> Exhibit:
    return by_share_found(fit, people=fit.data["population"].sum())


REPORT = Report(
    words=WORDS,
    figures=(
        ("Reported and estimated prevalence in each area", plot_areas),
        ("Sensitivity: each area's posterior against the prior", plot_sensitivity),
        ("What all areas share: the posterior against the prior", plot_shared),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
    map_figure=("Reported and estimated prevalence on the map", plot_map),
    tables={"share_found": _share_found_table},
    answers=_answers,
    assumptions=_assumptions,
)
