"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import how_to_set, is_general, other_numbers, percent
from toolkit.core.inference.priors import chosen_by_user

from ..model import EFFECTS, PRODUCTS

WORDS = {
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


def belief(fit: Fit) -> str:
    """Whose belief the effects rest on."""
    if is_general(fit.options):
        return (
            f"This answer rests on a comparison of {fit.posterior.sizes['region']:,} regions. "
            "An effect is a cause only if they differ in nothing else that goes with its covariate."
        )
    theirs = "base_positivity" in chosen_by_user(fit.priors)
    return (
        f"This answer rests on {'your belief' if theirs else 'a default belief'} that "
        f"{percent(fit.priors.base_positivity)} of tests are positive at baseline, and on the "
        "regions sharing one epidemic curve."
        + f" To vary the first, give {how_to_set('base_positivity', 'SHARE')}."
        * (not theirs)
    )


def remedy(fit: Fit) -> str:
    """What to do when the model does not suit the data."""
    if is_general(fit.options):
        return (
            "The model follows one wave, and suits covariates of about -2 to 2. Fit a shorter "
            "stretch, rescale the covariates, or widen the priors with priors=, or --prior."
        )
    return (
        "This form counts every region's every day as fresh evidence, so where regions differ it "
        "finds effects that are not there. Instead, use form='general', or --form general."
    )


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    names = PRODUCTS if fit.options["link"] == "logit" else EFFECTS
    return {
        f"{when} effect of {covariate}": fit.posterior[name].sel(covariate=covariate)
        for covariate in fit.options["covariates"]
        for when, name in zip(("First", "Later"), names, strict=True)
    }


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    if is_general(fit.options):
        return {}
    others = other_numbers(fit, base_positivity=fit.priors.base_positivity / 2)
    if fit.options["scale_prior"]:
        words = "the scale prior, that about as many are tested as are infected, were left out"
        others[words] = {"scale_prior": False, "scale_weight": 1.0, "jacobian": True}
    return others
