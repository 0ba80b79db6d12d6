"""The table of what an answer leans on, and the overview of a file, on made-up numbers."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from toolkit import prison
from toolkit.cli.overview import overview
from toolkit.core.inference.distributions import Normal

leaning = import_module("toolkit.cli.leaning")


def stand_in(draws, refits=None, prior=None):
    """A fit with one answer. ``refits`` holds the draws under each other assumption."""
    refits = refits or {}

    def refit(clause, **run):
        if refits[clause] is None:
            raise ValueError("The data are impossible.")
        return stand_in(refits[clause])

    report = SimpleNamespace(
        answers=lambda fit: {"Total": xr.DataArray([draws], dims=("chain", "draw"))},
        assumptions=lambda fit: {clause: {"clause": clause} for clause in refits},
    )
    model = SimpleNamespace(report=report, in_words=str)
    return SimpleNamespace(model=model, refit=refit, priors={"level": prior})


@pytest.fixture
def made_up_priors(monkeypatch):
    monkeypatch.setattr(leaning, "priors_in_use", lambda fit: fit.priors)
    monkeypatch.setattr(leaning, "tilts", lambda fit: {"level": np.array([6.0, 4.0, 5.0])})


@pytest.mark.parametrize(
    ("draws", "moved"), [([9, -3, 2], 2 + 4), ([9, 0, 2], 2 + 3), ([4, 0.5, 0.7], 0.7 * 2)]
)
def test_leaning_adds_the_covariance_on_the_log_scale_if_positive(draws, moved, made_up_priors):
    table = leaning.leaning(stand_in(draws, prior=Normal(2, 3)))
    assert table["Total"].tolist() == pytest.approx([draws[2], moved])


def test_leaning_puts_the_largest_move_first_and_an_impossible_one_last(made_up_priors):
    refits = {"impossible": None, "up": [3, 90, 1], "down": [-5, -4, -60]}
    table = leaning.leaning(stand_in([9, -3, 2], refits, Normal(2, 3)))
    moved = "If the prior for level were centred on 5 instead of 2"
    assert table.index.tolist() == ["As fitted", "If down", moved, "If up", "If impossible"]
    np.testing.assert_allclose(table["Total"], [2, -5, 6, 3, np.nan])


@pytest.mark.parametrize(
    ("sd", "words"),
    [
        (2, "0.765 instead of -1.23"),
        (0.01, "-1.225 instead of -1.235"),
        (0.001, "-1.2336 instead of -1.2346"),
        (0.00001, "-1.23456 instead of -1.23457"),
    ],
)
def test_leaning_gives_enough_digits_to_show_a_priors_move(sd, words, made_up_priors):
    table = leaning.leaning(stand_in([9, -3, 2], prior=Normal(-1.2345678, sd)))
    assert table.index[1].endswith(words)


def lines_for(gaps):
    days = np.cumsum([0, *gaps])[::-1]
    frame = pd.DataFrame({"week": pd.Timestamp("2021-01-04") + pd.to_timedelta(days, unit="D")})
    pairs = (line.split(":") for line in overview(prison.MODEL, frame).splitlines())
    return {heading: value.strip() for heading, value in pairs}


@pytest.mark.parametrize(
    ("gaps", "word"), [([1, 1], "daily"), ([90, 92], "quarterly"), ([366, 365], "yearly")]
)
def test_the_overview_names_a_calendars_spacings(gaps, word):
    assert lines_for(gaps)["Periods"] == f"3, {word}"


@pytest.mark.parametrize("gap", [2, 6, 8, 27, 32, 89, 93, 364, 367])
def test_the_overview_gives_any_other_spacing_in_days(gap):
    assert lines_for([gap, gap])["Periods"] == f"3, {gap} days apart"


def test_the_overview_finds_the_ends_of_unsorted_dates():
    assert lines_for([7, 7, 3, 7, 9]) == {
        "Periods": "6, mostly weekly, with gaps of 3 to 9 days",
        "First": "2021-01-04",
        "Last": "2021-02-06",
    }
