"""The answer keys: one module for each chapter, holding a dict called ``EXERCISES``."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from toolkit.teaching.checks import Exercise, Verdict

CHAPTERS = tuple(module.name for module in iter_modules(__path__))


def exercises_of(chapter: str) -> dict[int, Exercise]:
    """A chapter's exercises, by number."""
    if chapter not in CHAPTERS:
        raise ValueError(f"There are no exercises for {chapter!r}. Try: {', '.join(CHAPTERS)}.")
    return import_module(f"{__name__}.{chapter}").EXERCISES


def check(chapter: str, number: int, answer: Any) -> Verdict:
    """Mark the answer to an exercise, and give a hint if it is wrong.

    Returns
    -------
    Verdict
        True if the answer is right. Its ``status`` is ``"right"``, ``"wrong"`` or ``"blank"``,
        and its ``message`` holds the hint.
    """
    exercises = exercises_of(chapter)
    if number not in exercises:
        raise ValueError(f"The exercises for {chapter} run from 1 to {len(exercises)}.")
    return exercises[number].mark(answer)
