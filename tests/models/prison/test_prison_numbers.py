"""The prison model's counts, weeks, forecasts and tables, against arithmetic done another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

from tests.checks import FALSE_ALARM_RATE, assert_within_error
from tests.reporting.by_hand import pooled, same
from toolkit import DataError, DataWarning, Normal, prison
from toolkit.prison import counts
from toolkit.prison.analysis import alarms, exhibits, forecasting
from toolkit.prison.sampler import draw_true_cases

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")

DRAWS = 50_000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def record():
    return prison.simulate(2, weeks=24, link="log", seed=1).data


@pytest.fixture(scope="module")
def early(quick, record):
    return quick(record.query("week <= 20"), link="log", draws=100)


def assert_drawn_from(draws, probabilities):
    """The share of draws up to each count is within the Dvoretzky-Kiefer-Wolfowitz bound."""
    shares = np.bincount(draws.astype(int), minlength=len(probabilities)) / len(draws)
    gaps = shares[: len(probabilities)].cumsum() - probabilities.cumsum()
    assert np.abs(gaps).max() < np.sqrt(np.log(2 / FALSE_ALARM_RATE) / 2 / len(draws))


def dated(days, cases):
    """One facility's counts, so many days after Monday 1 March 2021."""
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(list(days), "D")
    return pd.DataFrame({"facility": "A", "week": dates, "cases": cases, "wastewater": 2.0})


def understood(data, **options):
    return prison.MODEL.read(data, link="log", **options)


@pytest.mark.parametrize(
    ("reported", "shape", "p_case", "p_report"),
    [(0, 2.5, 0.7, 0.3), (6, 0.6, 0.4, 0.2), (3, 4.0, 0.85, 0.65)],
)
def test_missed_cases_follow_bayes_rule(rng, reported, shape, p_case, p_report):
    true = reported + np.arange(500)
    joint = stats.nbinom.pmf(true, shape, 1 - p_case) * stats.binom.pmf(reported, true, p_report)
    cases = np.full(DRAWS, reported)
    missed = counts.draw_missed(cases, shape, logit(p_case), logit(p_report), rng)
    assert_drawn_from(missed, joint / joint.sum())


def test_a_week_is_a_negative_binomial_count_that_is_then_thinned(rng):
    week = counts.draw_week(2.5, np.full(DRAWS, logit(0.8)), np.full(DRAWS, logit(0.3)), rng)
    values = np.arange(200)
    true = stats.nbinom.pmf(values, 2.5, 0.2)
    thinning = stats.binom.pmf(values[:, None], values, 0.3)
    assert_drawn_from(week["true_cases"], true)
    assert_drawn_from(week["cases"], thinning @ true)
    assert_drawn_from(
        week["true_cases"] - week["cases"], stats.binom.pmf(values[:, None], values, 0.7) @ true
    )
    same(week["p_case"], 0.8)
    same(week["p_report"], 0.3)


def test_a_count_too_large_for_an_integer_is_its_mean(rng):
    assert counts.draw_poisson(np.array([3e19, 0.0, 7e40]), rng).tolist() == [3e19, 0, 7e40]


def test_the_drift_weighs_each_lag_by_its_own_persistence():
    drift = counts.run_drift(np.array([0.5, -0.2]), np.array([2.0, -3.0, 0.5, 4.0]))
    same(drift, [2, -2, -0.9, 3.95])


def test_two_lags_of_persistence_are_the_prior_cut_to_the_stationary_triangle(rng):
    lags = counts.draw_persistence(Normal(0.4, 1.3), 4000, 2, rng)
    first, second = rng.normal(0.4, 1.3, (2, DRAWS))
    inside = (second > -1) & (second < 1 - np.abs(first))
    assert lags.shape == (4000, 2)
    assert stats.ks_2samp(lags[:, 0], first[inside]).pvalue > FALSE_ALARM_RATE / 2
    assert stats.ks_2samp(lags[:, 1], second[inside]).pvalue > FALSE_ALARM_RATE / 2


def test_counts_by_month_are_refused_even_over_february():
    with pytest.raises(DataError, match="monthly"):
        understood(dated([-28, 0, 31], [3, 5, 8]))


@pytest.mark.parametrize("days", [[0, 28, 56], [0, 27, 58], [0, 31]])
def test_counts_that_are_merely_far_apart_are_not_taken_for_months(days):
    assert understood(dated(days, 4)).frame["cases"].count() == len(days)


def test_weeks_begin_on_the_commonest_day_of_the_counts():
    weeks = understood(dated([4, 9, 16, 23], [3, 5, 8, 2])).frame["week"]
    assert weeks.dt.strftime("%m-%d").tolist() == ["03-03", "03-10", "03-17", "03-24"]


def test_a_tie_between_weekdays_goes_to_the_earliest_count():
    weeks = understood(dated([14, 4], [3, 5])).frame["week"]
    assert weeks.dt.strftime("%m-%d").tolist() == ["03-05", "03-12"]


def test_weeks_cut_short_at_either_end_are_left_out_and_their_cases_counted():
    days = np.arange(5, 31)
    table = understood(dated(days, days), daily_cases=True, week_starts="Monday")
    same(table.frame["cases"], [np.nan, 70, 119, 168, np.nan])
    notes = " ".join(table.notes)
    assert f"Those weeks' {5 + 6 + 28 + 29 + 30} cases" in notes
    assert "fewer than seven days" not in notes


def test_a_day_missing_from_the_middle_counts_as_no_cases():
    days = np.delete(np.arange(21), 9)
    with pytest.warns(DataWarning, match="fewer than seven days"):
        table = understood(dated(days, 3), daily_cases=True, week_starts="Monday")
    assert table.frame["cases"].tolist() == [21, 18, 21]


def test_a_weeks_samples_are_averaged_and_its_count_taken_once():
    data = dated([0, 2, 7], [5, 5, 8]).assign(wastewater=[2.0, 7.0, 3.0])
    table = understood(data)
    same(table.frame[["cases", "wastewater"]], [[5, 4.5], [8, 3]])
    assert "count was taken once" in " ".join(table.notes)


def test_forecast_errors_are_distances_between_logs_of_one_more_than_the_count(early, record):
    later = record.query("facility == 'B' and week > 20").assign(cases=[9, np.nan, 99, 4])
    scores = prison.score_forecasts(early, later, method="posterior", seed=1)
    last = early.data.query("facility == 'B'")["cases"].iloc[-1]
    assert scores["week"].tolist() == [21, 23, 24]
    assert scores["last_count"].tolist() == [last, 9, 99]
    same(scores["baseline_error"], np.abs(np.log([(last + 1) / 10, 10, 20])))
    same(scores["error"], np.abs(np.log((scores["median"] + 1) / [10, 100, 5])))


def test_the_crps_is_the_squared_area_between_the_forecast_and_the_truth():
    draws = np.array([[5.0, 5.0], [-1.0, -1.0], [2.0, 2.0]])
    inside = 3 * (1 / 3) ** 2 + 1 * (2 / 3) ** 2 + 2 * (1 / 3) ** 2
    beyond = 3 * (1 / 3) ** 2 + 3 * (2 / 3) ** 2 + 2
    same(forecasting._crps(draws, np.array([3.0, 7.0])), [inside, beyond])


def test_resampling_copies_each_draw_in_proportion_to_its_weight(rng):
    weights = np.array([0.0, 0.47, 0.03, 0.3, 0.2])
    copies = np.array(
        [np.bincount(forecasting._resample(weights, rng), minlength=5) for _ in range(2000)]
    )
    assert (np.abs(copies - 5 * weights) < 1).all()
    assert_within_error(copies.mean(axis=0) - 5 * weights, 0.5 / np.sqrt(len(copies)))


def test_the_published_forecast_has_no_spread_but_two_noises_with_an_sd_of_a_tenth(early, record):
    drawn = prison.forecast(early, record.query("week == 21"), method="published", seed=1)
    for name in ("p_case", "p_report"):
        log_odds = logit(pooled(drawn[name]))[:, 0, 0]
        squares = np.sum((log_odds - log_odds.mean()) ** 2) / 0.1**2
        low, high = stats.chi2(len(log_odds) - 1).interval(1 - FALSE_ALARM_RATE)
        assert low < squares < high


@pytest.mark.parametrize(("cases", "shape"), [(1, 2.5), (7, 0.6)])
def test_the_chance_of_an_alarming_week_averages_the_negative_binomial_tail(cases, shape):
    log_odds = stats.norm(0.8, 1.7).ppf((np.arange(4000) + 0.5) / 4000)
    exact = stats.nbinom.sf(cases - 1, shape, expit(-log_odds)).mean()
    hurdles = alarms.hurdles_for(cases, shape, 4000)
    # Each side is a midpoint rule, of 4,000 points, for a monotone function between 0 and 1.
    assert alarms.chance(hurdles, 0.8, 1.7) == pytest.approx(exact, abs=1 / 4000)


def test_alarm_levels_go_up_in_tens_as_far_as_the_cases_and_the_wastewater_reached(early):
    posterior = early.posterior.assign(true_cases=xr.full_like(early.posterior["true_cases"], 120))
    fit = replace(early, posterior=posterior)
    expected = []
    for name, rows in fit.data.groupby("facility"):
        for cases in (1, 10, 100):
            level = prison.action_level(fit, cases=cases).loc[name]
            if cases == 1 or level["median"] <= rows["wastewater"].max():
                expected.append([name, cases, level["median"], level["lower"], level["upper"]])
    assert exhibits.alarm_levels(fit).table.to_numpy().tolist() == expected


def test_the_coming_weeks_are_those_without_a_count_and_four_more(quick, record):
    data = record.query("facility == 'A'")
    data = data.assign(cases=data["cases"].where(data["week"] <= 22))
    fit = quick(data, link="log")
    true = xr.zeros_like(fit.posterior["true_cases"])
    true[:, :10] = 1
    true[:, 10:30] = 6
    table = exhibits.coming_weeks(
        replace(fit, posterior=fit.posterior.assign(true_cases=true))
    ).table
    assert table["Week"].tolist() == [23, 24, 25, 26, 27, 28]
    same(table["Wastewater"], [*data["wastewater"].iloc[-2:], *[np.nan] * 4])
    same(table["Chance of any, %"].iloc[:2], 75)


def test_simulated_facilities_after_the_fourteenth_repeat_the_first():
    capacity = prison.simulate(16, weeks=2, seed=1).data.groupby("facility")["capacity"].first()
    assert set(capacity.index) == {*"ABCDEFGHIJKLMN", "A2", "B2"}
    assert capacity[["A2", "B2"]].tolist() == capacity[["A", "B"]].tolist()


def test_the_simulated_truth_is_as_documented():
    linear = prison.simulate(1, weeks=5, persistence=[0.4, -0.3], seed=1)
    same(linear.truth["reporting_effect"], -0.5)
    same(np.ravel(linear.truth["persistence"]), [0.4, -0.3])
    level = logit(linear.truth["p_case"]) - linear.truth["drift"]
    same(level[0], 1000 * linear.data["wastewater"])
    log = prison.simulate(1, weeks=5, link="log", seed=1).truth
    same(
        [log["intercept"], log["slope"], expit(log["reporting_intercept"])], [[-0.5], [1.5], [0.5]]
    )


@pytest.mark.parametrize(("total", "written"), [(999_999_998, "999,999,998"), (1e9, "1.0e+09")])
def test_the_report_writes_a_billion_cases_or_more_as_a_power_of_ten(early, total, written):
    each = xr.full_like(early.posterior["total_cases"], total / 2, dtype=float)
    fit = replace(early, posterior=early.posterior.assign(total_cases=each))
    assert f"true number at {written} " in fit.model.describe(fit)[1]


def test_the_true_cases_are_the_reported_ones_where_all_are_reported_and_otherwise_no_fewer():
    cases = np.array([7.0, 0, 3, 12])
    log_odds = np.full((50, 4), 1.5)
    rng = np.random.default_rng(1)
    assert (draw_true_cases(cases, 2.0, log_odds, np.full((50, 4), 60.0), rng) == cases).all()
    assert (draw_true_cases(cases, 2.0, log_odds, np.zeros((50, 4)), rng) >= cases).all()


def test_a_simulated_prisons_population_moves_little_from_week_to_week():
    data = prison.simulate(3, 60, seed=1).data
    for _, population in data.groupby("facility")["population"]:
        assert population.nunique() > 5
        assert population.diff().abs().max() < 0.2 * population.mean()
