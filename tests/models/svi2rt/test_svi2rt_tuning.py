"""The walkers' coordinates and their tempered start."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from toolkit import Beta, Gamma, Normal, Uniform, svi2rt
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.chains import Run
from toolkit.core.samplers.ensemble import Ensemble
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS
from toolkit.core.samplers.uncompiled import record_type
from toolkit.svi2rt import sampler
from toolkit.svi2rt.solver import Design, draw_free, quantities, rows_from

RUN = Run(draws=7, warmup=30, chains=1, seed=1, progress=False)


def packed(*priors):
    return np.array([pack(prior) for prior in priors], record_type(PRIOR_FIELDS))


def target_of(form="paper"):
    data = svi2rt.simulate(6, tested=100, seed=1).data
    prepared = svi2rt.MODEL.prepare(data, None, None, svi2rt.MODEL.options(form=form))
    survey = prepared.table.frame
    return sampler.Target.of(survey, Design.of(prepared.options, survey["date"]), prepared.priors)


def positions(target, count):
    free = draw_free(target.priors, target.design, count, np.random.default_rng(1))
    return free, sampler.to_unbounded(free, target.packed_priors)


@pytest.fixture
def runs(monkeypatch):
    """Each run of the ensemble, which only adds 1 to its first five candidates and repeats them."""
    made = []

    def run_ensemble(log_density, candidates, run, rng, tick, memory=None):
        made.append(SimpleNamespace(density=log_density, start=candidates, run=run, memory=memory))
        tick(5)
        return Ensemble(candidates[:5].repeat(2, axis=0) + 1, np.ones(5), 0, 1)

    monkeypatch.setattr(sampler, "run_ensemble", run_ensemble)
    return made


def test_each_range_has_its_own_unbounded_scale():
    priors = packed(Normal(1, 2), Gamma(2, 3), Uniform(-2, 6))
    free = np.array([[-3.5, 0.2, -1.0], [4.0, 7.0, 5.5]])
    points = sampler.to_unbounded(free, priors)
    np.testing.assert_allclose(points[:, 0], free[:, 0])
    np.testing.assert_allclose(points[:, 1], np.log(free[:, 1]))
    np.testing.assert_allclose(points[:, 2], logit([1 / 8, 7.5 / 8]))
    np.testing.assert_allclose(sampler.to_natural(points, priors)[0], free)


def test_a_draw_on_a_bound_gets_a_finite_position_that_leads_back_to_it():
    priors = packed(Beta(0.1, 0.1), Beta(0.1, 0.1), Gamma(0.1, 1))
    free = np.array([[0.0, 1.0, 0.0]])
    back, log_jacobian = sampler.to_natural(sampler.to_unbounded(free, priors), priors)
    np.testing.assert_allclose(back, free, atol=1e-12)
    assert np.isfinite(log_jacobian).all()


def test_the_power_scales_the_binomial_likelihood_and_nothing_else():
    target = target_of()
    free, points = positions(target, 5)
    untouched = sampler.log_posterior(target, points, power=0.0)
    likelihood = sampler.log_posterior(target, points) - untouched
    tempered = sampler.log_posterior(target, points, power=0.3)
    np.testing.assert_allclose(tempered - untouched, 0.3 * likelihood)

    drawn = quantities(rows_from(free, target.priors, target.design), target.design)
    share = drawn["seroprevalence"]
    true_positives = share * drawn["sensitivity"][:, None]
    false_positives = (1 - share) * (1 - drawn["specificity"][:, None])
    expected = stats.binom.logpmf(target.positive, target.tested, true_positives + false_positives)
    np.testing.assert_allclose(np.diff(likelihood), np.diff(expected.sum(axis=1)), atol=1e-3)


def test_a_position_that_is_not_a_number_is_impossible():
    target = target_of()
    _, points = positions(target, 2)
    points[1] = np.nan
    ordinary, wild = sampler.log_posterior(target, points)
    assert np.isfinite(ordinary) and wild == -np.inf


@pytest.mark.parametrize(
    ("tests", "powers"),
    [(600, []), (20_000, []), (20_002, [0.25]), (2_500_000, [0.002, 0.02, 0.2])],
)
def test_tempering_rises_tenfold_from_the_weight_of_an_easy_survey(tests, powers, runs):
    target = target_of()._replace(tested=np.array([tests - 100, 100.0]))
    candidates = np.arange(10.0).reshape(5, 2)
    ticks = []
    result = sampler.temper(candidates, target, RUN, None, ticks.append)
    assert [run.density.keywords["power"] for run in runs] == pytest.approx(powers, rel=1e-3)
    np.testing.assert_array_equal(result, candidates + len(powers))
    assert ticks == [0] * len(powers)
    assert all(run.run.warmup == RUN.warmup and run.run.draws > 100 for run in runs)


def test_a_chain_starts_from_the_prior_and_the_general_form_is_thinned_more(runs):
    for form in ("paper", "general"):
        target = target_of(form)
        sampler.sample_chain(target, RUN, np.random.default_rng(1), lambda steps: None)
        _, expected = positions(target, len(runs[-1].start))
        np.testing.assert_array_equal(runs[-1].start, expected)
    paper, general = runs
    assert paper.run == general.run == RUN
    assert 0 < general.memory < paper.memory < 1
