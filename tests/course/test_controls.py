"""An explorer's controls and dials, its scenes, and their packing."""

import inspect
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from toolkit.core import models
from toolkit.course.explorers.controls import Choice, Play, Range, control_for
from toolkit.course.explorers.dials import DIALS
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.scenes import scene_of


@pytest.mark.parametrize(
    ("ends", "options", "message"),
    [
        ((3, 3), {}, "low below high, not 3 and 3"),
        ((3, np.inf), {}, "low below high, not 3 and inf"),
        ((0, 3), {"log": True}, "low below high, and above 0 for log=True, not 0 and 3"),
        ((2, 5), {"stops": [3, 5.1]}, "from 2 to 5"),
        ((2, 5), {"stops": 1}, "stops"),
    ],
)
def test_controls_say_what_is_wrong_with_a_range(ends, options, message):
    with pytest.raises(ValueError, match=message):
        Range(*ends, **options)


@pytest.mark.parametrize(("high", "step"), [(4.0, 0.1), (3.9, 0.05), (11.0, 0.2), (10.9, 0.1)])
def test_controls_take_the_widest_round_step_that_gives_seventy_positions(high, step):
    values = control_for("x", Range(-3.0, high), None).values
    assert (values[0], values[-1]) == (-3, high)
    assert np.diff(values) == pytest.approx(step)


@pytest.mark.parametrize(
    ("span", "default", "start", "stops"),
    [
        (Range(-10, 50), None, 20, [-10, 0, 10, 20, 30, 40, 50]),
        (Range(-10, 50, stops=4), 13, 13, [-10, 13, 30, 50]),
        (Range(-10, 50, stops=4), 27, 27, [-10, 10, 27, 50]),
        (Range(-10, 50, stops=4), -8, -8, [-10, -8, 10, 30, 50]),
        (Range(-10, 50, stops=2), 50, 50, [-10, 50]),
        (Range(-10, 50, stops=2), 51, 20, [-10, 20, 50]),
        (Range(-10, 50, stops=[50, 7, -10]), -10, -10, [-10, 7, 50]),
        (Range(0.2, 200.0, stops=4, log=True), 0.2, 0.2, [0.2, 2, 20, 200]),
    ],
)
def test_controls_stop_at_even_steps_and_at_the_start(span, default, start, stops):
    control = control_for("x", span, default)
    assert control.values[control.start] == start
    assert [control.values[stop] for stop in control.stops] == stops


def test_controls_on_a_log_scale_move_by_small_ratios():
    control = control_for("x", Range(0.2, 2000.0, log=True), None)
    assert control.scale[control.values.index(2)] == 0.25
    assert np.diff(np.log(control.values)).max() < np.log(1.11)


def test_controls_add_decimals_only_where_a_label_needs_them():
    control = control_for("true_share", Range(0.1, 0.9, format=".0%"), 0.255)
    assert control.title == "True share"
    assert control.labels[control.start - 1 : control.start + 2] == ["25%", "25.5%", "26%"]


@pytest.mark.parametrize(
    ("given", "default", "start"),
    [
        ([9, 4, 7, 5], None, 1),
        ([9, 4, 7, 5, 3], None, 2),
        ([0.5, 0.7, 0.1 + 0.2, 0.3], 0.3, 2),
        (Choice({"a": 9, "b": 4}), 4, 1),
        (Play([9, 4, 7]), None, 0),
    ],
)
def test_controls_start_at_the_default_or_else_the_middle_of_a_list(given, default, start):
    assert control_for("x", given, default).start == start


@pytest.mark.parametrize("name", DIALS)
def test_dials_start_inside_their_ranges_and_are_arguments_of_simulate(name):
    arguments = inspect.signature(models.find(name).simulate).parameters
    for argument, (span, start) in (DIALS[name].amount | DIALS[name].truth).items():
        assert argument in arguments
        assert span.low <= start <= span.high, argument


def test_scenes_share_out_the_figure_and_repeat_the_names_of_rows():
    figure = Figure(figsize=(6, 5))
    axes = figure.subplots(2, 2, width_ratios=[2, 5])
    axes[0, 0].set_yticks([0, 1], ["north", "south"])
    axes[0, 1].set_yticks([])
    axes[1, 0].set(yticks=[], ylim=(2, 9), aspect=2.5)
    panels = scene_of(figure)["panels"]
    assert [panel["share"] for panel in panels] == pytest.approx([2 / 7, 5 / 7] * 2, abs=5e-4)
    assert [panel["aspect"] for panel in panels] == [None, None, 2.5, None]
    assert panels[1]["y"]["ticks"] == [[0, "north"], [1, "south"]]
    assert panels[2]["y"]["ticks"] == []


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([2020, 3000], ["2020", "3000"]),
        ([-3001, 2000], ["\N{MINUS SIGN}3,001", "2,000"]),
        ([-1e-15, 0.1 + 0.2], ["0", "0.3"]),
    ],
)
def test_scenes_write_numbers_in_full_and_years_without_commas(ticks, labels):
    figure = Figure()
    figure.subplots().set_xticks(ticks)
    axis = scene_of(figure)["panels"][0]["x"]
    assert [label for _, label in axis["ticks"]] == labels
    assert (axis["unit"], axis["log"], "lookup" in axis) == ("", False, False)


def test_scenes_give_a_lookup_for_a_scale_that_the_browser_lacks():
    figure = Figure()
    ax = figure.subplots()
    ax.set(xscale="logit", xlim=(0.1, 0.9))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    (panel,) = scene_of(figure)["panels"]
    shares = np.array(panel["x"]["lookup"])
    assert shares / (1 - shares) == pytest.approx(np.geomspace(1 / 9, 9, len(shares)), rel=1e-3)
    assert panel["x"]["unit"] == "share"


def test_packing_writes_a_path_as_steps_and_its_start_as_a_reference():
    path = [1.5, 1.7, 1.6, -0.4, 0.0, 2.0, 2.1, 2.1, 3.0]
    packed = json.loads(pack({"whole": path, "start": path[:8]}))
    assert packed["parts"][0] == {"steps": [15, 2, -1, -20, 4, 20, 1, 0, 9], "decimals": 1}
    assert packed["parts"][1] == {"whole": {"$": 0}, "start": {"$": 0, "first": 8}}


@pytest.mark.parametrize(
    ("last", "as_steps"), [(-999_999, True), (-1e6, False), (1e-8, True), (1e-9, False)]
)
def test_packing_uses_steps_only_where_the_browser_can_add_them_exactly(last, as_steps):
    assert ("steps" in pack([12, -35, 47, 81, 26, 53, 79, last])) == as_steps


def test_packing_does_not_confuse_paths_that_only_open_alike():
    opening = [12, -35, 47, 81, 26, 53, 79, 64]
    assert "first" not in pack([[*opening, 5], [*opening, 6, 7]])
