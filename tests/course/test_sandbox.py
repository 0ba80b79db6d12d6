import time
import warnings

import ipywidgets as widgets
import pytest

import toolkit
from toolkit.course.explorers import sandbox


def parts(box, kind):
    found = [box] if isinstance(box, kind) else []
    return found + [each for child in getattr(box, "children", ()) for each in parts(child, kind)]


def control(box, description):
    return next(
        w for w in parts(box, widgets.Widget) if getattr(w, "description", "") == description
    )


def settled(box):
    """All that the sandbox says, once it has stopped fitting."""
    deadline = time.monotonic() + 300
    while True:
        said = " ".join(each.value for each in parts(box, widgets.HTML))
        if "Fitting." not in said:
            return said
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(autouse=True)
def live(monkeypatch):
    monkeypatch.delenv("UNCOUNTED_STATIC")


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_both_forms_fit_and_both_ends_of_every_slider_simulate(name):
    box = getattr(toolkit, name).sandbox()
    for form in ("general", "paper"):
        parts(box, widgets.ToggleButtons)[0].value = form
        assert "the 95% interval" in settled(box) and "Error" not in settled(box)
    for slider in parts(box, widgets.SelectionSlider):
        slider.unobserve(box._refit, "value")
        for at in (0, len(slider.options) - 1, slider.index):
            slider.index = at
            made = {}
            exec(box.code.partition("fit = ")[0], made)
            assert len(made["sim"].data)


def test_changes_made_during_a_fit_are_fitted_and_the_code_gives_the_same_answer():
    box = toolkit.zipcode.sandbox()
    control(box, "Sensitivity").value = 0.2
    control(box, "effect").value = "Normal(0, 0.3)"
    made = {}
    with warnings.catch_warnings(action="ignore"):
        exec(box.code, made)
    low, high = made["fit"].posterior["city_prevalence"].quantile([0.025, 0.975]).to_numpy()
    assert made["fit"].priors.effect == toolkit.Normal(0, 0.3)
    assert f"{low:.3g} to {high:.3g}, misses the true" in settled(box)


@pytest.mark.parametrize(
    ("typed", "words"), [("print('<b>')", "Cannot read the prior"), ("Beta(1, 2)", "Normal")]
)
def test_a_bad_prior_is_explained_and_hides_the_old_answer(typed, words):
    box = toolkit.zipcode.sandbox()
    settled(box)
    control(box, "found_intercept").value = typed
    assert words in settled(box) and "<b>'" not in settled(box) and "<b>&" not in settled(box)
    assert box.children[-1].layout.display == "none"
    control(box, "found_intercept").value = ""
    settled(box)
    assert box.children[-1].layout.display == "block"


def test_a_built_page_says_where_the_sandbox_is(monkeypatch):
    monkeypatch.setenv("UNCOUNTED_STATIC", "1")
    assert "JupyterLab" in toolkit.pogit.sandbox().data
    assert not isinstance(toolkit.pogit.sandbox(), sandbox.Sandbox)
