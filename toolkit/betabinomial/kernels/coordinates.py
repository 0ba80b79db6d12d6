"""The coordinates that the sampler moves in, chosen to make the posterior's ridges straight.

The data see a slope only through its product with the signal. So a ``point`` holds each slope
times the signal's *size* (its root mean square over the cells), which the data do identify.

Under the logit link the size itself is arbitrary. There the point's coefficients give only the
shape of the log-odds, and one more coordinate, the last, is the log of their size: the *scale*.
The length of the point's own coefficients then means nothing, and a normal term keeps it near 1.

Once every region has an outbreak, ``spread`` is a second intercept, and only its sum with
``baseline`` is well known. So the first coordinate is that sum, on a typical day.

A positive quantity is ``width * log(1 + exp(z))``. Near zero that acts like a logarithm, so no
step can cross the bound. Further out it is linear, so it does not bend a straight ridge.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers import vector_math
from toolkit.core.samplers.compiled import expit, kernel, softplus

from .density import (
    CASE_PRECISION,
    FINDING,
    SPREAD,
    TEST_PRECISION,
    Cells,
    Target,
    add_projection,
    log_posterior,
)

_LENGTH_SD = 0.1  # of the log of the meaningless length; any value gives the same posterior


class Space(NamedTuple):
    """The widths that define the coordinates, and what :func:`log_density_at` last worked out."""

    widths: Array  # 0 for a value that may be negative
    values: Array
    cells: Cells
    by_region: Array  # see `tests_by_region`
    log_p: Array  # of length one: the log posterior of the values, which has no Jacobian in it


def make_space(target: Target, widths: Array | None = None) -> Space:
    """Working arrays for one chain."""
    cells, at = target.design.shape
    if widths is None:
        widths = np.ones(len(target.priors) + len(target.population))
        widths[: at + FINDING] = 0
        widths[SPREAD] = 1
    room = Cells(*np.zeros((len(Cells._fields), cells)))
    return Space(widths, np.empty(len(widths)), room, np.empty(len(target.population)), np.empty(1))


@vector_math.vector_kernel
def fill_signal(values: Array, cells: Cells, target: Target, grad_size: Array) -> float:
    """Work out each cell's log-odds and signal. Returns the sum of the signal's squares.

    Half of that sum's gradient in the coefficients is added to ``grad_size``.
    """
    log_odds, signal, weights = cells.log_odds, cells.signal, cells.grad_signal  # free for now
    for i in range(len(log_odds)):
        log_odds[i] = 0.0
    for j in range(len(grad_size)):
        column, coefficient = target.design.T[j], values[j]
        for i in range(len(log_odds)):
            log_odds[i] += coefficient * column[i]
    squares = 0.0
    if target.logit_link:
        for i in range(len(log_odds)):
            signal[i] = weights[i] = log_odds[i]
    else:
        for i in range(len(log_odds)):
            signal[i] = rate = vector_math.expit(log_odds[i])
            weights[i] = rate * rate * (1.0 - rate)
    for i in range(len(signal)):
        squares += signal[i] * signal[i]
    add_projection(target.design, weights, grad_size)
    return squares


@kernel
def log_density_at(point: Array, target: Target, space: Space, gradient: Array) -> float:
    """The log posterior density of a point. Its gradient is written to ``gradient``."""
    (widths, values, cells, by_region, log_p), (count, at) = space, target.design.shape
    precisions, slopes = (at + TEST_PRECISION, at + CASE_PRECISION), len(values) - at - FINDING

    # From the point to the parameters. `log_jacobian` is the log Jacobian of that change.
    log_jacobian = 0.0
    for j in range(len(values)):
        values[j] = point[j]
        if widths[j] > 0.0:
            values[j] = widths[j] * softplus(point[j])
            log_jacobian -= softplus(-point[j])
    for j in precisions:
        values[j] = math.exp(point[j])
        log_jacobian += point[j]
    values[0] -= target.typical_world * values[SPREAD]
    grad_size = np.zeros(at)
    squares = fill_signal(values, cells, target, grad_size)
    size, factor, length = math.sqrt(squares / count), 1.0, 0.0
    if target.logit_link:
        length = math.log(size)
        size, factor = math.exp(point[-1]), math.exp(point[-1] - length)
        log_jacobian += at * point[-1] - 0.5 * (length / _LENGTH_SD) ** 2
        for j in range(at):
            values[j] *= factor
        log_odds, signal = cells.log_odds, cells.signal
        for i in range(count):
            log_odds[i] = signal[i] = factor * log_odds[i]
    for j in range(at + FINDING, len(values)):
        values[j] /= size
    log_p[0] = log_posterior(values, cells, target, gradient, by_region)
    total = log_p[0] + log_jacobian - slopes * math.log(size)

    # The chain rule, taking the same steps backwards.
    grad_coefficients, grad_slopes = 0.0, float(slopes)
    for j in range(at):
        grad_coefficients += gradient[j] * values[j]
    for j in range(at + FINDING, len(values)):
        grad_slopes += gradient[j] * values[j]
        gradient[j] /= size
    shrink = grad_coefficients + length / _LENGTH_SD**2 if target.logit_link else grad_slopes
    for j in range(at):
        gradient[j] = factor * gradient[j] - shrink * grad_size[j] / squares
    gradient[SPREAD] -= target.typical_world * gradient[0]
    if target.logit_link:
        gradient[-1] = grad_coefficients + at - grad_slopes
    for j in precisions:
        gradient[j] = gradient[j] * values[j] + 1.0
    for j in range(len(values)):
        if widths[j] > 0.0:
            gradient[j] = gradient[j] * widths[j] * expit(point[j]) + expit(-point[j])
    return total if math.isfinite(total) else -math.inf


@kernel
def point_of(values: Array, size: float, factor: float, target: Target, widths: Array) -> Array:
    """Under the logit link: the point that gives these values, when stretched by ``factor``."""
    at, point = target.design.shape[1], np.empty(len(values) + 1)
    for j in range(len(values)):
        point[j] = values[j] * (1.0 / factor if j < at else size if j >= at + FINDING else 1.0)
    point[0] += target.typical_world * point[SPREAD]
    for j in range(len(values)):
        if widths[j] > 0.0:  # NaN if the value is negative
            point[j] = point[j] / widths[j] + math.log(-math.expm1(-point[j] / widths[j]))
    for j in (at + TEST_PRECISION, at + CASE_PRECISION):
        point[j] = math.log(values[j])
    point[-1] = math.log(size)
    return point
