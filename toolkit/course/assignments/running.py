"""Run a class's notebooks, one at a time, saving each result. This step needs no key."""

import math
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from toolkit.course.assignments.kernel import HOME, WORK, run_cells
from toolkit.course.assignments.matching import HandIn, Slot
from toolkit.course.assignments.notebooks import read_work
from toolkit.course.assignments.remarks import one_line, troubles
from toolkit.course.assignments.roster import folder_name
from toolkit.course.assignments.runs import Limits, Run, fingerprint, read_runs, save_runs

_TO_COMPILE = Limits(seconds=1800, gigabytes=math.inf)
# Both forms, since a student may try either. Matplotlib, too, is slow on its first import.
_WARM_UP = """
import matplotlib.pyplot
from toolkit.core import models

model = models.find({name!r})
for options in ({{}}, model.example):
    fit = model.fit(model.simulate(seed=1).data, draws=1, warmup=0, chains=1, **options)
    model.log_likelihood(fit)
"""


def tables_given(students: Path, names: Sequence[str]) -> dict[Slot, str]:
    """Each student's data, from the folders that were made to be handed out."""
    tables = {}
    for name in names:
        for path in sorted(students.glob(f"*/{name}.csv")):
            tables[Slot(_owner(path), name)] = path.read_text(encoding="utf-8")
    if not tables:
        raise ValueError(
            f"{students} holds no students' data for {' or '.join(names)}. Give the folder called "
            "students that assign wrote."
        )
    return tables


def _owner(table: Path) -> str:
    """An id that could not be a folder's name is in the notebook's heading."""
    notebook = table.with_suffix(".ipynb")
    work = read_work(notebook.read_bytes()) if notebook.is_file() else None
    if work and folder_name(work.student) == table.parent.name:
        return work.student
    return table.parent.name


@contextmanager
def _fresh_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="uncounted-", ignore_cleanup_errors=True) as name:
        (Path(name) / WORK).mkdir()
        yield Path(name)


def _warm_up(name: str, folder: Path) -> None:
    """Compile a model in nobody's time. What it keeps in its home is copied to each notebook's."""
    print(f"Preparing {name}. The first time, it takes a minute or two.", file=sys.stderr)
    (folder / HOME).mkdir(exist_ok=True)
    run = run_cells({1: _WARM_UP.format(name=name)}, folder, _TO_COMPILE)
    if troubles(run):
        raise OSError(f"The {name} model cannot be fitted in a notebook here: {troubles(run)[0]}.")


def run_class(
    hand_ins: Mapping[Slot, HandIn], tables: Mapping[Slot, str], path: Path, limits: Limits
) -> dict[str, Run]:
    """Run what the file at ``path`` does not hold yet, and add it there. Returns all the runs."""
    runs = read_runs(path) if path.exists() else {}
    waiting = []
    for slot, hand_in in hand_ins.items():
        if hand_in.work is not None:
            name = fingerprint(hand_in.work, tables[slot])
            if name not in runs or runs[name].might_go_further(limits):
                waiting.append((slot, hand_in.work, name))
    if runs:
        print(f"Carrying on from {path}, with {len(waiting)} to run.", file=sys.stderr)
    else:
        print(f"Each result is saved in {path}, so you can stop and carry on.", file=sys.stderr)
    path.parent.mkdir(parents=True, exist_ok=True)
    save_runs(path, runs)

    with _fresh_folder() as prepared:
        for assignment in dict.fromkeys(slot.assignment for slot, _, _ in waiting):
            _warm_up(assignment, prepared)
        for number, (slot, work, name) in enumerate(waiting, start=1):
            with _fresh_folder() as folder:
                shutil.copytree(prepared / HOME, folder / HOME)
                (folder / WORK / f"{slot.assignment}.csv").write_bytes(tables[slot].encode())
                runs[name] = run_cells(work.code, folder, limits)
                save_runs(path, runs)
            outcome = "; ".join(troubles(runs[name])) or "ran"
            line = f"[{number}/{len(waiting)}] {slot.student}, {slot.assignment}: {outcome}"
            print(one_line(line), file=sys.stderr, flush=True)
    return runs
