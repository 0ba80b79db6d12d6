"""Tell from a file's or a folder's name which student it is from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import permutations

from toolkit.course.assignments.roster import folder_name
from toolkit.course.assignments.tasks import TASKS

_MOODLE = re.compile(r"(?P<sender>.+?)_\d+_assignsubmission_[a-z]+_?(?P<rest>.*)", re.IGNORECASE)
_CANVAS = re.compile(r"(?P<sender>.+?)_(late_)?(?P<id>\d+)_\d+_(?P<rest>.+)", re.IGNORECASE)
_ENDINGS = re.compile(r"(\.(ipynb|zip|json|txt|pdf|html|py|docx))+$", re.IGNORECASE)
_COPY = re.compile(r"(?: ?\((\d{1,3})\)|-(?:copy)?(\d{1,2}))$", re.IGNORECASE)
_MODEL = re.compile("|".join(TASKS), re.IGNORECASE)
_LATIN_ACCENTS = re.compile("[\u0300-\u036f]")  # Hindi's and Thai's marks are vowels, and stay
_MOST_WORDS_SHUFFLED = 5


def words_in(text: str) -> list[str]:
    """A text's words, whatever their case, accents and punctuation."""
    plain = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    kept = (letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in plain)
    return "".join(kept).split()


def squashed(text: str) -> str:
    """Those words, run together."""
    return "".join(words_in(text))


def own_name(part: str) -> str:
    """What the student called a file, without what Moodle or Canvas put before it."""
    prefixed = _MOODLE.fullmatch(part) or _CANVAS.fullmatch(part)
    return prefixed["rest"] if prefixed else part


def copy_number(part: str) -> int:
    """The 2 in ``zipcode (2).ipynb`` or ``zipcode-2.ipynb``, and 0 for an original."""
    found = _COPY.search(_ENDINGS.sub("", part))
    return int(found[1] or found[2]) if found else 0


def _spellings(student: str) -> set[str]:
    """Its words in any order, since Canvas writes Ann Lee as leeann."""
    words = [word for word in map(squashed, re.split("[ ,]", student)) if word]
    orders: Iterable[Iterable[str]] = permutations(words)
    if len(words) > _MOST_WORDS_SHUFFLED:
        orders = (words[first:] + words[:first] for first in range(len(words)))
    return {"".join(order) for order in orders} - {""}


class Names:
    """The ways in which the students of a class may be named."""

    def __init__(self, students: Iterable[str]) -> None:
        self._exact: dict[str, str] = {}
        self._loose: dict[str, list[str]] = defaultdict(list)
        for student in students:
            self._exact[student.casefold()] = student
            self._exact[folder_name(student).casefold()] = student
            for spelling in _spellings(student):
                self._loose[spelling].append(student)

    def called(self, name: str) -> list[str]:
        """The student with just this id or folder, or else all whom it might mean."""
        if name.casefold() in self._exact:
            return [self._exact[name.casefold()]]
        return self._loose.get(squashed(name), [])

    def in_part(self, part: str) -> list[str]:
        """The students whom one file's or folder's name might mean."""
        moodle = _MOODLE.fullmatch(part)
        if moodle:  # its number is not the student's, and may be somebody else's
            return self.called(moodle["sender"])
        canvas = _CANVAS.fullmatch(part)
        if canvas and not self.called(part):
            # Its name has lost all that tells Ann Lee from Lee Ann, so no match is exact.
            return self._loose.get(squashed(canvas["sender"])) or self.called(canvas["id"])
        stem = _ENDINGS.sub("", part)
        without_model = _MODEL.sub("", _COPY.sub("", stem))
        return self.called(stem) or self.called(without_model)
