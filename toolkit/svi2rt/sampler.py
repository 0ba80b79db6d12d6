"""An ensemble of walkers for the SVI2RT model, run by emcee. It serves both forms.

To score one set of parameters we must solve the equations, so no conditional distribution can be
drawn from, and the parameters are strongly correlated. An ensemble suits that: it needs only a log
density, and its walkers learn the posterior's shape from one another.

The coordinates
---------------
A walker's position holds one number for each *free* parameter, which is one that has a prior.

- In the paper's form these are the nine of ``Priors``.
- In the general form the first period's ``growth`` stands in place of ``beta``, and
  ``vaccinated_risk`` in place of ``beta_vaccinated``, unless the user gave a prior for that rate.
  The growth of each later period follows the nine. The priors are put on these very numbers, so
  working out the two rates from them needs no Jacobian.

Walkers roam over all the real numbers, so each parameter x is put on a scale z that has no bounds.
The range of its prior chooses the scale, and the log density gains the log Jacobian, log |dx/dz|.

    range of x        z                              log Jacobian
    any number        x                              0
    above low         log(x - low)                   z
    low to high       log((x - low) / (high - x))    log(p (1 - p)), where p = expit(z)

The last leaves out the constant log(high - low). Below, pi(z) is the density on these scales.

The updates
-----------
At each step emcee moves all the walkers in one of two ways, chosen at random. Both are Metropolis-
Hastings updates of all of a walker's coordinates at once.

- *Differential evolution* (ter Braak, 2006), at one step in three. The walkers are split into two
  halves, which move in turn. A walker at z picks two walkers of the other half, at a and b, and
  proposes z' = z + g (a - b). In d coordinates g is 2.38 / sqrt(2 d), with 10% of noise. The
  proposal is symmetric, so it is accepted with probability min(1, pi(z') / pi(z)).
- An *independence proposal*, at two steps in three. Each walker proposes a fresh draw z' from q, a
  multivariate t distribution that warm-up fitted to the crowd. It is accepted with probability
  min(1, pi(z') q(z) / (pi(z) q(z'))). Until warm-up has fitted q, every step is of the first kind.

``toolkit/core/samplers/ensemble.py`` hands these moves to emcee, and knows nothing of this model.
Its warm-up also fetches stranded walkers, and chooses how many steps to take for each draw kept.

References
----------
Foreman-Mackey, Hogg, Lang and Goodman (2013). emcee: the MCMC hammer. Publications of the
Astronomical Society of the Pacific 125, 306-312.

ter Braak (2006). A Markov chain Monte Carlo version of the genetic algorithm Differential
Evolution. Statistics and Computing 16, 239-249.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.compiled import expit, kernel
from toolkit.core.samplers.ensemble import MEMORY, Ensemble, run_ensemble
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS
from toolkit.core.samplers.uncompiled import record_type

from .kernels.density import log_likelihoods, log_priors
from .kernels.layout import SEROPREVALENCE
from .model import Priors
from .solver import Design, draw_free, free_priors, rows_from, solve

_CANDIDATES = 2000  # prior draws, of which the best become the walkers
_EASY_TESTS = 5000  # a survey of this size is easy to sample from such starts
_POWER_STEP = 10  # each stage of tempering has this many times the power of the one before
_NEAR_ENOUGH = 0.25  # from this power on, warm-up can reach the posterior without a stage
_TEMPERED_DRAWS = 256  # from each stage: several candidates for each walker of the next
# The autocorrelation to aim for between kept draws. The general form's posterior has long tails,
# from which walkers return more slowly than warm-up suggests.
_GENERAL_MEMORY = MEMORY / 4
# A draw from a U-shaped prior can round to its very bound. Floats lie closer together near 0.
_LEAST_ABOVE_LOW = 1e-300
_LEAST_BELOW_HIGH = 1e-15


class Target(NamedTuple):
    """All that the posterior density depends on."""

    design: Design
    priors: Priors
    packed_priors: Array  # one for each free parameter, in a form that compiled code can read
    tested: Array  # by date
    positive: Array

    @classmethod
    def of(cls, survey: pd.DataFrame, design: Design, priors: Priors) -> Self:
        """The target for a table that has been checked."""
        packed = [pack(prior) for _, prior in free_priors(priors, design)]
        return cls(
            design,
            priors,
            packed_priors=np.array(packed, record_type(PRIOR_FIELDS)),
            tested=np.array(survey["tested"], dtype=float),
            positive=np.array(survey["positive"], dtype=float),
        )


def sample_chain(target: Target, run: Run, rng: Generator, tick: Tick) -> Ensemble:
    """Run one ensemble. Its draws are by (draw, parameter), as rows for the solver."""
    # 1. Draw from the prior.
    free = draw_free(target.priors, target.design, _CANDIDATES, rng)
    candidates = to_unbounded(free, target.packed_priors)

    # 2. If the survey is very large, lead the candidates towards the posterior.
    candidates = temper(candidates, target, run, rng, tick)

    # 3. Start the walkers at the best candidates, warm up, and sample.
    memory = _GENERAL_MEMORY if target.design.general else MEMORY
    ensemble = run_ensemble(partial(log_posterior, target), candidates, run, rng, tick, memory)

    # 4. Go back to the natural scales.
    free, _ = to_natural(ensemble.draws, target.packed_priors)
    return ensemble._replace(draws=rows_from(free, target.priors, target.design))


def temper(candidates: Array, target: Target, run: Run, rng: Generator, tick: Tick) -> Array:
    """Likelihood tempering: short runs on prior * likelihood ** power, at rising powers.

    A very large survey has side peaks that are deep enough to trap a whole ensemble. A small power
    flattens them. Each run starts from the draws of the one before, by (candidate, coordinate).
    """

    def tick_in_place(steps: int) -> None:
        tick(0)  # the progress bar's total leaves these steps out

    short_run = replace(run, draws=_TEMPERED_DRAWS)
    power = _EASY_TESTS / target.tested.sum()
    while power < _NEAR_ENOUGH:
        log_density = partial(log_posterior, target, power=power)
        ensemble = run_ensemble(log_density, candidates, short_run, rng, tick_in_place)
        candidates = np.unique(ensemble.draws, axis=0)  # a refused move repeats a draw
        power *= _POWER_STEP
    return candidates


def log_posterior(target: Target, points: Array, power: float = 1.0) -> Array:
    """log pi, up to a constant, at each of the ``points`` by (walker, coordinate).

    This is the ``log_density`` of ``model.py``, compiled, plus the log Jacobian. The likelihood is
    raised to ``power``.
    """
    free, log_jacobian = to_natural(points, target.packed_priors)
    log_prior = log_priors(free, target.packed_priors)
    rows = rows_from(free, target.priors, target.design)
    shares, _ = solve(rows, target.design)
    log_likelihood = log_likelihoods(rows, shares[SEROPREVALENCE], target.tested, target.positive)
    total = log_jacobian + log_prior + power * log_likelihood
    return np.fmax(total, -np.inf)  # which turns NaN, from a wild proposal, into minus infinity


def to_unbounded(free: Array, packed_priors: Array) -> Array:
    """The position z of each set of free parameters x. Both are by (walker, coordinate)."""
    low = packed_priors["low"]
    high = packed_priors["high"]
    above_low = np.maximum(free - low, _LEAST_ABOVE_LOW)
    below_high = np.maximum(high - free, _LEAST_BELOW_HIGH)
    ratio = above_low / np.where(np.isfinite(high), below_high, 1.0)
    return np.where(np.isfinite(low), np.log(ratio), free)


@kernel
def to_natural(points: Array, packed_priors: Array) -> tuple[Array, Array]:
    """Undo `to_unbounded`. Returns the free parameters, and the log Jacobian of each walker."""
    free = np.empty(points.shape)
    log_jacobian = np.zeros(len(points))
    for walker in range(len(points)):
        for i in range(len(packed_priors)):
            z = points[walker, i]
            low = packed_priors[i].low
            high = packed_priors[i].high
            if low == -math.inf:
                free[walker, i] = z
            elif high == math.inf:
                free[walker, i] = low + math.exp(z)
                log_jacobian[walker] += z
            else:
                p = expit(z)
                free[walker, i] = low + (high - low) * p
                log_jacobian[walker] += math.log(p * (1.0 - p))
    return free, log_jacobian
