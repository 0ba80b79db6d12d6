"""The tools for priors and for comparison, against answers known in closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import toolkit
from tests.checks import assert_within_error
from toolkit import Beta, Exponential, Gamma, HalfNormal, Normal, Uniform, zipcode
from toolkit.core.data.table import Table
from toolkit.core.inference.fit import label_draws
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.forms import Form, Prepared, Sampled
from toolkit.core.inference.options import OptionSet
from toolkit.core.inference.priors import PriorSet, prior
from toolkit.core.samplers.chains import Run

DRAWS = 20_000
Y = pd.DataFrame({"unit": list("abcdefgh"), "y": [0.3, 1.9, 1.1, 0.2, 2.4, 0.9, 1.5, -0.3]})


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(PriorSet):
    level: Normal = prior(Normal(0, 0.5))


def exact(y, level):
    """The posterior of a mean, from observations with sd 1."""
    variance = 1 / (len(y) + level.sd**-2)
    return variance * (y.sum() + level.mean / level.sd**2), np.sqrt(variance)


class Exact(Form):
    def prepare(self, data, columns, priors, options):
        return Prepared(Table(data), priors, options)

    def require_memory(self, prepared, run):
        pass

    def sample(self, prepared, run):
        posterior = Normal(*exact(prepared.table.frame["y"], prepared.priors.level))
        level = posterior.sample((run.chains, run.draws), seed=run.seed)
        return Sampled(label_draws({"level": level}, {}, {}))

    def draw_prior(self, prepared, draws, rng):
        return label_draws({"level": prepared.priors.level.sample((1, draws), seed=rng)}, {}, {})


def fit_mean(data, *, priors=None, draws=DRAWS, warmup=0, chains=1, seed=1, progress=False):
    prepared = MEAN.prepare(data, None, priors, OptionSet())
    return complete(MEAN, prepared, Run(draws, warmup, chains, seed, progress))


def mean_prior_predictive(data, *, priors, draws, seed):
    return draw_prior(MEAN, MEAN.prepare(data, None, priors, OptionSet()), draws, seed)


def mean_posterior_predictive(fit, *, seed):
    level = fit.posterior["level"].expand_dims(unit=np.asarray(fit.data["unit"]))
    return xr.Dataset({"y": level + np.random.default_rng(seed).normal(size=level.shape)})


def mean_log_likelihood(fit):
    y = xr.DataArray(fit.data["y"], coords={"unit": np.asarray(fit.data["unit"])})
    return xr.apply_ufunc(stats.norm.logpdf, fit.posterior["level"] - y)


MEAN = replace(
    zipcode.MODEL,
    name="mean",
    keys=("unit",),
    observed=("y",),
    headline=("level",),
    priors=Priors,
    fit=fit_mean,
    prior_predictive=mean_prior_predictive,
    log_likelihood=mean_log_likelihood,
    posterior_predictive=mean_posterior_predictive,
    options=OptionSet,
    form=Exact(),
)


@pytest.mark.parametrize(
    "known",
    [
        *(Normal(-3, 2), Uniform(2, 5), HalfNormal(3), Exponential(0.1), Gamma(0.2, 3)),
        *(Gamma(112.5, 5035), Beta(14.022, 9.681), Beta(1000, 2), Beta(0.5, 0.5), Beta(2, 9000)),
    ],
    ids=repr,
)
def test_a_prior_is_recovered_from_its_quantiles(known):
    levels = [0.9] if isinstance(known, HalfNormal | Exponential) else [0.95, 0.1]
    found = type(known).from_quantiles({level: known.quantile(level) for level in levels})
    assert found.moments() == pytest.approx(known.moments(), rel=1e-6)


@pytest.mark.parametrize(
    ("quantiles", "message"),
    [
        ({0.5: 0.3}, "2 quantile"),
        ({5: 0.3, 95: 0.6}, "keys are probabilities"),
        ({0.05: 0.6, 0.95: 0.3}, "must rise"),
        ({0.05: 30, 0.95: 60}, "between 0 and 1"),
    ],
)
def test_impossible_quantiles_are_explained(quantiles, message):
    with pytest.raises(ValueError, match=message):
        Beta.from_quantiles(quantiles)


def test_contraction():
    row = toolkit.contraction(fit_mean(Y), draws=DRAWS, seed=2).loc["level"]
    ratio = 4 / 12  # the posterior's variance over the prior's
    assert_within_error(row["contraction"] - (1 - ratio), ratio * np.sqrt(4 / DRAWS))
    assert_within_error(row["shift"] - (8 / 12) / 0.5, 1.5 / np.sqrt(DRAWS))


def test_prior_shift_is_exact_for_a_normal_model():
    (mean, sd), (moved, _) = exact(Y["y"], Normal(0, 0.5)), exact(Y["y"], Normal(0.5, 0.5))
    expected = (moved - mean) / sd
    found = toolkit.prior_shift(fit_mean(Y)).loc["level", "level"]
    assert_within_error(found - expected, expected / np.sqrt(2 * DRAWS))


def test_prior_shift_finds_the_assumption_behind_the_zipcode_answer():
    shifts = toolkit.prior_shift(zipcode.fit(zipcode.simulate(seed=1).data, seed=1))
    assert "prevalence" not in shifts.columns
    assert shifts.loc["city_prevalence"].abs().idxmax() == "sensitivity"
    assert shifts.loc["city_prevalence", "sensitivity"] < 0


@pytest.mark.parametrize(
    ("level", "diagnosis"),
    [
        (Normal(0, 50), ""),
        (Normal(-3, 0.4), "prior and data conflict"),
        (Normal(1, 0.03), "prior dominates"),
    ],
)
def test_power_scaling_tells_three_situations_apart(level, diagnosis):
    table = toolkit.power_scale(fit_mean(Y, priors=Priors(level=level)))
    assert table.loc["level", "diagnosis"] == diagnosis


def test_a_grid_of_priors():
    levels = {"low": Normal(-1, 0.5), "high": Normal(2, 1)}
    table = toolkit.prior_grid(fit_mean(Y), {"level": levels}, jobs=1)
    assert table["level"].tolist() == ["low", "high"] and table["converged"].all()
    expected = [exact(Y["y"], level)[0] for level in levels.values()]
    assert_within_error(table["mean"] - expected, table["mcse_mean"])
    with pytest.raises(ValueError, match="no prior 'lvl'"):
        toolkit.prior_grid(fit_mean(Y), {"lvl": []})


def test_refit_changes_only_what_it_is_told_to():
    fit = fit_mean(Y, seed=5)
    assert fit.refit().posterior.identical(fit.posterior)
    other = fit.refit(level=Normal(3, 1), draws=5000)
    assert (other.priors.level, other.posterior.sizes["draw"], other.seed) == (
        Normal(3, 1),
        5000,
        5,
    )


def test_loo_agrees_with_really_leaving_each_row_out():
    fit = fit_mean(Y)
    left_out = [exact(Y["y"].drop(row), fit.priors.level) for row in Y.index]
    expected = stats.norm.logpdf(Y["y"], [m for m, _ in left_out], np.hypot(1, left_out[0][1]))
    weights = np.exp(-toolkit.log_likelihood(fit).values[0])
    error = weights.std(axis=0) / weights.mean(axis=0) / np.sqrt(DRAWS)
    score = toolkit.loo(fit)
    assert_within_error(score.pointwise["elpd"] - expected, error)
    assert score.unreliable == 0 and "can be trusted" in repr(score)


def test_loo_owns_up_when_each_row_has_its_own_parameters():
    assert "flatters" in repr(toolkit.loo(zipcode.fit(zipcode.simulate(seed=1).data, seed=1)))


def test_compare_puts_the_better_model_first_and_needs_the_same_data():
    fits = {"stubborn": fit_mean(Y, priors=Priors(level=Normal(-4, 0.1))), "open": fit_mean(Y)}
    table = toolkit.compare(fits)
    assert list(table.index) == ["open", "stubborn"]
    assert table.loc["stubborn", "difference"] < -2 * table.loc["stubborn", "difference_se"] < 0
    with pytest.raises(ValueError, match="different observations"):
        toolkit.compare({"all": fit_mean(Y), "some": fit_mean(Y[:5])})


@pytest.mark.parametrize(
    "tool",
    [
        toolkit.contraction,
        toolkit.prior_shift,
        toolkit.power_scale,
        toolkit.loo,
        lambda data: toolkit.prior_grid(data, {}),
        lambda data: toolkit.compare({"a": data, "b": data}),
    ],
)
def test_a_table_in_place_of_a_fit_is_refused(tool):
    with pytest.raises(TypeError, match="needs the result of a model's fit"):
        tool(zipcode.simulate(4, seed=1).data)


def test_calibration_needs_a_model_and_not_its_name():
    with pytest.raises(TypeError, match=r"such as toolkit\.zipcode"):
        toolkit.calibrate("zipcode", zipcode.simulate(4, seed=1).data)
