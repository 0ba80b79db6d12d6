"""Answer key: the Poisson-logistic model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from toolkit import pogit
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
    looks_normal,
)

_NEIGHBOURS, _STRUCTURED_SD = np.array([0.9, 0.3, 0.6, -0.2]), 0.6
_MISSED = np.array([[9, 4, 7], [5, 8, 6], [3, 2, 12], [10, 1, 9], [7, 6, 2]])
_SIDES = ("incidence", "detection")
_PRIOR, _CHANCE = 0.15, 0.7  # of incidence: beforehand, and of being proposed
_LEAST_KEPT, _SHORT_LIST = 0.2, 3


def _share_of_draws(areas: Any, missed: Any) -> Any:
    return np.bincount(areas, minlength=missed.shape[1]) / len(missed)


def _likelihood(side: str, change: float) -> float:
    mean = 20 * math.exp(change) if side == "incidence" else 40 / (1 + math.exp(-change))
    return (mean / 34) ** 34 * math.exp(34 - mean)


def _of_side(side: str, incidence: float) -> float:
    return incidence if side == "incidence" else 1 - incidence


_GRID = np.linspace(-6, 6, 1201)
_STATES = np.array([(side == "incidence", change) for side in _SIDES for change in _GRID])
_WEIGHTS = [
    _of_side(side, _PRIOR) * math.exp(-(change**2) / 2) * _likelihood(side, change)
    for side in _SIDES
    for change in _GRID
]
_MEANS = np.average(_STATES, axis=0, weights=_WEIGHTS)


def _run_leaps(step: Callable[..., Any], rng: Generator) -> list[tuple[bool, float]]:
    path = [("incidence", 0.5)]
    for _ in range(20_000):
        path.append(step(path[-1], rng))
    return [(side == "incidence", change) for side, change in path]


def _leap_with(prior: float, chance: float, proposed: float = _CHANCE) -> Callable[..., Any]:
    """The leap, with these in its ratio. A half is the same as leaving one out."""

    def weight(side: str, change: float) -> float:
        return _likelihood(side, change) * _of_side(side, prior) / _of_side(side, chance)

    def step(state: tuple[str, float], rng: Generator) -> tuple[str, float]:
        new = "incidence" if rng.random() < proposed else "detection", rng.normal()
        return new if rng.random() * weight(*state) < weight(*new) else state

    return step


def _leans(step: Callable[..., Any], rng: Generator) -> str | None:
    # From a state that is all but impossible, every proposal is accepted.
    sides, changes = zip(*(step(("detection", -12.0), rng) for _ in range(2000)), strict=True)
    if abs(sides.count("incidence") / 2000 - _CHANCE) < 0.05 and looks_normal(changes, 0, 1):
        return None
    return 'That samples the posterior, but propose "incidence" with probability 0.7.'


def _drops_off_the_list(answer: Any) -> str | None:
    if not _LEAST_KEPT <= answer <= 1:
        return f"Give the share that is kept, from {_LEAST_KEPT} to 1."
    sim = pogit.simulate(12, days=14, incidence=1e-3, seed=1)
    worst = sim.truth["missed_cases"].to_series().idxmax()
    kept = np.where(sim.data["area"] == worst, answer, 1)
    data = sim.data.assign(cases=(kept * sim.data["cases"]).round().astype(int))
    fit = pogit.fit(data, **sim.options, max_draws=8000, seed=1, progress=False)
    if worst in pogit.rank_areas(fit).index[:_SHORT_LIST]:
        return "It is still in the top three. Does the model read fewer reports as more missed?"
    return None


def _on_a_map(
    phi: Any, cases: Any, people: Any, detection: float, borders: Any, sd: float, slip: str = ""
) -> float:
    mean = people * np.exp(phi) * (1 if slip == "all found" else detection)
    penalty = (np.diff(phi[np.array(borders)]) ** 2).sum() / (2 * sd**2)
    return stats.poisson.logpmf(cases, mean).sum() - penalty * (2 if slip == "twice" else 1)


_THREE_AREAS = np.array([-6.0, -5.2, -6.5]), np.array([9, 30, 2]), np.array([8000, 9000, 3000])


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=(_NEIGHBOURS.mean(), _STRUCTURED_SD / np.sqrt(len(_NEIGHBOURS))),
        hint="Keep the terms that hold this area's effect, and complete the square.",
        mistakes=[
            ((_NEIGHBOURS.mean(), _STRUCTURED_SD), "Each border adds to the penalty."),
            (
                (_NEIGHBOURS.mean(), _STRUCTURED_SD**2 / len(_NEIGHBOURS)),
                "Is your second number an sd?",
            ),
            (
                (_NEIGHBOURS.mean(), _STRUCTURED_SD / len(_NEIGHBOURS)),
                "It is precisions that add, one for each border.",
            ),
        ],
    ),
    2: Function(
        reference=lambda missed: _share_of_draws(missed.argmax(axis=1), missed),
        inputs=[(_MISSED,), (np.column_stack([_MISSED[:4], [0, 3, 1, 2]]),)],
        hint="Find the worst area in each row. Return a share for every area, even if it is 0.",
        mistakes=[
            (
                lambda missed: missed.mean(axis=0) == missed.mean(axis=0).max(),
                "Ranking the means throws the doubt away. Rank within each draw.",
            ),
            (
                lambda missed: missed.sum(axis=0) / missed.sum(),
                "That is each area's share of the missed cases, not its chance of having the most.",
            ),
            (
                lambda missed: len(missed) * _share_of_draws(missed.argmax(axis=1), missed),
                "Probabilities should add up to 1.",
            ),
        ],
    ),
    3: Sampler(
        run=_run_leaps,
        method=_leans,
        mean=_MEANS,
        sd=np.sqrt(np.average((_STATES - _MEANS) ** 2, axis=0, weights=_WEIGHTS)),
        hint="Whatever is not proposed from its prior no longer cancels from the ratio.",
        mistakes=[
            (_leap_with(_PRIOR, _PRIOR, _PRIOR), "with probability 0.7"),
            (_leap_with(0.5, 0.5), "The side is no longer proposed from its prior."),
            (_leap_with(_PRIOR, 0.5), "One side is proposed more often. Have you made up for it?"),
            (_leap_with(0.5, _CHANCE), "The two sides were not equally likely beforehand."),
        ],
    ),
    4: Property(
        test=_drops_off_the_list,
        hint="Give one number: the share of its reports that the area keeps.",
        mistakes=[(0.95, "still in the top three"), (0.0, "from 0.2 to 1")],
    ),
    5: Choice(
        expected="c",
        mistakes=[
            ("a", "That probability compares two Poisson models. Does either fit?"),
            ("b", "The Monte Carlo error is small already. Is it the sampler that is in doubt?"),
            ("d", "The level of detection hardly changes the fit. Would it widen the intervals?"),
        ],
    ),
    6: Function(
        reference=_on_a_map,
        inputs=[(*_THREE_AREAS, 0.6, [(0, 1), (1, 2)], 0.5), (*_THREE_AREAS, 0.3, [(0, 2)], 2.0)],
        hint="Add up the areas' log-likelihoods, and take off a penalty for each border.",
        mistakes=[
            (
                partial(_on_a_map, slip="all found"),
                "The counts are reports, and not all the cases.",
            ),
            (partial(_on_a_map, slip="twice"), "Each border counts once."),
        ],
    ),
}
