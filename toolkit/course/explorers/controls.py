"""What a reader can turn: a continuous range, a choice, a sequence to play, or a list of stops."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from toolkit.core.arguments import whole_number

_FEWEST_POSITIONS, _PER_DECADE = 70, 60


@dataclass(frozen=True)
class Range:
    """A continuous slider, for :func:`toolkit.explore`.

    The figure is worked out at a few stops, and interpolated between them as the slider moves.
    With a kernel, it is worked out afresh wherever the slider is let go.

    Parameters
    ----------
    low, high
        The ends. If both are ints, so is every value.
    stops
        How many stops, or their values. The slider's start is always one.
    log
        Space the stops by equal ratios.
    format
        How to write the value, such as ``".0%"``.
    """

    low: float
    high: float
    _: KW_ONLY
    stops: int | Sequence[float] = 7
    log: bool = False
    format: str = ",.10g"

    def __post_init__(self) -> None:
        if not (0 if self.log else -math.inf) < self.low < self.high < math.inf:
            above = ", and above 0 for log=True" * self.log
            raise ValueError(
                f"A Range needs low below high{above}, not {self.low} and {self.high}."
            )
        if not isinstance(self.stops, Iterable):
            whole_number("stops", self.stops, 2)
        elif not all(self.low <= stop <= self.high for stop in self.stops):
            raise ValueError(f"Every stop must lie from {self.low} to {self.high}.")


@dataclass(frozen=True)
class Choice:
    """A row of buttons, for :func:`toolkit.explore`: a list, or a dict from labels to values."""

    options: Iterable[Any]


@dataclass(frozen=True)
class Play:
    """Values to play through in order, for :func:`toolkit.explore`, so many ``per_second``."""

    values: Iterable[Any]
    per_second: float = 4


@dataclass(frozen=True)
class Control:
    """One control, with every value that it can take.

    Attributes
    ----------
    stops
        The positions, among the values, at which the figure is worked out ahead.
    scale
        For a range: each value, on the scale along which to interpolate.
    """

    argument: str
    kind: Literal["range", "choice", "play", "list"]
    values: list[Any]
    labels: list[str]
    start: int
    stops: list[int]
    scale: list[float] | None = None
    per_second: float | None = None

    @property
    def title(self) -> str:
        words = self.argument.replace("_", " ")
        return words[0].upper() + words[1:]

    def for_page(self) -> dict[str, Any]:
        """What the script needs."""
        names = ("title", "kind", "labels", "start", "stops", "scale", "per_second")
        return {name: getattr(self, name) for name in names}


def _round_values(span: Range) -> Any:
    """Values close enough to feel continuous, and round enough to read."""
    if span.log and span.high > 12 * span.low:
        powers = np.arange(math.floor(math.log10(span.low)), math.ceil(math.log10(span.high)))
        leading = np.unique(np.r_[np.geomspace(1, 10, _PER_DECADE).round(1), 1:10, 1.5, 2.5])
        return np.outer(10.0**powers, leading).ravel()
    widest = (span.high - span.low) / _FEWEST_POSITIONS
    unit = 10.0 ** math.floor(math.log10(widest))
    step = max(times * unit for times in (1, 2, 5) if times * unit <= widest * (1 + 1e-9))
    return step * np.arange(math.ceil(span.low / step), math.floor(span.high / step) + 1)


def _label(value: float, form: str) -> str:
    """The value, with any further decimals that it needs to be exact."""
    if found := re.fullmatch(r"(.*)\.(\d+)([f%])", form):
        shown, decimals = value * (100 if found[3] == "%" else 1), int(found[2])
        while not math.isclose(round(shown, decimals), shown):
            decimals += 1
        form = f"{found[1]}.{decimals}{found[3]}"
    return format(value, form)


def _continuous(argument: str, span: Range, default: Any) -> Control:
    inside = isinstance(default, int | float) and span.low <= default <= span.high
    named = [span.low, span.high, *[default] * inside]
    listed = list(span.stops) if isinstance(span.stops, Iterable) else []
    whole = isinstance(span.low, int) and isinstance(span.high, int)
    every = (float(f"{value:.10g}") for value in (*_round_values(span), *named, *listed))
    values = sorted({round(v) if whole else v for v in every if span.low <= v <= span.high})
    scale = np.log(values) if span.log else np.array(values, dtype=float)

    def position(value: float) -> int:
        return int(np.abs(np.array(values) - value).argmin())

    start = position(default) if inside else len(values) // 2
    if isinstance(span.stops, Iterable):
        stops = [0, *map(position, listed), len(values) - 1]
    else:
        even = np.linspace(scale[0], scale[-1], span.stops)
        stops = np.abs(scale[:, None] - even).argmin(axis=0).tolist()
        if 0 < (nearest := int(np.abs(even - scale[start]).argmin())) < len(stops) - 1:
            stops[nearest] = start
    labels = [_label(value, span.format) for value in values]
    shares = ((scale - scale[0]) / np.ptp(scale)).round(5).tolist()
    return Control(argument, "range", values, labels, start, sorted({*stops, start}), shares)


def _same(value: Any, default: Any) -> bool:
    if isinstance(value, float) and isinstance(default, float):
        return math.isclose(value, default)
    return value is default or (value == default) is True


def control_for(argument: str, given: Any, default: Any) -> Control:
    """Check what a user gave for an argument. It starts at the argument's default, if it can."""
    if isinstance(given, Range):
        return _continuous(argument, given, default)
    kind: Any = (
        "choice" if isinstance(given, Choice) else "play" if isinstance(given, Play) else "list"
    )
    listed = given.options if kind == "choice" else given.values if kind == "play" else given
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise TypeError(f"{argument} must be a list of values, or a Range, not {listed!r}.")
    if isinstance(listed, Mapping):
        values, labels = list(listed.values()), [str(label) for label in listed]
    else:
        values = [value.item() if isinstance(value, np.generic) else value for value in listed]
        labels = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    if len(values) < 2:
        raise ValueError(f"The control for {argument} needs at least two values.")
    matches = [position for position, value in enumerate(values) if _same(value, default)]
    start = matches[0] if matches else (len(values) - 1) // 2 if kind == "list" else 0
    speed = given.per_second if kind == "play" else None
    return Control(argument, kind, values, labels, start, list(range(len(values))), None, speed)
