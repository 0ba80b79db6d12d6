"""What all five general forms promise."""

import pandas as pd
import pytest

import toolkit
from benchmarks.references import REFERENCES
from tests.checks import REFERENCE, assert_agrees, read_reference
from toolkit.inference.diagnostics import flatten


@pytest.fixture(scope="module", params=toolkit.models.NAMES)
def fit(request):
    name = request.param
    table = pd.read_csv(REFERENCE / f"{name}-general-input.csv", dtype={"zip": str})
    return toolkit.models.find(name).fit(table, seed=1, draws=2000, **REFERENCES[name].options)


def test_it_agrees_with_nuts(fit):
    labels = flatten(fit.posterior, REFERENCES[fit.model.name].quantities.split())[0]
    assert_agrees(fit.posterior, read_reference(f"{fit.model.name}-general.csv").set_axis(labels))
    assert fit.converged and fit.concerns == ()
