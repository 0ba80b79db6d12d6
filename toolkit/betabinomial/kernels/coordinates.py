"""The coordinates that the sampler moves in, chosen to make the posterior's ridges straight.

A ``point`` has the same layout as the ``values`` of density.py, and differs in five ways.

1. A precision is held as its logarithm.
2. Any other positive quantity is ``width * softplus(z)``. Near zero z acts like a logarithm, so no
   step can cross the bound. Further out it is linear, so it does not bend a straight ridge.
3. Once every region has an outbreak, ``spread`` is a second intercept, and only its sum with
   ``baseline`` is well known. So the first coordinate is that sum, on a typical day.
4. The data see a slope only through its product with the signal. So the point holds each slope
   times the signal's *size*, which is its root mean square over the cells.
5. Under the logit link the size itself is arbitrary. There the point's coefficients give only the
   shape of the log-odds, and one more coordinate, the last, is the log of their size. The size that
   the point's own coefficients would give is then spare, and a normal term keeps its log near 0.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers import vector_math
from toolkit.core.samplers.compiled import expit, inner_kernel, kernel, overwrite, softplus

from ..terms import BASELINE, SPREAD
from .density import Cells, Layout, Target, log_posterior
from .vectors import add_product, dot, multiply

LOG_SIZE = -1  # the place of the logit link's extra coordinate
SPARE_SD = 0.1  # of the log of the spare size; any value gives the same posterior


class Walker(NamedTuple):
    """A point, with the log density and its gradient there."""

    point: Array
    log_density: float
    gradient: Array


class Space(NamedTuple):
    """The widths that define the coordinates, and what `evaluate` last worked out."""

    widths: Array  # (value,); 0 where the coordinate is not a softplus
    values: Array
    cells: Cells
    by_region: Array  # see `tests_by_region`
    log_posterior: Array  # of length one: the density of the values, with no Jacobian in it

    @classmethod
    def of(cls, target: Target, widths: Array | None = None) -> "Space":
        """Working arrays for one chain. By default every width is 1."""
        if widths is None:
            widths = np.zeros(target.layout.testing + target.regions)
            widths[SPREAD] = 1
            widths[target.layout.finding :] = 1
        cells = Cells(*np.zeros((len(Cells._fields), len(target.tests))))
        return cls(widths, np.empty(len(widths)), cells, np.empty(target.regions), np.empty(1))


@inner_kernel
def _constrain(point: Array, widths: Array, at: Layout, values: Array) -> float:
    """Undo the logarithms and softpluses, writing to ``values``. Returns the log Jacobian."""
    log_jacobian = 0.0
    for j in range(len(values)):
        values[j] = point[j]
        if widths[j] > 0.0:
            values[j] = widths[j] * softplus(point[j])
            log_jacobian -= softplus(-point[j])
    for j in (at.test_precision, at.case_precision):
        values[j] = math.exp(point[j])
        log_jacobian += point[j]
    return log_jacobian


@inner_kernel
def _chain_rule_of_constrain(point: Array, widths: Array, at: Layout, gradient: Array) -> None:
    """Carry a gradient back through `_constrain`, and add the gradient of its log Jacobian."""
    for j in (at.test_precision, at.case_precision):
        gradient[j] = gradient[j] * math.exp(point[j]) + 1.0
    for j in range(len(widths)):
        if widths[j] > 0.0:
            gradient[j] = gradient[j] * widths[j] * expit(point[j]) + expit(-point[j])


@vector_math.vector_kernel
def _fill_signal(values: Array, cells: Cells, design: Array, logit_link: bool) -> Array:
    """Work out each cell's log-odds and signal.

    Returns the gradient, in the coefficients, of half the sum of the signal's squares.
    """
    log_odds = cells.log_odds
    signal = cells.signal
    weights = cells.grad_signal  # which is free until `log_posterior` runs
    log_odds.fill(0.0)
    for j in range(len(design)):
        term = design[j]
        coefficient = values[j]
        for i in range(len(log_odds)):
            log_odds[i] += coefficient * term[i]
    if logit_link:
        overwrite(signal, log_odds)
        weights = log_odds
    else:
        for i in range(len(log_odds)):
            rate = vector_math.expit(log_odds[i])
            signal[i] = rate
            weights[i] = rate * rate * (1.0 - rate)
    gradient = np.zeros(len(design))
    add_product(gradient, 1.0, design, weights)
    return gradient


@kernel
def evaluate(point: Array, target: Target, space: Space) -> Walker:
    """The log posterior density of a point, and its gradient. ``space`` then describes it."""
    at = target.layout
    values = space.values
    cells = space.cells
    slopes = len(values) - at.finding

    # From the point to the values, with the log Jacobian of that change.
    log_jacobian = _constrain(point, space.widths, at, values)
    values[BASELINE] -= target.typical_world * values[SPREAD]
    grad_half_squares = _fill_signal(values, cells, target.design, target.logit_link)
    squares = dot(cells.signal, cells.signal)
    size = math.sqrt(squares / len(cells.signal))
    log_spare = math.log(size)
    stretch = 1.0
    if target.logit_link:
        size = math.exp(point[LOG_SIZE])
        stretch = math.exp(point[LOG_SIZE] - log_spare)
        log_jacobian += at.coefficients * point[LOG_SIZE] - 0.5 * (log_spare / SPARE_SD) ** 2
        multiply(values[: at.coefficients], stretch)
        multiply(cells.log_odds, stretch)
        multiply(cells.signal, stretch)
    for j in range(at.finding, len(values)):
        values[j] /= size

    gradient = np.empty(len(point))
    space.log_posterior[0] = log_posterior(values, cells, target, gradient, space.by_region)
    total = space.log_posterior[0] + log_jacobian - slopes * math.log(size)

    # The chain rule, taking the same steps backwards. A larger size shrinks the slopes, and under
    # the logit link it stretches the coefficients. These two sums are the derivatives in its log.
    through_coefficients = 0.0
    for j in range(at.coefficients):
        through_coefficients += gradient[j] * values[j]
    through_slopes = -float(slopes)
    for j in range(at.finding, len(values)):
        through_slopes -= gradient[j] * values[j]
        gradient[j] /= size
    grad_log_own_size = through_slopes  # the size that the point's own coefficients give
    if target.logit_link:
        gradient[LOG_SIZE] = through_coefficients + at.coefficients + through_slopes
        grad_log_own_size = -through_coefficients - log_spare / SPARE_SD**2
    for j in range(at.coefficients):
        gradient[j] = stretch * gradient[j] + grad_log_own_size * grad_half_squares[j] / squares
    gradient[SPREAD] -= target.typical_world * gradient[BASELINE]
    _chain_rule_of_constrain(point, space.widths, at, gradient)
    return Walker(point, total if math.isfinite(total) else -math.inf, gradient)


@kernel
def point_of(values: Array, size: float, stretch: float, target: Target, widths: Array) -> Array:
    """Under the logit link, the point that gives these values. It has NaN if one is out of bounds.

    ``size`` is that of their signal, and ``stretch`` is their coefficients over the point's.
    """
    at = target.layout
    point = np.empty(len(values) + 1)
    overwrite(point, values)
    multiply(point[: at.coefficients], 1.0 / stretch)
    multiply(point[at.finding : LOG_SIZE], size)
    point[LOG_SIZE] = math.log(size)
    point[BASELINE] += target.typical_world * point[SPREAD]
    for j in range(len(values)):
        if widths[j] > 0.0:
            ratio = point[j] / widths[j]
            point[j] = ratio + math.log(-math.expm1(-ratio))  # the inverse of softplus
    for j in (at.test_precision, at.case_precision):
        point[j] = math.log(values[j])
    return point
