"""Inputs, the generator, the study and the figures of the ZIP-code model."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import toolkit
from tests.checks import assert_within_error
from toolkit import DataError, DataWarning, zipcode

GOOD = pd.DataFrame(
    {
        "zip": ["02134", "19104", "19143"],
        "cases": [300, 600, 1000],
        "population": [20_000, 50_000, 60_000],
        "deprivation": [0.1, 0.7, 0.5],
    }
)


def changed(column, value):
    table = GOOD.astype({column: object})
    table.loc[1, column] = value
    return table


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("cases", 50_001), r"'cases', row 1 \(zip 19104\): 50001 is more than"),
        (changed("cases", -3), r"'cases', row 1 \(zip 19104\): -3 is negative"),
        (changed("cases", 2.5), r"'cases', row 1 \(zip 19104\): 2.5 is not a whole number"),
        (changed("population", 0), r"'population', row 1 \(zip 19104\): 0 is less than 1"),
        (changed("deprivation", None), r"'deprivation', row 1 \(zip 19104\).*no value"),
        (changed("zip", "02134"), r"'zip', row 1 .*already in row 0"),
        (GOOD.drop(columns="population"), "no column 'population'"),
        (GOOD.drop(columns="deprivation"), "no column 'deprivation'.*uniform"),
        (GOOD.assign(deprivation=1.0), "1 in every row.*uniform"),
    ],
)
def test_bad_tables_are_refused_by_place(data, message):
    with pytest.raises(DataError, match=message):
        zipcode.fit(data)


def test_a_file_in_any_order_and_units_gives_the_same_fit(tmp_path):
    rescaled = GOOD.assign(deprivation=GOOD["deprivation"] * 8)
    rescaled.iloc[::-1].to_csv(tmp_path / "areas.csv", index=False)
    fits = [zipcode.fit(data, draws=3000, seed=1) for data in (GOOD, tmp_path / "areas.csv")]
    assert fits[0].posterior.identical(fits[1].posterior)
    assert fits[1].posterior["zip"][0] == "02134"


def test_rates_above_the_uniform_priors_cap_are_announced():
    with pytest.warns(DataWarning, match=r"caps prevalence at 0\.1.*19104"):
        zipcode.fit(GOOD.assign(cases=GOOD["population"] // 8), prevalence_model="uniform", seed=1)


def test_the_generator_follows_the_papers_equations():
    sim = zipcode.simulate(2000, intercept=-3.0, sensitivity=0.3, seed=1)
    r, found = sim.truth["prevalence"].values, sim.truth["sensitivity"].values
    rate, size = found * r + 0.01 * (1 - r), sim.data["population"]
    z = (sim.data["cases"] - size * rate) / np.sqrt(size * rate * (1 - rate))
    for values, mean in ((z, 0), (z**2, 1), (found, 0.3), (np.log(r / (1 - r)), -3.0)):
        assert_within_error(values.mean() - mean, values.std() / np.sqrt(2000))


def test_the_study_shows_that_poor_surveillance_hides_prevalence():
    study = zipcode.simulation_study(
        20, intercepts=[-3.0], sensitivities=[0.3, 0.7], seed=1, jobs=1
    )
    assert len(study) == 12
    poor, good = (study[study["sensitivity"] == level] for level in (0.3, 0.7))
    assert (poor["estimate"] < poor["true_prevalence"]).all()
    assert poor["coverage"].mean() < good["coverage"].mean()
    assert len(zipcode.plot_study(study).get_legend().get_texts()) == 6


def test_figures_draw_with_awkward_names():
    sim = zipcode.simulate(GOOD.assign(zip=["$\\oops{$", "b", "c"]), seed=1)
    fit = zipcode.fit(sim.data, draws=3000, seed=1)
    plots = [zipcode.plot_areas, zipcode.plot_prevalence, zipcode.plot_sensitivity]
    axes = [plot(fit, truth=sim.truth) for plot in [*plots, zipcode.plot_specificity]]
    for ax in [*axes, zipcode.plot_recovery(fit, sim.truth), zipcode.plot_ridge(fit, "$\\oops{$")]:
        ax.figure.canvas.draw()
        assert ax.get_xlabel() and ax.get_ylabel()


def test_the_map_shades_each_area_by_its_own_rate():
    sim = zipcode.simulate(6, seed=1)
    fit = zipcode.fit(sim.data, draws=3000, seed=1)
    reported, _ = zipcode.plot_map(fit, sim.shapes)
    rates = sim.data["cases"] / sim.data["population"]
    np.testing.assert_allclose(reported.collections[0].get_array(), rates)
    with pytest.warns(toolkit.DataWarning, match="no shape for 00006"):
        zipcode.plot_map(fit, zipcode.simulate(5, seed=1).shapes)
    with pytest.raises(DataError, match="'00003' is in the data but not on the map"):
        zipcode.plot_map(fit, zipcode.simulate(2, seed=1).shapes)


@pytest.fixture(scope="module")
def small():
    sim = zipcode.simulate(6, seed=1)
    return sim, zipcode.fit(sim.data, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim, fit: zipcode.simulate(1), "areas must be"),
        (lambda sim, fit: zipcode.simulate(population=0), "population must be"),
        (lambda sim, fit: zipcode.simulate(intercept=np.nan), "intercept must be"),
        (lambda sim, fit: zipcode.simulate(effect="large"), "effect must be"),
        (lambda sim, fit: zipcode.simulate(sensitivity=60), "0.6 for 60%"),
        (lambda sim, fit: zipcode.simulate(specificity=99), "0.99 for 99%"),
        (lambda sim, fit: zipcode.simulate(seed=-1), "seed must be"),
        (lambda sim, fit: zipcode.fit(sim.data, prevalence_model="flat"), "'regression' or"),
        (lambda sim, fit: zipcode.prior_predictive(sim.data, draws=0), "draws must be"),
        (lambda sim, fit: zipcode.prior_predictive(sim.data, seed=0.5), "seed must be"),
        (lambda sim, fit: zipcode.posterior_predictive(fit, seed="one"), "seed must be"),
        (lambda sim, fit: zipcode.simulation_study(intercepts=-3.0), "list of numbers"),
        (lambda sim, fit: zipcode.simulation_study(sensitivities=[0.3, 50]), "sensitivity must"),
        (lambda sim, fit: zipcode.simulation_study(replicates=0), "replicates must be"),
        (lambda sim, fit: zipcode.plot_areas(fit, truth=sim), r"the \.truth of"),
        (lambda sim, fit: zipcode.plot_specificity(fit, truth=0.99), r"the \.truth of"),
        (lambda sim, fit: zipcode.plot_recovery(fit, sim.truth.head(zip=5)), "no zip .?00006"),
        (lambda sim, fit: zipcode.plot_ridge(fit, "19104"), "no area '19104'"),
        (lambda sim, fit: zipcode.plot_map(fit, sim.shapes, highest=0), "highest must be"),
        (lambda sim, fit: zipcode.plot_map(fit, sim.shapes, highest=6), "0.06 for 6%"),
        (lambda sim, fit: zipcode.plot_map(fit, sim.shapes, ax=plt.gca()), "there are 2"),
        (lambda sim, fit: zipcode.plot_study(sim.data), "simulation_study"),
        (lambda sim, fit: zipcode.plot_study(sim.data, measure="bias"), "measure must be"),
    ],
)
def test_bad_arguments_are_named(small, call, message):
    with pytest.raises((KeyError, TypeError, ValueError), match=message):
        call(*small)


def test_the_map_takes_a_scale_and_axes(small):
    sim, fit = small
    axes = plt.subplots(1, 2)[1]
    assert zipcode.plot_map(fit, sim.shapes, highest=0.2, ax=axes) == list(axes)
    assert [ax.collections[0].get_clim() for ax in axes] == [(0, 0.2)] * 2


def test_threads_do_not_change_the_draws(small, monkeypatch):
    sim, fit = small
    monkeypatch.setattr("toolkit.zipcode.forms._WORTH_THREADS", 0)
    assert zipcode.fit(sim.data, seed=1).posterior.identical(fit.posterior)
