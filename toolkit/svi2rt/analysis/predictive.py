"""The survey's results, as the SVI2RT model predicts them."""

import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.stats import binom

from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..model import Priors, positive_rate


def _positive_rate(draws: xr.Dataset) -> xr.DataArray:
    rate = positive_rate(draws["seroprevalence"], draws["sensitivity"], draws["specificity"])
    return rate.transpose("chain", "draw", "date")


def draw_positives(draws: xr.Dataset, survey: pd.DataFrame, rng: Generator) -> xr.DataArray:
    """The positive tests that a survey of this size might find, by (chain, draw, date)."""
    rate = _positive_rate(draws)
    return rate.copy(data=rng.binomial(survey["tested"], rate))


def posterior_predictive(fit: Fit[Priors], *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``positive`` tests that the same survey might have found, once for each draw.

    The same ``seed`` gives the same draws.
    """
    require_fit(fit, __name__)
    return xr.Dataset({"positive": draw_positives(fit.posterior, fit.data, sampling_stream(seed))})


def log_likelihood(fit: Fit[Priors]) -> xr.DataArray:
    """The log-likelihood of each day's positives, by (chain, draw, date)."""
    require_fit(fit, __name__)
    rate = _positive_rate(fit.posterior)
    return rate.copy(data=binom.logpmf(fit.data["positive"], fit.data["tested"], rate))
