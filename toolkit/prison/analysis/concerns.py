"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers
from toolkit.core.inference.fit import Fit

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
