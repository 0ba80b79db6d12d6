"""Daily COVID-19 tests and cases in the United States, by state."""

from dataclasses import dataclass

import pandas as pd

from toolkit.datasets.files import RealData, credit, fetch

_FIRST_DAY = "2020-03-01"
_NAMES = {"state": "region", "totalTestResults": "tests", "positive": "cases"}
_COLUMNS = ["region", "date", "tests", "cases", "population", "emergency_delay"]


@dataclass(frozen=True, kw_only=True, repr=False)
class States(RealData):
    """The states' data.

    Attributes
    ----------
    reported
        ``data`` with its impossible rows still in.
    """

    reported: pd.DataFrame


def us_states() -> States:
    """Tests and cases each day of March and April 2020, in the 50 states and DC.

    The source gives running totals. A day's count is the rise since the day before, and a
    state's first totals count as that day's own. ``emergency_delay`` is how many weeks after the
    median state a state of emergency was declared.

    Returns
    -------
    States
        ``data`` has the columns ``region``, ``date``, ``tests``, ``cases``, ``population`` and
        ``emergency_delay``. It leaves out the days with a negative count or more cases than
        tests, which ``reported`` keeps.
    """
    reported = _daily_counts()
    negative = reported[["tests", "cases"]] < 0
    excess = reported["cases"] > reported["tests"].clip(lower=0)
    bad = negative.any(axis=1) | excess
    return States(
        data=reported[~bad].reset_index(drop=True),
        reported=reported,
        credit=credit("us_states"),
        notes=(
            f"Left out {bad.sum()} impossible days, which .reported keeps. The total of tests "
            f"falls on {negative['tests'].sum()} of them and that of cases on "
            f"{negative['cases'].sum()}; {excess.sum()} have more new cases than new tests.",
            "A state's first totals count as that day's own. The territories are left out.",
        ),
    )


def _daily_counts() -> pd.DataFrame:
    """Each state's new tests and cases on each day, from its running totals."""
    totals = pd.read_csv(fetch("us_states/states_daily_4pm_et.csv"))
    totals["date"] = pd.to_datetime(totals["date"].astype(str)).astype("datetime64[ns]")
    daily = totals.merge(_states(), on="state").rename(columns=_NAMES)
    daily = daily.sort_values(["region", "date"])
    counts = ["tests", "cases"]
    daily[counts] = daily[counts].astype("int64")
    daily[counts] -= daily.groupby("region")[counts].shift(fill_value=0)
    return daily.loc[daily["date"] >= _FIRST_DAY, _COLUMNS].reset_index(drop=True)


def _states() -> pd.DataFrame:
    """Each state's population, and its delay in weeks."""
    states = pd.read_csv(fetch("us_states/us_census_2018_population_estimates_states.csv"))
    states = states[states["state"] != "PR"]
    declared = states["state_name"].str.casefold().map(_emergency_dates())
    delay = declared - declared.median()
    return states.assign(emergency_delay=delay / pd.Timedelta(weeks=1))


def _emergency_dates() -> pd.Series:
    """The day on which each state declared an emergency, indexed by its name in lower case."""
    # Only the first two columns line up with their headers.
    table = pd.read_csv(
        fetch("us_states/state_emergency_wikipedia.csv"), encoding="utf-8-sig", usecols=[0, 1]
    )
    names = table.iloc[:, 0].str.strip()
    days = table.iloc[:, 1].str.strip()
    dates = pd.to_datetime(days + "-2020", format="%d-%b-%Y", errors="coerce")
    return dates.set_axis(names.str.casefold())
