"""The Poisson-logistic model on Victoria's 79 areas and 73 days, with the trend in incidence."""

from typing import Any

import pandas as pd

from toolkit.data import datasets
from toolkit.models import pogit

QUANTITIES = (
    "incidence_intercept",
    "incidence_effect",
    "detection_intercept",
    "detection_effect",
    "trend",
    "guessing",
    "structured_sd",
    "unstructured_sd",
    "expected_unreported",
)
_TREND_AREAS = "Brimbank,Casey,Greater Dandenong,Hume,Melton,Moreland,Whittlesea,Wyndham"


def case(scale: int | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and the options of ``fit``. With a scale, a simulation that many times as large."""
    if scale is not None:
        simulated = pogit.simulate(79 * scale, days=73, population=85_000, seed=1)
        return simulated.data, simulated.options
    victoria = datasets.victoria()
    assert victoria.neighbours is not None
    return victoria.data, {
        "incidence": ["second_dose", "vaccination_centres"],
        "detection": ["tests", "min_temperature", "north_wind"],
        "neighbours": victoria.neighbours.to_numpy().tolist(),
        "trend_areas": _TREND_AREAS.split(","),
    }
