"""Chains that are nearly there run on, if they are allowed to."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from benchmarks.designs import DESIGNS
from tests.checks import needs_data
from toolkit import betabinomial, pogit, zipcode
from toolkit.cli import main
from toolkit.core.inference.running_on import draws_needed
from toolkit.core.samplers.chains import Run

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.ModelWarning"
)
CITY = zipcode.simulate(8, seed=1).data
SHORT = {"draws": 75, "seed": 1, "progress": False}  # 300 draws in all cannot be enough


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_the_result_is_that_of_asking_for_so_many_draws(name):
    design = next(each for each in DESIGNS if each.model == name)
    options = design.options | {"chains": 2, "draws": 120, "seed": 1}
    fit = toolkit.models.find(name).fit(design.data(), **options, max_draws=150)
    assert fit.options["draws"] == fit.posterior.sizes["draw"] == 150
    assert fit.posterior.identical(fit.refit().posterior)
    assert fit.notes[-1].endswith("at 120 draws each, so they ran on to 150. The cap was 150.")


def test_they_stop_once_they_have_converged_and_warn_of_nothing(recwarn):
    fit = zipcode.fit(CITY, found=(0.3, 0.8), max_draws=5000, **SHORT)
    assert fit.converged and 75 < fit.options["draws"] < 5000
    assert not [w for w in recwarn if w.category is toolkit.ConvergenceWarning]
    assert zipcode.fit(CITY, max_draws=5000, seed=1).options["draws"] == 1000


def test_refits_run_on_too_unless_they_are_given_draws(tmp_path):
    capped = zipcode.fit(CITY, max_draws=80, **SHORT)
    capped.save(tmp_path / "fit.nc")
    assert toolkit.load(tmp_path / "fit.nc").max_draws == 80
    allowed = replace(capped, max_draws=90)
    assert allowed.refit(effect=toolkit.Normal(0, 1)).options["draws"] == 90
    assert allowed.refit(draws=85).options["draws"] == 85
    assert allowed.refit(draws=95).max_draws is None
    grid = {"effect": [toolkit.Normal(0, 1)]}
    assert not toolkit.prior_grid(capped, grid, jobs=1)["converged"].any()
    assert toolkit.prior_grid(replace(capped, max_draws=8000), grid, jobs=1)["converged"].all()


@pytest.mark.parametrize(("static", "announced"), [("0", True), ("1", False)])
def test_running_on_is_announced_but_not_in_a_built_page(static, announced, monkeypatch, capsys):
    monkeypatch.setenv("UNCOUNTED_STATIC", static)
    zipcode.fit(CITY, draws=95, max_draws=99, seed=1)
    assert ("running on to 99 draws" in capsys.readouterr().err) == announced


def test_in_python_draws_is_exact_unless_there_is_a_cap():
    fit = zipcode.fit(CITY, **SHORT)
    assert not fit.converged and fit.posterior.sizes["draw"] == 75 and not fit.notes


def test_a_cap_that_is_too_low_still_warns():
    with pytest.warns(toolkit.ConvergenceWarning):
        assert zipcode.fit(CITY, max_draws=80, **SHORT).options["draws"] == 80


def test_chains_that_disagree_do_not_run_on():
    lengths = []

    def stuck(log_density, start, steps, rng):
        lengths.append(steps)
        return rng.normal(3 * len(lengths), 0.01, (steps, 1))

    model = toolkit.define_model(
        "level",
        priors={"mean": toolkit.Normal(0, 10)},
        observed="y",
        likelihood=lambda mean: stats.norm(mean, 1),
    )
    fit = model.fit(pd.DataFrame({"y": [1.0, 2.0]}), sampler=stuck, max_draws=8000, seed=1)
    assert not fit.converged and lengths == [1200] * 4


@pytest.mark.parametrize(("r_hats", "draws"), [([1.018, 1.005], 300), ([1.018, 1.4], 100)])
def test_one_quantity_whose_chains_disagree_is_enough_to_stop_them(r_hats, draws):
    diagnostics = pd.DataFrame({"r_hat": r_hats, "ess_bulk": 350, "ok": False})
    assert draws_needed(diagnostics, Run(100, 10, 4, 1, False), 5000) == draws


def test_the_memory_limit_ends_it_and_the_draws_are_kept(monkeypatch):
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", "0.0003")
    with pytest.warns(toolkit.DataWarning, match="could not run on.*UNCOUNTED_MEMORY_GB"):
        assert zipcode.fit(CITY, max_draws=5000, **SHORT).options["draws"] == 75


@pytest.mark.parametrize("cap", [10, 0, 2.5, "many", True])
def test_a_bad_cap_is_refused_by_name(cap):
    with pytest.raises((TypeError, ValueError), match="max_draws"):
        zipcode.fit(CITY, max_draws=cap, **SHORT)


@pytest.mark.parametrize(
    ("flags", "settings", "runs_on"),
    [
        ([], "", True),
        (["--draws", "1000"], "", False),
        ([], "draws = 1000", False),
        (["--draws", "1000", "--max-draws", "8000"], "", True),
    ],
)
def test_the_command_line_runs_on_unless_draws_is_given(
    flags, settings, runs_on, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        toolkit.core.inference.diagnostics, "MIN_ESS", 1500
    )  # more than a chain gives
    monkeypatch.setattr(toolkit.core.inference.running_on, "MIN_ESS", 1500)
    CITY.to_csv("city.csv", index=False)
    (tmp_path / "s.toml").write_text(settings)
    command = "fit zipcode city.csv --out r --chains 1 --seed 1 --config s.toml"
    assert main([*command.split(), *flags]) == (0 if runs_on else 3)
    assert (toolkit.load("r/fit.nc").options["draws"] > 1000) == runs_on
    assert ("ran on to" in (tmp_path / "r/report.html").read_text(encoding="utf-8")) == runs_on


@needs_data("us_states")
@pytest.mark.parametrize("states", [5, 20])
def test_real_tests_and_cases_need_little_running_on(states):
    table = toolkit.datasets.us_states().data
    few = table[table["region"].isin(table["region"].unique()[:states])]
    assert betabinomial.fit(few, covariates=["emergency_delay"], max_draws=4000, seed=2).converged


def test_nor_does_the_robust_link_on_large_counts():
    truth = {"incidence": 0.0103, "detection": 0.7, "tests_effect": 0.3}
    outbreak = pogit.simulate(44, 30, population=2_010_000, **truth, seed=9)
    fit = pogit.fit(outbreak.data, **outbreak.options, max_draws=4000, seed=1)
    assert fit.converged
    assert np.median(fit.posterior["guessing"]) < 0.3  # it is 0.05, and a false peak lies at 1
