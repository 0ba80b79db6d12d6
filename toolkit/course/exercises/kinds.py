"""Exercises that mark themselves.

Each kind of exercise knows the right answer and some usual mistakes. A mistake is a wrong answer
with a hint: it lets the exercise recognise a student's error, and lets a test prove that the
check can fail.

In the keys, a function with an argument ``slip`` gives the right answer when that is left empty.
Otherwise it makes the usual mistake that ``slip`` names.
"""

import copy
import sysconfig
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats.distributions import rv_frozen

from toolkit.core import PACKAGE
from toolkit.core.arrays import Array, Numbers
from toolkit.core.errors import ModelWarning
from toolkit.core.inference.comparison import log_likelihood
from toolkit.core.inference.diagnostics import summarise
from toolkit.core.samplers.chains import sampling_stream
from toolkit.course.exercises.workings import LEAST_P_VALUE
from toolkit.course.student_copy.contents import KEYS

NOT_A_FUNCTION = "Pass the function itself, without calling it."
_STANDARD_ERRORS = 4.5  # a right answer is this far out less than once in 100,000 tries
_FEWEST_EFFECTIVE_DRAWS = 50  # with fewer, the Monte Carlo error is itself unreliable
# A few wild draws make a Monte Carlo error so large that it would excuse anything. So a mean may
# never be out by a whole sd, nor a variance be doubled.
_WIDEST_ALLOWANCE = 1
_ROUNDING = 5.001e-5  # just over the most that rounding to four places can change
_FRAMES_SHOWN = 5  # of a traceback, counting from the error
_SIGNS = {"right": "✓", "wrong": "✗", "blank": "…"}
_COLOURS = {"right": "#009E73", "wrong": "#D55E00", "blank": "#8C8C8C"}

Draws = dict[str, Array]  # for each parameter, an array with a row for each draw


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found: ``status`` is ``"right"``, ``"wrong"`` or ``"blank"``."""

    status: Literal["right", "wrong", "blank"]
    message: str

    def __bool__(self) -> bool:
        return self.status == "right"

    def __repr__(self) -> str:
        return f"{_SIGNS[self.status]} {self.message}"

    def _repr_html_(self) -> str:
        return (
            f'<div style="border-left:4px solid {_COLOURS[self.status]};padding:0.3em 0.8em;'
            f'white-space:pre-wrap">{escape(repr(self))}</div>'
        )


class _Blank(Exception):
    """The student has given no answer yet. The message says what to do about it."""


def _is_blank(value: object) -> bool:
    """Whether the value, or one of its parts, is still ``...`` or None."""
    parts = value if isinstance(value, tuple | list) else [value]
    return any(part is None or part is ... for part in parts)


def _stopping_at_blanks(function: Callable[..., object]) -> Callable[..., object]:
    """The student's function, made to raise ``_Blank`` when its result is not filled in."""

    def call(*arguments: object, **keywords: object) -> object:
        result = function(*arguments, **keywords)
        if result is None:
            raise _Blank("Your function returns nothing. Does every path end in a return?")
        if _is_blank(result):
            raise _Blank(Exercise.prompt)
        return result

    return call


def _students_frames(error: Exception) -> str:
    """The part of a traceback that is in the student's own code, and not ours or a library's."""
    installed = (str(PACKAGE), str(KEYS), sysconfig.get_path("stdlib"), "<frozen")
    lines = []
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename.startswith(installed) or "site-packages" in frame.filename:
            continue
        line = f"\n  In {frame.name}, line {frame.lineno}: {frame.line}"
        lines.append(line.rstrip(": "))  # the source of a line is not always known
    return "".join(lines[-_FRAMES_SHOWN:])


def _close(found: object, expected: object, relative: float, absolute: Numbers) -> bool:
    """Whether numbers agree, within the tolerances of ``np.allclose``.

    Two tuples are compared part by part, since their parts may differ in shape.
    """
    if isinstance(found, tuple) and isinstance(expected, tuple):
        if len(found) != len(expected):
            return False
        pairs = zip(found, expected, strict=True)
        return all(_close(part, wanted, relative, absolute) for part, wanted in pairs)
    given = np.asarray(found, float).squeeze()
    right = np.asarray(expected, float).squeeze()
    was_rounded = (given == given.round(5)).all()
    if was_rounded:
        absolute = np.maximum(absolute, _ROUNDING)
    return given.shape == right.shape and np.allclose(given, right, relative, absolute)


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
    mistakes: Sequence[tuple[object, str]]
    prompt: ClassVar[str] = "Replace the ... and run the cell again."

    @abstractmethod
    def fault(self, answer: object) -> str | None:
        """A hint if the answer is wrong, and None if it is right."""

    def mark(self, answer: object) -> Verdict:
        """Mark an answer. Nothing that the student's code raises gets past this."""
        try:
            if _is_blank(answer):
                raise _Blank(self.prompt)
            if callable(answer):
                answer = _stopping_at_blanks(answer)
            # The key's own fits may raise concerns, which are not about the student's work.
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                fault = self.fault(answer)
        except _Blank as advice:
            return Verdict("blank", f"Not answered yet. {advice}")
        except Exception as error:
            reason = str(error).rstrip(".")
            fault = f"Trying your answer raised {type(error).__name__}: {reason}. {self.hint}"
            fault += _students_frames(error)
        if fault is None:
            return Verdict("right", "Right.")
        return Verdict("wrong", f"Not yet. {fault}")

    def _hint_for(self, resembles: Callable[..., bool]) -> str:
        """The hint of the first mistake that the answer ``resembles``, or else the general one."""
        for wrong, hint in self.mistakes:
            if resembles(wrong):
                return hint
        return self.hint


@dataclass(frozen=True, kw_only=True)
class Number(Exercise):
    """The answer is a number, or a few.

    Attributes
    ----------
    relative
        The relative tolerance, which allows for rounding.
    error
        The Monte Carlo standard error, if the answer is found by simulation.
    """

    expected: ArrayLike
    relative: float = 0.01
    error: float = 0.0

    def fault(self, answer: object) -> str | None:
        if isinstance(answer, str) or callable(answer):
            return "Give a number, such as 0.25, rather than text or a function."
        count = np.asarray(answer).size
        wanted = np.size(self.expected)
        if count != wanted:
            in_words = "one number" if wanted == 1 else f"{wanted} numbers"
            return f"Give {in_words}; you gave {count}."
        numbers = np.asarray(answer, float)
        if self._agrees(numbers, self.expected):
            return None
        is_a_proportion = np.abs(self.expected).max() <= 1
        if is_a_proportion and self._agrees(numbers / 100, self.expected):
            return "Check the scale: give a proportion, not a percentage."
        return self._hint_for(lambda wrong: self._agrees(numbers, wrong))

    def _agrees(self, numbers: Array, other: ArrayLike) -> bool:
        return _close(numbers, other, self.relative, _STANDARD_ERRORS * self.error)


@dataclass(frozen=True, kw_only=True)
class Choice(Exercise):
    """The answer is the letter of one option. Every other option is a mistake with a hint."""

    expected: str
    hint: str = 'Answer with the letter of one option, in quotes, like "a".'
    prompt: ClassVar[str] = 'Replace the ... with a letter in quotes, like "a".'

    def fault(self, answer: object) -> str | None:
        letter = str(answer).strip(" ().").lower()
        if letter == self.expected:
            return None
        return self._hint_for(lambda wrong: wrong == letter)


@dataclass(frozen=True, kw_only=True)
class Function(Exercise):
    """The answer is a function, which must agree with ``reference`` on each tuple of ``inputs``."""

    reference: Callable[..., object]
    inputs: Sequence[tuple[object, ...]]
    relative: float = 1e-6

    def fault(self, answer: object) -> str | None:
        if not callable(answer):
            return NOT_A_FUNCTION
        found = self._results(answer)

        def resembles(function: Callable[..., object]) -> bool:
            return _close(found, self._results(function), self.relative, absolute=1e-12)

        if resembles(self.reference):
            return None
        return self._hint_for(resembles)

    def _results(self, function: Callable[..., object]) -> tuple[object, ...]:
        # Each call gets a copy, since a student's function may change its arguments.
        return tuple(function(*copy.deepcopy(arguments)) for arguments in self.inputs)


@dataclass(frozen=True, kw_only=True)
class Sampler(Exercise):
    """The answer is a random step, whose draws must have a known ``mean`` and ``sd``.

    The allowance comes from the draws' own Monte Carlo error.

    Attributes
    ----------
    run
        ``run(step, rng)`` uses the step to make a few thousand draws: a vector, or a matrix with
        a column for each quantity.
    method
        Many steps reach the same distribution. ``method(step, rng)`` gives a hint if the step is
        not the one that was asked for.
    """

    run: Callable[..., ArrayLike]
    mean: Numbers
    sd: Numbers
    method: Callable[..., str | None] = lambda step, rng: None

    def fault(self, answer: object) -> str | None:
        if not callable(answer):
            return NOT_A_FUNCTION
        found = self._moments(answer)
        if found is None:
            hint = self._hint_for(lambda wrong: self._moments(wrong) is None)
            return f"The draws stick, drift or overflow. {hint}"
        allowed = np.minimum(_STANDARD_ERRORS * found["mcse_mean"], _WIDEST_ALLOWANCE)
        if (found["mean"].abs() < allowed).all():
            return self.method(answer, sampling_stream(0))
        hint = self._hint_for(lambda wrong: self._has_moments(wrong, found))
        return f"The draws have the wrong distribution. {hint}"

    def _moments(self, step: Callable[..., object]) -> pd.DataFrame | None:
        """Summarise z and z² - 1, where z is a standardised draw. A right step gives means of 0.

        The result is None if the chain is too poor to judge.
        """
        draws = np.asarray(self.run(step, sampling_stream(0)), dtype=float)
        z = (draws.reshape(len(draws), -1) - self.mean) / self.sd
        if z.size == 0 or not np.isfinite(z).all():
            return None
        one_chain = np.hstack([z, z**2 - 1])[np.newaxis]
        summary = summarise(xr.Dataset({"moment": (("chain", "draw", "which"), one_chain)}))
        if (summary["ess_bulk"] >= _FEWEST_EFFECTIVE_DRAWS).all():
            return summary
        return None

    def _has_moments(self, step: Callable[..., object], found: pd.DataFrame) -> bool:
        """Whether a step's moments match those found, within the Monte Carlo error of both."""
        known = self._moments(step)
        if known is None:
            return False
        allowed = _STANDARD_ERRORS * np.hypot(found["mcse_mean"], known["mcse_mean"])
        gap = abs(found["mean"] - known["mean"])
        return (gap < allowed).all()


@dataclass(frozen=True, kw_only=True)
class Property(Exercise):
    """Many answers are right: any for which ``test`` returns None rather than a hint.

    A test may assume that the answer has the type that was asked for. If another type makes it
    raise an error, the student is shown that error with the general hint.
    """

    test: Callable[..., str | None]

    def fault(self, answer: object) -> str | None:
        return self.test(answer)


@dataclass(frozen=True, kw_only=True)
class Built(Exercise):
    """The answer is a model from ``define_model``. Any way of writing the same model will do.

    Attributes
    ----------
    likelihood
        Given draws of the parameters, the distribution of the ``observed`` column of ``data``.
    priors
        Given draws from the priors, each named parameter's distribution.
    grouped
        The parameters that have a value for each row.
    """

    data: pd.DataFrame
    observed: str
    likelihood: Callable[[Draws], rv_frozen]
    priors: Mapping[str, Callable[[Draws], rv_frozen]]
    grouped: Sequence[str] = ()

    def fault(self, answer: object) -> str | None:
        if not (hasattr(answer, "prior_predictive") and hasattr(answer, "fit")):
            return "Give the model itself, as define_model returned it."
        fault = self._fault_in_priors(answer.prior_predictive(self.data, draws=1500, seed=0))
        if fault:
            return fault
        # The fit need not converge: any points will do to compare the likelihoods at.
        with warnings.catch_warnings(action="ignore"):
            fit = answer.fit(self.data, draws=8, warmup=8, chains=1, seed=0, progress=False)
        distribution = self.likelihood(self._by_name(fit.posterior))
        wanted = distribution.logpmf(self.data[self.observed].to_numpy())
        if not _close(log_likelihood(fit), wanted, relative=1e-6, absolute=1e-9):
            return f"The priors are right, and the likelihood is not. {self.hint}"
        return None

    def _fault_in_priors(self, simulated: xr.Dataset) -> str | None:
        for name in (*self.priors, self.observed):
            if name not in simulated:
                return f"The model has nothing called {name!r}."
        draws = self._by_name(simulated)
        for name in self.grouped:
            if draws[name].shape[1] < len(self.data):
                return f"{name!r} needs a value for each group."
        for name, prior in self.priors.items():
            # The right distribution function turns the draws into uniform ones.
            shares_below = prior(draws).cdf(draws[name]).ravel()
            if stats.kstest(shares_below, "uniform").pvalue < LEAST_P_VALUE:
                return f"The prior for {name!r} is not the one that was asked for."
        return None

    def _by_name(self, draws: xr.Dataset) -> Draws:
        rows = draws.sizes["draw"]
        return {name: draws[name].to_numpy().reshape(rows, -1) for name in self.priors}
