"""Saved fits: netCDF in ArviZ's layout, with the settings as JSON.

A file has the groups ``posterior``, ``sample_stats`` and ``observed_data``. The root's attributes
are ``uncounted_format``, ``uncounted_version`` and ``uncounted_fit``, which is JSON. Format 2 adds
the seal of ``integrity.py``, masks for empty cells, and the outline of a model of a user's own.

A change to any of that needs a new format number, and a migration in :func:`read_fit`.
"""

import io
import json
import os
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import xarray as xr

from toolkit._version import __version__
from toolkit.core.errors import DataError
from toolkit.core.inference.integrity import SEAL_ATTRIBUTE, require_intact, seal

FORMAT = 2
_ROW = "table row"  # no column can take this name, because spaces in theirs are quoted
_GAPS = " is empty"  # ends the name of a mask, for a column whose type has no NaN in netCDF
_FILLERS: dict[str, Any] = {"O": "", "b": False, "M": pd.Timestamp(0)}


class Saved(NamedTuple):
    """What a file holds."""

    settings: dict[str, Any]
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    data: pd.DataFrame


def serialise(fit: Saved) -> bytes:
    """A saved fit's bytes. HDF5 writes only to memory, because a full disk makes it crash."""
    types = {name: str(kind) for name, kind in fit.data.dtypes.items()}
    settings = fit.settings | {"column_types": types}
    root = xr.Dataset(
        attrs={
            SEAL_ATTRIBUTE: "The file ends with a checksum of itself.",
            "uncounted_format": FORMAT,
            "uncounted_version": __version__,
            "uncounted_fit": json.dumps(settings),
        }
    )
    table = xr.Dataset()
    for name, column in fit.data.items():
        if column.hasnans and not (isinstance(column.dtype, np.dtype) and column.dtype.kind == "f"):
            table[quote(name, safe="") + _GAPS] = _ROW, column.isna().to_numpy()
            column = column.ffill().bfill().fillna(_FILLERS.get(column.dtype.kind, 0))
        plain = getattr(column.dtype, "numpy_dtype", None)
        table[quote(name, safe="")] = _ROW, np.asarray(column, dtype=plain)
    groups = {"posterior": fit.posterior, "sample_stats": fit.sample_stats, "observed_data": table}
    # These checksums serve the programs that know nothing of the seal.
    encoding = {
        f"/{group}": {
            name: {"fletcher32": True}
            for name, array in dataset.data_vars.items()
            if array.dtype.kind in "fiu" and array.ndim and array.size
        }
        for group, dataset in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": root, **groups})
    file = io.BytesIO()
    tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    ending = seal(file.getbuffer())
    file.seek(0, io.SEEK_END)
    file.write(ending)
    return file.getvalue()


def read_fit(path: str | os.PathLike[str]) -> Saved:
    """Read a saved fit."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        require_intact(content := file.read_bytes())
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            version = tree.attrs.get("uncounted_format")
            if version is None:
                raise DataError(f"{path} is a netCDF file, but was not written by Fit.save.")
            if version > FORMAT:
                raise DataError(
                    f"{path} was saved in format {version} by a newer release, and this one reads "
                    f"up to format {FORMAT}. Upgrade the uncounted package to open it."
                )
            return _unpack(tree.load())
    except (DataError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise DataError(
            f"{path} is damaged or is not a saved fit ({error}). Restore it from a copy, or fit "
            "the model again."
        ) from error


def _unpack(tree: xr.DataTree) -> Saved:
    settings = json.loads(tree.attrs["uncounted_fit"])
    columns, types = tree["observed_data"].to_dataset(), settings.pop("column_types")
    data = pd.DataFrame({unquote(str(name)): array.to_numpy() for name, array in columns.items()})
    gaps = {name: data[name + _GAPS] for name in types if name + _GAPS in data}
    data = data[list(types)].astype(types)
    return Saved(
        settings,
        tree["posterior"].to_dataset().drop_encoding(),
        tree["sample_stats"].to_dataset().drop_encoding(),
        data.assign(**{name: data[name].mask(empty) for name, empty in gaps.items()}),
    )
