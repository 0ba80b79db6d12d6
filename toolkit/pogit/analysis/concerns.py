"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers
from toolkit.core.inference.fit import Fit

WORDS = {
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


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"Cases missed": fit.posterior["missed_cases"].sum("area")}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    if "in_incidence" not in fit.posterior:
        return {}
    return other_numbers(fit, incidence_probability=fit.priors.incidence_probability / 4)
