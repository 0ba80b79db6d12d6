"""exp, log and softplus that a processor can work out for several numbers at once.

Most of a sampler's time goes on these three. A call to the C library handles one number and keeps
the compiler from vectorising the loop around it, and NumPy's fast versions cannot be called from a
kernel. These are plain arithmetic, right to a few units in the last place.

A loop gains only if it counts from index 0 (slice first), no pass depends on the one before, and it
calls nothing from ``math``. It gains most on contiguous arrays. For one number, use ``math``.
"""

import math

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.kernel_cache import Function, compile_and_keep

# A float is 2^(exponent - bias) times (1 + fraction). Its bits are a sign, 11 for the exponent, and
# 52 for the fraction.
_BIAS = 1023
_FRACTION_BITS = 52
_FRACTION_MASK = 2**_FRACTION_BITS - 1
_EXPONENT_MASK = 2**11 - 1
_BITS_OF_ONE = _BIAS << _FRACTION_BITS
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this to a float leaves the nearest whole number in the last bits of the sum.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
_BITS_OF_ROUNDER = int(np.float64(_ROUNDER).view(np.int64))

# Beyond these, the exponent does not fit in its bits.
_LOWEST_POWER = -708.0
_HIGHEST_POWER = 709.0
_SMALLEST = 1e-307

_LOG_2 = math.log(2.0)
# log 2 in two parts. The first ends in zeros, so its product with an exponent is exact.
_LOG_2_HIGH = 0.6931471803691238
_LOG_2_LOW = 1.9082149292705877e-10
# The Taylor series of exp(x) in x, and of 2 atanh(x) / x in x^2.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_ATANH_SERIES = tuple(2 / power for power in range(1, 20, 2))


def vector_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be added up in any order, as vectorising them requires."""
    return compile_and_keep(function, nogil=True, fastmath={"contract", "reassoc"})


def inlined(function: Function) -> Function:
    """Compile a function of numbers into each loop that calls it, its arithmetic kept in order."""
    return compile_and_keep(function, keep=False, forceinline=True, fastmath={"contract"})


@inlined
def polynomial(c: tuple[float, ...], x: float) -> float:
    """The value of c[0] + c[1] x + c[2] x^2 + ..., for 10 or more coefficients.

    Estrin's scheme adds the first eight terms in pairs, which a processor can do side by side.
    Horner's rule adds the rest.
    """
    square = x * x
    fourth = square * square
    high = c[-1]
    for i in range(len(c) - 2, 7, -1):
        high = high * x + c[i]
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    return low + middle * fourth + high * (fourth * fourth)


@inlined
def exp(x: float) -> float:
    """e to the power x, taken as 0 below x = -708 and as infinite above 709.

    Write x = k log 2 + rest, with k whole. Then exp(x) = 2^k exp(rest), and the rest is small
    enough for a series.
    """
    rounded = x * (1 / _LOG_2) + _ROUNDER
    k = rounded - _ROUNDER
    rest = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    exponent = np.float64(rounded).view(np.int64) + _BIAS
    two_to_k = np.int64(exponent << _FRACTION_BITS).view(np.float64)
    value = float(two_to_k * polynomial(_EXP_SERIES, rest))
    value = 0.0 if x < _LOWEST_POWER else value
    return math.inf if x > _HIGHEST_POWER else value


@inlined
def log(x: float) -> float:
    """The natural logarithm. Numbers below 1e-307 count as 0.

    Write x = 2^k m, with k whole and m between sqrt(1/2) and sqrt(2). Then log x = k log 2 + log m,
    and log m = 2 atanh((m - 1) / (m + 1)) has a short series.
    """
    bits = np.int64(np.float64(x).view(np.int64) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF))
    m = np.int64((bits & _FRACTION_MASK) + _BITS_OF_ROOT_HALF).view(np.float64)
    exponent = (bits >> _FRACTION_BITS) & _EXPONENT_MASK
    k = np.int64(exponent + _BITS_OF_ROUNDER).view(np.float64) - (_ROUNDER + _BIAS)
    ratio = float((m - 1.0) / (m + 1.0))
    value = float(k * _LOG_2 + ratio * polynomial(_ATANH_SERIES, ratio * ratio))
    value = value if x < math.inf else x  # infinity and NaN are their own logs
    value = -math.inf if x < _SMALLEST else value
    return math.nan if x < 0.0 else value


@inlined
def expit(x: float) -> float:
    """The probability whose log-odds are ``x``."""
    return 1.0 / (1.0 + exp(-x))


@inlined
def softplus(x: float) -> float:
    """log(1 + exp(x)), without overflow. Its derivative is expit(x).

    It equals max(x, 0) + log(1 + small), where small = exp(-|x|). That log uses the series in
    `log`, with m = 1 + small, or half of that if it is nearer to 1.
    """
    small = exp(-abs(x))
    halve = small > math.sqrt(2.0) - 1.0
    numerator = small - 1.0 if halve else small
    denominator = small + 3.0 if halve else small + 2.0
    ratio = numerator / denominator
    log_m = ratio * polynomial(_ATANH_SERIES, ratio * ratio)
    rest = log_m + (_LOG_2 if halve else 0.0)
    positive_part = x if x > 0.0 else 0.0
    return positive_part + rest


@vector_kernel
def softplus_in_place(x: Array) -> None:
    """Replace each element of a vector by its softplus."""
    for i in range(len(x)):
        x[i] = softplus(x[i])
