"""The numbers and places in the figures of the beta-binomial model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import toolkit
from toolkit import betabinomial

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"


@pytest.fixture(scope="module")
def fit():
    return toolkit.load(SAVED / "betabinomial.nc")


def marked(ax, label):
    (mark,) = [each for each in [*ax.lines, *ax.collections] if each.get_label() == label]
    return mark


def test_daily_counts_are_drawn_per_thousand_beside_the_true_rate():
    sim = betabinomial.simulate(3, 8, seed=1)
    axes = betabinomial.plot_data(sim.data, truth=sim.truth)
    assert_allclose([line.get_ydata() for line in axes[0].lines], sim.truth["infection_rate"])
    for ax, name in zip(axes[1:], ["tests", "cases"], strict=True):
        drawn = np.ravel([line.get_ydata() for line in ax.lines])
        assert_allclose(drawn, 1000 * sim.data[name] / sim.data["population"])
        assert ax.get_title() == f"{name.capitalize()} each day"
    assert [ax.get_ylim()[0] for ax in axes] == [0, 0, 0]


def test_testing_is_ranked_and_its_truth_is_relative_to_the_mean(fit):
    true = pd.Series([3.0, 1.0, 7.0, 5.0], pd.Index(fit.data["region"].unique(), name="region"))
    ax = betabinomial.plot_testing(fit, truth=true.to_frame("testing").to_xarray())
    names = [label.get_text() for label in ax.get_xticklabels()]
    x, y = marked(ax, "Truth").get_data()
    assert_allclose(y, true[[names[place] for place in x]] / 4)
    assert_allclose(y, true / 4)
    _, medians = marked(ax, "Median and 95% interval").get_offsets().T
    assert (np.diff(medians[np.argsort(x)]) > 0).all()


def test_the_percentiles_of_rows_add_up_to_all_rows_about_the_ideal(fit):
    tests, cases, rows = betabinomial.plot_predictive(fit)
    for ax, name in [(tests, "tests"), (cases, "cases")]:
        assert_allclose(marked(ax, "Observed").get_ydata(), fit.data.groupby("date")[name].sum())
        assert ax.get_ylabel() == "Each day"
        assert ax.get_ylim()[0] == 0
    assert len(rows.patches) == 2
    for stairs in rows.patches:
        shares, edges, _ = stairs.get_data()
        assert shares.sum() == pytest.approx(1)
        assert (edges[0], edges[-1]) == (0, 100)
        assert_allclose(marked(rows, "Ideal").get_ydata(), shares.mean())
    assert rows.get_ylim()[0] == 0


def test_effects_are_listed_downwards_with_the_truth_on_the_models_own_rows(fit):
    names = ["constant_effect", "finding_x_constant_effect", "time_effect", "finding_x_time_effect"]
    true = pd.DataFrame(
        [[-0.3, -0.7, 0.2, 0.9]], pd.Index(["suppression"], name="covariate"), names
    )
    axes = betabinomial.plot_effects(fit, truth=true.to_xarray())
    for ax, (first, second) in zip(axes, [(-0.3, -0.7), (0.2, 0.9)], strict=True):
        crosses = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "x"]
        assert_allclose(crosses, [[first, 0], [second, 1]])
        assert_allclose(marked(ax, "Truth").get_xdata(), first)
        assert_allclose(ax.lines[0].get_xdata(), 0)
        assert ax.yaxis_inverted()
    assert axes[1].get_title() == "Time effect of suppression"
    assert axes[1].get_legend() is not None
    assert axes[0].get_yticklabels()[0].get_text() == "Infection (arbitrary scale)"


def test_a_stretch_multiplies_the_log_odds_and_leaves_the_fit_alone(fit):
    before = betabinomial.plot_stretch(fit)
    hidden, seen, support = betabinomial.plot_stretch(fit, 1.7)
    for old, new in zip(before[0].lines, hidden.lines, strict=True):
        assert_allclose(logit(new.get_ydata()), 1.7 * logit(old.get_ydata()))
    assert seen.get_title() == before[1].get_title()
    assert_allclose(marked(support, "Likelihood").get_ydata(), 1)
    assert_allclose(support.collections[-1].get_segments()[0][:, 0], 1.7)
    assert_allclose(support.get_xticks(), 2.0 ** np.arange(-2, 3))


@pytest.mark.parametrize("stretch", [0.05, 20])
def test_the_axis_of_stretches_is_symmetric_and_reaches_an_extreme_one(fit, stretch):
    *_, support = betabinomial.plot_stretch(fit, stretch)
    low, high = support.get_xlim()
    assert low < stretch < high
    assert low * high == pytest.approx(1)


def test_the_scale_priors_curves_are_densities_with_the_variance_of_a_log_ratio():
    ax = betabinomial.plot_scale_prior(low=0.02, high=0.7)
    uniform = stats.uniform(0.02, 0.68)
    variance = 2 * (uniform.expect(lambda x: np.log(x) ** 2) - uniform.expect(np.log) ** 2)
    for line, sd in zip(ax.lines, [variance**0.5, 1], strict=True):
        x, height = line.get_data()
        assert_allclose(height, stats.norm(0, sd).pdf(x), rtol=1e-5)
        assert x[-1] == -x[0] > np.log(35)
    points = marked(ax, "Exact").get_paths()[0].vertices
    assert abs(np.trapezoid(points[:, 1], points[:, 0])) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("rate", "crowded"), [(0.89, False), (0.91, True)])
def test_rates_that_crowd_against_one_are_drawn_as_log_odds(fit, monkeypatch, rate, crowded):
    log_odds = np.full((2, 10, 4, 12), logit(rate))
    monkeypatch.setattr(betabinomial.panel.Panel, "log_odds", lambda *_: log_odds)
    truth = xr.full_like(fit.posterior[["infection_rate"]].isel(chain=0, draw=0), 0.8)
    ax = betabinomial.plot_infection(fit, truth=truth)
    scale = logit if crowded else float
    assert_allclose(ax.lines[0].get_ydata(), scale(rate))
    assert_allclose(ax.lines[-2].get_ydata(), scale(0.8))
    assert ax.get_ylabel().startswith("Log-odds") == crowded
    assert ax.get_ylabel().endswith("(scale set by the priors)")
    assert (ax.get_ylim()[0] == 0) != crowded
