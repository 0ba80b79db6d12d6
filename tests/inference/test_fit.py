import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import toolkit
from toolkit import ConvergenceWarning, zipcode
from toolkit.core.inference.diagnostics import diagnose, summarise, verdict

AWKWARD = ["<script>alert(1)</script>", "$\\oops{$", "Doña/Ana [x]", "=1+1"]


@pytest.fixture(scope="module")
def fit():
    return zipcode.fit(zipcode.simulate(4, seed=1).data.assign(zip=AWKWARD), max_draws=8000, seed=1)


def test_summary_rows_can_be_chosen_by_variable_or_label(fit):
    table = fit.summary(["specificity", "prevalence[Doña/Ana [x]]"], probability=0.5)
    draws = fit.posterior["prevalence"].sel(zip="Doña/Ana [x]")
    assert table.iloc[1][["mean", "lower"]].tolist() == pytest.approx(
        [draws.mean().item(), draws.quantile(0.25).item()]
    )
    assert len(fit.summary()) == 5 + 4 * 4
    with pytest.raises(KeyError, match="city_prevalence"):
        fit.summary("prevalance")


def test_the_display_gives_the_answer_and_a_verdict(fit):
    for shown in (repr(fit), fit._repr_html_()):
        assert "city_prevalence" in shown and "chains converged" in shown


@pytest.mark.parametrize(
    ("r_hat", "ess", "fails"),
    [
        (1.049, 100, False),
        (1.0, 399, False),
        (1.05, 5000, True),
        (1.0, 99, True),
        (12.0, 500, True),
    ],
)
def test_the_suite_fails_a_fit_that_mixes_badly_but_not_a_near_miss(r_hat, ess, fails):
    table = pd.DataFrame({"r_hat": r_hat, "ess_bulk": ess, "ok": False}, ["share"])
    with pytest.raises(ConvergenceWarning) if fails else nullcontext():
        warnings.warn(verdict(table), ConvergenceWarning, stacklevel=1)


@pytest.mark.parametrize(("draws", "chains"), [(40, 4), (41, 1), (1, 1)])
def test_a_short_run_warns_and_says_what_to_do(fit, draws, chains):
    with pytest.warns(ConvergenceWarning, match="not converged: .* more draws") as caught:
        short = zipcode.fit(fit.data, draws=draws, chains=chains, seed=1)
    assert caught[0].filename == __file__
    assert not short.converged
    assert "not converged" in short._repr_html_() and "<script>" not in short._repr_html_()


def test_diagnostics_tell_stuck_and_disagreeing_chains_from_constants():
    noise, offset = np.random.default_rng(1).normal(size=(4, 1000)), np.arange(4.0)[:, None]
    values = {
        "good": noise,
        "fixed": 0 * noise,
        "apart": noise + offset,
        "stuck": 0 * noise + offset,
    }
    draws = xr.Dataset({name: (("chain", "draw"), array) for name, array in values.items()})
    assert diagnose(draws, list(values))["ok"].tolist() == [True, True, False, False]


def test_a_fit_with_no_seed_can_be_repeated(fit):
    first = zipcode.fit(fit.data, draws=3000)
    assert zipcode.fit(fit.data, draws=3000, seed=first.seed).posterior.identical(first.posterior)


def test_awkward_names_survive_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert toolkit.load(tmp_path / "fit.nc").posterior.identical(fit.posterior)
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert {"posterior", "observed_data"} <= set(tree.children)


@pytest.mark.parametrize("shape", [(4, 500), (3, 101), (2, 9)])
def test_r_hat_and_the_effective_sample_size_are_those_of_arviz(shape):
    walk = np.random.default_rng(1).normal(size=shape).cumsum(axis=1)
    for values in (walk, walk.round(), np.exp(walk), 1.0 * (walk > 0)):
        ours = summarise(xr.Dataset({"x": (("chain", "draw"), values)})).loc["x"]
        axes = {"chain_axis": 0, "draw_axis": 1}
        assert ours["r_hat"] == pytest.approx(array_stats.rhat(values, **axes), rel=1e-9)
        assert ours["ess_bulk"] == pytest.approx(array_stats.ess(values, **axes), rel=1e-9)
