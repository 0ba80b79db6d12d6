"""What all five general forms promise."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import toolkit
from benchmarks.cases import REFERENCES
from tests.checks import REFERENCE, assert_agrees, read_reference
from tests.models.test_every_model import assert_same_fit
from tests.reporting.by_hand import middle_95, pooled, same
from toolkit import betabinomial, pogit, prison, svi2rt
from toolkit.core.inference.fit import priors_in_use

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning"
)


@pytest.fixture(scope="module", params=toolkit.models.NAMES)
def fit(request):
    name = request.param
    table = pd.read_csv(REFERENCE / f"{name}-general-input.csv", dtype={"zip": str})
    options = REFERENCES[f"{name}-general"].make()[1]
    return toolkit.models.find(name).fit(table, seed=1, draws=2000, max_draws=8000, **options)


def test_it_agrees_with_nuts(fit):
    assert_agrees(fit.posterior, read_reference(f"{fit.model.name}-general.csv"))
    assert fit.converged and fit.concerns == ()


def test_it_is_saved_whole_and_every_tool_works(fit, tmp_path):
    small = fit.refit(draws=60, chains=2)
    small.save(tmp_path / "fit.nc")
    assert_same_fit(toolkit.load(tmp_path / "fit.nc").refit(), small)
    assert np.isfinite(toolkit.loo(small).elpd)
    assert len(toolkit.contraction(small, draws=100)) and len(toolkit.prior_shift(small).columns)
    assert set(priors_in_use(small)) <= set(fit.model.report.words)


def test_a_refit_from_the_papers_form_leaves_its_assumptions_behind(fit):
    wanted = REFERENCES[f"{fit.model.name}-general"].make()[1] | {"draws": 10, "chains": 1}
    shared = {name: v for name, v in wanted.items() if name not in ("form", "found", "survey")}
    paper = fit.model.fit(fit.data, seed=1, **shared)
    changes = {name: v for name, v in wanted.items() if name not in shared}
    assert_same_fit(paper.refit(**changes), fit.model.fit(fit.data, seed=1, **wanted))


def assert_covers(draws, truth):
    low, _, high = middle_95(pooled(draws))
    assert low < truth < high


@pytest.mark.parametrize("people", [500, 1_000_000])
def test_prisons_of_any_size_keep_the_whole_width_of_one_shared_belief(people):
    rng, week = np.random.default_rng(1), np.tile(np.arange(25), 8)
    rate = np.exp(-5.5 + np.sin(week / 4 + np.arange(8).repeat(25)))
    infected = rng.poisson(people * rate)
    table = {"facility": np.arange(8).repeat(25), "week": week, "wastewater": 1e9 * rate}
    table["cases"] = rng.binomial(infected, 0.2)
    fit = prison.fit(pd.DataFrame(table), found=(0.1, 0.3), draws=500, seed=1)
    assert_covers(fit.posterior["total_cases"].sum("facility"), infected.sum())
    # The counts say nothing about the share, so its posterior is its prior.
    prior = {"mean": logit([0.1, 0.3]).mean(), "sd": np.ptp(logit([0.1, 0.3])) / 2 / 1.959964}
    assert_agrees(fit.posterior, pd.DataFrame(prior | {"mcse_mean": 0}, ["reporting_intercept"]))
    assert fit.concerns == ()


def test_large_counts_in_one_period_converge_and_a_low_belief_has_no_floor():
    rng = np.random.default_rng(1)
    infected = rng.poisson(3e5 * rng.lognormal(0, 0.4, 40))
    table = pd.DataFrame({"area": range(40), "population": 10**7})
    fit = pogit.fit(
        table.assign(cases=rng.binomial(infected, 0.02)), found=(0.01, 0.04), max_draws=4000, seed=1
    )
    assert_covers(fit.posterior["missed_cases"].sum("area"), 0.98 * infected.sum())
    assert fit.converged and (fit.options["family"], fit.options["robust"]) == ("negbin", False)
    chosen = fit.refit(family="poisson", robust=True, guessing=toolkit.Beta(1, 999), draws=10)
    assert "guessing" in chosen.posterior and "overdispersion" not in chosen.posterior


def test_tests_that_follow_cases_raise_a_concern():
    table = pogit.simulate(15, 10, incidence=3e-3, tests_effect=0, family="negbin", seed=1).data
    table["tests"] = np.log((table["cases"] + 1) / table["population"])
    fit = pogit.fit(table, detection=["tests"], found=(0.55, 0.85), draws=300, seed=1)
    assert "outbreaks drive tests" in fit.concerns[0]


def test_a_long_survey_from_any_immunity_and_what_follows_from_it():
    dates = pd.date_range("2021-01-01", periods=5, freq="120D")
    share = np.array([0.35, 0.38, 0.55, 0.58, 0.8])  # two waves
    table = pd.DataFrame({"date": dates, "tested": 1500, "positive": (1500 * 0.95 * share).round()})
    priors = svi2rt.Priors(sensitivity=0.95, specificity=1)
    fit = svi2rt.fit(table, form="general", priors=priors, chains=2, seed=1)
    for date, true in zip(dates, share, strict=True):
        assert_covers(fit.posterior["seroprevalence"].sel(date=date), true)
    assert (fit.options["vaccination_rate"], fit.options["variant_seed"], fit.concerns) == (
        0,
        0,
        (),
    )
    daily = svi2rt.trajectories(fit, end="2022-08-01")
    same(daily["seroprevalence"].sel(date=dates), fit.posterior["seroprevalence"])
    same(1 - daily["susceptible"].sel(date=dates[-1]), fit.posterior["ever_infected"])
    vaccinated = svi2rt.trajectories(fit, vaccination_rate=0.01)["seroprevalence"]
    assert (vaccinated < daily["seroprevalence"]).sel(date=dates[1]).all()
    assert fit.refit(variant_advantage=1.5, variant_seed=0.001, draws=10).options["variant_seed"]


def test_weeks_are_weeks_and_the_base_positivity_plays_no_part():
    daily = betabinomial.simulate(5, 12, seed=1).data
    weekly = daily.assign(date=daily["date"].min() + 7 * (daily["date"] - daily["date"].min()))
    how = {"form": "general", "covariates": ["suppression"], "draws": 20, "chains": 1, "seed": 1}
    first = betabinomial.fit(daily, **how)
    second = betabinomial.fit(weekly, priors=betabinomial.Priors(base_positivity=0.9), **how)
    same(second.posterior["finding_x_time_effect"], first.posterior["finding_x_time_effect"])


def test_a_region_that_builds_laboratories_is_not_taken_for_one_with_a_growing_epidemic():
    rng, u = np.random.default_rng(1), np.arange(20) / 20
    funding = rng.normal(size=(12, 1))
    tests = rng.poisson(3000 * np.exp((1.5 + 0.7 * funding) * u))
    table = pd.DataFrame({"tests": tests.ravel(), "cases": rng.binomial(tests, 0.1).ravel()})
    table["region"], table["funding"] = np.arange(12).repeat(20), funding.repeat(20)
    table["date"] = np.tile(pd.date_range("2021-01-01", periods=20), 12)
    fit = betabinomial.fit(
        table.assign(population=10**6), form="general", covariates="funding", seed=1
    )
    assert abs(pooled(fit.posterior["finding_x_time_effect"]).mean()) < 0.05


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (prison, {"link": "linear"}, "has the log link"),
        (prison, {"method": "textbook"}, "leave out method"),
        (betabinomial, {"link": "rate"}, "has the logit link"),
        (betabinomial, {"scale_prior": True}, "no scale prior"),
        (betabinomial, {"priors": betabinomial.Priors(finding=toolkit.Gamma(2, 2))}, "fixed at 1"),
        (pogit, {"form": "paper", "found": (0.1, 0.2)}, "takes no found"),
        (svi2rt, {"form": "genral"}, "'paper' or 'general'"),
    ],
)
def test_what_a_general_form_cannot_use_is_refused(model, options, words):
    with pytest.raises(ValueError, match=words):
        model.fit(model.simulate(seed=1).data, **{"form": "general"} | options)
