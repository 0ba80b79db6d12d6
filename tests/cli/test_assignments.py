"""Assignments are made and marked, on right, wrong and copied work."""

import json
import shutil

import nbformat
import pandas as pd
import pytest

from toolkit.assignments.making import data_for, draws_for, key_for
from toolkit.assignments.tasks import TASKS
from toolkit.cli import main

SECRET = b"a phrase that nobody would guess"
STUDENTS = ["ada", "bo", "Zoë O'Neil", "di", "ed", "fay"]
WORK = """
draws, other = (
    zipcode.fit(data, found=belief, seed=7).posterior["city_prevalence"]
    for belief in ((0.4, 0.6), (0.15, 0.25))
)
total, median, upper_quartile = data["cases"].sum(), draws.median(), draws.quantile(0.75)
second_median = round(float(other.median()), 6)
"""
ASSIGN = ["assign", "roster.csv", "--secret", "secret.txt", "--out", "term", "--models", "zipcode"]


@pytest.fixture(autouse=True)
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"Name": "x", "Student": STUDENTS}).to_csv("roster.csv", index=False)
    (tmp_path / "secret.txt").write_bytes(SECRET + b"\r\n")


def hand_in(folder, student, code):
    notebook = nbformat.read(folder / student / "zipcode.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, folder / student / "zipcode.ipynb")


def test_right_wrong_and_copied_work(tmp_path):
    assert main(ASSIGN) == 0
    key = json.loads((tmp_path / "term/key.json").read_bytes())
    work = shutil.copytree(tmp_path / "term/students", tmp_path / "in")
    assert {path.name for path in (work / "ada").iterdir()} == {"zipcode.csv", "zipcode.ipynb"}
    adas = {name: sum(ends) / 2 for name, ends in key["ada"]["zipcode"]["answers"].items()}
    assert f"{adas['total']:.0f}" not in (work / "ada/zipcode.ipynb").read_text(encoding="utf-8")

    hand_in(work, "ada", WORK)
    hand_in(work, "bo", WORK.replace("(0.15, 0.25)", "(0.2, 0.3)") + "del upper_quartile\n1 / 0")
    hand_in(work, STUDENTS[2], "\n".join(f"{name} = {value}" for name, value in adas.items()))
    hand_in(work, "di", WORK.replace(", ", ","))
    (work / "di/zipcode.csv").write_text("zip,cases,population\n")  # ours is used, and not this
    (work / "ed/zipcode.ipynb").write_text("My essay")
    (work / "fay").rename(work / "=fay")
    assert main(["mark", "term", "in", "--out", "marks.csv"]) == 0
    marks = pd.read_csv("marks.csv").set_index("student")
    assert marks.loc[STUDENTS, "marks"].tolist() == [4, 2, 0, 4, 0, 0]
    assert marks.loc[[*STUDENTS, "'=fay"], "remarks"].tolist() == [
        *("same text as di", "no number for upper_quartile", "answers suit the data of ada"),
        *(
            "same text as ada",
            "not a notebook",
            "not handed in",
            "not on the roster, so not marked",
        ),
    ]
    assert main(["mark", "term", "in", "--out", "marks.csv"]) == 2


def test_a_late_student_changes_nobody_elses_work(tmp_path, capsys):
    (tmp_path / "roster.csv").write_text("student\nbo\n")
    main(ASSIGN)
    (tmp_path / "term/students/bo/zipcode.ipynb").write_text("edited")
    (tmp_path / "roster.csv").write_text("student\nada\nbo\n")
    assert main(ASSIGN) == 0 and "Made 1." in capsys.readouterr().out
    assert (tmp_path / "term/students/bo/zipcode.ipynb").read_text() == "edited"


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("roster.csv", "student\n../ada\n", "cannot name a folder"),
        ("roster.csv", "student\nada\nada\n", "already in row"),
        ("roster.csv", "student\nada\nAda\n", "would share a folder"),
        ("secret.txt", "1234", "12 characters"),
    ],
)
def test_mistakes_are_refused(tmp_path, capsys, file, text, words):
    (tmp_path / file).write_text(text)
    assert main(ASSIGN) == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize("name", TASKS)
def test_data_depend_on_the_secret_and_another_seed_gets_full_marks(name):
    data = data_for(name, "ada", SECRET)
    assert data.equals(data_for(name, "ada", SECRET))
    assert not data.equals(data_for(name, "bo", SECRET)) and not data.equals(
        data_for(name, "ada", b"x")
    )
    key = key_for(name, data)
    first, second = (
        draws_for(name, data, given, 5) for given, _ in (TASKS[name].first, TASKS[name].second)
    )
    answers = {
        "median": first.median(),
        "upper_quartile": first.quantile(0.75),
        "second_median": second.median(),
    }
    assert all(key[each][0] <= value <= key[each][1] for each, value in answers.items())
    assert key["median"][1] < key["upper_quartile"][0]
