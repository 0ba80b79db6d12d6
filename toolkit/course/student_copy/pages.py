"""Turn a page of the book into a notebook for a student."""

import json
import posixpath
import re
from collections.abc import Mapping
from typing import Any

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
_LINK = re.compile(r"(?<=\]\()[^):#]+(?=[)#])")


def _markdown(name: str, text: str) -> dict[str, Any]:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def _relinked(text: str, folder: str, names: Mapping[str, str]) -> str:
    def follow(link: re.Match[str]) -> str:
        target = names.get(posixpath.normpath(posixpath.join(folder, link[0])))
        return posixpath.relpath(target, folder) if target else link[0]

    return _LINK.sub(follow, text)


def for_student(source: str, names: Mapping[str, str]) -> dict[str, Any]:
    """A page with no author's checks or directives, whose links follow the student's ``names``."""
    folder, text = posixpath.dirname(source), (SOURCE / source).read_text(encoding="utf-8")
    if source.endswith(".md"):
        cells = [_markdown("page", as_plain_markdown(text))]
        notebook = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 5}
        kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
        notebook["metadata"] = {"kernelspec": kernel}  # or else JupyterLab asks for one
    else:
        notebook = json.loads(text)
        kept = (c for c in notebook["cells"] if AUTHORS_CHECK not in c["metadata"].get("tags", []))
        cells = [_markdown("how-to-run", _ADVICE.get(folder, RUN_ME)), *kept]
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["source"] = _relinked("".join(cell["source"]), folder, names)
    return notebook | {"cells": cells}


def as_bytes(notebook: Mapping[str, Any]) -> bytes:
    """A notebook's file."""
    return (json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n").encode()
