"""The general form's sampler: the sweep of sampler.py, and then an eighth step.

All facilities share one reporting intercept, the log-odds that a case is reported. The counts fix
only each facility's intercept plus the log of the share reported. So the posterior is a long ridge,
along which a smaller share is found of more cases everywhere. Step 8 moves along it.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite, softplus
from toolkit.core.samplers.proposals import accept, adaptation_gain, bactrian

from .design import INTERCEPT, REPORTING_INTERCEPT, Design, Draws
from .kernels.density import log_prior_of_coefficients, refresh_likelihoods, refresh_reporting
from .kernels.state import Chain, Setup
from .kernels.tuning import start
from .model import Priors, by_reports
from .sampler import keep, log_normal_ratio, sweep

# The ridge may be as long as the prior is wide, or far shorter. So the steps have many lengths.
_LONGEST_STEP = 2.0  # in prior sds
_SHORTEST_STEP = 0.05  # as a share of the longest


class Belief(NamedTuple):
    """The normal prior of the reporting intercept, and the answer of `model.by_reports`."""

    mean: float
    sd: float
    by_reports: bool


def sample_chain(
    design: Design, priors: Priors, run: Run, kept: Draws, rng: Generator, tick: Tick
) -> None:
    """Run one chain, and write its draws into ``kept``."""
    prior = priors.reporting_intercept
    belief = Belief(prior.mean, prior.sd, by_reports(priors, design.options))
    chain, setup = start(design, priors, rng, shared=float(prior.sample(seed=rng)))
    for iteration in range(run.warmup + run.draws):
        sweep(chain, setup, adaptation_gain(iteration, run.warmup), rng)
        update_reporting_intercept(chain, setup, belief, rng)
        if iteration >= run.warmup:
            keep(chain, kept, iteration - run.warmup)
        tick(1)


@kernel
def update_reporting_intercept(chain: Chain, setup: Setup, belief: Belief, rng: Generator) -> None:
    """Step 8. Two Metropolis-Hastings updates along the ridge."""
    # A random walk. A covariate's effect on the log of the share is about its coefficient times
    # the share missed. So the coefficients are stretched, to keep that product as it is.
    old = chain.coefficients[0, REPORTING_INTERCEPT]
    step = _LONGEST_STEP * belief.sd * _SHORTEST_STEP ** rng.random() * bactrian(rng)
    new = old + step
    stretch = math.exp(softplus(new) - softplus(old))
    log_ratio = log_normal_ratio(old - belief.mean, step, belief.sd**-2.0)
    accept_along_ridge(chain, new, stretch, log_ratio, setup, belief, rng)

    # An independence proposal from the prior, which therefore cancels from the ratio.
    new = belief.mean + belief.sd * rng.standard_normal()
    accept_along_ridge(chain, new, 1.0, 0.0, setup, belief, rng)


@inner_kernel
def accept_along_ridge(
    chain: Chain,
    new: float,
    stretch: float,
    log_ratio: float,
    setup: Setup,
    belief: Belief,
    rng: Generator,
) -> None:
    """Accept or reject a new reporting intercept, with all that moves with it.

    Every facility's intercept rises by as much as the log of the share falls, and every covariate's
    effect is multiplied by ``stretch``. ``log_ratio`` is the part of the log acceptance ratio that
    comes from the reporting intercept's own prior and proposal.
    """
    old = chain.coefficients[0, REPORTING_INTERCEPT]
    rise = softplus(-new) - softplus(-old)

    # The priors of the coefficients. One for the reported intercept moves with the share.
    means = setup.means.copy()
    if belief.by_reports:
        means[INTERCEPT] += rise
    coefficients = chain.coefficients.copy()
    for own in coefficients:
        log_ratio -= log_prior_of_coefficients(own, setup.means, setup.precisions)
        own[INTERCEPT] += rise
        own[REPORTING_INTERCEPT] = new
        for i in range(REPORTING_INTERCEPT + 1, len(own)):
            own[i] *= stretch
            log_ratio += math.log(stretch)  # the Jacobian
        log_ratio += log_prior_of_coefficients(own, means, setup.precisions)

    # The likelihood, which changes only as far as noise and covariates bend the ridge.
    weeks = chain.weeks.copy()
    for week in weeks:
        week.level += rise
        week.line = new + stretch * (week.line - old)
    refresh_reporting(weeks)
    refresh_likelihoods(weeks)
    for t, week in enumerate(weeks):
        log_ratio += week.log_likelihood - chain.weeks[t].log_likelihood

    if accept(log_ratio, rng):
        overwrite(chain.weeks, weeks)
        overwrite(chain.coefficients.ravel(), coefficients.ravel())
        overwrite(setup.means, means)
