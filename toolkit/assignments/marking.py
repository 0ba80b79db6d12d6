"""Run the students' notebooks under otter-grader, each on the lecturer's copy of their data."""

import contextlib
import io
import json
import re
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from toolkit.assignments.making import KEY, notebook_for

# It reports the answer and holds no key, since the student's code runs beside it.
_TEST = """from otter.test_files import test_case
OK_FORMAT = False
name = {answer!r}

@test_case(points=1)
def report(env):
    import numpy
    value = numpy.asarray(env[name], dtype=float).item()
    raise AssertionError(f"ANSWER {{value!r}} END")
"""


def answers_in(notebook: Path, name: str, table: str, wanted: Sequence[str]) -> dict[str, float]:
    """Run a notebook. An answer that is missing, or is not one number, is left out."""
    try:
        from otter.api import grade_submission
    except ImportError:
        raise ValueError('Marking needs otter-grader: pip install ".[grading]"') from None
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(grader := Path(folder) / "grader.zip", "w") as archive:
            archive.writestr("otter_config.json", "{}")
            archive.writestr(f"files/{name}.csv", table)
            for answer in wanted:
                archive.writestr(f"tests/{answer}.py", _TEST.format(answer=answer))
        with contextlib.redirect_stderr(io.StringIO()):
            results = grade_submission(str(notebook), str(grader), quiet=True)
    said = {answer: result.summary() for answer, result in results.results.items()}
    return {
        a: float(m[1])
        for a, text in said.items()
        if (m := re.search(r"ANSWER ([-+.\de]+) END", text))
    }


def _right(answers: Mapping[str, float], key: Mapping[str, Any]) -> dict[str, int]:
    return {a: int(a in answers and low <= answers[a] <= high) for a, (low, high) in key.items()}


def _own_work(path: Path, name: str) -> str:
    """All that a student typed, whatever its spacing."""
    given = {cell.source for cell in notebook_for(name, path.parent.name).cells}
    cells = nbformat.read(path, as_version=4).cells[1:]
    return "".join("".join(cell.source.split()) for cell in cells if cell.source not in given)


def mark(folder: Path, handed_in: Path, names: Sequence[str]) -> pd.DataFrame:
    """A row for each student and assignment, with a remark on anything that needs a look."""
    key, rows, typed = json.loads((folder / KEY).read_bytes()), [], {}
    if not any(handed_in.glob("*/*.ipynb")):
        raise ValueError(
            f"{handed_in} should hold a folder for each student, with their notebooks."
        )
    for student, name in ((s, name) for s in key for name in names if name in key[s]):
        path, own, answers, remarks = (
            handed_in / student / f"{name}.ipynb",
            key[student][name],
            {},
            [],
        )
        try:
            typed[student, name] = _own_work(path, name)
        except FileNotFoundError:
            remarks.append("not handed in")
        except (ValueError, AttributeError, nbformat.ValidationError):
            remarks.append("not a notebook")
        else:
            answers = answers_in(path, name, own["data"], list(own["answers"]))
            if lacking := [answer for answer in own["answers"] if answer not in answers]:
                remarks.append(f"no number for {', '.join(lacking)}")
        marks = _right(answers, own["answers"])
        for other in (other for other in key if name in key[other]):
            if sum(_right(answers, key[other][name]["answers"]).values()) > max(
                2, sum(marks.values())
            ):
                remarks.append(f"answers suit the data of {other}")
        rows.append(
            {
                "student": student,
                "assignment": name,
                **marks,
                "marks": sum(marks.values()),
                "remarks": remarks,
            }
        )
    for row in rows:
        work = typed.get((row["student"], row["assignment"]))
        twins = [
            s
            for (s, n), w in typed.items()
            if w and (n, w) == (row["assignment"], work) and s != row["student"]
        ]
        row["remarks"] = "; ".join([*row["remarks"], *(f"same text as {twin}" for twin in twins)])
    for stranger in sorted({path.parent.name for path in handed_in.glob("*/*.ipynb")} - key.keys()):
        rows.append({"student": stranger, "remarks": "not on the roster, so not marked"})
    return pd.DataFrame(rows).convert_dtypes()
