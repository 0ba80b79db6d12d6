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
    if held.ndim != 1 or not (np.isfinite(held).all() and (held >= 0).all() and held.sum() > 0):
        raise ValueError("amounts must be a list of numbers, none blank or negative, not all 0.")
    people = np.ones(len(held)) if population is None else np.asarray(population, dtype=float)
    if people.shape != held.shape or not (np.isfinite(people).all() and (people > 0).all()):
        raise ValueError("population must hold one number above 0 for each of the amounts.")
    order = np.argsort(held / people, kind="stable")
    columns = {"holders": people, "share": held}
    return pd.DataFrame({k: np.append(0, x[order].cumsum() / x.sum()) for k, x in columns.items()})


def gini(amounts: ArrayLike, *, population: ArrayLike | None = None) -> float:
    """The Gini coefficient: 0 if all have the same, and near 1 if one area has everything.

    It is twice the area between the diagonal and the curve of :func:`lorenz`, whose arguments it
    takes. There is no correction for the number of areas.
    """
    curve = lorenz(amounts, population=population)
    return float(1 - 2 * np.trapezoid(curve["share"], curve["holders"]))
