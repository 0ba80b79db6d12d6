"""A ZIP-code fit in words: its answer, whose belief that rests on, and what is amiss."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import expit

from toolkit.core.data.covariates import standardised
from toolkit.core.inference.concerns import thinned
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import (
    HOW_TO_BE_GENERAL,
    against_belief,
    is_general,
    other_numbers,
    percent,
    share_in_words,
    whose_belief,
)
from toolkit.core.inference.priors import chosen_by_user, every_prior
from toolkit.core.intervals import ends, in_words

from ..general import SURVEY_ACCURACY, positive_rate
from ..inputs import Survey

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
_RARE, _MANY_FALSE, _FALLING = 0.001, 0.25, 0.01


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    cases, population = fit.data["cases"].sum(), fit.data["population"].sum()
    # One over an uncertain share has a long tail, which would drag a mean.
    city, median = fit.posterior["city_prevalence"], is_general(fit.options)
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


def _accuracy(prior: float | Distribution) -> str:
    return (
        f"about {percent(prior.moments()[0])}"
        if isinstance(prior, Distribution)
        else percent(prior)
    )


def belief(fit: Fit) -> str:
    """Whose belief sets the level."""
    chosen, survey = chosen_by_user(fit.priors), Survey.of(fit.data, fit.options)
    if not is_general(fit.options):
        low, high = fit.priors.sensitivity.quantile(ends())
        said = whose_belief(low, high, "sensitivity" in chosen, "made for Philadelphia in 2020")
        return said + " This form assumes that deprivation has no bearing on that share." * (
            "effect" in fit.posterior
        )
    if not len(survey.area):
        theirs = bool(fit.options["found"] or chosen & {"sensitivity", "found_intercept"})
        low, high = expit(fit.priors.found_intercept.quantile(ends()))
        return whose_belief(low, high, theirs, "which is only a wide guess")
    se, sp = (_accuracy(getattr(fit.priors, name)) for name in SURVEY_ACCURACY)
    whose = (
        "as you stated"
        if chosen >= set(SURVEY_ACCURACY)
        else "which unless you set them are a typical test's"
    )
    also = ""
    if fit.options["found"]:
        also = ", and on your belief that between {} and {} of infections are reported".format(
            *map(percent, fit.options["found"])
        )
    return (
        f"The level of this answer rests on the survey of {survey.tested.sum():,} people, with a "
        f"test of sensitivity {se} and specificity {sp}, {whose}{also}."
    )


def remedy(fit: Fit) -> str:
    """What to do when the model does not suit the data."""
    if not is_general(fit.options):
        return f"Instead, {HOW_TO_BE_GENERAL}."
    return (
        "Check the table and any survey, and then widen the belief with found= or priors= "
        "(--found, --prior)."
    )


def checks(fit: Fit) -> Iterator[str]:
    """The ZIP-code model's own concerns."""
    draws, people = thinned(fit).posterior, fit.data["population"].to_numpy()
    cases, infected = fit.data["cases"].sum(), float(draws["city_prevalence"].mean()) * people.sum()
    if "specificity" in draws and "specificity" not in chosen_by_user(fit.priors) and cases:
        false = float(
            ((1 - draws["specificity"]) * (1 - draws["prevalence"]) * people).sum("zip").mean()
        )
        if false > _MANY_FALSE * cases or infected < cases:
            below = ", and so finds fewer infected than were reported" * bool(infected < cases)
            yield (
                f"The model calls {min(false / cases, 1):.0%} of the reported cases false{below}. "
                "It applies its specificity to every resident, tested or not. If few reports are "
                f"really false, the answer is too low. {remedy(fit)}"
            )
    if (
        fit.options["prevalence_model"] == "uniform"
        and (cap := fit.priors.prevalence.support()[1]) < 1
    ):
        pressed = int((draws["prevalence"].median(("chain", "draw")) > 0.95 * cap).sum())
        if pressed > max(1, 0.15 * len(people)):
            yield (
                f"In {pressed} of {len(people)} areas the prevalence is pressed against its cap of "
                f"{cap:.0%}, so the answer is too low. {remedy(fit)}"
            )
    if not is_general(fit.options) and "effect" in draws:
        yield from _unequal_access(fit)
    if is_general(fit.options):
        yield from _survey_misfit(fit)
        if not fit.options.get("survey") or fit.options["found"]:
            yield from against_belief(fit, fit.priors.found_intercept)


def _unequal_access(fit: Fit) -> Iterator[str]:
    """The reported rates fall with deprivation, where the prior expects infection to rise."""
    rate = (fit.data["cases"] + 0.5) / (fit.data["population"] + 1)
    if fit.priors.effect.mean <= 0 or len(rate) < 3 or rate.nunique() == 1:
        return
    line = stats.linregress(standardised(fit.data["deprivation"]), np.log(rate), alternative="less")
    if line.pvalue < _FALLING:
        yield (
            f"Reported rates fall by {-np.expm1(line.slope):.0%} for each standard deviation of "
            "deprivation, though the prior expects more infection there. Deprived areas may find "
            "fewer of their cases, which this form cannot allow for, so do not trust its effect of "
            f"deprivation or its ranking of areas. {remedy(fit)}"
        )


def _survey_misfit(fit: Fit) -> Iterator[str]:
    survey = Survey.of(fit.data, fit.options)
    if not len(survey.area):
        return
    draws = {str(name): array.to_numpy() for name, array in thinned(fit).posterior.items()}
    counts = stats.binom(survey.tested, positive_rate(draws, fit.data, fit.priors, survey))
    tails = np.minimum(
        *(
            t.mean(axis=(0, 1))
            for t in (counts.cdf(survey.positive), counts.sf(survey.positive - 1))
        )
    )
    outside = int((tails < 0.025).sum())
    if tails.min() < 0.0005 / len(tails) or outside > stats.binom.isf(0.001, len(tails), 0.05):
        worst = tails.argmin()
        expected = counts.mean()[..., worst].mean()
        yield (
            f"The model cannot reproduce the survey: where {survey.positive[worst]:,} of "
            f"{survey.tested[worst]:,} were positive, it expects {expected:,.0f}. The survey, the "
            "cases and the priors disagree, so the answer is a compromise that none of them "
            "supports. Check that the survey covers the same people and time, and state its test's "
            'accuracy with Priors(survey_sensitivity=...), or --prior "survey_sensitivity=0.85".'
        )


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
