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

# The acceptance rates at which each kind of proposal does best.
BACTRIAN_ACCEPTANCE = 0.3
_GUIDED_ACCEPTANCE = 0.45

# The gain is scale / (iteration + delay)^decay. Robbins and Monro need a decay above 1/2 and at
# most 1. The delay keeps the first few changes moderate.
_GAIN_SCALE = 2.0
_GAIN_DELAY = 4.0
_GAIN_DECAY = 0.6

# Each hump of a Bactrian proposal is flat. These two numbers give it a variance of 1.
_HUMP_START = 0.45
_HUMP_WIDTH = 1.02

# A guided walk goes 0.7 to 1.3 times its step, so that it cannot be caught on a grid.
_SHORTEST_STRIDE = 0.7
_STRIDE_RANGE = 0.6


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
    if gain > 0.0:
        return step * math.exp(gain * (accepted - target))
    return step


@kernel
def adaptation_gain(iteration: int, warmup: int) -> float:
    """How hard to adapt at this iteration: less and less, and not at all after warm-up."""
    if iteration < warmup:
        return _GAIN_SCALE / (iteration + _GAIN_DELAY) ** _GAIN_DECAY
    return 0.0


@kernel
def bactrian(rng: Generator) -> float:
    """A symmetric proposal with variance 1 and two humps, near -1 and 1.

    A normal spends many proposals on going almost nowhere. Leaving those out gives about half
    as many effective draws again (Yang and Rodríguez, 2013).
    """
    uniform = rng.uniform(-1.0, 1.0)
    return math.copysign(_HUMP_START, uniform) + _HUMP_WIDTH * uniform


@kernel
def guided_walk(step: float, rng: Generator) -> float:
    """A proposal in the step's direction, of about its length. Follow with `adapt_or_reverse`."""
    return step * (_SHORTEST_STRIDE + _STRIDE_RANGE * rng.random())


@kernel
def adapt_or_reverse(step: float, accepted: bool, gain: float) -> float:
    """Adapt the step of a `guided_walk`, and turn it round if it was rejected.

    A chain that keeps its direction until then crosses the posterior instead of going to and fro
    (Gustafson, 1998).
    """
    if not accepted:
        step = -step
    return adapt_step(step, accepted, gain, _GUIDED_ACCEPTANCE)
