"""Decide whose each file is, and which of a student's files to mark. Every doubt is a remark."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from toolkit.core.data.table import some_of
from toolkit.course.assignments.copying import own_code
from toolkit.course.assignments.downloads import Found, files_in
from toolkit.course.assignments.names import Names, copy_number, own_name, squashed
from toolkit.course.assignments.notebooks import Work
from toolkit.course.assignments.tasks import TASKS


class Slot(NamedTuple):
    """One student's one assignment."""

    student: str
    assignment: str


@dataclass
class HandIn:
    """The file that is to be marked, if there is one."""

    path: str = ""
    work: Work | None = None
    remarks: list[str] = field(default_factory=list)


class Claim(NamedTuple):
    """A file, and the evidence about whose it is.

    Attributes
    ----------
    named
        The students whom its folder or its name might mean.
    heading
        The student whom its heading names, or an empty text.
    """

    file: Found
    assignment: str | None
    named: list[str]
    heading: str

    @property
    def owner(self) -> str:
        """The name decides where it can, since a copied notebook has another's heading."""
        if len(self.named) == 1:
            return self.named[0]
        return self.heading if self.heading in self.named or not self.named else ""

    def rank(self) -> tuple[bool, bool, bool, bool, bool, int]:
        """Higher for the likelier of a student's files."""
        work = self.file.work
        return (
            bool(self.named),
            work is not None,
            work is not None and bool(own_code(work)),
            self.heading == self.owner,
            _model_named(self.file.parts[-1]) is not None,
            copy_number(self.file.parts[-1]),
        )


def _model_named(part: str) -> str | None:
    named = [name for name in TASKS if name in squashed(own_name(part))]
    return named[0] if len(named) == 1 else None


def _assignment_of(file: Found) -> str | None:
    """From the heading, or else the file's name, or else the data that it reads."""
    work = file.work or Work({}, {})
    code = "\n".join(work.code.values())
    reads = next((name for name in TASKS if f"{name}.csv" in code), None)
    return work.assignment or _model_named(file.parts[-1]) or reads


def _claim(file: Found, names: Names, students: Collection[str]) -> Claim:
    # The outermost name that fits, since a student chooses those inside their own folder.
    named: list[str] = next(filter(None, map(names.in_part, file.parts)), [])
    heading = file.work.student if file.work else ""
    return Claim(file, _assignment_of(file), named, heading if heading in students else "")


def _doubts(claim: Claim) -> list[str]:
    if not claim.named:
        return ["matched only by the notebook's heading"]
    if len(claim.named) > 1:
        return [f"the file's name fits {' and '.join(claim.named)}, so its heading decided"]
    if claim.heading not in ("", claim.owner):
        return [f"the heading names {claim.heading}"]
    return []


def _choose(claims: Sequence[Claim]) -> HandIn:
    best = max(claims, key=Claim.rank)
    file = best.file
    if file.work is None:
        hand_in = HandIn(file.path, remarks=[file.fault])
    else:
        hand_in = HandIn(file.path, file.work, _doubts(best))
    others = [
        claim.file.path
        for claim in claims
        if claim.file.might_be_work and claim.file.work != file.work
    ]
    if others:
        hand_in.remarks.append(f"more than one file: took {file.path}, not {some_of(others)}")
    return hand_in


def _missing(slot: Slot, claims: Sequence[Claim]) -> HandIn:
    """Nothing is surely this student's, so point to whatever might be."""
    perhaps = [
        claim.file.path
        for claim in claims
        if claim.assignment in (slot.assignment, None)
        and slot.student in (*claim.named, claim.heading)
    ]
    hint = f", but see {some_of(perhaps)}" if perhaps else ""
    return HandIn(remarks=[f"not handed in{hint}"])


def _why_unmatched(claim: Claim) -> str:
    if claim.file.work is None:
        return f"{claim.file.fault}, so not marked"
    if not claim.owner and claim.named:
        return f"fits {' and '.join(claim.named)}, so not marked"
    if not claim.owner:
        return "not on the roster, so not marked"
    return f"not one of the assignments of {claim.owner}, so not marked"


def match(download: Path, slots: Collection[Slot]) -> tuple[dict[Slot, HandIn], list[HandIn]]:
    """Share out a download's files.

    Returns
    -------
    hand_ins
        One for every slot.
    strays
        The notebooks, and the files that might hide one, that belong in no slot.
    """
    students = dict.fromkeys(slot.student for slot in slots)
    other_assignments = TASKS.keys() - {slot.assignment for slot in slots}
    names = Names(students)
    files = [file for file in files_in(download) if not file.path.casefold().endswith(".csv")]
    claims = [_claim(file, names, students) for file in files if file.parts]

    candidates = defaultdict(list)
    strays = []
    for claim in claims:
        slot = Slot(claim.owner, claim.assignment or "")
        if slot in slots:
            candidates[slot].append(claim)
        elif claim.file.might_be_work and claim.assignment not in other_assignments:
            strays.append(HandIn(claim.file.path, remarks=[_why_unmatched(claim)]))

    hand_ins = {
        slot: _choose(candidates[slot]) if slot in candidates else _missing(slot, claims)
        for slot in slots
    }
    if not any(hand_in.work for hand_in in hand_ins.values()):
        raise ValueError(
            f"No notebook in {download} could be matched to a student and an assignment. It holds "
            f"{some_of(file.path for file in files) or 'no notebooks'}, and the class has "
            f"{some_of(students)}. Give a download from Moodle or Canvas, or a folder that holds "
            "STUDENT/MODEL.ipynb."
        )
    return hand_ins, strays
