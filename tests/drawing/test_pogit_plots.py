"""The numbers and places in the figures of the Poisson-logistic model."""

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
from toolkit import pogit

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"


@pytest.fixture(scope="module")
def fit():
    return toolkit.load(SAVED / "pogit.nc")


def marked(ax, label):
    (mark,) = [each for each in [*ax.lines, *ax.collections] if each.get_label() == label]
    return mark


def test_the_prior_of_detection_is_the_slope_of_its_distribution_function(fit):
    ax = pogit.plot_detection(fit, truth=xr.Dataset({"detection_intercept": np.log(3)}))
    points = marked(ax, "Prior").get_paths()[0].vertices
    x, height = np.unique(points[points[:, 1] > 0], axis=0).T
    cdf = stats.norm(1, 0.5).cdf
    slope = (cdf(logit(x + 1e-6)) - cdf(logit(x - 1e-6))) / 2e-6
    assert_allclose(height, slope, atol=1e-6)
    assert 0 < x.min() < 0.004
    assert x.max() == pytest.approx(1 - x.min())
    assert_allclose(marked(ax, "Truth").get_xdata(), 0.75)
    assert ax.get_xlim() == (0, 1)


def test_estimates_are_rates_on_or_above_a_diagonal_that_spans_them(fit):
    ax = pogit.plot_estimates(fit)
    reported, estimated = ax.lines[0].get_xydata().T
    assert_allclose(reported, 100_000 * fit.data["cases"] / fit.data["population"])
    assert (estimated >= reported - 1e-9).all()
    x, y = marked(ax, "Nothing missed").get_data()
    assert_allclose(x, y)
    assert x[0] == 0
    assert x[1] > estimated.max()
    assert ax.get_xlim() == ax.get_ylim()
    assert_allclose(ax.get_xticks()[:3], [0, 1, 10])


@pytest.mark.parametrize(
    ("gaps", "labels"),
    [
        ([1, 10], ["1–10"]),
        ([11, 25, 51, 100], ["11–25", "51–100"]),
        ([26, 50], ["26–50"]),
        ([101, 200], ["101–200"]),
        ([201], ["over 200"]),
    ],
)
def test_each_shortfall_is_counted_in_the_band_that_names_it(fit, monkeypatch, gaps, labels):
    data = fit.data.assign(cases=300)
    short = np.zeros(len(data))
    short[: len(gaps)] = gaps
    means = data.assign(mean=300.2 - short).set_index(["area", "date"])["mean"].to_xarray()
    draws = means.expand_dims(chain=1, draw=2)
    monkeypatch.setattr(pogit.plots.estimates, "one_hidden", lambda *_: draws)
    ax = pogit.plot_shortfall(replace(fit, data=data))
    assert ax.get_title() == f"Mean below the report: {len(gaps)} of 30 rows"
    assert ax.get_legend_handles_labels()[1] == labels
    assert sum(bar.get_height() for bar in ax.patches) == len(gaps)


def test_each_effect_is_on_its_own_line_and_side(fit):
    ax = pogit.plot_effects(fit)
    names = [label.get_text() for label in ax.get_yticklabels()]
    for label, side, name in [
        ("On log incidence", "incidence_effect", "contacts"),
        ("On the log-odds of detection", "detection_effect", "tests"),
    ]:
        ((x, y),) = marked(ax, label).get_xydata()
        assert x == pytest.approx(float(fit.posterior[side].median()))
        assert names[round(y)] == name
    assert_allclose(ax.lines[-1].get_xdata(), 0)
    assert ax.get_ylim() == (1.5, -0.5)


def test_a_series_counts_each_chosen_area_once(fit):
    ax = pogit.plot_series(fit, areas=["Area 4", "Area 2", "Area 4"])
    cases = fit.data.pivot_table("cases", "date", "area")
    assert_allclose(marked(ax, "Reported").get_ydata(), cases["Area 2"] + cases["Area 4"])
    assert ax.get_xlabel() == "Date"
    assert ax.get_ylim()[0] == 0


def test_a_lorenz_curve_is_drawn_under_the_line_of_equal_shares():
    ax = pogit.plot_lorenz({"test_kits": [3, 1]})
    assert_allclose(marked(ax, "test kits: Gini 0.25").get_xydata(), [[0, 0], [0.5, 0.25], [1, 1]])
    assert_allclose(marked(ax, "Equal shares").get_xydata(), [[0, 0], [1, 1]])
    assert ax.get_xlim() == ax.get_ylim() == (0, 1)
    assert ax.get_xlabel().startswith("Share of areas")


@pytest.fixture(scope="module")
def shapes():
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"Area {x}"},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
        }
        for x in range(1, 7)
    ]
    return {"type": "FeatureCollection", "features": features}


def rates_on(ax):
    (shaded,) = ax.collections
    return pd.Series(shaded.get_array(), shaded.names).sort_index()


def test_maps_show_rates_that_add_up_on_one_scale_from_zero(fit, shapes):
    axes = pogit.plot_map(fit, shapes, panels=["missed", "estimated", "reported"])
    missed, estimated, reported = map(rates_on, axes)
    areas = fit.data.groupby("area")
    assert_allclose(reported, 100_000 * areas["cases"].sum() / areas["population"].first())
    assert_allclose(estimated, reported + missed)
    for ax in axes:
        assert_allclose(ax.collections[0].get_clim(), [0, estimated.max()])
    assert axes[-1].collections[0].colorbar.extend == "neither"


def test_a_colour_bar_shows_that_rates_go_beyond_its_top(fit, shapes):
    (ax,) = pogit.plot_map(fit, shapes, panels="reported", highest=0.5)
    assert ax.collections[0].colorbar.extend == "max"


def test_the_maps_of_periods_add_up_to_the_rates_over_all_dates(fit, shapes):
    rows = pogit.plot_periods(fit, shapes, period=2)
    areas = fit.data.groupby("area")
    hidden = pogit.hidden_counts(fit, seed=fit.seed)["true_cases"]
    totals = [areas["cases"].sum(), hidden.sum("date").mean(("chain", "draw")).to_series()]
    spans = [ax.get_title().splitlines()[0] for ax in rows[0]]
    assert spans == ["1 Sep to 2 Sep", "3 Sep to 4 Sep", "5 Sep to 5 Sep"]
    for row, total in zip(rows, totals, strict=True):
        assert_allclose(sum(map(rates_on, row)), 100_000 * total / areas["population"].first())
