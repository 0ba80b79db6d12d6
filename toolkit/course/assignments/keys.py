"""The range that each answer must be in, and the lecturer's file of them."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path
from typing import TypedDict, cast

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core import models
from toolkit.core.inference.diagnostics import summarise
from toolkit.course.assignments.tasks import TASKS, Question, Questions

KEY = "key.json"
NEARLY_ALL = 3  # of the four marks
_ERRORS = 5.0  # Monte Carlo errors allowed
_ROUNDING = 0.006  # what giving three figures can change

Ranges = dict[str, list[float]]  # for each answer, the least and the most that it may be


class Entry(TypedDict):
    """One student's assignment: the data as CSV, and the answers."""

    data: str
    answers: Ranges


Key = dict[str, dict[str, Entry]]  # by student, and then by assignment


def read_key(folder: Path) -> Key:
    """The key that ``assign`` wrote in a folder."""
    if not (folder / KEY).is_file():
        raise ValueError(f"There is no {KEY} in {folder}. Give the folder that assign wrote.")
    try:
        return json.loads((folder / KEY).read_bytes())
    except ValueError as error:
        raise ValueError(f"{folder / KEY} is damaged: {error}.") from error


def _posterior(name: str, data: pd.DataFrame, question: Question, seed: int) -> xr.Dataset:
    model = models.find(name)
    options = dict(question.options)
    priors = model.priors(**cast(Mapping[str, object], options.pop("priors", {})))
    with warnings.catch_warnings(action="ignore"):  # a slow chain is given a wider allowance
        return model.fit(data, **options, priors=priors, seed=seed, progress=False).posterior


def draws_for(
    name: str, data: pd.DataFrame, questions: Questions, seed: int = 0
) -> list[xr.DataArray]:
    """The draws of the quantity that each question asks about."""
    posterior = _posterior(name, data, questions[0], seed)
    found = []
    for question in questions:
        if question.options != questions[0].options:
            posterior = _posterior(name, data, question, seed)
        draws = posterior[question.quantity].sel(question.at, drop=True)
        found.append(draws.sum([dim for dim in draws.dims if dim not in ("chain", "draw")]))
    return found


def _allowed(draws: xr.DataArray, probability: float) -> list[float]:
    """The range in which another run of the same length will put this quantile."""
    below = (draws <= draws.quantile(probability)).astype(float)
    one_error = summarise(xr.Dataset({"below": below}))["mcse_mean"].item()
    margin = _ERRORS * math.sqrt(2) * one_error  # both runs have an error
    low, high = np.quantile(draws, np.clip([probability - margin, probability + margin], 0, 1))
    return [float(low - _ROUNDING * abs(low)), float(high + _ROUNDING * abs(high))]


def key_for(name: str, data: pd.DataFrame, questions: Questions) -> Ranges:
    """The least and the most that each answer may be."""
    total = float(data[TASKS[name].counted].sum())
    first, second = draws_for(name, data, questions)
    return {
        "total": [total, total],
        "median": _allowed(first, 0.5),
        "upper_quartile": _allowed(first, 0.75),
        "second_median": _allowed(second, 0.5),
    }


def marks_for(answers: Mapping[str, float], ranges: Ranges) -> dict[str, int]:
    """One or nothing, for each answer."""
    return {
        name: int(name in answers and low <= answers[name] <= high)
        for name, (low, high) in ranges.items()
    }


def _might_pass(right: list[float], other: list[float]) -> bool:
    """Whether an answer from the middle third of one range, where most are, suits another."""
    third = (right[1] - right[0]) / 3
    return right[0] + third <= other[1] and other[0] <= right[1] - third


def clashes(ranges: Ranges, classmates: Iterable[Ranges]) -> int:
    """Count the pairs of questions that share an answer, and classmates who share nearly all."""

    def alike(one: list[float], other: list[float]) -> bool:
        return _might_pass(one, other) or _might_pass(other, one)

    count = sum(alike(one, other) for one, other in combinations(ranges.values(), 2))
    for theirs in classmates:
        if sum(alike(ranges[name], theirs[name]) for name in ranges) >= NEARLY_ALL:
            count += 1
    return count
