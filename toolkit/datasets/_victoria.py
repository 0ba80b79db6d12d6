"""COVID-19 cases by local government area in Victoria, Australia."""

import pandas as pd

from toolkit.core.data.neighbours import read_neighbours
from toolkit.core.data.shapes import feature_collection
from toolkit.datasets.files import RealData, credit, read_r_table

_COVARIATES = {
    "seconddose_pct": "second_dose",
    "vaccentres_n": "vaccination_centres",
    "testcentres_n": "testing_centres",
    "tested": "tests",
    "min_temp": "min_temperature",
    "wind_direc_N": "north_wind",
}
_WHOLE = ("cases", "population", "vaccination_centres", "testing_centres", "north_wind")


def victoria() -> RealData:
    """Daily cases in Victoria's 79 local government areas, 28 August to 8 November 2021.

    The cases and covariates are those of Lope and Demirhan (2022).

    Returns
    -------
    RealData
        ``data`` has the columns ``area``, ``date``, ``cases``, ``population``, ``second_dose``
        (per cent), ``vaccination_centres``, ``testing_centres``, ``tests``, ``min_temperature``
        (°C) and ``north_wind`` (0 or 1). ``shapes`` and ``neighbours`` hold the map.
    """
    daily = read_r_table("victoria/COVID19DATA.RData")
    areas = _areas()
    joined = daily.astype({"lganame": str}).merge(areas, on="lganame", validate="many_to_one")
    joined["date"] = pd.to_datetime(joined["date"], unit="D").astype("datetime64[ns]")
    joined = joined.rename(columns={"covidcase": "cases"} | _COVARIATES)
    data = joined[["area", "date", "cases", "population", *_COVARIATES.values()]]
    data = data.astype(dict.fromkeys(_WHOLE, "int64"))
    polygons = dict(zip(areas["area"], areas["geometry"], strict=True))
    shapes = feature_collection(polygons)
    pairs = read_neighbours(shapes, areas["area"])
    return RealData(
        data=data.sort_values(["area", "date"], ignore_index=True),
        shapes=shapes,
        neighbours=pd.DataFrame(pairs, columns=["area", "neighbour"]),
        credit=credit("victoria"),
        notes=("Populations are for 2020, and leave out Victoria's unincorporated places.",),
    )


def _areas() -> pd.DataFrame:
    """Each area's population and boundary. ``lganame`` is its name as the cases spell it."""
    people = read_r_table("victoria/abs_pop_age_lga_2020.rda")
    people = people[(people["state"] == "VIC") & (people["lga"] != "Unincorporated Vic")]
    totals = people.groupby("lga", as_index=False)["population"].sum()
    # The boundaries are national, and only the bracketed suffix tells some namesakes apart.
    boundaries = read_r_table("victoria/abs_lga.rda")
    areas = totals.merge(boundaries, left_on="lga", right_on="NAME", validate="one_to_one")
    areas["area"] = areas["lga"].str.replace(r"\s*\(.*", "", regex=True).astype(str)
    areas["lganame"] = areas["area"].str.lower()
    return areas
