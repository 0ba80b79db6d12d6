"""A checked table that remembers where its rows came from, so that errors can name them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toolkit.errors import DataError, DataWarning, warn

Kind = Literal["label", "postcode", "count", "number", "date", "period", "concentration"]
_PLACES_NAMED = 5


@dataclass(frozen=True)
class Column:
    """A column that a model wants.

    Attributes
    ----------
    kind
        ``label`` and ``postcode``: text. ``count``: a whole number. ``number``: a finite number.
        ``date``. ``period``: dates throughout, or whole numbers throughout. ``concentration``: a
        number or a non-detect, which is read as 0.
    required
        Whether the table must have the column. One that is absent stays absent.
    blank_ok
        Whether a cell may be empty. It is then NaN, and a count column holds floats.
    least
        The lowest value allowed. For a count, the default is 0.
    advice
        A sentence to add to the error if the column is missing.
    """

    name: str
    kind: Kind
    required: bool = True
    blank_ok: bool = False
    least: float | None = None
    advice: str = ""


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
    """

    frame: pd.DataFrame
    keys: tuple[str, ...] = ()
    source: str = "the table"
    headers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, position: int) -> str:
        """Name a row, as in ``row 7 (zip 19104)``."""
        values = {key: self.frame[key].iloc[position] for key in self.keys}
        about = ", ".join(
            f"{key} {show(value)}"
            for key, value in values.items()
            if pd.notna(value) and value != ""
        )
        return f"row {self.frame.index[position]}" + (f" ({about})" if about else "")

    def places(self, rows: ArrayLike) -> str:
        """Name the first few rows where ``rows`` is true, and count the rest."""
        return listing([self.place(int(i)) for i in np.flatnonzero(rows)[:_PLACES_NAMED]], rows)

    def refuse(self, bad: ArrayLike, column: str, problem: str, remedy: str) -> None:
        """Raise a :class:`DataError` if any row is ``bad``.

        ``problem`` follows the value, as in "12 *is more than the population*".
        """
        if not np.any(bad):
            return
        first, *others = np.flatnonzero(bad).tolist()
        value = self.frame[column].iloc[first]
        if isinstance(value, str):
            shown = repr(value[:60]) if value.strip() else "the cell"
        else:
            shown = "the cell" if pd.isna(value) else show(value)
        rest = np.isin(np.arange(len(self.frame)), others)
        raise DataError(
            f"In {self.source}, column {self.headers.get(column, column)!r}, {self.place(first)}: "
            f"{shown} {problem}. "
            + (f"The same goes for {self.places(rest)}. " if others else "")
            + remedy
        )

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
    return ", ".join(named) + (f" and {left:,} more" if left > 0 else "")


def show(value: Any) -> str:
    """Write a cell's value as a person would."""
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
