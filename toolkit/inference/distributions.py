"""Prior distributions, with each parameter called what it is.

Papers write Normal(0, 2) and mean a standard deviation, a variance or a precision; and
Gamma(1, 0.1) may have a rate or a scale. Here a normal takes an sd and a gamma takes a rate.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from toolkit.samplers import compiled
from toolkit.samplers.compiled import PackedPrior


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """A distribution for one real number."""

    _code: ClassVar[int]
    _positive: ClassVar[tuple[str, ...]] = ()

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

    @abstractmethod
    def _freeze(self) -> Any:
        """The same distribution in SciPy's terms."""

    @cached_property
    def _scipy(self) -> Any:
        return self._freeze()

    def pdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The density at ``x``."""
        return self._scipy.pdf(x)

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The log density at ``x``."""
        return self._scipy.logpdf(x)

    def cdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The probability of a value at or below ``x``."""
        return self._scipy.cdf(x)

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        """The value with this much probability below it."""
        return self._scipy.ppf(probability)

    def sample(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        """Random draws. ``seed`` is a whole number or a NumPy ``Generator``."""
        return self._scipy.rvs(size=size, random_state=np.random.default_rng(seed))

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        return float(self._scipy.mean()), float(self._scipy.std())

    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        low, high = self._scipy.support()
        return float(low), float(high)


@dataclass(frozen=True, repr=False)
class Normal(Distribution):
    """The normal distribution, by its mean and standard deviation."""

    mean: float
    sd: float
    _code = compiled.NORMAL
    _positive = ("sd",)

    def _freeze(self) -> Any:
        return stats.norm(self.mean, self.sd)


@dataclass(frozen=True, repr=False)
class HalfNormal(Distribution):
    """The absolute value of a Normal(0, ``sd``)."""

    sd: float
    _code = compiled.HALF_NORMAL
    _positive = ("sd",)

    def _freeze(self) -> Any:
        return stats.halfnorm(scale=self.sd)


@dataclass(frozen=True, repr=False)
class Gamma(Distribution):
    """The gamma distribution, whose mean is ``shape / rate``."""

    shape: float
    rate: float
    _code = compiled.GAMMA
    _positive = ("shape", "rate")

    def _freeze(self) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)


@dataclass(frozen=True, repr=False)
class Exponential(Distribution):
    """The exponential distribution, whose mean is ``1 / rate``."""

    rate: float
    _code = compiled.EXPONENTIAL
    _positive = ("rate",)

    def _freeze(self) -> Any:
        return stats.expon(scale=1 / self.rate)


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """The beta distribution, whose mean is ``a / (a + b)``."""

    a: float
    b: float
    _code = compiled.BETA
    _positive = ("a", "b")

    def _freeze(self) -> Any:
        return stats.beta(self.a, self.b)


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """Every value between ``low`` and ``high`` is equally likely."""

    low: float
    high: float
    _code = compiled.UNIFORM

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise ValueError(f"Uniform: low ({self.low:g}) must be below high ({self.high:g}).")

    def _freeze(self) -> Any:
        return stats.uniform(self.low, self.high - self.low)


FAMILIES: dict[str, type[Distribution]] = {
    family.__name__: family for family in (Normal, HalfNormal, Gamma, Exponential, Beta, Uniform)
}


def pack(distribution: Distribution) -> PackedPrior:
    """Three numbers from which :func:`toolkit.samplers.compiled.log_prior` gets the density."""
    first, second = (*astuple(distribution), 0.0)[:2]
    return distribution._code, first, second
