"""The general form: against brute force, against known truths, and in what it says."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

import toolkit
from tests.checks import assert_within_error
from tests.models.test_every_model import assert_same_fit
from tests.reporting.by_hand import assert_says, line, middle_95, pooled, same
from toolkit import Beta, DataError, Normal, zipcode
from toolkit.cli import main
from toolkit.core.inference.fit import answer
from toolkit.zipcode.options import Options
from toolkit.zipcode.plots.priors import plot_shared

TINY = pd.DataFrame(
    {"zip": list("abc"), "cases": [1, 4, 2], "population": [40, 60, 30], "deprivation": [-1, 0, 1]}
)
SURVEY = pd.DataFrame({"zip": ["b", None], "tested": [15, 25], "positive": [4, 3]})


def test_the_posterior_matches_brute_force():
    rng, size = np.random.default_rng(1), 600_000
    normal = lambda mean, sd, n=1: rng.normal(mean, sd, (size, n))  # noqa: E731
    low, high = logit([0.1, 0.6])
    p = {
        "intercept": normal(-2, 1),
        "effect": normal(0, 0.5),
        "prevalence_sd": abs(normal(0, 0.7)),
        "found_intercept": normal((low + high) / 2, (high - low) / 2 / 1.959964),
        "found_effect": normal(0, 0.5),
        "found_tilt": rng.uniform(-0.9, 0.9, (size, 1)),
        "found_sd": abs(normal(0, 0.3)),
        "survey_sensitivity": rng.beta(45, 5, (size, 1)),
        "survey_specificity": rng.beta(198, 2, (size, 1)),
    }
    a, people, u = np.array([-1, 0, 1]), TINY["population"].values, normal(0, p["prevalence_sd"], 3)
    r = p["prevalence"] = expit(p["intercept"] + p["effect"] * a + u)
    line = p["found_intercept"] + p["found_effect"] * a + p["found_tilt"] * u
    sn = p["sensitivity"] = expit(normal(line, p["found_sd"], 3))
    p["found"] = ((r * sn) @ people / (r @ people))[:, None]
    covered = np.column_stack([r[:, 1], r @ people / 130])
    positive = covered * p["survey_sensitivity"] + (1 - covered) * (1 - p["survey_specificity"])
    weights = stats.binom.pmf([1, 4, 2], people, r * sn).prod(axis=1)
    weights *= stats.binom.pmf([4, 3], [15, 25], positive).prod(axis=1)
    weights, values = weights / weights.sum(), np.hstack(list(p.values()))
    assert 1 / (weights**2).sum() > 20_000

    priors = zipcode.Priors(intercept=Normal(-2, 1))
    fit = zipcode.fit(TINY, found=(0.1, 0.6), survey=SURVEY, priors=priors, draws=3000, seed=1)
    for power in (1, 2):
        ours, mean = toolkit.summarise(fit.posterior[list(p)] ** power), weights @ values**power
        error = np.sqrt(weights**2 @ (values**power - mean) ** 2)
        assert_within_error(ours["mean"] - mean, np.hypot(ours["mcse_mean"], error))


@pytest.fixture(scope="module")
def city():
    return zipcode.simulate(20, sensitivity=0.15, specificity=1, seed=1)


@pytest.fixture(scope="module")
def believed(city):
    return zipcode.fit(city.data, found=(0.08, 0.25), max_draws=8000, seed=1)


def test_a_fair_belief_covers_the_truth_where_the_papers_form_raises_a_concern(city, believed):
    low, _, high = middle_95(pooled(believed.posterior["city_prevalence"]))
    assert low < city.truth["city_prevalence"] < high and believed.concerns == ()
    assert (believed.posterior["missed_cases"] >= 0).all()
    with pytest.warns(toolkit.ModelWarning, match="--found"):
        paper = zipcode.fit(city.data, seed=1)
    assert paper.posterior["city_prevalence"].quantile(0.999) < city.truth["city_prevalence"]


@pytest.fixture(scope="module")
def surveyed(city):
    """A fit to a large survey, whose test finds 80% of infections and has no false positives."""
    positive = round(20_000 * 0.8 * float(city.truth["city_prevalence"]))
    survey = {"tested": 20_000, "positive": positive}
    priors = zipcode.Priors(survey_sensitivity=0.8, survey_specificity=1)
    return zipcode.fit(city.data.drop(columns="deprivation"), survey=survey, priors=priors, seed=1)


def test_a_survey_overrules_the_default_belief_and_is_saved(city, surveyed, tmp_path):
    low, _, high = middle_95(pooled(surveyed.posterior["city_prevalence"]))
    assert low < city.truth["city_prevalence"] < high < 1.3 * low
    assert_says(answer(surveyed)[-1], 20_000, 0.8, 1)
    surveyed.save(tmp_path / "fit.nc")
    assert_same_fit(toolkit.load(tmp_path / "fit.nc").refit(), surveyed)


@pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
def test_a_survey_is_kept_as_lists_and_each_row_finds_its_area():
    rows = {"zip": ["c", None, "a"], "n": [10, 20, 30], "positive": [1, 2, 3]}
    fit = zipcode.fit(TINY, survey=rows, columns={"tested": "n"}, draws=5, warmup=0, seed=1)
    assert fit.options["survey"] == {
        "zip": ["", "a", "c"],
        "tested": [20, 30, 10],
        "positive": [2, 3, 1],
    }
    assert Options.of(fit).survey_rows.area.tolist() == [-1, 0, 2]


def test_the_report_tries_a_less_accurate_test_only_if_its_accuracy_is_fixed(surveyed, believed):
    assumptions = zipcode.MODEL.report.assumptions
    assert list(assumptions(surveyed).values()) == [
        {"survey_sensitivity": pytest.approx(0.72)},
        {"survey_specificity": pytest.approx(0.995)},
    ]
    assert assumptions(believed) == {}
    assert assumptions(replace(believed, priors=surveyed.priors)) == {}


def test_the_sentences(believed):
    cases, people = (sum(believed.data[name]) for name in ("cases", "population"))
    expected = [cases, people, cases / people]
    for name in ("city_prevalence", "found"):
        low, median, high = middle_95(pooled(believed.posterior[name]))
        expected += [median, 0.95, low, high]
    assert_says(" ".join(answer(believed)), *expected, 0.08, 0.25)
    assert "your belief" in answer(believed)[-1]


def test_a_rare_disease_is_told_per_100000(city):
    fit = zipcode.fit(city.data.assign(cases=city.data["cases"] // 30), found=(0.4, 0.8), seed=1)
    low, median, high = 1e5 * middle_95(pooled(fit.posterior["city_prevalence"]))
    assert_says(answer(fit)[1], median, 0.95, low, high, 100_000)


def test_a_prior_that_the_user_sets_wins_even_if_it_is_the_papers(believed):
    assert believed.priors.intercept == Normal(-5, 4)
    assert believed.refit(intercept=Normal(-3.5, 0.5)).priors.intercept == Normal(-3.5, 0.5)


def mean_of_shaded_prior(ax):
    x, height = ax.collections[0].get_paths()[0].vertices.T
    return np.average(x, weights=height)


def test_the_figures_show_the_general_forms_own_priors(believed):
    prior = zipcode.prior_predictive(believed.data, found=(0.08, 0.25), draws=4000, seed=2)
    shared = plot_shared(believed)
    for name, ax in (("sensitivity", zipcode.plot_sensitivity(believed)), ("found", shared)):
        values = pooled(prior[name])
        # The areas of one draw move together, so only the draws count as independent.
        error = values.std() * np.sqrt(2 / 4000)
        assert_within_error(mean_of_shaded_prior(ax) - values.mean(), error)
    x, height = line(shared, "Posterior")
    found = pooled(believed.posterior["found"])
    assert np.average(x, weights=height) == pytest.approx(found.mean(), abs=0.1 * found.std())


def test_the_figures_take_every_report_as_true(believed):
    area = believed.data.iloc[0]
    prevalence, sensitivity = line(zipcode.plot_ridge(believed, area["zip"]), "Same")
    same(prevalence * sensitivity, area["cases"] / area["population"])
    predicted = pooled(zipcode.posterior_predictive(believed, seed=1)["cases"])
    _, medians = line(zipcode.plot_predictive(believed), "Median")
    same(medians, np.median(predicted, axis=0) / believed.data["population"])
    curves = zipcode.plot_prevalence(believed).collections[-1].get_segments()
    assert len(curves) == len(believed.data)
    with pytest.raises(ValueError, match="no specificity"):
        zipcode.plot_specificity(believed)


def test_the_tools_show_that_the_belief_sets_the_level(believed):
    assert toolkit.prior_shift(believed).loc["city_prevalence"].idxmin() == "found_intercept"
    assert toolkit.contraction(believed).loc["found", "contraction"] < 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"found": 0.2}, "two ends"),
        ({"found": (10, 25)}, "25%"),
        ({"found": (0.3, 0.1)}, "low end"),
        ({"found": Normal(0, 1)}, "Use a Beta"),
        ({"found": (0.1, 0.3), "form": "paper"}, "takes no found"),
        ({"found": (0.1, 0.3), "priors": zipcode.Priors(sensitivity=Beta(2, 2))}, "same thing"),
        ({"survey": SURVEY.assign(zip="d")}, "not in the table of cases"),
        ({"survey": SURVEY.assign(tested=0, positive=0)}, "In the survey, nobody was tested"),
        ({"survey": SURVEY.assign(positive=99)}, "more than the number tested"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        zipcode.fit(TINY, **options)


def test_a_share_found_from_an_audit_or_a_survey():
    assert toolkit.share_found(12, 80) == Beta(12.5, 68.5)
    perfect = {"population": 10**6, "tested": 4000, "sensitivity": 1, "specificity": 1}
    belief = toolkit.share_found(10_000, positive=200, **perfect)
    # With a prior that is flat in its logarithm, the prevalence is Beta(200, 3801).
    exact = 0.01 / stats.beta(200, 3801).ppf([0.975, 0.025])
    assert belief.quantile([0.025, 0.975]) == pytest.approx(exact, rel=0.002)
    with pytest.raises(DataError, match="too few positives"):
        toolkit.share_found(10_000, positive=2, **perfect)


def test_a_share_found_allows_for_false_positives_and_for_missed_ones():
    test = {"sensitivity": 0.8, "specificity": 0.97}
    belief = toolkit.share_found(10_000, population=10**6, positive=7000, tested=100_000, **test)
    # With so many tested the prior has no say, and the Rogan-Gladen correction is enough.
    positive = stats.beta(7000, 93_000).ppf([0.975, 0.025])
    assert belief.quantile([0.025, 0.975]) == pytest.approx(0.01 * 0.77 / (positive - 0.03), 0.002)


def test_a_beta_is_read_at_the_ends_of_its_central_95(believed):
    fit = believed.refit(found=Beta(3, 17), max_draws=None)
    ends = stats.beta(3, 17).ppf([0.025, 0.975])
    assert fit.options["found"] == pytest.approx(ends)
    assert expit(fit.priors.found_intercept.quantile([0.025, 0.975])) == pytest.approx(ends)


def survey_concerns(fit):
    return [text for text in fit.concerns if "cannot reproduce the survey" in text]


@pytest.mark.parametrize(("positive", "concerned"), [([40, 40], False), ([4, 160], True)])
def test_a_survey_that_no_prevalence_can_explain_raises_a_concern(city, positive, concerned):
    survey = {"zip": ["00003"] * 2, "tested": [1000, 1000], "positive": positive}
    fit = zipcode.fit(city.data, found=(0.08, 0.25), survey=survey, seed=1)
    assert len(survey_concerns(fit)) == concerned


# Where 80 of 1,000 are expected, the two-sided p-value is 0.02 for 60, and 0.03 for 100.
@pytest.mark.parametrize(
    ("positive", "worst"),
    [
        pytest.param([80, 75, 88], None, id="as expected"),
        pytest.param([80, 30, 88], 30, id="one far too low"),
        pytest.param([80, 140, 75], 140, id="one far too high"),
        pytest.param([80, 100, 75, 88], None, id="one a little out"),
        pytest.param([100, 60, 100, 100], 60, id="many a little out"),
    ],
)
def test_the_concern_about_a_survey_names_its_worst_row(surveyed, positive, worst):
    # With every prevalence set to 10%, the outcome owes nothing to the draws.
    prevalence = xr.full_like(surveyed.posterior["prevalence"], 0.1)
    survey = {"zip": [""] * len(positive), "tested": [1000] * len(positive), "positive": positive}
    fit = replace(
        surveyed,
        posterior=surveyed.posterior.assign(prevalence=prevalence),
        options=surveyed.options | {"survey": survey},
    )
    if worst is None:
        assert survey_concerns(fit) == []
    else:
        (concern,) = survey_concerns(fit)
        assert_says(concern.partition(". ")[0], worst, 1000, 80)


def test_the_command_line(city, believed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    city.data.to_csv("areas.csv", index=False)
    (tmp_path / "survey.csv").write_text("tested;positive\n3000;110\n")
    (tmp_path / "run.toml").write_text('found = ["8%", 0.25]\nsurvey = "survey.csv"\n')
    command = ["fit", "zipcode", "areas.csv", "--seed", "1", "--strict", "--out"]
    assert main([*command, "a", "--found", "8%", "25%"]) == 0
    assert toolkit.load("a/fit.nc").posterior.identical(believed.posterior)
    assert main([*command, "b", "--config", "run.toml"]) == 0
    options = toolkit.load("b/fit.nc").options
    assert (options["found"], options["survey"]["positive"]) == ([0.08, 0.25], [110])
    assert main([*command, "c"]) == 4
    page = (tmp_path / "c/report.html").read_text(encoding="utf-8")
    assert page.index("Concern.") < page.index("The model puts") < page.index("Philadelphia")


@pytest.mark.parametrize(("infected", "slopes"), [(0.05, (0.3, -0.8)), (0.72, (0.6, -0.5))])
def test_the_chains_reach_a_mode_in_which_access_and_infection_swap_roles(infected, slopes):
    rng = np.random.default_rng(1)
    a = rng.normal(size=60)
    rate = expit(logit(infected) + slopes[0] * a) * expit(0.4 + slopes[1] * a)
    table = {"zip": range(60), "population": 50_000, "deprivation": a}
    table["cases"] = rng.binomial(50_000, rate * rng.lognormal(0, 0.02, 60))
    fit = zipcode.fit(pd.DataFrame(table), found=(0.4, 0.8), seed=1)
    rising = (fit.posterior["effect"] > 0).mean("draw")
    assert ((rising > 0.05) & (rising < 0.95)).all()
