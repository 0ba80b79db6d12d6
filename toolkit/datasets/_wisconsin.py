"""COVID-19 cases and wastewater in Wisconsin's sewersheds."""

import pandas as pd

from toolkit.datasets.files import RealData, credit, read_r_table

_FEWEST_WEEKS = 40  # with a sample, for a sewershed to be kept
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
    cases = _read("wisconsin/Case_data.RData")
    people = _read("wisconsin/Pop_data.RData")
    samples = _read("wisconsin/WasteWater_data.RData")
    usable = samples[(samples["N1"] >= 0) & (samples["PMMoV"] > 0)]
    counts = cases.groupby(_KEYS)["conf_case"].agg(cases="sum", days="count")
    full_weeks = counts[counts["days"] == 7]
    weeks = full_weeks.join(_weekly_means(usable)).reset_index()
    weeks["population"] = weeks["site"].map(people.groupby("site")["pop"].first())

    sampled = weeks["week"].where(weeks["wastewater"].notna()).groupby(weeks["site"])
    while_sampled = weeks["week"].between(sampled.transform("min"), sampled.transform("max"))
    long_enough = sampled.transform("count") >= _FEWEST_WEEKS
    kept = weeks[while_sampled & long_enough]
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


def _weekly_means(samples: pd.DataFrame) -> pd.DataFrame:
    """Each site's ``wastewater``, ``n1`` and ``assay`` in each week."""
    samples = samples.assign(wastewater=samples["N1"] / samples["PMMoV"], n1=samples["N1"])
    # Averaging each day first keeps a day that was analysed twice from counting twice.
    by_day = samples.groupby([*_KEYS, "date"])
    means = by_day[["wastewater", "n1"]].mean().groupby(_KEYS).mean()
    means["assay"] = by_day["pcr_type"].last().groupby(_KEYS).last().astype(str)
    return means


def _read(name: str) -> pd.DataFrame:
    """One of the tables. If it has dates, ``week`` is the Sunday on or before each."""
    table = read_r_table(name).astype({"site": str})
    if "date" in table:
        dates = pd.to_datetime(table["date"], unit="D").astype("datetime64[ns]")
        days_since_sunday = (dates.dt.day_of_week + 1) % 7
        table["week"] = dates - pd.to_timedelta(days_since_sunday, unit="D")
    return table
