"""The serosurvey that the SVI2RT model reads, its assumptions, and checks on other arguments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from toolkit.core.arguments import number
from toolkit.core.arrays import Indices
from toolkit.core.data.dates import as_date
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table, show
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.forms import UsualNumber, form_options, unless_chosen

from .kernels.runge_kutta import Setting

PAPER_RATE, PAPER_ADVANTAGE, PAPER_SEED = 0.008813, UsualNumber(1.5), UsualNumber(0.001)
LONGEST_SPAN = 3653  # days: ten years, beyond which a date is surely a slip
_FASTEST_VACCINATION = 1.0  # a day
_GREATEST_ADVANTAGE = 10.0


@dataclass(frozen=True)
class Assumptions:
    """What a fit takes as given: day 0, vaccination and the second variant."""

    start: pd.Timestamp
    vaccination_rate: float | None
    coverage: dict[str, float] | None
    variant_advantage: float
    variant_seed: float
    general: bool = False

    @classmethod
    def checked(
        cls,
        start: Any,
        vaccination_rate: float | None,
        coverage: Mapping[str, float] | None,
        variant_advantage: float,
        variant_seed: float,
        form: str | None = None,
    ) -> "Assumptions":
        """Check a user's arguments."""
        day_zero, general = as_date("start", start), bool(form_options(form))
        if general and unless_chosen(variant_advantage, None) is None:
            variant_seed = unless_chosen(variant_seed, 0.0)
        if coverage is None:
            rate = PAPER_RATE * (not general) if vaccination_rate is None else vaccination_rate
            advice = "It is a rate a day; give the share vaccinated by a date as coverage."
            vaccination_rate = number("vaccination_rate", rate, 0, _FASTEST_VACCINATION, advice)
        elif vaccination_rate is not None:
            raise ValueError("Give either vaccination_rate or coverage: each fixes the other.")
        advice = "It is a ratio: 1.5 means half as infectious again."
        return cls(
            day_zero,
            vaccination_rate,
            None if coverage is None else _checked_coverage(coverage, day_zero),
            number("variant_advantage", variant_advantage, 0, _GREATEST_ADVANTAGE, advice),
            number("variant_seed", variant_seed, 0),
            general,
        )

    @classmethod
    def of(cls, fit: Fit) -> "Assumptions":
        """Those under which a fit was made."""
        require_fit(fit, __name__)
        names = ("start", "vaccination_rate", "coverage", "variant_advantage", "variant_seed")
        return cls.checked(
            **{name: fit.options[name] for name in names}, form=fit.options.get("form")
        )

    def options(self) -> dict[str, Any]:
        """These assumptions as arguments of ``fit``."""
        options = vars(self) | {"start": show(self.start)}
        return options | {"form": "general"} if options.pop("general") else options

    def changed(self, **changes: Any) -> "Assumptions":
        """Others, which differ in these arguments of ``fit``."""
        return self.checked(**self.options() | changes)

    def days(self, dates: Any) -> Indices:
        """Whole days since day 0."""
        return np.array((pd.DatetimeIndex(dates) - self.start).days, dtype=np.int64)

    def setting(self) -> Setting:
        """These assumptions in the solver's form."""
        rates, at_start = np.array([self.vaccination_rate], dtype=float), 0.0
        if self.coverage is not None:
            shares = {0: 0.0} | dict(
                zip(self.days(list(self.coverage)), self.coverage.values(), strict=True)
            )
            # At a steady rate alpha, the share still unvaccinated falls as exp(-alpha * days).
            lengths, hazard = np.diff(list(shares)), -np.log1p(-np.array(list(shares.values())))
            rates = np.repeat(np.diff(hazard) / lengths, lengths) if len(lengths) else np.zeros(1)
            at_start = shares[0]
        return Setting(rates, at_start, self.variant_advantage, self.variant_seed)


def _checked_coverage(coverage: Any, start: pd.Timestamp) -> dict[str, float]:
    if not isinstance(coverage, Mapping) or not coverage:
        raise ValueError(
            "coverage must give the share vaccinated by one date or more, as in "
            f"{{'2021-08-31': 0.64}}, not {coverage!r}."
        )
    dated = [(as_date("Each key of coverage", date), share) for date, share in coverage.items()]
    checked: dict[str, float] = {}
    for date, share in sorted(dated, key=lambda pair: pair[0]):
        day = show(date)
        share = number(f"The coverage on {day}", share, 0, 0.999, "Give 0.64 for 64%.")
        if not 0 <= (date - start).days <= LONGEST_SPAN:
            raise ValueError(
                f"The coverage date {day} is before day 0, {show(start)}, or over ten years after "
                "it. For people who were vaccinated earlier, give the coverage on day 0."
            )
        if day in checked or share < max(checked.values(), default=0):
            raise ValueError(
                f"coverage falls or is given twice on {day}. Give one running total for each date."
            )
        checked[day] = share
    return checked


def read(
    data: Source, *, columns: Mapping[str, str] | None = None, start: str | None = None
) -> Table:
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
    day_zero = first_day(table, start)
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


def first_day(table: Table, start: str | None) -> pd.Timestamp:
    """Day 0: the start that was given, or else the survey's first date."""
    return as_date("start", table.frame["date"].min() if start is None else start)
