"""Answer key: your own data."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
import pandas as pd

from toolkit.core.inference.fit import Fit
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property

# Exercise 1: the file's header for each of the model's columns.
_HEADERS = {"zip": "Postcode", "cases": "Confirmed", "population": "Residents"}


def _maps_the_headers(columns: object) -> str | None:
    if not isinstance(columns, dict):
        return "Give a dict, with an entry for each column that the model needs."
    if set(columns) & set(_HEADERS.values()):
        return "The keys are the model's names, and the values are the file's."
    headers = {name: str(header).strip().title() for name, header in columns.items()}
    if headers.get("cases") == "Swabs":
        return "A swab is a test. Which column counts the positive ones?"
    if headers != _HEADERS:
        return "The uniform model needs three columns. Name the header of each."
    return None


# Exercise 4: dates that can be read in two ways.
def _is_ambiguous(dates: Sequence[str]) -> str | None:
    if isinstance(dates, str) or len(set(dates)) < 3:
        return "Give a list of at least three different dates."
    day_first = pd.to_datetime(list(dates), format="%d/%m/%Y", errors="coerce")
    month_first = pd.to_datetime(list(dates), format="%m/%d/%Y", errors="coerce")
    if (day_first.isna() & month_first.isna()).any():
        return 'Write each date with slashes and a whole year, as in "25/12/2021".'
    if day_first.isna().any() or month_first.isna().any():
        return "At least one of these can be read only one way, which gives the rest away."
    if (day_first == month_first).all():
        return "These mean the same whichever comes first, so nothing is in doubt."
    return None


# Exercise 5: a fit that is 80% sure of a sensitivity from 0.4 to 0.6.
def _uses_the_belief(fit: object) -> str | None:
    if not isinstance(fit, Fit):
        return "Pass the fit itself."
    ends = fit.priors.sensitivity.quantile([0.1, 0.9])
    if not np.allclose(ends, [0.4, 0.6], atol=0.005):
        return "Look at the fit's prior on sensitivity. An 80% range leaves how much in each tail?"
    return None


# Exercise 7: a fit of four districts, without the row that holds their total.
_CASES = [180, 260, 420, 530]


def _is_the_districts(fit: Fit | SimpleNamespace) -> str | None:
    if not hasattr(fit, "options"):
        return "Give the fit itself."
    if sorted(fit.data["cases"]) != _CASES:
        return "The fit should have four districts, with 1,390 cases in all."
    if not np.array_equal(np.asarray(fit.options["found"]), (0.3, 0.5)):
        return "State the belief, as found=."
    return None


def _like_a_fit(cases: list[int]) -> SimpleNamespace:
    """A stand-in for a fit with no belief, which takes no time to make."""
    return SimpleNamespace(data={"cases": cases}, options={"found": None})


EXERCISES: dict[int, Exercise] = {
    1: Property(
        test=_maps_the_headers,
        hint="Give a dict of three entries.",
        mistakes=[
            ({header: name for name, header in _HEADERS.items()}, "The keys are the model's names"),
            (_HEADERS | {"cases": "Swabs"}, "A swab is a test"),
            ({"zip": "Postcode", "cases": "Confirmed"}, "three columns"),
            (list(_HEADERS.values()), "Give a dict"),
        ],
    ),
    2: Function(
        reference=lambda cases, population: np.sum(cases) / np.sum(population),
        inputs=[(np.array([30, 900]), np.array([500, 60_000])), (np.array([4]), np.array([80]))],
        hint="Count the city's cases, and the city's people.",
        mistakes=[
            (
                lambda cases, population: np.mean(cases / population),
                "That gives a hamlet as much say as a suburb.",
            )
        ],
    ),
    3: Number(
        expected=(1500 / 100_000) / (45 / 1000),
        hint="Sensitivity is the share of the infected who were reported.",
        mistakes=[
            (3.0, "That is the number of infections for each report. Turn it over."),
            (2 / 3, "That is the share that was missed."),
        ],
    ),
    4: Property(
        test=_is_ambiguous,
        hint='Give a list of texts such as "25/12/2021".',
        mistakes=[
            (["01/03/2021", "08/03/2021", "15/03/2021"], "only one way"),
            (["01/01/2021", "02/02/2021", "03/03/2021"], "mean the same"),
            (["01/03/21", "01/04/21", "01/05/21"], "a whole year"),
        ],
    ),
    5: Property(
        test=_uses_the_belief,
        hint="Make the prior from two quantiles, and refit with it.",
        mistakes=[(0.034, "Pass the fit itself")],
    ),
    6: Choice(
        expected="b",
        mistakes=[
            ("a", "Would the interval be the same under another belief about surveillance?"),
            ("c", "Convergence is about the sampler. Does it say anything about the city?"),
            ("d", "That is safe, but it withholds what was learned. Can a claim be conditional?"),
        ],
    ),
    7: Property(
        test=_is_the_districts,
        hint="Give the fit itself.",
        mistakes=[
            (_like_a_fit([*_CASES, sum(_CASES)]), "four districts"),
            (_like_a_fit(_CASES), "State the belief"),
        ],
    ),
}
