"""What is worked out from a fit, against brute force and textbook formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import toolkit
from tests.checks import FALSE_ALARM_RATE, assert_within_error
from toolkit import DataError, DataWarning, svi2rt
from toolkit.svi2rt.analysis.linear import draw_correlation, pearson
from toolkit.svi2rt.model import PARAMETERS

START = pd.Timestamp("2021-04-23")


def rerun(fit, chain, draw, **changes):
    """The epidemic of one posterior draw, by way of the simulator."""
    values = {name: fit.posterior[name][chain, draw].item() for name in PARAMETERS}
    return svi2rt.simulate(**values, **changes, seed=1).epidemic


@pytest.fixture(scope="module")
def known(sim, fit):
    """A fit whose every draw is the truth, so that only a regression's own error is left."""
    truth = {name: xr.full_like(fit.posterior[name], sim.truth[name].item()) for name in PARAMETERS}
    return replace(fit, posterior=xr.Dataset(truth))


def assert_uniform(probabilities):
    assert stats.kstest(np.ravel(probabilities), "uniform").pvalue > FALSE_ALARM_RATE


def test_trajectories_follow_each_draw(fit):
    curves = svi2rt.trajectories(fit)
    xr.testing.assert_allclose(curves.isel(chain=3, draw=5, drop=True), rerun(fit, 3, 5))
    surveyed = curves["seroprevalence"].sel(date=fit.posterior["date"])
    xr.testing.assert_allclose(surveyed, fit.posterior["seroprevalence"])
    at_start = 1 - curves["susceptible"].isel(date=0, drop=True)
    since = curves["incidence"].isel(date=slice(-1)).sum("date")
    xr.testing.assert_allclose(at_start + since, fit.posterior["ever_infected"])


def test_trajectories_as_counts_and_into_the_future(fit):
    counts = svi2rt.trajectories(fit, population=1000, end="2021-10-01")
    assert counts.indexes["date"][-1] == pd.Timestamp("2021-10-01")
    shares = svi2rt.trajectories(fit)
    xr.testing.assert_allclose(counts.sel(date=shares["date"]), 1000 * shares)
    with pytest.raises(ValueError, match="from day 0"):
        svi2rt.trajectories(fit, end="2021-01-01")


def test_the_variants_cross_when_the_formula_says(known):
    # With a steady force of infection, log(I2 / I1) rises by (advantage - 1) * beta a day.
    steady = known.posterior.assign(beta_vaccinated=known.posterior["beta"])
    steady = steady.assign({name: 1e-9 * steady[name] for name in ("rho", "epsilon", "psi")})
    day = svi2rt.crossing_day(replace(known, posterior=steady))
    np.testing.assert_allclose(day, np.log(1000) / (0.5 * 0.384), rtol=1e-4)
    assert svi2rt.crossing_day(known, end="2021-05-01").isnull().all()
    ahead = replace(known, options=known.options | {"variant_seed": 2.0})
    assert (svi2rt.crossing_day(ahead) == 0).all()


def test_the_sweep_changes_only_the_advantage(fit):
    sweep = svi2rt.advantage_sweep(fit, [1.5, 2])
    r0 = sweep["reproduction_number"]
    np.testing.assert_allclose(r0[1], 2 * fit.posterior["beta"] / fit.posterior["gamma"])
    expected = rerun(fit, 1, 9, variant_advantage=2)["prevalence"]
    np.testing.assert_allclose(sweep["prevalence"][1, 1, 9], expected)


def test_reported_cases_give_back_the_share_reported(sim, known):
    comparison = svi2rt.compare_reported(known, sim.reported, population=sim.population)
    share = comparison["share_reported"][0, 0].item()
    assert_within_error(np.array([share - 0.2]), 0.2 / np.sqrt(sim.reported["cases"].sum()))
    week = sim.epidemic["incidence"].sel(date=slice("2021-04-30", "2021-05-06")).sum().item()
    assert comparison["estimated"][0, 0, 1].item() == pytest.approx(sim.population * week)


def test_reported_periods_must_be_whole_and_apart(fit):
    daily = pd.DataFrame({"date": pd.date_range("2021-04-20", periods=9), "cases": 5})
    with pytest.raises(DataError, match="period=1"):
        svi2rt.compare_reported(fit, daily, population=1000)
    assert svi2rt.compare_reported(fit, daily, population=1000, period=1).sizes["date"] == 6
    with pytest.raises(DataError, match="wholly between"):
        svi2rt.compare_reported(fit, daily[:1], population=1000)


@pytest.mark.parametrize("normalise", [True, False])
def test_given_the_epidemic_the_broken_stick_is_students_t(sim, known, normalise):
    options = {"normalise": normalise, "break_date": "2021-06-05", "seed": 1}
    draws = svi2rt.regress_wastewater(known, sim.wastewater, **options).posterior
    samples, days = sim.wastewater, sim.epidemic.to_dataframe()
    signal = (samples["n1"] / (samples["pmmov"] if normalise else 1)).groupby(samples["date"])
    early = days.index < "2021-06-05"
    columns = [days["first_variant"] * early, days["second_variant"] * ~early, signal.mean()]
    table = pd.concat(columns, axis=1, sort=True)
    weekly = table.groupby(np.round((table.index - START).days / 7)).mean().to_numpy()
    design, free = np.column_stack([np.ones(len(weekly)), weekly[:, :2]]), len(weekly) - 3
    estimate, (squares,), *_ = np.linalg.lstsq(design, weekly[:, 2])
    error = np.sqrt(squares / free * np.diag(np.linalg.inv(design.T @ design)))
    for i, name in enumerate(["intercept", "first_slope", "second_slope"]):
        assert_uniform(stats.t(free, estimate[i], error[i]).cdf(draws[name]))
    assert_uniform(stats.chi2(free).cdf(squares / draws["sigma"] ** 2))


def test_an_uncertain_epidemic_widens_the_slope(sim, known, stick):
    sure = svi2rt.regress_wastewater(known, sim.wastewater, seed=1).summary().loc["second_slope"]
    unsure = stick.summary().loc["second_slope"]
    assert unsure["upper"] - unsure["lower"] > 2 * (sure["upper"] - sure["lower"])
    assert unsure["lower"] < 0.4 < unsure["upper"]


@pytest.mark.parametrize("change", [{"variant_seed": 0.0}, {"variant_advantage": 1.0}])
def test_without_a_crossing_there_is_one_slope(sim, fit, change):
    single = replace(fit, options=fit.options | change)
    regression = svi2rt.regress_wastewater(single, sim.wastewater, seed=1)
    assert list(regression.summary().index) == ["intercept", "slope", "sigma"]
    assert "one slope" in repr(regression)
    assert list(svi2rt.correlations(regression, seed=1).index) == ["prevalence"]
    assert svi2rt.counterfactuals(single, regression)["wastewater"].notnull().all()


def test_samples_that_are_left_out_are_announced(sim, fit):
    samples = sim.wastewater.assign(n1=sim.wastewater["n1"].mask(lambda n1: n1.index == 4))
    with pytest.warns(DataWarning, match="empty cell.*2021-04-26"):
        regression = svi2rt.regress_wastewater(fit, samples, end="2021-08-31", seed=1)
    assert regression.notes[0].startswith("3 samples lie outside")


def test_bad_wastewater_is_explained(sim, fit):
    with pytest.raises(DataError, match="at least 5 weeks"):
        svi2rt.regress_wastewater(fit, sim.wastewater[:12])
    with pytest.raises(DataError, match="at least 5 weeks"):
        svi2rt.regress_wastewater(fit, sim.wastewater, end="2021-04-23")
    with pytest.raises(DataError, match="cannot be divided by"):
        svi2rt.regress_wastewater(fit, sim.wastewater.assign(pmmov=0))
    with pytest.raises(ValueError, match="two weeks of samples on each side"):
        svi2rt.regress_wastewater(fit, sim.wastewater, break_date="2021-04-24")


def test_admissions_recover_the_simulated_lag(sim, stick, line):
    fits = [svi2rt.regress_admissions(stick, sim.admissions, lag=lag) for lag in range(5)]
    assert np.argmax([fit.r_squared for fit in fits]) == 1
    slope = line.summary().loc["slope"]
    assert slope["lower"] < 0.18 < slope["upper"]
    student = stats.t(len(line.weeks) - 2, slope["estimate"], slope["standard_error"])
    assert_uniform(student.cdf(line.posterior["slope"]))


def test_one_seed_leaves_the_two_regressions_independent(sim, known):
    stick = svi2rt.regress_wastewater(known, sim.wastewater, seed=1)
    line = svi2rt.regress_admissions(stick, sim.admissions, seed=1)
    r = xr.corr(stick.posterior["sigma"], line.posterior["sigma"]).item()
    assert_within_error(np.array([r]), 1 / np.sqrt(line.posterior["sigma"].size))


def test_missing_admissions_are_announced_or_refused(sim, fit, stick):
    assert "no admissions" in svi2rt.regress_admissions(stick, sim.admissions[:70]).notes[0]
    with pytest.raises(DataError, match="Weeks found: 0"):
        svi2rt.regress_admissions(stick, sim.admissions, lag=60)
    with pytest.raises(TypeError, match="regress_wastewater"):
        svi2rt.regress_admissions(fit, sim.admissions)


def test_subsamples_shrink_and_scatter(line):
    study = svi2rt.subsample_study(line, shares=[1, 0.33], repeats=200, seed=1)
    whole, third = (rows for _, rows in study.groupby("share", sort=False))
    slope = line.summary().loc["slope"]
    np.testing.assert_allclose(whole["r_squared"], line.r_squared)
    np.testing.assert_allclose(whole["f_statistic"], slope["t"] ** 2)
    np.testing.assert_allclose(whole["p_value"], slope["p_value"])
    assert set(third["weeks"]) == {6}
    assert third["r_squared"].min() < line.r_squared < third["r_squared"].max()
    with pytest.raises(ValueError, match="leaves 2 of the 20 weeks"):
        svi2rt.subsample_study(line, shares=[0.1])


@pytest.mark.parametrize(("true", "pairs"), [(0.8, 6), (-0.3, 19), (0.0, 3)])
def test_intervals_for_a_correlation_have_their_stated_coverage(true, pairs):
    rng = np.random.default_rng(1)
    x, y = rng.multivariate_normal([0, 0], [[1, true], [true, 1]], (pairs, 2000)).T
    draws = draw_correlation(np.tile(pearson(x, y), (400, 1)), pairs, rng)
    assert_uniform(((draws < true).sum(axis=0) + rng.random(2000)) / 401)


def test_correlations_split_the_weeks_at_the_break(line):
    table = svi2rt.correlations(line, seed=1)
    assert list(table["weeks"]) == [20, 6, 14, 20]
    assert table["lower"]["admissions"] < np.sqrt(line.r_squared) < table["upper"]["admissions"]


def test_counterfactuals_follow_one_draw_from_infection_to_hospital(fit, stick, line):
    world = svi2rt.counterfactuals(fit, line).sel(scenario="no vaccine", chain=1, draw=4)
    epidemic = rerun(fit, 1, 4, vaccination_rate=0)
    sewer, ward = stick.posterior.sel(chain=1, draw=4), line.posterior.sel(chain=1, draw=4)
    level = sewer["intercept"] + sewer["first_slope"] * epidemic["first_variant"]
    level = (level + sewer["second_slope"] * epidemic["second_variant"]).clip(0)
    np.testing.assert_allclose(world["incidence"], epidemic["incidence"])
    np.testing.assert_allclose(world["wastewater"], level)
    later = ward["intercept"] + ward["slope"] * level[:-7]
    np.testing.assert_allclose(world["admissions"][7:], later)
    counts = stick.predict(svi2rt.trajectories(fit, population=500, vaccination_rate=0))
    np.testing.assert_allclose(counts[1, 4], level)


def test_effects_compare_the_right_areas(known):
    table = svi2rt.effects(svi2rt.counterfactuals(known)).loc["incidence"]
    vaccine, variant = {"vaccination_rate": 0}, {"variant_seed": 0}
    contrasts = {
        "no vaccine": (vaccine, {}),
        "no vaccine, given no variant": (vaccine | variant, variant),
        "no variant": (variant, {}),
        "no variant, given no vaccine": (vaccine | variant, vaccine),
    }
    for name, changes in contrasts.items():
        without, base = (rerun(known, 0, 0, **c)["incidence"].sum().item() for c in changes)
        assert table["change"][name] == pytest.approx(without / base - 1)
        assert table["difference"][name] == pytest.approx(without - base)


def test_a_vaccine_helps_only_in_draws_where_it_protects(fit):
    table = svi2rt.effects(svi2rt.counterfactuals(fit))
    protects = (fit.posterior["beta_vaccinated"] < fit.posterior["beta"]).mean().item()
    higher = table["probability_higher"]["incidence", "no vaccine, given no variant"]
    assert higher == pytest.approx(protects)


def test_a_rate_replaces_the_whole_coverage(fit):
    covered = {"vaccination_rate": None, "coverage": {"2021-04-23": 0.9}}
    other = replace(fit, options=fit.options | covered)
    assert (svi2rt.trajectories(other)["vaccinated"][..., 0] > 0.8).all()
    changes = {"vaccination_rate": 0.02, "variant_advantage": 1.2, "variant_seed": 0.01}
    changed = svi2rt.trajectories(other, **changes).isel(chain=0, draw=3, drop=True)
    xr.testing.assert_allclose(changed, rerun(fit, 0, 3, **changes))


def test_every_table_may_have_its_own_headers(sim, fit, stick, line):
    def renamed(table, name):
        return {"data": table.rename(columns={name: "Mine"}), "columns": {name: "Mine"}}

    again = svi2rt.regress_wastewater(fit, **renamed(sim.wastewater, "n1"), seed=1)
    assert again.posterior.identical(stick.posterior)
    again = svi2rt.regress_admissions(stick, **renamed(sim.admissions, "admission_rate"), seed=1)
    assert again.posterior.identical(line.posterior)
    cases = svi2rt.compare_reported(fit, **renamed(sim.reported, "cases"), population=1000)
    assert list(cases["reported"]) == list(sim.reported["cases"])


def test_effects_over_chosen_dates(fit):
    early = svi2rt.counterfactuals(fit).sel(date=slice("2021-06-01"))
    shorter = svi2rt.counterfactuals(fit, end="2021-06-01")
    pd.testing.assert_frame_equal(svi2rt.effects(early), svi2rt.effects(shorter))
    with pytest.raises(ValueError, match="all four"):
        svi2rt.effects(early.isel(scenario=[0, 1]))


def test_bad_values_are_explained(sim, fit, line):
    for message, call in {
        "population must be": lambda: svi2rt.compare_reported(fit, sim.reported, population=None),
        "period must be": lambda: svi2rt.compare_reported(fit, [], population=9, period=0),
        "True or False": lambda: svi2rt.regress_wastewater(fit, sim.wastewater, normalise="no"),
        "advantages must be a list": lambda: svi2rt.advantage_sweep(fit, 2),
        "lag must be": lambda: svi2rt.regress_admissions(line.wastewater, sim.admissions, lag=-1),
        "repeats must be": lambda: svi2rt.subsample_study(line, repeats=0),
        "0.5 for half": lambda: svi2rt.subsample_study(line, shares=[50]),
        "seed must be": lambda: svi2rt.posterior_predictive(fit, seed=-1),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_the_wrong_kind_of_result_is_explained(sim, fit, stick, line):
    for message, call in {
        "svi2rt.fit": lambda: svi2rt.counterfactuals(sim, stick),
        r"wastewater\(...\) or regress_admissions": lambda: svi2rt.correlations(fit),
        "regress_admissions.*not a Wastewater": lambda: svi2rt.subsample_study(stick),
        "counterfactuals.*not a Fit": lambda: svi2rt.effects(fit),
        "trajectories.*not a Fit": lambda: stick.predict(fit),
        "regression's predict": lambda: line.predict(sim.epidemic),
    }.items():
        with pytest.raises(TypeError, match=message):
            call()


def test_a_regression_serves_only_its_own_fit(fit, known, stick, tmp_path):
    with pytest.raises(ValueError, match="another fit"):
        svi2rt.counterfactuals(known, stick)
    fit.save(tmp_path / "fit.nc")
    assert "wastewater" in svi2rt.counterfactuals(toolkit.load(tmp_path / "fit.nc"), stick)
