"""Numbers as people write them, and the rates and marks that stand in for counts."""

import numpy as np
import pandas as pd
import pytest

from toolkit import DataError, File
from toolkit.core.data.counts import counts_from_rates, rate_per, settle_suppressed
from toolkit.core.data.numerals import parse_numbers, rough_numbers
from toolkit.core.data.sheets import Sheet
from toolkit.core.data.table import Column, Table

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
RATE = Column("x", "count", out_of="people")


def table_of(cells, delimiter=None, header="x", people=None, **options):
    frame = pd.DataFrame({"x": cells}, range(2, len(cells) + 2), dtype=object)
    if people:
        frame["people"] = people
    sheet = Sheet(list, delimiter=delimiter)
    return Table(frame, headers={"x": header}, sheet=sheet, file=File("", **options))


def parsed(cells, kind, delimiter=None, header="x", **options):
    table = table_of(cells, delimiter, header)
    parse_numbers(table, [Column("x", kind, **options)])
    return table


@pytest.mark.parametrize(
    ("cells", "kind", "delimiter", "values"),
    [
        (["1,234.5", "−7", "2e-1", ".5", "12 %"], "number", ",", [1234.5, -7, 0.2, 0.5, 12]),
        (["1.234,5", "2.345"], "number", ",", [1234.5, 2345]),
        (["12,34,567", "1 234", "9'876"], "count", ",", [1234567, 1234, 9876]),
        (["-1.234", "7"], "number", ",", [-1.234, 7]),
        (["1,234", "7"], "count", "\t", [1234, 7]),
        (["1.234", "7"], "count", ";", [1234, 7]),
        (["2,000", "7"], "count", ",", [2000, 7]),
        (["0", "1000000000000"], "count", ",", [0, 10**12]),
        (["1", "1000.4", "20.6"], "size", ",", [1, 1000, 21]),
    ],
)
def test_a_column_is_read_with_the_mark_that_suits_all_of_it(cells, kind, delimiter, values):
    assert parsed(cells, kind, delimiter).frame["x"].tolist() == values


@pytest.mark.parametrize(
    ("cells", "kind", "delimiter", "readings", "likelier"),
    [
        (["7", "1,234"], "number", ",", "1234 or 1.234", "."),
        (["7", "1.234"], "number", ";", "1.234 or 1234", ","),
        (["2.000", "3.000"], "count", "\t", "2 or 2000", ","),
        (["2,000", "3,000"], "count", "\t", "2000 or 2", "."),
        (["2,000", "54321"], "number", ";", "2000 or 2", ","),
        (["1,234", "4321"], "number", ";", "1234 or 1.234", ","),
        (["1,234", "54321"], "number", None, "1234 or 1.234", "."),
    ],
)
def test_a_doubtful_mark_is_asked_about(cells, kind, delimiter, readings, likelier):
    with pytest.raises(DataError, match=f"could be {readings}\\.") as refusal:
        parsed(cells, kind, delimiter)
    assert f"decimal={likelier!r}" in str(refusal.value)


def test_a_large_number_with_no_separator_shows_that_a_comma_is_decimal():
    table = parsed(["1,234", "54321"], "number", ";")
    assert table.frame["x"].tolist() == [1.234, 54321]
    assert "',' was read as the decimal mark" in table.notes[0]


def test_a_thousands_separator_in_counts_is_noted_only_among_semicolons():
    assert "'.' was read as a thousands" in parsed(["1.234"], "count", ";").notes[0]
    assert parsed(["1,234"], "count", ",").notes == []


def test_one_column_settles_the_mark_of_another():
    table = table_of(["1.234"], people=["0,5"])
    parse_numbers(table, [Column("x", "number"), Column("people", "number")])
    assert table.frame.loc[2].tolist() == [1234, 0.5]


@pytest.mark.parametrize(
    ("cells", "kind", "said"),
    [
        (["0.5", "0,7", "0.9"], "number", "row 3: '0,7' has a different decimal mark"),
        (["3", "4 mg"], "number", r"row 3: '4 mg' is not a number.*remark\.$"),
        (["3", "high"], "concentration", "row 3: 'high' is not a number.*A non-detect is"),
        ([3, np.inf], "number", "row 3: inf is not a number"),
        (["3", "NA"], "number", "row 3: 'NA' gives no value.*remove the row"),
        (["3", None], "size", "row 3: the cell gives no value.*x>0"),
        (["0", "-1"], "count", "row 3: '-1' is negative"),
        (["1", "0"], "size", "row 3: '0' is less than 1"),
        (["4", "2.5"], "count", "row 3: '2.5' is not a whole number"),
        (["4000", "999.5"], "size", "row 3: '999.5' is not a whole number"),
        (["4", "5%"], "count", "row 3: '5%' is a percentage"),
        (["4", "1000000000001"], "count", "row 3: .* is too large"),
    ],
)
def test_a_refusal_names_the_cell_at_fault(cells, kind, said):
    with pytest.raises(DataError, match=said):
        parsed(cells, kind)


def test_a_column_may_hold_its_least_value_and_nothing_lower():
    with pytest.raises(DataError, match=r"row 3: '2\.4' is less than 2\.5\. Correct"):
        parsed(["2.5", "2.4"], "count", least=2.5)


def test_a_blank_that_is_allowed_stays_blank():
    values = parsed(["3", "n/a", None], "count", blank_ok=True).frame["x"]
    np.testing.assert_array_equal(values, [3, np.nan, np.nan])


def test_an_unreadable_column_that_is_not_needed_is_dropped():
    table = parsed(["3", "many"], "count", dispensable=True)
    assert "x" not in table.frame
    assert "Did without column 'x'" in table.notes[0]


@pytest.mark.parametrize(("limit", "too_high"), [("<40", False), ("≤ 40.5", True)])
def test_non_detects_are_zero_and_a_limit_above_every_level_is_noted(limit, too_high):
    table = parsed(["12", "ND", "<3", limit, "40"], "concentration")
    assert table.frame["x"].tolist() == [12, 0, 0, 0, 40]
    assert "row 3, row 4, row 5." in table.notes[0]
    assert ("may not be low at all" in table.notes[0]) == too_high


def test_only_concentrations_headed_as_logarithms_are_noted():
    assert "logarithms" in parsed(["3"], "concentration", header="Log10 copies").notes[0]
    assert parsed(["3"], "concentration", header="virology").notes == []
    assert parsed(["3"], "number", header="Log10 copies").notes == []


@pytest.mark.parametrize(
    ("other", "delimiter", "decimal", "value"),
    [
        ("x", ",", None, 1234),
        ("x", ";", None, 1.234),
        ("0.5", ";", None, 1234),
        ("0.5", ",", ",", 1.234),
    ],
)
def test_rough_numbers_heed_the_user_then_the_cells_then_the_delimiter(
    other, delimiter, decimal, value
):
    table = table_of(["1,234", other], delimiter, decimal=decimal)
    assert rough_numbers(table, table.frame["x"])[2] == value


@pytest.mark.parametrize(
    ("header", "cells", "per", "noted"),
    [
        ("x", ["0.2", "0.5%"], 100, False),
        ("pct", ["0.2", "1.1"], 100, False),
        ("rate", ["3", "8"], None, True),
        ("cases per day", ["3", "8"], None, False),
    ],
)
def test_a_rate_is_known_by_its_signs_or_its_header(header, cells, per, noted):
    table = table_of(cells, header=header, people=[50, 70])
    assert rate_per(table, RATE) == per
    assert ("per=100000" in "".join(table.notes)) == noted


@pytest.mark.parametrize(
    ("header", "cells", "per"), [("pct", ["0.2", "1"], 1), ("rate", ["3", "8.5"], 100000)]
)
def test_a_rate_with_an_unclear_denominator_is_asked_about(header, cells, per):
    with pytest.raises(DataError, match=rf"row 3: .*per={per}\)"):
        rate_per(table_of(cells, header=header, people=[50, 70]), RATE)


def test_rates_become_the_nearest_whole_counts():
    table = Table(pd.DataFrame({"x": [12.4, 3.1], "people": [3000, 700]}))
    counts_from_rates(table, RATE, 1000)
    assert table.frame["x"].tolist() == [37, 2]
    assert table.frame["x"].dtype == "int64"


@pytest.mark.parametrize(
    ("cells", "middles", "said"),
    [
        (["20", "<10", "3-8"], [4, 5], "They hold from 3 to 17 in all, beside the 20"),
        (["0", "<10", "≤6"], [5, 3], "They hold from 2 to 15 in all, beside the 0"),
        (["20", "*", ""], [2, 2], "at most 4, they hold from 0 to 8 in all"),
        (["20", "*", "<7", "<3"], [3, 3, 1], "at most 6, they hold from 0 to 14 in all"),
    ],
)
def test_a_suppressed_count_is_given_the_middle_of_its_range(cells, middles, said):
    table = table_of(cells, suppressed="midpoint")
    settle_suppressed(table, RATE, None)
    assert table.frame["x"].tolist()[1:] == middles
    assert said in table.notes[0]


@pytest.mark.parametrize(("per", "kept"), [(100, ["100"]), (1000, ["100", "777", "1777"])])
def test_a_percentage_above_a_hundred_is_a_code_for_suppression(per, kept):
    table = table_of(["100", "777", "*", "1777"], suppressed="omit")
    settle_suppressed(table, RATE, per)
    assert table.frame["x"].tolist() == kept
    assert "in all" not in table.notes[0]


def test_a_suppressed_rate_has_no_midpoint():
    with pytest.raises(DataError, match="Leave it out with"):
        settle_suppressed(table_of(["3", "<5"], suppressed="midpoint"), RATE, 100)
