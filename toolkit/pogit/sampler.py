"""Reversible-jump Metropolis for the Poisson-logistic model, within models and between them.

Two changes of variables make the posterior look nearly like independent standard normals. The
areas' effects, a BYM pair (Besag, York and Mollié, 1991), are *whitened*: held as so many sds from
where the other parameters lead one to expect them, so that they follow when those move. And those
other parameters are standardised by a Gaussian approximation, one for each model. Both have their
Jacobians in the density, so neither can make the answer wrong.

The share of its time that the chain spends in a model is that model's posterior probability, and
the draws, taken all together, are the model average.

References
----------
Besag, York and Mollié (1991). Bayesian image restoration, with two applications in spatial
statistics. Annals of the Institute of Statistical Mathematics 43, 1-20.

Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28, 424-446.

Green (1995). Reversible jump Markov chain Monte Carlo computation and Bayesian model determination.
Biometrika 82, 711-732.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.chains import Run, Tick, batches, run_chains
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.proposals import adaptation_gain

from .kernels.density import COEFFICIENTS, JUMP, MAP, OWN, SCALES, Target
from .kernels.laplace import Gaussian, refine
from .kernels.likelihood import EFFECTS
from .kernels.moves import MOVES, OWN_AFRESH, Chain, Kept, record, rivalry, trade_noise, update
from .kernels.warmup import FEWEST, mixed_badly, repeats_needed, start

_TRADES = 9
SWEEP = (
    # 1. A reversible jump (Green, 1995): propose a side for each floating term, and fresh
    #    coefficients for that model from a t distribution. With one model it is an independence
    #    proposal.
    JUMP,
    # 2. The coefficients, by a Crank-Nicolson step towards a fresh draw from that t.
    COEFFICIENTS,
    # 3. The same for the intercept and the two sds, which need no pass over the rows.
    SCALES,
    # 4. The structured effects of the whole map, by preconditioned Crank-Nicolson (Cotter and
    #    others, 2013).
    MAP,
    # 5. Each area's own effect, accepted or rejected on its own. The proposal is by turns a
    #    Bactrian walk and a fresh draw.
    OWN,
)


@kernel
def advance(
    target: Target, gaussian: Gaussian, chain: Chain, repeats: Indices, span: tuple[int, int, int],
    rivals: float, kept: Kept, rng: Generator,
) -> None:  # fmt: skip
    """Run iterations ``first`` to ``stop``. Each move drops out once it has had its ``repeats``."""
    first, stop, warmup = span
    turns = repeats.max()
    for iteration in range(first, stop):
        gain, draw = adaptation_gain(iteration, warmup) / 2, max(iteration - warmup, 0)
        for turn in range(turns):
            for move in SWEEP:
                if turn < repeats[move]:
                    how = OWN_AFRESH if move == OWN and turn % 2 else move
                    kept.acceptance[draw, move] = update(target, gaussian, chain, how, gain, rng)
        # 6. With few rows in an area, overdispersion and the areas' sd are rivals. Trade them.
        for turn in range(_TRADES if rivals else 0):
            trade_noise(target, gaussian, chain, rivals, turn % 3 < 2, rng)
        if iteration >= warmup:
            record(target, chain.now, chain.rates, kept, draw, rng)


def sample_chains(
    target: Target, gaussian: Gaussian, steps: Array, repeats: Indices, run: Run
) -> tuple[Kept, Array]:
    """Each field of `Kept` as (chain, draw, ...), and the steps as warm-up left them."""
    areas, values = len(target.counts.totals), EFFECTS + target.sides.shape[1]
    widths = (1, len(target.parameters), values, 2, areas, areas, areas, len(MOVES))
    kept = Kept(*(np.zeros((run.chains, run.draws, width)) for width in widths))
    cost = int(repeats.sum()) * (len(target.counts.cases) + 5 * len(target.graph.row))

    rivals = rivalry(target)

    def one_chain(rng: Generator, tick: Tick) -> Array:
        chain = start(target, gaussian, steps, rng)
        own = Kept(*(field[run.number_of(rng)] for field in kept))
        for first, stop in batches(run.warmup + run.draws, 30_000_000 // cost, tick):
            advance(target, gaussian, chain, repeats, (first, stop, run.warmup), rivals, own, rng)
        return chain.steps

    return kept, np.mean(run_chains(one_chain, run), axis=0)


def sample(target: Target, gaussian: Gaussian, run: Run) -> Kept:
    """Spend most of warm-up on two pilot runs that improve the approximation, and then sample.

    If the chains then mix badly, that run becomes a third pilot, and a more thorough one follows.
    """
    steps, repeats, length = np.ones(len(MOVES)), FEWEST, 2 * run.warmup // 5
    rng = run.spare_stream()

    def afresh(stage: Run) -> Run:
        return replace(stage, seed=int(rng.integers(2**62)))

    def learn_from(kept: Kept) -> None:
        for model in np.unique(kept.model):
            refine(gaussian, int(model), kept.point[kept.model[..., 0] == model])

    if length < 10:  # too short to learn from
        return sample_chains(target, gaussian, steps, repeats, run)[0]
    pilot = replace(run, warmup=length // 4, draws=length - length // 4)
    for _ in range(2):
        kept, steps = sample_chains(target, gaussian, steps, repeats, afresh(pilot))
        learn_from(kept)
        repeats = repeats_needed(kept, target.cheap, repeats)
    run = replace(run, warmup=run.warmup - 2 * length)
    kept, steps = sample_chains(target, gaussian, steps, repeats, run)
    if not mixed_badly(kept.values, kept.model):
        return kept
    learn_from(kept)
    del kept
    # A small table can afford many more moves.
    size = len(target.counts.cases) + 20 * len(target.counts.totals)
    repeats = np.maximum(3 * repeats, FEWEST * min(40, 20_000 // size))
    return sample_chains(target, gaussian, steps, repeats, afresh(run))[0]
