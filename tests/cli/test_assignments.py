"""Each assignment is made, done as its notebook says, and marked. So is one of an older release."""

import json
import shutil
from pathlib import Path

import pytest

from tests.course.assignments.students import (
    Script,
    assign_command,
    read_marks,
    right_numbers,
    write_office,
)
from toolkit.cli import main
from toolkit.course.assignments.tasks import TASKS

RELEASED = Path(__file__).parents[1] / "course/assignments/released"
MARK = ["mark", "term", "in", "--out", "marks.csv"]


@pytest.fixture(autouse=True)
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", TASKS)
def test_right_and_wrong_answers(tmp_path, name):
    write_office(tmp_path, ["cy"])
    assert main(assign_command(name)) == 0
    own = tmp_path / "term/students/cy"
    assert {path.name for path in own.iterdir()} == {f"{name}.csv", f"{name}.ipynb"}
    numbers = right_numbers(tmp_path / "term", "cy", name)
    assert (numbers["upper_quartile"] < 0) == (name == "betabinomial")  # a policy that works

    Script(own / f"{name}.ipynb").solve().save(tmp_path / f"in/cy/{name}.ipynb")
    assert main(MARK) == 0
    assert read_marks().loc["cy", ["marks", "remarks"]].tolist() == [4, ""]
    assert main(MARK) == 2

    wrong = {
        "total": numbers["total"] + 1,
        "median": -numbers["median"],
        "upper_quartile": numbers["median"],
        "second_median": numbers["median"],
    }
    Script(own / f"{name}.ipynb").fill_in(wrong).save(tmp_path / f"in/cy/{name}.ipynb")
    assert main([*MARK, "--overwrite"]) == 0
    assert read_marks().loc["cy", ["marks", "remarks"]].tolist() == [0, ""]


def test_an_older_key_takes_a_late_student_and_still_marks(tmp_path, capsys):
    term = shutil.copytree(RELEASED, tmp_path / "term")
    stored = term / "students/ada/zipcode.ipynb.txt"  # so that no formatter changes it
    handed_out = stored.rename(stored.with_suffix("")).read_bytes()
    write_office(tmp_path, ["ada", "bo"])
    assert main(assign_command("zipcode")) == 0
    assert "Made 1." in capsys.readouterr().out
    assert (term / "students/ada/zipcode.ipynb").read_bytes() == handed_out
    key = json.loads((term / "key.json").read_bytes())
    assert key["ada"] == json.loads((RELEASED / "key.json").read_bytes())["ada"]

    for student in key:
        script = Script(term / "students" / student / "zipcode.ipynb")
        script.solve().save(tmp_path / "in" / student / "zipcode.ipynb")
    assert main(MARK) == 0
    assert read_marks()["marks"].tolist() == [4, 4]
    assert read_marks()["remarks"].tolist() == ["", ""]
