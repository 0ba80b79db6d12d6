"""COVID-19 cases by ZIP code in Philadelphia."""

import pandas as pd

from toolkit.core.data.shapes import feature_collection
from toolkit.datasets.files import RealData, credit, fetch, read_r_table


def philadelphia() -> RealData:
    """Positive tests to 10 June 2020 in Philadelphia's 46 residential ZIP codes.

    ``deprivation`` is the percentile rank of the Social Vulnerability Index. Goldstein and
    others (2021) had 47 ZIP codes, and a deprivation index of their own.

    Returns
    -------
    RealData
        ``data`` has the columns ``zip``, ``cases``, ``population`` and ``deprivation``.
    """
    tests = pd.read_csv(
        fetch("philadelphia/covid_cases_by_zip_2020-06-10.csv.gz"), dtype={"zip_code": str}
    )
    census = read_r_table("philadelphia/phl_zcta_2020_geo_svi.rda")
    lived_in = census[census["E_TOTPOP"] > 0].astype({"GEOID": str})
    joined = lived_in.merge(tests, left_on="GEOID", right_on="zip_code").sort_values("GEOID")
    data = pd.DataFrame(
        {
            "zip": joined["GEOID"],
            "cases": joined["POS"].astype("int64"),
            "population": joined["E_TOTPOP"].astype("int64"),
            "deprivation": joined["RPL_themes"].astype(float),
        }
    ).reset_index(drop=True)
    dropped = tests[~tests["zip_code"].isin(data["zip"])]
    polygons = dict(zip(joined["GEOID"], joined["geometry"], strict=True))
    return RealData(
        data=data,
        shapes=feature_collection(polygons),
        credit=credit("philadelphia"),
        notes=(
            f"Left out {len(dropped)} ZIP codes with no residents or no polygon, and their "
            f"{dropped['POS'].sum():.0f} reported cases.",
            "Deprivation is the rank of the Social Vulnerability Index, not the paper's own index.",
        ),
    )
