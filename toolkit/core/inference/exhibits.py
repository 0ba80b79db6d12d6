"""What the tables that models deliver to a reader have in common."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Exhibit
from toolkit.core.intervals import PROBABILITY, Axis, Method, interval

_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9)


def with_interval(
    heading: str, draws: ArrayLike, *, axis: Axis = None, method: Method = "linear"
) -> dict[str, Array]:
    """Three columns: the median of some draws, and the ends of their interval."""
    lower, median, upper = interval(draws, axis=axis, method=method)
    short = heading.partition(",")[0]
    return {
        heading: median,
        f"{short}: {PROBABILITY:.0%} from": lower,
        f"{short}: to": upper,
    }


def by_share_found(fit: Fit, people: float | None = None) -> Exhibit:
    """The infections that the reported cases imply, at each of several shares found.

    Give the ``people`` among whom they were counted, if nobody can be counted twice.
    """
    cases = fit.data["cases"].sum()
    shares = np.array(_SHARES)
    if "found" in fit.posterior:
        fitted = [float(f"{share:.2g}") for share in interval(fit.posterior["found"])]
        shares = np.union1d(shares, fitted)
    if people:
        shares = shares[shares >= cases / people]  # any less would infect more than everyone
    infections = np.round(cases / shares)
    table = {
        "Share reported, %": np.round(100 * shares, 10),
        "Infections": infections,
        "Missed": infections - cases,
    }
    if people:
        table["Infected per 100,000"] = 1e5 * cases / shares / people
    return Exhibit(
        "If the share reported were known",
        f"Counts cannot say what share of infections they hold. Each row divides the {cases:,.0f} "
        "reported cases by one share, and takes every report to be true.",
        pd.DataFrame(table),
    )
