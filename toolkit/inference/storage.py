"""Saved fits: netCDF in ArviZ's layout, with the settings as JSON.

Format 1 has the groups ``posterior``, ``sample_stats`` and ``observed_data``. The root's
attributes are ``uncounted_format``, ``uncounted_version`` and ``uncounted_fit``, which is JSON.
A change to any of that needs a new format number, and a migration in :func:`read_fit`.
"""

import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import xarray as xr

from toolkit._version import __version__
from toolkit.errors import DataError
from toolkit.inference.model import Model

if TYPE_CHECKING:
    from toolkit.inference.fit import Fit

FORMAT = 1
_ROW = "table row"  # no column can take this name, because spaces in theirs are quoted


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of ``path`` only if all goes well."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_fit(fit: "Fit", path: str | os.PathLike[str]) -> None:
    """Save a fit."""
    settings = {
        "model": fit.model.name,
        "priors": fit.priors._to_record(),
        "options": fit.options,
        "seed": fit.seed,
        "notes": fit.notes,
        "column_types": {name: str(kind) for name, kind in fit.data.dtypes.items()},
    }
    root = xr.Dataset(
        attrs={
            "uncounted_format": FORMAT,
            "uncounted_version": __version__,
            "uncounted_fit": json.dumps(settings),
        }
    )
    table = xr.Dataset(
        {quote(name, safe=""): (_ROW, np.asarray(column)) for name, column in fit.data.items()}
    )
    groups = {"posterior": fit.posterior, "sample_stats": fit.sample_stats, "observed_data": table}
    # Checksums turn a damaged byte into an error instead of a wrong number.
    encoding = {
        f"/{group}": {
            name: {"fletcher32": True}
            for name, array in dataset.data_vars.items()
            if array.dtype.kind in "fiu" and array.ndim and array.size
        }
        for group, dataset in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": root, **groups})
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def read_fit(path: str | os.PathLike[str], find_model: Callable[[str], Model]) -> dict[str, Any]:
    """Read the fields of a saved fit."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            version = tree.attrs.get("uncounted_format")
            if version is None:
                raise DataError(f"{path} is a netCDF file, but was not written by Fit.save.")
            if version > FORMAT:
                raise DataError(
                    f"{path} was saved in format {version} by a newer release, and this one reads "
                    f"up to format {FORMAT}. Upgrade the uncounted package to open it."
                )
            return _unpack(tree.load(), find_model)
    except (DataError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise DataError(
            f"{path} is damaged or is not a saved fit ({error}). Restore it from a copy, or fit "
            "the model again."
        ) from error


def _unpack(tree: xr.DataTree, find_model: Callable[[str], Model]) -> dict[str, Any]:
    settings = json.loads(tree.attrs["uncounted_fit"])
    model = find_model(settings["model"])
    columns = tree["observed_data"].to_dataset()
    data = pd.DataFrame({unquote(str(name)): array.to_numpy() for name, array in columns.items()})
    return {
        "model": model,
        "posterior": tree["posterior"].to_dataset().drop_encoding(),
        "data": data[list(settings["column_types"])].astype(settings["column_types"]),
        "priors": model.priors._from_record(settings["priors"]),
        "options": settings["options"],
        "seed": settings["seed"],
        "notes": tuple(settings["notes"]),
        "sample_stats": tree["sample_stats"].to_dataset().drop_encoding(),
    }
