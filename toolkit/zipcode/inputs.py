"""The table that the ZIP-code model reads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toolkit.core.arrays import Indices
from toolkit.core.data.covariates import refuse_constant
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError
from toolkit.core.inference.forms import TO_GENERAL, Columns

from .options import Options

_SURVEY_COUNTS = ("tested", "positive")


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table with one row for each area."""
    general = options.general
    schema = [
        Column("zip", "postcode"),
        Column("cases", "count", out_of="population"),
        Column("population", "size"),
    ]
    if options.regression:
        advice = "Without it, use form='general' (--form general), or prevalence_model='uniform'."
        schema.append(
            Column(
                "deprivation", "number", required=not general, advice=advice, otherwise=TO_GENERAL
            )
        )
    own = {
        n: h
        for n, h in (columns or {}).items()
        if options.survey is None or n not in _SURVEY_COUNTS
    }
    table = read_table(data, schema, keys=["zip"], columns=own)
    frame = table.frame
    crowded, problem = frame["cases"] > frame["population"], "is more than the area's population"
    remedy = "Count each person once, and check that the two columns are not swapped."
    if crowded.any() and (limit := frame["population"][crowded].max()) < frame[
        "population"
    ].quantile(0.1):
        lead = f"{remedy} To leave out areas as small as that, use"
        table.ask(crowded, "cases", problem, lead, where=f"{table.header('population')}>{limit}")
    table.refuse(crowded, "cases", problem, remedy)
    if "deprivation" in frame:
        advice = (
            "Leave that column out."
            if general
            else "Use prevalence_model='uniform', or --prevalence-model uniform."
        )
        refuse_constant(table, ["deprivation"], advice)
    return table


class Survey(NamedTuple):
    """A survey's rows. ``area`` is a position in the table of cases, or -1 for the whole region."""

    area: Indices
    tested: Indices
    positive: Indices

    @classmethod
    def of(cls, data: pd.DataFrame, options: Options) -> "Survey":
        """The survey that a fit's options hold, which may have no rows."""
        rows: Any = options.survey or {"zip": [], "tested": [], "positive": []}
        counts = (np.array(rows[name], dtype="int64") for name in ("tested", "positive"))
        return cls(pd.Index(data["zip"]).get_indexer(rows["zip"]), *counts)


def _read_survey(
    source: Any, areas: pd.Series, columns: Mapping[str, str]
) -> tuple[dict[str, list[Any]], list[str]]:
    if isinstance(source, Mapping):
        source = pd.DataFrame(
            {name: np.atleast_1d(np.array(v, object)) for name, v in source.items()}
        )
    schema = [
        Column("zip", "postcode", required=False, blank_ok=True),
        Column("tested", "count"),
        Column("positive", "count", out_of="tested"),
    ]
    own = {name: header for name, header in columns.items() if name in _SURVEY_COUNTS}
    how: dict[str, Any] = {"columns": own, "unique": False, "known_places": areas, "beside": True}
    table = read_table(source, schema, keys=["zip"], **how)
    table.source, frame = table.source.replace("the table", "the survey"), table.frame
    remedy = "Count each person once, and check that the two columns are not swapped."
    table.refuse(
        frame["positive"] > frame["tested"], "positive", "is more than the number tested", remedy
    )
    if not frame["tested"].any():
        raise DataError(f"In {table.source}, nobody was tested.")
    names = frame["zip"].fillna("") if "zip" in frame else pd.Series("", frame.index)
    remedy = "Spell it the same way in both, or leave it blank for a survey of the whole region."
    table.refuse((names != "") & ~names.isin(areas), "zip", "is not in the table of cases", remedy)
    counts = {name: frame[name].tolist() for name in ("tested", "positive")}
    return {"zip": names.tolist(), **counts}, table.notes


def with_survey_read(options: Options, table: Table, columns: Columns) -> Options:
    """The options with any survey read and checked. Its notes are added to the table's."""
    if options.survey is None:
        return options
    rows, notes = _read_survey(options.survey, table.frame["zip"], columns or {})
    table.notes += notes
    return replace(options, survey=rows)
