"""The naive model: cases per resident, as if testing were the same everywhere.

    cases ~ Binomial(population, expit(log_odds))

The log-odds have the same terms as the hidden ones. This is a logistic regression, whose
posterior is so near to normal that one fixed proposal can cover all of it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit
from scipy.stats import multivariate_t

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.samplers.chains import Run, Tick, batches, run_chains
from toolkit.core.samplers.laplace import find_mode

from ..inputs import read
from ..options import Options
from ..panel import Panel
from ..terms import split_coefficients

_PRIOR_SD = 10.0
_DEGREES_OF_FREEDOM = 10  # a proposal's tails must be heavier than the posterior's
_CLIMBS = 5
WARMUP = 20


def fit_naive(
    data: Source,
    *,
    covariates: Sequence[str] = (),
    cumulative: bool = False,
    bad_rows: str = "refuse",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
) -> xr.Dataset:
    """Regress reported cases on the covariates, ignoring the tests.

    Every coefficient has a Normal(0, 10) prior. The arguments are those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        Draws of ``baseline``, ``trend``, ``spread``, ``constant_effect`` and ``time_effect``, on
        the log-odds of being a reported case. Pass it to :func:`toolkit.summarise`.
    """
    run = Run.checked(draws, WARMUP, chains, seed, False)
    options = Options(covariates=covariates, cumulative=cumulative, bad_rows=bad_rows)
    table = read(data, columns, options)
    return sample_naive(Panel.of(table.frame, list(options.covariates)), run)


def sample_naive(panel: Panel, run: Run) -> xr.Dataset:
    """Independence Metropolis, proposing from a t distribution that is fitted to the peak."""
    design, cases = panel.design[panel.present], panel.cases[panel.present]
    people = panel.population.repeat(panel.present.sum(axis=1))

    def log_density(coefficients: Array) -> Array:
        log_odds = coefficients @ design.T
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        prior = -0.5 * (coefficients**2).sum(axis=-1) / _PRIOR_SD**2
        return log_odds @ cases - softplus @ people + prior

    def with_gradient(coefficients: Array) -> tuple[float, Array]:
        unexplained = cases - people * expit(design @ coefficients)
        return float(log_density(coefficients)), unexplained @ design - coefficients / _PRIOR_SD**2

    def root_at(coefficients: Array) -> Array:
        share = expit(design @ coefficients)
        curvature = (design.T * people * share * (1 - share)) @ design
        return np.linalg.inv(
            np.linalg.cholesky(curvature + np.eye(len(curvature)) / _PRIOR_SD**2)
        ).T

    peak = np.zeros(design.shape[1])
    for _ in range(_CLIMBS):  # the curvature is far greater at the start than at the peak
        peak = find_mode(with_gradient, peak, root_at(peak)).point
    shape = root_at(peak).T
    standard = multivariate_t(np.zeros(len(peak)), df=_DEGREES_OF_FREEDOM)

    def chain(rng: Generator, tick: Tick) -> Array:
        noise = standard.rvs(run.warmup + run.draws, random_state=rng)
        points, weight = peak + noise @ shape, -standard.logpdf(noise)
        for first, stop in batches(len(points), 200_000 // len(cases), tick):
            weight[first:stop] += log_density(points[first:stop])
        for i in range(1, len(points)):
            if rng.standard_exponential() < weight[i - 1] - weight[i]:
                points[i], weight[i] = points[i - 1], weight[i - 1]
        return points[run.warmup :]

    return panel.label(split_coefficients(np.stack(run_chains(chain, run))))
