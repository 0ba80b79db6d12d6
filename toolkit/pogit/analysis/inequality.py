"""How unevenly something is shared among areas."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def lorenz(amounts: ArrayLike, *, population: ArrayLike | None = None) -> pd.DataFrame:
    """The Lorenz curve: the share of the total that is held by the worst-served areas.

    Parameters
    ----------
    amounts
        What each area has, such as its number of testing centres.
    population
        Each area's residents, in the same order. If given, the curve is over people and not areas.

    Returns
    -------
    pandas.DataFrame
        The curve's corners, from (0, 0) to (1, 1): ``holders`` and ``share``.
    """
    held = np.asarray(amounts, dtype=float)
    usable = np.isfinite(held) & (held >= 0)
    if held.ndim != 1 or not usable.all() or held.sum() == 0:
        raise ValueError("amounts must be a list of numbers, none blank or negative, not all 0.")
    people = np.ones(len(held)) if population is None else np.asarray(population, dtype=float)
    usable = np.isfinite(people) & (people > 0)
    if people.shape != held.shape or not usable.all():
        raise ValueError("population must hold one number above 0 for each of the amounts.")
    worst_first = np.argsort(held / people, kind="stable")
    holders = people[worst_first].cumsum() / people.sum()
    share = held[worst_first].cumsum() / held.sum()
    return pd.DataFrame({"holders": np.append(0, holders), "share": np.append(0, share)})


def gini(amounts: ArrayLike, *, population: ArrayLike | None = None) -> float:
    """The Gini coefficient: 0 if all have the same, and near 1 if one area has everything.

    It is twice the area between the diagonal and the curve of :func:`lorenz`, whose arguments it
    takes. There is no correction for the number of areas.
    """
    curve = lorenz(amounts, population=population)
    return float(1 - 2 * np.trapezoid(curve["share"], curve["holders"]))
