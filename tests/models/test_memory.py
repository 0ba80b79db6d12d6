"""Each form's estimate of its memory, as the least limit under which it agrees to run."""

from functools import cache

import numpy as np
import pytest

from toolkit import DataError
from toolkit.core import models
from toolkit.core.samplers.chains import Run
from toolkit.pogit.design import Design
from toolkit.pogit.kernels.state import blank_draws, build_target

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
every_model = pytest.mark.parametrize("name", models.NAMES)
every_form = pytest.mark.parametrize("form", ["paper", "general"])
SIZES = {  # the argument of `simulate` that is varied, its least value, and the others
    "zipcode": ("areas", 30, {}),
    "prison": ("facilities", 3, {"weeks": 25}),
    "svi2rt": ("survey", 8, {}),
    "betabinomial": ("regions", 5, {"days": 30}),
    "pogit": ("areas", 20, {"days": 6}),
}
NUMBER = 8  # bytes


@cache
def prepare(name, form="paper", times=1):
    model = models.find(name)
    varied, size, others = SIZES[name]
    data = model.simulate(**{varied: times * size}, **others, seed=1).data
    link = {"link": "log"} if name == "prison" else {}  # which both of its forms allow
    prepared = model.prepare(data, None, None, model.options(form=form, **link))
    return model.form_for(prepared.options), prepared


@pytest.fixture
def estimate(monkeypatch):
    """A function that finds a fit's estimate in bytes, by bisection on the limit."""

    def least_limit(name, form="paper", times=1, draws=1000, warmup=0, chains=2):
        chosen, prepared = prepare(name, form, times)
        run = Run(draws, warmup, chains, seed=1, progress=False)
        refused = 1.0
        allowed = 1e14
        with monkeypatch.context() as patch:
            while allowed / refused > 1 + 1e-7:
                limit = (refused * allowed) ** 0.5
                patch.setenv("UNCOUNTED_MEMORY_GB", str(limit / 1e9))
                try:
                    chosen.require_memory(prepared, run)
                    allowed = limit
                except DataError:
                    refused = limit
        return allowed

    return least_limit


def bytes_in(draws):
    return sum(variable.nbytes for variable in draws.data_vars.values())


@every_model
@every_form
def test_the_estimate_allows_for_every_draw_and_a_copy_of_it(name, form, estimate):
    chosen, prepared = prepare(name, form)
    posterior = chosen.sample(prepared, Run(10, 10, 1, seed=1, progress=False)).posterior
    held = bytes_in(posterior) / 10
    added = (estimate(name, form, draws=3000) - estimate(name, form, draws=1000)) / 4000
    assert added >= 2 * held
    if name not in ("svi2rt", "pogit"):  # which hold much else for each draw, as tested below
        assert added <= 8 * held


def test_pogit_allows_for_all_that_its_sampler_records_of_a_draw(estimate):
    _, prepared = prepare("pogit")
    target = build_target(Design(prepared.table.frame, prepared.options), prepared.priors)
    held = sum(field.nbytes for field in blank_draws(target, chains=2, draws=2000))
    added = estimate("pogit", draws=3000) - estimate("pogit", draws=1000)
    assert 2 * held <= added <= 8 * held


@every_model
def test_the_estimate_grows_evenly_with_the_draws_of_all_chains(name, estimate):
    one, two, four = (estimate(name, draws=draws) for draws in (1000, 2000, 4000))
    assert four - two == pytest.approx(2 * (two - one), rel=1e-4)
    assert estimate(name, chains=8) == pytest.approx(four, rel=0.15)


@pytest.mark.parametrize("name", ["zipcode", "prison", "betabinomial", "pogit"])
def test_the_estimate_grows_evenly_with_the_rows(name, estimate):
    one, two, four = (estimate(name, times=times, draws=100_000) for times in (1, 2, 4))
    assert 1.5 * one < two < 2.001 * one
    assert four - two == pytest.approx(2 * (two - one), rel=0.01)


@pytest.mark.parametrize(
    ("name", "parameters"), [("betabinomial", 14), ("svi2rt", 9), ("pogit", 45)]
)
def test_the_estimate_allows_for_what_warmup_keeps(name, parameters, estimate):
    none, some, more = (estimate(name, warmup=warmup) for warmup in (0, 10_000, 30_000))
    assert parameters <= (some - none) / 10_000 / NUMBER <= 30 * parameters
    assert more - some == pytest.approx(2 * (some - none), rel=1e-3)


def test_only_the_papers_betabinomial_needs_room_for_the_square_of_the_regions(estimate):
    def bend(form):
        one, two, three = (estimate("betabinomial", form, times, draws=1) for times in (2, 4, 6))
        return (three - two) - (two - one)

    assert bend("general") == pytest.approx(0, abs=1)
    one_matrix = NUMBER * (30**2 - 2 * 20**2 + 10**2)
    assert 2 * one_matrix < bend("paper") < 100 * one_matrix


def test_svi2rt_allows_for_following_every_draw_through_every_day(estimate):
    _, prepared = prepare("svi2rt")
    dates = prepared.table.frame["date"]
    days = (dates.max() - dates.min()).days
    for_a_draw_and_day = estimate("svi2rt") / 2000 / days / NUMBER
    assert 6 < for_a_draw_and_day < 60  # the model has six compartments


@every_model
@every_form
def test_prior_draws_are_refused_if_they_would_not_fit_and_not_if_they_easily_would(
    name, form, monkeypatch
):
    chosen, prepared = prepare(name, form)
    rng = np.random.default_rng(1)
    held = bytes_in(chosen.draw_prior(prepared, 50, rng))
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", str(5 * held / 1e9))
    chosen.draw_prior(prepared, 50, rng)
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", str(held / 1e9))
    with pytest.raises(DataError, match="Keeping 50 draws"):
        chosen.draw_prior(prepared, 50, rng)
