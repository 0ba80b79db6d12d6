"""What follows from the beta-binomial model: its hidden rates, predictions and likelihood."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import gammaln

from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..kernels.cell import add_beta_binomials
from ..model import Priors
from ..options import Options
from ..panel import Panel
from ..terms import draw_counts, observed_log_odds

_BLOCK = 500_000  # cells times draws worked on at once, to keep memory down


def panel_of(fit: Fit[Priors]) -> Panel:
    """A fit's table, by region and date."""
    require_fit(fit, __name__)
    return Panel.of(fit.data, Options.of(fit))


def parameters_of(draws: xr.Dataset) -> dict[str, Array]:
    """The parameters as arrays, without the large ones that have a value for every date."""
    return {
        str(name): array.to_numpy() for name, array in draws.items() if "date" not in array.dims
    }


def _blocks(parameters: Parameters, panel: Panel) -> Iterator[tuple[tuple[int, slice], Parameters]]:
    """A few draws at a time: where they stand in (chain, draw), and their parameters."""
    chains, draws = parameters["finding"].shape
    size = max(1, _BLOCK // panel.present.size)
    for chain in range(chains):
        for first in range(0, draws, size):
            where = (chain, slice(first, first + size))
            yield where, {name: values[where] for name, values in parameters.items()}


def infection_rate(parameters: Parameters, panel: Panel) -> Array:
    """The hidden rate by (chain, draw, region, date), in single precision because it is large."""
    rate = np.empty(parameters["finding"].shape + panel.present.shape, dtype="float32")
    for where, block in _blocks(parameters, panel):
        rate[where] = -panel.log_odds(block)
    # This is expit, worked out in place. NumPy's exp is several times quicker than SciPy's expit.
    with np.errstate(over="ignore"):
        np.exp(rate, out=rate)
    rate += 1
    return np.reciprocal(rate, out=rate)


def chances(fit: Fit[Priors], parameters: Parameters, panel: Panel) -> tuple[Array, Array]:
    """The log-odds of being tested and of testing positive, under a fit's link."""
    log_odds = panel.log_odds(parameters)
    link = Options.of(fit).link
    return observed_log_odds(parameters, log_odds, panel.clock, link, fit.priors.base_positivity)


def _like_posterior(fit: Fit[Priors], values: Array) -> xr.DataArray:
    rate = fit.posterior["infection_rate"]
    return xr.DataArray(values, coords=rate.coords, dims=rate.dims)


def posterior_predictive(fit: Fit[Priors], *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``tests`` and ``cases`` that the same days might have had, for each draw.

    The outbreak clocks stay as observed, and the cases come from the new tests. The counts are
    NaN on days that a region lacks.
    """
    panel = panel_of(fit)
    rng = sampling_stream(seed)
    tests = np.empty(fit.posterior["infection_rate"].shape, dtype="int64")
    cases = np.empty_like(tests)
    for where, block in _blocks(parameters_of(fit.posterior), panel):
        tested, positive = chances(fit, block, panel)
        tests[where], cases[where] = draw_counts(block, tested, positive, panel.population, rng)
    return xr.Dataset(
        {
            "tests": _like_posterior(fit, panel.masked(tests)),
            "cases": _like_posterior(fit, panel.masked(cases)),
        }
    )


def cell_log_likelihood(fit: Fit[Priors], block: Parameters, panel: Panel) -> Array:
    """The log probability of each cell's two counts, by (draw, region, date)."""
    tests = panel.tests.ravel().astype(float)
    cases = panel.cases.ravel().astype(float)
    people = panel.population.repeat(len(panel.dates)).astype(float)
    # The two binomial coefficients make a multinomial one: untested, negative and positive.
    log_ways = gammaln(people + 1) - gammaln(people - tests + 1)
    log_ways = log_ways - gammaln(tests - cases + 1) - gammaln(cases + 1)
    tested, positive = chances(fit, block, panel)
    total = np.tile(log_ways, (len(tested), 1))  # (draw, cell)

    def add(count: Array, trials: Array, log_odds: Array, precision: Array) -> None:
        # Fresh arrays all have one type, so the kernel is compiled only once.
        by_cell = np.ascontiguousarray(log_odds).reshape(total.shape)
        add_beta_binomials(total, count, trials, by_cell, np.array(precision))

    add(tests, people, tested, block["test_precision"])
    add(cases, tests, positive, block["case_precision"])
    return panel.masked(total.reshape(tested.shape))


def log_likelihood(fit: Fit[Priors]) -> xr.DataArray:
    """The log-likelihood of each row's tests and cases at each draw; NaN where there is no row."""
    panel = panel_of(fit)
    values = np.empty(fit.posterior["infection_rate"].shape)
    for where, block in _blocks(parameters_of(fit.posterior), panel):
        values[where] = cell_log_likelihood(fit, block, panel)
    return _like_posterior(fit, values)
