"""Tables and arguments: the awkward and the wrong."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import toolkit
from toolkit import DataError, DataWarning, betabinomial

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
read = betabinomial.MODEL.read
QUICK = {"draws": 20, "warmup": 20, "chains": 2, "seed": 1}
COUNTS = ["tests", "cases"]


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "region": ["North"] * 4 + ["South"] * 4,
            "date": list(pd.date_range("2020-03-01", periods=4)) * 2,
            "tests": [10, 20, 15, 40, 0, 5, 9, 7],
            "cases": [1, 0, 3, 8, 0, 0, 2, 1],
            "population": [1000] * 4 + [500] * 4,
            "policy": [0.0] * 4 + [1.0] * 4,
        }
    )


@pytest.fixture
def revised(table):
    table.loc[1, "tests"], table.loc[2, "cases"], table.loc[6, "cases"] = -4, -1, 11
    return table


def totals(table):
    return table.assign(**table.groupby("region")[COUNTS].cumsum())


def test_impossible_rows_are_all_named_with_the_option_that_deals_with_them(revised):
    with pytest.raises(DataError) as error:
        betabinomial.fit(revised)
    for words in ("2020-03-02", "-4", "2020-03-03", "South", "more cases than tests", "bad_rows="):
        assert words in str(error.value)


def test_dropping_says_what_went(revised):
    with pytest.warns(DataWarning):
        fit = betabinomial.fit(revised, bad_rows="drop", **QUICK)
    assert list(fit.data["tests"]) == [10, 40, 0, 5, 7]
    assert "Left out 3 rows" in fit.notes[0] and "2020-03-02" in fit.notes[0]
    assert "first reported case in South" in fit.notes[1]


def test_clipping_says_what_changed_and_leaves_the_users_table_alone(revised):
    before = revised.copy()
    with pytest.warns(DataWarning):
        clipped = read(revised, bad_rows="clip")
    assert list(clipped.frame["tests"]) == [10, 0, 15, 40, 0, 5, 9, 7]
    assert list(clipped.frame["cases"]) == [1, 0, 0, 8, 0, 0, 9, 1]
    starts = ["Raised tests to 0", "Raised cases to 0", "Lowered cases to tests"]
    assert all(map(str.startswith, clipped.notes, starts)) and len(clipped.notes) == 3
    pd.testing.assert_frame_equal(revised, before)


def test_running_totals_give_the_same_fit_which_can_be_repeated(table):
    with pytest.warns(DataWarning, match="Turned the running totals"):
        fit = betabinomial.fit(totals(table).iloc[::-1], cumulative=True, **QUICK)
    xr.testing.assert_identical(fit.posterior, betabinomial.fit(table, **QUICK).posterior)
    again = betabinomial.fit(fit.data, priors=fit.priors, seed=fit.seed, **fit.options)
    xr.testing.assert_identical(fit.posterior, again.posterior)


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_a_falling_total_is_absorbed_and_the_last_total_is_kept(table):
    running = totals(table)
    running.loc[1, "tests"] += 20  # revised away on the next day
    with pytest.warns(DataWarning, match="Where a total fell"):
        result = read(running, cumulative=True, bad_rows="drop")
    assert result.frame["tests"].min() >= 0
    assert result.frame[["tests", "cases"]].sum().equals(table[["tests", "cases"]].sum())


def test_a_rise_across_a_gap_is_kept(table):
    with pytest.warns(DataWarning):
        result = read(totals(table).drop(index=1), cumulative=True)
    assert list(result.frame["tests"]) == [10, 35, 40, 0, 5, 9, 7]
    assert "follows a gap" in result.notes[0]


def test_totals_passed_as_daily_counts_are_noticed():
    with pytest.warns(DataWarning, match="cumulative=True"):
        read(totals(betabinomial.simulate(3, 12, seed=1).data))


def test_positivity_below_the_rate_links_floor_is_noticed():
    table = betabinomial.simulate(4, 20, population=100_000, time_effect=0, seed=1).data
    with pytest.warns(DataWarning, match="base_positivity"):
        betabinomial.fit(table, link="rate", **QUICK)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("population", 999, "differs from the first"),
        ("policy", 0.5, "differs from the first"),
        ("tests", 1001, "more than the region's population"),
    ],
)
def test_bad_cells(table, column, value, words):
    table.loc[2, column] = value
    with pytest.raises(DataError, match=f"{column}.*2020-03-03.*{words}"):
        read(table, covariates=["policy"])


def test_tables_with_nothing_to_estimate(table):
    with pytest.raises(DataError, match=r"policy.*every row"):
        read(table.assign(policy=1), covariates=["policy"])
    with pytest.raises(DataError, match="Nothing is left"):
        read(table.assign(tests=-1), bad_rows="drop")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"link": "probit"}, "link must be"),
        ({"bad_rows": "ignore"}, "bad_rows must be"),
        ({"covariates": ["policy", "policy"]}, "named twice"),
        ({"covariates": ["population"]}, "its own part"),
        ({"covariates": [3]}, "no column '3'"),
        ({"covariates": ["masks"]}, "masks"),
        ({"scale_prior": "no"}, "True or False"),
        ({"scale_prior": True, "scale_weight": 0}, "above 0"),
        ({"scale_weight": 0.5}, "turn that on"),
    ],
)
def test_bad_options(table, options, words):
    with pytest.raises(ValueError, match=words):
        betabinomial.fit(table, **options)


@pytest.mark.parametrize(
    "options",
    [{"days": 1}, {"correlation": 2}, {"precision": 0}, {"as_published": True}, {"link": "log"}],
)
def test_bad_simulations(options):
    with pytest.raises(ValueError, match=r"must|rate link"):
        betabinomial.simulate(**options)


def test_bad_priors():
    with pytest.raises(ValueError, match="proportion"):
        betabinomial.Priors(base_positivity=10)
    with pytest.raises(ValueError, match="finding"):
        betabinomial.Priors(finding=toolkit.Normal(1, 1))


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("link", ["logit", "rate"])
@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.iloc[:1],
        lambda t: t.iloc[:4],
        lambda t: t.assign(cases=0),
        lambda t: t.assign(cases=0, tests=0),
        lambda t: t.assign(cases=t["tests"]),
        lambda t: t.assign(tests=t["population"]),
        lambda t: t.assign(population=1_400_000_000, tests=t["tests"] * 10_000),
    ],
    ids=["one row", "one region", "no cases", "no tests", "all positive", "all tested", "huge"],
)
def test_extreme_tables_still_give_moving_finite_draws(table, change, link):
    draws = betabinomial.fit(change(table), link=link, **QUICK).posterior
    assert all(np.isfinite(array).all() for array in draws.values())
    assert (draws["test_intercept"].std("draw") > 0).all()
