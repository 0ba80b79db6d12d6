"""A student's copy of the course: in order, free of the author's checks, and safe to work in."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest

import toolkit
from toolkit.cli import ahead, main
from toolkit.core import shell
from toolkit.course.student_copy import copying
from toolkit.course.student_copy.contents import reading_order

START = ["start", "--no-compile"]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    assert main([*START, str(folder)]) == 0
    return folder


def pages(folder):
    return {path: nbformat.read(path, as_version=4) for path in folder.rglob("*.ipynb")}


def test_chapters_sort_in_reading_order(course):
    listed = sorted(path.stem for path in course.glob("book/*.ipynb"))
    chapters = [page[5:] for page in reading_order() if re.fullmatch(r"book/\w+", page)]
    assert [re.sub(r"lesson_\d+_", "", name) for name in listed] == chapters


def test_every_page_is_a_notebook_with_no_checks_directives_or_broken_links(course):
    assert len(pages(course)) > len(reading_order()) and not list(course.rglob("*.md"))
    for path, notebook in pages(course).items():
        nbformat.validate(notebook)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                assert not re.search(r"^\s*assert ", cell.source, re.M), path
                continue
            cell.source = re.sub(r"```python\n.*?\n```", "", cell.source, flags=re.S)
            assert not re.search(r"```\{|^:::|^: |^\.\. auto|:\w+:`", cell.source, re.M), path
            for link in re.findall(r"\]\(([^):#]+)[)#]", cell.source):
                assert (path.parent / link).is_file(), (path, link)
        if any(cell.cell_type == "code" for cell in notebook.cells):
            assert "run" in notebook.cells[0].source.lower() and "**" in notebook.cells[0].source


def test_the_api_page_is_written_out(course):
    text = nbformat.read(course / "book/reference/api.ipynb", as_version=4).cells[0].source
    assert "`toolkit.zipcode.fit(data, *, priors=None" in text and "toolkit.Fit.refit" in text
    assert all(f"### toolkit.{name}" in text for name in toolkit.__all__)


def test_solutions_are_copied_unless_refused(course, tmp_path, capsys):
    assert (course / "exercises/solutions/zipcode.ipynb").exists()
    assert main([*START, str(tmp_path), "--no-solutions"]) == 0
    assert (tmp_path / "exercises/zipcode.ipynb").exists()
    assert not (tmp_path / "exercises/solutions").exists()
    assert capsys.readouterr().out.endswith("--lab --no-solutions\n")


def test_a_new_release_renews_untouched_pages_and_keeps_all_work(tmp_path, monkeypatch, capsys):
    assert main([*START, str(tmp_path)]) == 0
    (chapter,) = tmp_path.glob("book/*_zipcode.ipynb")
    (untouched,) = tmp_path.glob("book/*_pogit.ipynb")
    answers = tmp_path / "exercises/zipcode.ipynb"
    gone = tmp_path / "book/introduction.ipynb"
    for work in (chapter, answers):
        work.write_text("my work")
    gone.unlink()
    names = copying.student_names()
    page = copying.for_student
    renumbered = {source: name.replace("lesson_0", "lesson_5") for source, name in names.items()}
    monkeypatch.setattr(copying, "student_names", lambda **_: renumbered)
    monkeypatch.setattr(copying, "for_student", lambda *given: page(*given) | {"new": True})
    assert main([*START, str(tmp_path)]) == 0
    assert f"newer version of book/{chapter.name}, exercises/zipcode" in capsys.readouterr().out
    assert chapter.read_text() == answers.read_text() == "my work"
    assert list(tmp_path.glob("book/*_zipcode.ipynb")) == [chapter]
    (renewed,) = tmp_path.glob("book/*_pogit.ipynb")
    assert renewed != untouched and json.loads(renewed.read_bytes())["new"]
    assert f"]({chapter.name})" in gone.read_text(encoding="utf-8")


def test_work_in_a_folder_from_the_first_release_is_kept(tmp_path):
    (tmp_path / "book").mkdir()
    (tmp_path / "book/zipcode.ipynb").write_text("my work")
    assert main([*START, str(tmp_path)]) == 0
    assert [path.read_text() for path in tmp_path.glob("book/*zipcode.ipynb")] == ["my work"]


def test_compiling_ahead_leaves_a_first_fit_nothing_to_compile():
    assert ahead.launch().wait() == 0
    code = "import toolkit\nfor m in map(toolkit.models.find, toolkit.models.NAMES):\n"
    code += "    m.fit(m.simulate(seed=2).data, draws=2, warmup=2, **m.example)"
    environment = os.environ | {"UNCOUNTED_STATIC": "0"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0 and b"Compiling" not in done.stderr


def test_the_compiler_ends_when_the_lab_is_killed(tmp_path):
    code = "from toolkit.cli import ahead; print(ahead.launch(tied=True).pid, flush=True); input()"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) as lab:
        compiler = psutil.Process(int(lab.stdout.readline()))
        lab.kill()
    try:
        while compiler.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        pass
    assert not list(tmp_path.rglob("*.nbc")), "it carried on compiling"


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        ("plain.csv", "plain.csv"),
        ("my data\\a.csv", '"my data\\a.csv"'),
        ("C:\\my data\\", '"C:\\my data\\\\"'),
        ("cases=New (all) & old", '"cases=New (all) & old"'),
        ("O'Brien $5", '"O\'Brien $5"'),
        (",", '","'),
    ],
)
def test_a_printed_word_reaches_the_program_unchanged(word, on_windows, monkeypatch):
    echo = [sys.executable, "-c", "import sys; print(sys.argv[1])", word]
    assert subprocess.check_output(shell.command_line(echo), shell=True, text=True) == f"{word}\n"
    monkeypatch.setattr(shell, "_ON_WINDOWS", True)
    assert shell.quoted(word) == on_windows


def test_no_command_in_a_message_or_the_manual_has_single_quotes():
    root = Path(toolkit.__file__).parents[1]
    texts = [*root.glob("toolkit/**/*.py"), *root.glob("book/**/*.*[db]"), root / "README.md"]
    for path in texts:
        text = path.read_text(encoding="utf-8")
        assert not re.findall(r"--[a-z-]+ '[^']*'|as in '\w+=", text), path
