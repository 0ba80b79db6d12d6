"""The naive model and the simulator, against quadrature, SciPy and what is documented."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit

from tests.checks import FALSE_ALARM_RATE, assert_agrees, assert_within_error
from tests.reporting.by_hand import same
from toolkit import betabinomial
from toolkit.betabinomial.analysis.naive import _Regression
from toolkit.betabinomial.options import Options
from toolkit.betabinomial.report import _what_sets_the_scale

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")

WEAK = _Regression(
    design=np.array([[1.0, -0.4], [0.3, 0.7], [-0.2, 0.1]]),
    cases=np.array([2.0, 0.0, 3.0]),
    people=np.array([5.0, 3.0, 4.0]),
)
POINT = np.array([-2.5, 4.0])


def log_posterior(point):
    likelihood = stats.binom.logpmf(WEAK.cases, WEAK.people, expit(WEAK.design @ point))
    return likelihood.sum() + stats.norm(0, 10).logpdf(point).sum()


def test_the_naive_density_is_a_binomial_regression_with_normal_priors():
    points = np.array([POINT, [7.0, -3.0], [0.2, 12.0]])
    expected = [log_posterior(point) for point in points]
    same(np.diff(WEAK.log_density(points)), np.diff(expected))


def test_the_naive_gradient_is_the_slope_of_the_density():
    same(WEAK.with_gradient(POINT)[1], optimize.approx_fprime(POINT, log_posterior), rtol=1e-4)


def test_the_naive_proposal_has_the_inverse_of_the_curvature_for_its_scale():
    hessian = optimize.approx_fprime(POINT, lambda point: WEAK.with_gradient(point)[1])
    root = WEAK.root_at(POINT)
    same(root @ root.T, np.linalg.inv(-hessian), rtol=1e-4)


def test_where_the_data_are_weak_the_naive_posterior_is_the_prior_times_the_likelihood():
    data = pd.DataFrame(
        {
            "region": np.repeat(["A", "B"], 3),
            "date": np.tile(pd.date_range("2020-03-01", periods=3), 2),
            "tests": 9,
            "cases": [0, 0, 5, 0, 0, 3],
            "population": 50,
        }
    )
    # No clock has started, so every row's log-odds are the baseline plus or minus three trend
    # terms. That sum of four has a prior sd of 20, and nothing is learnt about the spread.
    log_odds = np.linspace(-12, 2, 2001)
    weights = stats.norm(0, 20).pdf(log_odds) * stats.binom.pmf(8, 300, expit(log_odds))
    mean = np.average(log_odds, weights=weights)
    variance = np.average((log_odds - mean) ** 2, weights=weights)
    exact = pd.DataFrame(
        {"mean": [mean / 4, 0], "sd": [np.sqrt(75 + variance / 16), 10], "mcse_mean": 0.0},
        index=["baseline", "spread"],
    )
    draws = betabinomial.fit_naive(data, draws=2500, seed=1)
    assert dict(draws["baseline"].sizes) == {"chain": 4, "draw": 2500}
    assert_agrees(draws, exact)


@pytest.fixture(scope="module")
def many_regions():
    return betabinomial.simulate(4000, 2, correlation=-0.6, population=700, precision=40, seed=1)


def test_simulated_testing_has_the_asked_correlation_with_suppression(many_regions):
    suppression = many_regions.data.groupby("region")["suppression"].first()
    observed = stats.pearsonr(suppression, many_regions.truth["testing"]).statistic
    assert_within_error(np.arctanh(observed) - np.arctanh(-0.6), 1 / np.sqrt(len(suppression) - 3))


def test_simulated_regions_have_the_asked_mean_population(many_regions):
    residents = many_regions.data.groupby("region")["population"].first()
    assert_within_error(residents.mean() - 700, stats.sem(residents))


def test_simulated_tests_are_beta_binomial_about_the_hidden_rate(many_regions):
    truth = many_regions.truth
    tested = truth["test_intercept"] + truth["testing"] * logit(truth["infection_rate"])
    share = expit(tested.transpose("region", "date").to_numpy().ravel())
    exact = stats.betabinom(many_regions.data["population"], 40 * share, 40 * (1 - share))
    tests = many_regions.data["tests"]
    ranks = exact.cdf(tests) - np.random.default_rng(2).random(len(tests)) * exact.pmf(tests)
    assert stats.kstest(ranks, "uniform").pvalue > FALSE_ALARM_RATE


def test_the_simulated_rate_follows_the_papers_cubic_from_each_regions_first_case():
    sim = betabinomial.simulate(4, 100, constant_effect=0.3, time_effect=-1.7, seed=1)
    cases = sim.data["cases"].to_numpy().reshape(4, 100)
    suppression = sim.data["suppression"].to_numpy().reshape(4, 100)
    started = cases.cumsum(axis=1) > 0
    days = np.maximum(started.cumsum(axis=1) - 1, 0)
    cubic = 0.03 * days + 0.0003 * days**2 - 0.00001 * days**3
    effect = suppression * (0.3 - 1.7 * days / 100)
    spread = sim.truth["spread"].item() * (days > 0).mean(axis=0)
    left = logit(sim.truth["infection_rate"].to_numpy()) - cubic - effect - spread
    same(left, left[0, 0])


def test_simulated_region_names_sort_in_the_order_of_their_numbers():
    names = betabinomial.simulate(100, 2, seed=1).data["region"].unique().tolist()
    assert names == sorted(names)
    assert (names[0], names[-1]) == ("R001", "R100")


@pytest.mark.parametrize(
    ("name", "allowed", "refused"),
    [
        ("regions", 2, 1),
        ("days", 2, 1),
        ("population", 1, 0),
        ("correlation", 1, 1.01),
        ("correlation", -1, -1.01),
        ("constant_effect", 100, 100.5),
        ("constant_effect", -100, -100.5),
        ("time_effect", 100, 100.5),
        ("time_effect", -100, -100.5),
    ],
)
def test_simulate_takes_a_value_at_its_limit_and_refuses_one_beyond(name, allowed, refused):
    small = {"regions": 3, "days": 3, "seed": 1}
    assert betabinomial.simulate(**small | {name: allowed}).data["population"].min() >= 1
    with pytest.raises(ValueError, match=name):
        betabinomial.simulate(**small | {name: refused})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale_prior": True, "scale_weight": 0.00333}, "counted once"),
        ({"scale_prior": True, "scale_weight": 0.0034}, "counted 1.02 times"),
        ({"link": "logit"}, "Only the priors set the scale"),
        ({"link": "rate"}, "the form of the rate link"),
    ],
)
def test_the_report_says_what_sets_the_scale(options, words):
    assert words in _what_sets_the_scale(Options(**options), rows=300)
