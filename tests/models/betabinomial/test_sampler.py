"""The sampler, against NUTS, importance sampling and the generator."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln, expit, logit

import toolkit
from benchmarks.betabinomial_coverage import coverage
from tests.checks import FALSE_ALARM_RATE, REFERENCE, assert_agrees, read_reference
from toolkit import Gamma, HalfNormal, Normal, betabinomial
from toolkit.betabinomial.panel import Panel
from toolkit.betabinomial.terms import SPREAD

INPUT = REFERENCE / "betabinomial-input.csv"
OPTIONS = {"covariates": ["suppression"], "max_draws": 4000, "seed": 1, "progress": False}


def test_the_logit_link_agrees_with_nuts():
    fit = betabinomial.fit(INPUT, **OPTIONS)
    assert fit.converged
    assert_agrees(fit.posterior, read_reference("betabinomial.csv"))

    # The paper finds the naive constant effect ten times the latent one.
    naive = betabinomial.fit_naive(INPUT, covariates=["suppression"], draws=300, seed=1)
    effect = float(naive["constant_effect"].mean())
    assert round(effect, 1) == -2.0
    assert round(effect / float(fit.posterior["constant_effect"].mean()), 1) in (0.6, 0.7)
    assert naive["constant_effect"].max() < -1  # the truth is -0.5


def missed(fit):
    """The generator's values that lie outside their 95% intervals."""
    truth = {"constant_effect": -0.5, "time_effect": -5, "finding": 1.5}
    truth |= {"test_precision": 300, "case_precision": 300}
    rows = zip(truth.items(), fit.summary(list(truth)).itertuples(), strict=True)
    return [name for (name, value), row in rows if not row.lower < value < row.upper]


def test_the_rate_link_crosses_its_ridge_and_takes_the_generators_count_for_noise():
    fit = betabinomial.fit(INPUT, link="rate", **OPTIONS)
    assert fit.converged
    assert (
        np.corrcoef(*(fit.posterior[x].values.ravel() for x in ("baseline", "spread")))[0, 1] < -0.9
    )
    # The generator's daily outbreak count is noise to the model, which lowers test_precision.
    # The model is then not the generator, so other intervals may miss too. See the next test.
    assert "test_precision" in missed(fit) and fit.posterior["test_precision"].mean() < 300


def test_with_the_generators_own_outbreak_count_nothing_is_missed(monkeypatch):
    as_fitted = Panel.design.func

    def as_generated(panel):
        design = as_fitted(panel)
        design[..., SPREAD] = np.r_[1 / 50, (panel.cases > 0).mean(axis=0)[:-1]]
        return design

    monkeypatch.setattr(Panel, "design", property(as_generated))
    fit = betabinomial.fit(INPUT, link="rate", **OPTIONS)
    assert missed(fit) == []


def test_the_rate_links_intervals_cover_at_their_stated_rate():
    replicates = 40
    table = coverage(replicates, regions=10, days=30, draws=200)
    for column, rate in {"50%": 0.5, "95%": 0.95}.items():
        low, high = stats.binom.interval(1 - FALSE_ALARM_RATE / 10, replicates, rate)
        assert (table[column] * replicates).round().between(low, high).all(), table


# Three regions, whose first cases are on days 0, 2 and 3. B starts late, and C misses day 2.
TINY = pd.DataFrame(
    {
        "region": list("AAAAABBBBCCCC"),
        "day": [0, 1, 2, 3, 4, 1, 2, 3, 4, 0, 1, 3, 4],
        "tests": [2, 4, 0, 9, 12, 1, 3, 2, 5, 0, 1, 4, 2],
        "cases": [1, 0, 0, 3, 5, 0, 1, 0, 1, 0, 0, 1, 0],
        "clock": [0, 1, 2, 3, 4, 0, 0, 1, 2, 0, 0, 0, 1],
        "started": [0, 1, 1, 2, 3, 1, 1, 2, 3, 0, 1, 2, 3],
        "population": [40] * 5 + [30] * 4 + [25] * 4,
        "policy": [-1.0] * 5 + [0.2] * 4 + [1.0] * 4,
    }
).assign(date=lambda table: pd.Timestamp("2020-03-01") + pd.to_timedelta(table["day"], "D"))
PRIORS = betabinomial.Priors(
    baseline=Normal(-1, 0.7),
    trend=Normal(0.1, 0.5),
    spread=HalfNormal(0.7),
    constant_effect=Normal(0, 0.5),
    time_effect=Normal(-0.2, 0.8),
    test_intercept=Normal(-2, 0.5),
    finding=Gamma(2, 2),
    testing_rate=Gamma(8, 4),
    test_precision=Gamma(3, 0.1),
    case_precision=toolkit.Exponential(0.05),
    base_positivity=0.25,
)


def importance_sample(link, scale_prior=False, scale_weight=1.0, jacobian=True, size=150_000):
    """Weigh draws from the priors by the model's equations, written out afresh."""
    rng = np.random.default_rng(2)
    names = [name for name, _ in PRIORS.items() if name not in ("trend", "base_positivity")]
    p = {name: getattr(PRIORS, name).sample((size, 1), seed=rng) for name in names}
    p |= {f"trend[{k}]": PRIORS.trend.sample((size, 1), seed=rng) for k in range(3)}
    p |= {f"testing[{region}]": rng.exponential(1 / p["testing_rate"]) for region in "ABC"}
    row = {name: column.to_numpy() for name, column in TINY.items()}
    u = row["clock"] / 5
    x = 2 * u - 1
    eta = p["baseline"] + p["spread"] * row["started"] / 3 + p["trend[0]"] * x
    eta += p["trend[1]"] * (3 * x**2 - 1) / 2 + p["trend[2]"] * (5 * x**3 - 3 * x) / 2
    eta += (p["constant_effect"] + p["time_effect"] * u) * row["policy"]
    signal = eta if link == "logit" else expit(eta)
    testing = np.hstack([p[f"testing[{region}]"] for region in row["region"]])
    tested = expit(p["test_intercept"] + testing * signal)
    positive = expit(logit(0.25) + p["finding"] * signal)

    def beta_binomial(count, trials, mean, precision):
        a, b = mean * precision, (1 - mean) * precision
        return betaln(count + a, trials - count + b) - betaln(a, b)

    terms = beta_binomial(row["tests"], row["population"], tested, p["test_precision"])
    terms += beta_binomial(row["cases"], row["tests"], positive, p["case_precision"])
    if scale_prior:
        terms += scale_weight * stats.norm.logpdf(np.log(tested / expit(eta)))
        terms += scale_weight * jacobian * (np.log1p(-tested) + np.log1p(-expit(eta)))
    weight = np.exp(terms.sum(axis=1) - terms.sum(axis=1).max())
    weight /= weight.sum()
    assert 1 / (weight**2).sum() > 1000
    p["infection_rate[C, 2020-03-05]"] = expit(eta[:, -1:])
    rows = {}
    for name, draws in p.items():
        mean = weight @ draws[:, 0]
        squares = (draws[:, 0] - mean) ** 2
        label = name + "[policy]" * name.endswith("effect")
        rows[label] = mean, np.sqrt(weight @ squares), np.sqrt(weight**2 @ squares)
    return pd.DataFrame(rows, index=["mean", "sd", "mcse_mean"]).T


def fit_tiny(**options):
    return betabinomial.fit(
        TINY, priors=PRIORS, covariates=["policy"], draws=3000, seed=1, progress=False, **options
    )


@pytest.mark.parametrize(
    "options",
    [
        {"link": "logit"},
        {"link": "rate"},
        {"link": "logit", "scale_prior": True, "scale_weight": 0.2},
        {"link": "rate", "scale_prior": True, "scale_weight": 0.3, "jacobian": False},
    ],
    ids=str,
)
def test_each_variant_agrees_with_importance_sampling(options):
    assert_agrees(fit_tiny(**options).posterior, importance_sample(**options))


def test_that_comparison_notices_a_missing_eq_18():
    fit = fit_tiny(scale_prior=True, scale_weight=0.2, jacobian=False)
    with pytest.raises(AssertionError, match="standard errors"):
        assert_agrees(fit.posterior, importance_sample("logit", True, 0.2, size=600_000))


def test_the_naive_model_agrees_with_a_random_walk():
    table = TINY.assign(cases=TINY["tests"])
    u = np.array([0, 1, 2, 3, 4, 0, 1, 2, 3, 0, 0, 2, 3]) / 5
    world = np.array([0, 1, 3, 3, 3])[table["day"]] / 3
    design = np.c_[np.polynomial.legendre.legvander(2 * u - 1, 3), world]
    cases, people = table["cases"].to_numpy(), table["population"].to_numpy()

    def log_density(b):
        return cases @ design @ b - people @ np.logaddexp(0, design @ b) - b @ b / 200

    names = ["baseline", "trend[0]", "trend[1]", "trend[2]", "spread"]
    walk = toolkit.metropolis(log_density, np.zeros(5), names=names, seed=1, progress=False)
    assert_agrees(betabinomial.fit_naive(table, seed=1), toolkit.summarise(walk))
