"""The figures draw what they say, on labelled axes."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from toolkit import svi2rt


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def heights(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(line.get_ydata(), dtype=float)


def median(draws):
    return draws.median(("chain", "draw"))


def test_the_survey_and_its_truth(sim, fit):
    ax = svi2rt.plot_survey(fit, truth=sim.epidemic)
    np.testing.assert_allclose(heights(ax, "Positive"), sim.data["positive"] / 500)
    np.testing.assert_allclose(heights(ax, "True"), sim.epidemic["seroprevalence"])
    np.testing.assert_allclose(
        heights(ax, "Estimated")[::7], median(fit.posterior["seroprevalence"])
    )


def test_a_day_without_tests_is_not_drawn(fit):
    data = fit.data.copy()
    data.loc[3, ["tested", "positive"]] = 0
    for plot in (svi2rt.plot_survey, svi2rt.plot_predictive):
        assert len(heights(plot(replace(fit, data=data)), "Positive")) == 19


def test_a_trajectory_in_people(sim, fit):
    ax = svi2rt.plot_trajectory(fit, "incidence", population=1000, truth=sim.epidemic)
    np.testing.assert_allclose(heights(ax, "Truth"), 1000 * sim.epidemic["incidence"])
    assert "(people)" in ax.get_ylabel()
    with pytest.raises(ValueError, match="incidence"):
        svi2rt.plot_trajectory(fit, "beta")


def test_one_variant_has_one_curve_and_no_crossing(fit):
    assert len(svi2rt.plot_variants(fit).lines) == 3
    single = replace(fit, options=fit.options | {"variant_seed": 0.0})
    assert [line.get_label() for line in svi2rt.plot_variants(single).lines] == ["First variant"]


def test_counterfactual_admissions_are_per_100000(fit, line):
    scenarios = svi2rt.counterfactuals(fit, line, end="2021-06-01")
    ax = svi2rt.plot_counterfactuals(scenarios, "admissions")
    expected = median(scenarios["admissions"].sel(scenario="neither")[..., 7:])
    np.testing.assert_allclose(heights(ax, "Neither")[7:], 1e5 * expected)
    with pytest.raises(ValueError, match="their regression"):
        svi2rt.plot_counterfactuals(scenarios[["incidence"]], "wastewater")


def test_every_figure_renders_with_labels(sim, fit, stick, line):
    drawn = [plot(fit) for _, plot in svi2rt.MODEL.figures] + [
        svi2rt.plot_compartments(sim.epidemic),
        svi2rt.plot_compartments(svi2rt.trajectories(fit, population=100)),
        svi2rt.plot_sweep(svi2rt.advantage_sweep(fit, [1.2, 2])),
        svi2rt.plot_reported(svi2rt.compare_reported(fit, sim.reported, population=750_000)),
        svi2rt.plot_wastewater(stick),
        svi2rt.plot_broken_stick(stick),
        svi2rt.plot_admissions(line),
    ]
    for axes in map(np.atleast_1d, drawn):
        axes[0].figure.canvas.draw()
        assert axes[0].get_ylabel()
        assert all(ax.get_xlabel() and ax.has_data() for ax in axes)
    assert "Vaccinated\n$V$" in [text.get_text() for text in svi2rt.plot_diagram().texts]
