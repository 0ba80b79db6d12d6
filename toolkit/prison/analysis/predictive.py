"""What follows from the prison model: predictions, and the answer in words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import log_expit

from toolkit.core.arguments import whole_number
from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Found, share_in_words
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.intervals import in_words
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import sampling_stream, seeded

from ..counts import draw_count, draw_persistence, draw_week, run_drift
from ..design import EFFECTS, INTERCEPT, Design, Facility
from ..inputs import PAPER_LINK, link_of, read
from ..model import Priors, in_form, log_probability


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


def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    link: str = PAPER_LINK,
    order: int = 1,
    reporting: Sequence[str] | None = None,
    signal_scale: float = 1000.0,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and reported cases from those.

    The table gives the weeks and their wastewater; its own cases play no part. The arguments are
    those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``cases``, as one chain.
    """
    priors, rng = priors_or_default(Priors, priors), seeded(seed)
    link = link_of(link, form, found)
    table = read(data, columns=columns, link=link, reporting=reporting, signal_scale=signal_scale)
    design = Design(table.frame, link, order, reporting, signal_scale, form=form, found=found)
    priors = in_form(priors, design.general)
    size = (1, whole_number("draws", draws, 1), len(design.facilities))
    require_memory(draws, 2 * len(design.facilities) * len(design.weeks))
    means, sds = design.coefficient_priors(priors)
    coefficients = rng.normal(means, sds, (*size, len(means)))
    if design.general:
        share = priors.reporting_intercept.sample((*size[:2], 1), seed=rng)
        coefficients[..., EFFECTS] = share
        if design.by_reports(priors):
            coefficients[..., INTERCEPT] += log_expit(0.0) - log_expit(share)
    persistence = draw_persistence(priors.persistence, size[1] * size[2], design.order, rng)
    return draw_weeks(design, priors, coefficients, persistence.reshape(*size, -1), rng)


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
