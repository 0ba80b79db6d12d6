"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers
from toolkit.core.inference.fit import Fit

from ..model import EFFECTS, PRODUCTS
from ..options import Options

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
    if Options.of(fit).general:
        return {}
    others = other_numbers(fit, base_positivity=fit.priors.base_positivity / 2)
    if fit.options["scale_prior"]:
        words = "the scale prior, that about as many are tested as are infected, were left out"
        others[words] = {"scale_prior": False, "scale_weight": 1.0, "jacobian": True}
    return others
