"""The beta-binomial model on 50 regions by 100 days, from the paper's generator."""

from pathlib import Path
from typing import Any

import pandas as pd

from toolkit.models import betabinomial

QUANTITIES: tuple[str, ...] = (
    "baseline",
    "trend",
    "spread",
    "constant_effect",
    "time_effect",
    "finding",
    "test_intercept",
    "test_precision",
    "case_precision",
    "finding_x_constant_effect",
    "finding_x_time_effect",
)
_INPUT = Path(__file__).parents[2] / "tests" / "reference" / "betabinomial-input.csv"


def case(scale: int | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The reference input, or a simulated table with ``scale`` times as many regions."""
    options = {"covariates": ["suppression"]}
    if scale is None:
        return pd.read_csv(_INPUT), options
    return betabinomial.simulate(50 * scale, link="rate", as_published=True, seed=1).data, options
