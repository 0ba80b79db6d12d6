import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

from toolkit import explore


def draw(power=2, height=1.0):
    plt.figure(figsize=(2, 1))
    plt.plot(height * np.linspace(0, 1) ** power)
    plt.ylim(0, 2)


def fragile(power=1):
    draw(1 / (power - 3) ** 2)


@pytest.fixture
def live(monkeypatch):
    monkeypatch.delenv("UNCOUNTED_STATIC")


def test_a_page_holds_one_frame_for_each_position_and_starts_at_the_defaults():
    html = explore(draw, power=range(1, 5), height=np.array([0.5, 1.0])).data
    frames = json.loads(re.search(r"= (\{\"frames.*\});", html)[1])["frames"]
    assert len(set(frames)) == 8
    assert f'<img src="{frames[1 * 2 + 1]}"' in html
    assert plt.get_fignums() == []


def test_an_error_at_any_position_stops_the_build():
    with pytest.raises(ZeroDivisionError, match="sliders were at power=3"):
        explore(fragile, power=[1, 2, 3])


def test_labels_stay_text():
    html = explore(draw, power={"</script><b>": 2, "$x$": 3}, alt='"><b>').data
    assert "<b>" not in html and html.count("</script>") == 1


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
        (draw, {"power": range(30), "height": range(30)}, "900 positions"),
        (lambda power: None, {"power": [1, 2]}, "must draw a figure"),
    ],
)
def test_mistakes_are_explained(function, controls, message):
    with pytest.raises((TypeError, ValueError), match=message):
        explore(function, **controls)
