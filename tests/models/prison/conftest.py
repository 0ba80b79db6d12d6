import warnings

import pytest

from toolkit import ConvergenceWarning, prison


@pytest.fixture(scope="session")
def quick():
    """A short fit, for tests that are not about convergence."""

    def fit(data, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return prison.fit(data, **{"draws": 40, "warmup": 20, "chains": 2, "seed": 1} | options)

    return fit


@pytest.fixture(scope="session")
def simulated():
    return prison.simulate(2, weeks=60, link="log", persistence=0.7, seed=1)


@pytest.fixture(scope="session")
def later(simulated):
    return simulated.data.query("week > 50")


@pytest.fixture(scope="session")
def fitted(simulated):
    """The log link, on the weeks before `later`."""
    return prison.fit(simulated.data.query("week <= 50"), link="log", seed=1)
