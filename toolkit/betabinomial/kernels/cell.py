"""The cells' terms in the log posterior, with their derivatives.

No loop here branches or calls the C library, so each can work on several cells at once. They are
kept short, because a processor can then overlap one pass with the next.
"""

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.vector_math import exp, expit, inlined, log, vector_kernel

_BATCH = 256  # cells worked on together, which stay in the fastest cache
_SHIFT = 6.0  # from here, three terms of Stirling's series are good to three parts in a billion


@inlined
def stirling(x: float) -> tuple[float, float]:
    """log Γ(x) less a constant, and its derivative, for an x that is not small."""
    log_x, inverse = log(x), 1.0 / x
    square = inverse * inverse
    value = (x - 0.5) * log_x - x + inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))
    slope = log_x - 0.5 * inverse - square * (1 / 12 - square * (1 / 120 - square * (1 / 252)))
    return value, slope


@inlined
def six_factors(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 5), which is Γ(x + 6) / Γ(x), and the derivative of its log."""
    ends = x * (x + 5.0)
    product = ends * (ends + 4.0) * (ends + 6.0)
    return product, (24.0 + ends * (20.0 + 3.0 * ends)) * (2.0 * x + 5.0) / product


@vector_kernel
def add_log_rising(x: Array, count: Array, log_p: Array, slope: Array) -> None:
    """Add the log of x (x + 1) ... (x + count − 1) to ``log_p``, and write its derivative in x.

    That is log Γ(x + count) − log Γ(x). Numba has no digamma function for the derivative.
    """
    small = 0
    for i in range(len(x)):
        small += x[i] < _SHIFT
    shift = _SHIFT if small else 0.0
    for i in range(len(x)):
        top, bottom = stirling(x[i] + shift + count[i]), stirling(x[i] + shift)
        log_p[i] += difference(top[0], bottom[0])
        slope[i] = top[1] - bottom[1]
    for i in range(len(x) if small else 0):
        extra, missing = six_factors(x[i] + count[i]), six_factors(x[i])
        log_p[i] += log(missing[0] / extra[0])
        slope[i] += difference(missing[1], extra[1])


@inlined
def difference(first: float, second: float) -> float:
    """Of two large numbers, worked out before anything small is added to either."""
    return first - second


@vector_kernel
def beta_binomials(
    count: Array, trials: Array, precision: float, log_odds: Array, log_p: Array, slope: Array
) -> float:
    """Write each cell's log probability, and its derivative in the log-odds.

    That leaves out the binomial coefficient, and `precision_term`. Returns the derivative of their
    sum in the precision.
    """
    work, total = np.empty((5, _BATCH)), 0.0
    for first in range(0, len(count), _BATCH):
        some = slice(first, first + _BATCH)
        hits, tries, odds, value, grad = (
            count[some],
            trials[some],
            log_odds[some],
            log_p[some],
            slope[some],
        )
        size = len(hits)
        a, b, misses, grad_a, grad_b = (
            work[0][:size], work[1][:size], work[2][:size], work[3][:size], work[4][:size]
        )  # fmt: skip
        for i in range(size):
            b[i] = exp(-odds[i])
        for i in range(size):
            a[i] = precision / (1.0 + b[i])
            b[i] *= a[i]
        for i in range(size):
            misses[i], value[i] = tries[i] - hits[i], 0.0
        add_log_rising(a, hits, value, grad_a)
        add_log_rising(b, misses, value, grad_b)
        for i in range(size):
            grad[i] = a[i] * b[i] * (grad_a[i] - grad_b[i]) * (1.0 / precision)
            total += a[i] * grad_a[i] + b[i] * grad_b[i]
    return total / precision


def tally(trials: Array) -> Array:
    """A row of the distinct numbers of trials, and one of how many cells have each."""
    return np.array(np.unique(trials, return_counts=True), float)


@vector_kernel
def precision_term(tallied: Array, precision: float) -> tuple[float, float]:
    """The part of the log-likelihood that depends on the precision alone, and its derivative."""
    trials, repeats = tallied[0], tallied[1]
    log_p, slope, total, grad = np.zeros(len(trials)), np.empty(len(trials)), 0.0, 0.0
    add_log_rising(np.full(len(trials), precision), trials, log_p, slope)
    for i in range(len(trials)):
        total, grad = total - repeats[i] * log_p[i], grad - repeats[i] * slope[i]
    return total, grad


@inlined
def scale_prior(tested: float, log_odds: float, jacobian: float) -> tuple[float, float, float]:
    """One cell's Eqs. 17 and 18, and the derivatives in its two log-odds."""
    share, rate = expit(tested), expit(log_odds)
    log_share, log_rate = log(share), log(rate)
    gap = log_share - log_rate
    value = -0.5 * gap * gap + jacobian * (log_share - tested + log_rate - log_odds)
    return value, -gap * (1.0 - share) - jacobian * share, gap * (1.0 - rate) - jacobian * rate


@vector_kernel
def dot(first: Array, second: Array) -> float:
    """``first @ second``, without the cost of calling a library."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def add_up(values: Array) -> float:
    """``values.sum()``, several at a time."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def add_beta_binomials(
    total: Array, count: Array, trials: Array, log_odds: Array, precision: Array
) -> None:
    """Add each cell's term to ``total``, by (draw, cell)."""
    log_p, both, unused = np.empty(len(count)), np.empty(len(count)), np.empty(len(count))
    for draw in range(len(precision)):
        beta_binomials(count, trials, precision[draw], log_odds[draw], log_p, unused)
        both.fill(0.0)
        add_log_rising(np.full(len(count), precision[draw]), trials, both, unused)
        for i in range(len(count)):
            total[draw, i] += log_p[i] - both[i]
