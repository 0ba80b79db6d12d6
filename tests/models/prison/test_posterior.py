"""Both samplers against answers that were reached in other ways."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, log_expit, logit, softmax

from tests.checks import REFERENCE, assert_agrees, assert_within_error, read_reference
from toolkit import DataWarning, Normal, prison, summarise
from toolkit.core.inference.fit import label_draws
from toolkit.prison.design import Design
from toolkit.prison.kernels.density import count_log_likelihood, lags_are_stationary
from toolkit.prison.kernels.tuning import start
from toolkit.prison.model import is_stationary
from toolkit.prison.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
WASTEWATER = np.array([1e-4, 4e-4, 1.2e-3, 6e-4, 2e-4, 5e-5])
POPULATION = np.array([400, 450, 600, 650, 500, 420])
UNUSUAL = prison.Priors(
    persistence=Normal(0.3, 0.5),
    reporting_effect=Normal(-0.4, 0.7),
    intercept=Normal(0.3, 0.8),
    slope=Normal(0.5, 0.6),
    reporting_intercept=Normal(0.4, 0.6),
    drift_sd=0.7,
    reporting_sd=0.8,
    shape=1.5,
)


def table(cases, wastewater=WASTEWATER):
    size = len(cases)
    columns = {"cases": cases, "wastewater": wastewater[:size], "population": POPULATION[:size]}
    return pd.DataFrame({"facility": "A", "week": range(1, size + 1), **columns, "capacity": 700})


def standardised(values):
    return (values - values.mean()) / values.std()


def from_the_prior(size, priors, link, order, rng):
    """The model written out afresh: named parameters, lags, and each week's level and pi."""
    lags = priors.persistence.sample((size, order), seed=rng)
    first, second = lags[:, 0], lags[:, 1] if order == 2 else 0
    lags = lags[(np.abs(second) < 1) & (np.abs(first) < 1 - second)]
    size = len(lags)
    named = {f"persistence[A, {lag + 1}]": lags[:, lag] for lag in range(order)}
    named = named if order == 2 else {"persistence[A]": lags[:, 0]}
    beta = priors.reporting_effect.sample((2, size, 1), seed=rng)
    named["reporting_effect[A, population]"] = beta[0, :, 0]
    if link == "linear":
        named["reporting_effect[A, occupancy]"] = beta[1, :, 0]
        level, line = 1000 * WASTEWATER, beta[0] * POPULATION / 1000 + beta[1] * POPULATION / 700
    else:
        names = ("intercept", "slope", "reporting_intercept")
        a, b, c = (getattr(priors, name).sample((size, 1), seed=rng) for name in names)
        named |= {f"{name}[A]": x[:, 0] for name, x in zip(names, (a, b, c), strict=True)}
        level = a + b * standardised(np.log(WASTEWATER))
        line = c + beta[0] * standardised(POPULATION)
    return named, lags, level, expit(rng.normal(line, priors.reporting_sd))


def weighted(named, log_weights):
    weights, rows = softmax(log_weights), {}
    assert 1 / np.sum(weights**2) > 2000
    for label, values in named.items():
        mean = weights @ values
        squares = (values - mean) ** 2
        rows[label] = mean, np.sqrt(weights @ squares), np.sqrt(weights**2 @ squares)
    return pd.DataFrame(rows, index=["mean", "sd", "mcse_mean"]).T


def by_importance(cases, priors, link, order):
    """Simulate the true cases forwards, and weight by the binomial chance of the reports."""
    rng = np.random.default_rng(1)
    named, lags, level, reported = from_the_prior(800_000, priors, link, order, rng)
    drift = rng.normal(0, priors.drift_sd, reported.shape)
    for t in range(1, 6):
        for lag in range(min(order, t)):
            drift[:, t] += lags[:, lag] * drift[:, t - 1 - lag]
    p = expit(level + drift)
    infected = rng.negative_binomial(priors.shape, np.maximum(1 - p, 1e-12))
    for t in (0, 2, 3, 5):
        named |= {f"p_case[A, {t + 1}]": p[:, t], f"p_report[A, {t + 1}]": reported[:, t]}
        named[f"log_cases[A, {t + 1}]"] = np.log1p(infected[:, t])
    return weighted(named, np.nansum(stats.binom.logpmf(cases, infected, reported), axis=1))


def posterior_of(data, priors, link="linear", **options):
    reporting = ["population"] if link == "log" else None
    fit = prison.fit(data, priors=priors, link=link, reporting=reporting, seed=1, **options)
    # A count's own tail is too heavy for its sd to have a Monte Carlo error.
    return fit.posterior.assign(log_cases=np.log1p(fit.posterior["true_cases"]))


def test_the_default_fit_agrees_with_nuts():
    fit = prison.fit(REFERENCE / "prison-input.csv", max_draws=4000, seed=1, progress=False)
    assert fit.converged
    assert_agrees(fit.posterior, read_reference("prison.csv"))


@pytest.mark.parametrize(
    ("priors", "link", "order"), [(prison.Priors(), "linear", 1), (UNUSUAL, "log", 2)]
)
def test_both_samplers_reach_the_posterior_of_importance_sampling(priors, link, order):
    cases = [0, 1, 3, np.nan, 2, 0]
    exact = by_importance(cases, priors, link, order)
    default = posterior_of(table(cases), priors, link, order=order, draws=2000)
    textbook = posterior_of(table(cases), priors, link, order=order, method="textbook", draws=2500)
    assert_agrees(default, exact)
    assert_agrees(textbook, exact)
    assert_agrees(textbook, summarise(default, list(exact.index)))


def test_a_facility_with_no_cases_agrees_with_importance_sampling():
    exact = by_importance([0] * 6, prison.Priors(), "linear", 1)
    posterior = posterior_of(table([0] * 6), prison.Priors())
    assert_agrees(posterior, exact)
    other = posterior_of(table([0] * 6), prison.Priors(drift_sd=1.5))
    with pytest.raises(AssertionError, match="standard errors"):
        assert_agrees(other, exact)


def test_counts_in_the_thousands_agree_with_importance_sampling():
    """Here each week's reported log-odds are drawn from its likelihood, a logit-beta."""
    cases, rng = np.array([1200, 2500, 9000, 4000, 1500, 1000]), np.random.default_rng(1)
    priors = prison.Priors(intercept=Normal(7, 1), slope=Normal(0.5, 0.6), shape=3)
    named, lags, level, reported = from_the_prior(600_000, priors, "log", 1, rng)
    log_odds = np.log(rng.gamma(cases, size=level.shape) / rng.gamma(3, size=level.shape))
    drift = log_odds - level - np.log(reported)
    named |= {"drift[A, 3]": drift[:, 2], "p_report[A, 3]": reported[:, 2]}
    shocks = drift - lags * np.pad(drift[:, :-1], ((0, 0), (1, 0)))
    exact = weighted(named, -0.5 * (shocks**2).sum(axis=1))
    assert_agrees(posterior_of(table(cases), priors, "log"), exact)


@pytest.mark.parametrize(("cases", "ratio"), [(5000, 1e-4), (12, 0.03), (0, 0.09)])
def test_one_extreme_week_agrees_with_quadrature(cases, ratio):
    drift, psi = np.meshgrid(np.linspace(-50, 15, 651), np.linspace(-70, 10, 801))
    log_odds = 1000 * ratio + drift + log_expit(psi)
    variance = 1 + 0.4**2 + (400 / 700) ** 2
    height = cases * log_expit(log_odds) + log_expit(-log_odds) - (drift**2 + psi**2 / variance) / 2
    named = {"drift": drift, "psi": psi}
    weights = softmax(height)
    means = {name: np.sum(weights * x) for name, x in named.items()}
    sds = {name: np.sqrt(np.sum(weights * (x - means[name]) ** 2)) for name, x in named.items()}
    # Ten copies of the facility are forty chains, for about the price of four.
    copies = pd.concat([table([cases], np.array([ratio])).assign(facility=n) for n in "ABCDEFGHIJ"])
    posterior = posterior_of(copies, prison.Priors())
    pooled = {"drift": posterior["drift"], "psi": logit(posterior["p_report"])}
    chains = {name: x.transpose("facility", ...).data.reshape(40, -1) for name, x in pooled.items()}
    exact = pd.DataFrame({"mean": means, "sd": sds, "mcse_mean": 0.0})
    assert_agrees(label_draws(chains, {}, {}), exact)
    assert np.isfinite(posterior["true_cases"]).all()


@pytest.mark.parametrize("trouble", ["no cases", "thousands", "spike"])
def test_long_awkward_records_converge(trouble):
    data = prison.simulate(1, seed=1).data
    if trouble == "spike":
        data.loc[30, "wastewater"] = 0.09
        with pytest.warns(
            DataWarning, match=r"more cases than residents in 1 of 120 weeks \(A 31\)"
        ):
            fit = prison.fit(data, max_draws=4000, seed=1)
    else:
        cases = 0 if trouble == "no cases" else 2000 + 1000 * data["cases"]
        fit = prison.fit(data.assign(cases=cases), max_draws=4000, seed=1)
    assert fit.converged
    assert all(np.isfinite(values).all() for values in fit.posterior.values())
    assert (fit.posterior["true_cases"] >= fit.data["cases"].to_numpy()).all()


def test_the_prior_predictive_is_the_model():
    exact = by_importance([np.nan] * 6, UNUSUAL, "log", 2)
    options = {"link": "log", "order": 2, "reporting": ["population"], "draws": 20_000}
    prior = prison.prior_predictive(table([0] * 6), priors=UNUSUAL, seed=1, **options)
    assert_agrees(prior.assign(log_cases=np.log1p(prior["true_cases"])), exact)
    infected, reported = prior["true_cases"], prior["p_report"]
    variance = (infected * reported * (1 - reported)).sum().item()
    assert_within_error((prior["cases"] - infected * reported).sum().item(), np.sqrt(variance))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_two_tests_of_stationarity_agree(order):
    lags = np.random.default_rng(order).normal(0, 0.6, (500, order))
    allowed = np.array([lags_are_stationary(row) for row in lags])
    assert 0 < allowed.mean() < 1
    assert np.array_equal(allowed, is_stationary(lags))


def test_the_simulation_is_recovered(simulated, fitted):
    summary = fitted.summary(["intercept", "slope", "persistence"])
    truth = simulated.truth[["intercept", "slope", "persistence"]].to_array().to_numpy().ravel()
    assert_within_error(summary["mean"] - truth, summary["sd"])


def test_a_week_has_the_same_likelihood_when_the_kernels_are_not_compiled():
    """A field named like an attribute of NumPy's records, such as size, would be hidden by it."""
    design = Design(table([5]), Options())
    chain, _ = start(design, prison.Priors(), np.random.default_rng(1))
    expected = 5 * log_expit(0.3) + log_expit(-0.3)
    assert count_log_likelihood.py_func(chain.weeks[0], 0.3) == pytest.approx(expected)
