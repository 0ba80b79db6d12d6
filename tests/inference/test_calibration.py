"""A quick calibration of each model, and broken samplers that it must catch."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import toolkit
from benchmarks.designs import DESIGNS
from tests.checks import assert_calibrated
from toolkit import zipcode
from toolkit.core.inference.calibration import Calibration

QUICK = {"seed": 1, "jobs": 1, "progress": False}


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_each_model_is_calibrated(name):
    design = next(design for design in DESIGNS if design.model == name)
    model = getattr(toolkit, name)
    result = toolkit.calibrate(model, design.data(), replicates=40, **QUICK, **design.options)
    assert_calibrated(result)
    assert "log_likelihood" in result.ranks


def rate_read_as_scale(data, *, priors, **options):
    return zipcode.fit(data, priors=replace(priors, precision=toolkit.Gamma(1, 10)), **options)


def ignores_the_data(data, *, priors, seed, **options):
    fit = zipcode.fit(data, priors=priors, seed=seed, **options)
    return replace(fit, posterior=zipcode.prior_predictive(data, priors=priors, seed=seed))


@pytest.mark.parametrize(
    ("sampler", "symptom"),
    [(rate_read_as_scale, "precision"), (ignores_the_data, "log_likelihood")],
)
def test_a_broken_sampler_is_caught(sampler, symptom):
    design = DESIGNS[0]
    result = toolkit.calibrate(
        zipcode, design.data(), sampler=sampler, replicates=20, **QUICK, **design.options
    )
    assert not result.passed and "FAILED" in repr(result)
    assert result.summary()["p_value"].idxmin() == symptom
    assert result.plot().get_title() == symptom.replace("_", " ")


def test_the_test_of_uniformity_has_its_stated_size_and_sees_narrow_posteriors():
    rng = np.random.default_rng(1)
    p_values = Calibration(pd.DataFrame(rng.random((200, 5000)))).summary()["p_value"]
    assert abs((p_values < 0.05).mean() - 0.05) < 3.3 * np.sqrt(0.05 * 0.95 / 5000)
    half_as_wide = toolkit.Normal(0, 0.5).cdf(rng.normal(size=(200, 1)))
    assert not Calibration(pd.DataFrame(half_as_wide)).passed


def test_each_replicate_has_a_survey_of_its_own_and_refused_ones_are_counted():
    data = zipcode.simulate(4, seed=1).data
    survey = {"zip": [data["zip"][2], ""], "tested": [10**6, 10**6], "positive": [0, 0]}
    surveys = []

    def refuses_every_fourth(data, *, survey, seed, progress, **options):
        surveys.append(survey)
        if len(surveys) % 4 == 0:
            raise toolkit.DataError("Not this one.")
        return zipcode.prior_predictive(data, survey=survey, seed=seed, draws=20, **options)

    how = {"sampler": refuses_every_fourth, "survey": survey, "replicates": 12, **QUICK}
    result = toolkit.calibrate(zipcode, data, "intercept", **how)
    assert result.ranks.shape == (9, 1) and result.refused == 3
    assert "9 replicates (3 more gave data that the model refuses)" in repr(result)
    for each in surveys:
        assert sorted(each["zip"]) == sorted(survey["zip"]) and min(each["positive"]) > 0
    assert len({tuple(each["positive"]) for each in surveys}) == 12
