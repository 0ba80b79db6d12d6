"""What follows from the beta-binomial model: predictions, and the answer in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln

from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.intervals import in_words
from toolkit.core.samplers.chains import sampling_stream

from ..kernels.cell import add_beta_binomials
from ..model import EFFECTS
from ..options import Options
from ..panel import Panel
from ..terms import draw_counts, observed_log_odds

_BLOCK = 500_000  # cells times draws worked on at once, to keep memory down


def panel_of(fit: Fit) -> Panel:
    """A fit's table, by region and date."""
    require_fit(fit, __name__)
    return Panel.of(fit.data, fit.options["covariates"], Options.of(fit).general)


def parameters_of(draws: xr.Dataset) -> dict[str, Array]:
    """The parameters as arrays, without the large derived one."""
    return {
        str(name): array.to_numpy() for name, array in draws.items() if "date" not in array.dims
    }


def _blocks(parameters: Parameters, panel: Panel) -> Iterator[tuple[Any, dict[str, Array]]]:
    chains, draws = parameters["finding"].shape
    size = max(1, _BLOCK // panel.present.size)
    for chain in range(chains):
        for first in range(0, draws, size):
            where = np.s_[chain, first : first + size]
            yield where, {name: values[where] for name, values in parameters.items()}


def infection_rate(parameters: Parameters, panel: Panel) -> Array:
    """The hidden rate by (chain, draw, region, date), in single precision because it is large."""
    rate = np.empty((*parameters["finding"].shape, *panel.present.shape), dtype="float32")
    for where, block in _blocks(parameters, panel):
        rate[where] = -panel.log_odds(block)
    with np.errstate(over="ignore"):  # NumPy's exp is several times quicker than SciPy's expit
        np.exp(rate, out=rate)
    rate += 1
    return np.reciprocal(rate, out=rate)


def chances(fit: Fit, parameters: Parameters, panel: Panel) -> tuple[Array, Array]:
    """The log-odds of being tested and of testing positive, under a fit's link."""
    log_odds, link = panel.log_odds(parameters), fit.options["link"]
    return observed_log_odds(parameters, log_odds, panel.clock, link, fit.priors.base_positivity)


def _like_posterior(fit: Fit, values: Array) -> xr.DataArray:
    rate = fit.posterior["infection_rate"]
    return xr.DataArray(values, coords=rate.coords, dims=rate.dims)


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``tests`` and ``cases`` that the same days might have had, for each draw.

    The outbreak clocks stay as observed, and the cases come from the new tests. The counts are
    NaN on days that a region lacks.
    """
    panel, rng = panel_of(fit), sampling_stream(seed)
    tests, cases = np.empty((2, *fit.posterior["infection_rate"].shape), dtype="int64")
    for where, block in _blocks(parameters_of(fit.posterior), panel):
        drawn = draw_counts(block, *chances(fit, block, panel), panel.population, rng)
        tests[where], cases[where] = drawn
    counts = {"tests": tests, "cases": cases}
    return xr.Dataset({name: _like_posterior(fit, panel.masked(x)) for name, x in counts.items()})


def cell_log_likelihood(fit: Fit, block: Parameters, panel: Panel) -> Array:
    """The log probability of each cell's two counts, by (draw, region, date)."""
    tests, cases = panel.tests.astype(float), panel.cases.astype(float)
    people = np.zeros_like(tests) + panel.population[:, None]
    untested, negative = people - tests, tests - cases
    ways = gammaln(people + 1) - gammaln(untested + 1) - gammaln(negative + 1) - gammaln(cases + 1)
    tested, positive = chances(fit, block, panel)
    total = np.tile(ways.ravel(), (len(tested), 1))
    for count, trials, log_odds, name in (
        (tests, people, tested, "test_precision"),
        (cases, tests, positive, "case_precision"),
    ):
        log_odds = np.ascontiguousarray(log_odds).reshape(total.shape)
        add_beta_binomials(total, count.ravel(), trials.ravel(), log_odds, np.array(block[name]))
    return panel.masked(total.reshape(tested.shape))


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each row's tests and cases at each draw; NaN where there is no row."""
    panel = panel_of(fit)
    values = np.empty(fit.posterior["infection_rate"].shape)
    for where, block in _blocks(parameters_of(fit.posterior), panel):
        values[where] = cell_log_likelihood(fit, block, panel)
    return _like_posterior(fit, values)


def describe(fit: Fit) -> list[str]:
    """The answer in plain sentences."""
    draws, options = fit.posterior, fit.options
    sentences = [
        f"Surveillance reported {fit.data['cases'].sum():,} cases from {fit.data['tests'].sum():,} "
        f"tests, in {draws.sizes['region']} region{'s' * (draws.sizes['region'] > 1)}."
    ]
    logit_link = options["link"] == "logit"
    prefix, of = ("finding_x_", "a positive test") if logit_link else ("", "infection")
    for name in options["covariates"]:
        constant, time = (in_words(draws[prefix + e].sel(covariate=name), ".3g") for e in EFFECTS)
        sentences.append(
            f"One unit of {name} changes the log-odds of {of} by {constant} as an outbreak "
            f"starts, and by a further {time} over the length of the data."
        )
    if not options["covariates"]:
        sentences.append("No covariates were named, so no effects are estimated.")
    if Options.of(fit).general:
        sentences.append(
            "The share of tests that are positive stands in for infection: read its shape, not its "
            "size."
        )
    elif options["scale_prior"]:
        times = options["scale_weight"] * len(fit.data)
        counted = "once" if round(times, 2) == 1 else f"{times:,.6g} times"
        sentences.append(
            f"The scale prior is counted {counted}. The infection rates rest on it, and it can "
            "pull the fit away from the data."
        )
    elif logit_link:
        sentences.append(
            "Only the priors set the scale of the infection rate: read its shape, not its size."
        )
    else:
        sentences.append("The size of the infection rate rests on the form of the rate link.")
    return sentences
