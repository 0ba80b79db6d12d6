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

    HAS_PACKAGE = [int(n) for n in re.findall(r"\d+", polyagamma.__version__)] >= [2, 0, 2]
except ImportError:
    HAS_PACKAGE = False


_SADDLE_FROM, _SADDLE_TO = 16, 50_000  # in h
_FAR = 20  # in |z|
_TERMS = 20


def polya_gamma(h: ArrayLike, z: ArrayLike, rng: Generator) -> Array:
    """Draw from PG(h, z), once for each element of the broadcast arguments.

    Parameters
    ----------
    h
        The shape: zero or more, whole or not. PG(0, z) is 0.
    z
        The tilt, which in a regression is the log-odds.
    """
    h, z = np.broadcast_arrays(np.asarray(h, dtype=float), np.abs(z, dtype=float))
    if not ((h >= 0) & np.isfinite(h + z)).all():
        raise ValueError("A Pólya-Gamma draw needs a finite h of at least 0, and a finite z.")
    extreme = (z > _FAR) | (h > _SADDLE_TO)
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
    """The definition, an endless sum of gammas. One more gamma stands in for its far tail."""
    weights = 2 / ((np.pi * (2 * np.arange(_TERMS) + 1)) ** 2 + z[:, None] ** 2)
    mean, variance = _unit_moments(z)
    mean_left, variance_left = mean - weights.sum(axis=1), variance - (weights**2).sum(axis=1)
    tail = rng.gamma(h * mean_left**2 / variance_left, variance_left / mean_left)
    return rng.gamma(h[:, None], weights).sum(axis=1) + tail


def _inverse_gaussian(h: Array, z: Array, rng: Generator) -> Array:
    """The limit of PG(h, z) as |z| grows. For huge h, both are all but normal at any z."""
    mean, variance = _unit_moments(z)
    return h * mean * rng.wald(1.0, h * mean**2 / variance)


def _unit_moments(z: Array) -> tuple[Array, Array]:
    """The mean and variance of PG(1, z), for z of at least 0."""
    tiny = z < 0.01  # where the exact forms lose their digits
    safe = np.where(tiny, 1.0, z)
    tanh = np.tanh(safe / 2)
    mean = np.where(tiny, 1 / 4 - z**2 / 48, tanh / (2 * safe))
    variance = np.where(tiny, 1 / 24 - z**2 / 120, (2 * tanh - safe * (1 - tanh**2)) / 4 / safe**3)
    return mean, variance
