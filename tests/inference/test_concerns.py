"""Each concern is raised by the fault that it names, with the right numbers, and not otherwise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from tests.models.test_every_model import small_fit
from tests.reporting.by_hand import assert_says, pooled
from toolkit import Beta, betabinomial, prison, zipcode
from toolkit.core.inference.fit import answer, as_text
from toolkit.core.inference.priors import every_prior

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning"
)


def one_share(prior, cases):
    model = toolkit.define_model(
        "mine",
        priors={"share": prior},
        observed="cases",
        likelihood=lambda data, share: stats.binom(data["people"], share),
    )
    return model.fit(pd.DataFrame({"cases": cases, "people": 1000}), seed=1)


ALIKE = np.random.default_rng(1).binomial(1000, 0.2, 40)


def test_a_model_that_suits_its_data_raises_none():
    assert one_share(Beta(2, 8), ALIKE).concerns == ()


@pytest.mark.parametrize(("a", "b"), [(2, 98), (60, 40)], ids=["too low", "too high"])
def test_a_posterior_in_either_far_tail_of_its_prior(a, b):
    with pytest.warns(toolkit.ModelWarning, match="far outside"):
        fit = one_share(Beta(a, b), ALIKE)
    (concern,) = fit.concerns
    assert_says(concern, np.median(fit.posterior["share"]), *stats.beta(a, b).interval(0.95))
    assert as_text(fit).splitlines()[1] == f"Concern: {concern}"


def test_rows_that_the_model_cannot_reproduce_and_a_saved_fit_remembers(tmp_path):
    fit = one_share(Beta(2, 8), [100, 300] * 5 + [200] * 30)
    assert_says(fit.concerns[0], 10, 40, 0.96)
    fit.save(tmp_path / "fit.nc")
    assert toolkit.load(tmp_path / "fit.nc").concerns == fit.concerns


def test_a_wrong_total():
    fit = one_share(Beta(2, 8), ALIKE)
    doubled = replace(fit, posterior=fit.posterior * 2)
    assert f"against {ALIKE.sum():,}" in doubled.concerns[-1]


def test_reports_that_are_called_false():
    table = pd.DataFrame({"zip": range(30), "population": 30_000, "deprivation": range(30)})
    fit = zipcode.fit(table.assign(cases=np.random.default_rng(1).poisson(600, 30)), seed=1)
    r, sp = (pooled(fit.posterior[name]) for name in ("prevalence", "specificity"))
    false = 30_000 * (1 - sp) * (1 - r).sum(axis=1) / fit.data["cases"].sum()
    said = float(fit.concerns[0].split()[3].rstrip("%")) / 100
    # The concern uses 100 of the draws, and rounds.
    assert said == pytest.approx(false.mean(), abs=4 * false.std() / 10 + 0.005)
    assert "fewer infected than were reported" in fit.concerns[0]


@pytest.mark.parametrize(("people", "concerned"), [(1, False), (300, True)])
def test_reporting_that_a_large_population_saturates(people, concerned):
    data = prison.simulate(1, weeks=30, seed=1).data
    data = data.assign(population=data["population"] * people, capacity=data["capacity"] * people)
    fit = prison.fit(data, draws=200, seed=1)
    assert any("nearly all cases reported" in text for text in fit.concerns) == concerned


def test_regions_that_differ_by_more_than_the_model_allows():
    rng, rows = np.random.default_rng(1), np.arange(12 * 30)
    table = pd.DataFrame({"region": rows // 30, "population": 10**6})
    table["date"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(rows % 30, "D")
    table["tests"] = rng.poisson(2000, len(rows))
    table["cases"] = rng.binomial(table["tests"], np.geomspace(0.01, 0.3, 12).repeat(30))
    fit = betabinomial.fit(table, draws=200, seed=1)
    assert any("by region is far out" in text for text in fit.concerns)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_every_answer_says_whose_belief_it_rests_on_and_has_words_for_its_names(name):
    fit = small_fit(name)
    assert "rests on" in answer(fit)[-1]
    assert {*fit.model.headline, *every_prior(fit.priors)} <= set(fit.model.report.words)


@pytest.mark.parametrize("slope", [-0.15, 0.15])
def test_reported_rates_that_fall_with_deprivation(slope):
    rng, a = np.random.default_rng(1), np.linspace(-1.7, 1.7, 40)
    cases = rng.poisson(900 * np.exp(slope * a + rng.normal(0, 0.2, 40)))
    table = pd.DataFrame({"zip": range(40), "population": 30_000, "deprivation": a, "cases": cases})
    said = [text for text in zipcode.fit(table, seed=1).concerns if "rates fall" in text]
    assert len(said) == (slope < 0)
    for text in said:
        fall = 1 - np.exp(np.polyfit(a / a.std(ddof=1), np.log(cases), 1)[0])
        assert_says(text.partition(". ")[0], fall)
