"""Every number in a summary, or in a table that Python returns."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import toolkit
from tests.reporting.by_hand import mean_and_ends, middle_95, percentile, pooled, same
from tests.reporting.test_sentences import mixing
from toolkit import pogit, prison, svi2rt
from toolkit.cli.spreadsheets import summary_csv


@pytest.mark.parametrize("probability", [0.95, 0.6])
def test_a_summary(zipcode_fit, probability):
    values, tail = pooled(zipcode_fit.posterior["prevalence"]), 50 * (1 - probability)
    table = zipcode_fit.summary("prevalence", probability=probability)
    expected = [
        values.mean(axis=0),
        stats.tstd(values),
        percentile(values, tail),
        percentile(values, 100 - tail),
    ]
    same(table[["mean", "sd", "lower", "upper"]].T, expected)
    assert list(table.index) == [f"prevalence[{area}]" for area in zipcode_fit.data["zip"]]


def test_monte_carlo_error_and_sample_size_are_those_of_a_known_chain():
    chain = lfilter([0.8], [1, -0.6], np.random.default_rng(1).normal(size=(4, 50_000)))
    row = toolkit.summarise(xr.Dataset({"x": (("chain", "draw"), chain)})).iloc[0]
    # An AR(1) with correlation 0.6 takes 4 steps for each effective draw. That estimate is good
    # to about 2% at this length.
    same(row[["ess_bulk", "mcse_mean"]], [50_000, 50_000**-0.5], rtol=0.07)


def test_the_summary_file(zipcode_fit):
    table = pd.read_csv(io.BytesIO(summary_csv(zipcode_fit)), index_col=0)
    for name in ("city_prevalence", "precision"):
        values = zipcode_fit.posterior[name]
        found = table.loc[name, ["mean", "lower", "upper", "ess_bulk", "r_hat"]]
        same(found, [*mean_and_ends(values), *mixing(values.values)], rtol=1e-5)


def test_contraction(zipcode_fit):
    row = toolkit.contraction(zipcode_fit, "specificity", draws=500, seed=3).iloc[0]
    prior = pooled(
        toolkit.zipcode.prior_predictive(zipcode_fit.data, draws=500, seed=3)["specificity"]
    )
    after = pooled(zipcode_fit.posterior["specificity"])
    sd, narrower = stats.tstd(prior), stats.tstd(after)
    same(
        row,
        [
            prior.mean(),
            sd,
            after.mean(),
            narrower,
            1 - (narrower / sd) ** 2,
            (after.mean() - prior.mean()) / sd,
        ],
    )


def test_the_ranking_of_areas(pogit_fit):
    missed = pooled(pogit_fit.posterior["missed_cases"])
    table = pogit.rank_areas(pogit_fit, top=2)
    assert table["missed"].is_monotonic_decreasing
    table, areas = table.sort_index(), pogit_fit.data.groupby("area")
    low, _, high = middle_95(missed)
    rate = 1e5 * missed.mean(axis=0) / areas["population"].first()
    same(table.iloc[:, :5].T, [areas["cases"].sum(), missed.mean(axis=0), low, high, rate])
    ranks = [stats.rankdata(-missed, how, axis=1) <= 2 for how in ("max", "min")]
    assert (ranks[0].mean(axis=0) - 1e-9 <= table["probability_top"]).all()
    assert (table["probability_top"] <= ranks[1].mean(axis=0) + 1e-9).all()


def test_the_intervals_of_scored_forecasts(prison_fit):
    later = prison.simulate(2, weeks=23, seed=1).data.query("week > 20")
    table = prison.score_forecasts(prison_fit, later, seed=2)
    drawn = pooled(prison.forecast(prison_fit, later, method="rolling", seed=2)["cases"]).reshape(
        300, -1
    )
    same(table[["lower", "median", "upper"]].T, np.sort(drawn, axis=0)[[7, 150, 292]])


def test_counterfactual_effects(svi2rt_fit):
    worlds = svi2rt.counterfactuals(svi2rt_fit)
    base, without = (
        pooled(worlds["incidence"].sel(scenario=s)).sum(axis=1) for s in ("as fitted", "no vaccine")
    )
    row = svi2rt.effects(worlds).loc["incidence", "no vaccine"]
    for name, values in (("change", without / base - 1), ("difference", without - base)):
        same(row[[f"{name}_lower", name, f"{name}_upper"]], middle_95(values))
    assert row["probability_higher"] == np.mean(without > base)


def test_the_tail_sample_size_sees_tails_that_stick():
    chain = np.random.default_rng(1).normal(size=(4, 20_000))
    # The top twentieth comes only in runs of 20, so whether a draw is there has that memory.
    chain[chain > 1.645] = 0
    chain += 10 * (np.random.default_rng(2).random((4, 1000)) < 0.05).repeat(20, axis=1)
    row = toolkit.summarise(xr.Dataset({"x": (("chain", "draw"), chain)})).iloc[0]
    same(row["ess_tail"], 80_000 / 20, rtol=0.2)  # about 200 runs give it to 7%


def test_the_interval_of_an_action_level(prison_fit):
    def level(draws):
        return prison.action_level(replace(prison_fit, posterior=draws)).iloc[0]

    draws = prison_fit.posterior.isel(chain=[0], draw=slice(41))
    each = np.sort([level(draws.isel(draw=[number]))["median"] for number in range(41)])
    # The table interpolates between draws' sds, on 24 points.
    same(level(draws)[["lower", "median", "upper"]], each[[1, 20, 39]], rtol=1e-3)
