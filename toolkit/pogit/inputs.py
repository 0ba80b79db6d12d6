"""The table, the map and the options that the Poisson-logistic model reads."""

from dataclasses import replace
from warnings import catch_warnings

import pandas as pd

from toolkit.core.arguments import nearest
from toolkit.core.data.covariates import check_covariates, refuse_constant
from toolkit.core.data.neighbours import read_neighbours
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError, DataWarning
from toolkit.core.inference.forms import Columns

from .design import TREND_DEGREE
from .options import Options

_OWN_COLUMNS = ("area", "date", "cases", "population")
_IF_TWICE = (
    "The data show only the product of incidence and detection, so give it one place: floating, "
    "if you are unsure."
)


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table with one row for each area and period."""
    covariates = [*options.incidence, *options.detection, *options.floating]
    check_covariates(covariates, _OWN_COLUMNS, _IF_TWICE)
    schema = [
        Column("area", "label"),
        Column("date", "period", required=False),
        Column("cases", "count", out_of="population"),
        Column("population", "size"),
        *(Column(name, "number") for name in covariates),
    ]
    table = read_table(data, schema, keys=["area", "date"], columns=columns)
    frame = table.frame
    refuse_constant(table, covariates)
    # A person can be a case twice, so this is possible, but it is more often a mistake.
    if (crowded := frame["cases"] > frame["population"]).any():
        table.note(
            f"There are more cases than people in {table.places(crowded)}. Check that the two "
            "columns are not swapped, and that population is not in thousands."
        )
    if "date" in frame:
        rows, dates = frame.groupby("area").size(), frame["date"].nunique()
        if absent := int((dates - rows).sum()):
            table.note(
                f"{absent:,} of the {dates * len(rows):,} pairs of area and date have no row, "
                f"most of all in {rows.idxmin()}. They count as unobserved and are left out of "
                "every total. If they had no cases, add rows that say 0."
            )
    return table


def for_table(options: Options, table: Table) -> Options:
    """The options with the trend's areas and the map worked out for this table."""
    areas = list(table.frame["area"].unique())
    trend_areas = _trend_areas(table, areas, list(options.trend_areas), options.trend_in)
    options = replace(options, trend_areas=trend_areas)
    if options.neighbours is None:
        return options
    pairs = read_neighbours(
        options.neighbours, areas, tolerance=options.map_tolerance, note=table.note
    )
    return replace(options, neighbours=[list(pair) for pair in pairs])


def for_frame(options: Options, frame: pd.DataFrame) -> Options:
    """The same, for a table that has been read already and needs no notes."""
    with catch_warnings(action="ignore", category=DataWarning):
        return for_table(options, Table(frame))


def _trend_areas(table: Table, areas: list[str], chosen: list[str], trend_in: str) -> list[str]:
    if not chosen:
        if trend_in != "incidence":
            raise ValueError(
                f"trend_in={trend_in!r} needs trend_areas: the areas that have a trend, or 'all'."
            )
        return []
    if chosen == ["all"] and "all" not in areas:
        chosen = areas
    for name in sorted(set(chosen) - set(areas)):
        raise DataError(
            f"trend_areas names {name!r}, which is not an area in {table.source}. The nearest "
            f"name there is {nearest(name, areas)!r}."
        )
    dates = table.frame["date"].nunique() if "date" in table.frame else 1
    if dates <= TREND_DEGREE:
        raise DataError(
            f"A cubic trend needs at least {TREND_DEGREE + 1} dates, and {table.source} has "
            f"{dates}. Leave out trend_areas."
        )
    return list(dict.fromkeys(chosen))
