"""What the ZIP-code model predicts, before the data and after."""

import xarray as xr
from scipy.stats import binom

from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..model import (
    reported_rate,
)


def _rate(fit: Fit) -> xr.DataArray:
    require_fit(fit, __name__)
    draws = fit.posterior
    return reported_rate(draws["prevalence"], draws["sensitivity"], draws.get("specificity", 1.0))


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``cases`` that the same areas might have reported, once for each posterior draw.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    seed
        The same seed gives the same draws on the same machine.
    """
    rate, rng = _rate(fit), sampling_stream(seed)
    cases = rng.binomial(fit.data["population"].to_numpy(), rate)
    return xr.Dataset({"cases": rate.copy(data=cases)})


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each area's cases at each draw."""
    rate = _rate(fit)
    return rate.copy(data=binom.logpmf(fit.data["cases"], fit.data["population"], rate))
