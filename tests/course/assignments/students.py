"""Stand-ins for students: they read their notebooks, and fill them in."""

import json
import re

import nbformat
import pandas as pd
from nbformat.v4 import new_code_cell

from toolkit.course.assignments.notebooks import PLACEHOLDER, opening_code
from toolkit.course.assignments.tasks import TASKS

SECRET = b"a phrase that nobody would guess"
_QUANTITY = re.compile(r"\(`(\w+)`\)")


def write_office(folder, students):
    """A roster and a secret."""
    pd.DataFrame({"Room": "x", "Student": students}).to_csv(folder / "roster.csv", index=False)
    (folder / "secret.txt").write_bytes(SECRET + b"\r\n")


def assign_command(*names):
    return ["assign", "roster.csv", "--secret", "secret.txt", "--out", "term", "--models", *names]


def quick_key(name, data, questions):
    """Stands in for key_for, where a test is not about the fits."""
    total = float(data[TASKS[name].counted].sum())
    middles = {"median": total / 7, "upper_quartile": total / 5, "second_median": total / 3}
    return {"total": [total, total]} | {
        answer: [middle - 0.01, middle + 0.01] for answer, middle in middles.items()
    }


def right_numbers(term, student, name="zipcode"):
    ranges = json.loads((term / "key.json").read_bytes())[student][name]["answers"]
    return {answer: sum(ends) / 2 for answer, ends in ranges.items()}


def read_marks(path="marks.csv"):
    return pd.read_csv(path, dtype={"student": str}, keep_default_na=False).set_index("student")


def _fit(name, words):
    """The call that a question's words ask for."""
    options = 'form="general", seed=7'
    belief = re.search(r"(\d+)% to (\d+)%", words)
    if belief:
        options += f", found=({belief[1]} / 100, {belief[2]} / 100)"
    prior = re.search(r"Beta\(\d+, \d+\)", words)
    if prior:
        options += f", priors={name}.Priors(sensitivity=toolkit.{prior[0]})"
    if name == "pogit":
        options += ', incidence=["contacts"], detection=["tests"]'
    if name == "betabinomial":
        options += ', covariates=["suppression"]'
    return f"{name}.fit(data, {options})"


class Script:
    """A notebook that a student is working on."""

    def __init__(self, path):
        self.name = path.stem
        self.notebook = nbformat.read(path, as_version=4)

    def _position(self, start):
        return next(at for at, cell in enumerate(self.cells) if cell.source.startswith(start))

    @property
    def cells(self):
        return self.notebook.cells

    def question(self, number):
        return self.cells[self._position(f"## Question {number}")].source

    def solution(self):
        """Code for each answer, from nothing but what the notebook says."""
        column = re.search("`(.+)`", self.question(1))[1]
        draws = f'.posterior["{_QUANTITY.search(self.question(2))[1]}"]'
        if self.name == "prison":
            draws += '.sum("facility")'
        place = re.search(r"region (\w+) on ([\d-]+)", self.question(4))
        if place:
            quantity = _QUANTITY.search(self.question(4))[1]
            second = f'fit.posterior["{quantity}"].sel(region="{place[1]}", date="{place[2]}")'
        else:
            second = _fit(self.name, self.question(4)) + draws
        return {
            "total": f'total = data["{column}"].sum()',
            "median": f"fit = {_fit(self.name, self.question(2))}\nmedian = fit{draws}.median()",
            "upper_quartile": f"upper_quartile = fit{draws}.quantile(0.75)",
            "second_median": f"second_median = float(format(float({second}.median()), '.3g'))",
        }

    def solve(self):
        for answer, code in self.solution().items():
            self.cells[self._position(f"{answer} = ")].source = code
        return self

    def fill_in(self, numbers):
        """Type the numbers, and save the time that the imports take."""
        self.cells[self._position(opening_code(self.name))].source = ""
        for answer, number in numbers.items():
            self.cells[self._position(f"{answer} = ")].source = f"{answer} = {number!r}"
        return self

    def add(self, code, before=None):
        """A new cell, at the end or just before a question."""
        at = len(self.cells) if before is None else self._position(f"## Question {before}")
        self.cells.insert(at, new_code_cell(code))
        return self

    def essay(self, text):
        self.cells[self._position(PLACEHOLDER)].source = text
        return self

    def content(self):
        return nbformat.writes(self.notebook).encode()

    def save(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content())
