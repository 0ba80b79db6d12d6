"""A fit in words, and what the command line's report shows of it."""

from collections.abc import Mapping

import xarray as xr
from scipy.special import expit

from toolkit.core.inference.beliefs import other_numbers, share_in_words
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Changes, Report
from toolkit.core.intervals import in_words

from .model import Priors
from .options import Options
from .plots.estimates import plot_detection, plot_estimates, plot_predictive, plot_ranking
from .plots.maps import plot_map

_WORDS = {
    "expected_unreported": "the number of cases missed",
    "reported_share": "the share of cases reported",
    "in_incidence": "the chance that a floating term acts on incidence",
    "incidence_intercept": "the log of incidence in average conditions",
    "detection_intercept": "the log-odds of being reported in average conditions",
    "incidence_effect": "a covariate's effect on the log of incidence",
    "detection_effect": "a covariate's effect on the log-odds of being reported",
    "floating_effect": "a floating covariate's effect",
    "trend": "the trend over time",
    "guessing": "the share of cases whose reporting is left to chance",
    "structured_sd": "how much neighbouring areas differ",
    "unstructured_sd": "how much areas differ on their own",
    "overdispersion": "the extra noise in the counts",
    "zero_inflation": "the share of rows that are empty whatever the incidence",
    "incidence_probability": "the prior chance that a floating term acts on incidence",
}


def describe(fit: Fit[Priors]) -> list[str]:
    """The answer in plain sentences."""
    areas = fit.posterior.sizes["area"]
    noun = "areas" if areas > 1 else "area"
    sentences = [f"Surveillance reported {fit.data['cases'].sum():,} cases in {areas:,} {noun}."]

    missed = fit.posterior["missed_cases"].sum("area")
    if Options.of(fit).general:
        # One over an uncertain share has a long tail, which would drag a mean.
        estimate = in_words(missed, ",.0f", median=True)
        sentences.append(f"The model puts the cases missed at {estimate}.")
        sentences.append(share_in_words(fit))
    else:
        assumed = expit(fit.priors.detection_intercept.quantile(0.5))
        sentences.append(
            f"The model puts the cases missed at {in_words(missed, ',.0f')}, given a prior under "
            f"which about {assumed:.0%} of cases are reported in average conditions."
        )

    if "in_incidence" in fit.posterior:
        in_incidence = fit.posterior["in_incidence"].mean(("chain", "draw"))
        for term, chance in in_incidence.to_series().items():
            side = "incidence" if chance >= 0.5 else "detection"
            share = max(chance, 1 - chance)
            sentences.append(f"The floating term '{term}' is in {side} in {share:.1%} of draws.")
    return sentences


def _answers(fit: Fit[Priors]) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"Cases missed": fit.posterior["missed_cases"].sum("area")}


def _assumptions(fit: Fit[Priors]) -> Mapping[str, Changes]:
    """Other values for what this fit takes as fixed."""
    if "in_incidence" not in fit.posterior:
        return {}
    return other_numbers(fit, incidence_probability=fit.priors.incidence_probability / 4)


REPORT = Report(
    words=_WORDS,
    figures=(
        ("The areas with the most missed cases", plot_ranking),
        ("The share of cases reported: the posterior against the prior", plot_detection),
        ("Reported cases against the estimate of all cases", plot_estimates),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
    map_figure=("Reported and missed cases on the map", plot_map),
    tables={"share_found": by_share_found},
    answers=_answers,
    assumptions=_assumptions,
)
