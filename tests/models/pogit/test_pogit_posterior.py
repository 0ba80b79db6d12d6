"""The sampler against brute force, against simulated truth, and against NUTS."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

import toolkit
from benchmarks.cases import REFERENCES
from tests.checks import assert_agrees, assert_within_error, needs_data, read_reference, z_limit
from toolkit import Beta, Gamma, HalfNormal, Normal, Uniform, pogit
from toolkit.core.data.neighbours import laplacian
from toolkit.core.inference.diagnostics import flatten
from toolkit.pogit import sampler
from toolkit.pogit.kernels import graph

# A chain of three areas, a separate pair, and an island.
AREAS = list("abcdef")
PAIRS = [("a", "b"), ("b", "c"), ("d", "e")]
SMALL = pd.DataFrame(
    {
        "area": np.repeat(AREAS, 4),
        "date": np.tile([1, 2, 4, 5], 6),
        "cases": [0, 1, 2, 4, 1, 0, 3, 2, 0, 0, 1, 0, 2, 1, 0, 3, 1, 2, 0, 1, 0, 0, 0, 0],
        "population": np.repeat([100, 150, 80, 120, 100, 60], 4),
        **dict(zip("uvw", np.random.default_rng(0).normal(size=(3, 24)), strict=True)),
    }
)
PRIORS = pogit.Priors(
    incidence_intercept=Normal(-4.3, 0.4),
    detection_intercept=Normal(0.3, 0.7),
    incidence_effect=Normal(0.1, 0.2),
    detection_effect=Uniform(-0.5, 1),
    floating_effect=Normal(0.2, 0.4),
    trend=Normal(0, 0.6),
    guessing=Beta(2, 6),
    structured_sd=HalfNormal(0.7),
    unstructured_sd=Gamma(2, 6),
    incidence_probability=0.4,
)
OPTIONS = {"incidence": ["u"], "detection": ["v"], "floating": ["w"]}
OPTIONS |= {"trend_areas": ["a", "b"], "trend_in": "floating"}
VARIANTS = {
    "poisson": {"neighbours": PAIRS},
    "negbin": {"neighbours": PAIRS, "family": "negbin"},
    "zip": {"neighbours": PAIRS, "family": "zip"},
    "plain": {"robust": False},
}


def prior_draws(variant, rng, size):
    """Every parameter as (draw, column), with dense matrices."""
    widths = {"incidence_effect": 1, "detection_effect": 1, "floating_effect": 1, "trend": 3}
    names = ["incidence_intercept", "detection_intercept", "unstructured_sd", *widths]
    if variant != "plain":
        names += ["guessing", "structured_sd"]
    if variant == "negbin":
        names.append("overdispersion")
    if variant == "zip":
        names.append("zero_inflation")
    drawn = {}
    for name in names:
        drawn[name] = getattr(PRIORS, name).sample((size, widths.get(name, 1)), seed=rng)
    drawn["in_incidence"] = (rng.random((size, 2)) < 0.4).astype(int)
    drawn["unstructured_effect"] = drawn["unstructured_sd"] * rng.normal(size=(size, 6))
    if variant != "plain":
        precision = np.zeros((6, 6))
        precision[:3, :3] = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
        precision[3:5, 3:5] = [[1, -1], [-1, 1]]
        smooth = rng.multivariate_normal(np.zeros(6), np.linalg.pinv(precision), size)
        drawn["structured_effect"] = drawn["structured_sd"] * smooth
    return drawn


def expected_cases(drawn):
    """All cases, and those that are found, as (draw, row), straight from the equations."""
    u, v, w = (stats.zscore(SMALL[name].to_numpy(), ddof=1) for name in "uvw")
    time = (SMALL["date"].to_numpy() - 3) / 2
    legendre = [time, (3 * time**2 - 1) / 2, (5 * time**3 - 3 * time) / 2]
    trend = drawn["trend"] @ legendre * SMALL["area"].isin(["a", "b"]).to_numpy()
    floating = drawn["floating_effect"] * w
    side = drawn["in_incidence"]
    on_incidence = side[:, :1] * floating + side[:, 1:] * trend
    on_detection = floating + trend - on_incidence

    area = np.repeat(drawn["unstructured_effect"] + drawn.get("structured_effect", 0), 4, axis=1)
    log_rate = drawn["incidence_intercept"] + drawn["incidence_effect"] * u + on_incidence + area
    incidence = SMALL["population"].to_numpy() * np.exp(log_rate)
    log_odds = drawn["detection_intercept"] + drawn["detection_effect"] * v + on_detection
    guessing = drawn.get("guessing", 0)
    return incidence, incidence * (guessing / 2 + (1 - guessing) * expit(log_odds))


def weighted_prior_draws(variant, rng, size=300_000):
    """Prior draws of everything in a posterior, and their likelihoods."""
    cases = SMALL["cases"].to_numpy()
    drawn = prior_draws(variant, rng, size)
    incidence, found = expected_cases(drawn)
    empty = drawn.get("zero_inflation", 0)
    if variant == "negbin":
        shape = 1 / drawn["overdispersion"]
        chance = stats.nbinom.pmf(cases, shape, shape / (shape + found))
        factor = rng.gamma(shape + cases) / (shape + found)
    else:
        occupied = (1 - empty) * stats.poisson.pmf(cases, found)
        chance = occupied + np.where(cases == 0, empty, 0)
        factor = rng.random(chance.shape) * chance < occupied
    missed = incidence - found
    drawn["expected_unreported"] = (1 - empty) * missed.sum(axis=1, keepdims=True)
    drawn["reported_share"] = (found.sum(axis=1) / incidence.sum(axis=1))[:, None]
    drawn["missed_cases"] = rng.poisson((factor * missed).reshape(size, 6, 4).sum(axis=2))
    return drawn, chance.prod(axis=1)


@cache
def brute_force(variant, batches=8):
    """Importance sampling. With one batch, rare heavy weights make its own error look too small."""
    rng = np.random.default_rng(1)
    kept = []
    weights = []
    for _ in range(batches):
        drawn, likelihood = weighted_prior_draws(variant, rng)
        # To save memory, light draws are thinned and the survivors carry their weight.
        least = likelihood.mean()
        keep = rng.random(len(likelihood)) * least < likelihood
        kept.append({name: values[keep] for name, values in drawn.items()})
        weights.append(np.maximum(likelihood[keep], least))
    pooled = {name: np.concatenate([batch[name] for batch in kept]) for name in kept[0]}
    weights = np.concatenate(weights)
    return pooled, weights / weights.sum()


def weighted_mean(values, weights):
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


@cache
def small_fit(variant):
    return pogit.fit(SMALL, priors=PRIORS, **OPTIONS, **VARIANTS[variant], draws=3000, seed=1)


def compare(fit, variant):
    """Compare the first and second moments of everything in the posterior."""
    drawn, weights = brute_force(variant)
    assert set(drawn) == set(fit.posterior) and 1 / (weights**2).sum() > 1000
    values = np.hstack([drawn[name] for name in fit.posterior])
    differences = []
    errors = []
    centres = fit.posterior.mean(("chain", "draw"))
    squares = (values - flatten(centres.expand_dims(["chain", "draw"]))[1].ravel()) ** 2
    for ours, theirs in ((fit.posterior, values), ((fit.posterior - centres) ** 2, squares)):
        summary = toolkit.summarise(ours)
        mean, error = weighted_mean(theirs, weights)
        varies = summary["sd"] > 1e-9  # an island has no structured effect
        differences.append((summary["mean"] - mean)[varies])
        errors.append(np.hypot(summary["mcse_mean"], error)[varies])
    assert_within_error(pd.concat(differences), pd.concat(errors))


pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_posterior_matches_brute_force(variant):
    compare(small_fit(variant), variant)


def test_brute_force_notices_a_wrong_prior():
    wrong = replace(PRIORS, structured_sd=HalfNormal(0.9))
    fit = pogit.fit(SMALL, priors=wrong, **OPTIONS, **VARIANTS["poisson"], draws=4000, seed=1)
    with pytest.raises(AssertionError, match="standard errors"):
        compare(fit, "poisson")


@pytest.mark.parametrize("variant", VARIANTS)
def test_model_probabilities_match_brute_force(variant):
    ours = pogit.model_probabilities(small_fit(variant))
    drawn, weights = brute_force(variant)
    sides = ours.index.to_frame().to_numpy() == "incidence"
    exact, error = weighted_mean((drawn["in_incidence"][:, None] == sides).all(axis=2), weights)
    assert_within_error(ours["probability"] - exact, np.hypot(ours["mcse"], error))
    np.testing.assert_allclose(ours["prior"], [0.16, 0.24, 0.24, 0.36])


@pytest.mark.parametrize("variant", ["poisson", "negbin", "zip"])
def test_hidden_counts_add_up_to_the_samplers_totals(variant):
    fit = small_fit(variant)
    summed = pogit.hidden_counts(fit, draws=None, seed=1)["missed_cases"].sum("date")
    gaps = toolkit.summarise(xr.Dataset({"gap": summed - fit.posterior["missed_cases"]}))
    assert_within_error(gaps["mean"], gaps["mcse_mean"])


@pytest.mark.parametrize("variant", ["poisson", "negbin", "zip"])
def test_the_likelihood_is_that_of_the_predictive_draws(variant):
    fit = small_fit(variant)
    cases = SMALL["cases"].to_numpy().reshape(6, 4)
    repeated = pogit.posterior_predictive(fit, seed=1)["cases"] == cases
    gaps = toolkit.summarise(xr.Dataset({"gap": repeated - np.exp(fit.model.log_likelihood(fit))}))
    assert_within_error(gaps["mean"], gaps["mcse_mean"])


@pytest.mark.parametrize("variant", ["poisson", "negbin", "zip"])
def test_prior_draws_that_match_the_data_are_posterior_draws(variant):
    data = SMALL.iloc[[1, 3, 4]].assign(cases=[1, 2, 0])
    options = {"priors": PRIORS, "floating": ["w"], "neighbours": PAIRS[:1], "family": variant}
    prior = pogit.prior_predictive(data, **options, draws=150_000, seed=1).isel(chain=0)
    rows = {key: xr.DataArray(data[key].to_numpy()) for key in ("area", "date")}
    matching = (prior["cases"].sel(rows).to_numpy() == data["cases"].to_numpy()).all(axis=1)
    exact = toolkit.summarise(prior.drop_vars("cases").isel(draw=matching).expand_dims("chain"))
    assert_agrees(pogit.fit(data, **options, seed=1).posterior, exact)


@pytest.mark.parametrize("side", ["incidence", "detection"])
def test_averaging_finds_the_side_of_a_simulated_trend(side):
    sim = pogit.simulate(trend_in=side, incidence=5e-4, seed=1)
    fit = pogit.fit(sim.data, **sim.options | {"trend_in": "floating"}, seed=1)
    models = pogit.model_probabilities(fit)
    assert models.loc[side, "probability"] > 0.9 and models.loc[side, "laplace_log_odds"] == 0


def test_averaging_finds_the_sides_of_two_covariates():
    sim = pogit.simulate(incidence=1e-3, tests_effect=1.2, seed=1)
    floating = {"incidence": [], "detection": [], "floating": ["contacts", "tests"]}
    models = pogit.model_probabilities(pogit.fit(sim.data, **sim.options | floating, seed=1))
    assert models.loc[("incidence", "detection"), "probability"] > 0.9


@pytest.mark.parametrize("chance", [0.5, 0.2])
def test_without_evidence_the_probabilities_stay_at_the_prior(chance):
    # So few cases are expected that seeing none says nothing.
    priors = pogit.Priors(incidence_intercept=Normal(-30, 1), incidence_probability=chance)
    fit = pogit.fit(SMALL.assign(cases=0), priors=priors, **OPTIONS, seed=1)
    models = pogit.model_probabilities(fit)
    assert_within_error(models["probability"] - models["prior"], models["mcse"])


@pytest.mark.parametrize("family", ["poisson", "negbin", "zip"])
def test_simulated_truth_is_recovered(family):
    sim = pogit.simulate(25, days=20, incidence=3e-4, family=family, seed=1)
    fit = pogit.fit(sim.data, **sim.options, seed=1)
    names = [name for name in fit.model.headline if name in fit.posterior]
    true = flatten(sim.truth.expand_dims(["chain", "draw"]), names)[1].ravel()
    summary = fit.summary(names)
    assert (abs(summary["mean"] - true) < z_limit(len(true)) * summary["sd"]).all()


def test_without_evidence_bounded_parameters_keep_their_priors():
    bounded = {"guessing": (0, 1), "structured_sd": (0.2, 0.9), "unstructured_sd": (0, 0.3)}
    priors = {name: Uniform(*ends) for name, ends in bounded.items()}
    priors = pogit.Priors(incidence_intercept=Normal(-30, 1), **priors)
    fit = pogit.fit(SMALL.assign(cases=0), priors=priors, detection="v", neighbours=PAIRS, seed=1)
    shares = xr.Dataset({x: (fit.posterior[x] - a) / (b - a) for x, (a, b) in bounded.items()})
    for power in (1, 2):
        summary = toolkit.summarise(shares**power)
        assert_within_error(summary["mean"] - 1 / (power + 1), summary["mcse_mean"])


@pytest.fixture
def repeats(monkeypatch):
    """How often each run of chains made each move."""
    made = []
    original = sampler.sample_chains

    def watched(target, gaussian, steps, repeats, run):
        made.append(repeats)
        return original(target, gaussian, steps, repeats, run)

    monkeypatch.setattr(sampler, "sample_chains", watched)
    return made


@pytest.mark.parametrize(
    "settings",
    [{"population": 3_000_000, "incidence": 1e-2}, {"population": 3000, "unstructured_sd": 2}],
    ids=["millions of cases", "few cases in very different areas"],
)
def test_awkward_counts_mix_in_one_run_with_few_leaps(repeats, settings):
    sim = pogit.simulate(20, days=14, **settings, seed=1)
    pogit.fit(sim.data, **sim.options, seed=1)  # which would warn if it mixed badly
    assert len(repeats) == 3 and repeats[-1][0] <= 2


def test_a_run_that_mixes_badly_is_followed_by_a_more_thorough_one(monkeypatch, repeats):
    monkeypatch.setattr(sampler, "mixed_badly", lambda *_: True)
    compare(pogit.fit(SMALL, priors=PRIORS, **OPTIONS, robust=False, draws=500, seed=1), "plain")
    assert len(repeats) == 4 and (repeats[-1] >= 3 * repeats[-2]).all()


def test_bad_mixing_is_told_from_good():
    values = np.random.default_rng(1).normal(size=(4, 600, 2))
    model = np.zeros((4, 600), dtype=int)
    assert not sampler.mixed_badly(values, model)
    assert sampler.mixed_badly(values.cumsum(axis=1), model)
    model[0] = 1
    assert sampler.mixed_badly(values, model)


def test_the_sparse_factor_is_the_dense_one_and_stays_sparse():
    sim = pogit.simulate(400, days=1, seed=1)
    q = laplacian(sim.options["neighbours"], sim.data["area"])
    pattern = graph.build_graph(q)
    diagonal = np.linspace(0.1, 2, 400)
    factor = np.empty(len(pattern.row))
    pivots = np.empty(400)
    graph.factorise(pattern, diagonal, factor, pivots)
    renumbered = q.toarray()[np.ix_(pattern.order, pattern.order)]
    dense = np.linalg.cholesky(renumbered + np.diag(diagonal))
    columns = np.repeat(np.arange(400), np.diff(pattern.column_start).astype(int))
    np.testing.assert_allclose(factor, dense[pattern.row, columns], atol=1e-12)
    np.testing.assert_allclose(pivots, np.diag(dense) ** 2)
    assert len(factor) < 20 * 400


@needs_data("victoria")
def test_victoria_agrees_with_nuts():
    data, options = REFERENCES["pogit-victoria"].make()
    assert_agrees(
        pogit.fit(data, **options, seed=1).posterior, read_reference("pogit-victoria.csv")
    )


@needs_data("victoria")
def test_victorias_trend_is_in_incidence():
    data, options = REFERENCES["pogit-victoria"].make()
    fit = pogit.fit(data, **options, trend_in="floating", seed=1)
    assert pogit.model_probabilities(fit).loc["incidence", "probability"] >= 0.999
    assert "far into a tail of its prior" in fit.notes[0]


@needs_data("victoria")
def test_victoria_matches_the_published_summaries():
    victoria = toolkit.datasets.victoria()
    data = victoria.data
    areas = data.groupby("area").first()
    assert (len(data), len(areas), len(victoria.neighbours)) == (79 * 73, 79, 202)
    published = {
        "cases": (0, [13, 1, 32]),
        "population": (0, [84_757, 47_725, 80_558]),
        "tests": (0, [769, 644, 643]),
        "second_dose": (1, [60.1, 58.1, 17.6]),
        "min_temperature": (1, [10.1, 10.0, 3.1]),
    }
    for name, (digits, figures) in published.items():
        assert list(data[name].agg(["mean", "median", "std"]).round(digits)) == figures, name
    assert round(data["north_wind"].mean(), 2) == 0.44
    # The published coefficients credit every resident with all of their area's centres.
    people = areas["population"]
    for name, figure in {"vaccination_centres": 0.56, "testing_centres": 0.30}.items():
        assert round(pogit.gini(areas[name] * people, population=people), 2) == figure
