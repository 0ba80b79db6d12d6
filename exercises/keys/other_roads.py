"""Answer key: other roads."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats.distributions import rv_frozen

from toolkit.core.arrays import Array
from toolkit.core.defining.model import define_model
from toolkit.core.inference.distributions import Beta, Normal, Uniform
from toolkit.course.exercises.kinds import Built, Exercise, Function

# Exercise 1: the share found, from deaths.
_CASES = np.array([100, 150, 240, 330, 500, 800])
_DELAY = np.array([0.1, 0.2, 0.4, 0.3])


def _share_found(cases: Array, deaths: int, delay: Array, ifr: float, slip: str = "") -> float:
    due = np.convolve(cases, delay)[: len(cases)]  # the outcomes that are due on each day
    if slip == "no delay":
        due = cases
    if slip == "a day short":
        due = due[:-1]
    return ifr * due.sum() / deaths


# Exercise 2: deaths that are not all certified.
_DUE = np.array([300.0, 800, 2000])
_TOWN = pd.DataFrame({"due": _DUE, "deaths": [9, 20, 61]})
_DIVIDED_BY_CERTIFIED = define_model(
    "deaths",
    priors={"ifr": Beta(16, 1984), "found": Uniform(0.01, 1), "certified": Beta(14, 6)},
    observed="deaths",
    likelihood=lambda data, ifr, found, certified: stats.poisson(ifr / found / certified * _DUE),
)


# Exercise 3: capture and recapture, with two lists.
def _total_cases(first: int, second: int, both: int, slip: str = "") -> float:
    if slip == "formula":
        return first * second / both
    totals = np.arange(first + second - both, 20_001)
    weights = np.exp(stats.hypergeom.logpmf(both, totals, first, second))
    if slip != "flat":
        weights /= totals
    return np.average(totals, weights=weights)


# Exercise 4: three lists. Each row is one way to be on at least one of them.
_HOSPITAL = np.array([0, 0, 0, 1, 1, 1, 1])
_LAB = np.array([0, 1, 1, 0, 0, 1, 1])
_DOCTOR = np.array([1, 0, 1, 0, 1, 0, 1])
_LISTS = pd.DataFrame(
    {
        "hospital": _HOSPITAL,
        "lab": _LAB,
        "doctor": _DOCTOR,
        "people": [350, 290, 310, 150, 70, 60, 90],
    }
)


def _people(on_both: Array, base: Array, a: Array, b: Array, c: Array, both: Array) -> rv_frozen:
    """The log-linear model, with an interaction in the rows that ``on_both`` picks out."""
    return stats.poisson(np.exp(base + a * _HOSPITAL + b * _LAB + c * _DOCTOR + both * on_both))


_AS_IN_THE_CHAPTER = define_model(
    "lists",
    priors={"base": Normal(6, 3)} | dict.fromkeys(["a", "b", "c", "both"], Normal(0, 3)),
    observed="people",
    likelihood=lambda data, base, a, b, c, both: _people(_HOSPITAL * _LAB, base, a, b, c, both),
)

# Exercises 5 and 6: reports, with a row for each day and a column for each delay.
_TRIANGLE = np.array([[4, 11, 5], [7, 12, 9], [6, 19, 8], [10, 24, np.nan], [13, np.nan, np.nan]])


def _complete_rows(triangle: Array, slip: str) -> Array:
    if slip == "every row":
        return np.nan_to_num(triangle)
    return triangle[np.isfinite(triangle).all(axis=1)]


def _nowcast(triangle: Array, slip: str = "") -> Array:
    so_far = np.nansum(triangle, axis=1)
    if slip == "so far":
        return so_far
    rows = _complete_rows(triangle, slip)
    share_by_delay = rows.sum(axis=0) / rows.sum()
    share_arrived = np.isfinite(triangle) @ share_by_delay
    return so_far / share_arrived


def _drift(triangle: Array, slip: str = "") -> float:
    """The change in the mean delay from one day to the next, by least squares."""
    rows = _complete_rows(triangle, slip)
    waited = rows @ np.arange(triangle.shape[1])
    if slip != "totals":
        waited = waited / rows.sum(axis=1)
    return stats.linregress(range(len(rows)), waited).slope


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=_share_found,
        inputs=[(_CASES, 30, _DELAY, 0.01), (_CASES[::-1], 9, _DELAY[::-1], 0.002)],
        hint="Count only the cases whose outcome is due by the last day.",
        mistakes=[
            (
                partial(_share_found, slip="no delay"),
                "Most recent cases' outcomes are not yet known.",
            ),
            (
                partial(_share_found, slip="a day short"),
                "A death can come on the day of the report.",
            ),
        ],
    ),
    2: Built(
        data=_TOWN,
        observed="deaths",
        likelihood=lambda draws: stats.poisson(
            draws["certified"] * draws["ifr"] / draws["found"] * _DUE
        ),
        priors={
            "ifr": lambda draws: stats.beta(16, 1984),
            "found": lambda draws: stats.uniform(0.01, 0.99),
            "certified": lambda draws: stats.beta(14, 6),
        },
        hint="If fewer deaths are certified, should the model expect more or fewer?",
        mistakes=[(_DIVIDED_BY_CERTIFIED, "more or fewer")],
    ),
    3: Function(
        reference=_total_cases,
        inputs=[(60, 45, 6), (300, 200, 50)],
        relative=0.002,
        hint="Weight each total by its prior and the chance of the overlap.",
        mistakes=[
            (partial(_total_cases, slip="flat"), "The prior is not flat."),
            (
                partial(_total_cases, slip="formula"),
                "That is the two-list formula, which is near the peak and not the mean.",
            ),
        ],
    ),
    4: Built(
        data=_LISTS,
        observed="people",
        likelihood=lambda draws: _people(_LAB * _DOCTOR, **draws),
        priors={
            "base": lambda draws: stats.norm(6, 3),
            "a": lambda draws: stats.norm(0, 3),
            "b": lambda draws: stats.norm(0, 3),
            "c": lambda draws: stats.norm(0, 3),
            "both": lambda draws: stats.norm(0, 3),
        },
        hint="Which two lists does the interaction join?",
        mistakes=[(_AS_IN_THE_CHAPTER, "Which two lists")],
    ),
    5: Function(
        reference=_nowcast,
        inputs=[(_TRIANGLE,), (_TRIANGLE[1:] ** 2,)],
        hint="Divide by the share that has arrived, which is 1 for a complete row.",
        mistakes=[
            (partial(_nowcast, slip="every row"), "The incomplete rows hold only short delays."),
            (partial(_nowcast, slip="so far"), "Those are the reports so far."),
        ],
    ),
    6: Function(
        reference=_drift,
        inputs=[(_TRIANGLE,), (np.vstack([[9, 2, 1], _TRIANGLE]),)],
        hint="Weight each delay by its reports, one day at a time.",
        mistakes=[
            (
                partial(_drift, slip="every row"),
                "What delays can the latest days have shown so far?",
            ),
            (
                partial(_drift, slip="totals"),
                "A busier day is not a slower one. Use the mean delay.",
            ),
        ],
    ),
}
