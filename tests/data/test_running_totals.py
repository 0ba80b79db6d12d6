"""Noticing running totals, and turning them into each period's counts."""

import numpy as np
import pandas as pd
import pytest

from toolkit import DataError
from toolkit.core.data.running_totals import new_counts, note_running_totals
from toolkit.core.data.table import Column, Table

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")


def series(totals, days=None):
    """A table with its latest day first."""
    frame = pd.DataFrame({"day": days or range(len(totals)), "cases": totals})
    return Table(frame[::-1].copy(), keys=("day",))


def differenced(totals, days=None, blank_ok=False):
    table = series(totals, days)
    new_counts(table, "day", [Column("cases", "count", blank_ok=blank_ok)])
    return table


@pytest.mark.parametrize(
    ("header", "rises", "falls", "said"),
    [
        ("cases", 11, 0, None),
        ("cases", 12, 0, "cases never fall"),
        ("cases", 20, 2, "cases almost never fall"),
        ("cases", 19, 2, None),
        ("cases", 15, 14, None),
        ("Cumulative", 1, 0, None),
        ("Cumulative", 2, 0, "cases never fall"),
    ],
)
def test_counts_are_suspected_only_if_they_often_rise_and_seldom_fall(header, rises, falls, said):
    table = series(np.cumsum([50, 0, 0] + [1] * rises + [-1] * falls))
    table.headers = {"cases": header}
    note_running_totals(table, "day", ["cases"])
    if said:
        assert said in table.notes[0]
    else:
        assert table.notes == []


def test_each_place_has_a_running_total_of_its_own():
    frame = pd.DataFrame(
        {"day": [3, 1, 2, 2, 1, 3], "area": list("ababab"), "cases": [9, 40, 5, 70, 3, 95]}
    )
    table = Table(frame, keys=("day", "area"))
    new_counts(table, "day", [Column("cases", "count")])
    assert table.frame["cases"].sort_index().tolist() == [4, 40, 2, 30, 3, 25]
    assert table.notes == ["Turned the running totals of cases into new counts."]


def test_a_total_that_falls_lowers_the_counts_before_it():
    table = differenced([4, 9, 12, 11, 11, 20])
    assert table.frame["cases"].tolist() == [4, 5, 2, 0, 0, 9]
    assert "fell, in row 3 (day 3), the" in table.notes[0]


@pytest.mark.parametrize(
    ("totals", "counts"),
    [
        ([8, 20, 9, 26], [8, 12, 6]),
        ([8, 20, 10, 26], [8, 2, 0, 16]),
        ([8, 20, 9, 20], [8, 12, 0]),
        ([8, 20, 9, 19], [8, 1, 0, 10]),
        ([8, 20, *[0] * 7, 26], [8, 12, 6]),
        ([8, 20, *[0] * 8, 26], [0] * 10 + [26]),
        ([8, *[0] * 4, 20, *[0] * 4, 26], [8, 12, 6]),
        ([8, 20, np.nan, 26], [8, 12, 6]),
    ],
)
def test_a_total_that_briefly_drops_below_half_and_recovers_is_left_out(totals, counts):
    table = differenced(totals)
    assert table.frame["cases"].tolist() == counts
    assert ("briefly collapses" in table.notes[0]) == (len(counts) < len(totals))


@pytest.mark.parametrize(
    ("counts", "backlog"),
    [
        ([30, 2, 3], False),
        ([31, 2, 3], True),
        ([30, 3, 2], False),
        ([10, 0, 0], False),
        ([11, 0, 0], True),
        ([31, *[2] * 6, 9], False),
        ([31, *[2] * 7, 900], True),
    ],
)
def test_a_first_total_over_ten_times_the_next_weeks_rises_is_left_out(counts, backlog):
    table = differenced(np.cumsum(counts))
    assert table.frame["cases"].tolist() == (counts[1:] if backlog else counts)
    assert (f"whose {counts[0]} cases" in table.notes[0]) == backlog


@pytest.mark.parametrize(("last", "noted"), [(45, False), (46, True)])
def test_a_rise_after_more_than_a_step_and_a_half_is_noted(last, noted):
    table = differenced([3, 7, 12, 14, 19], days=[0, 10, 20, 30, last])
    assert ("follows a gap" in table.notes[0]) == noted


def test_where_blanks_are_allowed_rows_are_blanked_and_not_dropped():
    table = differenced([500, np.nan, 504, 504, 511], days=[1, 2, 2, 2, 3], blank_ok=True)
    assert len(table.frame) == 5
    assert table.frame["cases"].dropna().tolist() == [4, 7]
    assert "briefly collapses" not in table.notes[0]


def test_a_table_with_no_total_at_all_is_refused():
    with pytest.raises(DataError, match="has a total for cases"):
        differenced([np.nan, np.nan])
