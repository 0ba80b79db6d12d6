"""Notice students who have handed in the same words."""

from typing import NamedTuple

from toolkit.course.assignments.names import squashed
from toolkit.course.assignments.notebooks import (
    ANSWERS,
    PLACEHOLDER,
    Work,
    essay_question,
    opening_code,
)
from toolkit.course.assignments.tasks import TASKS

# Lengths are in letters, since Thai and Chinese put no spaces between words.
_PASSAGE = 40  # about eight words, which two students seldom share by chance
_FEWEST_SHARED = 20  # passages, so that one stock phrase is not enough
_ALWAYS_TOO_MANY = 200  # whatever else was written
_SHORTEST_CODE = 60
_MOST_LETTERS = 50_000
_GIVEN_CODE = {*map(opening_code, TASKS), *(f"{answer} = ..." for answer in ANSWERS)}


class Typed(NamedTuple):
    """What a student added to their notebook, whatever its spacing.

    Attributes
    ----------
    prose
        Only its letters, since a copier puts in their own numbers.
    passages
        Every run of letters in the prose that is ``_PASSAGE`` long.
    """

    code: str
    prose: str
    passages: frozenset[str]


def own_code(work: Work) -> str:
    """The code that was not there when the notebook was handed out, without its spaces."""
    typed = [source for source in work.code.values() if source.strip() not in _GIVEN_CODE]
    return "".join("".join(typed).split())


def _letters(text: str) -> str:
    return "".join(letter for letter in squashed(text) if not letter.isdigit())


def typed_in(work: Work, name: str) -> Typed:
    """Leave out of a notebook all that everybody was given."""
    prose = _letters(work.prose()[:_MOST_LETTERS])
    for given in (essay_question(name), TASKS[name].essay, PLACEHOLDER):
        prose = prose.replace(_letters(given), "")
    starts = range(len(prose) - _PASSAGE + 1)
    return Typed(own_code(work), prose, frozenset(prose[at : at + _PASSAGE] for at in starts))


def likeness(one: Typed, other: Typed) -> str:
    """What two notebooks share: all their ``text``, most of an ``essay``, or nothing."""
    if one == other and len(one.code) >= _SHORTEST_CODE:
        return "text"
    shared = len(one.passages & other.passages)
    half = min(len(one.passages), len(other.passages)) / 2
    if shared >= max(_FEWEST_SHARED, min(half, _ALWAYS_TOO_MANY)):
        return "essay"
    return ""
