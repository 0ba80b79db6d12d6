"""Answer key: other roads."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from toolkit.core.defining.model import define_model
from toolkit.core.inference.distributions import Beta, Normal, Uniform
from toolkit.course.exercises.kinds import (
    Built,
    Exercise,
    Function,
)


def _share_found(cases: Any, deaths: int, delay: Any, ifr: float, slip: str = "") -> float:
    days = len(cases) - (slip == "a day short")
    return ifr * (cases if slip == "no delay" else np.convolve(cases, delay)[:days]).sum() / deaths


_CASES, _DELAY = np.array([100, 150, 240, 330, 500, 800]), np.array([0.1, 0.2, 0.4, 0.3])


_TOWN = pd.DataFrame({"due": [300.0, 800, 2000], "deaths": [9, 20, 61]})


def _deaths(power: int) -> Any:
    priors = {"ifr": Beta(16, 1984), "found": Uniform(0.01, 1), "certified": Beta(14, 6)}

    def recorded(data: Any, ifr: Any, found: Any, certified: Any) -> Any:
        return stats.poisson(certified**power * ifr / found * data["due"])

    return define_model("deaths", priors=priors, observed="deaths", likelihood=recorded)


def _total_cases(first: int, second: int, both: int, slip: str = "") -> float:
    totals = np.arange(first + second - both, 20_001)
    weights = np.exp(stats.hypergeom.logpmf(both, totals, first, second)) / (
        1 if slip == "flat" else totals
    )
    return first * second / both if slip == "formula" else np.average(totals, weights=weights)


_ON = np.indices((2, 2, 2)).reshape(3, -1)[:, 1:]
_LISTS = pd.DataFrame(dict(zip(["hospital", "lab", "doctor"], _ON, strict=True))).assign(
    people=[350, 290, 310, 150, 70, 60, 90]
)


def _as_in_the_chapter(data: Any, base: Any, a: Any, b: Any, c: Any, both: Any) -> Any:
    return stats.poisson(
        np.exp(
            base
            + (a + both * data["lab"]) * data["hospital"]
            + b * data["lab"]
            + c * data["doctor"]
        )
    )


_LIST_PRIORS = {"base": Normal(6, 3)} | dict.fromkeys(["a", "b", "c", "both"], Normal(0, 3))


def _nowcast(triangle: Any, slip: str = "") -> Any:
    rows = triangle if slip == "every row" else triangle[: len(triangle) - triangle.shape[1] + 1]
    shares = np.nansum(rows, axis=0) / np.nansum(rows)
    return np.nansum(triangle, axis=1) / (1 if slip == "so far" else np.isfinite(triangle) @ shares)


_TRIANGLE = np.array([[4, 11, 5], [7, 12, 9], [6, 19, 8], [10, 24, np.nan], [13, np.nan, np.nan]])


def _drift(triangle: Any, slip: str = "") -> float:
    rows = np.nan_to_num(triangle) if slip == "every row" else triangle[: 1 - triangle.shape[1]]
    waited = rows @ np.arange(triangle.shape[1])
    return stats.linregress(
        range(len(rows)), waited / (1 if slip == "totals" else rows.sum(axis=1))
    ).slope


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
        likelihood=lambda p: stats.poisson(
            p["certified"] * p["ifr"] / p["found"] * _TOWN["due"].to_numpy()
        ),
        priors={
            "ifr": lambda p: stats.beta(16, 1984),
            "found": lambda p: stats.uniform(0.01, 0.99),
            "certified": lambda p: stats.beta(14, 6),
        },
        hint="If fewer deaths are certified, should the model expect more or fewer?",
        mistakes=[
            (_deaths(-1), "more or fewer"),
        ],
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
        likelihood=lambda p: stats.poisson(
            np.exp(
                p["base"] + np.hstack([p["a"], p["b"], p["c"]]) @ _ON + p["both"] * _ON[1] * _ON[2]
            )
        ),
        priors={
            "base": lambda p: stats.norm(6, 3),
            "a": lambda p: stats.norm(0, 3),
            "b": lambda p: stats.norm(0, 3),
            "c": lambda p: stats.norm(0, 3),
            "both": lambda p: stats.norm(0, 3),
        },
        hint="Which two lists does the interaction join?",
        mistakes=[
            (
                define_model(
                    "lists", priors=_LIST_PRIORS, observed="people", likelihood=_as_in_the_chapter
                ),
                "Which two lists",
            ),
        ],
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
