"""Each student has questions of their own, whose answers suit no classmate."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.course.assignments.students import SECRET
from toolkit.course.assignments import keys, making, recorder
from toolkit.course.assignments.keys import clashes, marks_for
from toolkit.course.assignments.making import data_for, questions_for
from toolkit.course.assignments.runs import checked_numbers
from toolkit.course.assignments.tasks import TASKS

RANGES = {
    "total": [10, 10],
    "median": [-2.1, -1.9],
    "upper_quartile": [-1.6, -1.4],
    "second_median": [0.9, 1.1],
}


@pytest.mark.usefixtures("without_fits")
@pytest.mark.parametrize("name", TASKS)
def test_data_and_questions_depend_on_the_student_and_the_secret(name):
    data = data_for(name, "ada", SECRET)
    assert data.equals(data_for(name, "ada", SECRET))
    assert not data.equals(data_for(name, "bo", SECRET))
    assert not data.equals(data_for(name, "ada", b"x"))
    asked = [questions_for(name, student, SECRET, [])[0] for student in ("ada", "ada", "bo")]
    assert asked[0] == asked[1] != asked[2]


def test_a_negative_answer_is_recorded_read_and_marked_with_its_sign(tmp_path):
    held = {"total": 10, "median": -2.0, "upper_quartile": 1.5, "second_median": -1.0}
    file = tmp_path / "answers.json"
    recorder.record(SimpleNamespace(user_ns=held), list(held), str(file))
    answers = checked_numbers(json.loads(file.read_text()))
    assert answers == held
    marks = marks_for(answers, RANGES)
    assert marks == {"total": 1, "median": 1, "upper_quartile": 0, "second_median": 0}


@pytest.mark.parametrize("centre", [-2.004, 2.004])
def test_the_key_allows_for_rounding_on_either_side_of_zero(centre, monkeypatch):
    # These are so close together that only the allowance for rounding can admit three figures.
    values = np.random.default_rng(0).normal(centre, 1e-6, (4, 500))
    draws = xr.DataArray(values, dims=("chain", "draw"))
    monkeypatch.setattr(keys, "draws_for", lambda *_: [draws, draws])
    ranges = keys.key_for("betabinomial", pd.DataFrame({"cases": [3]}), questions=())
    assert marks_for({"median": round(centre, 2)}, ranges)["median"] == 1
    assert marks_for({"median": 1.01 * centre}, ranges)["median"] == 0
    assert marks_for({"median": -centre}, ranges)["median"] == 0


def test_what_counts_as_a_clash():
    near = RANGES | {"total": [11, 11], "median": [-2.05, -1.85]}
    assert clashes(RANGES, []) == 0
    assert clashes(RANGES, [near]) == 1
    assert clashes(RANGES, [near | {"second_median": [1.2, 1.4]}]) == 0
    assert clashes(RANGES | {"second_median": [-2.05, -1.85]}, []) == 1


def test_questions_are_drawn_again_until_a_classmates_answers_will_not_do(monkeypatch):
    def key_of_the_critic(name, data, questions):
        belief = sum(questions[1].options["found"])
        return RANGES | {"total": [len(data)] * 2, "second_median": [belief - 1e-3, belief + 1e-3]}

    monkeypatch.setattr(making, "key_for", key_of_the_critic)
    first_choice, ranges = questions_for("zipcode", "ada", SECRET, [])
    classmate = ranges | {"total": [1, 1]}
    questions, ranges = questions_for("zipcode", "ada", SECRET, [classmate])
    copied = {answer: sum(ends) / 2 for answer, ends in classmate.items()}
    assert questions != first_choice
    assert sum(marks_for(copied, ranges).values()) == 2
