"""A student who changes the seeds can still run every chapter to its end."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from toolkit.course.student_copy.contents import student_names
from toolkit.course.student_copy.pages import as_bytes, for_student

NAMES = student_names()
CHAPTERS = [source for source in NAMES if re.fullmatch(r"book/\w+\.ipynb", source)]


def run_with_other_seeds(source, shift, folder):
    notebook = nbformat.reads(as_bytes(for_student(source, NAMES)).decode(), as_version=4)
    changed = 0
    for cell in notebook.cells:
        cell.source, count = re.subn(
            r"(seed[= ]|default_rng\()(\d+)", lambda m: f"{m[1]}{int(m[2]) + shift}", cell.source
        )
        changed += count * (cell.cell_type == "code")
    assert changed
    NotebookClient(notebook, timeout=600).execute(cwd=folder)


@pytest.mark.parametrize("source", CHAPTERS)
def test_a_chapter_runs_to_its_end(source, tmp_path, monkeypatch):
    monkeypatch.setenv("UNCOUNTED_STATIC", "0")
    run_with_other_seeds(source, 100, tmp_path)
