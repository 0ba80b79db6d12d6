"""What the ZIP-code model predicts, once it has been fitted."""

import xarray as xr
from scipy.stats import binom

from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..model import Priors, reported_rate


def _rate_at_each_draw(fit: Fit[Priors]) -> xr.DataArray:
    """The probability that a resident is reported, by ``chain``, ``draw`` and ``zip``."""
    require_fit(fit, __name__)
    draws = fit.posterior
    specificity = draws.get("specificity", 1.0)  # the general form may take every report as true
    return xr.apply_ufunc(reported_rate, draws["prevalence"], draws["sensitivity"], specificity)


def posterior_predictive(fit: Fit[Priors], *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``cases`` that the same areas might have reported, once for each posterior draw.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    seed
        The same seed gives the same draws on the same machine.
    """
    rate = _rate_at_each_draw(fit)
    rng = sampling_stream(seed)
    cases = rng.binomial(fit.data["population"].to_numpy(), rate)
    return xr.Dataset({"cases": rate.copy(data=cases)})


def log_likelihood(fit: Fit[Priors]) -> xr.DataArray:
    """The log-likelihood of each area's cases, by ``chain``, ``draw`` and ``zip``."""
    rate = _rate_at_each_draw(fit)
    return rate.copy(data=binom.logpmf(fit.data["cases"], fit.data["population"], rate))
