"""Make each student's data and notebook, and the lecturer's key."""

import hmac
import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd
import xarray as xr
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from toolkit import models
from toolkit.assignments.tasks import TASKS, Task
from toolkit.data.reading import read_table
from toolkit.data.table import Column
from toolkit.files import replace_together
from toolkit.inference.diagnostics import summarise
from toolkit.samplers.progress import progress_bar

KEY, STUDENTS = "key.json", "students"
_SHORTEST_SECRET = 12
_ERRORS, _ROUNDING = 5.0, 0.006  # Monte Carlo errors allowed, and three figures' worth


def read_roster(path: Path) -> list[str]:
    """The ids in the column ``student``, each of which becomes a folder's name."""
    ids = read_table(path, [Column("student", "label")], keys=["student"]).frame["student"].tolist()
    for each in ids:
        if not re.fullmatch(r"\w([\w.@+ '-]*\w)?", each):
            raise ValueError(f"{each!r} cannot name a folder. Use letters, digits and . @ + - _.")
    if len({each.casefold() for each in ids}) < len(ids):
        raise ValueError("Two students' ids differ only in case, and would share a folder.")
    return ids


def data_for(name: str, student: str, secret: bytes) -> pd.DataFrame:
    """A student's table, which nobody can work out without the secret."""
    digest = hmac.digest(secret, f"{name}/{student}".encode(), "sha256")
    rng = np.random.default_rng(int.from_bytes(digest))
    return models.find(name).simulate(**TASKS[name].truth(rng), seed=int(rng.integers(2**62))).data


def draws_for(
    name: str, data: pd.DataFrame, options: Mapping[str, Any], seed: int = 0
) -> xr.DataArray:
    """The draws of the quantity that an assignment asks about."""
    model = models.find(name)
    given = {**options, "priors": model.priors(**options.get("priors", {}))}
    with warnings.catch_warnings(action="ignore"):  # a slow chain is given a wider allowance
        draws = model.fit(data, **given, seed=seed, progress=False).posterior[TASKS[name].quantity]
    return draws.sum([dim for dim in draws.dims if dim not in ("chain", "draw")])


def _allowed(draws: xr.DataArray, probability: float) -> list[float]:
    """The range in which another run of the same length will put this quantile."""
    below = (draws <= draws.quantile(probability)).astype(float)
    error = _ERRORS * 2**0.5 * summarise(xr.Dataset({"below": below}))["mcse_mean"].item()
    low, high = np.quantile(draws, np.clip([probability - error, probability + error], 0, 1))
    return [float(low - _ROUNDING * abs(low)), float(high + _ROUNDING * abs(high))]


def key_for(name: str, data: pd.DataFrame) -> dict[str, list[float]]:
    """The least and the most that each answer may be."""
    task = TASKS[name]
    first, second = (draws_for(name, data, options) for options, _ in (task.first, task.second))
    return {
        "total": [float(data[task.counted].sum())] * 2,
        "median": _allowed(first, 0.5),
        "upper_quartile": _allowed(first, 0.75),
        "second_median": _allowed(second, 0.5),
    }


def _cells(name: str, task: Task, student: str) -> Iterator[Any]:
    yield new_markdown_cell(
        f"# Assignment: the {models.find(name).title}\n\nFor `{student}`. {task.story} The data in "
        f"`{name}.csv` are **simulated**, and nobody else has the same.\n\nReplace each `...`, and "
        "keep the names. Use at least the default number of draws, and give a share as a "
        "proportion. This notebook will be run from top to bottom, so try that before you hand it "
        "in. Questions 1 to 4 are worth one mark each, and question 5 four."
    )
    yield new_code_cell(
        f"import pandas as pd\n\nimport toolkit\nfrom toolkit import {name}\n\n"
        f'data = pd.read_csv("{name}.csv")\ndata.head()'
    )
    questions = {
        "total": f"Look at the data. What is the total of the column `{task.counted}`?",
        "median": f"{task.first[1]} What is the posterior median of "
        f"{task.quantity_words} (`{task.quantity}`)?",
        "upper_quartile": "In the same fit, what value has a 25% chance of being exceeded?",
        "second_median": f"{task.second[1]} What is the median now?",
    }
    for number, (answer, question) in enumerate(questions.items(), start=1):
        yield new_markdown_cell(f"## Question {number}\n\n{question}")
        yield new_code_cell(f"{answer} = ...")
    yield new_markdown_cell(
        f"## Question 5\n\n{task.essay} In under 200 words, give your answer with its interval, "
        "the assumption that it rests on, and how you checked the fit."
    )
    yield new_markdown_cell("*Your answer here.*")


def notebook_for(name: str, student: str) -> Any:
    """The questions, with no answers."""
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return new_notebook(
        cells=list(_cells(name, TASKS[name], student)), metadata={"kernelspec": kernel}
    )


def make(roster: Path, secret_file: Path, folder: Path, names: Sequence[str]) -> int:
    """Write whatever is not there yet, so that a late student can be added. Returns how many."""
    secret, students = secret_file.read_bytes().strip(), read_roster(roster)
    if len(secret) < _SHORTEST_SECRET:
        raise ValueError(
            f"The secret in {secret_file} needs {_SHORTEST_SECRET} characters or more."
        )
    key = json.loads((folder / KEY).read_bytes()) if (folder / KEY).exists() else {}
    wanted = [(s, name) for s in students for name in names if name not in key.get(s, {})]
    with progress_bar(len(wanted), "Fitting", True) as bar:
        for student, name in wanted:
            own, data = folder / STUDENTS / student, data_for(name, student, secret)
            if (own / f"{name}.ipynb").exists():
                raise ValueError(
                    f"{own / name}.ipynb has no key, and may be somebody's work. Move it."
                )
            table = data.to_csv(index=False, lineterminator="\n")
            key.setdefault(student, {})[name] = {"data": table, "answers": key_for(name, data)}
            own.mkdir(parents=True, exist_ok=True)
            (own / f"{name}.csv").write_text(table, encoding="utf-8")
            nbformat.write(notebook_for(name, student), own / f"{name}.ipynb")
            replace_together({folder / KEY: json.dumps(key).encode()})
            bar.update(1)
    return len(wanted)
