import json
import os
import re
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from deno import find_deno_bin
from matplotlib.collections import PolyCollection

from toolkit import Choice, Normal, Range, density_curve, explore
from toolkit.course.explorers.controls import control_for
from toolkit.course.explorers.explorers import Explorer
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.pages import WEB
from toolkit.course.explorers.scenes import scene_of


def draw(power=2, height=1.0):
    plt.figure(figsize=(2, 1))
    plt.plot(height * np.linspace(0, 1) ** power)
    plt.ylim(0, 2)


def fragile(power=1):
    draw(1 / (power - 3) ** 2)


@pytest.fixture
def live(monkeypatch):
    monkeypatch.delenv("UNCOUNTED_STATIC")


def test_lists_give_one_picture_for_each_position_and_start_at_the_defaults():
    html = explore(draw, power=range(1, 5), height=np.array([0.5, 1.0])).data
    assert len(set(re.findall(r'"picture":"([^"]+)"', html))) == 8
    start = Explorer(draw, [control_for("power", [1, 2], 2)], "").scene([1])["picture"]
    assert f'<img src="{start}"' in html
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    ("span", "default"),
    [(Range(0.1, 0.9), 0.24), (Range(4, 10**6, log=True), 400), (Range(-1.0, 1.0, stops=[0.3]), 0)],
)
def test_a_range_has_many_round_values_and_stops_at_its_ends_and_its_start(span, default):
    control = control_for("x", span, default)
    assert len(control.values) > 70 and control.values == sorted(set(control.values))
    assert {span.low, default, span.high} <= {control.values[at] for at in control.stops}
    assert control.values[control.start] == default
    assert all(type(value) is type(span.low) and len(f"{value:g}") < 7 for value in control.values)


def test_a_label_is_its_value_exactly():
    control = control_for("x", Range(0.4, 0.9, format=".0%"), 0.6)
    assert [float(label[:-1]) / 100 for label in control.labels] == pytest.approx(control.values)


def test_a_traced_figure_has_the_numbers_that_were_drawn():
    figure, (left, right) = plt.subplots(1, 2, sharey=True)
    left.semilogx([1, 10, np.nan, 1000], [2, 3, 0, 5], label=r"$R_0 \times \beta$, \$5")
    left.set(ylabel="Cases", ylim=(0, 8))
    left.legend()
    right.bar(["02108", "02109"], [4, 7])
    scene = scene_of(figure)
    (line,), (bars,) = (panel["marks"] for panel in scene["panels"])
    assert (line["x"], line["y"], line["cuts"]) == ([0, 1, 3], [2, 3, 5], [2])
    assert scene["legend"][0]["label"] == "R₀ × β, $5"
    assert set(bars["y"]) == {0, 4, 7} and len(bars["cuts"]) == 1
    assert scene["panels"][1]["y"]["label"] == "Cases" and scene["panels"][1]["x"]["unit"] == "name"


@pytest.mark.parametrize(
    "add",
    [
        lambda ax: ax.imshow(np.eye(2)),
        lambda ax: ax.pcolormesh(np.eye(2)),
        lambda ax: ax.twinx(),
        lambda ax: ax.pie([1, 2]),
        lambda ax: ax.scatter([1, 2], [1, 2], c=[1, 2]),
        lambda ax: ax.annotate("Here", (0, 0), (1, 1), arrowprops={}),
        lambda ax: ax.set_title(r"$\frac{1}{2}$"),
        lambda ax: ax.fill_between([1, 2], [1, 2], hatch="/"),
    ],
)
def test_what_cannot_be_traced_is_a_picture(add):
    figure, ax = plt.subplots()
    add(ax)
    assert list(scene_of(figure)) == ["picture"]


def test_an_error_bar_is_traced_with_its_line():
    figure, ax = plt.subplots()
    ax.errorbar([1], [5], [2], label="a")
    ax.legend()
    marks = scene_of(figure)["panels"][0]["marks"]
    assert sorted(mark["y"] for mark in marks) == [[3, 7], [5]]


def test_a_map_has_closed_outlines_and_a_colour_bar():
    figure, ax = plt.subplots()
    areas = PolyCollection([[(0, 0), (1, 0), (1, 1)], [(1, 1), (0, 1), (0, 0)]], array=[-2, 6])
    areas.names = ["South", "North"]
    ax.add_collection(areas)
    figure.colorbar(areas, label="Change")
    scene = scene_of(figure)
    (panel,) = scene["panels"]
    (shaded,) = panel["marks"]
    assert shaded["areas"][1] == {"x": [1, 0, 0, 1], "y": [1, 1, 0, 1], "cuts": []}
    assert shaded["names"] == ["South", "North"]
    assert shaded["shades"] == [0, 1]
    (bar,) = scene["bars"]
    assert bar["label"] == "Change"
    assert bar["ticks"][0] == [-2, "−2"]


def test_a_growing_path_is_packed_once_as_steps():
    path = [1.5, 1.7, 1.6, -0.4, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
    packed = json.loads(pack([path[:8], path]))
    assert packed["parts"] == [
        {"steps": [15, 2, -1, -20, 4, 1, 1, 1, 1, 1], "decimals": 1},
        [{"$": 0, "first": 8}, {"$": 0}],
    ]


def test_the_density_curve_is_the_density_and_glides_with_the_draws():
    draws = np.random.default_rng(1).normal(size=20_000)
    x, height = density_curve(draws)
    assert np.abs(height - Normal(0, 1).pdf(x)).max() < 0.02  # the bias and noise of smoothing
    np.testing.assert_allclose(density_curve(2 * draws + 5), [2 * x + 5, height / 2])


def test_with_a_kernel_a_range_is_worked_out_wherever_it_is_let_go(live):
    asked = []
    widget = explore(
        lambda power=2.0: (asked.append(power), fragile(power)), power=Range(1.0, 5.0, stops=2)
    )
    assert asked == [1, 2, 5]
    widget.wanted = [7]
    assert asked[-1] == 1.35 and "panels" in widget.answer
    with pytest.raises(ZeroDivisionError):
        widget.wanted = [40]
    assert "ZeroDivisionError" in widget.answer


def test_the_script_is_typed_and_tidy():
    for command in (["check", *WEB.glob("*.js")], ["lint"], ["fmt", "--check"]):
        quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
        subprocess.run([find_deno_bin(), *command], cwd=WEB, env=quiet, check=True)


def test_an_error_at_any_position_stops_the_build():
    with pytest.raises(ZeroDivisionError, match="sliders were at power=3"):
        explore(fragile, power=[1, 2, 3])


def test_labels_stay_text():
    html = explore(draw, power={"</script><b>": 2, "$x$": 3}, alt='"><b>').data
    assert "<b>" not in html and html.count("</script>") == 2


def test_widgets_redraw(live):
    slider, view = explore(draw, power=[1, 2, 3]).children
    before = view.value
    assert slider.label == "2"
    slider.value = 2
    assert view.value != before and view.value.startswith("<img")


def test_a_live_error_is_shown_in_place_of_the_picture(live):
    slider, view = explore(fragile, power=[1, 2, 3]).children
    with pytest.raises(ZeroDivisionError):
        slider.value = 2
    assert "ZeroDivisionError" in view.value


@pytest.mark.parametrize(
    ("function", "controls", "message"),
    [
        (draw, {}, "at least one slider"),
        (draw, {"power": 2}, "list of values"),
        (draw, {"power": [2]}, "at least two"),
        (draw, {"power": Choice("ab")}, "list of values"),
        (draw, {"power": range(30), "height": range(30)}, "900 positions"),
        (lambda power: None, {"power": [1, 2]}, "must draw a figure"),
    ],
)
def test_mistakes_are_explained(function, controls, message):
    with pytest.raises((TypeError, ValueError), match=message):
        explore(function, **controls)


@pytest.mark.parametrize(
    ("ends", "options"),
    [((2, 1), {}), ((0, 1), {"log": True}), ((0, 1), {"stops": 1}), ((0, 1), {"stops": [2]})],
)
def test_an_impossible_range_is_refused(ends, options):
    with pytest.raises(ValueError, match=r"low below high|stop"):
        Range(*ends, **options)
