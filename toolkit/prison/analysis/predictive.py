"""What a fit says about the weeks that it was fitted to: predictions, and their likelihood."""

import numpy as np
import xarray as xr

from toolkit.core.arrays import Array
from toolkit.core.inference.fit import Fit
from toolkit.core.samplers.chains import sampling_stream

from ..counts import draw_count
from ..design import Design, Facility
from ..model import Priors, log_probability

_LEAST_SHARE = np.finfo(float).tiny  # so that its log is finite


def hidden_part(fit: Fit[Priors], facility: Facility, reported: bool) -> Array:
    """The log-odds of the true (or reported) cases less the level, as (chain, draw, week)."""
    own = fit.posterior.sel(facility=facility.name).isel(week=facility.span)
    drift = own["drift"].to_numpy()
    if not reported:
        return drift
    return drift + np.log(np.maximum(own["p_report"].to_numpy(), _LEAST_SHARE))


def _reported_log_odds(fit: Fit[Priors], design: Design, facility: Facility) -> Array:
    level = facility.level(design.coefficients(fit.posterior, facility))
    return level + hidden_part(fit, facility, reported=True)


def posterior_predictive(fit: Fit[Priors], *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``cases`` that the same weeks might have reported, once for each posterior draw."""
    design = Design.of(fit)
    rng = sampling_stream(seed)
    cases = xr.full_like(fit.posterior["drift"], np.nan)
    for number, facility in enumerate(design.facilities):
        drawn = draw_count(fit.priors.shape, _reported_log_odds(fit, design, facility), rng)
        cases.data[:, :, number, facility.span] = drawn
    return xr.Dataset({"cases": cases})


def log_likelihood(fit: Fit[Priors]) -> xr.DataArray:
    """The log-likelihood of each week's cases at each draw: NaN where there is no count."""
    design = Design.of(fit)
    result = xr.full_like(fit.posterior["drift"], np.nan).rename("cases")
    for number, facility in enumerate(design.facilities):
        log_odds = _reported_log_odds(fit, design, facility)
        weekly = log_probability(facility.cases, fit.priors.shape, log_odds)
        result.data[:, :, number, facility.span] = weekly
    return result
