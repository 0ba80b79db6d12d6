"""Thresholds, alarms and forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from tests.checks import assert_agrees, assert_within_error
from toolkit import ConvergenceWarning, DataError, DataWarning, Normal, prison, summarise

# Han and others (2023), Table F.10: the ratio, and the predicted mean of p with its 95% interval.
TABLE_F10 = pd.DataFrame(
    [
        ("C", 106, 1.13e-3, 0.75, 0.711, 0.784),
        ("C", 107, 4.65e-3, 0.99, 0.989, 0.992),
        ("C", 108, 9.05e-4, 0.71, 0.670, 0.750),
        ("H", 106, 2.35e-3, 0.92, 0.907, 0.935),
        ("H", 107, 1.40e-3, 0.81, 0.775, 0.838),
        ("H", 108, 1.36e-4, 0.54, 0.485, 0.587),
        ("L", 106, 3.67e-3, 0.98, 0.979, 0.986),
        ("L", 107, 1.32e-3, 0.81, 0.776, 0.841),
        ("L", 108, 4.38e-4, 0.62, 0.569, 0.668),
    ],
    columns=["facility", "week", "wastewater", "mean", "lower", "upper"],
)


def test_table_f10_follows_from_its_ratios(quick):
    # The weeks before are not public, so nothing is allowed to carry over from them.
    before = pd.DataFrame({"facility": list("CHL"), "week": 105, "cases": 1, "wastewater": 1e-4})
    priors = prison.Priors(persistence=Normal(0, 1e-4))
    fit = quick(before, priors=priors, reporting=[], draws=2000)
    ours = summarise(prison.forecast(fit, TABLE_F10, method="published", seed=1), "p_case")
    for column in ("mean", "lower", "upper"):
        assert np.abs(ours[column].to_numpy() - TABLE_F10[column]).max() < 0.025
    # An sd of 0.1 makes each interval 0.39 wide in log-odds. A variance of 0.1 would give 1.24.
    for table in (ours, TABLE_F10):
        assert np.allclose(logit(table["upper"]) - logit(table["lower"]), 0.39, atol=0.08)


def test_the_published_forecast_never_starts_below_the_last_rate(quick):
    before = pd.DataFrame({"facility": ["A"], "week": 1, "cases": 300, "wastewater": 5e-3})
    clean = pd.DataFrame({"facility": "A", "week": [2, 3], "wastewater": 0})
    ahead = prison.forecast(quick(before, reporting=[]), clean, method="published", seed=1)
    first, second = ahead["cases"].median(("chain", "draw", "facility"))
    assert first > 150 and second < 5


def logs(draws):
    return draws.assign(log_cases=np.log1p(draws["true_cases"]))


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_a_forecast_is_a_fit_with_the_later_counts_left_blank():
    data = prison.simulate(1, weeks=14, persistence=[0.5, 0.3], seed=1).data
    options = {"order": 2, "seed": 1, "priors": prison.Priors(persistence=Normal(0.4, 0.2))}
    ahead = prison.forecast(prison.fit(data[:11], **options), data[11:], seed=1)
    blank = prison.fit(data.assign(cases=data["cases"][:11]), **options).posterior
    names = ["p_case", "p_report", "log_cases"]
    assert_agrees(logs(ahead), summarise(logs(blank).sel(week=[12, 13, 14]), names))


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_a_rolling_forecast_is_a_refit():
    data = prison.simulate(1, weeks=14, seed=1).data
    data.loc[11:12, "cases"] = [4, 9]
    options = {"seed": 1, "priors": prison.Priors(persistence=Normal(0.7, 0.2))}
    fit = prison.fit(data[:11], **options)
    refit = prison.fit(data.assign(cases=data["cases"][:13]), **options).summary("p_case[A, 14]")

    def difference(method):
        """Resampled draws are not a chain, so their error comes from separate filters."""
        means = [
            prison.forecast(part, data[11:], method=method, seed=chain)["p_case"][..., -1].mean()
            for chain in range(16)
            for part in [replace(fit, posterior=fit.posterior.isel(draw=slice(chain, None, 16)))]
        ]
        return np.mean(means) - refit["mean"], np.hypot(stats.sem(means), refit["mcse_mean"])

    assert_within_error(*difference("rolling"))
    with pytest.raises(AssertionError):
        assert_within_error(*difference("posterior"))


def test_a_rolling_forecast_does_not_see_the_count_that_it_predicts(fitted, later):
    changed = later.assign(cases=later["cases"].where(later["week"] < 55, 1))
    first, second = (
        prison.forecast(fitted, t[:10], method="rolling", seed=1) for t in (later, changed)
    )
    assert first.sel(week=slice(55)).equals(second.sel(week=slice(55)))
    assert not first.equals(second)


def test_a_rolling_forecast_says_when_it_is_surprised(fitted, later):
    with pytest.warns(ConvergenceWarning, match="facility A in week 51"):
        prison.forecast(fitted, later[:2].assign(cases=10**6), method="rolling", seed=1)


def test_later_samples_do_not_change_the_scale_of_the_signal(fitted, later):
    alone = prison.forecast(fitted, later[:1], seed=1)
    spiked = later[:2].assign(wastewater=[later["wastewater"].iloc[0], 0.5])
    assert prison.forecast(fitted, spiked, seed=1).sel(week=[51]).equals(alone)


def test_a_forecast_bridges_a_gap_and_needs_no_counts(fitted, later):
    with pytest.warns(DataWarning, match="no sample for 2 of 3 weeks"):
        ahead = prison.forecast(fitted, later[2:3].drop(columns="cases"), seed=1)
    assert list(ahead["week"]) == [51, 52, 53] and list(ahead["facility"]) == ["A"]
    assert (ahead["true_cases"] >= ahead["cases"]).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"facility": "Z"}, "was not fitted"),
        ({"week": 50}, "not after the fitted weeks"),
        ({"week": pd.Timestamp("2022-01-02")}, "weeks are numbers"),
        ({"cases": np.nan}, "nothing to score"),
    ],
)
def test_unusable_later_weeks_are_refused(fitted, later, change, words):
    with pytest.raises(DataError, match=words):
        prison.score_forecasts(fitted, later[:1].assign(**change))


def test_forecast_scores_match_their_definitions(quick, simulated, later):
    fit = quick(simulated.data.query("week <= 50"), link="log")
    scores = prison.score_forecasts(fit, later, method="posterior", seed=1)
    assert list(scores["last_count"]) == list(simulated.data.query("50 <= week < 60")["cases"])
    row = scores.iloc[13]
    draws = prison.forecast(fit, later, seed=1)["cases"].sel(facility="B", week=54)
    x, y = np.log1p(draws.to_numpy().ravel()), np.log1p(row["cases"])
    assert row["crps"] == pytest.approx(np.abs(x - y).mean() - np.abs(x - x[:, None]).mean() / 2)
    assert row["error"] == pytest.approx(abs(np.log1p(row["median"]) - y))
    assert row["baseline_error"] == pytest.approx(abs(np.log1p(row["last_count"]) - y))


def test_thresholds_summarise_the_probable_weeks(fitted):
    table = prison.thresholds(fitted, probabilities=[0.7, 0.99999])
    p = fitted.posterior["p_case"].sel(facility="B").mean(("chain", "draw")).to_numpy()
    rows = fitted.data.query("facility == 'B'")
    levels = rows["wastewater"][p >= 0.7]
    alarm, sick = rows["wastewater"] >= levels.min(), rows["cases"] > 0
    expected = [len(levels), levels.min(), levels.median(), levels.mean(), p[p >= 0.7].mean()]
    assert np.allclose(table.loc[0.7, "B"], [*expected, alarm[sick].mean(), alarm[~sick].mean()])
    assert (table.loc[0.99999]["weeks"] == 0).all()
    assert table.loc[0.99999].drop(columns="weeks").isna().all(axis=None)


def test_alarms_are_counted_by_hand():
    weeks = {"cases": [0, 3, 0, 1, 5, None, 2], "wastewater": [1, 5, 4, 2, 4, 9, None]}
    data = pd.DataFrame({"facility": "A", "week": range(7), **weeks})
    assert np.allclose(prison.score_alarms(data, 4).loc["A"], [2, 1, 1, 1, 2 / 3, 1 / 2, 1 / 3])
    assert list(prison.score_alarms(data, {"A": 4}, cases=4).loc["A"][:4]) == [1, 0, 2, 2]
    with pytest.raises(DataError, match="has no threshold"):
        prison.score_alarms(data, {"B": 4})
    with pytest.raises(ValueError, match="threshold must be"):
        prison.score_alarms(data, "high")


@pytest.mark.parametrize(("link", "reported"), [("log", False), ("log", True), ("linear", False)])
def test_at_the_action_level_the_chance_is_as_asked(quick, simulated, link, reported):
    data = simulated.data.query("facility == 'A'")
    fit = quick(data, link=link, priors=prison.Priors(shape=2), draws=1, chains=1)
    level = prison.action_level(fit, cases=4, probability=0.7, reported=reported).loc["A", "median"]
    draw, logs = fit.posterior.squeeze(), np.log(data["wastewater"].to_numpy())
    hidden = (draw["drift"] + reported * np.log(draw["p_report"])).to_numpy()
    line = 1000 * level
    if link == "log":
        line = float(draw["intercept"] + draw["slope"] * (np.log(level) - logs.mean()) / logs.std())
    new_week = stats.norm(line + hidden.mean(), hidden.std())
    chance = new_week.expect(lambda x: stats.nbinom.sf(3, 2, expit(-min(x, 30))))
    assert chance == pytest.approx(0.7, abs=1e-3)


def test_there_is_no_action_level_if_cases_fall_as_wastewater_rises(quick, fitted):
    fit = quick(fitted.data.assign(wastewater=1 / fitted.data["wastewater"]), link="log")
    levels = prison.action_level(fit)
    assert np.isinf(levels["median"]).all() and (levels["p_rising"] < 0.05).all()
    with pytest.raises(ValueError, match="for 80%"):
        prison.action_level(fit, probability=80)


def test_the_prior_grid_varies_both_priors(quick):
    fit = quick(prison.simulate(1, weeks=30, seed=1).data, draws=100)
    grid = prison.threshold_grid(fit, seed=1, jobs=1, progress=False)
    assert len(grid.groupby(["persistence_variance", "reporting_effect_variance"])) == 9
    assert grid["minimum"].isin(fit.data["wastewater"]).all() and not grid["converged"].any()
    # A vague prior on the log-odds lets nearly every case be reported, or nearly none.
    totals = grid.groupby("reporting_effect_variance")["total_cases"].median()
    assert abs(np.log(totals[1000] / totals[0.1])) > 0.2
