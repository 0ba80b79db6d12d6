"""The rules that the notebooks and the built pages keep."""

import json
import re
from pathlib import Path

import pytest
import yaml
from nbclient import NotebookClient

from scripts.check_book import find_problems

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(ROOT.glob("book/*.ipynb"))
CASE_STUDIES = sorted(ROOT.glob("book/case_studies/*.ipynb"))


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def source(path):
    return "\n".join("".join(cell["source"]) for cell in code_cells(path))


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_has_explorers_and_needs_no_download(path):
    assert not any(cell["outputs"] for cell in code_cells(path))
    assert "datasets." not in source(path)
    assert source(path).count("toolkit.explore(") >= (1 if path.stem == "introduction" else 2)


@pytest.mark.parametrize("path", CASE_STUDIES, ids=lambda path: path.stem)
def test_a_case_study_is_stored_whole_and_small(path):
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in out.get("data", {}) for cell in cells for out in cell["outputs"])
    assert "assert " in source(path)
    assert '<div class=\\"uncounted-explorer' in path.read_text(encoding="utf-8")
    assert path.stat().st_size < 500_000


@pytest.mark.parametrize("path", CHAPTERS + CASE_STUDIES, ids=lambda path: path.stem)
def test_an_explorer_asks_for_a_prediction_and_folds_away_its_code_and_its_lesson(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    texts = ["".join(cell["source"]) for cell in cells]
    for at in (at for at, text in enumerate(texts) if "toolkit.explore(" in text):
        assert "**Predict.**" in texts[at - 1] and "hide-input" in cells[at]["metadata"]["tags"]
        after = next(
            t for c, t in zip(cells[at:], texts[at:], strict=True) if c["cell_type"] == "markdown"
        )
        assert after.index("<details>") < after.index("**Notice**") < after.index("</details>")


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/**/*.ipynb")), ids=lambda path: path.stem)
def test_a_readers_build_runs_none_of_the_authors_checks(path):
    for cell in code_cells(path):
        tags = cell["metadata"].get("tags", [])
        assert ("remove-cell" in tags) == (NotebookClient.skip_cells_with_tag.default() in tags)
        assert "remove-cell" in tags or not re.search(r"\bassert\b", "".join(cell["source"]))


def test_every_page_is_in_the_contents():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text())
    listed = {contents["root"]}
    for part in contents["parts"]:
        for chapter in part["chapters"]:
            listed |= {page["file"] for page in [chapter, *chapter.get("sections", [])]}
    pages = [*CHAPTERS, *CASE_STUDIES, *ROOT.glob("book/reference/*.md")]
    assert {page.relative_to(ROOT).with_suffix("").as_posix() for page in pages} <= listed


@pytest.mark.parametrize(
    ("html", "problem"),
    [
        ('<script src="https://example.invalid/a.js"></script>', "loads"),
        ('<link rel="stylesheet" href="//example.invalid/a.css">', "loads"),
        ('<img src="a.png" alt="a.png">', "alt text"),
        ('<div class="output stderr">', "warning"),
    ],
)
def test_the_check_of_the_built_book_can_fail(tmp_path, html, problem):
    (tmp_path / "page.html").write_text('<a href="https://example.invalid">a link</a>' + html)
    (found,) = find_problems(tmp_path)
    assert problem in found


def test_the_programs_that_a_chapter_shows_are_those_that_the_benchmarks_run():
    cells = json.loads((ROOT / "book/next_tools.ipynb").read_text(encoding="utf-8"))["cells"]
    shown = dict(
        re.findall(r"```(\w+)\n(.*?)```", "".join("".join(c["source"]) for c in cells), re.S)
    )
    peers = ROOT / "benchmarks/peers"
    assert shown["stan"] == (peers / "programs/general_zipcode.stan").read_text(encoding="utf-8")
    assert shown["python"] in (peers / "pymc_models.py").read_text(encoding="utf-8")
