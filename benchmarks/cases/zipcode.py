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


def case(scale: int = 1) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and options to time; above scale 1, a simulated city that many times as large."""
    if scale == 1:
        return toolkit.datasets.philadelphia().data, {}
    return toolkit.zipcode.simulate(46 * scale, seed=1).data, {}
