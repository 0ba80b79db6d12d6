"""Pólya-Gamma draws, which turn a logistic likelihood into a normal one.

Polson, Scott and Windle (2013) showed that, with omega ~ PG(h, 0),

    exp(y z) / (1 + exp(z))^h = 2^-h exp((y - h / 2) z) E[exp(-omega z^2 / 2)].

Given omega the right side is a normal curve in z, and given z, omega is PG(h, z). So a Gibbs
sampler can take turns between the two.

No one method of the ``polyagamma`` package is right everywhere, and none says when it is wrong.
Its default is a normal approximation above h = 50, whose variance vanishes from |z| near 37; its
"alternate" method is biased near z = 0; its "saddle" method fails for small h, for h in the
millions and for large |z|. `polya_gamma` uses each only where it has been checked.

The package has no wheel for Apple silicon or Python 3.14. Without it, the sum of gammas that
defines the distribution serves in place of its methods: more slowly, and with the same mean and
variance.
"""

import re

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array

try:
    import polyagamma

    _VERSION = [int(part) for part in re.findall(r"\d+", polyagamma.__version__)]
    HAS_PACKAGE = _VERSION >= [2, 0, 2]  # the version that was checked
except ImportError:
    HAS_PACKAGE = False


# The saddlepoint method has been checked for h in this range, and for |z| up to the last.
_SADDLE_FROM = 16
_SADDLE_TO = 50_000
_LARGEST_TILT = 20

_TERMS = 20  # gammas of the endless sum that are drawn one by one
_TINY_TILT = 0.01  # below this, the exact mean and variance lose their digits


def polya_gamma(h: ArrayLike, z: ArrayLike, rng: Generator) -> Array:
    """Draw from PG(h, z), once for each element of the broadcast arguments.

    Parameters
    ----------
    h
        The shape: zero or more, whole or not. PG(0, z) is 0.
    z
        The tilt, which in a regression is the log-odds.
    """
    z = np.abs(z, dtype=float)  # PG(h, -z) is PG(h, z)
    h, z = np.broadcast_arrays(np.asarray(h, dtype=float), z)
    if not ((h >= 0) & np.isfinite(h + z)).all():
        raise ValueError("A Pólya-Gamma draw needs a finite h of at least 0, and a finite z.")
    extreme = (z > _LARGEST_TILT) | (h > _SADDLE_TO)
    small = ~extreme & (h < _SADDLE_FROM)
    whole = h == np.floor(h)
    omega = np.zeros(h.shape)
    for region, method in (
        (small & whole & (h > 0), _devroye if HAS_PACKAGE else _series),
        (small & ~whole, _series),
        (~small & ~extreme, _saddle if HAS_PACKAGE else _series),
        (extreme & (h > 0), _inverse_gaussian),
    ):
        if region.any():
            omega[region] = method(h[region], z[region], rng)
    return omega


def _devroye(h: Array, z: Array, rng: Generator) -> Array:
    """Exact for whole h, at a cost in proportion to it."""
    return polyagamma.random_polyagamma(
        h, z, method="devroye", disable_checks=True, random_state=rng
    )


def _saddle(h: Array, z: Array, rng: Generator) -> Array:
    """A saddlepoint approximation, which costs the same for any h and improves as h grows."""
    return polyagamma.random_polyagamma(
        h, z, method="saddle", disable_checks=True, random_state=rng
    )


def _series(h: Array, z: Array, rng: Generator) -> Array:
    """Draw from the definition, which is an endless weighted sum of Gamma(h) variables.

    One more gamma stands in for the far tail of the sum, and has the same mean and variance.
    """
    odd_numbers = 2 * np.arange(_TERMS) + 1
    weights = 2 / ((np.pi * odd_numbers) ** 2 + z[:, None] ** 2)
    mean, variance = _unit_moments(z)
    tail_mean = mean - weights.sum(axis=1)
    tail_variance = variance - (weights**2).sum(axis=1)
    tail = rng.gamma(h * tail_mean**2 / tail_variance, tail_variance / tail_mean)
    return rng.gamma(h[:, None], weights).sum(axis=1) + tail


def _inverse_gaussian(h: Array, z: Array, rng: Generator) -> Array:
    """The limit of PG(h, z) as |z| grows. For huge h, both are nearly normal at any z."""
    mean, variance = _unit_moments(z)
    return h * mean * rng.wald(1.0, h * mean**2 / variance)


def _unit_moments(z: Array) -> tuple[Array, Array]:
    """The mean and variance of PG(1, z), for z of at least 0."""
    tiny = z < _TINY_TILT
    safe = np.where(tiny, 1.0, z)
    tanh = np.tanh(safe / 2)
    exact_mean = tanh / (2 * safe)
    exact_variance = (2 * tanh - safe * (1 - tanh**2)) / 4 / safe**3
    # Near 0, the first two terms of each Taylor series serve instead.
    mean = np.where(tiny, 1 / 4 - z**2 / 48, exact_mean)
    variance = np.where(tiny, 1 / 24 - z**2 / 120, exact_variance)
    return mean, variance
