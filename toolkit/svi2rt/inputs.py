"""The serosurvey that the SVI2RT model reads."""

from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table, show
from toolkit.core.errors import DataError
from toolkit.core.inference.forms import Columns

from .options import LONGEST_SPAN, Options


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table with one row for each day of testing."""
    schema = [
        Column("date", "date", at_end=True),
        Column("tested", "count"),
        Column("positive", "count", out_of="tested"),
    ]
    table = read_table(data, schema, keys=["date"], columns=columns)
    frame = table.frame
    table.refuse(
        frame["positive"] > frame["tested"],
        "positive",
        "is more than the number tested",
        "Count each person once, and check that the two columns are not swapped.",
    )
    if not frame["tested"].any():
        raise DataError(f"In {table.source}, nobody was tested: column 'tested' is 0 in every row.")
    day_zero = options.for_survey(frame["date"]).day_zero
    table.refuse(
        frame["date"] < day_zero,
        "date",
        f"is before day 0, which is {show(day_zero)}",
        "Give an earlier start, or remove the row.",
    )
    table.refuse(
        (frame["date"] - day_zero).dt.days > LONGEST_SPAN,
        "date",
        f"is more than ten years after day 0, which is {show(day_zero)}",
        "Check the year of both.",
    )
    return table
