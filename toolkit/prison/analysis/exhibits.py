"""Alarm levels and a forecast, as the command line delivers them."""

from warnings import catch_warnings

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.errors import DataWarning
from toolkit.core.inference.exhibits import with_interval
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Exhibit

from ..model import Priors
from ..weeks import step_of
from .alarms import action_level
from .forecasting import forecast

_CHANCE = 0.8  # the default of `action_level`
_MOST_CASES = 1e9  # the linear link can imply far more, and no table needs to go so high
_WEEKS_AHEAD = 4


def alarm_levels(fit: Fit[Priors]) -> Exhibit:
    """Each facility's action level for 1, 10, 100... true cases, as far as its record reaches."""
    most = fit.posterior["true_cases"].mean(("chain", "draw")).max().clip(1, _MOST_CASES)
    highest = fit.data.groupby("facility")["wastewater"].max()
    tables = []
    for power in range(int(np.log10(most)) + 1):
        cases = 10**power
        levels = action_level(fit, cases=cases, probability=_CHANCE)
        if cases > 1:
            levels = levels[levels["median"] <= highest[levels.index]]
        table = {
            "Facility": levels.index,
            "True cases in a week": cases,
            "Wastewater": levels["median"],
            "95% from": levels["lower"],
            "to": levels["upper"],
        }
        tables.append(pd.DataFrame(table))
    return Exhibit(
        "Alarm levels",
        f"The level of wastewater, in the file's units, at which a week has an {_CHANCE:.0%} "
        "chance of at least so many true cases. It is 0 if clean water is enough, and infinite if "
        "cases may not rise with wastewater. A level above any that was seen is only a guess. Try "
        "a level on later weeks before you rely on it.",
        pd.concat(tables, ignore_index=True).sort_values("Facility", kind="stable"),
    )


def coming_weeks(fit: Fit[Priors]) -> Exhibit:
    """The weeks after each facility's last count: those in the table, and a few more."""
    data = fit.data
    latest = data.drop(columns="cases").groupby("facility", as_index=False).last()
    step = step_of(data["week"])
    later = pd.concat(
        latest.assign(week=latest["week"] + step * ahead) for ahead in range(1, _WEEKS_AHEAD + 1)
    )
    with catch_warnings(action="ignore", category=DataWarning):  # the fit has made those notes
        predicted = forecast(fit, later, seed=fit.seed)
    tables = [_weekly_table(fit, predicted, later.assign(wastewater=np.nan))]

    counted_weeks = data["week"].where(data["cases"].notna())
    last_count = counted_weeks.groupby(data["facility"]).transform("max")
    uncounted = data[data["week"] > last_count]
    if not uncounted.empty:
        tables.insert(0, _weekly_table(fit, fit.posterior, uncounted))
    return Exhibit(
        "Forecast",
        "The weeks after each facility's last count. Where the wastewater is blank, it is taken to "
        "stay at its last level. To forecast from newer samples, add their weeks to the file and "
        "leave their cases blank.",
        pd.concat(tables, ignore_index=True).sort_values(["Facility", "Week"]),
    )


def _weekly_table(fit: Fit[Priors], draws: xr.Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """What some draws say about the true cases in these rows."""
    cases = fit.model.by_row(draws["true_cases"], rows)
    table = {
        "Facility": rows["facility"].to_numpy(),
        "Week": rows["week"].to_numpy(),
        "Wastewater": rows["wastewater"].to_numpy(),
        **with_interval("True cases", cases, method="nearest"),
        "Chance of any, %": 100 * (cases > 0).mean(("chain", "draw")).to_numpy(),
    }
    return pd.DataFrame(table)
