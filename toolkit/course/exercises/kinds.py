"""Exercises that mark themselves.

Each kind of exercise knows the right answer and some usual mistakes. A mistake is a wrong answer
with a hint: it lets the exercise recognise a student's error, and lets a test prove that the
check can fail.
"""

import copy
import sysconfig
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import stats

from toolkit.core.errors import ModelWarning
from toolkit.core.inference.comparison import log_likelihood
from toolkit.core.inference.diagnostics import summarise
from toolkit.core.models import PACKAGE
from toolkit.core.samplers.chains import sampling_stream
from toolkit.course.student_copy.contents import KEYS

NOT_A_FUNCTION = "Pass the function itself, without calling it."
_STANDARD_ERRORS = 4.5  # a right answer is this far out less than once in 100,000 tries
_FEWEST_EFFECTIVE_DRAWS = 50
# A few wild draws make a Monte Carlo error so large that it would excuse anything. So a mean may
# never be out by a whole sd, nor a variance be doubled.
_WIDEST_ALLOWANCE = 1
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
        style += ";white-space:pre-wrap"
        return f'<div style="{style}">{escape(repr(self))}</div>'


class _Blank(Exception):
    """The student's function gives no answer yet. Carries what to do about it."""


def _is_blank(value: Any) -> bool:
    parts = value if isinstance(value, tuple | list) else [value]
    return any(part is None or part is ... for part in parts)


def _students_frames(error: Exception) -> str:
    """The part of a traceback that is in the student's own code, and not ours or a library's."""
    installed = (
        str(PACKAGE),
        str(KEYS),
        sysconfig.get_path("stdlib"),
        "<frozen",
    )
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(installed) and "site-packages" not in frame.filename
    ]
    return "".join(f"\n  In {f.name}, line {f.lineno}: {f.line}".rstrip(": ") for f in frames[-5:])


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
            # The key's own fits may raise concerns, which are not about the student's work.
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                fault = self.fault(_watched(answer) if callable(answer) else answer)
        except _Blank as advice:
            return Verdict("blank", f"Not answered yet. {advice}")
        except Exception as error:
            fault = f"Trying your answer raised {type(error).__name__}: {str(error).rstrip('.')}. "
            fault += self.hint + _students_frames(error)
        return (
            Verdict("right", "Right.") if fault is None else Verdict("wrong", f"Not yet. {fault}")
        )

    def _recognise(self, resembles: Callable[[Any], bool]) -> str:
        return next((hint for wrong, hint in self.mistakes if resembles(wrong)), self.hint)


def looks_normal(values: Any, mean: float, sd: float) -> bool:
    """Whether independent draws could be from this normal."""
    return len(values) > 0 and bool(stats.kstest(values, "norm", (mean, sd)).pvalue > 1e-5)


def _close(found: Any, expected: Any, relative: float, absolute: Any) -> bool:
    if isinstance(found, tuple) and isinstance(expected, tuple):
        pairs = zip(found, expected, strict=False)
        return len(found) == len(expected) and all(_close(*p, relative, absolute) for p in pairs)
    found, expected = np.squeeze(np.asarray(found, float)), np.squeeze(np.asarray(expected, float))
    if (found == found.round(5)).all():  # it has been rounded, and four places will do
        absolute = np.maximum(absolute, 5.001e-5)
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

    Many steps reach the same distribution. ``method(step, rng)`` gives a hint if the step is not
    the one that was asked for.
    """

    run: Callable[[Callable[..., Any], Generator], Any]
    mean: Any
    sd: Any
    method: Callable[[Callable[..., Any], Generator], str | None] = lambda step, rng: None

    def _moments(self, step: Callable[..., Any]) -> Any:
        """Summarise z and z² - 1 of the standardised draws z. None if the chain is unusable."""
        draws = np.asarray(self.run(step, sampling_stream(0)), dtype=float)
        z = (draws.reshape(len(draws), -1) - self.mean) / self.sd
        if z.size == 0 or not np.isfinite(z).all():
            return None
        both = np.hstack([z, z**2 - 1])[None]
        table = summarise(xr.Dataset({"moment": (("chain", "draw", "which"), both)}))
        return table if (table["ess_bulk"] >= _FEWEST_EFFECTIVE_DRAWS).all() else None

    def fault(self, answer: Any) -> str | None:
        if not callable(answer):
            return NOT_A_FUNCTION
        found = self._moments(answer)
        if found is not None:
            allowed = np.minimum(_STANDARD_ERRORS * found["mcse_mean"], _WIDEST_ALLOWANCE)
            if (found["mean"].abs() < allowed).all():
                return self.method(answer, sampling_stream(0))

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


@dataclass(frozen=True, kw_only=True)
class Built(Exercise):
    """The answer is a model from ``define_model``. Any way of writing the same model will do.

    Attributes
    ----------
    likelihood
        Given draws by name, with a row for each draw, the distribution of the observed column.
    priors
        Given such draws from the priors, each named parameter's distribution.
    grouped
        The parameters that have a value for each row.
    """

    data: pd.DataFrame
    observed: str
    likelihood: Callable[[dict[str, Any]], Any]
    priors: Mapping[str, Callable[[dict[str, Any]], Any]]
    grouped: Sequence[str] = ()

    def _by_name(self, draws: xr.Dataset) -> dict[str, Any]:
        return {n: draws[n].to_numpy().reshape(draws.sizes["draw"], -1) for n in self.priors}

    def fault(self, answer: Any) -> str | None:
        if not hasattr(answer, "prior_predictive"):
            return "Give the model itself, as define_model returned it."
        before = answer.prior_predictive(self.data, draws=1500, seed=0)
        if lacking := [name for name in (*self.priors, self.observed) if name not in before]:
            return f"The model has nothing called {lacking[0]!r}."
        values = self._by_name(before)
        if shared := [name for name in self.grouped if values[name].shape[1] < len(self.data)]:
            return f"{shared[0]!r} needs a value for each group."
        for name, prior in self.priors.items():
            if stats.kstest(prior(values).cdf(values[name]).ravel(), "uniform").pvalue < 1e-5:
                return f"The prior for {name!r} is not the one that was asked for."
        with warnings.catch_warnings(action="ignore"):  # any points will do to compare at
            fit = answer.fit(self.data, draws=8, warmup=8, chains=1, seed=0, progress=False)
        distribution = self.likelihood(self._by_name(fit.posterior))
        wanted = distribution.logpmf(self.data[self.observed].to_numpy())
        if not _close(log_likelihood(fit), wanted, 1e-6, 1e-9):
            return f"The priors are right, and the likelihood is not. {self.hint}"
        return None
