"""Models of a student's own, against exact answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from tests.checks import assert_agrees
from tests.defining.examples import (
    ONE_SHARE,
    POOLED,
    TOWNS,
    WITH_SURVEY,
    counts_and_survey,
    schools,
)


def exactly(**distributions):
    rows = {name: [d.mean(), d.std(), 0] for name, d in distributions.items()}
    return pd.DataFrame(rows, index=["mean", "sd", "mcse_mean"]).T


def on_a_grid(log_weight, **quantities):
    """Moments by quadrature. A quantity is its values, or its conditional (mean, variance)."""
    weight = np.exp(log_weight - log_weight.max())
    rows = {}
    for name, values in quantities.items():
        centre, variance = values if isinstance(values, tuple) else (values, 0)
        mean = np.average(centre, weights=weight)
        rows[name] = [mean, np.average((centre - mean) ** 2 + variance, weights=weight) ** 0.5, 0]
    return pd.DataFrame(rows, index=["mean", "sd", "mcse_mean"]).T


def walk(log_density, start, steps, rng):
    point = start
    log_p = log_density(start)
    path = []
    for _ in range(steps):
        proposal = point + 0.35 * rng.standard_normal(len(point))
        new_log_p = log_density(proposal)
        if np.log(rng.random()) < new_log_p - log_p:
            point = proposal
            log_p = new_log_p
        path.append(point)
    return path


@pytest.mark.parametrize("sampler", ["metropolis", "emcee", walk])
def test_each_sampler_finds_the_conjugate_posterior(sampler):
    fit = ONE_SHARE.fit(TOWNS, sampler=sampler, seed=1)
    assert_agrees(fit.posterior, exactly(share=stats.beta(2 + 54, 8 + 475 - 54)))


def test_every_kind_of_bound_keeps_its_prior_when_the_data_say_nothing():
    priors = {
        "free": stats.t(8, 2, 3),
        "positive": stats.lognorm(0.4),
        "negative": stats.weibull_max(2, loc=-1),
        "between": stats.uniform(2, 3),
    }
    nested = {"below": lambda between: toolkit.Uniform(0, between)}
    model = toolkit.define_model(
        "bounds", priors=priors | nested, observed="y", likelihood=lambda: stats.norm(0, 1)
    )
    expected = exactly(**priors)
    expected.loc["below"] = [1.75, np.sqrt(13 / 3 - 1.75**2), 0]
    assert_agrees(model.fit({"y": [0.3]}, seed=1).posterior, expected)


def test_a_badly_scaled_regression_on_pandas_columns():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal([2000, 0, 0, 5], [3, 1e-3, 50, 1], (200, 4)), columns=[*"wxyz"])
    design = np.column_stack([np.ones(200), table])
    table["seen"] = design @ [3, 0.01, 400, 0.2, -1] + rng.normal(0, 0.1, 200)
    model = toolkit.define_model(
        "line",
        priors=dict.fromkeys("abcde", toolkit.Normal(0, 1000)),
        observed="seen",
        likelihood=lambda data, a, b, c, d, e: stats.norm(
            a + b * data["w"] + c * data["x"] + d * data["y"] + e * data["z"], 0.1
        ),
    )
    covariance = np.linalg.inv(design.T @ design / 0.01 + np.eye(5) / 1e6)
    means = covariance @ design.T @ table["seen"] / 0.01
    sds = np.sqrt(np.diag(covariance))
    expected = exactly(**dict(zip("abcde", map(stats.norm, means, sds), strict=True)))
    assert_agrees(model.fit(table, seed=1).posterior, expected)


@pytest.mark.parametrize("error", [0.1, 3.0], ids=["well known groups", "a funnel"])
def test_partial_pooling_of_thirty_groups(error):
    table = schools(30, error)
    centre, spread = np.meshgrid(np.linspace(-4, 6, 400), np.linspace(0.002, 6, 1500))
    log_weight = stats.norm.logpdf(centre, 0, 5) + stats.norm.logpdf(spread, 0, 2)
    for score in table["score"]:
        log_weight += stats.norm.logpdf(score, centre, np.hypot(spread, error))
    own = spread**2 / (spread**2 + error**2)
    effects = {
        f"effect[{school}]": (centre + own * (score - centre), own * error**2)
        for school, score in zip(table["school"][:6], table["score"], strict=False)
    }
    expected = on_a_grid(log_weight, centre=centre, spread=spread, **effects)
    assert_agrees(POOLED.fit(table, seed=1).posterior, expected)


def test_counts_and_a_survey_on_a_ridge():
    model = toolkit.define_model(
        "ridge",
        priors={"share": toolkit.Beta(1, 9), "found": toolkit.Beta(2, 2)},
        derived={"missed": lambda data, share, found: share * (1 - found) * data["people"].sum()},
        observed={"counts": "n", "survey": "n"},
        likelihood={
            "counts": lambda data, share, found: stats.binom(data["people"], share * found),
            "survey": lambda data, share: stats.binom(data["tested"], share),
        },
    )
    tables = {"counts": {"n": [600], "people": [30_000]}, "survey": {"n": [5], "tested": [100]}}
    fit = model.fit({name: pd.DataFrame(table) for name, table in tables.items()}, seed=1)
    share, found = np.meshgrid(np.linspace(0.01, 0.3, 2000), np.linspace(0.001, 0.999, 2000))
    log_weight = stats.beta.logpdf(share, 1, 9) + stats.beta.logpdf(found, 2, 2)
    log_weight += stats.binom.logpmf(600, 30_000, share * found) + stats.binom.logpmf(5, 100, share)
    missed = 30_000 * share * (1 - found)
    assert_agrees(fit.posterior, on_a_grid(log_weight, share=share, found=found, missed=missed))


def test_rows_that_depend_on_other_groups_are_noticed():
    # Without axis=, cumsum would also run on from one point into the next.
    table = pd.DataFrame({"week": range(6), "level": [0.4, 1.1, 0.2, -0.9, -0.5, 0.8]})
    model = toolkit.define_model(
        "walk",
        priors={"step": toolkit.Normal(0, 1)},
        groups={"step": "week"},
        observed="level",
        likelihood=lambda step: stats.norm(np.cumsum(step, axis=-1), 0.7),
    )
    sums = np.tri(6)
    covariance = np.linalg.inv(sums.T @ sums / 0.49 + np.eye(6))
    means = covariance @ sums.T @ table["level"] / 0.49
    sds = np.sqrt(np.diag(covariance))
    expected = exactly(**{f"step[{n}]": stats.norm(means[n], sds[n]) for n in range(6)})
    assert_agrees(model.fit(table, seed=1).posterior, expected)


def test_groups_within_groups():
    table = pd.DataFrame({"region": [*"ccbbba"], "town": [*"wvyuxz"], "y": [1, 2, -1, 0, -2, 3.0]})
    model = toolkit.define_model(
        "nested",
        priors={
            "top": toolkit.Normal(0, 1),
            "middle": lambda top: stats.norm(top, 1),
            "bottom": lambda middle: stats.norm(middle, 1),
        },
        groups={"middle": "region", "bottom": "town"},
        observed="y",
        likelihood=lambda bottom: stats.norm(bottom, 1),
    )
    same = np.equal.outer(*[table["region"].to_numpy()] * 2)
    inverse = np.linalg.inv(1 + same + 2 * np.eye(6))
    expected = {}
    for name, shared, variance in (
        ("top", np.ones(6), 1),
        ("middle[b]", 1 + same[2], 2),
        ("bottom[z]", 1 + same[5] + np.eye(6)[5], 3),
    ):
        left = variance - shared @ inverse @ shared
        expected[name] = stats.norm(shared @ inverse @ table["y"], np.sqrt(left))
    assert_agrees(model.fit(table, seed=1).posterior, exactly(**expected))


def test_each_inner_group_takes_its_own_parent_whatever_the_order_of_the_labels():
    # Neither column is sorted, the regions are interleaved, and two towns have a second row.
    table = pd.DataFrame({"region": [*"ccabcaba"], "town": [*"wwzuyvxz"]})
    model = toolkit.define_model(
        "nested",
        priors={
            "middle": toolkit.Normal(0, 100),
            "bottom": lambda middle: stats.norm(middle, 1e-6),
        },
        groups={"middle": "region", "bottom": "town"},
        observed="y",
        likelihood=lambda bottom: stats.norm(bottom, 1e-6),
    )
    simulation = model.simulate(table, middle=[30, 10, 20], seed=1)  # for c, a and b
    by_region = simulation.truth["middle"].to_series().to_dict()
    assert by_region == {"a": 10, "b": 20, "c": 30}
    by_town = simulation.truth["bottom"].to_series().to_dict()
    assert by_town == pytest.approx(
        {"w": 30, "z": 10, "u": 20, "y": 30, "v": 10, "x": 20}, abs=0.01
    )
    np.testing.assert_allclose(simulation.data["y"], table["region"].map(by_region), atol=0.01)


@pytest.mark.parametrize(
    "rate",
    [
        lambda share: share if share > 0.1 else 0.1,
        lambda share: np.max(np.append(share, 0.1)),  # gives the largest of all the points
    ],
    ids=["a branch", "a reduction"],
)
def test_a_function_that_cannot_take_many_points_is_still_right(rate):
    model = toolkit.define_model(
        "floor",
        priors={"share": toolkit.Beta(2, 8)},
        observed="cases",
        likelihood=lambda data, share: stats.binom(data["population"], rate(share)),
    )
    share = np.linspace(0.0001, 0.4, 8000)
    log_weight = stats.beta.logpdf(share, 2, 8) + stats.binom.logpmf(
        54, 475, np.maximum(share, 0.1)
    )
    assert_agrees(model.fit(TOWNS, draws=600, seed=1).posterior, on_a_grid(log_weight, share=share))


def test_thirty_areas_with_one_share_found_and_a_survey_converge():
    sim = counts_and_survey(30)
    fit = WITH_SURVEY.fit(sim.data, max_draws=4000, seed=1)
    assert fit.converged and fit.posterior["prevalence"].dims == ("chain", "draw", "area")
    # Given the counts, only the survey speaks of the level: about as it would alone.
    positive = sim.data["survey"]["positive"].item()
    overall = fit.summary("overall").iloc[0]
    assert abs(overall["mean"] - positive / 1500) < overall["sd"] < 1.1 * positive**0.5 / 1500
