"""The starts of both samplers, and the textbook sampler's exact draws."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from tests.checks import assert_within_error
from toolkit import Normal, prison
from toolkit.prison import textbook
from toolkit.prison.design import EFFECTS, Design, Facility
from toolkit.prison.kernels import tuning
from toolkit.prison.model import coefficient_priors, is_stationary

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
PRIORS = prison.Priors(
    persistence=Normal(0.2, 0.4),
    reporting_effect=Normal(-0.3, 0.7),
    drift_sd=0.6,
    reporting_sd=1.7,
    shape=2.5,
)
CASES = np.array([3, 0, np.nan, 12, 1, 2])
SIGNAL = np.array([0.4, 2.0, 1.1, -0.5, 1.9, 0.3])
COVARIATES = np.array([[1, 2, -1], [1, 3, 0.5], [1, 5, 2], [1, 4, 1], [1, -1, -3], [1, 0, 0.7]])
MEANS = np.array([0.5, 1.2, -0.4, 0.3, 0.1])
SDS = np.array([3, 2, 0.5, 0.2, 1.5])


def facility_with(cases=CASES):
    return Facility("A", slice(6), slice(6), 6, None, cases, SIGNAL, COVARIATES, 0.0, 1.0)


@cache
def design_of(link, order=2):
    data = prison.simulate(3, 15, seed=1).data
    options = prison.MODEL.options(link=link, order=order)
    prepared = prison.MODEL.prepare(data, None, PRIORS, options)
    return Design(prepared.table.frame, prepared.options)


@pytest.mark.parametrize("fixed", [[], [0, 1], [2], [3]])
def test_directions_are_independent_and_one_sd_long_in_a_rough_posterior(fixed):
    sds = SDS.copy()
    sds[fixed] = 0
    directions = tuning._directions(facility_with(), sds)
    assert not directions[:, fixed].any()
    standard = directions[:, sds > 0] / sds[sds > 0]
    of_level = directions[:, [0]] + directions[:, [1]] * SIGNAL
    of_line = directions[:, EFFECTS:] @ COVARIATES.T
    assert not (of_level.any(axis=1) & of_line.any(axis=1)).any()
    from_weeks = np.diag((of_level**2).sum(axis=1)) + of_line @ of_line.T
    precision = standard @ standard.T + from_weeks / tuning._WEEKS_TO_A_MEASUREMENT
    np.testing.assert_allclose(precision, np.eye(5 - len(fixed)), atol=1e-12)


@pytest.mark.parametrize("link", ["linear", "log"])
def test_a_start_holds_the_priors_and_agrees_with_its_own_coefficients(link):
    design = design_of(link)
    chain, setup = tuning.start(design, PRIORS, np.random.default_rng(1))
    means, sds = coefficient_priors(PRIORS, design.options)
    assert (setup.drift_precision, setup.noise_precision) == pytest.approx((1 / 0.36, 1 / 2.89))
    assert (setup.lag_mean, setup.lag_sd) == (0.2, 0.4)
    np.testing.assert_allclose(setup.precisions * sds**2, sds > 0)
    assert (chain.coefficients[:, sds == 0] == means[sds == 0]).all()
    for number, facility in enumerate(design.facilities):
        weeks = chain.weeks[facility.rows]
        np.testing.assert_allclose(weeks["level"], facility.level(chain.coefficients[number]))
        for step, shift in zip(chain.directions[number], chain.shifts, strict=True):
            moved = chain.coefficients[number] + step
            after = facility.level(moved) + facility.reporting_line(moved)
            change = after - weeks["level"] - weeks["line"]
            np.testing.assert_allclose(shift[facility.rows], change, atol=1e-9)


def test_starts_scatter_about_the_priors_means_by_one_step_in_each_direction():
    design = design_of("log")
    rng = np.random.default_rng(2)
    chains = [tuning.start(design, PRIORS, rng)[0] for _ in range(100)]
    means, _ = coefficient_priors(PRIORS, design.options)
    offsets = np.array([chain.coefficients[0] - means for chain in chains])
    steps = (offsets @ np.linalg.inv(chains[0].directions[0])).ravel()
    moments = np.array([steps.mean(), np.mean(steps**2) - 1])
    assert_within_error(moments, np.sqrt(np.array([1, 2]) / len(steps)))


@pytest.mark.parametrize("order", [1, 3])
def test_both_samplers_start_from_stationary_lags_of_either_sign(order):
    rng = np.random.default_rng(3)
    design = design_of("linear", order)
    collapsed = [tuning.start(design, PRIORS, rng)[0].lags for _ in range(40)]
    plain = [
        textbook.start(facility_with(), order, MEANS, SDS, rng).persistence for _ in range(120)
    ]
    for lags in (np.vstack(collapsed), np.array(plain)):
        assert is_stationary(lags).all()
        assert np.abs(lags).sum(axis=1).max() < 1
        assert_within_error(lags.mean(axis=0), stats.sem(lags))


def first_weeks(facility):
    weeks = np.zeros(len(facility.cases), tuning.WEEK)
    tuning._start_weeks(weeks, facility, MEANS, PRIORS, np.random.default_rng(4))
    return weeks


def test_each_week_starts_near_its_count_with_the_information_of_a_negative_binomial():
    weeks = first_weeks(facility_with())
    counted = ~np.isnan(CASES)
    log_odds = (weeks["level"] + weeks["drift"] + weeks["log_report"])[counted]
    counts = stats.nbinom(PRIORS.shape, expit(-log_odds))
    np.testing.assert_allclose(counts.mean(), CASES[counted] + 0.5)
    np.testing.assert_allclose(weeks["information"][counted], counts.mean() ** 2 / counts.var())
    centres = weeks["linear"][counted] / weeks["information"][counted]
    np.testing.assert_allclose(centres, log_odds, atol=1e-12)
    np.testing.assert_allclose(np.exp(weeks["log_report"]), expit(weeks["line"] + weeks["noise"]))
    np.testing.assert_array_equal(weeks["trials"], [5.5, 2.5, 0, 14.5, 3.5, 4.5])
    np.testing.assert_array_equal(weeks["busy"], [1, 1, 0, 1, 0, 1])
    assert weeks["information"][2] == weeks["drift"][2] == 0


def long_facility(*counts):
    cases = np.append(counts, np.zeros(20 - len(counts)))
    return replace(facility_with(cases), signal=np.ones(20), covariates=np.ones((20, 3)))


def test_the_zeros_of_a_quiet_facility_are_not_approximated_and_start_low():
    quiet = first_weeks(long_facility(1))
    assert list(np.flatnonzero(quiet["approximated"])) == [0]
    assert not quiet["information"][1:].any()
    log_odds = quiet["level"] + quiet["drift"] + quiet["log_report"]
    expected_cases = PRIORS.shape * np.exp(log_odds[1:])
    assert ((expected_cases > 1 / 20) & (expected_cases < 2 / 20)).all()
    assert first_weeks(long_facility(1, 1))["approximated"].all()
    assert np.isfinite(first_weeks(long_facility())["drift"]).all()


def test_more_rounds_go_to_more_lags_to_quiet_facilities_and_to_busy_ones_under_the_log_link():
    def rounds(counts, link="log", order=1):
        return tuning._rounds(long_facility(*counts), SimpleNamespace(link=link, order=order))

    usual = rounds([1, 1])
    assert usual > 1
    assert rounds([1, 1], order=3) == usual + 2
    assert rounds([9]) > usual
    assert rounds([2] * 10) == rounds([1] * 20) == rounds([2] * 11, "linear") == usual
    assert rounds([2] * 11) == rounds([9] * 20) > usual


def test_a_textbook_start_has_up_to_three_times_the_cases_and_keeps_out_of_vague_tails():
    rng = np.random.default_rng(5)
    states = [textbook.start(facility_with(), 1, MEANS, SDS, rng) for _ in range(2000)]
    true_cases = np.array([state.true_cases for state in states])
    np.testing.assert_array_equal(true_cases.min(axis=0), np.nan_to_num(CASES))
    np.testing.assert_array_equal(true_cases.max(axis=0), 3 * np.nan_to_num(CASES))
    squares = (np.array([state.coefficients for state in states]) - MEANS) ** 2
    assert_within_error(squares.mean(axis=0) - [0.25, 0.25, 0.25, 0.04, 0.25], stats.sem(squares))


def textbook_state():
    return textbook.State(
        coefficients=MEANS.copy(),
        persistence=np.array([0.5, -0.2]),
        drift=np.array([0.3, -0.8, 0.1, 1.2, -0.4, 0.6]),
        report_odds=np.array([-1.0, 0.4, 0.2, 1.5, -0.3, 0.8]),
        true_cases=np.array([7.0, 2, 5, 13, 1, 6]),
    )


def given_noise(noise):
    """Stands in for a generator, so that a normal draw shows its mean and its spread exactly."""
    return SimpleNamespace(standard_normal=lambda size: noise)


def assert_normal(draw, x, y):
    """``draw`` turns noise into the posterior of b, where y ~ Normal(x b, 1) under a flat prior."""
    size = x.shape[1]
    mean = draw(given_noise(np.zeros(size)))
    np.testing.assert_allclose(mean, np.linalg.lstsq(x, y)[0])
    root = np.array([draw(given_noise(noise)) - mean for noise in np.eye(size)]).T
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(x.T @ x), atol=1e-12)


INNOVATIONS = (np.eye(6) - 0.5 * np.eye(6, k=-1) + 0.2 * np.eye(6, k=-2)) / PRIORS.drift_sd


def test_the_textbook_regression_treats_each_prior_as_one_more_observation():
    def draw(rng):
        return textbook.draw_regression(COVARIATES, SIGNAL, 0.7, MEANS[:3], SDS[:3], rng)

    x = np.vstack([COVARIATES / 0.7, np.diag(1 / SDS[:3])])
    assert_normal(draw, x, np.append(SIGNAL / 0.7, MEANS[:3] / SDS[:3]))


def test_the_textbook_drift_is_normal_given_omega(monkeypatch):
    monkeypatch.setattr(textbook, "polya_gamma", lambda trials, log_odds, rng: trials / 5)

    def draw(rng):
        state = textbook_state()
        textbook.update_drift(state, facility_with(), PRIORS, rng)
        return state.drift

    true_cases = textbook_state().true_cases
    trials = true_cases + PRIORS.shape
    omega = trials / 5
    observed = (true_cases - trials / 2) / omega - (0.5 + 1.2 * SIGNAL)
    x = np.vstack([np.diag(omega**0.5), INNOVATIONS])
    assert_normal(draw, x, np.append(omega**0.5 * observed, np.zeros(6)))


def test_the_textbook_link_is_a_regression_that_leaves_the_log_odds_as_they_were():
    log_odds = 0.5 + 1.2 * SIGNAL + textbook_state().drift
    line = np.column_stack([np.ones(6), SIGNAL])

    def draw(rng):
        state = textbook_state()
        textbook.update_link(state, facility_with(), PRIORS, MEANS, SDS, rng)
        np.testing.assert_allclose(line @ state.coefficients[:2] + state.drift, log_odds)
        return state.coefficients[:2]

    x = np.vstack([INNOVATIONS @ line, np.diag(1 / SDS[:2])])
    assert_normal(draw, x, np.append(INNOVATIONS @ log_odds, MEANS[:2] / SDS[:2]))


def test_the_textbook_lags_are_a_regression_on_the_past_and_stay_put_rather_than_explode():
    def draw(rng):
        state = textbook_state()
        textbook.update_persistence(state, PRIORS, rng)
        return state.persistence

    drift = textbook_state().drift
    past = np.column_stack([np.eye(6, k=-lag) @ drift for lag in (1, 2)])
    x = np.vstack([past / 0.6, np.eye(2) / 0.4])
    assert_normal(draw, x, np.append(drift / 0.6, [0.2 / 0.4] * 2))
    np.testing.assert_array_equal(draw(given_noise(np.full(2, 50))), [0.5, -0.2])


def test_the_textbook_reporting_odds_weigh_the_counts_against_their_line(monkeypatch):
    monkeypatch.setattr(textbook, "polya_gamma", lambda trials, log_odds, rng: trials / 5)
    rng = given_noise(np.zeros(3))
    rng.normal = lambda mean, sd: mean + 2 * sd
    state = textbook_state()
    textbook.update_reporting(state, facility_with(), PRIORS, MEANS, SDS, rng)

    line = COVARIATES @ MEANS[EFFECTS:]
    omega = state.true_cases / 5
    observed = (CASES - state.true_cases / 2) / omega
    gain = 1.7**2 / (1.7**2 + 1 / omega)
    expected = line + gain * (observed - line) + 2 * 1.7 * np.sqrt(1 - gain)
    expected[2] = line[2] + 2 * 1.7  # a week with no count has only its prior
    np.testing.assert_allclose(state.report_odds, expected)
