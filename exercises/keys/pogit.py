"""Answer key: the Poisson-logistic model."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats

from toolkit import pogit
from toolkit.core.arrays import Array, Numbers
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import looks_normal, mean_and_sd, run_chain

# Exercise 1: an area's effect, given its neighbours'.
_NEIGHBOURS = np.array([0.9, 0.3, 0.6, -0.2])
_STRUCTURED_SD = 0.6

# Exercise 2: missed cases, with a row for each draw and a column for each area.
_MISSED = np.array([[9, 4, 7], [5, 8, 6], [3, 2, 12], [10, 1, 9], [7, 6, 2]])


def _times_worst(missed: Array) -> Array:
    """For each area, the number of draws in which it misses the most."""
    return np.bincount(missed.argmax(axis=1), minlength=missed.shape[1])


# Exercise 3: a leap between the two sides on which a change may act.
_PRIOR = 0.15  # the probability of incidence, beforehand
_CHANCE = 0.7  # that incidence is proposed
_REPORTED = 34
_State = tuple[str, float]  # the side, and the change


def _likelihood(side: str, change: float) -> float:
    """The Poisson likelihood, as a share of the highest that it can be."""
    mean = 20 * math.exp(change) if side == "incidence" else 40 / (1 + math.exp(-change))
    return (mean / _REPORTED) ** _REPORTED * math.exp(_REPORTED - mean)


def _chance_of(side: str, of_incidence: float) -> float:
    return of_incidence if side == "incidence" else 1 - of_incidence


def _leap_moments() -> tuple[Numbers, Numbers]:
    """Posterior means and sds of whether the side is incidence, and of the change, by a grid."""
    grid = []
    weights = []
    for side in ("incidence", "detection"):
        for change in np.linspace(-6, 6, 1201):
            prior = _chance_of(side, _PRIOR) * math.exp(-(change**2) / 2)
            grid.append((side == "incidence", change))
            weights.append(prior * _likelihood(side, change))
    return mean_and_sd(np.array(grid), np.array(weights))


_LEAP_MEAN, _LEAP_SD = _leap_moments()


def _run_leaps(step: Callable[..., _State], rng: Generator) -> list[tuple[bool, float]]:
    path = run_chain(lambda state: step(state, rng), ("incidence", 0.5), 20_000)
    return [(side == "incidence", change) for side, change in path]


def _leap_with(prior: float, chance: float, proposed: float = _CHANCE) -> Callable[..., _State]:
    """The leap, with this prior and chance in its ratio. A half is the same as leaving one out."""

    def weight(side: str, change: float) -> float:
        return _likelihood(side, change) * _chance_of(side, prior) / _chance_of(side, chance)

    def step(state: _State, rng: Generator) -> _State:
        side = "incidence" if rng.random() < proposed else "detection"
        change = rng.normal()
        if rng.random() * weight(*state) < weight(side, change):
            return side, change
        return state

    return step


def _leans(step: Callable[..., _State], rng: Generator) -> str | None:
    # From a state that is all but impossible, every proposal is accepted.
    proposals = [step(("detection", -12.0), rng) for _ in range(2000)]
    sides, changes = zip(*proposals, strict=True)
    share = sides.count("incidence") / len(sides)
    if abs(share - _CHANCE) < 0.05 and looks_normal(changes, 0, 1):
        return None
    return 'That samples the posterior, but propose "incidence" with probability 0.7.'


# Exercise 4: an area that hides by reporting less.
_LEAST_KEPT = 0.2
_SHORT_LIST = 3


def _drops_off_the_list(share_kept: float) -> str | None:
    if not _LEAST_KEPT <= share_kept <= 1:
        return f"Give the share that is kept, from {_LEAST_KEPT} to 1."
    sim = pogit.simulate(12, days=14, incidence=1e-3, seed=1)
    worst = sim.truth["missed_cases"].to_series().idxmax()
    kept = np.where(sim.data["area"] == worst, share_kept, 1) * sim.data["cases"]
    data = sim.data.assign(cases=kept.round().astype(int))
    fit = pogit.fit(data, **sim.options, max_draws=8000, seed=1, progress=False)
    if worst in pogit.rank_areas(fit).index[:_SHORT_LIST]:
        return "It is still in the top three. Does the model read fewer reports as more missed?"
    return None


# Exercise 6: a log density on a map. These are the log rates, cases and people of three areas.
_THREE_AREAS = (np.array([-6.0, -5.2, -6.5]), np.array([9, 30, 2]), np.array([8000, 9000, 3000]))


def _on_a_map(
    log_rates: Array,
    cases: Array,
    people: Array,
    detection: float,
    borders: list[tuple[int, int]],
    sd: float,
    slip: str = "",
) -> float:
    if slip == "all found":
        detection = 1
    mean = people * np.exp(log_rates) * detection
    squares = sum((log_rates[i] - log_rates[j]) ** 2 for i, j in borders)
    if slip == "twice":
        squares *= 2
    return stats.poisson.logpmf(cases, mean).sum() - squares / (2 * sd**2)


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
        reference=lambda missed: _times_worst(missed) / len(missed),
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
            (_times_worst, "Probabilities should add up to 1."),
        ],
    ),
    3: Sampler(
        run=_run_leaps,
        method=_leans,
        mean=_LEAP_MEAN,
        sd=_LEAP_SD,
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
