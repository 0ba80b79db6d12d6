"""SVI2RT's simulated tables, weekly means and regressions, against hand arithmetic and SciPy."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.checks import FALSE_ALARM_RATE, assert_within_error
from tests.reporting.by_hand import assert_says, middle_95, pooled, same
from toolkit import DataError, svi2rt
from toolkit.svi2rt import simulation
from toolkit.svi2rt.analysis import linear, weekly
from toolkit.svi2rt.options import Options
from toolkit.svi2rt.report import REPORT

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")

START = pd.Timestamp("2021-04-23")


def on_days(days):
    return START + pd.to_timedelta(list(days), "D")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def short(sim):
    with warnings.catch_warnings(action="ignore"):
        return svi2rt.fit(sim.data, draws=20, warmup=50, chains=2, seed=1, progress=False)


@pytest.fixture(scope="module")
def sewers(sim, short):
    return svi2rt.regress_wastewater(short, sim.wastewater, break_date="2021-07-02", seed=1)


@pytest.fixture(scope="module")
def hospital(sim, sewers):
    return svi2rt.regress_admissions(sewers, sim.admissions, lag=3, seed=1)


def test_simulated_wastewater_is_on_average_the_concentration_whatever_the_dilution(rng):
    concentration = pd.Series(np.linspace(0.002, 0.03, 7000), on_days(range(7000)))
    samples = simulation._sample_sewers(concentration, rng)
    error = samples["n1"] / samples["pmmov"] / samples["date"].map(concentration)
    assert_within_error(error.mean() - 1, stats.sem(error))
    assert stats.spearmanr(error, samples["pmmov"]).pvalue > FALSE_ALARM_RATE


def test_three_simulated_sites_are_sampled_twice_a_week(sim):
    week = (sim.wastewater["date"] - START).dt.days // 7
    samples = sim.wastewater.groupby([week, "site"]).size().unstack()
    assert samples.iloc[:-1].to_numpy().tolist() == [[2, 2, 2]] * 19
    assert sim.wastewater["date"].max() == sim.data["date"].max()


def test_each_simulated_variant_sheds_at_its_own_rate():
    sim = svi2rt.simulate(shedding=(30, 900), seed=1)
    shed = (30 * sim.epidemic["first_variant"] + 900 * sim.epidemic["second_variant"]).to_series()
    samples = sim.wastewater
    error = samples["n1"] / samples["pmmov"] / samples["date"].map(shed)
    assert_within_error(error.mean() - 1, stats.sem(error))


def test_simulated_admissions_are_a_rate_per_100_000_that_rises_a_week_after_the_wastewater(rng):
    concentration = pd.Series(0.0, on_days(range(20)))
    concentration.iloc[4] = 0.01
    rates = simulation._admit(concentration, 10**14, rng)["admission_rate"]
    # The paper's Table 12 has about 13 per 100,000 with clean water, and a slope of about 0.18.
    same(rates, np.where(np.arange(20) == 11, 193, 13))


def test_simulated_admissions_last_long_enough_for_a_lag_of_four_weeks(sim, sewers):
    assert len(svi2rt.regress_admissions(sewers, sim.admissions, lag=4, seed=1).weeks) == 20


def test_simulated_reports_are_a_share_of_each_whole_weeks_infections():
    sim = svi2rt.simulate(4, population=10**9, share_reported=0.35, seed=1)
    incidence = sim.epidemic["incidence"].to_numpy()
    expected = 0.35e9 * np.array([incidence[day : day + 7].sum() for day in (0, 7, 14)])
    assert list(sim.reported["date"]) == list(on_days([0, 7, 14]))
    assert_within_error(sim.reported["cases"] - expected, np.sqrt(expected))


def test_a_simulated_survey_has_false_positives_and_false_negatives():
    sim = svi2rt.simulate(5, tested=10**7, sensitivity=0.7, specificity=0.9, seed=1)
    true = sim.truth["seroprevalence"].to_numpy()
    exact = stats.binom(10**7, 0.7 * true + 0.1 * (1 - true))
    assert_within_error(sim.data["positive"] - exact.mean(), exact.std())


def test_a_day_belongs_to_the_nearest_week():
    days = np.arange(-12, 40)
    assert weekly.week_of(days).tolist() == [round(day / 7) for day in days]


SAMPLES = pd.DataFrame(
    {
        "date": on_days([4, 0, 0, 3, -1, 10, 11, 5]),
        "n1": [0, 2, 12, 35, 99, 4.5, 99, np.nan],
        "pmmov": [3, 2, 4, 5, 1, 0.25, 0, 2],
    }
)


def weekly_means(samples, normalise=True):
    return weekly.weekly_wastewater(samples, START, on_days([10])[0], normalise, None)


@pytest.mark.parametrize(("normalise", "means"), [(True, [4.5, 9]), (False, [21, 2.25])])
def test_weekly_wastewater_averages_by_date_and_then_by_week(normalise, means):
    signal, notes = weekly_means(SAMPLES, normalise)
    assert signal.to_dict() == dict(enumerate(means))
    assert notes[0].startswith("2 samples lie outside 2021-04-23 to 2021-05-03")
    assert "left out for an empty cell" in notes[1]


@pytest.mark.parametrize(("column", "value"), [("pmmov", -0.5), ("pmmov", 0), ("n1", -0.5)])
def test_weekly_wastewater_refuses_an_impossible_concentration(column, value):
    samples = SAMPLES.copy()
    samples.loc[3, column] = value
    with pytest.raises(DataError, match=column):
        weekly_means(samples)


def test_weekly_wastewater_leaves_out_a_sample_with_no_pmmov():
    samples = SAMPLES.copy()
    samples.loc[3, "pmmov"] = np.nan
    assert weekly_means(samples)[0].to_dict() == {0: 2, 1: 9}


def test_weekly_admissions_are_a_share_of_residents_in_the_weeks_asked_for():
    data = pd.DataFrame(
        {"date": on_days([11, -2, 0, 3, 4, 17, 12]), "admission_rate": [30, 99, 0, 5, 99, 50, None]}
    )
    rates, _ = weekly.weekly_admissions(data, START, pd.Index([0, 2]), None)
    assert rates.to_dict() == pytest.approx({0: 2.5e-5, 2: 4e-4})
    with pytest.raises(DataError, match="admission_rate"):
        weekly.weekly_admissions(data.fillna(-0.5), START, pd.Index([0, 2]), None)


def test_printed_admissions_give_the_weeks_the_lag_in_days_and_r_squared(hospital):
    line = stats.linregress(hospital.weeks["wastewater"], hospital.weeks["admissions"])
    assert_says(repr(hospital).splitlines()[0], 20, 21, line.rvalue**2)


def test_admissions_stand_beside_the_wastewater_of_so_many_weeks_before(sewers):
    data = pd.DataFrame({"date": on_days(range(14, 49, 7)), "admission_rate": [3, 9, 4, 8, 6]})
    result = svi2rt.regress_admissions(sewers, data, lag=2, seed=1)
    same(result.weeks["admissions"], [3e-5, 9e-5, 4e-5, 8e-5, 6e-5])
    same(result.weeks["wastewater"], sewers.weeks["wastewater"][:5])
    assert result.notes == ("Weeks of wastewater with no admissions to match: 15.",)
    with pytest.raises(DataError, match=r"14 days later.*Weeks found: 4"):
        svi2rt.regress_admissions(sewers, data.iloc[:4], lag=2)


def test_the_summary_of_admissions_is_least_squares_with_students_t(hospital):
    weeks = pd.DataFrame({"wastewater": [2, 7, 3, 9, 4, 5], "admissions": [8, 3, 4, 5, 9, 2]})
    (slope, intercept), covariance = np.polyfit(
        weeks["wastewater"], weeks["admissions"], 1, cov=True
    )
    estimate = np.array([intercept, slope])
    error = np.sqrt(np.diag(covariance))[::-1]
    table = replace(hospital, weeks=weeks).summary()
    same(table[["lower", "upper"]].T, stats.t(4, estimate, error).interval(0.95))
    same(table["t"], estimate / error)
    same(table["p_value"], stats.f.sf((estimate / error) ** 2, 1, 4))


def test_predicted_admissions_lag_the_wastewater_and_never_fall_below_zero(hospital):
    line = replace(hospital, posterior=xr.Dataset({"intercept": -3.0, "slope": 2.5}))
    predicted = line.predict(xr.DataArray(np.arange(25.0), dims="date"))
    same(predicted, [np.nan] * 21 + [0, 0, 2, 4.5])


def test_a_subsample_of_every_week_has_the_whole_regressions_test(hospital):
    line = stats.linregress(hospital.weeks["wastewater"], hospital.weeks["admissions"])
    table = svi2rt.subsample_study(hospital, shares=[1, 0.15, 0.39], repeats=1, seed=1)
    assert table["weeks"].tolist() == [20, 3, 7]
    same(
        table.loc[0, ["r_squared", "f_statistic"]],
        [line.rvalue**2, (line.slope / line.stderr) ** 2],
    )
    same(np.log(table.loc[0, "p_value"]), np.log(line.pvalue))
    with pytest.raises(ValueError, match="leaves 2 of the 20 weeks"):
        svi2rt.subsample_study(hospital, shares=[0.149])


def test_predicted_wastewater_gives_each_variant_its_slope_in_shares_or_in_people(short, sewers):
    line = xr.Dataset({"intercept": -0.004, "first_slope": 3.0, "second_slope": 0.7})
    shares = svi2rt.trajectories(short)
    expected = np.maximum(3 * shares["first_variant"] + 0.7 * shares["second_variant"] - 0.004, 0)
    stick = replace(sewers, posterior=line)
    same(stick.predict(shares), expected)
    same(stick.predict(svi2rt.trajectories(short, population=5000)), expected)


def test_a_weeks_prevalence_is_the_mean_of_its_days(short, sewers):
    daily = pooled(svi2rt.trajectories(short)["prevalence"])
    by_week = pooled(sewers.weeks["prevalence"])
    same(by_week[:, 0], daily[:, :4].mean(axis=1))
    same(by_week[:, 2], daily[:, 11:18].mean(axis=1))
    assert repr(sewers).startswith("N1/PMMoV on prevalence: 20 weeks, a break on 2021-07-02")


@pytest.mark.parametrize(("allowed", "refused"), [(8, 7), (126, 127)])
def test_a_break_needs_two_weeks_on_each_side(sim, short, allowed, refused):
    inside, outside = on_days([allowed, refused]).strftime("%Y-%m-%d")
    stick = svi2rt.regress_wastewater(short, sim.wastewater, break_date=inside, seed=1)
    assert stick.break_date == pd.Timestamp(inside)
    with pytest.raises(ValueError, match="two weeks of samples"):
        svi2rt.regress_wastewater(short, sim.wastewater, break_date=outside)


def test_pearson_is_scipys_for_each_row(rng):
    x, y = rng.normal(3, 2, (2, 4, 6))
    same(linear.pearson(x, y), stats.pearsonr(x, y, axis=-1).statistic)


def test_the_table_of_counterfactuals_gives_percentages_and_changes_in_points(short):
    fitted = 100 * pooled(svi2rt.trajectories(short)["incidence"]).sum(axis=1)
    without = 100 * pooled(svi2rt.trajectories(short, variant_seed=0)["incidence"]).sum(axis=1)
    table = REPORT.tables["counterfactuals"](short).table.set_index("Scenario")
    median_first = [1, 0, 2]
    assert list(table.index) == ["As fitted", "No vaccine", "No variant", "Neither"]
    same(table.loc["No variant"].iloc[:3], middle_95(without)[median_first])
    same(table.loc["No variant"].iloc[3:], middle_95(without - fitted)[median_first])


def test_coverage_is_reached_from_nobody_on_day_zero():
    options = Options(start="2021-04-01", coverage={"2021-04-21": 0.5, "2021-04-06": 0.2})
    setting = options.setting()
    vaccinated = 1 - np.exp(-np.cumsum(setting.vaccination))
    assert setting.vaccinated_at_start == 0
    np.testing.assert_allclose(vaccinated[[4, 19]], [0.2, 0.5])
