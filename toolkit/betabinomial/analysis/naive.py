"""The naive model: cases per resident, as if testing were the same everywhere.

    cases ~ Binomial(population, expit(log_odds))

The log-odds have the same terms as the hidden ones. This is a logistic regression, whose
posterior is so near to normal that one fixed proposal can cover all of it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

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
_CLIMBS = 5  # the curvature is far greater at the start than at the peak, so it is measured again
_CELLS_IN_A_BATCH = 200_000  # cells times proposals worked on at once, to keep memory down
WARMUP = 20  # there is nothing to tune, so this only forgets the first proposal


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
    run = Run.checked(draws, WARMUP, chains, seed, progress=False)
    options = Options(covariates=covariates, cumulative=cumulative, bad_rows=bad_rows)
    table = read(data, columns, options)
    return sample_naive(Panel.of(table.frame, options), run)


class _Regression(NamedTuple):
    """The posterior of the naive model's coefficients."""

    design: Array  # (cell, coefficient)
    cases: Array  # (cell,)
    people: Array

    def log_density(self, coefficients: Array) -> Array:
        """The log density at each row of (..., coefficient), up to a constant."""
        log_odds = coefficients @ self.design.T
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        log_prior = -0.5 * (coefficients**2).sum(axis=-1) / _PRIOR_SD**2
        return log_odds @ self.cases - softplus @ self.people + log_prior

    def with_gradient(self, coefficients: Array) -> tuple[float, Array]:
        """The log density at one point, and its gradient."""
        residuals = self.cases - self.people * expit(self.design @ coefficients)
        gradient = residuals @ self.design - coefficients / _PRIOR_SD**2
        return float(self.log_density(coefficients)), gradient

    def root_at(self, coefficients: Array) -> Array:
        """A square root of the inverse of the curvature at one point."""
        share = expit(self.design @ coefficients)
        curvature = (self.design.T * self.people * share * (1 - share)) @ self.design
        curvature += np.eye(len(curvature)) / _PRIOR_SD**2
        return np.linalg.inv(np.linalg.cholesky(curvature)).T


def sample_naive(panel: Panel, run: Run) -> xr.Dataset:
    """Independence Metropolis, proposing from a t distribution that is fitted to the peak."""
    regression = _Regression(panel.design[panel.present], panel.cases[panel.present], panel.people)
    peak = np.zeros(panel.design.shape[-1])
    for _ in range(_CLIMBS):
        peak = find_mode(regression.with_gradient, peak, regression.root_at(peak)).point
    root = regression.root_at(peak)
    standard = multivariate_t(np.zeros(len(peak)), df=_DEGREES_OF_FREEDOM)

    def chain(rng: Generator, tick: Tick) -> Array:
        # No proposal depends on the chain's state, so all can be drawn and weighed at the start.
        noise = standard.rvs(run.warmup + run.draws, random_state=rng)
        points = peak + noise @ root.T
        log_weight = -standard.logpdf(noise)
        for first, stop in batches(len(points), _CELLS_IN_A_BATCH // len(panel.people), tick):
            log_weight[first:stop] += regression.log_density(points[first:stop])
        for i in range(1, len(points)):
            rejected = rng.standard_exponential() < log_weight[i - 1] - log_weight[i]
            if rejected:
                points[i] = points[i - 1]
                log_weight[i] = log_weight[i - 1]
        return points[run.warmup :]

    coefficients = np.stack(run_chains(chain, run))
    return panel.label(split_coefficients(coefficients))
