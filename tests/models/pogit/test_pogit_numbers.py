"""The pogit model's simulator, hidden counts and rankings, against Bayes' rule and by hand."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

from tests.checks import assert_within_error
from tests.reporting.by_hand import same
from toolkit import pogit
from toolkit.pogit import simulation
from toolkit.pogit.analysis import inequality, predictive, ranking

DRAWS = 40_000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def fit():
    data = pogit.simulate(4, days=5, population=300_000, seed=1).data
    with warnings.catch_warnings(action="ignore"):
        return pogit.fit(
            data, floating=["contacts", "tests"], draws=20, warmup=30, chains=2, seed=1
        )


@pytest.mark.parametrize("reported", [0, 3])
@pytest.mark.parametrize("family", ["overdispersion", "zero_inflation"])
def test_missed_cases_follow_bayes_rule_in_each_family(rng, family, reported):
    true = reported + np.arange(200)
    if family == "overdispersion":
        prior = stats.nbinom.pmf(true, 2.5, 2.5 / (2.5 + 6))
    else:
        prior = 0.6 * stats.poisson.pmf(true, 6) + 0.4 * (true == 0)
    joint = prior * stats.binom.pmf(reported, true, 0.25)
    exact = stats.rv_discrete(values=(true - reported, joint / joint.sum()))
    expected_reports = np.full((DRAWS, 1), 0.25 * 6)
    factor = simulation.draw_factor({family: np.full(DRAWS, 0.4)}, reported, expected_reports, rng)
    missed = simulation.draw_poisson(0.75 * 6 * factor.ravel(), rng)
    assert_within_error(missed.mean() - exact.mean(), exact.std() / np.sqrt(DRAWS))
    assert_within_error(
        np.mean(missed == 0) - exact.pmf(0), stats.bernoulli.std(exact.pmf(0)) / np.sqrt(DRAWS)
    )


@pytest.mark.parametrize(("family", "occupied"), [("poisson", 1), ("zip", 0.8)])
def test_the_simulated_totals_follow_from_incidence_and_detection(family, occupied):
    flat = dict.fromkeys(
        ["contacts_effect", "tests_effect", "trend", "structured_sd", "unstructured_sd"], 0
    )
    sim = pogit.simulate(5, 6, incidence=0.03, detection=0.3, family=family, seed=1, **flat)
    found = 0.95 * 0.3 + 0.05 * 0.5
    people = sim.data["population"].sum()
    same(sim.truth["reported_share"], found)
    same(sim.truth["expected_unreported"], occupied * 0.03 * people * (1 - found))
    missed = sim.truth["missed_cases"].sum().item()
    arisen = stats.binom(missed + sim.data["cases"].sum(), 1 - found)
    assert_within_error(missed - arisen.mean(), arisen.std())


def test_the_simulated_truth_holds_the_values_asked_for():
    truth = pogit.simulate(3, 4, detection=0.3, trend=-0.7, family="negbin", seed=1).truth
    same(
        [expit(truth["detection_intercept"]), truth["overdispersion"], truth["trend"][0]],
        [0.3, 0.3, -0.7],
    )
    assert "trend" not in pogit.simulate(3, 3, seed=1).truth


def test_the_trend_is_in_the_north_eastern_fifth_of_the_areas_rounded_up():
    centres = np.array([[0.9, 0.1], [0.6, 0.7], [0.1, 0.1], [0.2, 0.95], [0.8, 0.9], [0.5, 0.5]])
    assert simulation._north_east(list("abcdef"), centres) == ["b", "e"]
    assert simulation._north_east(list("abcde"), centres[:5]) == ["e"]


def test_simulated_areas_have_the_asked_population_and_test_less_in_the_west(rng):
    names = [str(code) for code in range(2000)]
    centres = np.tile([[0.0, 1.0], [1.0, 0.0]], (1000, 1))
    table = simulation._make_up_table(names, centres, 1, 900, rng)
    assert_within_error(table["population"].mean() - 900.5, stats.sem(table["population"]))
    assert table["tests"].min() > 0
    assert table["tests"][::2].max() < table["tests"][1::2].min()


def test_the_lorenz_curve_ranks_areas_by_what_each_person_has():
    curve = inequality.lorenz([6, 0, 4], population=[12, 6, 2])
    same(curve, [[0, 0], [0.3, 0], [0.9, 0.6], [1, 1]])


def test_gini_is_half_the_relative_mean_difference_between_people():
    each = np.repeat([0.5, 0, 2], [12, 6, 2])
    expected = np.abs(each - each[:, None]).mean() / each.mean() / 2
    same(inequality.gini([6, 0, 4], population=[12, 6, 2]), expected)


@pytest.mark.parametrize(
    ("top", "chances"), [(1, [1 / 2, 0, 0, 1 / 2]), (2, [1 / 2, 3 / 4, 1 / 4, 1 / 2]), (9, [1] * 4)]
)
def test_areas_that_tie_share_the_places_left_on_the_short_list(top, chances):
    missed = np.array([[9, 5, 5, 2], [0, 7, 3, 8]])
    same(ranking._chance_of_top(missed, top), chances)


def test_a_ranking_per_person_divides_by_the_population(fit):
    missed = xr.zeros_like(fit.posterior["missed_cases"]) + np.array([30, 80, 20, 50])
    data = fit.data.assign(population=np.repeat([1000, 40_000, 500, 2000], 5))
    known = replace(fit, data=data, posterior=fit.posterior.assign(missed_cases=missed))
    table = pogit.rank_areas(known, per_person=True, top=1)
    assert list(table.index) == ["Area 3", "Area 1", "Area 4", "Area 2"]
    same(table["missed_per_100k"], [4000, 3000, 2500, 200])
    same(table["probability_top"], [1, 0, 0, 0])


@pytest.mark.parametrize(("draws", "kept"), [(7, [0, 5, 10, 15]), (1, [0]), (99, list(range(20)))])
def test_hidden_counts_use_evenly_spaced_draws_and_add_the_reported_cases(fit, draws, kept):
    hidden = pogit.hidden_counts(fit, draws=draws, seed=1)
    assert hidden["draw"].to_numpy().tolist() == kept
    reported = hidden["true_cases"] - hidden["missed_cases"]
    same(reported[-1, -1], fit.data["cases"].to_numpy().reshape(4, 5))


def test_hidden_missed_cases_are_the_undetected_part_of_incidence(fit):
    hidden = pogit.hidden_counts(fit, seed=1)
    expected = (hidden["incidence"] * (1 - hidden["detection"])).sum().item()
    assert_within_error(hidden["missed_cases"].sum().item() - expected, np.sqrt(expected))


@pytest.mark.parametrize("rows", [3, 200_000, 10**7])
def test_batches_of_any_size_give_every_draw_once(rows):
    draws = {"incidence_intercept": np.array([3.0, -1.0, 4.0, 1.5, 9.0])}
    result = predictive.in_batches(
        lambda some: {"twice": 2 * some["incidence_intercept"]}, draws, rows
    )
    same(result["twice"], [6, -2, 8, 3, 18])


def test_model_probabilities_count_the_draws_in_each_model(fit):
    placed = xr.zeros_like(fit.posterior["in_incidence"])
    placed[:, :, 0] = 1
    placed[:, ::4, 1] = 1
    priors = replace(fit.priors, incidence_probability=0.3)
    known = replace(fit, priors=priors, posterior=fit.posterior.assign(in_incidence=placed))
    table = pogit.model_probabilities(known)
    same(table.loc[("incidence", "detection"), ["prior", "probability"]], [0.21, 0.75])
    same(table.loc[("incidence", "incidence"), ["prior", "probability"]], [0.09, 0.25])
    same(table.loc[("detection", "detection"), ["prior", "probability", "mcse"]], [0.49, 0, 1 / 40])
