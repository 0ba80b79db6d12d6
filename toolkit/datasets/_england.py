"""England's first wave of COVID-19 by district, with an antibody survey to check it against."""

from dataclasses import dataclass

import pandas as pd

from toolkit.datasets.files import RealData, credit, fetch

_RATE_PER = 100_000  # people, in the published rates


@dataclass(frozen=True, kw_only=True, repr=False)
class England(RealData):
    """England's data.

    Attributes
    ----------
    survey
        ``zip``, ``tested`` and ``positive``, for ``zipcode.fit(..., survey=)``.
    """

    survey: pd.DataFrame


def england() -> England:
    """Cases to 7 June 2020 in England's districts, and REACT-2's antibody tests of random adults.

    ``zip`` is a district's code, and ``deprivation`` its average score in the 2019 Index of
    Multiple Deprivation. The survey's test had a sensitivity of 84.4% and a specificity of 98.6%.

    Returns
    -------
    England
        ``data`` has the columns ``zip``, ``cases``, ``population`` and ``deprivation``.
    """
    tests = pd.read_csv(fetch("england/lad_prev.csv"), index_col="Code")
    scores = pd.read_excel(fetch("england/deprivation.xlsx"), "IMD", index_col=0)
    scores = scores.rename(columns=str.strip)
    latest = _latest_totals()
    cases = latest["Cumulative lab-confirmed cases"]
    rate = latest["Cumulative lab-confirmed cases rate"]
    districts = pd.DataFrame(
        {
            "cases": cases,
            "population": (_RATE_PER * cases / rate).round(),
            "tested": tests["Total"],
            "positive": tests["Positive"],
            "deprivation": scores["IMD - Average score"],
        }
    )
    joined = districts.dropna().reset_index(names="zip")
    joined = joined.astype(dict.fromkeys(["cases", "population", "tested", "positive"], "int64"))
    return England(
        data=joined[["zip", "cases", "population", "deprivation"]],
        survey=joined[["zip", "tested", "positive"]],
        credit=credit("england"),
        notes=(
            f"Kept the {len(joined)} districts that are in all three sources. A population is "
            "worked out from the count and its published rate.",
            "The survey is of adults, and is later than the cases. Antibodies wane, so it may miss "
            "some early infections.",
        ),
    )


def _latest_totals() -> pd.DataFrame:
    """Each district's last running totals, indexed by its code."""
    days = pd.read_csv(fetch("england/cases.csv"))
    days["date"] = pd.to_datetime(days["Specimen date"], format="%d/%m/%Y")
    days = days[days["Area type"] == "Lower tier local authority"]
    return days.sort_values("date").groupby("Area code").last()
