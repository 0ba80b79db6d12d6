"""Make scenes small. What several share is written once, and numbers as steps between integers.

The packed form is ``{"value": ..., "parts": [...]}``. Inside it,

- ``{"$": 3}`` stands for part 3;
- ``{"$": 3, "first": 20}`` stands for the first 20 numbers of part 3;
- ``{"steps": [15, 2, -1], "decimals": 1}`` stands for the numbers 1.5, 1.7 and 1.6.
"""

import json

import numpy as np

_WORTH_SHARING = 24  # characters; a shorter value is hardly longer than a reference to it
_WORTH_STEPS = 8  # numbers; fewer are shorter as they are
# Within these two limits, JavaScript holds every sum of the steps exactly.
_MOST_DECIMALS = 8
_LARGEST = 1e6


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)


def _as_steps(numbers: list[float]) -> object:
    """The numbers as steps between integers, if that is exact. Otherwise they are left alone."""
    array = np.array(numbers, dtype=float)
    if np.abs(array).max() < _LARGEST:
        for decimals in range(_MOST_DECIMALS + 1):
            if (array.round(decimals) == array).all():
                integers = (array * 10**decimals).round().astype("int64")
                return {"steps": np.diff(integers, prepend=0).tolist(), "decimals": decimals}
    return numbers


class _Packer:
    """Packs values, and gathers the ``parts`` that they refer to."""

    def __init__(self) -> None:
        self.parts: list[object] = []
        self.positions: dict[str, int] = {}  # among the parts, by each one's JSON
        # The longest series that opens with certain numbers, and its position among the parts.
        self.longest: dict[tuple[float, ...], tuple[list[float], int]] = {}

    def pack(self, value: object) -> object:
        if isinstance(value, dict):
            return self.shared({key: self.pack(item) for key, item in value.items()})
        if not isinstance(value, list):
            return value
        if len(value) >= _WORTH_STEPS and all(type(item) in (int, float) for item in value):
            return self.series(value)
        # Go backwards, since a path that grows is whole in the last scene.
        items = [self.pack(item) for item in reversed(value)]
        return self.shared(items[::-1])

    def shared(self, value: object) -> object:
        """A reference to the value, or the value itself if it is short."""
        text = _compact(value)
        if len(text) < _WORTH_SHARING:
            return value
        if text not in self.positions:
            self.positions[text] = len(self.parts)
            self.parts.append(value)
        return {"$": self.positions[text]}

    def series(self, numbers: list[float]) -> object:
        """A list of numbers. A chain's path so far is written as the start of its whole path."""
        opening = tuple(numbers[:_WORTH_STEPS])
        whole, position = self.longest.get(opening, ([], 0))
        if len(numbers) < len(whole) and whole[: len(numbers)] == numbers:
            return {"$": position, "first": len(numbers)}
        packed = self.shared(_as_steps(numbers))
        if isinstance(packed, dict) and "$" in packed and len(numbers) > len(whole):
            self.longest[opening] = (numbers, packed["$"])
        return packed


def pack(value: object) -> str:
    """Dicts, lists, numbers and text as JSON, which ``unpack`` in web/blend.js undoes."""
    packer = _Packer()
    packed = packer.pack(value)
    return _compact({"value": packed, "parts": packer.parts})
