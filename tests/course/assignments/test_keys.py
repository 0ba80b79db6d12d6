"""Each student has questions of their own, whose answers suit no classmate."""

import pytest

from tests.course.assignments.students import SECRET
from toolkit.course.assignments import making
from toolkit.course.assignments.keys import clashes, marks_for
from toolkit.course.assignments.making import data_for, questions_for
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
