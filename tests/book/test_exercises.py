"""Each check passes the worked solution, and fails a blank and every plausible mistake."""

import re
from pathlib import Path

import nbformat
import pytest

import toolkit
from scripts.make_exercises import EXERCISES, for_students
from toolkit.exercises import CHAPTERS, check, exercises_of
from toolkit.teaching.checks import Choice, Sampler

HEADING = re.compile(r"## (\d+)\. .* \((derive|code|break|interpret), ★{1,3}\)$", re.MULTILINE)
ALL = [(chapter, number) for chapter in CHAPTERS for number in exercises_of(chapter)]


def statuses(path, monkeypatch):
    """Run a notebook, and return what each of its checks said."""
    said = {}

    def recording(chapter, number, answer):
        said[chapter, number] = check(chapter, number, answer)

    monkeypatch.setattr(toolkit, "check", recording)
    namespace = {}
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            exec(cell.source, namespace)
    return {key: verdict.status for key, verdict in said.items()}


@pytest.mark.parametrize("chapter", CHAPTERS)
@pytest.mark.parametrize(("folder", "status"), [("solutions", "right"), (".", "blank")])
def test_solutions_pass_and_blanks_say_so(chapter, folder, status, monkeypatch):
    expected = {(chapter, number): status for number in exercises_of(chapter)}
    assert statuses(EXERCISES / folder / f"{chapter}.ipynb", monkeypatch) == expected


@pytest.mark.parametrize(("chapter", "number"), ALL, ids=[f"{c}-{n}" for c, n in ALL])
def test_each_usual_mistake_fails_with_its_own_hint(chapter, number):
    exercise = exercises_of(chapter)[number]
    assert exercise.mistakes
    for wrong, hint in exercise.mistakes:
        verdict = check(chapter, number, wrong)
        assert verdict.status == "wrong" and hint in verdict.message
    for nonsense in ("no idea", object(), lambda *arguments: 1 / 0):
        assert check(chapter, number, nonsense).status == "wrong"


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_the_students_notebook_is_in_step_with_the_solutions(chapter):
    students = nbformat.read(EXERCISES / f"{chapter}.ipynb", as_version=4)
    assert students == for_students(EXERCISES / f"solutions/{chapter}.ipynb"), "run make exercises"
    text = "\n".join(cell.source for cell in students.cells)
    assert "SOLUTION" not in text and "**Solution" not in text
    assert [int(number) for number, _ in HEADING.findall(text)] == list(exercises_of(chapter))


def test_every_chapter_has_exercises_and_every_model_a_sampler_to_write():
    chapters = {path.stem for path in Path(EXERCISES.parent, "book").glob("*.ipynb")}
    assert set(CHAPTERS) == chapters - {"introduction"}
    assert len(ALL) >= 50
    for model in toolkit.models.NAMES:
        assert any(isinstance(exercise, Sampler) for exercise in exercises_of(model).values())


def test_the_right_option_is_not_always_in_the_same_place():
    exercises = [exercises_of(chapter)[number] for chapter, number in ALL]
    letters = [exercise.expected for exercise in exercises if isinstance(exercise, Choice)]
    assert max(map(letters.count, letters)) <= len(letters) / 2


def test_a_percentage_is_recognised():
    assert "not a percentage" in check("zipcode", 2, 1.235).message
