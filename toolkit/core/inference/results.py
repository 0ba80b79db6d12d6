"""Checks on the Datasets that users pass back in: forecasts, scenarios and simulated truths."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from toolkit.core.data.table import show


def require_dataset(name: str, value: object, holding: Iterable[str], source: str) -> None:
    """Check that an argument is the Dataset from ``source``, by the variables that it holds."""
    if not isinstance(value, xr.Dataset):
        raise TypeError(f"{name} must be {source}, not a {type(value).__name__}.")
    for variable in holding:
        if variable not in value.variables:
            raise ValueError(f"{name} must be {source}, but this Dataset has no {variable!r}.")


def true_values(truth: xr.Dataset, name: str, **labels: Iterable[object]) -> xr.DataArray:
    """One variable of a simulation's truth, at the labels that were fitted."""
    require_dataset("truth", truth, [name, *labels], "the .truth of a simulation of this model")
    for dimension, wanted in labels.items():
        missing = pd.Index(wanted).difference(truth.indexes[dimension])
        if len(missing):
            raise ValueError(
                f"truth has no {dimension} {show(missing[0])}. Is it from another simulation?"
            )
    return truth.sel({dimension: list(wanted) for dimension, wanted in labels.items()})[name]
