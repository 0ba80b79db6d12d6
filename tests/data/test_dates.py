"""One day, as people write it in several languages and as programs store it."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from toolkit.core.data.dates import as_date, in_english, is_day, parse_day


@pytest.mark.parametrize(
    ("text", "month"),
    [
        ("17 février 2021", 2),
        ("17 FÉVR. 2021", 2),
        ("17 juil 2021", 7),
        ("17. März 2021", 3),
        ("17. Okt. 2021", 10),
        ("17 de enero de 2021", 1),
        ("17 dic 2021", 12),
        ("17 giugno 2021", 6),
        ("17 de setembro de 2021", 9),
        ("17 mei 2021", 5),
        ("17 augustus 2021", 8),
        ("Wednesday, November 17th, 2021", 11),
        ("Mon 17 May 2021", 5),
        ("17APR2021", 4),
    ],
)
def test_a_month_may_be_named_in_any_of_seven_languages(text, month):
    assert parse_day(text, "dmy") == date(2021, month, 17)
    assert parse_day(text, "mdy") == date(2021, month, 17)


def test_english_and_unknown_words_are_not_translated():
    assert in_english("Mon. 1 March 2021, revised") == "Mon. 1 March 2021, revised"


@pytest.mark.parametrize(
    ("text", "order", "day"),
    [
        ("03/04/05", "dmy", date(2005, 4, 3)),
        ("03/04/05", "mdy", date(2005, 3, 4)),
        ("03/04/05", "ymd", date(2003, 4, 5)),
        ("3.4.98", "dmy", date(1998, 4, 3)),
        ("2021-03-04", "dmy", date(2021, 3, 4)),
        ("20210304", "mdy", date(2021, 3, 4)),
        ("2021年3月4日", "dmy", date(2021, 3, 4)),
        ("2021-03-04T23:59:59.5-08:00", "dmy", date(2021, 3, 4)),
        ("3/4/2021 11:30 PM", "mdy", date(2021, 3, 4)),
        ("03-Apr-05", "dmy", date(2005, 4, 3)),
        ("03-Apr-05", "ymd", date(2003, 4, 5)),
    ],
)
def test_the_order_decides_only_what_the_text_leaves_open(text, order, day):
    assert parse_day(text, order) == day


@pytest.mark.parametrize(
    "text",
    ["April 2021", "3 April", "Monday 3 2021", "April 3 10:30", "3/4", "29/02/2021", "Ward 3 of 9"],
)
def test_a_text_that_lacks_a_real_day_month_or_year_names_no_day(text):
    assert not is_day(text)


@pytest.mark.parametrize("text", ["202103 04", "20210304 12", "3 April 2021 12"])
def test_a_stray_number_is_not_taken_for_part_of_a_date(text):
    assert not is_day(text)


@pytest.mark.parametrize("text", ["25/03/2021", "03/25/2021"])
def test_a_text_is_a_day_if_either_order_makes_it_one(text):
    assert is_day(text)


@pytest.mark.parametrize(
    ("text", "believed"),
    [("1899-12-31", False), ("1900-01-01", True), ("2200-12-31", True), ("2201-01-01", False)],
)
def test_a_year_far_from_now_is_taken_for_a_slip(text, believed):
    assert is_day(text) == believed


def test_a_serial_number_counts_whole_days_from_its_origin():
    assert parse_day("36526", "dmy") == date(2000, 1, 1)
    assert parse_day("36526.9", "dmy") == date(2000, 1, 1)
    assert parse_day("21915", "dmy", date(1960, 1, 1)) == date(2020, 1, 1)  # 60 years, 15 leaps


@pytest.mark.parametrize(("hours", "day"), [(-12, 16), (-11.9, 17), (0, 17), (12, 17), (12.1, 18)])
def test_milliseconds_go_to_the_nearest_midnight_and_a_tie_to_the_earlier(hours, day):
    moment = datetime(2021, 3, 17, tzinfo=UTC) + timedelta(hours=hours)
    assert parse_day(f"{moment.timestamp():.0f}000", "dmy") == date(2021, 3, day)


def test_an_argument_keeps_its_local_day_and_loses_its_time():
    assert as_date("start", "2021-03-17T23:30-08:00") == pd.Timestamp(2021, 3, 17)


@pytest.mark.parametrize("value", [20210317, "04/05/2021", None, "", ["2021-03-17"]])
def test_an_argument_that_is_not_plainly_one_day_is_refused(value):
    with pytest.raises(ValueError, match="start must be a date"):
        as_date("start", value)
