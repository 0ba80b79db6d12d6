"""The ZIP-code model on Philadelphia."""

from typing import Any

import pandas as pd

import toolkit

QUANTITIES = (
    "intercept",
    "effect",
    "precision",
    "specificity",
    "city_prevalence",
    "prevalence",
    "sensitivity",
)


def case(scale: int | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and options to time; with a scale, a simulated city that many times as large."""
    if scale is None:
        return toolkit.datasets.philadelphia().data, {}
    return toolkit.zipcode.simulate(46 * scale, seed=1).data, {}
