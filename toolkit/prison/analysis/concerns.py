"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from toolkit.core.inference.concerns import thinned
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import (
    HOW_TO_BE_GENERAL,
    HOW_TO_WIDEN,
    against_belief,
    belief_in_share,
    is_general,
    other_numbers,
)
from toolkit.core.inference.priors import chosen_by_user

from ..design import Design

WORDS = {
    "total_cases": "the true number of cases",
    "found": "the share of infections reported",
    "reported_intercept": "the log-odds of a reported case at average wastewater",
    "mean_p_case": "the average chance of a case in a week",
    "persistence": "how much of a week's drift carries over",
    "reporting_effect": "a covariate's effect on the log-odds of being reported",
    "intercept": "the log-odds of a case at average wastewater",
    "slope": "the effect of wastewater on the log-odds of a case",
    "reporting_intercept": "the log-odds that a case is reported",
    "drift_sd": "the size of each week's change in the drift",
    "reporting_sd": "the size of each week's noise in reporting",
    "shape": "how closely a count keeps to its mean",
}
_APART = (
    " This form takes each facility's share to be independent, so the total's interval is too "
    "narrow if they are alike."
)
_SATURATED = 0.01
_ALL_OR_NOTHING = 5  # with a wider prior sd on the log-odds, few shares lie between the two


def belief(fit: Fit) -> str:
    """Whose belief sets the level."""
    if fit.options["link"] == "log":
        apart = not is_general(fit.options) and fit.posterior.sizes["facility"] > 1
        return belief_in_share(fit, "reporting_intercept") + _APART * apart
    whose = "your" if "reporting_effect" in chosen_by_user(fit.priors) else "the default"
    return (
        f"The level of this answer rests on {whose} prior for reporting, and on a link to "
        "wastewater that was made for Kentucky's prisons in 2021."
    )


def remedy(fit: Fit) -> str:
    """What to do when the model does not suit the data."""
    return HOW_TO_WIDEN if is_general(fit.options) else f"Instead, {HOW_TO_BE_GENERAL}."


def checks(fit: Fit) -> Iterator[str]:
    """A concern if the model's shape or a covariate's size has settled the share reported."""
    if is_general(fit.options):
        yield from against_belief(fit, fit.priors.reporting_intercept)
    if fit.options["link"] == "log":
        return
    shares, stuck = thinned(fit).posterior["p_report"].mean("week").median(("chain", "draw")), 0
    facilities = Design.of(fit).facilities
    for facility in facilities:
        spread = fit.priors.reporting_effect.sd * np.linalg.norm(facility.covariates, axis=1).mean()
        share = float(shares.sel(facility=facility.name))
        stuck += spread > _ALL_OR_NOTHING and min(share, 1 - share) < _SATURATED
    if stuck:
        yield (
            f"In {stuck:,} of {len(facilities):,} places the model has nearly all cases reported, "
            "or nearly none. That comes from the size of the covariates, such as a large "
            "population, and not from evidence, so the true number and its interval mean little. "
            + remedy(fit)
        )


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"True cases": fit.posterior["total_cases"].sum("facility")}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    priors = fit.priors
    noise = priors.reporting_sd / 2 if priors.reporting_sd > 0.2 else 0.3
    others = other_numbers(
        fit, drift_sd=priors.drift_sd / 2, reporting_sd=noise, shape=4 * priors.shape
    )
    if fit.options["link"] == "linear":
        scale = fit.options["signal_scale"]
        words = f"the wastewater were multiplied by {scale / 2:g} instead of {scale:g}"
        others[words] = {"signal_scale": scale / 2}
    return others
