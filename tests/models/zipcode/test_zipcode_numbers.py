"""The ZIP-code model's sentences, simulated cities and study scores, checked by hand."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logit

from tests.checks import FALSE_ALARM_RATE, assert_within_error
from tests.reporting.by_hand import assert_says, same
from toolkit import zipcode
from toolkit.zipcode.analysis.study import _score
from toolkit.zipcode.report import REPORT


def short_fit(data, **options):
    with warnings.catch_warnings(action="ignore"):
        return zipcode.fit(data, draws=101, warmup=20, chains=2, seed=1, **options)


@pytest.fixture(scope="module")
def city():
    return zipcode.simulate(4, seed=1)


@pytest.fixture(scope="module")
def fit(city):
    return short_fit(city.data)


def reporting(fit, cases):
    """So many cases among 700,000, with a prevalence that is 0.002 in all but a tenth of draws."""
    data = fit.data.assign(
        cases=[cases - 9, 2, 3, 4], population=[400_000, 50_000, 150_000, 100_000]
    )
    infected = xr.full_like(fit.posterior["city_prevalence"], 0.002)
    infected[:, :10] = 0.012345
    return replace(fit, data=data, posterior=fit.posterior.assign(city_prevalence=infected))


@pytest.mark.parametrize(("cases", "rate"), [(37, "5.29"), (699, "99.9")])
def test_a_rate_under_one_in_a_thousand_is_reported_per_100_000(fit, cases, rate):
    rare = reporting(fit, cases)
    reported, estimated = rare.model.describe(rare)
    assert f"{cases} cases among 700,000 people ({rate} per 100,000)" in reported
    assert_says(estimated, (10 * 1234.5 + 91 * 200) / 101, 0.95, 200, 1230, 100_000)
    same(REPORT.answers(rare)["Infected per 100,000"][0, [0, -1]], [1234.5, 200])


def test_a_rate_of_one_in_a_thousand_is_reported_as_a_percentage(fit):
    common = reporting(fit, 700)
    assert "(0.10%)" in common.model.describe(common)[0]
    same(REPORT.answers(common)["Infected, %"][0, [0, -1]], [1.2345, 0.2])


def test_the_report_tries_a_less_accurate_survey_test_only_where_its_accuracy_is_fixed(city, fit):
    survey = pd.DataFrame({"tested": [900], "positive": [40]})
    priors = zipcode.Priors(survey_sensitivity=0.8, survey_specificity=0.98)
    first, second = REPORT.assumptions(short_fit(city.data, survey=survey, priors=priors)).values()
    assert 0.7 < first["survey_sensitivity"] < 0.8
    assert 0.97 < second["survey_specificity"] < 0.98
    assert not REPORT.assumptions(fit)


def test_the_study_scores_coverage_and_squared_error_area_by_area(fit):
    draws = xr.zeros_like(fit.posterior["prevalence"]) + np.linspace(0.1, 0.3, 101)[:, None]
    posterior = fit.posterior.assign(prevalence=draws, city_prevalence=draws.mean("zip"))
    true = ("zip", [0.102, 0.25, 0.11, 0.4])
    truth = xr.Dataset({"prevalence": true, "city_prevalence": 0.23}, {"zip": draws["zip"]})
    scores = _score(replace(fit, posterior=posterior), truth)
    assert scores["coverage"] == 0.5
    same(scores["mean_squared_error"], (0.098**2 + 0.05**2 + 0.09**2 + 0.2**2) / 4)
    same([scores["estimate"], scores["true_prevalence"]], [0.2, 0.23])


@pytest.fixture(scope="module")
def large():
    codes = np.arange(1, 5001)
    areas = pd.DataFrame(
        {
            "zip": (10_000 + codes).astype(str),
            "population": 3000 + codes,
            "deprivation": (codes % 17) ** 2,
        }
    )
    return zipcode.simulate(
        areas, intercept=-2, effect=-0.3, sensitivity=0.35, specificity=0.97, seed=1
    )


def test_simulated_areas_draw_their_own_intercepts_and_effects_as_in_the_paper(large):
    deprivation = stats.zscore(large.data["deprivation"].to_numpy(), ddof=1)
    residuals = logit(large.truth["prevalence"].to_numpy()) - (-2 - 0.3 * deprivation)
    z = residuals / np.hypot(0.1, 0.04 * deprivation)
    assert stats.kstest(z, "norm").pvalue > FALSE_ALARM_RATE
    assert_within_error(
        np.mean(residuals**2) - 1 / large.truth["precision"].item(), stats.sem(residuals**2)
    )


def test_simulated_sensitivities_are_beta_about_the_asked_mean(large):
    sensitivities = large.truth["sensitivity"].to_numpy()
    assert stats.kstest(sensitivities, stats.beta(3.5, 6.5).cdf).pvalue > FALSE_ALARM_RATE


def test_simulated_cases_are_true_and_false_positives_together(large):
    prevalence = large.truth["prevalence"].to_numpy()
    people = large.data["population"].to_numpy()
    rate = prevalence * large.truth["sensitivity"].to_numpy() + (1 - prevalence) * 0.03
    exact = stats.binom(people, rate)
    assert_within_error(large.data["cases"].sum() - exact.mean().sum(), np.sqrt(exact.var().sum()))
    same(large.truth["city_prevalence"], prevalence @ people / people.sum())


def test_made_up_areas_are_numbered_from_one_and_have_the_asked_mean_population():
    data = zipcode.simulate(400, population=900, seed=1).data
    assert data["zip"].iloc[[0, -1]].tolist() == ["00001", "00400"]
    assert_within_error(data["population"].mean() - 900.5, stats.sem(data["population"]))


@pytest.mark.parametrize(
    ("name", "allowed", "refused"),
    [
        ("areas", 2, 1),
        ("population", 1, 0),
        ("intercept", -30, -30.5),
        ("effect", 30, 30.5),
        ("specificity", 1, 1.01),
        ("specificity", 0, -0.01),
    ],
)
def test_simulate_takes_a_value_at_its_limit_and_refuses_one_beyond(name, allowed, refused):
    small = {"areas": 3, "seed": 1}
    assert zipcode.simulate(**small | {name: allowed}).data["population"].min() >= 1
    with pytest.raises(ValueError, match=name):
        zipcode.simulate(**small | {name: refused})
