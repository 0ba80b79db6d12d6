import pytest

from tests.course.assignments.students import assign_command, quick_key, write_office
from toolkit.cli import main
from toolkit.course.assignments import making


@pytest.fixture(autouse=True)
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_office(tmp_path, ["ada", "bo"])


@pytest.fixture
def without_fits(monkeypatch):
    monkeypatch.setattr(making, "key_for", quick_key)


@pytest.fixture
def enrol(tmp_path, without_fits):
    """Makes assignments with a stand-in key, and returns their folder."""

    def enrol(students, names=("zipcode",)):
        write_office(tmp_path, students)
        assert main(assign_command(*names)) == 0
        return tmp_path / "term"

    return enrol
