"""The numbers and places in the figures of the ZIP-code model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import toolkit
from toolkit import zipcode

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"


@pytest.fixture(scope="module")
def fit():
    return toolkit.load(SAVED / "zipcode.nc")


def marked(ax, label):
    (mark,) = [each for each in [*ax.lines, *ax.collections] if each.get_label() == label]
    return mark


def shading(ax):
    points = marked(ax, "Prior").get_paths()[0].vertices
    return np.unique(points[points[:, 1] > 0], axis=0).T


def test_the_prior_of_sensitivity_is_its_density_over_every_share(fit):
    ax = zipcode.plot_sensitivity(fit)
    x, height = shading(ax)
    assert_allclose(height, stats.beta(14.022, 9.681).pdf(x))
    assert 0 < x.min() < 0.004
    assert x.max() == pytest.approx(1 - x.min())
    assert ax.get_xlim() == (0, 1)


def test_specificity_shows_its_prior_every_draw_the_floor_and_the_truth(fit):
    ax = zipcode.plot_specificity(
        fit, truth=xr.Dataset({"specificity": 0.987}, {"zip": list(fit.data["zip"])})
    )
    x, height = shading(ax)
    assert_allclose(height, stats.beta(100, 3.02).pdf(x))
    left, right = ax.get_xlim()
    assert left <= fit.posterior["specificity"].min()
    assert left < x.min() < x.max() < right == 1
    unreported = (fit.data["population"] - fit.data["cases"]) / fit.data["population"]
    assert_allclose(marked(ax, "1 − lowest reported rate").get_xdata(), unreported.max())
    assert_allclose(marked(ax, "Truth").get_xdata(), 0.987)


def test_the_shaded_prior_of_prevalence_holds_only_its_share_of_the_probability(fit):
    small = fit.posterior.assign(prevalence=fit.posterior["prevalence"] / 4)
    ax = zipcode.plot_prevalence(replace(fit, posterior=small))
    x, height = shading(ax)
    prior = zipcode.prior_predictive(fit.data, draws=4000, seed=fit.seed)["prevalence"]
    assert np.trapezoid(height, x) == pytest.approx(float((prior < x.max()).mean()), rel=0.03)
    left, right = ax.get_xlim()
    assert left == 0
    assert small["prevalence"].max() < right < x.max()


def test_areas_are_named_and_marked_in_order_of_reported_rate(fit):
    true = pd.Series([0.03, 0.01, 0.07, 0.02, 0.05], fit.data["zip"])
    truth = true[::-1].to_frame("prevalence").to_xarray()
    ax = zipcode.plot_areas(fit, truth=truth)
    names = [label.get_text() for label in ax.get_xticklabels()]
    rows = fit.data.set_index("zip").loc[names]
    rates = rows["cases"] / rows["population"]
    assert rates.is_monotonic_increasing
    assert_allclose(marked(ax, "Reported").get_ydata(), rates)
    assert_allclose(marked(ax, "Truth").get_ydata(), true[names])
    assert ax.get_ylim()[0] == 0


def test_the_ridge_runs_from_near_zero_to_beyond_the_draws(fit):
    ax = zipcode.plot_ridge(fit, "00002")
    x = ax.lines[-1].get_xdata()
    highest = float(fit.posterior["prevalence"].sel(zip="00002").max())
    assert x[0] == pytest.approx(x[1] - x[0])
    assert highest < x[-1] < 2 * highest
    assert ax.get_xlim()[0] == 0
    assert ax.get_ylim() == (0, 1)


def test_a_study_keeps_each_scenarios_marks_between_its_dividers():
    levels = {
        "intercept": logit([0.08, 0.03]),
        "sensitivity": [0.6],
        "prevalence_prior": ["c", "a", "b"],
        "sensitivity_prior": ["beta", "uniform"],
    }
    study = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    study["coverage"] = np.linspace(0.9, 0.35, 12)
    ax = zipcode.plot_study(study)
    *marks, divider, nominal = ax.lines
    x, y = np.transpose([mark.get_xydata() for mark in marks])
    assert_allclose(y.ravel(), study["coverage"])
    assert_allclose(x.mean(axis=1), [0, 1], atol=1e-12)
    assert (np.diff(x.ravel()) > 0).all()
    assert x[0].max() < divider.get_xdata()[0] == 0.5
    assert_allclose(nominal.get_ydata(), 0.95)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["8%\n60%", "3%\n60%"]
    assert [mark.get_markerfacecolor() == "white" for mark in marks] == [False, True] * 3
    colours = [mark.get_color() for mark in marks]
    assert colours[::2] == colours[1::2]
    assert len(set(colours)) == 3
