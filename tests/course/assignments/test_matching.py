"""A file goes to the student whom its name means, and every doubt is said."""

import zipfile
from pathlib import Path

import pytest

from tests.course.assignments.students import Script
from toolkit.cli import main
from toolkit.course.assignments.matching import Slot, match
from toolkit.course.assignments.names import Names
from toolkit.course.assignments.roster import folder_name

CLASS = [
    "Ann Lee",
    "O’Brien, Pat",
    "Sam Hill Jr.",
    "Zoë",
    "किरण",
    "करण",
    "007",
    "7",
    "Li Wu",
    "Wu Li",
]


@pytest.mark.parametrize(
    ("name", "students"),
    [
        ("ANN LEE", ["Ann Lee"]),
        ("Ann Lee_7_assignsubmission_file", ["Ann Lee"]),
        ("Ann Lee_1234567_assignsubmission_file_zipcode.ipynb", ["Ann Lee"]),
        ("Pat OBrien_1234567_assignsubmission_file_", ["O’Brien, Pat"]),
        ("Somebody Else_7_assignsubmission_file_", []),
        ("leeann_12345_678901_zipcode-1.ipynb", ["Ann Lee"]),
        ("hilljrsam_LATE_12345_678901_work.zip", ["Sam Hill Jr."]),
        ("unknown_007_678901_zipcode.ipynb", ["007"]),
        ("liwu_1_2_zipcode.ipynb", ["Li Wu", "Wu Li"]),
        ("Li Wu", ["Li Wu"]),
        ("Zipcode - Zoe (1).ipynb", ["Zoë"]),
        ("किरण.zip", ["किरण"]),
        ("करण_zipcode.ipynb", ["करण"]),
        ("zipcode (7).ipynb", []),
        (folder_name("Sam Hill Jr."), ["Sam Hill Jr."]),
    ],
)
def test_names(name, students):
    assert Names(CLASS).in_part(name) == students


def test_a_misnamed_notebook_goes_to_its_own_assignment(enrol):
    term = enrol(["ada"], ["zipcode", "prison"])
    Script(term / "students/ada/prison.ipynb").save(Path("in/ada/zipcode.ipynb"))
    Script(term / "students/ada/zipcode.ipynb").save(Path("in/ada/Untitled.ipynb"))
    hand_ins, strays = match(Path("in"), [Slot("ada", "zipcode"), Slot("ada", "prison")])
    assert [each.path for each in hand_ins.values()] == ["ada/Untitled.ipynb", "ada/zipcode.ipynb"]
    assert not strays
    assert not match(Path("in"), [Slot("ada", "prison")])[1]


def test_a_zip_from_macos_beside_its_own_contents_raises_no_doubt(enrol):
    script = Script(enrol(["Zoë"]) / "students/Zoë/zipcode.ipynb")
    script.save(Path("in/Zoë/zipcode.ipynb"))
    with zipfile.ZipFile("in/all.zip", "w") as archive:
        archive.writestr("ZoeXX/zipcode.ipynb", script.content())
    unflagged = Path("in/all.zip").read_bytes().replace(b"ZoeXX", "Zoe\u0308".encode())
    Path("in/all.zip").write_bytes(unflagged)
    for download in ("in", "in/all.zip"):
        hand_ins, strays = match(Path(download), [Slot("Zoë", "zipcode")])
        assert [each.remarks for each in hand_ins.values()] == [[]]
        assert not strays


def test_a_download_that_matches_nobody_is_an_error(enrol, capsys):
    script = Script(enrol(["ada"]) / "students/ada/zipcode.ipynb")
    del script.cells[0]
    script.save(Path("in/Zed_1_assignsubmission_file/zipcode.ipynb"))
    assert main(["mark", "term", "in", "--out", "marks.csv"]) == 2
    assert "It holds Zed_1_assignsubmission_file/zipcode.ipynb" in capsys.readouterr().err
    assert not Path("marks.csv").exists()
