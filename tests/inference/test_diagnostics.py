"""Summaries, verdicts and scores, on numbers few enough to work out by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from toolkit.core.inference import diagnostics
from toolkit.core.inference.calibration import Calibration
from toolkit.core.inference.comparison import Loo
from toolkit.core.inference.exhibits import by_share_found, with_interval


def dataset(values):
    return xr.Dataset({"x": (("chain", "draw"), np.array(values, dtype=float))})


def test_a_summary_pools_the_chains():
    row = diagnostics.summarise(dataset([[7, -2, 4], [1, 19, 1]]), probability=0.6).loc["x"]
    assert row[["mean", "lower", "upper"]].tolist() == pytest.approx([5, 1, 7])
    assert row["sd"] ** 2 == pytest.approx((4 + 49 + 1 + 16 + 196 + 16) / 5)


@pytest.mark.parametrize(("values", "sd"), [([3], 0), ([3, 7], 8**0.5)])
def test_the_sd_of_one_draw_or_two(values, sd):
    assert diagnostics.summarise(dataset([values])).loc["x", "sd"] == pytest.approx(sd)


@pytest.mark.parametrize(
    ("chains", "draws", "judged"), [(2, 7, False), (2, 8, True), (1, 15, False), (1, 16, True)]
)
def test_r_hat_needs_eight_draws_in_each_chain_or_half_of_a_lone_one(chains, draws, judged):
    values = np.sin(np.arange(chains * draws)).reshape(chains, draws)
    assert np.isfinite(diagnostics.diagnose(dataset(values), ["x"]).loc["x", "r_hat"]) == judged


@pytest.mark.parametrize(
    ("r_hat", "ess", "ok"), [(1.01, 400, True), (1.0101, 900, False), (1.0, 399.9, False)]
)
def test_both_limits_must_be_met(r_hat, ess, ok, monkeypatch):
    given = {"rhat": np.array([r_hat]), "ess": np.array([ess])}
    monkeypatch.setattr(diagnostics, "_statistic", lambda name, values: given[name])
    assert diagnostics.diagnose(dataset([[1, 2], [4, 3]]), ["x"]).loc["x", "ok"] == ok


TABLE = pd.DataFrame(
    {
        "r_hat": [1.002, 1.2, np.nan, 1.03, 1.04, 1.007],
        "ess_bulk": [1500, 30, 12, 350, 90, 2600],
        "ok": [True, False, False, False, False, True],
    },
    index=list("abcdef"),
)


def test_a_good_verdict_gives_the_worst_of_each_statistic():
    said = diagnostics.verdict(TABLE[TABLE["ok"]])
    assert "at most 1.007 and the effective sample size at least 1,500." in said


def test_a_bad_verdict_names_the_worst_three_and_counts_the_rest():
    assert (
        ": c has too few distinct draws to judge; b has R-hat 1.200 and effective sample size 30; "
        "e has R-hat 1.040 and effective sample size 90; and 1 more fall short."
    ) in diagnostics.verdict(TABLE)
    assert "fall short" not in diagnostics.verdict(TABLE.drop("d"))


def test_a_bad_verdict_blames_the_model_only_if_it_misfits():
    assert "more draws" in diagnostics.verdict(TABLE)
    assert "does not suit the data" in diagnostics.verdict(TABLE, misfit=True)


def test_a_comparison_score_sums_its_rows_and_counts_the_unreliable():
    rows = pd.DataFrame({"elpd": [-1, -7, -4.0], "pareto_k": [0.7, 0.701, np.nan]})
    score = Loo(rows, 2.5)
    assert score.se == pytest.approx(18**0.5)
    assert "elpd -12.0 (standard error 4.2), with 2.5 effective" in repr(score)
    assert "1 of 3 rows" in repr(score)
    assert "can be trusted" in repr(Loo(rows.drop(1), 2.5))


def test_a_calibration_summary_is_neymans_smooth_test():
    ranks = np.array([0.951, 0.049, 0.3, 0.051, 0.949, 0.62, 0.11])
    x = 2 * ranks - 1
    waves = [x, (3 * x**2 - 1) / 2, (5 * x**3 - 3 * x) / 2, (35 * x**4 - 30 * x**2 + 3) / 8]
    statistic = np.sum(waves, axis=1) ** 2 @ [3, 5, 7, 9] / 7
    row = Calibration(pd.DataFrame({"a": ranks})).summary().loc["a"]
    assert row.tolist() == pytest.approx([3.03 / 7, 5 / 7, stats.chi2.sf(statistic, 4)])


@pytest.mark.parametrize(("p", "word"), [(0.00051, "Passed"), (0.00049, "FAILED")])
def test_calibration_shares_its_false_alarms_among_the_quantities(p, word, monkeypatch):
    summary = pd.DataFrame({"p_value": [0.4, p]}, index=["a", "b"])
    monkeypatch.setattr(Calibration, "summary", lambda self: summary)
    said = repr(Calibration(pd.DataFrame(0.5, range(12), ["a", "b"]), refused=3))
    assert said.startswith(f"{word}: 12 replicates (3 more")
    assert said.endswith(f"is b, with p = {p}; the limit is 0.0005.")


def test_an_exhibits_interval_has_the_median_first():
    columns = with_interval("Missed, %", np.arange(200, -1, -1))
    assert columns == pytest.approx({"Missed, %": 100, "Missed: 95% from": 5, "Missed: to": 195})


def test_the_exhibit_of_shares_adds_the_fitted_one_and_infects_no_more_than_everyone():
    posterior = dataset([[0.3214] * 3]).rename(x="found")
    fit = SimpleNamespace(data=pd.DataFrame({"cases": [500, 220]}), posterior=posterior)
    table = by_share_found(fit, people=2880).table
    assert table["Share reported, %"].tolist() == [25, 32, 50, 75, 90]
    assert table["Infections"].tolist() == [2880, 2250, 1440, 960, 800]
    assert table["Missed"].tolist() == [2160, 1530, 720, 240, 80]
    assert table["Infected per 100,000"].tolist()[:3] == pytest.approx([100_000, 78_125, 50_000])
    assert by_share_found(fit).table["Infections"].tolist()[:2] == [14_400, 7200]
