"""The posterior, against importance sampling; and what fit() accepts and refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import toolkit
from tests.checks import assert_agrees, assert_within_error
from toolkit import Beta, DataError, Exponential, Gamma, HalfNormal, Uniform, svi2rt
from toolkit.svi2rt.model import PARAMETERS

SMALL = pd.DataFrame(
    {
        "date": ["2020-10-05", "2020-10-20", "2020-11-19", "2020-12-30"],
        "tested": [30, 0, 25, 40],
        "positive": [3, 0, 8, 19],
    }
)
OTHER_FAMILIES = svi2rt.Priors(
    beta=Uniform(0.2, 0.6),
    beta_vaccinated=HalfNormal(0.2),
    delta=Exponential(5),
    rho=Beta(2, 200),
    psi=Uniform(0, 0.1),
    sensitivity=Uniform(0.7, 1),
)
# A third of these priors' draws leave nobody susceptible.
CROWDED = svi2rt.Priors(psi=Uniform(0, 0.8), epsilon=Uniform(0, 0.9))
QUICK = {"draws": 40, "warmup": 16, "chains": 2, "seed": 1, "progress": False}
unconverged = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")


def by_importance(data, **options):
    """Weigh prior draws by their likelihood: no walkers, no change of scale, no compiled score."""
    prior = svi2rt.prior_predictive(data, draws=60_000, seed=2, **options).isel(chain=0)
    share = prior["seroprevalence"]
    rate = share * prior["sensitivity"] + (1 - share) * (1 - prior["specificity"])
    weights = softmax(stats.binom.logpmf(data["positive"], data["tested"], rate).sum(axis=1))
    assert 1 / np.square(weights).sum() > 1000
    rows = {}
    for name in svi2rt.MODEL.headline:
        mean = weights @ prior[name].to_numpy()
        squares = np.square(prior[name].to_numpy() - mean)
        rows[name] = (mean, np.sqrt(weights @ squares), np.sqrt(weights**2 @ squares))
    return pd.DataFrame(rows, index=["mean", "sd", "mcse_mean"]).T


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vaccination_rate": 0, "variant_seed": 0, "start": "2020-09-20"},
        {"priors": OTHER_FAMILIES, "coverage": {"2020-10-05": 0.2, "2020-12-01": 0.6}},
        {"priors": CROWDED, "variant_advantage": 1.0},
    ],
    ids=["default", "no vaccine or variant", "other priors and coverage", "crowded day 0"],
)
def test_the_posterior_agrees_with_importance_sampling(options):
    fit = svi2rt.fit(SMALL, seed=1, progress=False, **options)
    assert_agrees(fit.posterior, by_importance(SMALL, **options))


def test_the_default_fit_converges_with_no_walker_stranded(fit):
    assert fit.converged
    assert fit.sample_stats["acceptance"].min() > 0.05


def test_the_default_fit_finds_the_simulated_truth(sim, fit):
    summary = fit.summary(svi2rt.MODEL.headline)
    truth = pd.Series({name: sim.truth[name].item() for name in summary.index})
    assert_within_error(summary["mean"] - truth, summary["sd"])
    assert set(sim.truth) == set(fit.posterior)


def test_a_million_tests_trap_no_ensemble_on_a_side_peak():
    sim = svi2rt.simulate(tested=50_000, seed=1)
    summary = svi2rt.fit(sim.data, draws=1500, max_draws=8000, seed=1, progress=False).summary(
        PARAMETERS
    )
    truth = pd.Series({name: sim.truth[name].item() for name in PARAMETERS})
    assert summary["r_hat"].max() <= 1.01
    assert_within_error(summary["mean"] - truth, summary["sd"])


def test_prior_draws_follow_the_priors_and_the_binomial(sim):
    prior = svi2rt.prior_predictive(sim.data, draws=4000, seed=1).isel(chain=0)
    for name, distribution in svi2rt.Priors().items():
        assert stats.kstest(prior[name], distribution.cdf).pvalue > 1e-3 / len(PARAMETERS)
    share = prior["seroprevalence"]
    rate = share * prior["sensitivity"] + (1 - share) * (1 - prior["specificity"])
    residual = prior["positive"] - 500 * rate
    assert_within_error(residual.mean("draw").values, residual.std("draw").values / np.sqrt(4000))


def test_predictions_and_likelihood_use_the_imperfect_test(fit):
    draw = fit.posterior.isel(chain=2, draw=7, date=-1)
    share = draw["seroprevalence"].item()
    rate = share * draw["sensitivity"].item() + (1 - share) * (1 - draw["specificity"].item())
    expected = stats.binom.logpmf(fit.data["positive"].iloc[-1], 500, rate)
    assert svi2rt.MODEL.log_likelihood(fit)[2, 7, -1].item() == pytest.approx(expected)
    predicted = svi2rt.posterior_predictive(fit, seed=1)["positive"]
    total = predicted.sum("date")
    assert total.quantile(0.05) < fit.data["positive"].sum() < total.quantile(0.95)


@unconverged
def test_a_fit_with_coverage_repeats_after_saving(tmp_path):
    coverage = {pd.Timestamp("2020-12-01"): np.float64(0.5)}
    fit = svi2rt.fit(SMALL, coverage=coverage, start=pd.Timestamp("2020-10-01"), **QUICK)
    fit.save(tmp_path / "fit.nc")
    loaded = toolkit.load(tmp_path / "fit.nc")
    again = svi2rt.fit(loaded.data, priors=loaded.priors, seed=loaded.seed, **loaded.options)
    assert again.posterior.identical(fit.posterior)
    assert svi2rt.trajectories(loaded).identical(svi2rt.trajectories(fit))
    assert "50% were vaccinated by 2020-12-01" in repr(loaded)


@unconverged
def test_order_headers_and_calendar_do_not_matter(tmp_path):
    moved = SMALL.assign(date=pd.to_datetime(SMALL["date"]) + pd.Timedelta(days=400))
    moved[::-1].rename(columns={"positive": "IgG"}).to_csv(tmp_path / "s.csv", index=False)
    fit = svi2rt.fit(tmp_path / "s.csv", columns={"positive": "IgG"}, **QUICK)
    assert fit.posterior["beta"].equals(svi2rt.fit(SMALL, **QUICK).posterior["beta"])


@unconverged
@pytest.mark.parametrize("positive", [0, 30])
def test_one_day_with_no_positives_or_nothing_else(positive):
    fit = svi2rt.fit(SMALL[:1].assign(positive=positive), **QUICK | {"warmup": 80})
    assert (fit.posterior["specificity"].mean() > 0.85) == (positive == 0)
    assert fit.posterior["seroprevalence"].squeeze(drop=True).equals(fit.posterior["psi"])


@unconverged
def test_one_day_in_the_general_form_allows_no_negative_transmission():
    # Half of these growths would need a negative rate: they are below -gamma * 21 days.
    options = {"form": "general", "priors": svi2rt.Priors(growth=toolkit.Normal(-4, 2))}
    prior = svi2rt.prior_predictive(SMALL[:1], draws=200, seed=1, **options)
    assert (prior["beta"] > 0).all()
    fit = svi2rt.fit(SMALL[:1], **options, **QUICK)
    assert (fit.posterior["reproduction_number"] > 0).all()
    draw = fit.posterior.isel(chain=0, draw=0)
    assert np.isfinite(svi2rt.log_density(draw, fit.data, **options))
    assert (
        svi2rt.log_density(draw.assign(growth=("period", [-100.0])), fit.data, **options) == -np.inf
    )


def test_a_short_run_warns():
    with pytest.warns(toolkit.ConvergenceWarning, match="more draws"):
        svi2rt.fit(SMALL, **QUICK)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SMALL.assign(positive=[3, 0, 26, 19]), {}, "2020-11-19.*26 is more than the number"),
        (SMALL, {"start": "2020-10-06"}, "2020-10-05 is before day 0, which is 2020-10-06"),
        (SMALL.replace("2020-12-30", "2032-12-30"), {}, "2032-12-30 is more than ten years"),
        (SMALL.assign(tested=0, positive=0), {}, "nobody was tested"),
        (SMALL.drop(columns="tested"), {}, "tested"),
    ],
)
def test_bad_tables_are_explained(data, options, message):
    with pytest.raises(DataError, match=message):
        svi2rt.fit(data, **options)


@pytest.mark.parametrize("function", [svi2rt.fit, svi2rt.prior_predictive])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": svi2rt.Priors(psi=Uniform(1, 2))}, "impossible initial state"),
        ({"priors": svi2rt.Priors(gamma=Gamma(20, 0.01))}, "gamma lies mostly above 50"),
        ({"vaccination_rate": -0.1}, "vaccination_rate must be a number from 0 to 1"),
        ({"vaccination_rate": 0.01, "coverage": {"2020-12-01": 0.5}}, "either"),
        ({"coverage": 0.64}, "by one date or more"),
        ({"coverage": {"2020-12-01": 64}}, "0.64 for 64%"),
        ({"coverage": {"2020-01-01": 0.1}}, "before day 0"),
        ({"coverage": {"2020-11-01": 0.5, "2020-12-01": 0.4}}, "falls"),
        ({"variant_advantage": 150}, "It is a ratio"),
        ({"variant_seed": float("nan")}, "variant_seed"),
        ({"start": "04/05/2020"}, "start must be a date"),
        ({"start": 0}, "start must be a date"),
    ],
)
def test_bad_options_are_explained(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(SMALL, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 0.5, "psi": 0.6}, "initial state is impossible"),
        ({"sensitivity": 63}, "sensitivity must be a number from 0 to 1"),
        ({"gamma": 0}, "gamma must be above 0"),
        ({"shedding": 0.4}, "two numbers"),
        ({"survey": 0}, "survey"),
        ({"tested": 0.5}, "tested must be"),
        ({"population": 0}, "population must be"),
        ({"share_reported": 20}, "share_reported must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_simulations_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        svi2rt.simulate(**options)


def test_a_simulation_follows_a_given_design_and_its_seed():
    first, again = (svi2rt.simulate(SMALL[["date", "tested"]], seed=3) for _ in range(2))
    assert list(first.data["tested"]) == list(SMALL["tested"])
    assert first.epidemic.indexes["date"][0] == pd.Timestamp("2020-10-05")
    for table in ("data", "wastewater", "admissions", "reported"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(again, table))
