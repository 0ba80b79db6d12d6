"""The parts of a compiled Metropolis step: propose, accept or reject, and adapt the step's length.

References
----------
Gustafson (1998). A guided walk Metropolis algorithm. Statistics and Computing.

Robbins and Monro (1951). A stochastic approximation method. Annals of Mathematical Statistics 22,
400-407.

Yang and Rodríguez (2013). Searching for efficient Markov chain Monte Carlo proposal kernels. PNAS
110, 19307-19312.
"""

import math

from numpy.random import Generator

from toolkit.core.samplers.compiled import kernel

BACTRIAN_ACCEPTANCE = 0.3  # the acceptance rates at which each kind of proposal does best
_GUIDED_ACCEPTANCE = 0.45


@kernel
def accept(log_ratio: float, rng: Generator) -> bool:
    """The Metropolis rule: true with probability min(1, exp(log_ratio)), and never for NaN."""
    # Minus the log of a uniform is an exponential, which is quicker to draw.
    return log_ratio >= 0.0 or rng.standard_exponential() > -log_ratio


@kernel
def adapt_step(step: float, accepted: bool, gain: float, target: float) -> float:
    """Robbins-Monro adaptation: lengthen a step if it was accepted, and shorten it if not.

    The step settles where the acceptance rate is ``target``. A ``gain`` of zero leaves it alone,
    as it must be once warm-up is over.
    """
    return step * math.exp(gain * (accepted - target)) if gain > 0.0 else step


@kernel
def adaptation_gain(iteration: int, warmup: int) -> float:
    """How hard to adapt at this iteration: less and less, and not at all after warm-up."""
    return 2.0 / (iteration + 4.0) ** 0.6 if iteration < warmup else 0.0


@kernel
def bactrian(rng: Generator) -> float:
    """A symmetric proposal with variance 1 and two humps, near -1 and 1.

    A normal spends many proposals on going almost nowhere. Leaving those out gives about half
    as many effective draws again.
    """
    spread = rng.uniform(-1.0, 1.0)
    return math.copysign(0.45, spread) + 1.02 * spread


@kernel
def guided_walk(step: float, rng: Generator) -> float:
    """A proposal in the step's direction, of about its length. Follow with `adapt_or_reverse`."""
    return step * (0.7 + 0.6 * rng.random())


@kernel
def adapt_or_reverse(step: float, accepted: bool, gain: float) -> float:
    """Adapt the step of a `guided_walk`, and turn it round if it was rejected.

    A chain that keeps its direction until then crosses the posterior instead of dithering.
    """
    return adapt_step(step if accepted else -step, accepted, gain, _GUIDED_ACCEPTANCE)
