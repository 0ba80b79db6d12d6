"""What every model's ``Priors`` class shares: checks, and a form that can be saved."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from toolkit.inference.distributions import FAMILIES, Distribution

PROBABILITY = (0.0, 1.0)
POSITIVE = (0.0, math.inf)


def prior(
    default: Distribution,
    *,
    within: tuple[float, float] = (-math.inf, math.inf),
    families: tuple[type[Distribution], ...] = (),
) -> Any:
    """Declare one prior: its default, where it must live, and the families the sampler can use."""
    return field(default=default, metadata={"within": within, "families": families})


@dataclass(frozen=True, kw_only=True, repr=False)
class PriorSet:
    """A model's priors. A field has the name of the posterior variable that it is the prior of.

    Fields that are not declared with :func:`prior` hold fixed numbers.
    """

    def __post_init__(self) -> None:
        for declared in fields(self):
            if "within" in declared.metadata:
                _check(declared.name, getattr(self, declared.name), **declared.metadata)

    def __repr__(self) -> str:
        lines = "".join(f"    {name}={value!r},\n" for name, value in self.items())
        return f"{type(self).__name__}(\n{lines})"

    def items(self) -> list[tuple[str, Any]]:
        """The (name, prior) pairs."""
        return [(declared.name, getattr(self, declared.name)) for declared in fields(self)]

    def _unused(self, options: Mapping[str, Any]) -> set[str]:
        """The priors that play no part under these options, though their variables exist."""
        return set()

    @classmethod
    def _or_default(cls, priors: Any) -> Self:
        if priors is None:
            return cls()
        if not isinstance(priors, cls):
            got = f"{type(priors).__module__}.{type(priors).__name__}"
            raise TypeError(f"priors must be made with this model's Priors(...), not a {got}.")
        return priors

    def _to_record(self) -> dict[str, Any]:
        return {
            name: {"family": type(value).__name__, **asdict(value)}
            if isinstance(value, Distribution)
            else value
            for name, value in self.items()
        }

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        def rebuild(family: str, **parameters: float) -> Distribution:
            return FAMILIES[family](**parameters)

        return cls(**{k: rebuild(**v) if isinstance(v, dict) else v for k, v in record.items()})


def _check(
    name: str, value: Any, within: tuple[float, float], families: tuple[type[Distribution], ...]
) -> None:
    if not isinstance(value, Distribution):
        raise TypeError(
            f"The prior for {name} must be a distribution such as toolkit.Normal(0, 1) or "
            f"toolkit.Beta(2, 2), not {value!r}."
        )
    if families and not isinstance(value, families):
        allowed = " or ".join(family.__name__ for family in families)
        raise ValueError(f"The prior for {name} must be a {allowed}, not {value!r}.")
    low, high = value.support()
    if low < within[0] or high > within[1]:
        raise ValueError(
            f"{name} lies between {within[0]:g} and {within[1]:g}, but {value!r} allows values "
            f"from {low:g} to {high:g}. Choose a prior that stays inside."
        )
