"""A serosurvey, wastewater, hospital admissions and reported cases in Louisville, Kentucky."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from toolkit.core.arguments import one_of
from toolkit.datasets.files import RealData, credit, fetch

_RATE_PER = 100_000  # people, in the published rates


class _Zone(NamedTuple):
    file: str  # of its serosurvey
    sites: list[str]  # its treatment plants
    vaccination_rate: float  # a day, as the paper assumed


_ZONES = {
    "county": _Zone("data_msd_agg.csv", ["MSD01", "MSD02", "MSD03", "MSD04", "MSD05"], 0.008813),
    "MSD1": _Zone("data_msd_01.csv", ["MSD01"], 0.010),
    "MSD2": _Zone("data_msd_02.csv", ["MSD02"], 0.0066),
    "MSD3-5": _Zone("data_msd_0345.csv", ["MSD03", "MSD04", "MSD05"], 0.013),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Louisville(RealData):
    """One zone's serosurvey in ``data``, and the tables that go with it.

    Attributes
    ----------
    wastewater
        Each sample's ``date``, ``site``, ``n1`` and ``pmmov``.
    admissions
        The ``admission_rate`` per 100,000 on each ``date``, always for the whole county.
    reported
        The ``cases`` reported in the week of each ``date``.
    population
        The residents of the zone's sewersheds.
    vaccination_rate
        The daily rate that Holm and others (2024) assumed for the zone.
    """

    wastewater: pd.DataFrame
    admissions: pd.DataFrame
    reported: pd.DataFrame
    population: int
    vaccination_rate: float


def louisville(zone: str = "county") -> Louisville:
    """Daily antibody tests in Jefferson County, Kentucky, from April to August 2021.

    Parameters
    ----------
    zone
        ``"county"``, or the sewershed ``"MSD1"``, ``"MSD2"`` or ``"MSD3-5"``.

    Returns
    -------
    Louisville
        ``data`` has the columns ``date``, ``tested`` and ``positive``. The tables ``wastewater``,
        ``admissions`` and ``reported`` cover a longer time. ``population`` is the zone's, and
        ``vaccination_rate`` is the paper's for it: pass that to ``svi2rt.fit``.
    """
    one_of("zone", zone, _ZONES)
    file, sites, vaccination_rate = _ZONES[zone]
    survey = _dated(
        pd.read_csv(fetch(f"louisville/{file}")),
        {"date": "date", "num_antibody_total": "tested", "num_antibody_positive": "positive"},
    )
    samples = pd.read_csv(fetch("louisville/WW_data.csv"))
    wastewater = _dated(
        samples[samples["Site"].isin(sites)],
        {"Date": "date", "Site": "site", "avg_n1": "n1", "avg_PMMoV": "pmmov"},
        date_format="%m/%d/%y",
    )
    hospitals = pd.read_excel(fetch("louisville/Hospitalization_data.xlsx"))
    admissions = _dated(hospitals.dropna(), {"date": "date", "admission_rate": "admission_rate"})
    weekly = pd.read_csv(fetch("louisville/Weekly_Inc.csv"))
    weekly = weekly[weekly["Shed_Site"].isin(sites)]
    cases_by_site = weekly["Weekly_Incidence"] * weekly["Pop"] / _RATE_PER
    cases = cases_by_site.groupby(weekly["Date"]).sum()
    reported = cases.round().astype("int64").reset_index(name="cases")
    return Louisville(
        data=survey,
        wastewater=wastewater,
        admissions=admissions,
        reported=_dated(reported, {"Date": "date", "cases": "cases"}),
        population=int(weekly.groupby("Shed_Site")["Pop"].first().sum()),
        vaccination_rate=vaccination_rate,
        credit=credit("louisville"),
        notes=(
            f"Admissions are the whole county's, without {len(hospitals) - len(admissions)} days "
            "that have no value.",
            "Reported cases are rebuilt from weekly rates per 100,000, so they are approximate.",
            "Every wastewater sample is kept at its recorded value, whatever its quality flag.",
        ),
    )


def _dated(
    table: pd.DataFrame, names: dict[str, str], date_format: str = "ISO8601"
) -> pd.DataFrame:
    """These columns under their new names, sorted by date and then by the second column."""
    table = table[list(names)].rename(columns=names)
    table["date"] = pd.to_datetime(table["date"], format=date_format).astype("datetime64[ns]")
    return table.sort_values(list(table.columns[:2]), ignore_index=True)
