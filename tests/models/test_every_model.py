"""What every model promises, so that the shared tools can work on it."""

import inspect
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import toolkit
from benchmarks.designs import DESIGNS
from toolkit.core import models
from toolkit.core.environment import seed_shift
from toolkit.core.inference.fit import headline, priors_in_use
from toolkit.core.inference.model import call_with
from toolkit.core.samplers import chains

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning"
)
every_model = pytest.mark.parametrize("name", models.NAMES)
ODD = "<b>$\\oops{$"


@cache
def small_fit(name, odd=ODD):
    """A quick fit of the model's first calibration design, with an awkward name in the data."""
    design = next(design for design in DESIGNS if design.model == name)
    model, data, options = models.find(name), design.data(), design.options
    if (key := model.keys[0]) != "date":
        data[key] = data[key].replace(data[key].iloc[0], odd)
    options = {k: v for k, v in options.items() if k != "neighbours"}
    return model.fit(data, seed=1, **options | {"draws": 150, "chains": 2})


def assert_same_fit(found, expected):
    assert found.posterior.identical(expected.posterior)
    assert found.sample_stats.identical(expected.sample_stats)
    pd.testing.assert_frame_equal(found.data, expected.data)
    for name in ("model", "priors", "options", "seed"):
        assert getattr(found, name) == getattr(expected, name)


@every_model
def test_a_saved_fit_opens_whole_and_repeats_on_any_number_of_cores(name, tmp_path, monkeypatch):
    fit = small_fit(name)
    fit.save(tmp_path / "fit.nc")
    loaded = toolkit.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    assert loaded.notes == fit.notes
    monkeypatch.setattr(chains, "cpu_count", lambda: 1)
    assert_same_fit(loaded.refit(), fit)
    assert not loaded.refit(seed=2).posterior.equals(fit.posterior)


@every_model
def test_a_shift_of_the_seeds_changes_the_draws_and_not_the_simulated_data(name, monkeypatch):
    fit = small_fit(name)
    model = fit.model
    data = model.simulate(seed=1).data
    predicted = model.posterior_predictive(fit, seed=1)
    monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", str(seed_shift() + 7))
    assert model.simulate(seed=1).data.equals(data)
    assert not model.posterior_predictive(fit, seed=1).equals(predicted)
    shifted = fit.refit()
    assert shifted.seed == 1 and not shifted.posterior.equals(fit.posterior)
    monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", "-1")
    with pytest.raises(ValueError, match="UNCOUNTED_SEED_SHIFT must be a whole number"):
        fit.refit()


@every_model
def test_numpys_global_random_state_is_left_alone(name):
    fit, before = small_fit(name), np.random.get_state()[1:3]  # noqa: NPY002
    fit.refit()
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@every_model
def test_a_messy_file_gives_the_clean_tables_fit(name, tmp_path):
    fit = small_fit(name)
    observed = fit.model.observed[0]
    messy = fit.data.sample(frac=1, random_state=1).rename(columns={observed: "how many"})
    text = messy.rename(columns=str.upper).to_csv(
        sep=";", decimal=",", index=False, date_format="%d %b %Y"
    )
    (tmp_path / "data.csv").write_text(f"A title\n\n{text}", encoding="utf-16")
    file = toolkit.File(tmp_path / "data.csv", decimal=",")
    settings = {"priors": fit.priors, "seed": 1, "columns": {observed: "How many"}}
    assert_same_fit(fit.model.fit(file, **settings, **fit.options), fit)


@every_model
def test_predictions_and_likelihoods_line_up_with_the_rows(name):
    fit = small_fit(name)
    model, rows = fit.model, len(fit.data)
    settings = fit.options | {"priors": fit.priors, "draws": 7, "seed": 1}
    prior = call_with(model.prior_predictive, fit.data, settings)
    posterior = model.posterior_predictive(fit, seed=1)
    for column in model.observed:
        assert model.by_row(prior[column], fit.data).shape == (1, 7, rows)
        assert model.by_row(posterior[column], fit.data).shape == (2, 150, rows)
    pointwise = toolkit.log_likelihood(fit)
    assert pointwise.shape == (2, 150, rows) and (pointwise <= 1e-9).all()


@every_model
def test_the_shared_tools_work(name):
    fit = small_fit(name)
    first = headline(fit).index[0]
    assert np.isfinite(toolkit.loo(fit).elpd)
    assert toolkit.contraction(fit, draws=200).loc[first, "contraction"] <= 1
    assert np.isfinite(toolkit.prior_shift(fit).loc[first]).all()
    assert toolkit.power_scale(fit).loc[first, "likelihood"] > 0
    varied, prior = next(iter(priors_in_use(fit).items()))
    assert toolkit.prior_grid(fit, {varied: [prior]}, jobs=1)["quantity"][0] == first


@every_model
def test_a_users_names_stay_text(name):
    fit = small_fit(name)
    assert "<b>" not in fit._repr_html_()
    for _, plot in fit.model.report.figures:
        plot(fit)
        plt.gcf().canvas.draw()


@every_model
def test_a_fit_too_big_for_memory_is_refused_before_it_starts(name):
    with pytest.raises(toolkit.DataError, match="GB of memory"):
        small_fit(name).refit(draws=10**9)


@every_model
def test_the_verbs_take_the_same_arguments(name):
    package = getattr(toolkit, name)
    expected = {
        package.fit: ["data", "priors", "columns", "draws", "warmup", "chains", "seed", "progress"],
        package.prior_predictive: ["data", "priors", "columns", "draws", "seed"],
        package.posterior_predictive: ["fit", "seed"],
        package.simulate: ["seed"],
        package.plot_predictive: ["fit", "ax"],
        package.plot_diagram: ["ax"],
    }
    for function, shared in expected.items():
        assert [p for p in inspect.signature(function).parameters if p in shared] == shared
    other = small_fit(models.NAMES[models.NAMES.index(name) - 1])
    with pytest.raises(TypeError, match=f"result of {name}.fit"):
        package.posterior_predictive(other)


@every_model
def test_a_bad_seed_or_flag_is_named(name):
    package, fit = getattr(toolkit, name), small_fit(name)
    calls = {
        package.fit: [fit.data],
        package.prior_predictive: [fit.data],
        package.posterior_predictive: [fit],
        package.simulate: [],
    }
    for function, arguments in calls.items():
        with pytest.raises(ValueError, match="seed must be a whole number"):
            function(*arguments, seed=0.5)
        for option, parameter in inspect.signature(function).parameters.items():
            if isinstance(parameter.default, bool):
                with pytest.raises(ValueError, match=f"{option} must be True or False"):
                    function(*arguments, **{option: "no"})


@every_model
def test_figures_refuse_another_models_truth(name):
    package, refused = getattr(toolkit, name), 0
    other = models.find(models.NAMES[models.NAMES.index(name) - 1]).simulate(seed=1)
    for function in map(package.__dict__.get, package.__all__):
        if {"fit", "truth"} <= set(inspect.signature(function).parameters):
            for truth in (other, other.truth):
                with pytest.raises((TypeError, ValueError), match="truth must be"):
                    function(small_fit(name), truth=truth)
                refused += 1
    plt.close("all")
    assert refused
