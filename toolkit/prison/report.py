"""A fit for a reader: its answer in words, and what the command line's report shows."""

import xarray as xr

from toolkit.core.inference.beliefs import other_numbers, share_in_words
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Changes, Report
from toolkit.core.intervals import in_words

from .analysis.exhibits import alarm_levels, coming_weeks
from .model import Priors
from .options import Options
from .plots.alarms import plot_action_level
from .plots.weeks import plot_cases, plot_data, plot_predictive, plot_probability

_TOO_LONG_TO_WRITE = 1e9
# Halving a noise that is already slight would show nothing, so a moderate one is tried instead.
_SLIGHT_NOISE = 0.2
_MODERATE_NOISE = 0.3

_WORDS = {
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


def describe(fit: Fit[Priors]) -> list[str]:
    """The answer in plain sentences."""
    count = fit.posterior.sizes["facility"]
    noun = "facility" if count == 1 else "facilities"
    cases = fit.data["cases"]
    reported = (
        f"{count:,} {noun} reported {cases.sum():,.0f} cases in {cases.count():,} weekly counts."
    )
    total = in_words(fit.posterior["total_cases"].sum("facility"), _write_count, median=True)
    estimate = f"The model puts the true number at {total}"
    if Options.of(fit).general:
        return [reported, f"{estimate}.", share_in_words(fit)]
    return [reported, f"{estimate}, a figure that leans on the priors for reporting."]


def _write_count(count: float) -> str:
    return f"{count:,.0f}" if count < _TOO_LONG_TO_WRITE else f"{count:.1e}"


def _answers(fit: Fit[Priors]) -> dict[str, xr.DataArray]:
    return {"True cases": fit.posterior["total_cases"].sum("facility")}


def _assumptions(fit: Fit[Priors]) -> dict[str, Changes]:
    """Other values for what this fit takes as fixed."""
    priors = fit.priors
    options = Options.of(fit)
    noise = priors.reporting_sd / 2 if priors.reporting_sd > _SLIGHT_NOISE else _MODERATE_NOISE
    others = other_numbers(
        fit, drift_sd=priors.drift_sd / 2, reporting_sd=noise, shape=4 * priors.shape
    )
    if options.link == "linear":
        scale = options.signal_scale
        clause = f"the wastewater were multiplied by {scale / 2:g} instead of {scale:g}"
        others[clause] = {"signal_scale": scale / 2}
    return others


REPORT = Report(
    words=_WORDS,
    figures=(
        ("Wastewater and reported cases", plot_data),
        ("The probability of at least one case, week by week", plot_probability),
        ("Reported and estimated cases", plot_cases),
        ("The chance of a case at each level of wastewater", plot_action_level),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
    tables={"share_found": by_share_found, "alarm_levels": alarm_levels, "forecast": coming_weeks},
    answers=_answers,
    assumptions=_assumptions,
)
