"""A set of priors knows which of them were set, and a belief is never given twice unawares."""

import copy
import pickle
from dataclasses import fields, replace

import pytest
from scipy.special import expit

import toolkit
from toolkit import Beta, DataWarning, Normal, pogit, prison, zipcode
from toolkit.core.inference.fit import answer

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
SHORT = {"draws": 20, "warmup": 20, "chains": 1, "seed": 1}
# Each model, a small table, the prior that holds its belief, and another prior.
BELIEVERS = {
    "zipcode": (zipcode, {"areas": 5}, "found_intercept", "effect"),
    "prison": (prison, {"facilities": 1, "weeks": 12}, "reporting_intercept", "slope"),
    "pogit": (pogit, {"areas": 5, "days": 5}, "detection_intercept", "incidence_intercept"),
}


@pytest.fixture(params=BELIEVERS)
def believer(request):
    model, size, belief, other = BELIEVERS[request.param]
    fit = model.fit(model.simulate(**size, seed=1).data, found=(0.4, 0.8), **SHORT)
    return model, fit, belief, other


def shares_believed(fit, belief):
    return expit(getattr(fit.priors, belief).quantile([0.025, 0.975]))


def test_a_fits_priors_do_not_bring_its_old_belief_with_them(believer):
    model, fit, belief, other = believer
    priors = replace(fit.priors, **{other: Normal(0, 1.5)})
    again = model.fit(fit.data, found=(0.05, 0.1), priors=priors, **SHORT)
    assert shares_believed(again, belief) == pytest.approx([0.05, 0.1])
    assert getattr(again.priors, other) == Normal(0, 1.5)
    assert "between 5% and 10%" in answer(again)[-1]


def test_a_belief_that_is_given_twice_is_refused(believer):
    model, fit, belief, _ = believer
    twice = {"found": (0.05, 0.1), "priors": model.Priors(**{belief: Normal(0, 1)})}
    with pytest.raises(ValueError, match=f"found and the prior for {belief} say the same"):
        model.fit(fit.data, **twice)
    with pytest.raises(ValueError, match="say the same"):
        fit.refit(found=(0.05, 0.1), **{belief: Normal(0, 1)})


def test_in_a_refit_the_newer_belief_wins_and_a_note_says_so(believer):
    _, fit, belief, _ = believer
    with pytest.warns(DataWarning, match=f"{belief} took the place of found"):
        by_prior = fit.refit(**{belief: Normal(-2, 0.1)})
    assert getattr(by_prior.priors, belief) == Normal(-2, 0.1) and by_prior.options["found"] is None
    with pytest.warns(DataWarning, match=f"found took the place of {belief}"):
        by_found = by_prior.refit(found=(0.2, 0.3))
    assert shares_believed(by_found, belief) == pytest.approx([0.2, 0.3])
    assert by_found.notes[-1].startswith("found took the place")
    assert by_found.refit(found=(0.3, 0.5)).notes == fit.refit().notes


def test_a_grid_may_vary_the_prior_that_found_had_set():
    fit = zipcode.fit(zipcode.simulate(5, seed=1).data, found=(0.4, 0.8), seed=1)
    grid = {"found_intercept": [Normal(-2, 0.01)], "effect": [Normal(0, 0.01)]}
    table = toolkit.prior_grid(fit, grid, "found_intercept", jobs=1)
    assert table["mean"].item() == pytest.approx(-2, abs=0.01)


def test_a_sensitivity_from_the_papers_form_gives_way_to_found():
    data = zipcode.simulate(5, seed=1).data
    paper = zipcode.fit(data, priors=zipcode.Priors(sensitivity=Beta(6, 4)), **SHORT)
    with pytest.warns(DataWarning, match="found took the place of sensitivity"):
        general = paper.refit(found=(0.2, 0.3))
    assert shares_believed(general, "found_intercept") == pytest.approx([0.2, 0.3])


def test_priors_are_equal_only_if_they_fit_the_same_model():
    data = zipcode.simulate(5, seed=1).data
    usual = zipcode.Priors()
    same = [usual, replace(usual), copy.copy(usual), pickle.loads(pickle.dumps(usual))]
    same.append(replace(same[-1]))
    papers = [zipcode.Priors(intercept=each) for each in (usual.intercept, Normal(-3.5, 0.5))]
    papers.append(replace(usual, intercept=Normal(-3.5, 0.5)))
    for alike, intercept in ((same, Normal(-5, 4)), (papers, Normal(-3.5, 0.5))):
        assert len(set(alike)) == 1
        for priors in alike:
            fit = zipcode.fit(data, form="general", priors=priors, **SHORT)
            assert fit.priors.intercept == intercept
    assert usual != papers[0]


def test_the_record_is_no_field_and_is_saved(believer, tmp_path):
    model, fit, _, other = believer
    assert not any(each.name.startswith("_") for each in fields(model.Priors))
    mine = fit.refit(**{other: getattr(model.Priors(), other)})
    mine.save(tmp_path / "fit.nc")
    assert toolkit.load(tmp_path / "fit.nc").priors == mine.priors != fit.priors
