"""Turn a page of the book into a notebook for a student."""

import json
import posixpath
import re
from collections.abc import Mapping
from typing import NotRequired, TypedDict

from toolkit.course.student_copy.contents import SOURCE
from toolkit.course.student_copy.directives import as_plain_markdown

AUTHORS_CHECK = "remove-cell"  # the tag of a cell that only the tests run, to check the text
RUN_ME = (
    "> **Run this page first:** choose **Run ▸ Run All Cells** in the menu. Then change anything, "
    "and run it again. The text describes the numbers that the page gives before you change it."
)
RUN_IN_TURN = (
    "> **Run this page a cell at a time,** with **Shift+Enter**. Replace each `...` with your "
    "answer, and run that cell again to have it marked."
)
RUN_IF_YOU_LIKE = (
    "> **This page shows stored results.** To run it yourself, choose **Run ▸ Run All Cells** in "
    "the menu. The first run downloads the real data."
)
_ADVICE = {"exercises": RUN_IN_TURN, "book/case_studies": RUN_IF_YOU_LIKE}
_LINK = re.compile(r"(?<=\]\()[^):#]+(?=[)#])")  # the path in [words](path), if it is no URL
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


class Cell(TypedDict):
    """The fields of a notebook's cell that are used here. A source may be a list of lines."""

    cell_type: str
    id: str
    metadata: dict[str, list[str]]
    source: str | list[str]
    execution_count: NotRequired[int | None]
    outputs: NotRequired[list[object]]


class Notebook(TypedDict):
    """What a notebook's file holds."""

    cells: list[Cell]
    metadata: dict[str, object]
    nbformat: int
    nbformat_minor: int


def _markdown(name: str, text: str) -> Cell:
    return Cell(cell_type="markdown", id=name, metadata={}, source=text)


def _from_markdown(text: str) -> Notebook:
    return Notebook(
        cells=[_markdown("page", as_plain_markdown(text))],
        metadata={"kernelspec": _KERNEL},  # or else JupyterLab asks for one
        nbformat=4,
        nbformat_minor=5,
    )


def _from_notebook(text: str, advice: str) -> Notebook:
    notebook: Notebook = json.loads(text)
    cells = [_markdown("how-to-run", advice)]
    for cell in notebook["cells"]:
        if AUTHORS_CHECK not in cell["metadata"].get("tags", []):
            cells.append(cell)
    notebook["cells"] = cells
    return notebook


def _relinked(text: str, folder: str, names: Mapping[str, str]) -> str:
    """The text of a page in ``folder``, with each link to another page given its new name."""

    def follow(link: re.Match[str]) -> str:
        source = posixpath.normpath(posixpath.join(folder, link[0]))
        if source in names:
            return posixpath.relpath(names[source], folder)
        return link[0]

    return _LINK.sub(follow, text)


def for_student(source: str, names: Mapping[str, str]) -> Notebook:
    """A page with no author's checks or directives, whose links follow the student's ``names``."""
    folder = posixpath.dirname(source)
    text = (SOURCE / source).read_text(encoding="utf-8")
    if source.endswith(".md"):
        notebook = _from_markdown(text)
    else:
        notebook = _from_notebook(text, _ADVICE.get(folder, RUN_ME))
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = _relinked("".join(cell["source"]), folder, names)
    return notebook


def as_bytes(notebook: Mapping[str, object]) -> bytes:
    """A notebook's file."""
    text = json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True)
    return f"{text}\n".encode()
