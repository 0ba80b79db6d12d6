"""The numbers and places in the figures of the SVI2RT model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import toolkit
from toolkit import svi2rt

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"


@pytest.fixture(scope="module")
def fit():
    return toolkit.load(SAVED / "svi2rt.nc")


def marked(ax, label):
    (mark,) = [each for each in [*ax.lines, *ax.collections] if each.get_label() == label]
    return mark


def test_the_surveys_bars_are_jeffreys_intervals_of_the_days_with_tests(fit):
    data = fit.data.assign(tested=[40, 0, 1, 90, 25, 60], positive=[3, 0, 1, 11, 0, 9])
    ax = svi2rt.plot_survey(replace(fit, data=data))
    tested, positive = data.loc[data["tested"] > 0, ["tested", "positive"]].to_numpy().T
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    share = stats.beta(positive + 0.5, tested - positive + 0.5)
    assert_allclose(bars.T, share.interval(0.95))
    assert_allclose(marked(ax, "Positive tests").get_ydata(), positive / tested)
    assert ax.get_ylim()[0] == 0


@pytest.mark.parametrize(("population", "scale"), [(None, 1), (7000, 7000)])
def test_a_true_curve_is_in_the_units_of_the_estimate(fit, population, scale):
    truth = svi2rt.trajectories(fit).isel(chain=0, draw=3)
    ax = svi2rt.plot_trajectory(fit, "recovered", population=population, truth=truth)
    assert_allclose(marked(ax, "Truth").get_ydata(), scale * truth["recovered"])
    assert ("%" in ax.yaxis.get_major_formatter()(0.5, 0)) == (population is None)


def test_each_variant_has_its_truth_and_the_first_carries_the_label(fit):
    truth = svi2rt.trajectories(fit).isel(chain=0, draw=3)
    ax = svi2rt.plot_variants(fit, truth=truth)
    dashed = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "--"]
    assert_allclose(dashed, [truth["first_variant"], truth["second_variant"]])
    assert_allclose(marked(ax, "Truth").get_ydata(), truth["first_variant"])
    bottom, top = ax.get_ylim()
    assert 0 < bottom < marked(ax, "First variant").get_ydata().max() < top


def test_compartments_of_people_stack_up_to_everybody(fit):
    left, right = svi2rt.plot_compartments(svi2rt.trajectories(fit, population=7000))
    assert left.collections[-1].get_label() == "Susceptible"
    assert left.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)
    assert left.get_ylim() == (0, 1)
    assert right.get_legend().texts[0].get_text() == "Susceptible"
    mean = svi2rt.trajectories(fit)["second_variant"].mean(("chain", "draw"))
    assert_allclose(right.lines[1].get_ydata(), mean)


@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_priors_curve_spans_itself_and_a_posterior_far_from_it(fit, factor):
    draws = factor * fit.posterior["gamma"]
    moved = replace(fit, posterior=fit.posterior.assign(gamma=draws))
    (ax,) = svi2rt.plot_parameters(moved, "gamma", truth=xr.Dataset({"gamma": 0.21}))
    points = marked(ax, "Prior").get_paths()[0].vertices
    x, height = points[points[:, 1] > 0].T
    prior = stats.gamma(21.8, scale=1 / 90.32)
    assert_allclose(height, prior.pdf(x))
    assert x.min() <= min(draws.min(), prior.ppf(0.01))
    assert x.max() >= max(draws.max(), prior.ppf(0.99))
    assert_allclose(marked(ax, "Truth").get_xdata(), 0.21)


def test_shares_are_in_percent_and_rates_are_not(fit):
    axes = svi2rt.plot_parameters(fit, ["rho", "beta", "sensitivity", "delta"])
    in_percent = ["%" in ax.get_xticklabels()[0].get_text() for ax in axes]
    assert in_percent == [True, False, True, False]
    assert [ax.get_ylabel() for ax in axes] == ["Density", "", "", ""]
    assert axes[3].get_subplotspec().get_geometry() == (2, 3, 3, 3)


@pytest.mark.parametrize(("period", "words"), [(1, "day"), (7, "week"), (14, "14 days")])
def test_reported_cases_are_labelled_with_their_period(period, words):
    comparison = xr.Dataset(
        {
            "estimated": (("chain", "draw", "date"), [[[9, 30], [11, 50]]]),
            "reported": ("date", [4, 7]),
        },
        {"date": pd.date_range("2021-05-01", periods=2, freq=f"{period}D")},
        {"period": period},
    )
    ax = svi2rt.plot_reported(comparison)
    assert ax.get_ylabel() == f"People each {words}"
    assert_allclose(marked(ax, "Reported cases").get_ydata(), [4, 7])
    assert "%" not in ax.yaxis.get_major_formatter()(5, 0)
