"""Settings for the tests and for nbval's run of the notebooks."""

import os

import matplotlib
import pytest

matplotlib.use("Agg")
# Notebooks then draw every position of every slider, so an error at any of them fails.
os.environ["UNCOUNTED_STATIC"] = "1"

# `make quick`: the shared code, and a small fit of every model through every tool.
QUICK = (
    "tests/book/test_pages.py",
    "tests/cli/test_results.py",
    "tests/data/test_reading.py",
    "tests/data/test_shapes.py",
    "tests/inference/test_distributions.py",
    "tests/inference/test_fit.py",
    "tests/inference/test_priors.py",
    "tests/inference/test_sensitivity.py",
    "tests/inference/test_storage.py",
    "tests/models/betabinomial/test_density.py",
    "tests/models/test_densities.py",
    "tests/models/test_every_model.py",
    "tests/samplers/test_chains.py",
    "tests/samplers/test_polya_gamma.py",
    "tests/samplers/test_random_walk.py",
    "tests/samplers/test_vector_math.py",
    "tests/course/test_checks.py",
    "tests/test_packaging.py",
    "tests/test_promises.py",
)
# `make test-more`: slow second runs of what `make test` has run once.
MORE = (
    "exercises/",
    "tests/course/assignments/test_class.py",
    "tests/book/test_other_seeds.py",
    "tests/cli/test_assignments.py",
    "tests/samplers/test_uncompiled.py::test_each_model_fits",
)


def pytest_addoption(parser):
    parser.addoption("--shifts", type=int, default=1, help="other seeds to try each page with")


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker("quick")
        if item.nodeid.startswith(MORE):
            item.add_marker("more")


@pytest.fixture(autouse=True)
def fresh_figures():
    """Keep one test's figures and style from reaching the next."""
    from matplotlib import pyplot

    with matplotlib.rc_context():
        yield
    pyplot.close("all")
