"""A model of a student's own answers to every tool, is saved, and explains their mistakes."""

import subprocess
import sys
import traceback
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from tests.checks import assert_calibrated, assert_within_error
from tests.defining.examples import ONE_SHARE, TOWNS, WITH_SURVEY, counts_and_survey
from tests.defining.test_posteriors import walk
from toolkit import Beta, DataError, define_model

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
SHORT = {"draws": 64, "warmup": 40, "seed": 1}


@pytest.fixture(scope="module")
def fit():
    return ONE_SHARE.fit(TOWNS, seed=1)


@pytest.fixture(scope="module")
def rich():
    data = counts_and_survey(4, 2000).data
    data["counts"] = data["counts"].assign(urban=True, day=pd.Timestamp("2020-01-02"))
    return WITH_SURVEY.fit(data, **SHORT)


def variant(**changes):
    arguments = {"priors": {"share": Beta(2, 8)}, "observed": "cases"}
    arguments["likelihood"] = lambda data, share: stats.binom(data["population"], share)
    return define_model("mine", **arguments | changes)


def test_the_tools_give_the_conjugate_answers(fit):
    posterior = stats.beta(56, 429)
    prior = stats.beta(2, 8)
    shrunk = toolkit.contraction(fit, draws=20_000).loc["share"]
    assert_within_error(shrunk["prior_mean"] - prior.mean(), [prior.std() / 20_000**0.5])
    grid = toolkit.prior_grid(fit, {"share": [Beta(1, 1), Beta(50, 50)]}, jobs=2)
    assert_within_error(grid["mean"] - [55 / 477, 104 / 575], grid["mcse_mean"])
    left_out = stats.betabinom(
        TOWNS["population"], 56 - TOWNS["cases"], 429 - TOWNS.eval("population - cases")
    )
    np.testing.assert_allclose(
        toolkit.loo(fit).pointwise["elpd"][:3], left_out.logpmf(TOWNS["cases"])[:3], atol=0.05
    )
    predicted = ONE_SHARE.posterior_predictive(fit, seed=1)
    summary = toolkit.summarise(predicted)
    assert_within_error(
        summary["mean"] - posterior.mean() * TOWNS["population"].to_numpy(), summary["mcse_mean"]
    )
    low, high = np.quantile(fit.posterior["share"], [0.025, 0.975])
    assert f"(95% interval {low:.3g} to {high:.3g})" in repr(fit)
    assert toolkit.compare({"far": fit.refit(share=Beta(500, 500)), "near": fit}).index[0] == "near"


def test_the_tools_work_on_groups_and_several_tables(rich):
    assert list(rich.data["table"]) == ["counts"] * 4 + ["survey"]
    assert toolkit.log_likelihood(rich).shape == (4, 64, 5)
    assert list(toolkit.loo(rich).pointwise) == ["table", "area", "elpd", "pareto_k"]
    assert "overall" in toolkit.contraction(rich).index
    assert list(toolkit.prior_shift(rich)) == ["found", "centre", "spread"]
    assert toolkit.power_scale(rich).loc["found", "likelihood"] > 0
    assert len(toolkit.prior_grid(rich, {"found": [Beta(1, 1)]}, "found", jobs=1)) == 1
    assert len(toolkit.plot_trace(rich, "prevalence[A2]").lines) == 4
    assert rich.refit().posterior.identical(rich.posterior)
    assert "found" not in rich.refit(found=0.5).posterior
    predicted = WITH_SURVEY.posterior_predictive(rich, seed=1).isel(chain=0, draw=0)
    assert predicted["cases"].isnull().values.tolist() == [False] * 4 + [True]


def test_calibration_passes_a_right_sampler_and_fails_a_wrong_one():
    quick = {"replicates": 60, "chains": 1, "draws": 160, "warmup": 30, "seed": 1, "jobs": 1}
    assert_calibrated(toolkit.calibrate(ONE_SHARE, TOWNS, **quick))
    timid = variant(sampler=lambda f, start, steps, rng: start + rng.normal(0, 1e-3, (steps, 1)))
    assert not toolkit.calibrate(timid, TOWNS, **quick).passed


def test_a_study_that_resumes_sees_an_edit_to_the_likelihood(tmp_path):
    study = partial(toolkit.prior_grid, grid={"share": [Beta(1, 1)]}, jobs=1, resume=tmp_path)
    halved = variant(likelihood=lambda data, share: stats.binom(data["population"], share / 2))
    means = [
        study(model.fit(TOWNS, **SHORT))["mean"].item() for model in (variant(), halved, variant())
    ]
    assert means[1] > 1.5 * means[0] == 1.5 * means[2] and len(list(tmp_path.iterdir())) == 2


def test_a_saved_fit_opens_without_its_code_and_whole_with_it(rich, tmp_path):
    path = tmp_path / "fit.nc"
    rich.save(path)
    bare = toolkit.load(path)
    assert repr(bare) == repr(rich) and repr(bare.priors) == repr(rich.priors)
    pd.testing.assert_frame_equal(bare.data, rich.data)
    for needs_code in (bare.refit, lambda: toolkit.loo(bare)):
        with pytest.raises(ValueError, match=r"load\(path, model="):
            needs_code()
    bare.save(path)
    whole = toolkit.load(path, model=WITH_SURVEY)
    assert whole.priors == rich.priors and whole.refit().posterior.identical(rich.posterior)


def test_another_model_is_refused_but_other_default_priors_are_not(tmp_path):
    prior = stats.triang(0.2)
    path = tmp_path / "a.nc"
    ONE_SHARE.fit(TOWNS, priors=ONE_SHARE.Priors(share=prior), **SHORT).save(path)
    loaded = toolkit.load(path, model=variant(priors={"share": Beta(1, 1)}))
    assert loaded.priors.share.moments() == pytest.approx((prior.mean(), prior.std()))
    edited = variant(likelihood=lambda data, share: stats.poisson(data["population"] * share))
    for other in (
        edited,
        WITH_SURVEY,
        toolkit.zipcode,
        variant(priors={"share": Beta(1, 1), "more": 1}),
    ):
        with pytest.raises(DataError, match="not fitted with this model"):
            toolkit.load(path, model=other)


def test_a_students_sampler_is_kept_for_a_refit_and_asked_for_after_loading(tmp_path):
    own = ONE_SHARE.fit(TOWNS, sampler=walk, **SHORT)
    assert own.refit().posterior.identical(own.posterior)
    own.save(tmp_path / "fit.nc")
    loaded = toolkit.load(tmp_path / "fit.nc", model=ONE_SHARE)
    with pytest.raises(ValueError, match="sampler of your own"):
        loaded.refit()
    assert loaded.refit(sampler=walk).posterior.identical(own.posterior)


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_a_file_gives_the_tables_fit_in_its_own_order(tmp_path):
    table = TOWNS.assign(town=["02139", "00501", "10001", "02108"], weight=[0.5, 1.25, 2, 3])
    text = table.rename(columns={"cases": "Positives"}).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "towns.csv").write_text(f"June\n\n{text}", encoding="utf-16")
    model = variant(groups={"share": "town"})
    from_file = model.fit(tmp_path / "towns.csv", columns={"cases": "Positives"}, **SHORT)
    pd.testing.assert_frame_equal(from_file.data, table)
    assert from_file.posterior.identical(model.fit(table, **SHORT).posterior)


def test_an_empty_observation_is_predicted_but_not_fitted():
    more = pd.concat([TOWNS, pd.DataFrame({"population": [50]})], ignore_index=True)
    with pytest.warns(toolkit.DataWarning, match="row 4"):
        fit = ONE_SHARE.fit(more, **SHORT)
    assert len(toolkit.loo(fit).pointwise) == 4
    assert ONE_SHARE.posterior_predictive(fit)["cases"].notnull().all()


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_a_row_with_no_population_has_no_prediction_and_the_others_do():
    table = pd.DataFrame({"cases": [3, None, 41], "population": [40, None, 300]})
    cases = ONE_SHARE.posterior_predictive(ONE_SHARE.fit(table, **SHORT), seed=1)["cases"]
    assert cases.isnull().mean(["chain", "draw"]).values.tolist() == [0, 1, 0]
    assert cases.isel(row=0).max() <= 40


def test_a_function_that_alters_its_table_spoils_nothing():
    def doubling(data, share):
        data["population"] *= 2
        return stats.binom(data["population"], float(share))

    fit = variant(likelihood=doubling).fit(TOWNS, draws=4, warmup=4, seed=1)
    expected = stats.binom.logpmf(
        TOWNS["cases"], 2 * TOWNS["population"], fit.posterior["share"].values[..., None]
    )
    np.testing.assert_allclose(toolkit.log_likelihood(fit), expected)


def test_nothing_is_compiled():
    code = (
        "from numba.core import event; from tests.defining.examples import *\n"
        "with event.install_recorder('numba:compiler_lock') as seen:\n"
        "    ONE_SHARE.fit(TOWNS, seed=1)\n"
        "assert not seen.buffer"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def two_lines(data, share):
    size = data["population"].to_numpy()
    return stats.binom(size[:, None], share)


@pytest.mark.parametrize(
    ("changes", "message", "line"),
    [
        ({"likelihood": lambda data, shaer: 1}, "asks for 'shaer'.*mean 'share'", "shaer"),
        (
            {"likelihood": lambda data, share: stats.binom(data["populaton"], share)},
            "no such column. Did you mean 'population'",
            "populaton",
        ),
        ({"likelihood": two_lines}, r"shape \(4, 1\).*shape \(4,\)", "def two_lines"),
        ({"likelihood": lambda share: stats.binom([9, 9], share)}, r"shape \(2,\)", "[9, 9]"),
        ({"likelihood": lambda share: share * 40}, "must return a distribution", "share * 40"),
        (
            {"likelihood": lambda data, share: stats.binom(data["population"], 3 * share)},
            r"NaN for row 0, at share=0\.\d+.*outside 0 to 1",
            "3 * share",
        ),
        ({"derived": {"odd": lambda share: np.log(-share)}}, "odd gave NaN", "-share"),
        ({"derived": {"odd": lambda share: share * np.ones(3)}}, "odd gave 3 numbers", "ones(3)"),
        (
            {"priors": {"a": Beta(1, 1), "share": lambda a: stats.beta(a - 0.5, 1)}},
            "prior for share gave NaN, at a=0",
            "a - 0.5",
        ),
        (
            {"priors": {"share": lambda data: stats.beta(data["cases"], 1)}},
            "add groups=",
            "beta(data",
        ),
        ({"sampler": lambda f, start, steps, rng: [start]}, r"shape \(104, 1\)", "[start]"),
        ({"likelihood": lambda share: 1 / 0}, "was called with share=", "1 / 0"),
    ],
)
def test_a_mistake_is_named_with_the_students_own_line(changes, message, line):
    with pytest.raises(Exception, match=message) as caught:
        variant(**changes).fit(TOWNS, **SHORT)
    ours = [frame for frame in traceback.extract_tb(caught.tb) if frame.filename == __file__]
    # An error from inside the function has a traceback to it. Any other says where to look.
    assert line in ours[-1].line or line in str(caught.value).partition("\nSee ")[2]


@pytest.mark.parametrize(
    ("changes", "table", "message"),
    [
        ({"observed": "case"}, TOWNS, "no column 'case'.*'cases'"),
        ({"groups": {"shar": "town"}}, TOWNS, "Did you mean 'share'"),
        ({"groups": {"share": "town"}}, TOWNS, "groups names the column 'town'"),
        ({"priors": {"share": "Beta(2, 8)"}}, TOWNS, "must be a distribution"),
        ({"priors": {"share": stats.poisson(3)}}, TOWNS, "continuous"),
        ({"priors": {"share": lambda b: 1, "b": lambda share: 1}}, TOWNS, "in a circle"),
        ({"priors": {"share": Beta(1, 1), "seed": Beta(1, 1)}}, TOWNS, "already in use"),
        ({"priors": {"share": 0.1}}, TOWNS, "nothing to estimate"),
        ({"sampler": "nuts"}, TOWNS, "'metropolis' or 'emcee'"),
        ({}, TOWNS.assign(cases=[3, 130, 0, 41]), "row 1: 130 is impossible"),
        ({}, TOWNS.assign(cases=[3, "ten", 0, 41]), "row 1: 'ten' is not a number"),
        ({}, TOWNS.assign(population=[40, None, 15, 300]), "row 1.*has no population"),
    ],
)
def test_a_mistake_in_the_definition_or_the_table_is_named(changes, table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        variant(**changes).fit(table, **SHORT)


def test_a_model_of_several_tables_asks_for_them():
    with pytest.raises(DataError, match=r"dict of tables, {'counts': .*'survey'"):
        WITH_SURVEY.fit(TOWNS)
