"""Each cell's terms in the log posterior, with their derivatives. A cell is a region on one date.

With the shapes a = precision * mean and b = precision * (1 − mean), the beta-binomial is

    log p = log (trials choose count) + rising(a, count) + rising(b, trials − count)
            − rising(precision, trials)

where rising(x, n) = log Γ(x + n) − log Γ(x). The first term is a constant. The last is the same for
all cells with the same number of trials, so `precision_term` works it out apart.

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
def _stirling(x: float) -> tuple[float, float]:
    """log Γ(x) less a constant, and its derivative, by Stirling's series. x must not be small."""
    log_x = log(x)
    inverse = 1.0 / x
    square = inverse * inverse
    value = (x - 0.5) * log_x - x + inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))
    slope = log_x - 0.5 * inverse - square * (1 / 12 - square * (1 / 120 - square * (1 / 252)))
    return value, slope


@inlined
def _six_factors(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 5), which is Γ(x + 6) / Γ(x), and the derivative of its log."""
    ends = x * (x + 5.0)  # the middle pairs of factors are this plus 4, and this plus 6
    product = ends * (ends + 4.0) * (ends + 6.0)
    derivative = (24.0 + ends * (20.0 + 3.0 * ends)) * (2.0 * x + 5.0)
    return product, derivative / product


@inlined
def _difference(first: float, second: float) -> float:
    """Subtract two large numbers before anything small is added to either.

    A vector kernel may add in any order, but it keeps the order inside an inlined function.
    """
    return first - second


@vector_kernel
def add_log_rising(x: Array, count: Array, log_p: Array, slope: Array) -> None:
    """Add the log rising factorial, log Γ(x + count) − log Γ(x), to each element of ``log_p``.

    Its derivative in x is written to ``slope``. Numba has no digamma function to give that.
    """
    too_small = 0
    for i in range(len(x)):
        too_small += x[i] < _SHIFT
    shift = _SHIFT if too_small else 0.0
    for i in range(len(x)):
        top, top_slope = _stirling(x[i] + shift + count[i])
        bottom, bottom_slope = _stirling(x[i] + shift)
        log_p[i] += _difference(top, bottom)
        slope[i] = top_slope - bottom_slope
    if too_small:  # the shift added six factors at the top, and left out six at the bottom
        for i in range(len(x)):
            extra, extra_slope = _six_factors(x[i] + count[i])
            missing, missing_slope = _six_factors(x[i])
            log_p[i] += log(missing / extra)
            slope[i] += _difference(missing_slope, extra_slope)


@vector_kernel
def beta_binomials(
    count: Array, trials: Array, precision: float, log_odds: Array, log_p: Array, slope: Array
) -> float:
    """Write each cell's two middle terms to ``log_p``, and their derivative in the log-odds.

    Returns the derivative of their sum in the precision.
    """
    work = np.empty((5, _BATCH))
    total = 0.0
    for first in range(0, len(count), _BATCH):
        batch = slice(first, first + _BATCH)
        hits = count[batch]
        batch_trials = trials[batch]
        batch_log_odds = log_odds[batch]
        batch_log_p = log_p[batch]
        batch_slope = slope[batch]
        size = len(hits)
        a = work[0][:size]
        b = work[1][:size]
        misses = work[2][:size]
        grad_a = work[3][:size]
        grad_b = work[4][:size]

        for i in range(size):
            b[i] = exp(-batch_log_odds[i])  # so far, b over a
        for i in range(size):
            a[i] = precision / (1.0 + b[i])
            b[i] *= a[i]
        for i in range(size):
            misses[i] = batch_trials[i] - hits[i]
            batch_log_p[i] = 0.0
        add_log_rising(a, hits, batch_log_p, grad_a)
        add_log_rising(b, misses, batch_log_p, grad_b)
        for i in range(size):
            batch_slope[i] = a[i] * b[i] * (grad_a[i] - grad_b[i]) * (1.0 / precision)
            total += a[i] * grad_a[i] + b[i] * grad_b[i]
    return total / precision


def tally(trials: Array) -> Array:
    """Two rows: the distinct numbers of trials, and how many cells have each."""
    return np.array(np.unique(trials, return_counts=True), float)


@vector_kernel
def precision_term(tallied: Array, precision: float) -> tuple[float, float]:
    """The last term summed over the cells of a `tally`, and its derivative in the precision."""
    trials = tallied[0]
    repeats = tallied[1]
    rising = np.zeros(len(trials))
    slope = np.empty(len(trials))
    add_log_rising(np.full(len(trials), precision), trials, rising, slope)
    total = 0.0
    derivative = 0.0
    for i in range(len(trials)):
        total -= repeats[i] * rising[i]
        derivative -= repeats[i] * slope[i]
    return total, derivative


@inlined
def scale_prior(tested: float, log_odds: float, jacobian: float) -> tuple[float, float, float]:
    """One cell's Eqs. 17 and 18, and their derivatives in ``tested`` and in ``log_odds``.

    Those are the log-odds of being tested and of being infected. ``jacobian`` is 1 or 0.
    """
    share = expit(tested)
    rate = expit(log_odds)
    log_share = log(share)
    log_rate = log(rate)
    gap = log_share - log_rate
    value = -0.5 * gap * gap + jacobian * (log_share - tested + log_rate - log_odds)
    grad_tested = -gap * (1.0 - share) - jacobian * share
    grad_log_odds = gap * (1.0 - rate) - jacobian * rate
    return value, grad_tested, grad_log_odds


@kernel
def add_beta_binomials(
    total: Array, count: Array, trials: Array, log_odds: Array, precision: Array
) -> None:
    """Add all but the constant term to ``total``. It and ``log_odds`` are by (draw, cell)."""
    cells = len(count)
    middle_terms = np.empty(cells)
    unused = np.empty(cells)
    for draw in range(len(precision)):
        beta_binomials(count, trials, precision[draw], log_odds[draw], middle_terms, unused)
        last_term = np.zeros(cells)
        add_log_rising(np.full(cells, precision[draw]), trials, last_term, unused)
        for i in range(cells):
            total[draw, i] += middle_terms[i] - last_term[i]
