"""Joins that lose rows, dates that come in parts, and the advice that the reader gives."""

import numpy as np
import pandas as pd
import pytest

from toolkit import DataError, File, pogit, prison, svi2rt, zipcode

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
TOWNS = pd.DataFrame(
    {
        "area": ["Wick", "Ayr", "Troon", "Oban", "Luss"],
        "county": ["North", "South", "South", "West", "West"],
        "cases": [11, 23, 37, 41, 59],
    }
)


def column(table, name, by="area"):
    return table.frame.set_index(by)[name].to_dict()


def test_places_that_share_a_row_of_the_joined_file_each_get_its_value():
    counties = pd.DataFrame({"shire": ["West", "North", "South"], "population": [900, 700, 800]})
    table = pogit.MODEL.read(File(TOWNS, join=counties, join_column="county=shire"))
    expected = {"Wick": 700, "Ayr": 800, "Troon": 800, "Oban": 900, "Luss": 900}
    assert column(table, "population") == expected


def test_a_join_names_the_places_that_either_file_lacks_and_the_cases_that_are_lost():
    people = pd.DataFrame({"area": ["Luss", "Oban", "Tron", "Ayr", "Wick"], "population": 900})
    table = pogit.MODEL.read(File(TOWNS, join=people))
    (note,) = table.notes
    assert "no row for 1 of 5: Troon. It has Tron besides." in note.replace("'", "")
    assert note.endswith("with their 37 cases.")
    assert table.frame["cases"].sum() == 171 - 37

    table = pogit.MODEL.read(File(TOWNS.drop(index=2), join=people))
    (note,) = table.notes
    assert "has no row for 1 in" in note and "Tron" in note
    with pytest.raises(DataError, match="no row for 3 of 5"):
        pogit.MODEL.read(File(TOWNS, join=people.head(3)))


def test_a_date_that_the_joined_file_lacks_is_left_out_with_its_cases():
    counts = pd.DataFrame(
        {"area": ["B", "A", "B", "A"], "date": ["2021-03-08"] * 2 + ["2021-03-01"] * 2}
    )
    people = counts.assign(population=[500, 600, 700, 800]).drop(index=1)
    table = pogit.MODEL.read(File(counts.assign(cases=[3, 17, 5, 7]), join=people))
    assert column(table, "population", by="cases") == {3: 500, 5: 700, 7: 800}
    assert "with their 17 cases" in table.notes[0]


def test_a_place_may_be_named_by_two_columns():
    table = pogit.MODEL.read(TOWNS.assign(population=900), columns={"area": "area+county"})
    assert column(table, "cases")["Troon, South"] == 37


@pytest.mark.parametrize(
    ("parts", "header", "first_days"),
    [
        ({"yr": [2021, 2020], "week": [1, 53]}, "yr+week", ["2020-12-28", "2021-01-04"]),
        ({"yr": [2021, 2020], "mo": [1, 12]}, "yr+mo", ["2020-12-01", "2021-01-01"]),
        ({"year": [2021, 2020], "mmwr_week": [1, 53]}, None, ["2020-12-27", "2021-01-03"]),
    ],
)
def test_a_date_may_come_in_parts(parts, header, first_days):
    data = pd.DataFrame({"area": "A", "cases": [9, 4], "population": 900, **parts})
    columns = {"date": header} if header else None
    frame = pogit.MODEL.read(File(data, weeks="iso" if "week" in parts else None), columns=columns)
    assert list(frame.frame["date"]) == list(pd.to_datetime(first_days))
    assert list(frame.frame["cases"]) == [4, 9]


@pytest.mark.parametrize(
    "weeks",
    [
        ["Jan 11 - 17, 2021", "Jan 4 - 10, 2021"],
        ["11.01. - 17.01.2021", "04.01. - 10.01.2021"],
        ["1/11 - 1/17/2021", "1/4 - 1/10/2021"],
    ],
)
def test_a_range_of_days_may_leave_out_what_its_ends_share(weeks):
    data = pd.DataFrame({"area": "A", "date": weeks, "cases": [9, 4], "population": 900})
    order = "dmy" if "." in weeks[0] else "mdy"
    frame = pogit.MODEL.read(File(data, date_order=order)).frame
    assert list(frame["date"]) == list(pd.to_datetime(["2021-01-04", "2021-01-11"]))


def test_a_week_that_is_dated_by_its_end_is_moved_to_its_first_day():
    data = pd.DataFrame({"area": "A", "date": ["2021-01-10", "2021-01-03"], "cases": [9, 4]})
    table = pogit.MODEL.read(File(data.assign(population=900), week_ending=True))
    assert list(table.frame["date"]) == list(pd.to_datetime(["2020-12-28", "2021-01-04"]))


def test_repeated_rows_are_advised_to_take_the_latest_date_and_not_the_last_in_the_alphabet():
    dates = ["30/11/2020", "02/01/2021", "15/12/2020"]
    data = pd.DataFrame({"zip": np.repeat(["2", "1"], 3), "as_of": dates * 2, "cases": range(6)})
    with pytest.raises(DataError) as refusal:
        zipcode.MODEL.read(data.assign(population=900), form="general")
    assert refusal.value.flags == ["--where", "as_of=02/01/2021"]


def test_a_tiny_area_with_more_cases_than_people_is_advised_to_be_left_out():
    data = pd.DataFrame({"zip": range(30), "cases": 8, "population": np.arange(30, 0, -1) * 100})
    data.loc[7, "population"] = 5
    with pytest.raises(DataError) as refusal:
        zipcode.MODEL.read(data, form="general")
    assert refusal.value.flags == ["--where", "population>5"]
    data.loc[0, "cases"] = 3001  # but to leave out the largest would leave nothing
    with pytest.raises(DataError) as refusal:
        zipcode.MODEL.read(data, form="general")
    assert refusal.value.flags == []


def test_rows_of_several_places_that_were_read_as_one_series_are_noted():
    dates = pd.date_range("2021-03-01", periods=8, freq="7D")
    data = pd.DataFrame({"date": dates, "lab": ["Ayr", "Oban"] * 4, "tested": 90, "positive": 9})
    (note,) = svi2rt.MODEL.read(data).notes
    assert "'lab' has 2 values" in note and "read as one series" in note
    assert svi2rt.MODEL.read(data.assign(lab=np.repeat(["Ayr", "Oban"], 4))).notes == []


def test_percentages_become_counts_unless_they_may_be_proportions():
    data = pd.DataFrame({"date": ["2021-03-08", "2021-03-01"], "tested": [200, 400]})
    table = svi2rt.MODEL.read(data.assign(positive=["12.5%", "0.5%"]))
    assert list(table.frame["positive"]) == [2, 25]
    with pytest.raises(DataError, match="may be a proportion") as refusal:
        svi2rt.MODEL.read(data.assign(percent=[1.0, 0.5]), columns={"positive": "percent"})
    assert refusal.value.flags == ["--per", "1"]


def test_a_condition_matches_a_number_however_it_is_written_and_says_if_it_leaves_all():
    data = TOWNS.assign(population=900, year=["2021.0", "2020.0", "2021.0", "2020.0", "2020.0"])
    assert column(pogit.MODEL.read(File(data, where="year=2021")), "cases") == {
        "Wick": 11,
        "Troon": 37,
    }
    table = pogit.MODEL.read(File(data, where="county!=East"))
    assert len(table.frame) == 5 and "Nothing was left out" in table.notes[0]


def test_a_rise_after_weeks_with_no_total_is_shared_among_them():
    totals = [2, 5, np.nan, np.nan, 14, 15]
    data = pd.DataFrame({"facility": "A", "week": range(1, 7), "cases": totals, "wastewater": 1.0})
    table = prison.MODEL.read(File(data.iloc[::-1], cumulative=True), link="log")
    assert list(table.frame["cases"]) == [2, 3, 3, 3, 3, 1]
    assert any("with the 2 weeks before" in note for note in table.notes)


@pytest.mark.parametrize(("totals", "cases"), [(None, 171), ("keep", 271)])
def test_a_row_that_calls_itself_a_total_is_left_out_even_if_it_is_no_sum(totals, cases):
    data = pd.concat([pd.DataFrame({"area": ["Total"], "cases": [100]}), TOWNS[["area", "cases"]]])
    table = pogit.MODEL.read(File(data.assign(population=900), totals=totals))
    assert table.frame["cases"].sum() == cases


def test_a_surveys_own_headers_are_not_sought_among_the_cases():
    data = pd.DataFrame({"zip": ["2", "1"], "Reports": [9, 4], "population": 900})
    survey = pd.DataFrame({"Swabs": [200], "Hits": [7]})
    columns = {"cases": "Reports", "tested": "Swabs", "positive": "Hits"}
    prepared = zipcode.MODEL.prepare(data, columns, None, zipcode.MODEL.options(survey=survey))
    assert prepared.options.record()["survey"] == {"zip": [""], "tested": [200], "positive": [7]}
