"""Prior distributions, with each parameter called what it is.

Papers write Normal(0, 2) and mean a standard deviation, a variance or a precision; and
Gamma(1, 0.1) may have a rate or a scale. Here a normal takes an sd and a gamma takes a rate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, fields
from numbers import Real
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from toolkit.core.arrays import Array
from toolkit.core.samplers.packed_priors import PackedPrior

# Set while a student's function runs. There a distribution may hold arrays, as SciPy's may, and a
# bad value gives NaN.
UNCHECKED = ContextVar("unchecked", default=False)
# Ever wider limits on the log of a shape parameter. At the last, a prior is all but one number.
_LOG_SHAPES = (1, 2, 4, 8, 16, 24)
_LEAST_LOG_SHAPE = -5


def _line(standard: Array, values: Array) -> tuple[float, float]:
    """The location and scale that carry two standard quantiles to these values."""
    scale = (values[1] - values[0]) / (standard[1] - standard[0])
    return values[0] - scale * standard[0], scale


def _positive_root(gap: Callable[[float], float]) -> float:
    """Where a function of a shape parameter is zero, searching outwards from 1."""

    def gap_at(log_shape: float) -> float:
        return gap(math.exp(log_shape))

    for high in _LOG_SHAPES:
        low = max(-high, _LEAST_LOG_SHAPE)
        if gap_at(low) * gap_at(high) < 0:
            return math.exp(optimize.brentq(gap_at, low, high))
    raise ValueError("These quantiles are too close together, or too far apart, for this family.")


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """A distribution for one real number."""

    _family: ClassVar[stats.rv_continuous]
    _positive: ClassVar[tuple[str, ...]] = ()
    _range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        if UNCHECKED.get():
            return
        for field in fields(self):
            value = getattr(self, field.name)
            what = f"{type(self).__name__}: {field.name}"
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise ValueError(f"{what} must be a finite number, not {value!r}.")
            if field.name in self._positive and value <= 0:
                raise ValueError(f"{what} must be above 0, not {value!r}.")
            object.__setattr__(self, field.name, float(value))

    def __repr__(self) -> str:
        values = [f"{field.name}={getattr(self, field.name):.6g}" for field in fields(self)]
        return f"{type(self).__name__}({', '.join(values)})"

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
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        """The parameters that give these quantiles."""

    @abstractmethod
    def _arguments(self) -> tuple[float, ...]:
        """SciPy's shapes, location and scale. They are passed each time, since freezing is slow."""

    def pdf(self, x: ArrayLike) -> Array:
        """The density at ``x``."""
        return self._family.pdf(x, *self._arguments())

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density at ``x``."""
        return self._family.logpdf(x, *self._arguments())

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of a value at or below ``x``."""
        return self._family.cdf(x, *self._arguments())

    def quantile(self, probability: ArrayLike) -> Array:
        """The value with this much probability below it."""
        return self._family.ppf(probability, *self._arguments())

    def sample(
        self, size: int | tuple[int, ...] | None = None, *, seed: int | Generator | None = None
    ) -> Array:
        """Random draws, or one number if there is no ``size``. ``seed`` may be a ``Generator``."""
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
    _family = stats.norm
    _positive = ("sd",)

    def _arguments(self) -> tuple[float, ...]:
        return self.mean, self.sd

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        return _line(special.ndtri(probabilities), values)


@dataclass(frozen=True, repr=False)
class HalfNormal(Distribution):
    """The absolute value of a Normal(0, ``sd``)."""

    sd: float
    _family = stats.halfnorm
    _range = (0.0, math.inf)
    _positive = ("sd",)

    def _arguments(self) -> tuple[float, ...]:
        return 0.0, self.sd

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        return (values[0] / stats.halfnorm.ppf(probabilities[0]),)


@dataclass(frozen=True, repr=False)
class Gamma(Distribution):
    """The gamma distribution, whose mean is ``shape / rate``."""

    shape: float
    rate: float
    _family = stats.gamma
    _range = (0.0, math.inf)
    _positive = ("shape", "rate")

    def _arguments(self) -> tuple[float, ...]:
        return self.shape, 0.0, 1 / self.rate

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        def rate(shape: float) -> float:  # the one that gives the upper quantile
            return special.gammaincinv(shape, probabilities[1]) / values[1]

        def gap(shape: float) -> float:  # at the lower quantile
            return special.gammainc(shape, rate(shape) * values[0]) - probabilities[0]

        shape = _positive_root(gap)
        return shape, rate(shape)


@dataclass(frozen=True, repr=False)
class Exponential(Distribution):
    """The exponential distribution, whose mean is ``1 / rate``."""

    rate: float
    _family = stats.expon
    _range = (0.0, math.inf)
    _positive = ("rate",)

    def _arguments(self) -> tuple[float, ...]:
        return 0.0, 1 / self.rate

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        return (-math.log1p(-probabilities[0]) / values[0],)


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """The beta distribution, whose mean is ``a / (a + b)``."""

    a: float
    b: float
    _family = stats.beta
    _range = (0.0, 1.0)
    _positive = ("a", "b")

    def _arguments(self) -> tuple[float, ...]:
        return self.a, self.b

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        def b(a: float) -> float:  # the one that gives the upper quantile
            return special.btdtrib(a, probabilities[1], values[1])

        def gap(a: float) -> float:  # at the lower quantile
            return special.betainc(a, b(a), values[0]) - probabilities[0]

        a = _positive_root(gap)
        return a, b(a)


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """Every value between ``low`` and ``high`` is equally likely."""

    low: float
    high: float
    _family = stats.uniform

    def __post_init__(self) -> None:
        super().__post_init__()
        if not UNCHECKED.get() and self.low >= self.high:
            raise ValueError(f"Uniform: low ({self.low:g}) must be below high ({self.high:g}).")

    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        return self.low, self.high

    def _arguments(self) -> tuple[float, ...]:
        return self.low, self.high - self.low

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        low, width = _line(probabilities, values)
        return low, low + width


FAMILIES: dict[str, type[Distribution]] = {
    family.__name__: family for family in (Normal, HalfNormal, Gamma, Exponential, Beta, Uniform)
}


@dataclass(frozen=True, repr=False)
class FromScipy(Distribution):
    """Any of SciPy's continuous distributions, by its name and its shapes, location and scale."""

    name: str
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not isinstance(getattr(stats, self.name, None), stats.rv_continuous):
            raise ValueError(f"SciPy has no continuous distribution called {self.name!r}.")
        object.__setattr__(self, "values", tuple(map(float, self.values)))

    def __repr__(self) -> str:
        return f"scipy.stats.{self.name}({', '.join(f'{value:.6g}' for value in self.values)})"

    @classmethod
    def of(cls, parameter: str, frozen: stats.distributions.rv_frozen) -> "FromScipy":
        """From a distribution such as ``scipy.stats.lognorm(0.5)``, as a parameter's prior."""
        family = frozen.dist
        namesake = getattr(stats, str(family.name), None)
        if type(namesake) is not type(family) or not isinstance(family, stats.rv_continuous):
            raise ValueError(f"The prior for {parameter} must be one of SciPy's continuous kinds.")
        shapes = (family.shapes or "").replace(",", " ").split()
        names = [*shapes, "loc", "scale"]
        given = {"loc": 0, "scale": 1}
        given.update(zip(names, frozen.args, strict=False))
        given.update(frozen.kwds)
        if any(map(np.ndim, given.values())) or np.isnan(frozen.support()).any():
            raise ValueError(
                f"The prior for {parameter} needs single numbers that its family allows. For one "
                "that differs from group to group, give a function of data."
            )
        return cls(family.name, tuple(given[name] for name in names))

    @property
    def _family(self) -> stats.rv_continuous:
        return getattr(stats, self.name)

    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        return self._family.support(*self.values)

    def _arguments(self) -> tuple[float, ...]:
        return self.values

    @staticmethod
    def _match(probabilities: Array, values: Array) -> tuple[float, ...]:
        raise TypeError("Only the toolkit's own distributions can be made from quantiles.")


def scipy_form(distribution: Distribution) -> tuple[stats.rv_continuous, tuple[float, ...]]:
    """The SciPy family, and the arguments that it takes."""
    return distribution._family, distribution._arguments()


def pack(prior: Distribution) -> PackedPrior:
    """A prior in the form that compiled code can read."""
    low, high = prior.support()
    match prior:
        case Normal():
            return PackedPrior(low, high, precision=prior.sd**-2, centre=prior.mean)
        case HalfNormal():
            return PackedPrior(low, high, precision=prior.sd**-2)
        case Gamma():
            return PackedPrior(low, high, power=prior.shape - 1, rate=prior.rate)
        case Exponential():
            return PackedPrior(low, high, rate=prior.rate)
        case Beta():
            return PackedPrior(low, high, power=prior.a - 1, complement_power=prior.b - 1)
        case Uniform():
            return PackedPrior(low, high)
    raise TypeError(f"This model needs one of {', '.join(FAMILIES)}, not {prior!r}.")
