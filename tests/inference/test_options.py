"""Options, and the defaults that depend on the form."""

import inspect
from dataclasses import fields

import pytest

import toolkit
from toolkit import pogit, prison, svi2rt, zipcode
from toolkit.core.inference.fitting import understand

BRIEF = {"draws": 5, "warmup": 5, "chains": 1, "seed": 1, "progress": False}
OF_THE_RUN = {"data", "priors", "columns", "max_draws", *BRIEF}
pytestmark = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_the_options_are_the_models_own_arguments_of_fit_with_the_same_defaults(name):
    model = toolkit.models.find(name)
    parameters = inspect.signature(model.fit).parameters
    own = {name: each.default for name, each in parameters.items() if name not in OF_THE_RUN}
    assert {each.name: each.default for each in fields(model.options)} == own


@pytest.mark.parametrize(
    ("given", "family"),
    [
        ({}, "poisson"),
        ({"form": "general"}, "negbin"),
        ({"found": (0.3, 0.6)}, "negbin"),
        ({"found": None}, "poisson"),
        ({"found": (0.3, 0.6), "family": "poisson"}, "poisson"),
    ],
)
def test_a_choice_that_equals_the_papers_default_is_still_a_choice(given, family):
    data = pogit.simulate(areas=6, days=5, seed=1).data
    assert pogit.fit(data, **given, **BRIEF).options["family"] == family
    drawn = pogit.prior_predictive(data, **given, draws=2, seed=1)
    assert ("overdispersion" in drawn) == (family == "negbin")


def test_the_general_prison_form_takes_the_log_link_and_refuses_the_other():
    data = prison.simulate(1, 12, seed=1).data
    assert "slope" in prison.prior_predictive(data, form="general", draws=2, seed=1)
    assert len(understand(prison.MODEL, data, form="general").frame) == 12
    for verb in (prison.fit, prison.prior_predictive):
        with pytest.raises(ValueError, match="has the log link"):
            verb(data, form="general", link="linear")


@pytest.mark.parametrize(
    ("given", "seed"),
    [({}, 0.0), ({"variant_advantage": 1.5}, 0.001), ({"variant_seed": 0.001}, 0.001)],
)
def test_the_general_epidemic_has_a_second_variant_only_if_one_is_mentioned(given, seed):
    assert svi2rt.MODEL.options.among({"form": "general", **given}).variant_seed == seed


def test_a_fit_records_its_form_and_survey_only_if_it_has_them():
    data = zipcode.simulate(5, seed=1).data
    lengths = {"draws": 5, "warmup": 5, "chains": 1}
    paper = zipcode.fit(data, form="paper", **BRIEF)
    assert paper.options == {"prevalence_model": "regression", **lengths}
    general = paper.refit(form="general")
    assert general.options == paper.options | {"form": "general", "found": None}


def test_a_floating_trend_counts_among_the_terms_that_may_float():
    six = {"floating": list("abcdef"), "trend_areas": "all"}
    assert pogit.MODEL.options(**six).floating == list("abcdef")
    with pytest.raises(toolkit.DataError, match="At most 6 terms"):
        pogit.MODEL.options(**six, trend_in="floating")


def test_the_order_of_the_drift_may_reach_its_limit():
    assert prison.MODEL.options(order=104).order == 104
    with pytest.raises(toolkit.DataError, match="the limit is 104"):
        prison.MODEL.options(order=105)
