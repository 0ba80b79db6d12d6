"""What follows from the SVI2RT model: predicted tests, and the answer in words."""

import numpy as np
import xarray as xr
from scipy.stats import binom

from toolkit.core.data.table import show
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import in_words
from toolkit.core.samplers.chains import sampling_stream

from ..model import positive_rate
from ..options import Options


def _rate(draws: xr.Dataset) -> xr.DataArray:
    rate = positive_rate(draws["seroprevalence"], draws["sensitivity"], draws["specificity"])
    return rate.transpose("chain", "draw", "date")


def draw_positives(draws: xr.Dataset, tested: np.ndarray, rng: np.random.Generator) -> xr.DataArray:
    rate = _rate(draws)
    return rate.copy(data=rng.binomial(tested, rate))


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``positive`` tests that the same survey might have found, once for each draw.

    The same ``seed`` gives the same draws.
    """
    require_fit(fit, __name__)
    tested, rng = fit.data["tested"].to_numpy(), sampling_stream(seed)
    return xr.Dataset({"positive": draw_positives(fit.posterior, tested, rng)})


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each day's positives at each draw."""
    require_fit(fit, __name__)
    rate = _rate(fit.posterior)
    return rate.copy(data=binom.logpmf(fit.data["positive"], fit.data["tested"], rate))


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    assumed, last = Options.of(fit), show(fit.data["date"].max())
    positive, tested = fit.data["positive"].sum(), fit.data["tested"].sum()
    # The last weeks' infections have no antibodies yet, which gives the general form a long tail.
    infected = in_words(fit.posterior["ever_infected"], ".1%", median=assumed.general)
    if assumed.coverage is not None:
        date, share = list(assumed.coverage.items())[-1]
        vaccine = f"that {share:.0%} were vaccinated by {date}"
    elif assumed.vaccination_rate:
        vaccine = f"that {assumed.vaccination_rate:.2%} of the susceptible were vaccinated each day"
    else:
        vaccine = "that nobody was vaccinated"
    variant = "there was one variant"
    if assumed.variant_seed:
        variant = f"a second variant was {assumed.variant_advantage:g} times as infectious"
    return [
        f"Of {tested:,} antibody tests, {positive:,} were positive ({positive / tested:.1%}).",
        f"The model puts the share ever infected by {last} at {infected}.",
        f"It assumes {vaccine}, and that {variant}.",
    ]
