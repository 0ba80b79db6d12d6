"""The notebook that a student is given, and what is read from it when it comes back."""

import json
import re
from dataclasses import dataclass

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from toolkit.core import models
from toolkit.core.data.sheets import decode
from toolkit.course.assignments.tasks import TASKS, Questions

ANSWERS = ("total", "median", "upper_quartile", "second_median")  # to questions 1 to 4
PLACEHOLDER = "*Your answer here.*"
_RULES = (
    "Replace each `...`, and keep the names and the headings. An answer is the number that its "
    "name holds at the end of its question's section. If it holds none there, it is the next "
    "number that a cell leaves in it, or else the last that one did. Use at least the default "
    "number of draws, give at least three significant figures, and give a share as a proportion. "
    "This notebook will be run from top to bottom with only its data beside it, so try that before "
    "you hand it in. Questions 1 to 4 are worth one mark each, and question 5 four."
)
_STUDENT = re.compile(r"^For (`+) ?([^`].{0,1000}?) ?\1\.", re.MULTILINE)
_QUESTION = re.compile(r"^#{1,6} *Question (\d)\b", re.MULTILINE | re.IGNORECASE)


def _title(name: str) -> str:
    return f"# Assignment: the {models.find(name).title}"


def _as_code(text: str) -> str:
    """Markdown that shows any text just as it is."""
    longest = max(map(len, re.findall("`+", text)), default=0)
    fence = "`" * (longest + 1)
    return f"{fence} {text} {fence}" if longest else f"{fence}{text}{fence}"


def opening_code(name: str) -> str:
    """The first cell of code."""
    return (
        f"import pandas as pd\n\nimport toolkit\nfrom toolkit import {name}\n\n"
        f'data = pd.read_csv("{name}.csv")\ndata.head()'
    )


def essay_question(name: str) -> str:
    """The cell that asks question 5."""
    return (
        f"## Question 5\n\n{TASKS[name].essay} In under 200 words, give your answer with its "
        "interval, the assumption that it rests on, and how you checked the fit."
    )


def notebook_for(name: str, student: str, questions: Questions) -> NotebookNode:
    """The questions, with no answers."""
    task = TASKS[name]
    introduction = (
        f"{_title(name)}\n\nFor {_as_code(student)}. {task.story} The data in `{name}.csv` are "
        "**simulated**, and nobody else has the same. The questions, too, differ between students."
        f"\n\n{_RULES}"
    )
    asked = [
        f"Look at the data. What is the total of the column `{task.counted}`?",
        questions[0].words,
        "In the same fit, what value has a 25% chance of being exceeded?",
        questions[1].words,
    ]
    cells = [new_markdown_cell(introduction), new_code_cell(opening_code(name))]
    for number, (answer, words) in enumerate(zip(ANSWERS, asked, strict=True), start=1):
        cells.append(new_markdown_cell(f"## Question {number}\n\n{words}"))
        cells.append(new_code_cell(f"{answer} = ..."))
    cells.append(new_markdown_cell(essay_question(name)))
    cells.append(new_markdown_cell(PLACEHOLDER))
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


@dataclass(frozen=True)
class Work:
    """A notebook's cells, by their numbers from 1, without their output."""

    code: dict[int, str]
    text: dict[int, str]

    def _heading(self) -> str:
        return next((text for text in self.text.values() if "# Assignment: " in text), "")

    @property
    def student(self) -> str:
        """Whom the heading says that it was made for. Empty if it does not say."""
        found = _STUDENT.search(self._heading())
        return found[2] if found else ""

    @property
    def assignment(self) -> str | None:
        """The model that the heading names."""
        return next((name for name in TASKS if _title(name) in self._heading()), None)

    def section_end(self, question: int) -> int:
        """The number of the cell that begins a later question, or 0 if there is none."""
        for cell, text in self.text.items():
            if any(int(number) > question for number in _QUESTION.findall(text)):
                return cell
        return 0

    def prose(self) -> str:
        """Question 5, and every cell of text that does not hold the heading or another question."""
        return "\n".join(
            text
            for text in self.text.values()
            if text != self._heading() and set(_QUESTION.findall(text)) <= {"5"}
        )


def read_work(content: bytes) -> Work | None:
    """A notebook's cells, or None if it is not one. Faults that Jupyter forgives are forgiven."""
    work = Work({}, {})
    try:
        text, _ = decode(content, "the notebook", None)
        for number, cell in enumerate(json.loads(text)["cells"], start=1):
            cells = work.code if cell["cell_type"] == "code" else work.text
            source = "".join(cell.get("source", ""))
            cells[number] = source.encode(errors="replace").decode().replace("\r\n", "\n")
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return work
