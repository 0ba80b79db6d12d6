"""The SVI2RT model on the county's daily antibody tests in Louisville."""

from typing import Any

import pandas as pd

from toolkit.data import datasets
from toolkit.models import svi2rt
from toolkit.models.svi2rt.model import PARAMETERS

QUANTITIES: tuple[str, ...] = PARAMETERS
_DAYS_TESTED, _DAYS_SPANNED, _TESTED_A_DAY = 29, 131, 113  # as in the real survey


def case(scale: int | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The real counts, or a simulated survey with ``scale`` times as many days of testing."""
    if scale is None:
        return datasets.louisville().data, {}
    rows = _DAYS_TESTED * scale
    last = max(rows, _DAYS_SPANNED) - 1
    days = [row * last // (rows - 1) for row in range(rows)]
    dates = pd.Timestamp("2021-04-23") + pd.to_timedelta(days, "D")
    return svi2rt.simulate(pd.DataFrame({"date": dates, "tested": _TESTED_A_DAY}), seed=1).data, {}
