"""Small calculations that several answer keys share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from scipy import stats

from toolkit.core.arrays import Array, Numbers

LEAST_P_VALUE = 1e-5  # so a right answer fails a statistical test once in 100,000 tries

State = TypeVar("State")


def positive_rate(prevalence: Numbers, sensitivity: Numbers, specificity: Numbers) -> Numbers:
    """The chance that a test is positive, whether truly or falsely."""
    return sensitivity * prevalence + (1 - specificity) * (1 - prevalence)


def midpoints(count: int) -> Array:
    """The middles of so many equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def mean_and_sd(grid: Array, weights: Array) -> tuple[Numbers, Numbers]:
    """The moments of a distribution on a grid, which has a row for each weight."""
    mean = np.average(grid, axis=0, weights=weights)
    variance = np.average((grid - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance)


def run_chain(step: Callable[[State], State], start: State, steps: int) -> list[State]:
    """The path of a Markov chain, with its start."""
    path = [start]
    for _ in range(steps):
        path.append(step(path[-1]))
    return path


def accept_or_stay(proposed: State, current: State, log_ratio: Numbers, rng: Generator) -> State:
    """The Metropolis-Hastings rule: move with probability ``exp(log_ratio)``, or else stay."""
    if np.log(rng.random()) < log_ratio:
        return proposed
    return current


def looks_normal(draws: Sequence[float], mean: float, sd: float) -> bool:
    """Whether independent draws could be from this normal, by the Kolmogorov-Smirnov test."""
    return stats.kstest(draws, "norm", (mean, sd)).pvalue > LEAST_P_VALUE
