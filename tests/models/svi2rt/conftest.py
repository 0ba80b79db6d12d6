from functools import cache

import pytest

import toolkit
from toolkit import svi2rt


@pytest.fixture(scope="session")
def sim():
    return svi2rt.simulate(seed=1)


@pytest.fixture(scope="session")
def fit(sim):
    return svi2rt.fit(sim.data, max_draws=4000, seed=1, progress=False)


@pytest.fixture(scope="session")
def stick(sim, fit):
    return svi2rt.regress_wastewater(fit, sim.wastewater, seed=1)


@pytest.fixture(scope="session")
def line(sim, stick):
    return svi2rt.regress_admissions(stick, sim.admissions, seed=1)


@pytest.fixture(scope="session")
def real():
    """A function from a zone of Louisville to its data and their fit."""

    @cache
    def load(zone):
        city = toolkit.datasets.louisville(zone)
        rate = city.vaccination_rate
        return city, svi2rt.fit(city.data, vaccination_rate=rate, seed=1, progress=False)

    return load
