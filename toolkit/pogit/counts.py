"""The Poisson-logistic model's story as random draws."""

from typing import Any

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices

from .design import Design
from .model import Draws, rates

_LARGEST_MEAN = 1e15  # a vague prior can ask for more cases than an integer holds


def draw_factor(draws: Draws, cases: Any, mean: Array, rng: Generator) -> Any:
    """The family's random factor on incidence, given ``cases`` where ``mean`` were expected.

    With no cases and a mean of zero nothing has been seen, so this draws from its prior.
    """
    if "overdispersion" in draws:
        size = 1 / np.maximum(draws["overdispersion"][:, None], 1e-300)
        return rng.gamma(size + cases, 1 / (size + mean))
    if "zero_inflation" in draws:
        empty = draws["zero_inflation"][:, None]
        return (cases > 0) | (
            rng.random(mean.shape) * (empty + (1 - empty) * np.exp(-mean)) > empty
        )
    return 1.0


def draw_poisson(mean: Array, rng: Generator) -> Indices:
    """Poisson counts."""
    return rng.poisson(np.minimum(mean, _LARGEST_MEAN))


def draw_counts(design: Design, draws: Draws, rng: Generator) -> dict[str, Any]:
    """Run the story forwards: each row's ``cases``, and the totals that a posterior holds."""
    incidence, detection = rates(design, draws)
    arising = draw_poisson(incidence * draw_factor(draws, 0, np.zeros_like(incidence), rng), rng)
    cases = rng.binomial(arising, detection)
    occupied = 1 - draws.get("zero_inflation", 0.0)
    return {
        "cases": cases,
        "missed_cases": np.add.reduceat(arising - cases, design.first_rows, axis=1),
        "expected_unreported": occupied * ((1 - detection) * incidence).sum(axis=1),
        "reported_share": (detection * incidence).sum(axis=1) / incidence.sum(axis=1),
    }
