"""Settings for the tests and for nbval's run of the notebooks."""

import os

import matplotlib
import pytest

from tests.checks import missing_data

matplotlib.use("Agg")
# Notebooks then draw every position of every slider, so an error at any of them fails.
os.environ["UNCOUNTED_STATIC"] = "1"


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "case_studies" and (reason := missing_data(item.path.stem)):
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def fresh_figures():
    """Keep one test's figures and style from reaching the next."""
    from matplotlib import pyplot

    with matplotlib.rc_context():
        yield
    pyplot.close("all")
