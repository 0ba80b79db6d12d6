"""The numbers and places in the figures of the prison model."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import toolkit
from toolkit import prison
from toolkit.prison.plots.panels import count_axis, panels

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"


@pytest.fixture(scope="module")
def fit():
    return toolkit.load(SAVED / "prison.nc")


def marked(ax, label):
    (mark,) = [each for each in [*ax.lines, *ax.collections] if each.get_label() == label]
    return mark


@pytest.mark.parametrize(
    ("count", "shape"), [(2, (1, 2)), (3, (1, 3)), (4, (2, 2)), (5, (2, 3)), (7, (3, 3))]
)
def test_panels_fill_a_grid_in_order_and_share_the_first_ones_labels(count, shape):
    def draw(ax, name):
        ax.plot([0, 1], label=name)
        ax.set(xlabel=f"x of {name}", ylabel=f"y of {name}")

    names = list("GBFACED"[:count])
    figure = panels(names + names, None, None, draw)
    assert [ax.get_title("left") for ax in figure.axes] == names
    places = [ax.get_subplotspec().get_geometry() for ax in figure.axes]
    assert places == [(*shape, place, place) for place in range(count)]
    assert (figure.get_supxlabel(), figure.get_supylabel()) == ("x of G", "y of G")
    assert [text.get_text() for text in figure.legends[0].texts] == ["G"]


@pytest.mark.parametrize("highest", [0, 1, 40])
def test_an_axis_of_counts_has_a_little_room_about_zero_one_and_the_highest(highest):
    _, ax = plt.subplots()
    ax.plot([0, highest])
    count_axis(ax)
    bottom, top = ax.get_ylim()
    assert -1 < bottom < 0
    assert max(highest, 1) < top < 2 * max(highest, 1)
    assert ax.yaxis.get_transform().linthresh == 1


def test_alarms_sort_weeks_by_the_two_lines_and_put_non_detects_on_the_left(fit):
    data = fit.data.head(5).assign(wastewater=[8.0, 0.0, 3.0, 9.0, 7.0], cases=[3, 1, 4, 2, 6])
    ax = prison.plot_alarms(data, 5.0, cases=3)
    assert_allclose(marked(ax, "Caught: 2").get_xydata(), [[8, 3], [7, 6]])
    assert_allclose(marked(ax, "Missed: 1").get_xydata(), [[3, 4]])
    assert_allclose(marked(ax, "False alarms: 1").get_xydata(), [[9, 2]])
    assert 0 < marked(ax, "Quiet: 1").get_xydata()[0, 0] < 3
    assert_allclose(ax.lines[-2].get_xdata(), 5)
    assert_allclose(ax.lines[-1].get_ydata(), 2.5)


def test_a_week_is_circled_when_its_chance_just_reaches_the_probability(fit):
    chances = xr.zeros_like(fit.posterior["p_case"]) + np.tile([0.25, 0.5, 0.75, 0.49], 5)
    ax = prison.plot_data(
        replace(fit, posterior=fit.posterior.assign(p_case=chances)), probability=0.5
    )
    rows = fit.data[np.tile([False, True, True, False], 5)]
    assert_allclose(marked(ax, "p ≥ 50%").get_xydata(), rows[["week", "wastewater"]])
    assert ax.get_ylim()[0] == 0


@pytest.mark.parametrize(
    ("name", "label"), [("p_case", "P(at least one case)"), ("p_report", "P(a case is reported)")]
)
def test_a_probability_is_named_and_drawn_in_front_of_all_the_cases(fit, name, label):
    ax = prison.plot_probability(fit, name)
    _, bars = ax.figure.axes
    assert ax.get_ylabel() == label
    assert_allclose(ax.get_ylim(), [0, 1], atol=0.05)
    assert bars.get_ylim()[0] == 0
    assert bars.get_ylim()[1] > fit.data["cases"].max()
    assert ax.get_zorder() > bars.get_zorder()
    assert not ax.patch.get_visible()


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "1 true case"), ({"cases": 2, "reported": True}, "2 reported cases")],
)
def test_an_action_level_says_what_it_counts_and_where_to_act(fit, options, words):
    ax = prison.plot_action_level(fit, probability=0.65, **options)
    assert ax.get_ylabel() == f"P(at least {words})"
    assert_allclose(marked(ax, "Act above").get_ydata(), 0.65)
    assert ax.get_xscale() == "linear"


@pytest.mark.parametrize("weeks", [[21], [21, 22]])
def test_only_a_forecast_of_one_week_gets_a_bar_for_its_interval(fit, weeks):
    counts = np.arange(201.0).reshape(1, -1, 1, 1).repeat(len(weeks), axis=-1)
    forecast = xr.Dataset(
        {"cases": (("chain", "draw", "facility", "week"), counts)},
        {"facility": ["A"], "week": weeks},
    )
    ax = prison.plot_forecast(fit, forecast)
    bars = [line.get_xydata() for line in ax.lines if line.get_marker() == "_"]
    assert_allclose(bars, [[[21, 5], [21, 100], [21, 195]]] if len(weeks) == 1 else [])
    assert_allclose(marked(ax, "Reported").get_ydata(), fit.data["cases"])
