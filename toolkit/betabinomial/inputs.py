"""The table that the beta-binomial model reads."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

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

_LOWEST_COUNT = -(2**53)  # a float holds every whole number down to this
_TELLING_CASES = 5  # a row in which fewer are expected can fall short of them by chance
_TELLING_ROWS = 20  # and so can a quarter of fewer rows than this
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
    least = 0 if cumulative else _LOWEST_COUNT
    schema = [
        Column("region", "label"),
        Column("date", "date"),
        Column("tests", "count", least=least),
        Column("cases", "count", least=least, out_of="tests"),
        Column("population", "size"),
    ]
    schema += [Column(name, "number") for name in covariates]
    table = read_table(data, schema, keys=["region", "date"], columns=columns)
    for name in ("population", *covariates):
        table.refuse_varying(name, "region", "Give each region one value, on all of its rows.")
    days = days_in_a_row(table.frame)
    if days > 1 and not options.general:
        table.note(
            f"The rows are {days} days apart, and the paper's form takes each for a single day. If "
            f"they are totals for {days} days, use form='general', or --form general."
        )

    first_cases = _first_cases(table.frame)
    _settle_bad_rows(table, options.bad_rows, cumulative)
    table.refuse(
        table.frame["tests"] > table.frame["population"],
        "tests",
        "is more than the region's population, in one day",
        "Check that the population is in people, and whether the counts need cumulative=True.",
    )
    _note_moved_clocks(table, first_cases)
    refuse_constant(table, covariates)
    return table


def note_low_positivity(table: Table, base_positivity: float) -> None:
    """Say so if many rows have a share of positive tests that the rate link cannot reach."""
    expected = base_positivity * table.frame["tests"]
    telling = expected >= _TELLING_CASES
    below = telling & (table.frame["cases"] < expected / 2)
    if telling.sum() >= _TELLING_ROWS and below.sum() > telling.sum() / 4:
        table.note(
            f"The rate link lets no fewer than {base_positivity:.3g} of tests be positive "
            f"on average, yet {below.sum():,} rows have under half of that. Lower "
            "Priors(base_positivity=...), or use link='logit'."
        )


class _Fault(NamedTuple):
    """One way in which counts can be impossible, and the rows in which they are."""

    rows: pd.Series
    column: str
    description: str
    repair: str  # what clipping does to them


def _settle_bad_rows(table: Table, bad_rows: str, cumulative: bool) -> None:
    """Refuse, drop or clip the rows that have a negative count, or more cases than tests."""
    if cumulative and bad_rows == "drop":
        _carry_excess(table)
    tests = table.frame["tests"]
    cases = table.frame["cases"]
    negative_tests = tests < 0
    negative_cases = cases < 0
    excess = cases > tests.clip(lower=0)
    bad = negative_tests | negative_cases | excess
    if not bad.any():
        return
    if bad_rows == "drop":
        _drop(table, bad)
        return

    faults = [
        _Fault(negative_tests, "tests", "with a negative count of tests", "Raised tests to 0"),
        _Fault(negative_cases, "cases", "with a negative count of cases", "Raised cases to 0"),
    ]
    # A refusal need not name an excess of cases if negative tests explain all of it.
    if bad_rows == "clip" or (excess & ~negative_tests).any():
        faults.append(
            _Fault(excess, "cases", "with more cases than tests", "Lowered cases to tests")
        )
    faults = [fault for fault in faults if fault.rows.any()]
    if bad_rows == "refuse":
        raise _refusal(table, faults, cumulative)
    for rows, _, description, repair in faults:
        table.note(f"{repair} in {_count(rows)} {description}: {table.places(rows)}.")
    table.frame["tests"] = tests.clip(lower=0)
    table.frame["cases"] = cases.to_numpy().clip(0, table.frame["tests"].to_numpy())


def _refusal(table: Table, faults: list[_Fault], cumulative: bool) -> DataError:
    when = " once its totals are differenced" if cumulative else ""
    lines = [f"In {table.source}, some daily counts are impossible{when}:"]
    for rows, column, description, _ in faults:
        header = table.headers.get(column, column)
        first = table.frame[column][rows.to_numpy()].iloc[0]
        lines.append(
            f"- {_count(rows)} {description}, in column {header!r} (the first is {first:,}): "
            f"{table.places(rows)}."
        )
    lines.append(_REMEDY)
    return DataError("\n".join(lines), ["--bad-rows", "drop"])


def _drop(table: Table, rows: pd.Series) -> None:
    description = "with a negative count or more cases than tests"
    if rows.all():
        raise DataError(f"Nothing is left of {table.source}: it has only rows {description}.")
    cases = table.frame["cases"][rows.to_numpy()].sum()
    table.note(
        f"Left out {_count(rows)} {description}: {table.places(rows)}. They held {cases:,} cases."
    )
    table.keep(~rows)


def _count(rows: pd.Series) -> str:
    return "1 row" if rows.sum() == 1 else f"{rows.sum():,} rows"


def _carry_excess(table: Table) -> None:
    """Merge a rise in cases that outruns the tests with the next row, or else the one before."""
    regions = table.frame["region"].to_numpy()
    counts = table.frame[["tests", "cases"]].to_numpy(copy=True)
    carried = np.zeros(len(counts), bool)
    for direction in (1, -1):
        rows = np.flatnonzero(~carried)[::direction]
        for row, onward in pairwise(rows):
            tests, cases = counts[row]
            if cases > tests and regions[row] == regions[onward]:
                counts[onward] += counts[row]
                carried[row] = True
    if carried.any():
        table.note(
            f"Cases rose by more than tests in {table.places(carried)}. Each was added to the "
            "next row, or at the end to the one before."
        )
        table.frame[["tests", "cases"]] = counts
        table.keep(~carried)


def _first_cases(frame: pd.DataFrame) -> pd.Series:
    """The date of each region's first case, which is missing if it has none."""
    dates_with_cases = frame["date"].where(frame["cases"] > 0)
    return dates_with_cases.groupby(frame["region"].to_numpy()).min()


def _note_moved_clocks(table: Table, before: pd.Series) -> None:
    """Say what settling the bad rows did to the regions' first cases, which were ``before``."""
    after = _first_cases(table.frame)
    lost = before.index.difference(after.index)
    changed = before.notna() & (after.reindex(before.index) != before)
    moved = before.index[changed].difference(lost)
    if len(lost):
        table.note(f"No rows are left for {', '.join(lost)}.")
    if len(moved):
        table.note(
            f"That removed the first reported case in {', '.join(moved)}, where the outbreak "
            "clock now starts at the next one."
        )
    if after.isna().all():
        table.note("No region reports a case, so the data say nothing about an epidemic curve.")
