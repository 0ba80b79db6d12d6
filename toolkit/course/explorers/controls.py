"""What a reader can turn: a continuous range, a choice, a sequence to play, or a list of stops."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from toolkit.core.arguments import whole_number
from toolkit.core.arrays import Array

# With so many positions, in all or for each power of ten, a slider feels continuous.
_FEWEST_POSITIONS = 70
_PER_DECADE = 60
_WIDE_RATIO = 12  # of its ends, beyond which equal steps are too coarse at a log slider's low end
_FIXED_DECIMALS = re.compile(r"(.*)\.(\d+)([f%])")  # a format such as ",.2f" or ".0%"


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
        least = 0 if self.log else -math.inf
        if not least < self.low < self.high < math.inf:
            above = ", and above 0 for log=True" if self.log else ""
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

    options: Iterable[object]


@dataclass(frozen=True)
class Play:
    """Values to play through in order, for :func:`toolkit.explore`, so many ``per_second``."""

    values: Iterable[object]
    per_second: float = 4


@dataclass(frozen=True)
class Control:
    """One control, with every value that it can take.

    Attributes
    ----------
    start
        The position, among the values, at which the control starts.
    stops
        The positions at which the figure is worked out ahead.
    scale
        For a range: where each value lies, from 0 to 1, on the scale along which to interpolate.
    """

    argument: str
    kind: Literal["range", "choice", "play", "list"]
    values: Sequence[object]
    labels: list[str]
    start: int
    stops: list[int]
    scale: list[float] | None = None
    per_second: float | None = None

    @property
    def title(self) -> str:
        words = self.argument.replace("_", " ")
        return words[0].upper() + words[1:]

    def for_page(self) -> dict[str, object]:
        """What the script needs."""
        names = ("title", "kind", "labels", "start", "stops", "scale", "per_second")
        return {name: getattr(self, name) for name in names}


def _round_values(span: Range) -> Array:
    """Values close enough to feel continuous, and round enough to read."""
    if span.log and span.high > _WIDE_RATIO * span.low:
        powers = np.arange(math.floor(math.log10(span.low)), math.ceil(math.log10(span.high)))
        by_ratio = np.geomspace(1, 10, _PER_DECADE).round(1)
        leading = np.union1d(by_ratio, [1.5, 2.5, *range(1, 10)])
        return np.outer(10.0**powers, leading).ravel()
    # The step is 1, 2 or 5 times a power of ten.
    widest = (span.high - span.low) / _FEWEST_POSITIONS
    unit = 10.0 ** math.floor(math.log10(widest))
    widest *= 1 + 1e-9  # so that a rounding error does not rule out a step that just fits
    step = max(times * unit for times in (1, 2, 5) if times * unit <= widest)
    return step * np.arange(math.ceil(span.low / step), math.floor(span.high / step) + 1)


def _values_of(span: Range, wanted: list[float]) -> list[float]:
    """Every value of a slider, in order: its ends, the round values, and those ``wanted``."""
    is_whole = isinstance(span.low, int) and isinstance(span.high, int)
    values = set()
    for candidate in [span.low, span.high, *_round_values(span), *wanted]:
        value = float(f"{candidate:.10g}")  # so 0.30000000000000004 becomes 0.3
        if span.low <= value <= span.high:
            values.add(round(value) if is_whole else value)
    return sorted(values)


def _label(value: float, form: str) -> str:
    """The value, with any further decimals that it needs to be exact."""
    fixed = _FIXED_DECIMALS.fullmatch(form)
    if not fixed:
        return format(value, form)
    prefix, digits, kind = fixed.groups()
    shown = 100 * value if kind == "%" else value
    decimals = int(digits)
    while not math.isclose(round(shown, decimals), shown):
        decimals += 1
    return format(value, f"{prefix}.{decimals}{kind}")


def _nearest(values: Array | list[float], target: float) -> int:
    """The position of the value that is nearest to the target."""
    return int(np.abs(np.subtract(values, target)).argmin())


def _even_stops(scale: Array, count: int, start: int) -> list[int]:
    """Positions at even steps. The one nearest the start gives way to it, unless it is an end."""
    even = np.linspace(scale[0], scale[-1], count)
    stops = [_nearest(scale, place) for place in even]
    nearest = _nearest(even, scale[start])
    if 0 < nearest < count - 1:
        stops[nearest] = start
    return stops


def _continuous(argument: str, span: Range, default: object) -> Control:
    listed = list(span.stops) if isinstance(span.stops, Iterable) else []
    if isinstance(default, int | float) and span.low <= default <= span.high:
        values = _values_of(span, [default, *listed])
        start = _nearest(values, default)
    else:
        values = _values_of(span, listed)
        start = len(values) // 2
    scale = np.log(values) if span.log else np.array(values, dtype=float)
    if isinstance(span.stops, Iterable):
        stops = [_nearest(values, stop) for stop in listed]
    else:
        stops = _even_stops(scale, span.stops, start)
    shares = (scale - scale[0]) / np.ptp(scale)
    return Control(
        argument,
        "range",
        values,
        labels=[_label(value, span.format) for value in values],
        start=start,
        stops=sorted({0, start, len(values) - 1, *stops}),
        scale=shares.round(5).tolist(),
    )


def _same(value: object, default: object) -> bool:
    if isinstance(value, float) and isinstance(default, float):
        return math.isclose(value, default)
    return value is default or (value == default) is True  # arrays compare to give an array


def _discrete(
    argument: str,
    kind: Literal["choice", "play", "list"],
    listed: Iterable[object],
    default: object,
    per_second: float | None = None,
) -> Control:
    """A control whose every value is a stop."""
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise TypeError(f"{argument} must be a list of values, or a Range, not {listed!r}.")
    if isinstance(listed, Mapping):
        values = list(listed.values())
        labels = [str(label) for label in listed]
    else:
        values = [value.item() if isinstance(value, np.generic) else value for value in listed]
        labels = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    if len(values) < 2:
        raise ValueError(f"The control for {argument} needs at least two values.")
    stops = list(range(len(values)))
    matches = [stop for stop in stops if _same(values[stop], default)]
    if matches:
        start = matches[0]
    elif kind == "list":
        start = (len(values) - 1) // 2
    else:
        start = 0
    return Control(argument, kind, values, labels, start, stops, per_second=per_second)


def control_for(
    argument: str, given: Range | Choice | Play | Iterable[object], default: object
) -> Control:
    """Check what a user gave for an argument. It starts at the argument's default, if it can."""
    if isinstance(given, Range):
        return _continuous(argument, given, default)
    if isinstance(given, Choice):
        return _discrete(argument, "choice", given.options, default)
    if isinstance(given, Play):
        return _discrete(argument, "play", given.values, default, given.per_second)
    return _discrete(argument, "list", given, default)
