"""Answer key: wastewater, hospitals and counterfactuals."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler

# Exercise 1: the slope, when the epidemic's scale is in doubt.
_SLOPE = 0.4
_STRETCH_SD = 0.25
_ENDS = np.array([-1.96, 1.96])  # of a 95% interval, in sds

# Exercise 2: a draw of the slope. The epidemics have a row for each draw, a column for each week.
_EPIDEMICS = np.outer(np.geomspace(0.6, 1.6, 41), [1.0, 2, 4, 5, 3])
_WASTEWATER = np.array([0.9, 0.4, 2.1, 1.6, 1.5])
_NOISE_SD = 0.7
_SQUARES = np.square(_EPIDEMICS).sum(axis=1)
_BEST_SLOPES = _EPIDEMICS @ _WASTEWATER / _SQUARES


def _run_slopes(step: Callable[..., float], rng: Generator) -> list[float]:
    return [step(_EPIDEMICS.copy(), _WASTEWATER.copy(), _NOISE_SD, rng) for _ in range(4000)]


def _slope(epidemics: Array, wastewater: Array, sd: float, rng: Generator, slip: str) -> float:
    curve = np.median(epidemics, axis=0) if slip == "plug in" else rng.choice(epidemics)
    squares = curve @ curve
    if slip == "no noise":
        sd = 0
    if slip != "one week":
        sd /= np.sqrt(squares)
    return rng.normal(curve @ wastewater / squares, sd)


# Exercise 3: two histories, each with a row for each draw and a column for each day.
_FITTED = np.array([[1.0, 2, 4], [2, 5, 3], [1, 1, 1], [3, 6, 9], [2, 2, 5]])
_WHAT_IF = np.array([[2.0, 5, 9], [1, 3, 2], [1, 2, 2], [3, 5, 6], [4, 9, 8]])


def _interval(values: Array) -> Array:
    return np.quantile(values, [0.025, 0.5, 0.975])


def _change(what_if: Array, fitted: Array) -> Array:
    return what_if.sum(axis=1) / fitted.sum(axis=1) - 1


# Exercise 4: a curve that fits equally well at every lag.
_WEEKS = 16
_LONGEST_LAG = 4
_LEAST_R_SQUARED = 0.999


def _hides_the_lag(answer: object) -> str | None:
    wastewater = np.asarray(answer, dtype=float)
    are_usable = np.isfinite(wastewater) & (wastewater > 0)
    if wastewater.shape != (_WEEKS,) or not are_usable.all():
        return f"Give {_WEEKS} concentrations, all above zero."
    if wastewater.max() < 10 * wastewater.min():
        return "The highest week must be at least ten times the lowest."
    earlier = [wastewater[_LONGEST_LAG - lag : _WEEKS - lag] for lag in range(_LONGEST_LAG + 1)]
    if not np.ptp(earlier, axis=1).all():
        return "A flat stretch has no correlation with anything. Let the curve keep changing."
    r_squared = np.corrcoef(earlier)[1] ** 2  # admissions are a straight line in lag 1
    if r_squared.min() <= _LEAST_R_SQUARED:
        return (
            f"At lag {r_squared.argmin()}, R² is only {r_squared.min():.3f}. "
            "What shape looks the same after a shift, apart from its scale or its level?"
        )
    return None


# Exercise 6: R² at each lag from 0 to 3 weeks.
_VIRUS = np.array([2.0, 1, 3, 4, 8, 13, 15, 11, 6, 5, 2, 3])
_ADMITTED = np.array([9.0, 3, 2, 7, 7, 18, 24, 31, 20, 14, 9, 6])


def _by_lag(wastewater: Array, admissions: Array, slip: str = "") -> Array:
    lags = range(4)
    correlations = []
    for lag in lags:
        first = lag if slip == "own weeks" else max(lags)
        earlier = np.roll(wastewater, lag)
        correlations.append(np.corrcoef(earlier[first:], admissions[first:])[0, 1])
    if slip == "correlation":
        return np.array(correlations)
    return np.square(correlations)


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=_SLOPE * np.exp(_ENDS * _STRETCH_SD),
        hint="Find the slope for a given k. Then find the interval for k, and carry it through.",
        mistakes=[
            (_SLOPE * (1 + _ENDS * _STRETCH_SD), "It is the log of k that is normal."),
            (_SLOPE * np.exp([-_STRETCH_SD, _STRETCH_SD]), "One sd each way holds only 68%."),
            (_SLOPE * np.exp(-_ENDS * _STRETCH_SD), "Which end of k gives the lower slope?"),
        ],
    ),
    2: Sampler(
        run=_run_slopes,
        mean=_BEST_SLOPES.mean(),
        sd=np.sqrt(_BEST_SLOPES.var() + np.mean(_NOISE_SD**2 / _SQUARES)),
        hint="Two things are random: which epidemic happened, and the slope given that epidemic.",
        mistakes=[
            # Both of these only make the draws too narrow, so they share a hint.
            (
                partial(_slope, slip="plug in"),
                "Have you kept the doubt about both the curve and the line?",
            ),
            (
                partial(_slope, slip="no noise"),
                "Have you kept the doubt about both the curve and the line?",
            ),
            (partial(_slope, slip="one week"), "The sd of the noise is not the sd of the slope."),
        ],
    ),
    3: Function(
        reference=lambda what_if, fitted: _interval(_change(what_if, fitted)),
        inputs=[(_WHAT_IF, _FITTED), (_WHAT_IF[::-1] / 2, _FITTED)],
        hint="Add up the days in each row, compare row with row, and take quantiles last.",
        mistakes=[
            (
                lambda what_if, fitted: _interval(_change(what_if, fitted) + 1),
                "If nothing differs, the change should be 0.",
            ),
            (
                lambda what_if, fitted: _interval(abs(_change(what_if, fitted))),
                "A fall and a rise should not look alike.",
            ),
            (
                lambda what_if, fitted: _interval(what_if.sum(1)) / _interval(fitted.sum(1)) - 1,
                "Those quantiles come from different draws. Compare each draw with itself.",
            ),
            (
                lambda what_if, fitted: _interval(_change(fitted, what_if)),
                "Which history is the change measured against?",
            ),
        ],
    ),
    4: Property(
        test=_hides_the_lag,
        hint=f"Give a list or an array of {_WEEKS} concentrations.",
        mistakes=[
            (np.ones(_WEEKS), "at least ten times"),
            (np.exp(-0.1 * (np.arange(_WEEKS) - 9) ** 2), "looks the same after a shift"),
            ([1, 10, 100], "Give 16 concentrations"),
        ],
    ),
    5: Choice(
        expected="b",
        mistakes=[
            ("a", "Those rates were fitted with 1.5. Would the new curve still match the survey?"),
            ("c", "R₀ is proportional to the advantage. Is the epidemic?"),
            ("d", "The share infected is measured. Is the reason for the wave's timing?"),
        ],
    ),
    6: Function(
        reference=_by_lag,
        inputs=[(_VIRUS, _ADMITTED), (_ADMITTED[::-1], _VIRUS)],
        hint="Pair each week's admissions with an earlier week's wastewater.",
        mistakes=[
            (partial(_by_lag, slip="own weeks"), "Use the same weeks of admissions for every lag."),
            (partial(_by_lag, slip="correlation"), "That is the correlation. What is R²?"),
        ],
    ),
}
