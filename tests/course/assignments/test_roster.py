"""Rosters are taken as they come, and a refusal names only what `assign` can do."""

import json
import re
from pathlib import Path, PureWindowsPath

import nbformat
import pandas as pd
import pytest

from tests.course.assignments.students import assign_command
from toolkit.cli import main
from toolkit.course.assignments.roster import folder_name
from toolkit.course.assignments.running import tables_given

pytestmark = pytest.mark.usefixtures("without_fits")
ASSIGN = assign_command("zipcode")
KEEP_THEIR_NAMES = ["Zoë O'Neil", "a.b+c@uni.edu", "007", "7", "Lee, Ann", "O’Brien", "Connor"]
KEEP_THEIR_NAMES += ["Jo (Joanna) [B]", "किरण", "करण", "สมชาย ใจดี", "`x` _y_"]
NEED_ANOTHER = ["Sam Hill Jr.", "Con", "nul.x", "COM1", "2024/17", "2024\\17", "../ada", "..", "a?"]
NEED_ANOTHER += ["<b>x</b>", "ก" * 99, "Maria " * 60 + "A", "Maria " * 60 + "B"]


def enrolled():
    return list(json.loads(Path("term/key.json").read_bytes()))


def test_every_student_gets_a_safe_folder_of_their_own(enrol):
    students = KEEP_THEIR_NAMES + NEED_ANOTHER
    term = enrol(students)
    folders = {path.name for path in (term / "students").iterdir()}
    assert sorted(enrolled()) == sorted(students)
    assert len(folders) == len(students)
    assert folders & set(students) == set(KEEP_THEIR_NAMES)
    for folder in folders:
        assert PureWindowsPath(folder).name == folder
        assert not re.search(r'[<>:"/\\|?*]|[. ]$|^(con|nul|com1)(\.|$)', folder, re.IGNORECASE)
        assert len(folder.encode()) <= 255
    assert {slot.student for slot in tables_given(term / "students", ["zipcode"])} == set(students)


def test_a_name_is_not_taken_for_markdown(enrol):
    student = "``a` <img src=x> *b*"
    path = enrol([student]) / "students" / folder_name(student) / "zipcode.ipynb"
    assert f"For ``` {student} ```." in nbformat.read(path, as_version=4).cells[0].source


@pytest.mark.parametrize(
    ("content", "flags", "students"),
    [
        (b"student\nLee, Ann\nMaria de la Cruz\n", [], ["Lee, Ann", "Maria de la Cruz"]),
        ("Term 1\n\nRoom;Student\n1;Lee, Ann\n".encode("utf-16"), [], ["Lee, Ann"]),
        (b'Student,ID\n    Points Possible,\n"Lee, Ann",007\n', [], ["Lee, Ann"]),
        (
            b"Name,ID number\nAnn,007\nAnn,7\nSource: registry\n",
            ["--column", "id number"],
            ["007", "7"],
        ),
        (b"student\nA: Ann\nB: Bo\n", [], ["A: Ann", "B: Bo"]),
        (b"student\nAnn\n```\n", [], ["Ann"]),
        ("student\nИван\n".encode("cp1251"), ["--encoding", "cp1251"], ["Иван"]),
    ],
)
def test_layouts(content, flags, students):
    Path("roster.csv").write_bytes(content)
    assert main([*ASSIGN, *flags]) == 0
    assert enrolled() == students


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("roster.csv", b"student\nada\nada\n", "already in row 2"),
        ("roster.csv", b"student\nada\nAda\n", "would share a folder"),
        ("roster.csv", b"Name,ID\nada,1\n", "Name, ID. Name the one"),
        ("roster.csv", b"student,ID\nLee, Ann,1\n", "quotation marks"),
        ("roster.csv", b"student,ID\nada,1\n,2\n", "row 3"),
        ("roster.csv", b"student\n", "no students"),
        ("roster.csv", "student\nИван\n".encode("cp1251"), "--encoding"),
        ("secret.txt", b"1234", "12 characters"),
    ],
)
def test_a_refusal_offers_only_flags_that_assign_has(capsys, file, content, words):
    Path(file).write_bytes(content)
    assert main(ASSIGN) == 2
    said = capsys.readouterr().err
    assert words in said
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["assign", "--help"])
    assert set(re.findall(r"--[\w-]+", said)) <= set(
        re.findall(r"--[\w-]+", capsys.readouterr().out)
    )


def test_the_hint_about_sheets_works(capsys):
    with pd.ExcelWriter("class.xlsx") as book:
        pd.DataFrame({"student": ["ada"]}).to_excel(book, sheet_name="Spring", index=False)
        pd.DataFrame({"student": ["bo"]}).to_excel(book, sheet_name="Autumn", index=False)
    command = ["assign", "class.xlsx", *ASSIGN[2:]]
    assert main(command) == 2
    assert "--sheet Spring" in capsys.readouterr().err
    assert main([*command, "--sheet", "Spring"]) == 0
    assert enrolled() == ["ada"]
