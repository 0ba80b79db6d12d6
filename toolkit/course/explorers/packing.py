"""Make scenes small. What several share is written once, and numbers as steps between integers."""

import json
from typing import Any

import numpy as np

_WORTH_SHARING, _WORTH_STEPS, _MOST_DECIMALS = 24, 8, 9


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)


class _Packer:
    def __init__(self) -> None:
        self.parts: list[Any] = []
        self.known: dict[str, int] = {}
        self.series: dict[tuple[float, ...], tuple[list[float], int]] = {}

    def shared(self, value: Any) -> Any:
        if len(text := _compact(value)) < _WORTH_SHARING:
            return value
        if text not in self.known:
            self.known[text] = len(self.parts)
            self.parts.append(value)
        return {"$": self.known[text]}

    def numbers(self, values: list[float]) -> Any:
        # A chain's path so far is the start of its whole path.
        whole, at = self.series.get(start := tuple(values[:_WORTH_STEPS]), ([], -1))
        if len(values) < len(whole) and whole[: len(values)] == values:
            return {"$": at, "first": len(values)}
        array, packed = np.array(values, dtype=float), values
        for decimals in range(_MOST_DECIMALS) if np.abs(array).max() < 1e6 else ():
            if (array.round(decimals) == array).all():
                steps = np.diff((array * 10**decimals).round().astype("int64"), prepend=0)
                packed = {"steps": steps.tolist(), "decimals": decimals}  # type: ignore[assignment]
                break
        reference = self.shared(packed)
        if isinstance(reference, dict) and "$" in reference and len(values) > len(whole):
            self.series[start] = values, reference["$"]
        return reference

    def pack(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self.shared({key: self.pack(each) for key, each in value.items()})
        if not isinstance(value, list):
            return value
        if len(value) >= _WORTH_STEPS and all(type(each) in (int, float) for each in value):
            return self.numbers(value)
        return self.shared([self.pack(each) for each in reversed(value)][::-1])


def pack(value: Any) -> str:
    """Dicts, lists, numbers and text as JSON, which ``unpack`` in web/blend.js undoes."""
    packer = _Packer()
    return _compact({"value": packer.pack(value), "parts": packer.parts})
