"""The ZIP-code sampler against answers found without it."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import toolkit
from tests.checks import assert_agrees, assert_within_error, needs_data, read_reference
from toolkit import Beta, Normal, Uniform, zipcode
from toolkit.core.inference.diagnostics import flatten

MODELS = ["regression", "uniform"]


@needs_data("philadelphia")
@pytest.mark.parametrize(
    ("model", "suffix", "published"), [("regression", "", "2.3%"), ("uniform", "-uniform", "2.1%")]
)
def test_philadelphia_agrees_with_nuts_and_the_paper(model, suffix, published):
    data = toolkit.datasets.philadelphia().data
    assert (len(data), data["cases"].sum(), data["population"].sum()) == (46, 23_906, 1_581_748)
    fit = zipcode.fit(data, prevalence_model=model, draws=4000, seed=1)
    assert_agrees(fit.posterior, read_reference(f"zipcode-philadelphia{suffix}.csv"))
    assert f"{fit.posterior['city_prevalence'].mean():.1%}" == published


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sensitivity", [Beta(14.022, 9.681), Uniform(0.25, 0.75)], ids=repr)
def test_agrees_with_importance_sampling_from_the_prior(model, sensitivity):
    data = pd.DataFrame(
        {"zip": list("abc"), "cases": [0, 9, 30], "population": [40, 300, 500]},
    ).assign(deprivation=[0.0, 1.0, 3.0])
    options = {"priors": zipcode.Priors(sensitivity=sensitivity), "prevalence_model": model}
    prior = zipcode.prior_predictive(data, draws=400_000, seed=1, **options)
    r, found, specificity = prior["prevalence"], prior["sensitivity"], prior["specificity"]
    rate = (found * r + (1 - specificity) * (1 - r)).values[0]
    weights = binom.pmf(data["cases"], data["population"], rate).prod(axis=1)
    weights /= weights.sum()
    labels, values = flatten(prior.drop_vars(["cases", "true_cases", "missed_cases"]))
    mean = values[:, 0] @ weights
    squares = (values[:, 0] - mean[:, None]) ** 2
    reference = {"mean": mean, "sd": np.sqrt(squares @ weights)}
    reference["mcse_mean"] = np.sqrt(squares @ weights**2)
    fit = zipcode.fit(data, draws=5000, seed=1, **options)
    assert_agrees(fit.posterior, pd.DataFrame(reference, index=labels))


def test_hidden_counts_agree_with_keeping_only_the_simulations_that_match():
    data = pd.DataFrame({"zip": ["a"], "cases": [7], "population": [120]})
    prior = zipcode.prior_predictive(data, prevalence_model="uniform", draws=300_000, seed=1)
    matching = prior["true_cases"].values[prior["cases"].values == 7]
    fit = zipcode.fit(data, prevalence_model="uniform", draws=4000, seed=1)
    ours = fit.summary("true_cases")
    error = np.hypot(ours["mcse_mean"], matching.std() / np.sqrt(len(matching)))
    assert_within_error(ours["mean"] - matching.mean(), error)
    assert (fit.posterior["missed_cases"] == fit.posterior["true_cases"] - 7).all()


def with_empty_areas(count):
    data = zipcode.simulate(seed=1).data
    return data.assign(cases=data["cases"].mask(data.index < count, 0))


HARD_CASES = {
    "200 areas": lambda: zipcode.simulate(200, seed=1).data,
    "some areas with no cases": lambda: with_empty_areas(5),
    "no cases at all": lambda: with_empty_areas(47),
    "five residents each": lambda: zipcode.simulate(population=5, seed=1).data,
    "millions of residents": lambda: zipcode.simulate(population=5_000_000, seed=1).data,
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases_converge_with_little_running_on(case, model):
    assert zipcode.fit(HARD_CASES[case](), prevalence_model=model, max_draws=4000, seed=1).converged


def test_a_vague_intercept_keeps_the_answer():
    priors = zipcode.Priors(intercept=Normal(0, np.sqrt(2.71)))
    sim = zipcode.simulate(seed=1)
    city = zipcode.fit(sim.data, priors=priors, seed=1).summary("city_prevalence").iloc[0]
    assert city["lower"] < sim.truth["city_prevalence"] < city["upper"] < 0.05
