"""Prior distributions, with each parameter called what it is.

Papers write Normal(0, 2) and mean a standard deviation, a variance or a precision; and
Gamma(1, 0.1) may have a rate or a scale. Here a normal takes an sd and a gamma takes a rate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

from toolkit.samplers import compiled
from toolkit.samplers.compiled import PackedPrior

Vector = NDArray[np.float64]


def _line(standard: Vector, values: Vector) -> tuple[float, float]:
    """The location and scale that carry two standard quantiles to these values."""
    scale = (values[1] - values[0]) / (standard[1] - standard[0])
    return values[0] - scale * standard[0], scale


def _positive_root(gap: Callable[[float], float]) -> float:
    """Where a function of a shape parameter is zero, searching outwards from 1."""
    for reach in (1, 2, 4, 8, 16, 24):
        low, high = max(-reach, -5), reach
        if gap(math.exp(low)) * gap(math.exp(high)) < 0:
            return math.exp(optimize.brentq(lambda x: gap(math.exp(x)), low, high))
    raise ValueError("These quantiles are too close together, or too far apart, for this family.")


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """A distribution for one real number."""

    _code: ClassVar[int]
    _family: ClassVar[Any]
    _positive: ClassVar[tuple[str, ...]] = ()
    _range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            what = f"{type(self).__name__}: {field.name}"
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise ValueError(f"{what} must be a finite number, not {value!r}.")
            if field.name in self._positive and value <= 0:
                raise ValueError(f"{what} must be above 0, not {value!r}.")
            object.__setattr__(self, field.name, float(value))

    def __repr__(self) -> str:
        values = ", ".join(f"{f.name}={getattr(self, f.name):.6g}" for f in fields(self))
        return f"{type(self).__name__}({values})"

    @classmethod
    def from_quantiles(cls, quantiles: Mapping[float, float]) -> Self:
        """The member of this family that has these quantiles.

        Give as many as the family has parameters: ``Beta.from_quantiles({0.05: 0.42, 0.95:
        0.75})`` has a 5% chance of being below 0.42, and a 95% chance of being below 0.75.
        """
        needed = len(fields(cls))
        if len(quantiles) != needed:
            raise ValueError(
                f"A {cls.__name__} is fixed by {needed} quantile(s), as in {{0.9: 0.5}}."
            )
        probabilities, values = np.array(sorted(quantiles.items()), dtype=float).T
        if not (probabilities[0] > 0 and probabilities[-1] < 1):
            raise ValueError("The keys are probabilities, so they must lie between 0 and 1.")
        if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
            raise ValueError("The values must be finite, and must rise with the probabilities.")
        low, high = cls._range
        if not (low < values[0] and values[-1] < high):
            raise ValueError(f"The quantiles of a {cls.__name__} lie between {low:g} and {high:g}.")
        return cls(*cls._match(probabilities, values))

    @staticmethod
    @abstractmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        """The parameters that give these quantiles."""

    @abstractmethod
    def _arguments(self) -> tuple[float, ...]:
        """SciPy's shapes, location and scale. They are passed each time, since freezing is slow."""

    def pdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The density at ``x``."""
        return self._family.pdf(x, *self._arguments())

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The log density at ``x``."""
        return self._family.logpdf(x, *self._arguments())

    def cdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The probability of a value at or below ``x``."""
        return self._family.cdf(x, *self._arguments())

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        """The value with this much probability below it."""
        return self._family.ppf(probability, *self._arguments())

    def sample(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        """Random draws. ``seed`` is a whole number or a NumPy ``Generator``."""
        rng = np.random.default_rng(seed)
        return self._family.rvs(*self._arguments(), size=size, random_state=rng)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        mean, variance = self._family.stats(*self._arguments())
        return float(mean), math.sqrt(variance)

    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        return self._range


@dataclass(frozen=True, repr=False)
class Normal(Distribution):
    """The normal distribution, by its mean and standard deviation."""

    mean: float
    sd: float
    _code, _family = compiled.NORMAL, stats.norm
    _positive = ("sd",)

    def _arguments(self) -> tuple[float, ...]:
        return self.mean, self.sd

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        return _line(special.ndtri(probabilities), values)


@dataclass(frozen=True, repr=False)
class HalfNormal(Distribution):
    """The absolute value of a Normal(0, ``sd``)."""

    sd: float
    _code, _family = compiled.HALF_NORMAL, stats.halfnorm
    _range = (0.0, math.inf)
    _positive = ("sd",)

    def _arguments(self) -> tuple[float, ...]:
        return 0.0, self.sd

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        return (values[0] / stats.halfnorm.ppf(probabilities[0]),)


@dataclass(frozen=True, repr=False)
class Gamma(Distribution):
    """The gamma distribution, whose mean is ``shape / rate``."""

    shape: float
    rate: float
    _code, _family = compiled.GAMMA, stats.gamma
    _range = (0.0, math.inf)
    _positive = ("shape", "rate")

    def _arguments(self) -> tuple[float, ...]:
        return self.shape, 0.0, 1 / self.rate

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        def rate(shape: float) -> float:  # the one that gives the upper quantile
            return special.gammaincinv(shape, probabilities[1]) / values[1]

        shape = _positive_root(
            lambda a: special.gammainc(a, rate(a) * values[0]) - probabilities[0]
        )
        return shape, rate(shape)


@dataclass(frozen=True, repr=False)
class Exponential(Distribution):
    """The exponential distribution, whose mean is ``1 / rate``."""

    rate: float
    _code, _family = compiled.EXPONENTIAL, stats.expon
    _range = (0.0, math.inf)
    _positive = ("rate",)

    def _arguments(self) -> tuple[float, ...]:
        return 0.0, 1 / self.rate

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        return (-math.log1p(-probabilities[0]) / values[0],)


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """The beta distribution, whose mean is ``a / (a + b)``."""

    a: float
    b: float
    _code, _family = compiled.BETA, stats.beta
    _range = (0.0, 1.0)
    _positive = ("a", "b")

    def _arguments(self) -> tuple[float, ...]:
        return self.a, self.b

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        def b(a: float) -> float:  # the one that gives the upper quantile
            return special.btdtrib(a, probabilities[1], values[1])

        a = _positive_root(lambda a: special.betainc(a, b(a), values[0]) - probabilities[0])
        return a, b(a)


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """Every value between ``low`` and ``high`` is equally likely."""

    low: float
    high: float
    _code, _family = compiled.UNIFORM, stats.uniform

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise ValueError(f"Uniform: low ({self.low:g}) must be below high ({self.high:g}).")

    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        return self.low, self.high

    def _arguments(self) -> tuple[float, ...]:
        return self.low, self.high - self.low

    @staticmethod
    def _match(probabilities: Vector, values: Vector) -> tuple[float, ...]:
        low, width = _line(probabilities, values)
        return low, low + width


FAMILIES: dict[str, type[Distribution]] = {
    family.__name__: family for family in (Normal, HalfNormal, Gamma, Exponential, Beta, Uniform)
}


def pack(distribution: Distribution) -> PackedPrior:
    """Three numbers from which :func:`toolkit.samplers.compiled.log_prior` gets the density."""
    first, second = (*astuple(distribution), 0.0)[:2]
    return distribution._code, first, second
