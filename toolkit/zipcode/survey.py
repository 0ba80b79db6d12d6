"""A random survey of who is infected, which the general form can fit beside the reported cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array, Indices
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError
from toolkit.core.inference.forms import Columns
from toolkit.core.inference.options import Json

SurveySource = Source | Mapping[str, ArrayLike]  # a table, a file, or a dict of columns

SURVEY_COUNTS = ("tested", "positive")
HOW_TO_COUNT = "Count each person once, and check that the two columns are not swapped."
_WHOLE_REGION = ""  # the `zip` of a row that covers all areas
_SCHEMA = (
    Column("zip", "postcode", required=False, blank_ok=True),
    Column("tested", "count"),
    Column("positive", "count", out_of="tested"),
)


@dataclass(frozen=True, eq=False)
class Survey:
    """A survey that has been read and checked. Each array has one value for each of its rows.

    Attributes
    ----------
    zip
        The area that the row covers. It is blank for the whole region.
    area
        That area's position in the table of cases. It is -1 for the whole region.
    tested, positive
        How many people were tested, and how many of them were positive.
    """

    zip: Array
    area: Indices
    tested: Array
    positive: Array

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike], areas: ArrayLike) -> Self:
        """A survey from columns that are already checked. ``areas`` is the cases' ``zip``."""
        names = np.array(columns["zip"], dtype=object)
        return cls(
            zip=names,
            area=pd.Index(areas).get_indexer(names),
            tested=np.array(columns["tested"], dtype="int64"),
            positive=np.array(columns["positive"], dtype="int64"),
        )

    def as_columns(self) -> dict[str, Json]:
        """The dict of lists that ``fit.options["survey"]`` holds, and that ``fit`` takes back."""
        return {
            "zip": self.zip.tolist(),
            "tested": self.tested.tolist(),
            "positive": self.positive.tolist(),
        }

    def __len__(self) -> int:
        return len(self.zip)


NO_SURVEY = Survey.from_columns({"zip": [], "tested": [], "positive": []}, areas=[])


def read_survey(source: SurveySource, cases: Table, columns: Columns = None) -> Survey:
    """Read a survey, and check it against the table of cases. Its notes join that table's."""
    if isinstance(source, Mapping):
        source = _as_frame(source)
    areas = cases.frame["zip"]
    headers = {name: header for name, header in (columns or {}).items() if name in SURVEY_COUNTS}
    table = read_table(
        source,
        _SCHEMA,
        keys=["zip"],
        columns=headers,
        unique=False,
        beside=True,
        known_places=areas,
    )
    table.source = table.source.replace("the table", "the survey")

    rows = table.frame.reindex(columns=["zip", "tested", "positive"])  # adds a missing `zip`
    rows["zip"] = rows["zip"].astype(object).fillna(_WHOLE_REGION)
    too_many = rows["positive"] > rows["tested"]
    table.refuse(too_many, "positive", "is more than the number tested", HOW_TO_COUNT)
    if not rows["tested"].any():
        raise DataError(f"In {table.source}, nobody was tested.")
    unknown = (rows["zip"] != _WHOLE_REGION) & ~rows["zip"].isin(areas)
    remedy = "Spell it the same way in both, or leave it blank for a survey of the whole region."
    table.refuse(unknown, "zip", "is not in the table of cases", remedy)
    cases.notes += table.notes
    return Survey.from_columns(rows, areas)


def _as_frame(columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """A dict of columns as a table. A survey of one row may give plain numbers for its columns."""
    cells = {name: np.array(values, dtype=object, ndmin=1) for name, values in columns.items()}
    return pd.DataFrame(cells)
