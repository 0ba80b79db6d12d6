"""The table, the map and the options that the Poisson-logistic model reads."""

from collections.abc import Mapping, Sequence
from typing import Any
from warnings import catch_warnings

import pandas as pd

from toolkit.core.arguments import flag, nearest, number, one_of
from toolkit.core.data.covariates import as_names, check_covariates, refuse_constant
from toolkit.core.data.neighbours import read_neighbours
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError, DataWarning
from toolkit.core.inference.forms import form_options

from .design import TREND_DEGREE

FAMILIES = ("poisson", "negbin", "zip")
ROLES = ("incidence", "detection", "floating")
MOST_FLOATING = 6  # each one doubles the number of models
_OWN_COLUMNS = ("area", "date", "cases", "population")
_IF_TWICE = (
    "The data show only the product of incidence and detection, so give it one place: floating, "
    "if you are unsure."
)


def read(
    data: Source,
    *,
    columns: Mapping[str, str] | None = None,
    incidence: Sequence[str] = (),
    detection: Sequence[str] = (),
    floating: Sequence[str] = (),
) -> Table:
    """Read and check a table with one row for each area and period."""
    roles = zip(ROLES, (incidence, detection, floating), strict=True)
    covariates = [name for role, names in roles for name in as_names(role, names)]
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


def _checked(
    incidence: Any = (),
    detection: Any = (),
    floating: Any = (),
    neighbours: Any = None,
    trend_areas: Any = (),
    trend_in: str = "incidence",
    robust: bool = True,
    family: str = "poisson",
    form: Any = None,
    found: Any = None,
) -> dict[str, Any]:
    given = dict(locals())
    given |= form_options(given.pop("form"), given.pop("found"))
    given["family"] = str(one_of("family", given["family"], FAMILIES))
    one_of("trend_in", given["trend_in"], ROLES)
    options = given | {name: as_names(name, given[name]) for name in (*ROLES, "trend_areas")}
    options["robust"] = flag("robust", given["robust"])
    trend_floats = options["trend_in"] == "floating"
    if len(options["floating"]) + trend_floats > MOST_FLOATING:
        raise DataError(
            f"At most {MOST_FLOATING} terms can float, because each doubles the number of models. "
            "Move those that you are surest of to incidence or detection."
        )
    if trend_floats and "trend" in options["floating"]:
        raise ValueError("A covariate called 'trend' cannot float beside the trend. Rename it.")
    return options


def _against(
    table: Table, options: dict[str, Any], tolerance: float | None = None
) -> dict[str, Any]:
    """The options with the trend's areas and the map worked out for this table."""
    areas = list(table.frame["area"].unique())
    options["trend_areas"] = _trend_areas(table, areas, options["trend_areas"], options["trend_in"])
    if options["neighbours"] is not None:
        pairs = read_neighbours(options["neighbours"], areas, tolerance=tolerance, note=table.note)
        options["neighbours"] = [list(pair) for pair in pairs]
    return options


def read_with_options(
    data: Source,
    columns: Mapping[str, str] | None,
    map_tolerance: float | None = None,
    **given: Any,
) -> tuple[Table, dict[str, Any]]:
    """Read the table, and check the options and put them in the form that a fit stores."""
    options = _checked(**given)
    if map_tolerance is not None:
        number("map_tolerance", map_tolerance, 0)
        if options["neighbours"] is None:
            raise ValueError("map_tolerance needs a map: neighbours=, or --neighbours.")
    table = read(data, columns=columns, **{role: options[role] for role in ROLES})
    return table, _against(table, options, map_tolerance)


def options_for(frame: pd.DataFrame, given: Mapping[str, Any]) -> dict[str, Any]:
    """The same options, for a table that has been read already and needs no notes."""
    with catch_warnings(action="ignore", category=DataWarning):
        return _against(Table(frame), _checked(**given))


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
