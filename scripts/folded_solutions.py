"""A Sphinx extension that folds each worked solution under its exercise, on the website."""

import re
from pathlib import Path
from typing import Any

import nbformat

_MARKER = re.compile(r"^ *# (BEGIN|END) SOLUTION\n?", re.MULTILINE)


def with_solutions(students: Any, solutions: Any) -> Any:
    """The students' notebook, with a fold wherever the other has the words of a solution."""
    blank, cells, code = {cell.id: cell for cell in students.cells}, [], []
    for cell in solutions.cells:
        if cell.id in blank:
            cells.append(blank[cell.id])
            if "# BEGIN SOLUTION" in cell.source:
                code.append(_MARKER.sub("", cell.source).partition("\ncheck(")[0].strip())
            continue
        words = cell.source.removeprefix("**Solution.**").replace("](../../book/", "](../book/")
        listings = "".join(f"```python\n{each}\n```\n\n" for each in code)
        cell.source = (
            f"<details><summary>Solution</summary>\n\n{listings}{words.strip()}\n\n</details>"
        )
        cells, code = [*cells, cell], []
    students.cells = cells
    return students


def _fold(app: Any, page: str, source: list[str]) -> None:
    if page.startswith("exercises/"):
        worked = Path(app.srcdir) / "exercises/solutions" / f"{Path(page).name}.ipynb"
        both = nbformat.reads(source[0], as_version=4), nbformat.read(worked, as_version=4)
        source[0] = nbformat.writes(with_solutions(*both))


def setup(app: Any) -> dict[str, bool]:
    """Sphinx's way in."""
    app.connect("source-read", _fold)
    return {"parallel_read_safe": True}
