"""Saved fits: netCDF in ArviZ's layout, with the settings as JSON.

A file has the groups ``posterior``, ``sample_stats`` and ``observed_data``. The root's attributes
are ``uncounted_format``, ``uncounted_version`` and ``uncounted_fit``, which is JSON. Format 2 adds
the seal of ``integrity.py``, masks for empty cells, and the outline of a model of a user's own.

A change to any of that needs a new format number, and a migration in :func:`read_fit`.
"""

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import xarray as xr

from toolkit._version import __version__
from toolkit.core.errors import DataError
from toolkit.core.inference.integrity import SEAL_ATTRIBUTE, require_intact, seal
from toolkit.core.inference.options import Json

FORMAT = 2
_ROW = "table row"  # no column can take this name, because spaces in theirs are quoted
_GAPS = " is empty"  # ends the name of a mask, for a column whose type has no NaN in netCDF
# What stands under the mask in a column that is wholly empty, by NumPy's letter for its kind.
_FILLERS = {"O": "", "b": False, "M": pd.Timestamp(0)}
_NUMERIC_KINDS = "fiu"


class Outline(TypedDict):
    """What is kept of a user's own model: enough to show its fit. See ``Model`` for each part."""

    title: str
    keys: Sequence[str]
    observed: Sequence[str]
    headline: Sequence[str]
    monitored: Sequence[str]


class Settings(TypedDict):
    """The JSON in a file. The last three parts are only for a model of a user's own."""

    model: str
    priors: dict[str, Json]
    options: dict[str, Json]
    seed: int
    notes: Sequence[str]
    chosen_priors: NotRequired[list[str]]
    max_draws: NotRequired[int | None]
    outline: NotRequired[Outline]
    fingerprint: NotRequired[list[float]]
    concerns: NotRequired[Sequence[str]]


class Saved(NamedTuple):
    """What a file holds."""

    settings: Settings
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    data: pd.DataFrame


def serialise(fit: Saved) -> bytes:
    """A saved fit's bytes. HDF5 writes only to memory, because a full disk makes it crash."""
    types = {name: str(kind) for name, kind in fit.data.dtypes.items()}
    root = xr.Dataset(
        attrs={
            SEAL_ATTRIBUTE: "The file ends with a checksum of itself.",
            "uncounted_format": FORMAT,
            "uncounted_version": __version__,
            "uncounted_fit": json.dumps({**fit.settings, "column_types": types}),
        }
    )
    groups = {
        "/posterior": fit.posterior,
        "/sample_stats": fit.sample_stats,
        "/observed_data": _as_dataset(fit.data),
    }
    encoding = {name: _checksums(group) for name, group in groups.items()}
    file = io.BytesIO()
    xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(
        file, engine="h5netcdf", encoding=encoding
    )
    ending = seal(file.getbuffer())
    file.seek(0, io.SEEK_END)
    file.write(ending)
    return file.getvalue()


def _checksums(group: xr.Dataset) -> dict[str, dict[str, bool]]:
    """Ask for HDF5's own checksums, which serve the programs that know nothing of the seal."""
    return {
        str(name): {"fletcher32": True}
        for name, array in group.data_vars.items()
        if array.dtype.kind in _NUMERIC_KINDS and array.ndim and array.size
    }


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    dataset = xr.Dataset()
    for name, column in table.items():
        variable = quote(name, safe="")
        holds_nan = isinstance(column.dtype, np.dtype) and column.dtype.kind == "f"
        if column.hasnans and not holds_nan:
            dataset[variable + _GAPS] = (_ROW, column.isna().to_numpy())
            filler = _FILLERS.get(column.dtype.kind, 0)
            column = column.ffill().bfill().fillna(filler)
        plain_type = getattr(column.dtype, "numpy_dtype", None)
        dataset[variable] = (_ROW, np.asarray(column, dtype=plain_type))
    return dataset


def _as_table(dataset: xr.Dataset, types: Mapping[str, str]) -> pd.DataFrame:
    """Undo :func:`_as_dataset`."""
    stored = pd.DataFrame({unquote(str(name)): array.to_numpy() for name, array in dataset.items()})
    table = stored[list(types)].astype(types)
    for name in types:
        if name + _GAPS in stored:
            table[name] = table[name].mask(stored[name + _GAPS])
    return table


def read_fit(path: str | os.PathLike[str]) -> Saved:
    """Read a saved fit."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        content = file.read_bytes()
        require_intact(content)
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            _require_known_format(tree.attrs.get("uncounted_format"), path)
            return _unpack(tree.load())
    except (DataError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise DataError(
            f"{path} is damaged or is not a saved fit ({error}). Restore it from a copy, or fit "
            "the model again."
        ) from error


def _require_known_format(version: int | None, path: str | os.PathLike[str]) -> None:
    if version is None:
        raise DataError(f"{path} is a netCDF file, but was not written by Fit.save.")
    if version > FORMAT:
        raise DataError(
            f"{path} was saved in format {version} by a newer release, and this one reads "
            f"up to format {FORMAT}. Upgrade the uncounted package to open it."
        )


def _unpack(tree: xr.DataTree) -> Saved:
    settings = json.loads(tree.attrs["uncounted_fit"])
    types = settings.pop("column_types")
    return Saved(
        settings,
        tree["posterior"].to_dataset().drop_encoding(),
        tree["sample_stats"].to_dataset().drop_encoding(),
        _as_table(tree["observed_data"].to_dataset(), types),
    )
