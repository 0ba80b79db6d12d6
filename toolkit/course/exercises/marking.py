"""Find a chapter's key, and mark an answer by it."""

from functools import cache
from importlib.machinery import SourceFileLoader
from types import ModuleType

from toolkit.core.arguments import one_of, whole_number
from toolkit.course.exercises.kinds import Exercise, Verdict
from toolkit.course.student_copy.contents import KEYS

CHAPTERS = tuple(sorted(path.stem for path in KEYS.glob("*.py")))


@cache
def _key_of(chapter: str) -> dict[int, Exercise]:
    # The keys ship with the book, and not as a package, so each is loaded from its file.
    key = ModuleType(chapter)
    SourceFileLoader(chapter, str(KEYS / f"{chapter}.py")).exec_module(key)
    return key.EXERCISES


def exercises_of(chapter: str) -> dict[int, Exercise]:
    """A chapter's exercises, by number."""
    return _key_of(one_of("chapter", chapter, CHAPTERS))


def check(chapter: str, number: int, answer: object) -> Verdict:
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
