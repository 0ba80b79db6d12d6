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
    ax = svi2rt.plot_counterfactuals(scenarios, name="admissions")
    expected = median(scenarios["admissions"].sel(scenario="neither")[..., 7:])
    np.testing.assert_allclose(heights(ax, "Neither")[7:], 1e5 * expected)
    with pytest.raises(ValueError, match="regress_wastewater"):
        svi2rt.plot_counterfactuals(scenarios[["incidence"]], "wastewater")
    with pytest.raises(ValueError, match="name must be 'incidence'"):
        svi2rt.plot_counterfactuals(scenarios, "deaths")


def test_chosen_parameters_go_on_the_given_axes(sim, fit):
    _, (left, right) = plt.subplots(1, 2)
    assert svi2rt.plot_parameters(fit, "gamma", truth=sim.truth, ax=left) == [left]
    assert left.get_xlabel().startswith("gamma")
    assert left.lines[-1].get_xdata()[0] == sim.truth["gamma"]
    with pytest.raises(ValueError, match="each panel, and there are 9"):
        svi2rt.plot_parameters(fit, ax=[left, right])
    with pytest.raises(ValueError, match="each panel, and there are 2"):
        svi2rt.plot_compartments(sim.epidemic, ax=right)
    for names in ([], ["beta", "alpha"], 3):
        with pytest.raises(ValueError, match="names"):
            svi2rt.plot_parameters(fit, names)


def test_each_variant_has_its_own_side_of_the_break(stick):
    ax, measured = svi2rt.plot_broken_stick(stick), stick.weeks["wastewater"]
    np.testing.assert_allclose(heights(ax, "First"), measured[:6])
    np.testing.assert_allclose(heights(ax, "Second"), measured[6:])


def test_the_two_kinds_of_truth_are_told_apart(sim, fit):
    for plot in (svi2rt.plot_variants, svi2rt.plot_trajectory):
        with pytest.raises(ValueError, match=r"sim\.epidemic"):
            plot(fit, truth=sim.truth)
    with pytest.raises(TypeError, match=r"sim\.epidemic"):
        svi2rt.plot_survey(fit, truth=sim)
    with pytest.raises(ValueError, match=r"sim\.truth"):
        svi2rt.plot_parameters(fit, truth=sim.epidemic)


@pytest.mark.parametrize(
    ("plot", "maker"),
    [
        (svi2rt.plot_admissions, "regress_admissions"),
        (svi2rt.plot_broken_stick, "regress_wastewater"),
        (svi2rt.plot_compartments, "trajectories"),
        (svi2rt.plot_counterfactuals, "counterfactuals"),
        (svi2rt.plot_reported, "compare_reported"),
        (svi2rt.plot_sweep, "advantage_sweep"),
        (svi2rt.plot_wastewater, "regress_wastewater"),
    ],
)
def test_a_plot_that_is_given_a_fit_says_what_it_needs(fit, plot, maker):
    with pytest.raises(TypeError, match=f"{maker}.*not a Fit"):
        plot(fit)
    assert not plt.get_fignums()


def test_every_figure_renders_with_labels(sim, fit, stick, line):
    drawn = [plot(fit) for _, plot in svi2rt.MODEL.report.figures] + [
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
