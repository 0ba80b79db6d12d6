"""The answer keys: one module for each chapter, holding a dict called ``EXERCISES``."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from toolkit.arguments import one_of, whole_number
from toolkit.teaching.checks import Exercise, Verdict

CHAPTERS = tuple(module.name for module in iter_modules(__path__))


def exercises_of(chapter: str) -> dict[int, Exercise]:
    """A chapter's exercises, by number."""
    one_of("chapter", chapter, CHAPTERS)
    return import_module(f"{__name__}.{chapter}").EXERCISES


def check(chapter: str, number: int, answer: Any) -> Verdict:
    """Mark the answer to an exercise, and give a hint if it is wrong.

    Parameters
    ----------
    chapter
        The name of the exercises' notebook, such as ``"zipcode"``.
    number
        The exercise's number there.
    answer
        Whatever the exercise asks for: a number, a letter, a function and so on.

    Returns
    -------
    Verdict
        True if the answer is right. Its ``status`` is ``"right"``, ``"wrong"`` or ``"blank"``,
        and its ``message`` holds the hint.
    """
    exercises = exercises_of(chapter)
    if whole_number("number", number, 1) not in exercises:
        raise ValueError(f"The exercises for {chapter} run from 1 to {len(exercises)}.")
    return exercises[number].mark(answer)
