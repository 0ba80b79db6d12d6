"""What every model's ``Priors`` class shares: checks, and a way to be saved."""

import ast
import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, asdict, dataclass, field, fields, replace
from typing import ClassVar, Self, TypeVar

from toolkit.core.inference.distributions import FAMILIES, Distribution, FromScipy
from toolkit.core.inference.options import Json

PROBABILITY = (0.0, 1.0)
POSITIVE = (0.0, math.inf)
Family = TypeVar("Family", bound=Distribution)

# What a word processor or a web page makes of plain spaces, quotes and minus signs.
TYPESET = str.maketrans({"\u00a0": " ", "\u202f": " ", "“": '"', "”": '"', "−": "-"})


def prior(
    default: Family,
    *,
    within: tuple[float, float] = (-math.inf, math.inf),
    families: tuple[type[Distribution], ...] = (),
) -> Family:
    """Declare one prior: its default, where it must live, and the families the sampler can use."""
    return field(default=default, metadata={"within": within, "families": families})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PriorSet:
    """A model's priors. A field has the name of the posterior variable that it is the prior of.

    Fields that are not declared with :func:`prior` hold fixed numbers.

    Each form of a model has its own defaults, and a prior that the user set wins over all of them.
    So a set records which priors were given to it. Two sets are equal only if they also agree on
    that, and a copy from ``dataclasses.replace`` keeps the record of its original.
    """

    _GENERAL_ONLY: ClassVar[tuple[str, ...]] = ()
    _BELIEF: ClassVar[tuple[str, ...]] = ()  # the priors that say what `found=` says
    # Each set holds itself under this name. `dataclasses.replace` calls the class with every
    # attribute of the original, so that is how a copy learns what it is a copy of.
    _original: InitVar["PriorSet | None"] = None

    def __new__(cls, /, _original: "PriorSet | None" = None, **given: object) -> Self:
        """Record which priors were given. Only here can they be told from the defaults."""
        chosen = frozenset(given)
        if _original is not None:
            replaced = [name for name in given if given[name] is not getattr(_original, name)]
            chosen = chosen_by_user(_original).union(replaced)
        priors = super().__new__(cls)
        object.__setattr__(priors, "_chosen", chosen)
        return priors

    def __post_init__(self, _original: "PriorSet | None") -> None:
        object.__setattr__(self, "_original", self)
        for name, value in self._converted().items():
            object.__setattr__(self, name, value)
        for declared in fields(self):
            if "within" in declared.metadata:
                _check(declared.name, getattr(self, declared.name), **declared.metadata)

    def _converted(self) -> Mapping[str, object]:
        """Check the fields that may be given as plain numbers, and return the values to keep."""
        return {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PriorSet) or type(other) is not type(self):
            return NotImplemented
        same_values = every_prior(self) == every_prior(other)
        return same_values and chosen_by_user(self) == chosen_by_user(other)

    def __hash__(self) -> int:
        return hash(tuple(every_prior(self).values()))

    def __repr__(self) -> str:
        lines = [f"    {name}={_written(value)},\n" for name, value in every_prior(self).items()]
        return f"{type(self).__name__}(\n{''.join(lines)})"

    def items(self) -> list[tuple[str, object]]:
        """The (name, prior) pairs: the paper's, and any of the general form's that were set."""
        left_out = set(self._GENERAL_ONLY) - chosen_by_user(self)
        return [(name, value) for name, value in every_prior(self).items() if name not in left_out]


Priors = TypeVar("Priors", bound=PriorSet)


def every_prior(priors: PriorSet) -> dict[str, object]:
    """Every field by its name, whichever form it belongs to."""
    return {declared.name: getattr(priors, declared.name) for declared in fields(priors)}


def priors_or_default(kind: type[Priors], priors: object) -> Priors:
    """A user's priors, if they are of this model's kind, or else the defaults for ``None``."""
    if priors is None:
        return kind()
    if not isinstance(priors, kind):
        got = f"{type(priors).__module__}.{type(priors).__name__}"
        raise TypeError(f"priors must be made with this model's Priors(...), not a {got}.")
    return priors


def chosen_by_user(priors: PriorSet) -> frozenset[str]:
    """The names of the priors that were set, and not left to a default."""
    return vars(priors)["_chosen"]


def belief_names(priors: PriorSet) -> tuple[str, ...]:
    """The priors that say what share of infections is found."""
    return priors._BELIEF


def beliefs_in(priors: PriorSet) -> list[str]:
    """Those of them that the user set."""
    return [name for name in belief_names(priors) if name in chosen_by_user(priors)]


def changed(
    priors: Priors, values: Mapping[str, object], chosen: Iterable[str] | None = None
) -> Priors:
    """A copy with these values, which count as the user's unless ``chosen`` lists those that do."""
    copy = replace(priors, **values)  # type: ignore[arg-type]  # the class checks them
    if chosen is None:
        chosen = chosen_by_user(priors).union(values)
    object.__setattr__(copy, "_chosen", frozenset(chosen))
    return copy


def without_beliefs(priors: Priors) -> Priors:
    """A copy in which no prior that says what share is found counts as set."""
    return changed(priors, {}, chosen_by_user(priors).difference(belief_names(priors)))


def with_defaults(priors: Priors, defaults: Mapping[str, object]) -> Priors:
    """The user's own priors; and for the rest these defaults, or else the class's."""
    chosen = chosen_by_user(priors)
    usual = every_prior(type(priors)())
    usual.update(defaults)
    unset = {name: value for name, value in usual.items() if name not in chosen}
    return changed(priors, unset, chosen)


def refuse_priors(priors: PriorSet, instead: Mapping[str, str]) -> None:
    """Refuse to ignore a prior that the user set, and that has no part in the general form."""
    for name, advice in sorted(instead.items()):
        if name in chosen_by_user(priors):
            raise ValueError(f"The general form has no prior called {name}. {advice}")


@dataclass(frozen=True, repr=False)
class Unsaved:
    """Stands for a prior that was a function, in a fit that was opened without its model."""

    text: str

    def __repr__(self) -> str:
        return self.text

    def __call__(self) -> None:
        raise ValueError(f"A file does not hold {self.text}. Load the fit with model=...")


def _written(prior: object) -> str:
    if callable(prior) and not isinstance(prior, Unsaved):
        return f"<a function of {', '.join(inspect.signature(prior).parameters)}>"
    return repr(prior)


def to_record(priors: PriorSet) -> dict[str, Json]:
    """The priors as JSON can hold them."""
    record: dict[str, Json] = {}
    for name, value in every_prior(priors).items():
        if isinstance(value, int | float):
            record[name] = value
        elif isinstance(value, Distribution):
            record[name] = {"family": type(value).__name__, **asdict(value)}
        else:
            record[name] = {"family": "Unsaved", "text": _written(value)}
    return record


def from_record(record: Mapping[str, Json]) -> dict[str, object]:
    """Undo :func:`to_record`, giving the arguments of a ``Priors``."""
    kinds: dict[str, type] = {**FAMILIES, "FromScipy": FromScipy, "Unsaved": Unsaved}
    priors: dict[str, object] = dict(record)
    for name, saved in record.items():
        if isinstance(saved, Mapping):
            parameters = dict(saved)
            kind = kinds[str(parameters.pop("family"))]
            priors[name] = kind(**parameters)
    return priors


def _check(
    name: str, value: object, within: tuple[float, float], families: tuple[type[Distribution], ...]
) -> None:
    if not isinstance(value, Distribution):
        raise TypeError(
            f"The prior for {name} must be a distribution such as toolkit.Normal(0, 1) or "
            f"toolkit.Beta(2, 2), not {value!r}."
        )
    if families and not isinstance(value, families):
        allowed = " or ".join(family.__name__ for family in families)
        raise ValueError(f"The prior for {name} must be a {allowed}, not {value!r}.")
    lowest, highest = within
    low, high = value.support()
    if low < lowest or high > highest:
        raise ValueError(
            f"{name} lies between {lowest:g} and {highest:g}, but {value!r} allows values "
            f"from {low:g} to {high:g}. Choose a prior that stays inside."
        )


def parse_prior(name: str, text: object) -> Distribution | float:
    """Read ``Beta(6, 4)``, ``Normal(mean=0, sd=1)`` or a number. Nothing is run as code."""
    typed = str(text).translate(TYPESET).strip()
    try:
        node = ast.parse(typed, mode="eval").body
        if not isinstance(node, ast.Call):
            return float(ast.literal_eval(node))
        family = FAMILIES[ast.unparse(node.func).removeprefix("toolkit.")]
        by_name = {str(word.arg): ast.literal_eval(word.value) for word in node.keywords}
        values = [ast.literal_eval(value) for value in node.args]
    except (SyntaxError, KeyError, ValueError, TypeError, RecursionError, MemoryError) as error:
        examples = [f"{kind.__name__}({_parameters(kind, ', ')})" for kind in FAMILIES.values()]
        raise ValueError(
            f"Cannot read the prior for {name}, {text!r}. Write one of {', '.join(examples)}, with "
            "plain numbers."
        ) from error
    try:
        return family(*values, **by_name)
    except TypeError as error:
        wanted = _parameters(family, " and ")
        raise ValueError(f"In the prior for {name}, {family.__name__} takes {wanted}.") from error


def _parameters(family: type[Distribution], between: str) -> str:
    return between.join(declared.name for declared in fields(family))
