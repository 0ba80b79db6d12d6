"""The table that the beta-binomial model reads."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from toolkit.core.data.covariates import refuse_constant
from toolkit.core.data.file import as_file
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError
from toolkit.core.inference.forms import Columns

from .model import days_in_a_row
from .options import Options

COUNTS = ["tests", "cases"]
_REMEDY = (
    "Correct the table, or pass bad_rows='drop' (--bad-rows drop) to leave such rows out, or "
    "bad_rows='clip' to raise negative counts to 0 and cap cases at tests."
)


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table with one row for each region and day, or week."""
    covariates = list(options.covariates)
    if options.cumulative:
        data = replace(as_file(data), cumulative=True)
    cumulative = as_file(data).cumulative
    # A negative day is a revision, which is dealt with below.
    least = 0 if cumulative else -(2**53)
    schema = [
        Column("region", "label"),
        Column("date", "date"),
        Column("tests", "count", least=least),
        Column("cases", "count", least=least, out_of="tests"),
        Column("population", "size"),
        *(Column(name, "number") for name in covariates),
    ]
    table = read_table(data, schema, keys=["region", "date"], columns=columns)
    for name in ("population", *covariates):
        table.refuse_varying(name, "region", "Give each region one value, on all of its rows.")
    outbreaks = _first_cases(table.frame)
    if (days := days_in_a_row(table.frame)) > 1 and not options.general:
        table.note(
            f"The rows are {days} days apart, and the paper's form takes each for a single day. If "
            f"they are totals for {days} days, use form='general', or --form general."
        )
    _settle_bad_rows(table, options.bad_rows, cumulative)
    table.refuse(
        table.frame["tests"] > table.frame["population"],
        "tests",
        "is more than the region's population, in one day",
        "Check that the population is in people, and whether the counts need cumulative=True.",
    )
    _note_moved_clocks(table, outbreaks)
    refuse_constant(table, covariates)
    return table


def _first_cases(frame: pd.DataFrame) -> pd.Series:
    return frame["date"].where(frame["cases"] > 0).groupby(frame["region"].to_numpy()).min()


def _drop(table: Table, rows: pd.Series, what: str) -> None:
    if rows.all():
        raise DataError(f"Nothing is left of {table.source}: it has only rows {what}.")
    if rows.any():
        held = table.frame["cases"][rows.to_numpy()].sum()
        table.note(
            f"Left out {_count(rows)} {what}: {table.places(rows)}. They held {held:,} cases."
        )
        table.keep(~rows)


def _count(rows: pd.Series) -> str:
    return "1 row" if rows.sum() == 1 else f"{rows.sum():,} rows"


def _carry_excess(table: Table) -> None:
    """Merge a rise in cases that outruns the tests with the next row, or else the one before."""
    frame, regions = table.frame, table.frame["region"].to_numpy()
    counts, carried = frame[COUNTS].to_numpy().copy(), np.zeros(len(frame), bool)
    for step in (1, -1):
        rows = np.flatnonzero(~carried)[::step]
        for row, onward in pairwise(rows):
            if counts[row, 1] > counts[row, 0] and regions[row] == regions[onward]:
                counts[onward] += counts[row]
                carried[row] = True
    if carried.any():
        table.note(
            f"Cases rose by more than tests in {table.places(carried)}. Each was added to the "
            "next row, or at the end to the one before."
        )
        frame[COUNTS] = counts
        table.keep(~carried)


def _settle_bad_rows(table: Table, bad_rows: str, cumulative: bool) -> None:
    if cumulative and bad_rows == "drop":
        _carry_excess(table)
    frame = table.frame
    negative = {name: frame[name] < 0 for name in COUNTS}
    excess = frame["cases"] > frame["tests"].clip(lower=0)
    faults = {
        "with a negative count of tests": ("tests", negative["tests"]),
        "with a negative count of cases": ("cases", negative["cases"]),
        "with more cases than tests": ("cases", excess),
    }
    found = {what: fault for what, fault in faults.items() if fault[1].any()}
    if bad_rows == "refuse" and found:
        lines = [
            f"- {_count(rows)} {what}, in column {table.headers.get(name, name)!r} (the first is "
            f"{frame[name][rows.to_numpy()].iloc[0]:,}): {table.places(rows)}."
            for what, (name, rows) in found.items()
            if rows is not excess or (excess & ~negative["tests"]).any()
        ]
        when = " once its totals are differenced" if cumulative else ""
        heading = f"In {table.source}, some daily counts are impossible{when}:"
        raise DataError("\n".join([heading, *lines, _REMEDY]), ["--bad-rows", "drop"])
    if bad_rows == "drop":
        bad = negative["tests"] | negative["cases"] | excess
        _drop(table, bad, "with a negative count or more cases than tests")
    elif found:
        for what, (name, rows) in found.items():
            change = "Lowered cases to tests" if rows is excess else f"Raised {name} to 0"
            table.note(f"{change} in {_count(rows)} {what}: {table.places(rows)}.")
        frame["tests"] = frame["tests"].clip(lower=0)
        frame["cases"] = frame["cases"].to_numpy().clip(0, frame["tests"].to_numpy())


def _note_moved_clocks(table: Table, before: pd.Series) -> None:
    after = _first_cases(table.frame)
    lost = before.index.difference(after.index)
    moved = before.index[before.notna() & (after.reindex(before.index) != before)].difference(lost)
    if len(lost):
        table.note(f"No rows are left for {', '.join(lost)}.")
    if len(moved):
        table.note(
            f"That removed the first reported case in {', '.join(moved)}, where the outbreak "
            "clock now starts at the next one."
        )
    if after.isna().all():
        table.note("No region reports a case, so the data say nothing about an epidemic curve.")
