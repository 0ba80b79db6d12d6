"""What follows from the SVI2RT model: predicted tests, and the answer in words."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.stats import binom

from toolkit.core.arguments import whole_number
from toolkit.core.data.reading import Source
from toolkit.core.data.table import show
from toolkit.core.inference.fit import Fit, label_draws, require_fit
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.intervals import in_words
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import sampling_stream, seeded

from ..general import in_form
from ..inputs import PAPER_ADVANTAGE, PAPER_SEED, Assumptions, first_day, read
from ..model import PER_DATE, Priors, positive_rate
from ..solver import Course, completed, draw_parameters, quantities


def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = PAPER_ADVANTAGE,
    variant_seed: float = PAPER_SEED,
    start: str | None = None,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and a survey's results from those.

    Parameters
    ----------
    data
        Gives the dates and the numbers tested. Its own positives play no part.
    priors, form, vaccination_rate, coverage, variant_advantage, variant_seed, start, columns, seed
        As in :func:`fit`.
    draws
        How many surveys to draw.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``positive``, as one chain.
    """
    priors, rng = priors_or_default(Priors, priors), seeded(seed)
    table = read(data, columns=columns, start=start)
    assumed = Assumptions.checked(
        first_day(table, start), vaccination_rate, coverage, variant_advantage, variant_seed, form
    )
    dates, priors = table.frame["date"], in_form(priors, assumed.general)
    course = Course.of(assumed, dates)
    require_memory(whole_number("draws", draws, 1), 10 + 3 * len(dates))
    parameters = completed(draw_parameters(priors, course, draws, rng), priors, course)[0]
    arrays = quantities(parameters[None], course, assumed.days(dates))
    prior = label_draws(arrays, PER_DATE, {"date": dates})
    return prior.assign(positive=_draw_positives(prior, table.frame["tested"].to_numpy(), rng))


def _rate(draws: xr.Dataset) -> xr.DataArray:
    rate = positive_rate(draws["seroprevalence"], draws["sensitivity"], draws["specificity"])
    return rate.transpose("chain", "draw", "date")


def _draw_positives(
    draws: xr.Dataset, tested: np.ndarray, rng: np.random.Generator
) -> xr.DataArray:
    rate = _rate(draws)
    return rate.copy(data=rng.binomial(tested, rate))


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``positive`` tests that the same survey might have found, once for each draw.

    The same ``seed`` gives the same draws.
    """
    require_fit(fit, __name__)
    tested, rng = fit.data["tested"].to_numpy(), sampling_stream(seed)
    return xr.Dataset({"positive": _draw_positives(fit.posterior, tested, rng)})


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each day's positives at each draw."""
    require_fit(fit, __name__)
    rate = _rate(fit.posterior)
    return rate.copy(data=binom.logpmf(fit.data["positive"], fit.data["tested"], rate))


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    assumed, last = Assumptions.of(fit), show(fit.data["date"].max())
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
