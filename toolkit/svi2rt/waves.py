"""The four waves of the Louisville serosurvey, as printed in Supplementary Table 1.

From Holm, Rempala, Choi and others (2024).
"""

import numpy as np
import pandas as pd

from toolkit.core.arguments import one_of

# The mean date of each wave's tests: days 3, 27, 58 and 127 after 23 April.
_DATES = ("2021-04-26", "2021-05-20", "2021-06-20", "2021-08-28")
# (unvaccinated, vaccinated, positive) in each wave. The table prints 113 for MSD3-5's 133 and 192
# for MSD2's 193; its own totals, across and down, need the numbers here.
_COUNTS = {
    "MSD1": ((27, 372, 24), (26, 370, 17), (16, 309, 22), (29, 413, 69)),
    "MSD2": ((31, 208, 25), (40, 193, 17), (29, 179, 11), (34, 220, 28)),
    "MSD3-5": ((13, 133, 19), (23, 170, 8), (15, 171, 13), (35, 247, 43)),
}


def published_waves(zone: str = "county") -> pd.DataFrame:
    """Louisville's antibody tests in four waves of 2021. These real data need no download.

    Fit them with ``start="2021-04-23"``, the first day of testing.

    Parameters
    ----------
    zone
        ``"county"``, or the sewershed ``"MSD1"``, ``"MSD2"`` or ``"MSD3-5"``.

    Returns
    -------
    pandas.DataFrame
        Each wave's mean ``date``, the numbers ``tested`` and ``positive``, and how many of those
        tested were ``vaccinated``.
    """
    one_of("zone", zone, ["county", *_COUNTS])
    sewersheds = list(_COUNTS.values()) if zone == "county" else [_COUNTS[zone]]
    unvaccinated, vaccinated, positive = np.sum(sewersheds, axis=0).T
    return pd.DataFrame(
        {
            "date": pd.to_datetime(_DATES).as_unit("ns"),
            "tested": unvaccinated + vaccinated,
            "positive": positive,
            "vaccinated": vaccinated,
        }
    )
