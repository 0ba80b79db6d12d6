"""Find, download and open the files behind the real data sets."""

import tomllib
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pooch

from toolkit.core.environment import folder
from toolkit.core.errors import DataError

SOURCES: dict[str, dict[str, str]] = tomllib.loads(
    Path(__file__).with_name("sources.toml").read_text(encoding="utf-8")
)
_TIMEOUT_SECONDS = (3, 10)  # to connect, and to wait for the next bytes


@dataclass(frozen=True, kw_only=True, repr=False)
class RealData:
    """A real data set.

    Attributes
    ----------
    data
        A table ready for the model's ``fit``.
    credit
        Who published it, and on what terms.
    notes
        What the loader left out or changed.
    shapes, neighbours
        The map as GeoJSON, and the pairs of areas that touch, where there is a map.
    """

    data: pd.DataFrame
    credit: str
    notes: tuple[str, ...] = ()
    shapes: dict[str, Any] | None = field(default=None)
    neighbours: pd.DataFrame | None = field(default=None)

    def __repr__(self) -> str:
        size = f"{len(self.data):,} rows of {', '.join(self.data.columns)}."
        return "\n".join([size, *self.notes, f"Source: {self.credit}"])


def files_of(dataset: str) -> list[str]:
    """The files that a data set is made from."""
    return [name for name in SOURCES if name.startswith(f"{dataset}/")]


def credit(dataset: str) -> str:
    """The publishers and licences of a data set."""
    sources = (SOURCES[name] for name in files_of(dataset))
    return "; ".join(dict.fromkeys(f"{s['publisher']} [licence: {s['licence']}]" for s in sources))


def _cache() -> Path:
    return folder("UNCOUNTED_CACHE") or Path(pooch.os_cache("uncounted"))


def local_copy(name: str) -> Path | None:
    """The file's path, if it can be had without a download."""
    for place in (folder("UNCOUNTED_DATA"), _cache()):
        if place is not None and (place / name).is_file():
            return place / name
    return None


def fetch(name: str) -> Path:
    """The path of a checked copy of a file, downloaded if need be."""
    url, sha256 = SOURCES[name]["url"], SOURCES[name]["sha256"]
    target = _cache() / name
    found = local_copy(name)
    if found is not None and pooch.file_hash(str(found)) == sha256:
        return found
    if found is not None and found != target:
        raise DataError(
            f"{found} is not the expected file: its SHA-256 should be {sha256}. "
            f"Replace it with a fresh copy of {url}"
        )
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        pooch.retrieve(url, sha256, target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        cause = "it arrived altered" if type(error) is ValueError else type(error).__name__
        raise DataError(
            f"The file {name} is needed, and could not be downloaded ({cause}). Get it from\n"
            f"  {url}\nand save it as\n  {target}\n"
            f"or set UNCOUNTED_DATA to a folder that holds {name}."
        ) from error
    return target


def read_r_data(name: str) -> dict[str, Any]:
    """The objects in an R data file. Dates arrive as days since 1970."""
    import rdata

    path = fetch(name)
    with warnings.catch_warnings():
        # rdata warns about each R class that it leaves as plain lists, which is what we want.
        warnings.simplefilter("ignore", UserWarning)
        return dict(rdata.read_rda(path))
