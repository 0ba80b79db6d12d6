"""The starts and the schedule. An error in them would only make the sampler slow."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from toolkit import Beta, Normal, Uniform, zipcode
from toolkit.zipcode.kernels.tuning import choose_schedule, start_chain

TABLE = pd.DataFrame(
    {
        "cases": [700, 45, 300, 2100],
        "population": [30_000, 4000, 9000, 50_000],
        "deprivation": [3.0, -1.0, 8.0, 0.5],
    }
)
RATES = ((TABLE["cases"] + 0.5) / (TABLE["population"] + 1)).to_numpy()


def with_relative_sd(relative_sd):
    half_width = 0.3 * relative_sd * np.sqrt(3)
    return zipcode.Priors(sensitivity=Uniform(0.3 - half_width, 0.3 + half_width))


def table_with_spread(areas, spread):
    """A table whose log rates have this sd."""
    population = np.linspace(50_000, 90_000, areas)
    rates = 0.02 * np.exp(spread * stats.zscore(np.cos(np.arange(areas)), ddof=1))
    return pd.DataFrame({"cases": np.round(rates * population), "population": population})


def starts(table=TABLE, regression=True, **priors):
    rng = np.random.default_rng(1)
    return [start_chain(table, zipcode.Priors(**priors), regression, rng) for _ in range(25)]


def test_sweeps_grow_as_the_square_of_the_priors_width_between_a_floor_and_a_cap():
    sweeps = {
        sd: choose_schedule(TABLE, with_relative_sd(sd)).sweeps for sd in (0.01, 0.224, 0.447)
    }
    assert sweeps[0.01] == 1
    assert sweeps[0.447] == 4 * sweeps[0.224] > 4
    vague = choose_schedule(TABLE, zipcode.Priors(sensitivity=Beta(1, 5)))
    vaguer = choose_schedule(TABLE, zipcode.Priors(sensitivity=Beta(1, 50)))
    assert vague.sweeps == vaguer.sweeps > sweeps[0.447]


def test_one_area_with_few_cases_makes_the_schedule_harder_and_never_easier():
    table = table_with_spread(30, 0.5)
    table.loc[7, "cases"] = 20
    assert choose_schedule(table, with_relative_sd(0.05)) == (1, False)
    vague = choose_schedule(table, with_relative_sd(0.5))
    table.loc[7, "cases"] = 19
    sweeps, thorough = choose_schedule(table, with_relative_sd(0.05))
    assert sweeps > 1 and thorough
    assert choose_schedule(table, with_relative_sd(0.5)).sweeps == vague.sweeps


@pytest.mark.parametrize(
    ("areas", "spread", "thorough"),
    [(20, 0.31, False), (19, 0.31, True), (20, 0.29, True), (40, 0.31, False)],
)
def test_sweeps_are_thorough_unless_many_varied_areas_fix_the_line(areas, spread, thorough):
    schedule = choose_schedule(table_with_spread(areas, spread), with_relative_sd(0.2))
    assert schedule.thorough == thorough


def test_each_area_starts_on_its_ridge_at_a_sensitivity_that_the_prior_favours():
    chains = starts(sensitivity=Uniform(0.2, 0.7), effect=Normal(-0.3, 1))
    for chain in chains:
        areas = chain.areas
        city = chain.city
        reported = areas["prevalence"] * areas["sensitivity"] + city.false_rate
        np.testing.assert_allclose(reported, RATES)
        np.testing.assert_allclose(expit(areas["log_odds"]), areas["prevalence"])
        assert 0 < city.false_rate < RATES.min()
        assert city.intercept == pytest.approx(areas["log_odds"].mean())
        assert city.effect == -0.3 and city.precision > 0
        assert (areas["log_density"] == -np.inf).all()
        assert (chain.area_steps > 0).all() and (chain.city_steps > 0).all()
        assert (chain.city_steps[:2] < city.false_rate).all()
    sensitivity = np.array([chain.areas["sensitivity"] for chain in chains])
    assert 0.25 < sensitivity.min() < 0.4 and 0.5 < sensitivity.max() < 0.65


def test_an_areas_rate_has_its_binomial_precision_and_a_larger_area_is_more_pinned():
    areas = starts()[0].areas
    population = TABLE["population"].to_numpy()
    variance = stats.binom.var(population, RATES) / population**2
    np.testing.assert_allclose(areas["rate_precision"], 1 / variance)
    expected_cases = population * TABLE["cases"].sum() / population.sum()
    odds = areas["pinned"] / (1 - areas["pinned"])
    np.testing.assert_allclose(odds, expected_cases / 10, rtol=1e-3)  # evens at ten cases


@pytest.mark.parametrize(("low", "high"), [(0.9, 0.95), (0.9999, 0.99999)])
def test_the_first_specificity_is_inside_a_prior_that_the_data_dislike(low, high):
    for chain in starts(specificity=Uniform(low, high)):
        assert low <= 1 - chain.city.false_rate <= high


def test_the_first_prevalences_are_inside_their_prior_only_if_it_is_used():
    for chain in starts(regression=False, prevalence=Uniform(0.035, 0.04)):
        assert ((chain.areas["prevalence"] > 0.035) & (chain.areas["prevalence"] < 0.04)).all()
    for chain in starts(regression=True, prevalence=Uniform(0.035, 0.04)):
        assert chain.areas["prevalence"].max() > 0.04


@pytest.mark.parametrize("regression", [True, False])
def test_areas_with_no_cases_and_with_nothing_else_start_at_finite_log_odds(regression):
    table = TABLE.assign(cases=[0, 4000, 300, 2100])
    priors = {"specificity": Uniform(0.9, 0.95), "prevalence": Beta(0.1, 0.1)}
    for chain in starts(table, regression, **priors):
        assert np.isfinite(chain.areas["log_odds"]).all()
        assert chain.areas["prevalence"][0] < 0.001 and chain.areas["prevalence"][1] > 0.9
