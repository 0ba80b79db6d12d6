"""The posteriors by NUTS. Those of the larger tables are compared in their own models' tests."""

import pandas as pd
import pytest

import toolkit
from benchmarks.cases import REFERENCES
from benchmarks.peers import PROGRAMS
from tests.checks import REFERENCE, assert_agrees, read_reference


@pytest.mark.quick
def test_one_command_makes_every_file_and_no_form_needs_real_data():
    simulated = {name: case for name, case in REFERENCES.items() if not case.dataset}
    made = {*REFERENCES, *(f"{name}-input" for name in simulated)}
    assert {path.stem for path in REFERENCE.iterdir()} == made
    forms = {f"{form}{name}" for name in toolkit.models.NAMES for form in ("", "general_")}
    assert {case.program for case in simulated.values()} == forms
    assert {path.stem for path in PROGRAMS.glob("*.stan")} == forms


@pytest.mark.parametrize("name", ["zipcode", "svi2rt", "pogit"])
def test_the_papers_form_agrees_with_nuts_on_simulated_data(name):
    table = pd.read_csv(REFERENCE / f"{name}-input.csv", dtype={"zip": str})
    fit = toolkit.models.find(name).fit(
        table, **REFERENCES[name].make()[1], draws=2000, max_draws=8000, seed=1
    )
    assert fit.converged
    assert_agrees(fit.posterior, read_reference(f"{name}.csv"))
