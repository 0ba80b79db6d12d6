"""A checked table that remembers where its rows came from, so that errors can name them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toolkit.core.data.cells import UNSTORED, tidy_column
from toolkit.core.data.file import File, flags_for, how_to_set
from toolkit.core.data.sheets import Sheet
from toolkit.core.errors import DataError, DataWarning, warn

Kind = Literal["label", "postcode", "count", "size", "number", "date", "period", "concentration"]
PLACE_KINDS: tuple[Kind, ...] = ("label", "postcode")
TIME_KINDS: tuple[Kind, ...] = ("date", "period")
# These keep a message short enough to read.
_PLACES_NAMED = 5
_LETTERS_QUOTED = 60


@dataclass(frozen=True)
class Column:
    """A column that a model wants.

    Attributes
    ----------
    kind
        ``label`` and ``postcode``: text. ``count``: a whole number of events. ``size``: a number
        of people, which is rounded. ``number``: a finite number. ``date``. ``period``: dates
        throughout, or whole numbers throughout. ``concentration``: a number or a non-detect, which
        is read as 0.
    required
        Whether the table must have the column. One that is absent stays absent.
    blank_ok
        Whether a cell may be empty. It is then NaN, and a count column holds floats.
    least
        The lowest value allowed. For a count, the default is 0.
    advice
        A sentence to add to the error if the column is missing.
    out_of
        For a count: the column that turns it into one, if it is given as a rate.
    dispensable
        Whether to do without the column, if it cannot be read.
    at_end
        For a date: whether a range of dates stands for its last day, and not its first.
    remappable
        Whether the user can give a header for it.
    otherwise
        The flags under which the model can do without it.
    """

    name: str
    kind: Kind
    required: bool = True
    blank_ok: bool = False
    least: float | None = None
    advice: str = ""
    out_of: str | None = None
    dispensable: bool = False
    at_end: bool = False
    remappable: bool = True
    otherwise: tuple[str, ...] = ()


def of_kind(schema: Iterable[Column], *kinds: Kind) -> list[Column]:
    """The columns of these kinds."""
    return [column for column in schema if column.kind in kinds]


class Request(NamedTuple):
    """What a model wants from a file."""

    schema: Sequence[Column]
    keys: Sequence[str]  # the names of the columns that identify a row
    headers: dict[str, str]  # the header to look for, under each of our names

    def headers_of(self, *kinds: Kind) -> list[str]:
        """The headers to look for, for the columns of these kinds."""
        return [self.headers[column.name] for column in of_kind(self.schema, *kinds)]


@dataclass
class Table:
    """A table under the model's column names.

    Attributes
    ----------
    frame
        The rows, indexed by their number in the user's file or their label in the DataFrame.
    keys
        The columns that say what a row is about.
    headers
        The user's own header for each column.
    notes
        What has been announced so far.
    file, sheet
        What the user said about the file, and how it was laid out.
    spare
        The file's other columns, as they were written, under their own headers.
    stride
        How many rows each of the file's has become. The index counts in steps of that.
    ends_week
        Whether a count's date is the last day of its week.
    beside
        Whether it goes with another table, which is the one that the flags are for.
    """

    frame: pd.DataFrame
    keys: tuple[str, ...] = ()
    source: str = "the table"
    headers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    file: File = field(default_factory=lambda: File(""))
    sheet: Sheet = field(default_factory=lambda: Sheet(lambda: iter(())))
    spare: pd.DataFrame = field(default_factory=pd.DataFrame)
    stride: int = 1
    ends_week: bool = False
    beside: bool = False

    def how_to_set(self, option: str, value: object) -> str:
        """Say how to give one of File's options for this table."""
        return how_to_set(option, value, self.beside)

    def header(self, name: str) -> str:
        """The user's own header for a column."""
        return self.headers.get(name, name)

    def names_of(self, schema: Iterable[Column], *kinds: Kind) -> list[str]:
        """The names of the columns of these kinds that this table has."""
        return [column.name for column in of_kind(schema, *kinds) if column.name in self.frame]

    def spare_text(self, header: str) -> pd.Series:
        """One of the file's other columns as text, for the rows that are still in the table."""
        return tidy_column(self.spare[header].reindex(self.frame.index))

    def row(self, label: int | str) -> int | str:
        """The number in the user's file of the row with this label in the index."""
        if self.stride == 1 or isinstance(label, str):
            return label
        return label // self.stride

    def keep(self, rows: ArrayLike) -> None:
        """Keep only the rows where ``rows`` is true."""
        self.frame = self.frame[np.asarray(rows, dtype=bool)].copy()

    def place(self, position: int) -> str:
        """Name a row, as in ``row 7 (zip 19104)``."""
        about = []
        for key in self.keys:
            value = self.frame[key].iloc[position]
            if pd.notna(value) and value != "":
                about.append(f"{key} {show(value)}")
        row = f"row {self.row(self.frame.index[position])}"
        return f"{row} ({', '.join(about)})" if about else row

    def places(self, rows: ArrayLike) -> str:
        """Name the first few rows where ``rows`` is true, and count the rest."""
        first_few = np.flatnonzero(rows)[:_PLACES_NAMED].tolist()
        return listing([self.place(position) for position in first_few], rows)

    def refuse(
        self, bad: ArrayLike, column: str, problem: str, remedy: str, flags: Sequence[str] = ()
    ) -> None:
        """Raise a :class:`DataError` if any row is ``bad``.

        ``problem`` follows the value, as in "12 *is more than the population*". ``flags`` are
        any that would settle it.
        """
        if not np.any(bad):
            return
        first = int(np.argmax(bad))
        value = self.frame[column].iloc[first]
        fault = f"{_quote(value)} {problem}."
        if str(value) == UNSTORED:
            fault = "the cell is a formula with no stored value."
            remedy = "Open the workbook in a spreadsheet program, and save it."
            flags = ()
        others = np.array(bad, dtype=bool)
        others[first] = False
        if others.any():
            fault += f" The same goes for {self.places(others)}."
        where = f"In {self.source}, column {self.header(column)!r}, {self.place(first)}"
        raise DataError(f"{where}: {fault} {remedy}", flags)

    def ask(self, bad: ArrayLike, column: str, problem: str, lead: str, **option: object) -> None:
        """Refuse any row that is ``bad``. The remedy is ``lead``, and then one option of File."""
        ((name, value),) = option.items()
        flags = [] if self.beside else flags_for(name, value)
        self.refuse(bad, column, problem, f"{lead} {self.how_to_set(name, value)}.", flags)

    def refuse_varying(self, column: str, within: str, remedy: str) -> None:
        """Refuse a column that should have one value for each group, and has more."""
        first = self.frame.groupby(within)[column].transform("first")
        problem = f"differs from the first value for the same {within}"
        self.refuse(self.frame[column] != first, column, problem, remedy)

    def note(self, message: str) -> None:
        """Announce a change to the data, and keep the message for the fit."""
        self.notes.append(message)
        warn(message, DataWarning)


def listing(named: Sequence[str], rows: ArrayLike) -> str:
    """Join the names of the first few true ``rows``, and say how many are left."""
    left = int(np.count_nonzero(rows)) - len(named)
    joined = ", ".join(named)
    return f"{joined} and {left:,} more" if left > 0 else joined


def some_of(names: Iterable[object], most: int = _PLACES_NAMED) -> str:
    """Join the first few names, and say how many are left."""
    every = [str(name) for name in names]
    return listing(every[:most], np.ones(len(every)))


def _quote(value: object) -> str:
    """A cell as the subject of a sentence."""
    if pd.isna(value) is True or not str(value).strip():
        return "the cell"
    return repr(value[:_LETTERS_QUOTED]) if isinstance(value, str) else show(value)


def show(value: object) -> str:
    """Write a cell's value as a person would."""
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
