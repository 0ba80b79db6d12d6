"""exp, log and softplus that a processor can work out for several numbers at once.

Most of a sampler's time goes on these three. A call to the C library handles one number and keeps
the compiler from vectorising the loop around it, and NumPy's fast versions cannot be called from a
kernel. These are plain arithmetic, right to a few units in the last place.

A loop gains only if it counts from index 0 (slice first), no pass depends on the one before, and it
calls nothing from ``math``. It gains most on contiguous arrays. For one number, use ``math``.
"""

import math
from typing import Any, cast

import numpy as np

from toolkit.core.samplers.compiled import Function
from toolkit.core.samplers.kernel_cache import compile_and_keep

_LOG_2 = math.log(2.0)
# log 2 in two parts. The first ends in zeros, so its product with an exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in a float's last bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS, _FRACTION = 1023 << 52, 2**52 - 1
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_ATANH_SERIES = tuple(2 / power for power in range(1, 20, 2))


def vector_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be added up in any order, as vectorising them requires."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    return cast(Function, compile_and_keep(function, nogil=True, **options))


def inlined(function: Function) -> Function:
    """Compile a function of numbers into each loop that calls it, its arithmetic kept in order."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
    return cast(Function, compile_and_keep(function, keep=False, forceinline=True, **options))


@inlined
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial's value, given its coefficients from the lowest power up: 10 or more.

    Estrin's scheme adds the terms in pairs, which a processor can do side by side.
    """
    c, square = coefficients, x * x
    fourth, high = square * square, c[-1]
    for i in range(len(c) - 2, 7, -1):
        high = high * x + c[i]
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    return low + middle * fourth + high * (fourth * fourth)


@inlined
def exp(x: float) -> float:
    """e to the power x, taken as 0 below x = -708 and as infinite above 709."""
    # x = k log 2 + rest, so exp(x) = 2^k exp(rest), and the rest is small enough for a series.
    rounded = x * (1 / _LOG_2) + _ROUNDER
    k = rounded - _ROUNDER
    rest = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    two_to_k = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    value = float(two_to_k * polynomial(_EXP_SERIES, rest))
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


@inlined
def log(x: float) -> float:
    """The natural logarithm. Numbers below 1e-307 count as 0."""
    # x = 2^k m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)).
    bits = np.int64(np.float64(x).view(np.int64) + (_ONE_BITS - _ROOT_HALF_BITS))
    m = np.int64((bits & _FRACTION) + _ROOT_HALF_BITS).view(np.float64)
    power = np.int64((bits >> 52 & 2047) + _ROUNDER_BITS).view(np.float64) - (_ROUNDER + 1023)
    ratio = float((m - 1.0) / (m + 1.0))
    value = float(power * _LOG_2 + ratio * polynomial(_ATANH_SERIES, ratio * ratio))
    value = value if x < math.inf else x
    value = -math.inf if x < 1e-307 else value
    return math.nan if x < 0.0 else value


@inlined
def expit(x: float) -> float:
    """The probability whose log-odds are ``x``."""
    return 1.0 / (1.0 + exp(-x))


@inlined
def softplus(x: float) -> float:
    """log(1 + exp(x)), without overflow. Its derivative is expit(x)."""
    small = exp(-abs(x))
    halve = small > math.sqrt(2.0) - 1.0  # then 1 + small is nearer to 2 than to 1
    ratio = (small - 1.0 if halve else small) / (small + 3.0 if halve else small + 2.0)
    rest = ratio * polynomial(_ATANH_SERIES, ratio * ratio) + (_LOG_2 if halve else 0.0)
    return (x if x > 0.0 else 0.0) + rest


@vector_kernel
def softplus_in_place(x: Any) -> None:
    """Replace each element of a vector by its softplus."""
    for i in range(len(x)):
        x[i] = softplus(x[i])
