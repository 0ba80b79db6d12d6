"""Every number in the report, and in the tables that go with it."""

import io
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from tests.reporting.by_hand import assert_says, mean_and_ends, middle_95, pooled, same
from toolkit import betabinomial, prison, svi2rt
from toolkit.cli import main
from toolkit.cli.leaning import leaning
from toolkit.cli.report import report_html
from toolkit.core.inference.fit import numbers_in_use, priors_in_use
from toolkit.zipcode.analysis.answer import WORDS

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning"
)


@pytest.fixture(scope="module")
def report(zipcode_fit):
    tables = {"share_found.csv": zipcode_fit.model.report.tables["share_found"](zipcode_fit)}
    page = report_html(zipcode_fit, "areas.csv", None, tables).decode()
    return dict(
        zip(["top", *re.findall("<h2>(.*)</h2>", page)], re.split("<h2>.*</h2>", page), strict=True)
    )


def rows(html):
    cells = (re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in html.split("<tr")[1:])
    return {first: unescape(" ".join(rest)) for first, *rest in cells if first}


def test_the_results_priors_diagnostics_and_settings(zipcode_fit, report):
    assert "areas.csv: 7 rows" in report["top"]
    assert all(sentence in report["top"] for sentence in zipcode_fit.model.describe(zipcode_fit))
    headings = re.findall("<th>(.*)</th>", report["Results"])[1:5]
    assert headings == ["Estimate", "Sd", "95% from", "to"]
    for name in set(zipcode_fit.model.headline) - {"found"}:
        mean, low, high = mean_and_ends(zipcode_fit.posterior[name])
        sd = stats.tstd(pooled(zipcode_fit.posterior[name]))
        assert_says(rows(report["Results"])[WORDS[name]], mean, sd, low, high)
    priors = rows(report["Priors"])
    assert priors[WORDS["sensitivity"]].startswith("Beta(a=14.022, b=9.681)")
    assert WORDS["prevalence"] not in priors
    settings = [rows(report["Settings"])[name] for name in ("seed", "draws", "chains")]
    assert settings == ["1", "2000", "4"]
    slowest = zipcode_fit.diagnostics.nsmallest(5, "ess_bulk")
    assert list(rows(report["Diagnostics"])) == list(map(zipcode_fit.model.in_words, slowest.index))
    for name, text in zip(slowest.index, rows(report["Diagnostics"]).values(), strict=True):
        assert_says(text, *slowest.loc[name, ["r_hat", "ess_bulk"]])


def test_no_variable_is_named_above_the_priors(report):
    for part in list(report.values())[:4]:
        text = re.sub(r"<style>.*</style>|<[^>]*>|\w+\.csv", "", part, flags=re.S)
        assert not re.findall(r"\w+_\w+", text)


def test_the_answer_at_several_shares_found(zipcode_fit, report):
    cases, people = zipcode_fit.data[["cases", "population"]].sum()
    table = rows(report["If the share reported were known"])
    for percent in (5, 10, 25, 50, 75, 90):
        infected = 100 * cases / percent
        assert_says(table[str(percent)], infected, infected - cases, 1e5 * infected / people)


def test_each_prior_has_a_row_and_a_refit_moves_the_way_that_it_says(zipcode_fit, report):
    table = rows(report["How much the answer leans on the priors"])
    before = np.median(100 * zipcode_fit.posterior["city_prevalence"])
    assert_says(table.pop("As fitted"), before)
    assert len(table) == len(priors_in_use(zipcode_fit))
    clause = next(clause for clause in table if WORDS["intercept"] in clause)
    assert_says(clause, -3, -3.5)
    truly = zipcode_fit.refit(intercept=toolkit.Normal(-3, 0.5)).posterior["city_prevalence"]
    truly = 100 * np.median(truly)
    assert abs(float(table[clause]) - truly) < abs(before - truly) / 2


def test_fixed_numbers_and_the_scale_prior_are_varied(prison_fit, betabinomial_fit):
    table = leaning(prison_fit)
    assert len(table) == 1 + len(priors_in_use(prison_fit)) + len(numbers_in_use(prison_fit))
    refit = prison_fit.refit(shape=4, chains=1, draws=500).posterior["total_cases"].sum("facility")
    same(table.filter(like="were 4 instead of 1", axis=0).squeeze(), np.median(refit))

    table = leaning(betabinomial_fit.refit(scale_prior=True))
    without = betabinomial_fit.refit(chains=1, draws=500).posterior
    expected = [np.median(without[name]) for name in betabinomial.MODEL.headline[:2]]
    same(table.filter(like="the scale prior", axis=0).squeeze(), expected)
    assert len(table.filter(like="were 0.05 instead of 0.1", axis=0)) == 1


def run(model, data, *flags):
    data.to_csv("data.csv", index=False)
    short = ["--draws", "100", "--chains", "2", "--seed", "1", "--overwrite"]
    assert main(["fit", model, "data.csv", "--out", "out", *short, *flags]) in (0, 3)
    return toolkit.load("out/fit.nc")


def table_in(name):
    assert f"In {name}." in Path("out/report.html").read_text(encoding="utf-8")
    return pd.read_csv(io.BytesIO(Path("out", name).read_bytes()), encoding="utf-8-sig")


def test_alarm_levels_forecasts_and_counterfactuals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = prison.simulate(2, weeks=30, link="log", seed=1).data
    data["facility"] = data["facility"].replace("A", "=1+1")
    data["cases"] = data["cases"].mask(data["week"] > 28)
    fit = run("prison", data, "--found", "30%", "70%")

    levels = table_in("alarm_levels.csv").query("`True cases in a week` == 1")
    assert list(levels["Facility"]) == ["'=1+1", "B"]
    expected = prison.action_level(fit)[["median", "lower", "upper"]]
    same(levels[["Wastewater", "95% from", "to"]], expected, rtol=1e-5)

    weeks = table_in("forecast.csv").query("Facility == 'B'").set_index("Week")
    assert list(weeks.index) == [29, 30, 31, 32, 33, 34]
    assert list(weeks["Wastewater"].isna()) == [False] * 2 + [True] * 4
    hidden = pooled(fit.posterior["true_cases"].sel(facility="B", week=30))
    same(weeks.loc[30, "Chance of any, %"], 100 * np.mean(hidden > 0))
    assert abs(weeks.loc[30, "True cases"] - np.median(hidden)) <= 0.5

    Path("out/mine.csv").write_text("mine")
    fit = run("svi2rt", svi2rt.simulate(8, seed=1).data)
    worlds = svi2rt.counterfactuals(fit)["incidence"].sum("date") * 100
    change = worlds.sel(scenario="no vaccine") - worlds.sel(scenario="as fitted")
    row = table_in("counterfactuals.csv").set_index("Scenario").loc["No vaccine"]
    same(row.iloc[[1, 0, 2]], middle_95(pooled(worlds.sel(scenario="no vaccine"))), rtol=1e-5)
    same(row.iloc[[4, 3, 5]], middle_95(pooled(change)), rtol=1e-5)
    # The prison's tables went with its report, and nothing else did.
    left = {path.name for path in Path("out").glob("*.csv")}
    assert left == {"summary.csv", "counterfactuals.csv", "mine.csv"}
