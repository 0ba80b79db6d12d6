"""Make each student's data and notebook, and the lecturer's key."""

import hmac
import json
from collections.abc import Sequence
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core import models
from toolkit.core.files import replace_together
from toolkit.core.samplers.progress import progress_bar
from toolkit.course.assignments.keys import KEY, Ranges, clashes, key_for, read_key
from toolkit.course.assignments.notebooks import notebook_for
from toolkit.course.assignments.roster import folder_name, require_own_folders
from toolkit.course.assignments.tasks import TASKS, Questions

STUDENTS = "students"
_SHORTEST_SECRET = 12
_TRIES = 6  # a very large class has no room for everyone's answers to differ


def _stream(name: str, student: str, secret: bytes) -> Generator:
    digest = hmac.digest(secret, f"{name}/{student}".encode(), "sha256")
    return np.random.default_rng(int.from_bytes(digest))


def data_for(name: str, student: str, secret: bytes) -> pd.DataFrame:
    """A student's table, which nobody can work out without the secret."""
    rng = _stream(name, student, secret)
    truth = TASKS[name].truth(rng)
    return models.find(name).simulate(**truth, seed=int(rng.integers(2**62))).data


def questions_for(
    name: str, student: str, secret: bytes, classmates: Sequence[Ranges]
) -> tuple[Questions, Ranges]:
    """A student's questions and their key, drawn again if a classmate's answers would do."""
    data = data_for(name, student, secret)
    tried = []
    for rng in _stream(name, student, secret).spawn(_TRIES):
        questions = TASKS[name].questions(rng, data)
        ranges = key_for(name, data, questions)
        tried.append((questions, ranges))
        if not clashes(ranges, classmates):
            break
    return min(tried, key=lambda each: clashes(each[1], classmates))


def make(students: Sequence[str], secret_file: Path, folder: Path, names: Sequence[str]) -> int:
    """Write whatever is not there yet, so that a late student can be added. Returns how many."""
    secret = secret_file.read_bytes().strip()
    if len(secret) < _SHORTEST_SECRET:
        raise ValueError(
            f"The secret in {secret_file} needs {_SHORTEST_SECRET} characters or more."
        )
    key = read_key(folder) if (folder / KEY).exists() else {}
    require_own_folders([*key, *students])
    wanted = [
        (student, name)
        for student in students
        for name in dict.fromkeys(names)
        if name not in key.get(student, {})
    ]
    with progress_bar(len(wanted), "Fitting", True) as bar:
        for student, name in wanted:
            notebook = folder / STUDENTS / folder_name(student) / f"{name}.ipynb"
            if notebook.exists():
                raise ValueError(f"{notebook} has no key, and may be somebody's work. Move it.")
            classmates = [theirs[name]["answers"] for theirs in key.values() if name in theirs]
            questions, ranges = questions_for(name, student, secret, classmates)
            table = data_for(name, student, secret).to_csv(index=False, lineterminator="\n")
            key.setdefault(student, {})[name] = {"data": table, "answers": ranges}
            notebook.parent.mkdir(parents=True, exist_ok=True)
            texts = {
                notebook: nbformat.writes(notebook_for(name, student, questions)),
                notebook.with_suffix(".csv"): table,
                folder / KEY: json.dumps(key),
            }
            replace_together({path: text.encode() for path, text in texts.items()})
            bar.update(1)
    return len(wanted)
