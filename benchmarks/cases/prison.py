"""The prison model on 14 simulated facilities over 120 weeks."""

from pathlib import Path
from typing import Any

import pandas as pd

from toolkit.models import prison

QUANTITIES: tuple[str, ...] = ("persistence", "reporting_effect", "mean_p_case")
_INPUT = Path(__file__).parents[2] / "tests" / "reference" / "prison-input.csv"


def case(scale: int | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The reference input, or ``scale`` times as many simulated facilities."""
    if scale is None:
        return pd.read_csv(_INPUT), {}
    return prison.simulate(14 * scale, seed=1).data, {}
