"""Compare what the notebooks gave with the key. This step runs nobody's code."""

from collections.abc import Mapping, Sequence

import pandas as pd

from toolkit.course.assignments.copying import Typed, likeness, typed_in
from toolkit.course.assignments.keys import NEARLY_ALL, Key, Ranges, marks_for
from toolkit.course.assignments.matching import HandIn, Slot
from toolkit.course.assignments.notebooks import ANSWERS, Work
from toolkit.course.assignments.remarks import one_line, troubles
from toolkit.course.assignments.runs import Run, fingerprint

_COLUMNS = ["student", "assignment", *ANSWERS, "marks", "remarks", "file"]


def tables_in(key: Key, names: Sequence[str]) -> dict[Slot, str]:
    """The lecturer's copy of each student's data, for these assignments."""
    tables = {
        Slot(student, name): entries[name]["data"]
        for student, entries in key.items()
        for name in names
        if name in entries
    }
    if not tables:
        raise ValueError(f"The key has no assignment for {' or '.join(names)}.")
    return tables


def answers_in(work: Work, run: Run) -> dict[str, float]:
    """What each name held at the end of its section; or else its next number, or else its last."""
    answers = {}
    for question, name in enumerate(ANSWERS, start=1):
        end = work.section_end(question)
        last_in_section = max((cell for cell in run.numbers if cell < end), default=0)
        holding = [cell for cell, held in run.numbers.items() if name in held]
        if holding:
            from_there = [cell for cell in holding if cell >= last_in_section]
            answers[name] = run.numbers[min(from_there, default=max(holding))][name]
    return answers


def _right_elsewhere(run: Run, marks: Mapping[str, int], ranges: Ranges) -> list[str]:
    remarks = []
    for name in ANSWERS:
        cells = [cell for cell, held in run.numbers.items() if marks_for(held, ranges)[name]]
        if cells and not marks[name]:
            remarks.append(f"{name} is right in cell {min(cells)}, but not where it is read")
    return remarks


def _judge(slot: Slot, work: Work, run: Run, key: Key) -> tuple[dict[str, int], list[str]]:
    """The marks for a notebook that was run, and the remarks on its numbers."""
    ranges = key[slot.student][slot.assignment]["answers"]
    answers = answers_in(work, run)
    marks = marks_for(answers, ranges)
    remarks = troubles(run)
    lacking = [name for name in ANSWERS if name not in answers]
    if lacking:
        remarks.append(f"no number for {', '.join(lacking)}")
    remarks += _right_elsewhere(run, marks, ranges)
    for other, entries in key.items():
        if slot.assignment in entries:
            theirs = sum(marks_for(answers, entries[slot.assignment]["answers"]).values())
            if theirs >= NEARLY_ALL and theirs > sum(marks.values()):
                remarks.append(f"answers suit the data of {other}")
    return marks, remarks


def _copies(slot: Slot, typed: Mapping[Slot, Typed]) -> list[str]:
    remarks = []
    for other in typed:
        if other != slot and other.assignment == slot.assignment:
            shared = likeness(typed[slot], typed[other])
            if shared:
                remarks.append(f"same {shared} as {other.student}")
    return remarks


def mark(
    key: Key, hand_ins: Mapping[Slot, HandIn], strays: Sequence[HandIn], runs: Mapping[str, Run]
) -> pd.DataFrame:
    """A row for each student and assignment, and then for each file that is nobody's."""
    typed = {
        slot: typed_in(hand_in.work, slot.assignment)
        for slot, hand_in in hand_ins.items()
        if hand_in.work is not None
    }
    names = {
        slot: fingerprint(hand_in.work, key[slot.student][slot.assignment]["data"])
        for slot, hand_in in hand_ins.items()
        if hand_in.work is not None
    }
    if runs.keys().isdisjoint(names.values()):
        raise ValueError("None of those runs is of these notebooks, on the data in this key.")
    rows: list[dict[str, object]] = []
    for slot, hand_in in hand_ins.items():
        marks = dict.fromkeys(ANSWERS, 0)
        remarks = []
        if hand_in.work is not None:
            run = runs.get(names[slot])
            if run is None:
                marks = {}
                remarks = ["not marked, since this notebook has not been run on the key's data"]
            else:
                marks, remarks = _judge(slot, hand_in.work, run, key)
            remarks += _copies(slot, typed)
        total = sum(marks.values()) if marks else None
        rows.append({**slot._asdict(), **marks, "marks": total, **_notes(hand_in, remarks)})
    for stray in strays:
        rows.append({"student": one_line(stray.path.split("/")[0]), **_notes(stray, [])})
    return pd.DataFrame(rows, columns=_COLUMNS).convert_dtypes()


def _notes(hand_in: HandIn, remarks: Sequence[str]) -> dict[str, str]:
    return {
        "remarks": one_line("; ".join([*hand_in.remarks, *remarks])),
        "file": one_line(hand_in.path),
    }


def as_text(marks: pd.DataFrame) -> str:
    """A line for each row. A table would be as wide as the longest name and the longest remark."""
    lines = []
    for row in marks.itertuples():
        if pd.isna(row.assignment):
            lines.append(f"  -  {row.file}: {row.remarks}")
        else:
            earned = "  -" if pd.isna(row.marks) else f"{row.marks}/{len(ANSWERS)}"
            remarks = f": {row.remarks}" if row.remarks else ""
            lines.append(f"{earned}  {one_line(row.student)}, {row.assignment}{remarks}")
    return "\n".join(lines)
