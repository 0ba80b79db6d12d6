"""Checks on covariates, whichever model uses them."""

from collections.abc import Iterable, Sequence

import pandas as pd

from toolkit.core.arrays import Array
from toolkit.core.data.table import Table
from toolkit.core.errors import DataError


def as_names(option: str, value: object) -> list[str]:
    """An option that lists names. A lone name need not be in a list."""
    if value is None:
        return []
    if isinstance(value, str):
        return [value]
    if not isinstance(value, Iterable):
        raise ValueError(f"{option} must be a list of names, not {value!r}.")
    names = [str(name) for name in value]
    # A set has no order of its own, and the same seed must give the same fit.
    return sorted(names) if isinstance(value, set | frozenset) else names


def check_covariates(
    names: Sequence[str], own_columns: Sequence[str], if_twice: str = "", kind: str = "covariate"
) -> None:
    """Refuse a covariate that is named twice, or that the model already uses."""
    for name in names:
        if name in own_columns:
            raise ValueError(
                f"{name!r} has its own part in the model. To use it as a {kind} too, copy it "
                "to a column with another name."
            )
        if names.count(name) > 1:
            raise ValueError(f"The {kind} {name!r} is named twice. {if_twice}".strip())


def refuse_constant(
    table: Table, names: Iterable[str], remedy: str = "Leave it out of the covariates."
) -> None:
    """Refuse a covariate that never varies."""
    for name in names:
        if table.frame[name].nunique() == 1:
            raise DataError(
                f"In {table.source}, column {table.header(name)!r} is "
                f"{table.frame[name].iloc[0]:g} in every row, so its effect cannot be estimated. "
                + remedy
            )


def standardised(column: pd.Series) -> Array:
    """A covariate's z-scores, of shape (rows,), with mean 0 and sample standard deviation 1."""
    values = column.to_numpy(dtype=float)
    return (values - values.mean()) / values.std(ddof=1)
