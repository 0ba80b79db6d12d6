"""The main answer of each report, and the other values that it tries for what was assumed."""

from dataclasses import replace

import pytest

from tests.reporting.by_hand import assert_says, pooled, same
from toolkit import prison


def assumptions(fit, **options):
    """The clauses and changes for a fit like this one, but with these options."""
    return fit.model.report.assumptions(replace(fit, options=fit.options | options))


def test_the_main_answers(prison_fit, svi2rt_fit, pogit_fit):
    expected = [
        (prison_fit, "True cases", pooled(prison_fit.posterior["total_cases"]).sum(axis=1)),
        (svi2rt_fit, "Ever infected, %", 100 * pooled(svi2rt_fit.posterior["ever_infected"])),
        (pogit_fit, "Cases missed", pooled(pogit_fit.posterior["missed_cases"]).sum(axis=1)),
    ]
    for fit, words, draws in expected:
        answers = fit.model.report.answers(fit)
        assert list(answers) == [words]
        same(pooled(answers[words]), draws)


def test_an_epidemic_tries_less_vaccine_and_less_variant(svi2rt_fit):
    tried = assumptions(svi2rt_fit, vaccination_rate=0.03, variant_advantage=3, variant_seed=0.02)
    assert tried == {
        "vaccination were half as fast": {"vaccination_rate": 0.015},
        "the second variant were 2 times as infectious instead of 3": {"variant_advantage": 2},
        "the second variant were a tenth as common at first": {"variant_seed": 0.002},
    }
    coverage = {"2021-08-31": 0.6}
    tried = assumptions(svi2rt_fit, vaccination_rate=None, coverage=coverage, variant_seed=0)
    assert tried == {"half as many had been vaccinated": {"coverage": {"2021-08-31": 0.3}}}
    assert assumptions(svi2rt_fit, vaccination_rate=0, variant_seed=0) == {}


def test_an_epidemic_with_no_vaccine_and_one_variant_says_so(svi2rt_fit):
    plain = svi2rt_fit.options | {"vaccination_rate": 0, "variant_seed": 0}
    fit = replace(svi2rt_fit, options=plain)
    assert fit.model.describe(fit)[-1].endswith("vaccinated, and that there was one variant.")
    exhibit = fit.model.report.tables["counterfactuals"](fit)
    assert list(exhibit.table["Scenario"]) == ["As fitted"]
    assert "This fit has neither" in exhibit.explanation


@pytest.mark.parametrize(("noise", "other_noise"), [(0.9, 0.45), (0.01, 0.3)])
def test_a_prison_tries_each_of_its_fixed_numbers(prison_fit, noise, other_noise):
    fit = replace(prison_fit, priors=prison.Priors(drift_sd=0.7, reporting_sd=noise, shape=3))
    tried = assumptions(fit, link="linear", signal_scale=30)
    expected = [
        ("drift_sd", 0.35, 0.7),
        ("reporting_sd", other_noise, noise),
        ("shape", 12, 3),
        ("signal_scale", 15, 30),
    ]
    for (clause, change), (name, other, fitted) in zip(tried.items(), expected, strict=True):
        assert change == {name: other}
        assert_says(clause, other, fitted)
    assert len(assumptions(fit)) == 3  # the log link has no scale


def test_a_floating_term_tries_another_prior_side(pogit_fit):
    ((clause, change),) = assumptions(pogit_fit).items()
    assert change == {"incidence_probability": 0.125}
    assert_says(clause, 0.125, 0.5)
    fixed = replace(pogit_fit, posterior=pogit_fit.posterior.drop_vars("in_incidence"))
    assert assumptions(fixed) == {}
