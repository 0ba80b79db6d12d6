"""COVID-19 cases and wastewater in Wisconsin's sewersheds."""

import pandas as pd

from toolkit.datasets.files import RealData, credit, read_r_data

_FEWEST_WEEKS = 40
_KEYS = ["site", "week"]


def wisconsin() -> RealData:
    """Weekly confirmed cases and wastewater in Wisconsin's sewersheds, 2020 to 2022.

    These are towns and cities, not prisons. They stand in for the Kentucky prisons of Han and
    others (2023), whose data are not public. Fit them with ``link="log"``.

    Returns
    -------
    RealData
        ``data`` has the columns ``facility`` (the sewershed), ``week`` (its Sunday), ``cases``,
        ``wastewater`` (the week's mean ratio of N1 to PMMoV; blank if there was no usable sample)
        and ``population``. It also has ``n1``, the raw concentration, and the ``assay`` of the
        week's last sample. Each sewershed runs from its first sampled week to its last.
    """
    cases, people, samples = (
        _read(f"wisconsin/{name}_data.RData") for name in ("Case", "Pop", "WasteWater")
    )
    usable = samples[(samples["N1"] >= 0) & (samples["PMMoV"] > 0)]
    # Averaging each day first keeps a day that was analysed twice from counting twice.
    daily = usable.assign(wastewater=usable["N1"] / usable["PMMoV"]).groupby([*_KEYS, "date"])
    ratios = daily[["wastewater", "N1"]].mean().groupby(_KEYS).mean().rename(columns=str.lower)
    ratios["assay"] = daily["pcr_type"].last().groupby(_KEYS).last().astype(str)
    counts = cases.groupby(_KEYS)["conf_case"].agg(cases="sum", days="count")
    weeks = counts[counts["days"] == 7].join(ratios).reset_index()
    weeks["population"] = weeks["site"].map(people.groupby("site")["pop"].first())

    sampled = weeks["week"].where(weeks["wastewater"].notna()).groupby(weeks["site"])
    kept = weeks[
        weeks["week"].between(sampled.transform("min"), sampled.transform("max"))
        & (sampled.transform("count") >= _FEWEST_WEEKS)
    ]
    data = kept.rename(columns={"site": "facility"}).drop(columns="days").reset_index(drop=True)
    return RealData(
        data=data.astype({"cases": "int64", "population": "int64"}),
        credit=credit("wisconsin"),
        notes=(
            "These are sewersheds of towns and cities, not prisons.",
            f"Kept the {data['facility'].nunique()} of {samples['site'].nunique()} sewersheds that "
            f"have both a count and a sample in {_FEWEST_WEEKS} or more full weeks.",
            f"Left out {len(samples) - len(usable):,} of {len(samples):,} samples with no N1 or no "
            "positive PMMoV, and averaged the rest by day and then by week.",
            f"{usable['n1_sars_cov2_lod'].sum():,} of those are flagged as below the limit of "
            "detection. They keep the value that the laboratory gave.",
            "Ratios from different assays are not on one scale: see the column 'assay'.",
        ),
    )


def _read(name: str) -> pd.DataFrame:
    (table,) = read_r_data(name).values()
    table = table.rename(columns=str).astype({"site": str})
    if "date" in table:
        dates = pd.to_datetime(table["date"], unit="D").astype("datetime64[ns]")
        table["week"] = dates - pd.to_timedelta((dates.dt.day_of_week + 1) % 7, unit="D")
    return table
