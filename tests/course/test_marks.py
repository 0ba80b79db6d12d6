"""A figure is traced as the marks that it has, at their places and in their colours."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from toolkit import Range, zipcode
from toolkit.course.explorers.controls import control_for
from toolkit.course.explorers.sandbox import run
from toolkit.course.explorers.scenes import scene_of


@pytest.fixture
def ax():
    return Figure().add_subplot(xlim=(-4, 6), ylim=(-1, 9))


def panel_of(ax):
    (panel,) = scene_of(ax.figure)["panels"]
    return panel


def test_a_line_keeps_its_colour_exactly(ax):
    ax.plot([3, -2], [1, 8], color="#ff80fe", alpha=0.25)
    (mark,) = panel_of(ax)["marks"]
    assert (mark["x"], mark["y"]) == ([3, -2], [1, 8])
    assert mark["look"]["stroke"] == [255, 128, 254, 0.25]


def test_dots_keep_their_places_sizes_and_shapes(ax):
    ax.plot([3, -2], [1, 8], ".", markersize=10)
    ax.plot([1], [2], "o", markersize=10)
    ax.scatter([5, 0], [0, 4], s=49, marker="s")
    ax.scatter([4], [7], s=9)
    found = {
        (*m["x"], *m["y"]): (m["look"]["size"], m["look"]["round"]) for m in panel_of(ax)["marks"]
    }
    assert found == {
        (3, -2, 1, 8): (5, True),
        (1, 2): (10, True),
        (5, 0, 0, 4): (7, False),
        (4, 7): (3, True),
    }


def test_text_stays_at_its_point(ax):
    ax.text(-3, 5, "here")
    ax.annotate("beside", (2, 7), xytext=(6, -4), textcoords="offset points")
    ax.text(0, 0, "")
    found = {m["text"]: (m["x"], m["y"], m["nudge"]) for m in panel_of(ax)["marks"]}
    assert found == {"here": ([-3], [5], [0, 0]), "beside": ([2], [7], [6, -4])}


@pytest.mark.parametrize(("draw", "part"), [("contour", "stroke"), ("contourf", "fill")])
def test_contours_are_outlines(ax, draw, part):
    x, y = np.meshgrid(np.linspace(-4, 6, 60), np.linspace(-1, 9, 60))
    getattr(ax, draw)(x, y, np.hypot(x - 1, y - 4), levels=[2, 3], colors="#ff0000")
    marks = panel_of(ax)["marks"]
    radii = np.concatenate([np.hypot(np.array(m["x"]) - 1, np.array(m["y"]) - 4) for m in marks])
    assert set(radii.round(1)) == {2, 3}
    assert all(mark["look"][part] == [255, 0, 0, 1] for mark in marks)


def test_an_axis_says_how_to_write_its_values():
    ax = Figure().add_subplot()
    ax.plot(np.array(["2021-01-01", "2021-03-01"], "datetime64[D]"), [0.1, 0.4])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    assert [panel_of(ax)[axis]["unit"] for axis in "xy"] == ["date", "share"]


@pytest.mark.parametrize("log", [False, True])
def test_a_bad_range_mentions_zero_only_if_it_is_logarithmic(log):
    with pytest.raises(ValueError, match="Range") as refusal:
        control_for("size", Range(5, 1, log=log), 3)
    assert ("above 0" in str(refusal.value)) == log


@pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
@pytest.mark.parametrize(
    ("true", "result"), [("median", "holds"), (0.0, "misses"), (1.0, "misses")]
)
def test_a_sandbox_says_whether_the_first_interval_holds_its_truth(true, result):
    arguments = "draws=50, chains=2, seed=1"
    fit = zipcode.fit(zipcode.simulate(4, seed=1).data, draws=50, chains=2, seed=1)
    low, median, high = np.quantile(fit.posterior["prevalence"][..., 0], [0.025, 0.5, 0.975])
    true = float(median) if true == "median" else true
    code = (
        "from toolkit import zipcode\n"
        "sim = zipcode.simulate(4, seed=1)\n"
        f"sim.truth['prevalence'][0] = {true}\n"
        f"fit = zipcode.fit(sim.data, {arguments})"
    )
    html = run(code, ["found", "prevalence"]).html
    assert html.count("the 95% interval") == 1  # the paper's form has no `found`
    assert "<li>An area&#x27;s share infected (00001): " in html
    assert f"{low:.3g} to {high:.3g}, {result} the true {true:.3g}." in html
