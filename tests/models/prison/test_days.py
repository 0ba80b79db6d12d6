"""Tables with several rows to a week give the weekly table."""

import pandas as pd
import pytest

from toolkit import DataError, DataWarning, prison

SUNDAYS = pd.date_range("2021-03-07", periods=3, freq="7D")
WEEKLY = pd.DataFrame(
    {"facility": "A", "week": SUNDAYS, "cases": [7, 0, 21], "wastewater": [1.0, 2.0, 4.0]}
)
DAILY = pd.concat(
    WEEKLY.assign(week=SUNDAYS + pd.Timedelta(days=day), wastewater=WEEKLY["wastewater"] + step)
    for day, step in enumerate([-0.5, 0.5, 0, 0, 0.25, 0, -0.25])
).reset_index(drop=True)


def understood(data, **options):
    return prison.MODEL.read(data, link="log", **options).frame


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DAILY, {}),
        (DAILY.assign(cases=DAILY["cases"].where(DAILY.index < 3)), {}),
        (DAILY.assign(cases=DAILY["cases"].where(DAILY.index > 17)), {"week_starts": "sunday"}),
        (DAILY.assign(cases=DAILY["cases"] // 7), {"daily_cases": True}),
        (DAILY.iloc[:6], {}),
    ],
    ids=["total on each row", "total on the first", "total on the last", "daily", "twice a week"],
)
def test_several_rows_to_a_week(data, options):
    with pytest.warns(DataWarning) as notes:
        pd.testing.assert_frame_equal(understood(data, **options), understood(WEEKLY))
    assert any("begin on Sunday" in str(note.message) for note in notes)


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
def test_daily_counts_are_never_added_unasked_or_twice():
    with pytest.raises(DataError, match="daily_cases=True"):
        understood(DAILY.assign(cases=range(21)))
    with pytest.raises(DataError, match="second count for one day"):
        understood(pd.concat([DAILY, DAILY[:1]]), daily_cases=True)
    with pytest.warns(DataWarning, match="fewer than seven days"):
        understood(DAILY.drop(index=10), daily_cases=True)
