"""Exercises that mark themselves.

Each kind of exercise knows the right answer and some usual mistakes. A mistake is a wrong answer
with a hint: it lets the exercise recognise a student's error, and lets a test prove that the
check can fail.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.inference.diagnostics import summarise

NOT_A_FUNCTION = "Pass the function itself, without calling it."
_STANDARD_ERRORS = 4.5  # a right answer is this far out less than once in 100,000 tries
_FEWEST_EFFECTIVE_DRAWS = 50
_LOOKS = {"right": ("✓", "#009E73"), "wrong": ("✗", "#D55E00"), "blank": ("…", "#8C8C8C")}


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found: ``status`` is ``"right"``, ``"wrong"`` or ``"blank"``."""

    status: Literal["right", "wrong", "blank"]
    message: str

    def __bool__(self) -> bool:
        return self.status == "right"

    def __repr__(self) -> str:
        return f"{_LOOKS[self.status][0]} {self.message}"

    def _repr_html_(self) -> str:
        style = f"border-left:4px solid {_LOOKS[self.status][1]};padding:0.3em 0.8em"
        return f'<div style="{style}">{escape(repr(self))}</div>'


class _Blank(Exception):
    """The student's function gives no answer yet. Carries what to do about it."""


def _is_blank(value: Any) -> bool:
    parts = value if isinstance(value, tuple | list) else [value]
    return any(part is None or part is ... for part in parts)


def _watched(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        result = function(*arguments, **keywords)
        if result is None:
            raise _Blank("Your function returns nothing. Does every path end in a return?")
        if _is_blank(result):
            raise _Blank(Exercise.prompt)
        return result

    return call


@dataclass(frozen=True, kw_only=True)
class Exercise(ABC):
    """One exercise.

    Attributes
    ----------
    hint
        For a wrong answer that matches no known mistake. It must not give the answer away.
    mistakes
        Pairs of a plausible wrong answer, in the form a student would give it, and its hint.
    """

    hint: str
    mistakes: Sequence[tuple[Any, str]]
    prompt: ClassVar[str] = "Replace the ... and run the cell again."

    @abstractmethod
    def fault(self, answer: Any) -> str | None:
        """A hint if the answer is wrong, and None if it is right."""

    def mark(self, answer: Any) -> Verdict:
        """Mark an answer. Nothing that the student's code raises gets past this."""
        try:
            if _is_blank(answer):
                raise _Blank(self.prompt)
            fault = self.fault(_watched(answer) if callable(answer) else answer)
        except _Blank as advice:
            return Verdict("blank", f"Not answered yet. {advice}")
        except Exception as error:
            fault = f"Trying your answer raised {type(error).__name__}: {str(error).rstrip('.')}. "
            fault += self.hint
        return (
            Verdict("right", "Right.") if fault is None else Verdict("wrong", f"Not yet. {fault}")
        )

    def _recognise(self, resembles: Callable[[Any], bool]) -> str:
        return next((hint for wrong, hint in self.mistakes if resembles(wrong)), self.hint)


def _close(found: Any, expected: Any, relative: float, absolute: Any) -> bool:
    if isinstance(found, tuple) and isinstance(expected, tuple):
        pairs = zip(found, expected, strict=False)
        return len(found) == len(expected) and all(_close(*p, relative, absolute) for p in pairs)
    found, expected = np.squeeze(np.asarray(found, float)), np.squeeze(np.asarray(expected, float))
    return found.shape == expected.shape and np.allclose(found, expected, relative, absolute)


@dataclass(frozen=True, kw_only=True)
class Number(Exercise):
    """The answer is a number, or a few.

    ``relative`` allows for rounding. ``error`` is the Monte Carlo standard error of an answer
    that is found by simulation.
    """

    expected: Any
    relative: float = 0.01
    error: Any = 0.0

    def fault(self, answer: Any) -> str | None:
        if isinstance(answer, str) or callable(answer):
            return "Give a number, such as 0.25, rather than text or a function."
        if np.size(answer) != (size := np.size(self.expected)):
            wanted = "one number" if size == 1 else f"{size} numbers"
            return f"Give {wanted}; you gave {np.size(answer)}."

        def resembles(value: Any, scale: float = 1) -> bool:
            allowance = _STANDARD_ERRORS * np.asarray(self.error)
            return _close(np.asarray(answer, float) / scale, value, self.relative, allowance)

        if resembles(self.expected):
            return None
        if np.max(np.abs(self.expected)) <= 1 and resembles(self.expected, scale=100):
            return "Check the scale: give a proportion, not a percentage."
        return self._recognise(resembles)


@dataclass(frozen=True, kw_only=True)
class Choice(Exercise):
    """The answer is the letter of one option. Every other option is a mistake with a hint."""

    expected: str
    hint: str = 'Answer with the letter of one option, in quotes, like "a".'
    prompt: ClassVar[str] = 'Replace the ... with a letter in quotes, like "a".'

    def fault(self, answer: Any) -> str | None:
        letter = str(answer).strip(" ().").lower()
        return None if letter == self.expected else self._recognise(lambda wrong: wrong == letter)


@dataclass(frozen=True, kw_only=True)
class Function(Exercise):
    """The answer is a function, which must agree with ``reference`` on each tuple of ``inputs``."""

    reference: Callable[..., Any]
    inputs: Sequence[tuple[Any, ...]]
    relative: float = 1e-6

    def fault(self, answer: Any) -> str | None:
        if not callable(answer):
            return NOT_A_FUNCTION

        def results(function: Callable[..., Any]) -> tuple[Any, ...]:
            return tuple(function(*copy.deepcopy(arguments)) for arguments in self.inputs)

        found = results(answer)

        def resembles(function: Callable[..., Any]) -> bool:
            return _close(found, results(function), self.relative, 1e-12)

        return None if resembles(self.reference) else self._recognise(resembles)


@dataclass(frozen=True, kw_only=True)
class Sampler(Exercise):
    """The answer is a random step, whose draws must have a known ``mean`` and ``sd``.

    ``run(step, rng)`` uses the step to make a few thousand draws: a vector, or a matrix with a
    column for each quantity. The allowance comes from the draws' own Monte Carlo error.
    """

    run: Callable[[Callable[..., Any], Generator], Any]
    mean: Any
    sd: Any

    def _moments(self, step: Callable[..., Any]) -> Any:
        """Summarise z and z² - 1 of the standardised draws z. None if the chain is unusable."""
        draws = np.asarray(self.run(step, np.random.default_rng(0)), dtype=float)
        z = (draws.reshape(len(draws), -1) - self.mean) / self.sd
        if not np.isfinite(z).all():
            return None
        both = np.hstack([z, z**2 - 1])[None]
        table = summarise(xr.Dataset({"moment": (("chain", "draw", "which"), both)}))
        return table if (table["ess_bulk"] >= _FEWEST_EFFECTIVE_DRAWS).all() else None

    def fault(self, answer: Any) -> str | None:
        if not callable(answer):
            return NOT_A_FUNCTION
        found = self._moments(answer)
        if (
            found is not None
            and (found["mean"].abs() < _STANDARD_ERRORS * found["mcse_mean"]).all()
        ):
            return None

        def resembles(step: Callable[..., Any]) -> bool:
            known = self._moments(step)
            if found is None or known is None:
                return found is known
            allowance = _STANDARD_ERRORS * np.hypot(found["mcse_mean"], known["mcse_mean"])
            return bool(((found["mean"] - known["mean"]).abs() < allowance).all())

        symptom = "stick, drift or overflow" if found is None else "have the wrong distribution"
        return f"The draws {symptom}. {self._recognise(resembles)}"


@dataclass(frozen=True, kw_only=True)
class Property(Exercise):
    """Many answers are right: any for which ``test`` returns None rather than a hint."""

    test: Callable[[Any], str | None]

    def fault(self, answer: Any) -> str | None:
        return self.test(answer)
