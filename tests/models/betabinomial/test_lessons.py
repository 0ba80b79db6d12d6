"""What the chapter teaches: the free scale, the scale prior and the naive model's bias."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit

import toolkit
from tests.checks import FALSE_ALARM_RATE, assert_within_error, needs_data, z_limit
from toolkit import betabinomial
from toolkit.betabinomial.analysis.predictive import panel_of, parameters_of
from toolkit.betabinomial.options import Options
from toolkit.betabinomial.panel import Panel
from toolkit.betabinomial.plots.scale import (
    log_prior_of_stretch,
    log_ratio_density,
    stretched,
)

OPTIONS = {"covariates": ["suppression"], "seed": 1, "progress": False}
log_likelihood = betabinomial.MODEL.log_likelihood
short = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")


@pytest.fixture(scope="module")
def world():
    return betabinomial.simulate(8, 30, seed=1)


@pytest.fixture(scope="module")
def fit(world):
    """A fit whose first region starts late, and which has a day missing everywhere."""
    table = world.data.iloc[3:].query("date != '2020-03-20'")
    return betabinomial.fit(table, **OPTIONS)


def test_stretching_the_scale_leaves_the_logit_likelihood_unchanged(fit):
    draws = fit.posterior.isel(draw=slice(20))
    grown = {
        x: draws[x] * 3.7 for x in ("baseline", "trend", "spread", "constant_effect", "time_effect")
    }
    moved = draws.assign(grown | {x: draws[x] / 3.7 for x in ("finding", "testing")})

    def gap(link):
        linked = replace(fit, options=fit.options | {"link": link})
        before, after = (log_likelihood(replace(linked, posterior=x)) for x in (draws, moved))
        return float(abs(after - before).max())

    assert gap("logit") < 1e-8
    assert gap("rate") > 1


def test_the_pointwise_log_likelihood_is_scipys(fit):
    draw, row = fit.posterior.isel(chain=1, draw=7), fit.data.iloc[40]
    cell = {"region": row["region"], "date": row["date"]}
    eta = logit(float(draw["infection_rate"].sel(cell)))
    tested = expit(draw["test_intercept"] + draw["testing"].sel(region=row["region"]) * eta)
    positive = expit(logit(0.1) + draw["finding"] * eta)
    expected = sum(
        stats.betabinom.logpmf(row[count], row[trials], mean * precision, (1 - mean) * precision)
        for count, trials, mean, precision in [
            ("tests", "population", tested, draw["test_precision"]),
            ("cases", "tests", positive, draw["case_precision"]),
        ]
    )
    ours = log_likelihood(fit).isel(chain=1, draw=7)
    assert float(ours.sel(cell)) == pytest.approx(expected, abs=1e-4)
    assert int(ours.notnull().sum()) == len(fit.data)


def test_the_priors_alone_place_the_scale(fit):
    """Given all else, each draw's scale is a draw from the curve that the explorer shows."""
    every, grid = parameters_of(fit.posterior), np.geomspace(1 / 12, 12, 400)
    places = []
    for number in range(0, 800, 5):
        draw = {name: values[0, number][None] for name, values in every.items()}
        log_density = log_prior_of_stretch(draw, grid, fit.priors)
        density = np.exp(log_density - log_density.max())
        places.append(density[grid < 1].sum() / density.sum())
    assert stats.kstest(places, "uniform").pvalue > FALSE_ALARM_RATE
    moved = stretched(draw, np.array([2.0]))
    np.testing.assert_allclose(panel_of(fit).log_odds(moved), 2 * panel_of(fit).log_odds(draw))


def test_the_scale_prior_in_every_row_overrules_the_data(fit):
    rows, product = len(fit.data), "finding_x_time_effect"
    once = betabinomial.fit(fit.data, scale_prior=True, scale_weight=1 / rows, **OPTIONS)
    always = betabinomial.fit(fit.data, scale_prior=True, **OPTIONS)
    assert "counted once" in repr(once) and f"counted {rows} times" in repr(always)
    mean, sd = fit.summary(product).iloc[0][["mean", "sd"]]
    assert abs(once.posterior[product].mean() - mean) < sd
    assert abs(always.posterior[product].mean() - mean) > 3 * sd


def test_the_naive_model_mistakes_testing_for_infection():
    """The policy does nothing, but goes with less testing."""
    table = betabinomial.simulate(
        20, 30, population=200_000, constant_effect=0, time_effect=0, correlation=0.9, seed=1
    ).data
    naive = betabinomial.fit_naive(table, covariates=["suppression"], seed=1)
    latent = betabinomial.fit(table, **OPTIONS).posterior

    def z_midway(draws, prefix=""):
        effect = draws[f"{prefix}constant_effect"] + draws[f"{prefix}time_effect"] / 2
        return float(effect.mean() / effect.std())

    assert z_midway(naive) < -2 * z_limit(1)
    assert abs(z_midway(latent, "finding_x_")) < z_limit(1)


def test_the_exact_density_of_figure_4():
    gaps = np.diff(np.log(np.random.default_rng(1).uniform(0.01, 0.5, (2, 20_000))), axis=0)[0]
    grid = np.linspace(-4, 4, 4001)
    cdf = integrate.cumulative_trapezoid(log_ratio_density(grid, 0.01, 0.5), grid, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-5)
    assert stats.kstest(gaps, lambda x: np.interp(x, grid, cdf)).pvalue > 1e-3
    sd = np.sqrt(2 * (1 - 0.01 * 0.5 * (np.log(50) / 0.49) ** 2))  # twice the variance of log U
    labels = betabinomial.plot_scale_prior().get_legend_handles_labels()[1]
    assert f"Normal fit, sd {sd:.2f}" in labels


@pytest.mark.parametrize("link", ["logit", "rate"])
def test_prior_draws_start_their_own_clocks(fit, link):
    priors = betabinomial.Priors(
        baseline=toolkit.Normal(-3, 1), test_intercept=toolkit.Normal(-6, 1)
    )
    options = {"priors": priors, "covariates": ["suppression"], "link": link}
    drawn = betabinomial.prior_predictive(fit.data, draws=10, seed=1, **options)
    assert set(drawn) == {*fit.posterior, "tests", "cases"}
    for number in range(10):
        draw = drawn.isel(chain=0, draw=number, drop=True)
        counts = draw[["tests", "cases"]].to_dataframe().dropna().astype(int).reset_index()
        table = fit.data.drop(columns=["tests", "cases"]).merge(counts)
        assert len(table) == len(counts) == len(fit.data)
        log_odds = Panel.of(table, Options.of(fit)).log_odds(parameters_of(draw))
        np.testing.assert_allclose(draw["infection_rate"], expit(log_odds), atol=1e-12)


def test_the_scale_prior_cannot_be_drawn_from(world):
    with pytest.raises(ValueError, match="cannot be drawn from"):
        betabinomial.prior_predictive(world.data, scale_prior=True)


def test_predictions_surround_data_from_the_model(fit):
    predicted = betabinomial.posterior_predictive(fit, seed=1)
    assert not (predicted["cases"] > predicted["tests"]).any()
    assert int(predicted["tests"].isel(chain=0, draw=0).notnull().sum()) == len(fit.data)
    totals = predicted.sum(("region", "date")).to_dataframe()
    assert_within_error(totals.mean() - fit.data[["tests", "cases"]].sum(), totals.std())


def test_the_published_generator_follows_the_papers_recursion():
    world = betabinomial.simulate(6, 100, link="rate", as_published=True, seed=1)
    cases = world.data["cases"].to_numpy().reshape(6, 100)
    suppression = world.data["suppression"].to_numpy()[::100]
    clock = yesterday = np.eye(6)[0]
    for day in range(100):
        eta = -5 + 0.03 * clock + 0.0003 * clock**2 - 0.00001 * clock**3
        eta += -0.5 * suppression - 0.05 * suppression * clock + 2.5 * (yesterday > 0).mean()
        np.testing.assert_allclose(world.truth["infection_rate"][:, day], expit(eta))
        clock, yesterday = np.where((clock > 0) | (yesterday > 0), clock + 1, 0), cases[:, day]


@pytest.fixture(scope="module")
def loaded(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit.save(path)
    return toolkit.load(path)


def heights(lines):
    return np.array([line.get_ydata() for line in lines])


def tick_labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_the_data_figure_shows_counts_per_thousand_with_gaps_left_open(loaded, world):
    rate, tests, cases = betabinomial.plot_data(
        loaded.data, covariate="suppression", truth=world.truth
    )
    for ax, name in [(tests, "tests"), (cases, "cases")]:
        table = loaded.data.assign(shown=1000 * loaded.data[name] / loaded.data["population"])
        expected = table.pivot_table("shown", "region", "date")
        np.testing.assert_allclose(heights(ax.lines), expected)
    true = world.truth["infection_rate"].sel(date=loaded.posterior["date"])
    np.testing.assert_allclose(heights(rate.lines), true)


def test_the_infection_figure_shows_each_regions_median_and_truth(loaded, world):
    few = replace(loaded, posterior=loaded.posterior.isel(chain=[0], draw=slice(51)))
    ax = betabinomial.plot_infection(few, truth=world.truth)
    lines = [line for line in ax.lines if len(line.get_xdata())]  # the others are for the legend
    median = few.posterior["infection_rate"].median(("chain", "draw"))
    true = world.truth["infection_rate"].sel(date=few.posterior["date"])
    np.testing.assert_allclose(heights(lines), np.vstack([median, true]), rtol=1e-4, atol=1e-30)
    assert ax.get_ylabel() == "Infection rate\n(scale set by the priors)"


def test_the_effects_figure_shows_each_interval_and_truth_in_its_own_row(loaded, world):
    axes = betabinomial.plot_effects(loaded, truth=world.truth)
    assert tick_labels(axes[0].yaxis) == [
        "Infection (arbitrary scale)",
        "Positive tests (identified)",
        "Reported cases (naive model)",
    ]
    for ax, effect in zip(axes, ["constant_effect", "time_effect"], strict=True):
        for row, name in enumerate([effect, f"finding_x_{effect}"]):
            ends, median, true = (
                line.get_xdata() for line in ax.lines if np.all(np.equal(line.get_ydata(), row))
            )
            np.testing.assert_allclose(ends, loaded.posterior[name].quantile([0.025, 0.975]))
            np.testing.assert_allclose(median, loaded.posterior[name].median())
            np.testing.assert_allclose(true, world.truth[name])


def test_the_testing_figure_ranks_the_regions_under_their_own_names(loaded, world):
    ax = betabinomial.plot_testing(loaded, truth=world.truth)
    testing = loaded.posterior["testing"]
    median = (testing / testing.mean("region")).median(("chain", "draw")).to_series()
    assert tick_labels(ax.xaxis) == list(median.sort_values().index)
    ranks, shown = ax.collections[-1].get_offsets().T
    np.testing.assert_allclose(ranks, median.rank() - 1)
    np.testing.assert_allclose(shown, median)
    true = world.truth["testing"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), true / true.mean())


def test_the_predictive_figure_puts_counts_that_are_too_high_in_the_last_bin(loaded):
    data = loaded.data.assign(tests=loaded.data["population"])
    tests, cases, rows = betabinomial.plot_predictive(replace(loaded, data=data))
    for ax, name in [(tests, "tests"), (cases, "cases")]:
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), data.groupby("date")[name].sum())
    of_tests, of_cases = (stairs.get_data().values for stairs in rows.patches)
    assert of_tests[-1] == 1
    assert of_cases[-1] < 1 and of_cases.sum() == pytest.approx(1)


def test_the_diagram_names_the_hidden_rate_and_both_counts():
    names = {text.get_text().split("\n")[0] for text in betabinomial.plot_diagram().texts}
    assert {"Infection rate", "Tests", "Cases"} <= names


def test_the_stretch_figure_moves_the_hidden_rate_only(fit):
    (rate, seen, _), (new_rate, new_seen, verdict) = (
        betabinomial.plot_stretch(fit, stretch, scale_weight=1) for stretch in (1, 2)
    )
    assert seen.get_title() + seen.get_title("left") == new_seen.get_title() + new_seen.get_title(
        "left"
    )
    np.testing.assert_allclose(seen.lines[1].get_ydata(), new_seen.lines[1].get_ydata())
    np.testing.assert_allclose(verdict.lines[0].get_ydata(), 1)
    before, after = (logit(ax.lines[0].get_ydata()) for ax in (rate, new_rate))
    np.testing.assert_allclose(after, 2 * before)


@short
@pytest.mark.parametrize("covariates", [[], ["suppression", r"$\cost$"]])
def test_any_number_of_covariates(world, covariates):
    table = world.data.assign(**{r"$\cost$": world.data["population"] % 7 * 1e4})
    fit = betabinomial.fit(table, covariates=covariates, draws=50, warmup=50, seed=1)
    assert list(fit.posterior.get("covariate", [])) == covariates
    assert ("finding_x_time_effect" in fit.posterior) == bool(covariates)
    assert all(name in repr(fit) for name in covariates)
    effects, infection, testing, predictive = (
        np.ravel(plot(fit))[0] for _, plot in betabinomial.MODEL.report.figures
    )
    for ax in (effects, infection, testing, predictive):
        ax.figure.canvas.draw()  # which fails if a name is taken for a formula
    for ax in (infection, testing):
        keys = [key.get_ylabel() for key in ax.figure.axes[1:]]
        assert keys == covariates[:1]
    if covariates:
        assert tick_labels(effects.yaxis)[3] == r"\$\cost\$: Infection (arbitrary scale)"
    else:
        assert effects.texts[0].get_text().startswith("No covariates were named")


@needs_data("us_states")
def test_the_us_states():
    states = toolkit.datasets.us_states()
    reported, dates = states.reported, pd.to_datetime(["2020-03-01", "2020-04-30"])
    assert reported["region"].nunique() == 51 and not reported.isna().any(axis=None)
    assert [reported["date"].min(), reported["date"].max()] == list(dates)
    # The totals of 30 April, less Washington's of 29 February.
    assert list(reported[["cases", "tests"]].sum()) == [1_059_336 - 18, 6_216_747 - 41]
    assert list((reported[["cases", "tests"]] < 0).sum()) == [2, 7]
    with pytest.warns(toolkit.DataWarning, match="Left out 9 rows"):
        fit = betabinomial.fit(
            reported, covariates=["emergency_delay"], bad_rows="drop", max_draws=4000, seed=1
        )
    assert fit.converged
    pd.testing.assert_frame_equal(fit.data, states.data, check_dtype=False)
