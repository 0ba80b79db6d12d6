"""The default sampler: collapsed Pólya-Gamma Gibbs, with Metropolis updates.

The reported cases are negative binomial with log-odds ``level + drift + log(p_report)``, so the
true cases need not be in the chain at all. They are drawn afterwards, by `model.draw_true_cases`.
The drift is an AR(p) state, and the persistence is its lags.

Pólya-Gamma draws alone would be slow. One for a week with many cases is large, and pins that
week's drift far more tightly than the count does. And the reporting probability enters through its
log, which no such draw makes normal. So steps 3 to 7 forget omega, and use the exact likelihood.

References
----------
Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28, 424-446.

Polson, Scott and Windle (2013). Bayesian inference for logistic models using Pólya-Gamma latent
variables. Journal of the American Statistical Association 108, 1339-1349.

Rue (2001). Fast sampling of Gaussian Markov random fields. Journal of the Royal Statistical Society
B 63, 325-338.

Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.polya_gamma import polya_gamma
from toolkit.core.samplers.proposals import (
    BACTRIAN_ACCEPTANCE,
    adapt_or_reverse,
    adapt_step,
    adaptation_gain,
)

from .design import Design
from .kernels.moves import (
    adapt_approximation,
    centred_gibbs,
    collapsed_update_of_drift,
    crank_nicolson,
    independence_update_of_noise,
    noncentred_update,
    update_busy_weeks,
)
from .kernels.sharing import update_share
from .kernels.state import COLLAPSED_LAGS, CRANK_NICOLSON, Chain, Setup, start
from .model import Priors


def sweep(chain: Chain, setup: Setup, gain: float, rng: Generator) -> None:
    """Update every unknown. ``gain`` is how hard to adapt, and is 0 after warm-up."""
    # 1. Pólya-Gamma augmentation: omega ~ PG(cases + shape, log-odds) in every week.
    weeks = chain.weeks
    log_odds = weeks["level"] + weeks["drift"] + weeks["log_report"]
    weeks["omega"] = polya_gamma(weeks["trials"], log_odds, rng)
    update_facilities(chain, setup, gain, rng)


@kernel
def update_facilities(chain: Chain, setup: Setup, gain: float, rng: Generator) -> None:
    """The rest of the sweep. Facilities share no parameter, so each has its turn."""
    for facility in range(len(chain.plan)):
        first, stop, rounds = chain.plan[facility]
        weeks, effects = chain.weeks[first:stop], chain.effects[:, first:stop]
        own, lags = chain.coefficients[facility], chain.lags[facility]
        directions, steps = chain.directions[facility], chain.steps[facility]

        # 2. Given omega the drift is normal. Update the persistence with the drift integrated out,
        #    and then draw the whole drift by the precision-based sampler (Rue, 2001).
        moved = collapsed_update_of_drift(weeks, lags, steps[COLLAPSED_LAGS], setup, rng)
        steps[COLLAPSED_LAGS] = adapt_or_reverse(steps[COLLAPSED_LAGS], moved, gain)

        for _ in range(rounds):
            # 3. Each week's reporting noise, by an independence proposal from its prior.
            independence_update_of_noise(weeks, setup, rng)
            # 4. In a week with several cases: Bactrian proposals across its ridge (the drift
            #    alone) and along it (more cases, of which fewer are reported).
            update_busy_weeks(weeks, lags, setup, rng)
            # 5 and 6. The coefficients, by interweaving (Yu and Meng, 2011): an exact draw with
            #    each week's log-odds held, and then a guided walk that takes the drift along.
            for k in range(len(directions)):
                centred_gibbs(weeks, own, lags, directions[k], effects[k], setup, rng)
            if gain > 0.0:
                adapt_approximation(weeks, gain / (4 * rounds))
            noncentred_update(weeks, own, lags, directions, effects, steps, gain, setup, rng)
            # 7. The whole drift, by preconditioned Crank-Nicolson (Cotter and others, 2013) about
            #    a Gaussian approximation that warm-up has learned.
            step = steps[CRANK_NICOLSON]
            moved = crank_nicolson(weeks, lags, step, setup, rng)
            steps[CRANK_NICOLSON] = min(1.0, adapt_step(step, moved, gain, BACTRIAN_ACCEPTANCE))


def sample_chain(
    design: Design, priors: Priors, run: Run, kept: dict[str, Array], rng: Generator, tick: Tick
) -> None:
    """Run one chain, and write its draws into ``kept``."""
    chain, share = start(design, priors, rng), priors.reporting_intercept
    setup, belief = (
        Setup.of(design, priors, chain),
        (share.mean, share.sd, design.by_reports(priors)),
    )
    for iteration in range(run.warmup + run.draws):
        sweep(chain, setup, adaptation_gain(iteration, run.warmup), rng)
        if design.general:
            # 8. The share found, which all facilities have in common. Their intercepts follow it.
            for afresh in (False, True):
                update_share(chain, setup, belief, afresh, rng)
        if (draw := iteration - run.warmup) >= 0:
            kept["coefficients"][draw], kept["persistence"][draw] = chain.coefficients, chain.lags
            kept["drift"][draw] = chain.weeks["drift"]
            kept["report_odds"][draw] = chain.weeks["line"] + chain.weeks["noise"]
        tick(1)
