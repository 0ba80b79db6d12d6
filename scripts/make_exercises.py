"""Write the students' notebooks in exercises/ from the worked ones in exercises/solutions/.

A Markdown cell that begins with **Solution.** is left out. Code between ``# BEGIN SOLUTION`` and
``# END SOLUTION`` gives way to a blank form of its last statement, which must be a return or an
assignment.
"""

import ast
import re
import textwrap
from pathlib import Path

import nbformat

EXERCISES = Path(__file__).parents[1] / "exercises"
_SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)^ *# END SOLUTION$", re.DOTALL | re.MULTILINE)


def _blank(block: re.Match[str]) -> str:
    last = ast.parse(textwrap.dedent(block[2])).body[-1]
    if isinstance(last, ast.Return):
        return f"{block[1]}return ..."
    if isinstance(last, ast.Assign) and isinstance(last.targets[0], ast.Name):
        return f"{block[1]}{last.targets[0].id} = ..."
    raise ValueError(f"A solution must end in a return, or an assignment to one name:\n{block[2]}")


def for_students(solutions: Path) -> nbformat.NotebookNode:
    """The notebook without its answers."""
    notebook = nbformat.read(solutions, as_version=4)
    notebook.cells = [c for c in notebook.cells if not c.source.startswith("**Solution.**")]
    for cell in notebook.cells:
        cell.source = _SOLUTION.sub(_blank, cell.source).replace("](../../book/", "](../book/")
    heading = notebook.cells[0]
    heading.source = heading.source.replace("# Solutions:", "# Exercises:", 1)
    return notebook


if __name__ == "__main__":
    for path in sorted(EXERCISES.glob("solutions/*.ipynb")):
        nbformat.write(for_students(path), EXERCISES / path.name)
