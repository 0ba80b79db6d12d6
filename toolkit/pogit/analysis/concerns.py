"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import (
    HOW_TO_BE_GENERAL,
    HOW_TO_WIDEN,
    against_belief,
    belief_in_share,
    is_general,
    other_numbers,
)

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
_DRIVEN = (
    "Leave out of detection= (--detection) any covariate that the cases themselves drive, as "
    "outbreaks drive tests."
)


def belief(fit: Fit) -> str:
    """Whose belief sets the level."""
    said = belief_in_share(fit, "detection_intercept")
    if names := ", ".join(fit.options["detection"]):
        said += (
            f" It also assumes that what bears on reporting ({names}) has no other tie to cases."
        )
    return said


def remedy(fit: Fit) -> str:
    """What to do when the model does not suit the data."""
    steps = [_DRIVEN] * bool(fit.options["detection"])
    if not is_general(fit.options):
        return " ".join([f"Instead, {HOW_TO_BE_GENERAL}.", *steps])
    if fit.options["family"] != "negbin":
        steps.append("Allow for extra noise with family='negbin', or --family negbin.")
    return " ".join([*steps, HOW_TO_WIDEN])


def checks(fit: Fit) -> Iterator[str]:
    """A concern if the curve of detection, and not the belief, has set the level."""
    if is_general(fit.options):
        advice = f" {_DRIVEN}" * bool(fit.options["detection"])
        yield from against_belief(fit, fit.priors.detection_intercept, advice)


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"Cases missed": fit.posterior["missed_cases"].sum("area")}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    if "in_incidence" not in fit.posterior:
        return {}
    return other_numbers(fit, incidence_probability=fit.priors.incidence_probability / 4)
