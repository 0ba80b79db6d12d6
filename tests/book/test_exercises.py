"""Each check passes the worked solution, and fails a blank and every plausible mistake."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from scipy import stats

import toolkit
from scripts.folded_solutions import with_solutions
from scripts.make_exercises import EXERCISES, for_students
from toolkit.course.exercises.kinds import Choice, Function, Number, Sampler
from toolkit.course.exercises.marking import CHAPTERS, check, exercises_of

KINDS = "derive|code|break|interpret|build|fit|plot|diagnose|repair|decide"
HEADING = re.compile(rf"## (\d+)\. .* \(({KINDS}), ★{{1,3}}\)$", re.MULTILINE)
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
    for model in toolkit.models.NAMES:
        assert any(isinstance(exercise, Sampler) for exercise in exercises_of(model).values())


def test_the_right_option_is_not_always_in_the_same_place():
    exercises = [exercises_of(chapter)[number] for chapter, number in ALL]
    letters = [exercise.expected for exercise in exercises if isinstance(exercise, Choice)]
    assert max(map(letters.count, letters)) <= len(letters) / 2


def test_a_percentage_is_recognised():
    assert "not a percentage" in check("zipcode", 2, 1.235).message


LAZY = [0, 1, 0.5, -1, True, [], "", (0, 0), [1, 2, 3, 4], float("nan"), "abcd"]
LAZY += [lambda *given, value=value: value for value in (0, 1, 0.5, (0, 0), [], True, np.nan)]
LAZY += [lambda *given, at=at: given[at] for at in (0, 1, -1)]
LAZY += [lambda *given: np.mean(given[0]), lambda *given: given[-1].normal()]
LAZY += [lambda *given: given[-1].random(), lambda *given: given[:2]]
HAPPEN_TO_BE_RIGHT = {("pogit", 4), ("betabinomial", 4)}  # a wide range of plain numbers is right


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("chapter", "number"), sorted(set(ALL) - HAPPEN_TO_BE_RIGHT))
def test_no_lazy_answer_passes(chapter, number):
    assert [at for at, answer in enumerate(LAZY) if check(chapter, number, answer)] == []


@pytest.mark.parametrize(("chapter", "number"), ALL, ids=[f"{c}-{n}" for c, n in ALL])
def test_a_right_answer_may_be_rounded_to_four_places(chapter, number):
    exercise = exercises_of(chapter)[number]

    def rounded(value):
        return (
            tuple(map(rounded, value)) if isinstance(value, tuple) else np.round(value, 4).tolist()
        )

    if isinstance(exercise, Number):
        assert check(chapter, number, rounded(exercise.expected))
    elif isinstance(exercise, Function):
        assert check(chapter, number, lambda *given: rounded(exercise.reference(*given)))
    else:
        assert not check(chapter, number, 0.1234)


@pytest.mark.parametrize("seed", range(5))
def test_resampling_by_the_weights_is_reweighting(seed):
    def resampled(prevalence, positive, tested):
        weights = stats.binom.pmf(positive, tested, 0.85 * prevalence + 0.02 * (1 - prevalence))
        rng = np.random.default_rng(seed)
        return rng.choice(prevalence, len(prevalence), p=weights / weights.sum()).mean()

    assert check("identification", 3, resampled)


def test_an_error_shows_the_students_own_lines():
    def step(log_density, x, rng):
        return np.linalg.inv(x)

    lines = check("three_samplers", 1, step).message.splitlines()
    assert len(lines) == 2 and re.fullmatch(
        r"  In step, line \d+: return np.linalg.inv\(x\)", lines[1]
    )


def test_thirty_of_the_hundred_exercises_take_five_lines_or_more():
    paths = EXERCISES.glob("solutions/*.ipynb")
    text = "\n".join(c.source for path in paths for c in nbformat.read(path, as_version=4).cells)
    solutions = re.findall(r"# BEGIN SOLUTION\n(.*?) *# END SOLUTION", text, re.DOTALL)
    assert len(ALL) >= 100 and sum(len(s.strip().splitlines()) >= 5 for s in solutions) >= 30


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_the_website_folds_a_solution_under_each_exercise(chapter):
    both = (
        nbformat.read(EXERCISES / at / f"{chapter}.ipynb", as_version=4)
        for at in (".", "solutions")
    )
    folds = [
        cell.source for cell in with_solutions(*both).cells if cell.source.startswith("<details>")
    ]
    assert len(folds) == len(exercises_of(chapter))
    assert all("```python" in fold and "SOLUTION" not in fold for fold in folds)


def test_a_model_may_be_written_in_another_way():
    non_centred = toolkit.define_model(
        "another",
        priors={"z": stats.norm(), "spread": stats.halfnorm(0, 0.5), "centre": stats.norm(-4, 1)},
        groups={"z": "clinic"},
        derived={"log_rate": lambda centre, spread, z: centre + spread * z},
        observed="cases",
        likelihood=lambda data, log_rate: stats.poisson(
            np.exp(log_rate + np.log(data["person_years"]))
        ),
    )
    assert check("building", 4, non_centred)
