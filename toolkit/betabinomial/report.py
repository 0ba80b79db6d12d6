"""A fit in words: its main answer, what that rests on, and what a report shows of it."""

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Changes, Report
from toolkit.core.intervals import in_words

from .model import EFFECTS, PRODUCTS, Priors
from .options import Options
from .plots.estimates import plot_effects, plot_infection, plot_predictive, plot_testing

_WORDS = {
    "finding_x_constant_effect": "a covariate's first effect on the log-odds of a positive test",
    "finding_x_time_effect": "a covariate's later effect on the log-odds of a positive test",
    "baseline": "the log-odds of infection at baseline",
    "trend": "the shape of the epidemic curve",
    "spread": "the effect of outbreaks in other regions",
    "constant_effect": "a covariate's first effect on the log-odds of infection",
    "time_effect": "a covariate's later effect on the log-odds of infection",
    "test_intercept": "the log-odds of being tested at baseline",
    "testing": "how steeply a region's testing follows infection",
    "finding": "how steeply positive tests follow infection",
    "testing_rate": "one over the regions' typical slope of testing",
    "test_precision": "how steady the counts of tests are",
    "case_precision": "how steady the share of positive tests is",
    "base_positivity": "the share of tests that are positive at baseline",
    "level_sd": "how much regions differ in their level",
    "growth_sd": "how much regions differ in their growth",
    "test_growth": "the growth of a region's testing",
}


def describe(fit: Fit[Priors]) -> list[str]:
    """The answer in plain sentences."""
    options = Options.of(fit)
    regions = fit.posterior.sizes["region"]
    place = "1 region" if regions == 1 else f"{regions} regions"
    sentences = [
        f"Surveillance reported {fit.data['cases'].sum():,} cases from {fit.data['tests'].sum():,} "
        f"tests, in {place}."
    ]
    outcome = "a positive test" if options.link == "logit" else "infection"
    for covariate in options.covariates:
        first, later = _identified_effects(fit, covariate)
        sentences.append(
            f"One unit of {covariate} changes the log-odds of {outcome} by "
            f"{in_words(first, '.3g')} as an outbreak starts, and by a further "
            f"{in_words(later, '.3g')} over the length of the data."
        )
    if not options.covariates:
        sentences.append("No covariates were named, so no effects are estimated.")
    sentences.append(_what_sets_the_scale(options, len(fit.data)))
    return sentences


def _identified_effects(fit: Fit[Priors], covariate: str) -> list[xr.DataArray]:
    """A covariate's two effects. The logit link identifies only their products with ``finding``."""
    names = PRODUCTS if Options.of(fit).link == "logit" else EFFECTS
    return [fit.posterior[name].sel(covariate=covariate) for name in names]


def _what_sets_the_scale(options: Options, rows: int) -> str:
    if options.general:
        return (
            "The share of tests that are positive stands in for infection: read its shape, not its "
            "size."
        )
    if options.scale_prior:
        times = options.scale_weight * rows
        counted = "once" if round(times, 2) == 1 else f"{times:,.6g} times"
        return (
            f"The scale prior is counted {counted}. The infection rates rest on it, and it can "
            "pull the fit away from the data."
        )
    if options.link == "logit":
        return "Only the priors set the scale of the infection rate: read its shape, not its size."
    return "The size of the infection rate rests on the form of the rate link."


def answers(fit: Fit[Priors]) -> dict[str, xr.DataArray]:
    """The draws of what a reader most wants to know, by what to call each."""
    draws = {}
    for covariate in Options.of(fit).covariates:
        first, later = _identified_effects(fit, covariate)
        draws[f"First effect of {covariate}"] = first
        draws[f"Later effect of {covariate}"] = later
    return draws


def assumptions(fit: Fit[Priors]) -> dict[str, Changes]:
    """Other values for what this fit takes as fixed."""
    options = Options.of(fit)
    if options.general:
        return {}
    others = other_numbers(fit, base_positivity=fit.priors.base_positivity / 2)
    if options.scale_prior:
        clause = "the scale prior, that about as many are tested as are infected, were left out"
        others[clause] = {"scale_prior": False, "scale_weight": 1.0, "jacobian": True}
    return others


REPORT = Report(
    words=_WORDS,
    figures=(
        ("Each covariate's effects, beside those of the naive model", plot_effects),
        ("The hidden infection rate in each region", plot_infection),
        ("How steeply each region's testing follows infection", plot_testing),
        ("Tests and cases against those that the fitted model predicts", plot_predictive),
    ),
    answers=answers,
    assumptions=assumptions,
)
