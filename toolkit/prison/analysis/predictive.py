"""What follows from the prison model: predictions, and the answer in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.inference.beliefs import share_in_words
from toolkit.core.inference.fit import Fit
from toolkit.core.intervals import in_words
from toolkit.core.samplers.chains import sampling_stream

from ..counts import draw_count, draw_week, run_drift
from ..design import Design, Facility
from ..model import Priors, log_probability


def draw_weeks(
    design: Design, priors: Priors, coefficients: Array, persistence: Array, rng: Generator
) -> xr.Dataset:
    """Draw all that happens week by week, from parameters on (chain, draw, facility, position)."""
    size = coefficients.shape[:2]
    names = ("p_case", "p_report", "true_cases", "drift", "cases")
    arrays = {name: design.blank(*size) for name in names}
    for number, facility in enumerate(design.facilities):
        own, each = coefficients[:, :, number], (*size, len(facility.weeks))
        drift = run_drift(persistence[:, :, number], rng.normal(0, priors.drift_sd, each))
        report_odds = rng.normal(facility.reporting_line(own), priors.reporting_sd)
        drawn = draw_week(priors.shape, facility.level(own) + drift, report_odds, rng)
        for name, values in (drawn | {"drift": drift}).items():
            arrays[name][:, :, number, design.span(facility)] = values
    return design.label({"coefficients": coefficients, "persistence": persistence, **arrays})


def hidden_part(fit: Fit, design: Design, facility: Facility, reported: bool) -> Array:
    """What a facility's true (or reported) cases add to its level, as (chain, draw, week)."""
    own = fit.posterior.sel(facility=facility.name).isel(week=design.span(facility))
    if not reported:
        return own["drift"].to_numpy()
    smallest = np.finfo(float).tiny
    return own["drift"].to_numpy() + np.log(np.maximum(own["p_report"].to_numpy(), smallest))


def reported_log_odds(fit: Fit, design: Design) -> Iterator[tuple[int, Facility, Array]]:
    """Each facility with its number, and the log-odds of its reported cases at each draw."""
    for number, facility in enumerate(design.facilities):
        level = facility.level(design.parameters(fit.posterior, facility.name)[0])
        yield number, facility, level + hidden_part(fit, design, facility, True)


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``cases`` that the same weeks might have reported, once for each posterior draw."""
    design, rng = Design.of(fit), sampling_stream(seed)
    cases = xr.full_like(fit.posterior["drift"], np.nan)
    for number, facility, log_odds in reported_log_odds(fit, design):
        drawn = draw_count(fit.priors.shape, log_odds, rng)
        cases.data[:, :, number, design.span(facility)] = drawn
    return xr.Dataset({"cases": cases})


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each week's cases at each draw: NaN where there is no count."""
    design = Design.of(fit)
    result = xr.full_like(fit.posterior["drift"], np.nan).rename("cases")
    for number, facility, log_odds in reported_log_odds(fit, design):
        scores = log_probability(facility.cases, fit.priors.shape, log_odds)
        result.data[:, :, number, design.span(facility)] = scores
    return result


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    count = fit.posterior.sizes["facility"]
    total = fit.posterior["total_cases"].sum("facility")
    estimate = in_words(total, lambda n: f"{n:,.0f}" if n < 1e9 else f"{n:.1e}", median=True)
    if "found" in fit.posterior:
        said = [f"The model puts the true number at {estimate}.", share_in_words(fit)]
    else:
        said = [
            f"The model puts the true number at {estimate}, a figure that leans on the priors for "
            "reporting."
        ]
    return [
        f"{count:,} {'facility' if count == 1 else 'facilities'} reported "
        f"{fit.data['cases'].sum():,.0f} cases in {fit.data['cases'].count():,} weekly counts.",
        *said,
    ]
