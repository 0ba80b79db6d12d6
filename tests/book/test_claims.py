"""What the pages claim holds for any draws, and not only for those that the author saw.

Each page is run with every sampler's seed shifted, and with its simulated data as they were.
"""

import json
import re
import warnings
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from scipy import stats

from tests.book.margins import Recorder, margins, recording
from tests.checks import missing_data

ROOT = Path(__file__).parents[2]
PAGES = [
    page.relative_to(ROOT).as_posix()
    for pattern in ("book/*.ipynb", "book/[a-z]*/*.ipynb", "exercises/solutions/*.ipynb")
    for page in sorted(ROOT.glob(pattern))
]
STRIDE = 1000  # between shifts, so that no run meets a seed that another has used
ENOUGH_RUNS = 5  # to estimate a Monte Carlo error
LEAST_MARGIN = 3  # in such errors


def shifted(page, shift, records):
    """The notebook, with its own samplers' seeds shifted and its checks recorded."""
    notebook = nbformat.read(ROOT / page, as_version=4)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and "simulated-data" not in tags:
            cell.source = re.sub(
                r"(default_rng|RandomState)\((\d+)", rf"\1(\2 + {shift}", cell.source
            )
        if "remove-cell" in tags:
            cell.source = recording(cell.source)
    start = "from tests.book.margins import Recorder as _Recorder\n_recorder = _Recorder()"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(start))
    notebook.cells.append(nbformat.v4.new_code_cell(f"_recorder.save({str(records)!r})"))
    return notebook


def most_overstated(runs):
    """The factor by which an sd from so few runs is too large, once in 1,000 times."""
    return np.sqrt(stats.chi2.isf(0.001, runs - 1) / (runs - 1))


def complaints(page, notebook):
    """Whatever a reader should never be shown: a warning, or a solution that is marked wrong.

    Exercises leave the notes on their data and the concerns about their fits in view.
    """
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/plain", "")
            warned = output.get("name") == "stderr" and page.startswith("book")
            if warned or re.search("^[✗…] |chains have not converged", text):
                yield text


@pytest.mark.shifts
@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_right_whatever_its_draws(page, request, tmp_path, monkeypatch):
    if "case_studies" in page and (reason := missing_data(Path(page).stem)):
        pytest.skip(reason)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    problems = []
    runs = []
    for number in range(1, 1 + request.config.getoption("shifts")):
        shift = STRIDE * number
        monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", str(shift))
        records = tmp_path / f"{Path(page).stem}-{shift}.json"
        notebook = shifted(page, shift, records)
        NotebookClient(notebook, timeout=900, skip_cells_with_tag="").execute(cwd=tmp_path)
        run = json.loads(records.read_text())
        found = [*run["failures"], *complaints(page, notebook)]
        problems += [f"Shift {shift}: {text}" for text in found]
        runs.append(run["slacks"])
    if len(runs) >= ENOUGH_RUNS and not problems:
        for claim, z in margins(runs).items():
            said = f"Only {z:.1f} errors to spare: {claim}"
            if z * most_overstated(len(runs)) < LEAST_MARGIN:
                problems.append(said)
            elif z < LEAST_MARGIN:
                warnings.warn(said, stacklevel=1)
    assert not problems, "\n".join(problems)


def slacks_and_failures(source, **names):
    recorder = Recorder()
    exec(recording(source), {"_recorder": recorder, **names})
    return recorder.slacks, recorder.failures


def test_a_check_records_how_nearly_it_failed_and_goes_on_if_it_did():
    source = "assert 1 < x < 5 and round(x) == 4\nassert x >= 9\nassert all(y > x for y in (7, 5))"
    slacks, failures = slacks_and_failures(source, x=4.25)
    assert list(slacks.values()) == [[3.25, 0.75], [0.25], [-4.75], [2.75, 0.75]]
    assert failures == ["x >= 9"]


def test_so_does_a_check_of_a_whole_table():
    source = "assert x.between(0, 4).all() and np.allclose(x, [1, 2], rtol=0, atol=1.5)"
    slacks, failures = slacks_and_failures(source, x=pd.Series([0.5, 3]), np=np)
    assert list(slacks.values()) == [[0.5, 1], [0.5]] and not failures
    assert slacks_and_failures(source, x=pd.Series([0.5, 3.6]), np=np)[1]


def test_a_margin_is_the_mean_slack_over_its_sd_and_a_fixed_fact_has_none():
    runs = [slacks_and_failures("assert 0 < x < 13\nassert 1 < 2", x=x)[0] for x in (8, 10, 12)]
    assert margins(runs) == {"0 < x < 13": 1.5}
