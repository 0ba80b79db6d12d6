"""An ensemble of walkers for the SVI2RT model, run by emcee.

The walkers need only a log density. They roam over all the real numbers, so each parameter is put
on a scale with no bounds: the log of a rate, or the logit of anything with two bounds. The log
density then gains the log Jacobian of that change.

At each step emcee moves all the walkers in one of two ways, chosen at random:

- *differential evolution* (ter Braak, 2006): add a multiple of the gap between two other walkers;
- an *independence proposal*: a fresh draw from a t distribution that warm-up fitted to the crowd.

Both are in ``toolkit/core/samplers/ensemble.py``, which knows nothing of this model.

References
----------
Foreman-Mackey, Hogg, Lang and Goodman (2013). emcee: the MCMC hammer. Publications of the
Astronomical Society of the Pacific 125, 306-312.

ter Braak (2006). A Markov chain Monte Carlo version of the genetic algorithm Differential
Evolution. Statistics and Computing 16, 239-249.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.ensemble import MEMORY, Ensemble, LogDensity, run_ensemble

from .kernels.density import Target, log_posterior, to_natural, to_unbounded
from .model import Priors
from .solver import Course, completed, draw_parameters

CANDIDATES = 2000
EASY_TESTS = 5000  # a survey of this size is easy to sample from such starts


def sample_chain(
    target: Target, course: Course, priors: Priors, run: Run, rng: Generator, tick: Tick
) -> Ensemble:
    """Run one ensemble, and return its draws on their natural scales."""

    def tempered(power: float) -> LogDensity:
        # To scale a binomial's counts is to raise its likelihood to a power.
        scaled = target._replace(tested=power * target.tested, positive=power * target.positive)
        return lambda points: log_posterior(points, course.setting, scaled)

    # 1. Draw from the prior. The best of these become the walkers.
    candidates = to_unbounded(draw_parameters(priors, course, CANDIDATES, rng), target)

    # 2. Likelihood tempering. A very large survey has side peaks deep enough to trap a whole
    #    ensemble, so short runs at rising powers lead the walkers in.
    power, short = EASY_TESTS / target.tested.sum(), replace(run, draws=256)
    while power < 0.25:
        candidates = run_ensemble(tempered(power), candidates, short, rng, lambda _: tick(0)).draws
        candidates, power = np.unique(candidates, axis=0), 10 * power

    # 3. Warm up, and sample the posterior itself. The general form's has long tails, from which
    #    walkers return more slowly than warm-up suggests.
    memory = MEMORY / 4 if course.periods.number else MEMORY
    ensemble = run_ensemble(tempered(1.0), candidates, run, rng, tick, memory)
    natural = np.empty_like(ensemble.draws)
    for point, parameters in zip(ensemble.draws, natural, strict=True):
        to_natural(point, target, parameters)
    return ensemble._replace(draws=completed(natural, priors, course)[0])
