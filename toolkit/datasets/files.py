"""Find, download and open the files behind the real data sets."""

import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import pandas as pd
import pooch

from toolkit.core.environment import folder
from toolkit.core.errors import DataError


class Origin(TypedDict):
    """Where one file comes from, as sources.toml gives it."""

    url: str
    sha256: str
    licence: str
    publisher: str


SOURCES: dict[str, Origin] = tomllib.loads(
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
    shapes: dict[str, object] | None = None
    neighbours: pd.DataFrame | None = None

    def __repr__(self) -> str:
        size = f"{len(self.data):,} rows of {', '.join(self.data.columns)}."
        return "\n".join([size, *self.notes, f"Source: {self.credit}"])


def files_of(dataset: str) -> list[str]:
    """The files that a data set is made from."""
    return [name for name in SOURCES if name.startswith(f"{dataset}/")]


def credit(dataset: str) -> str:
    """The publishers and licences of a data set."""
    origins = [SOURCES[name] for name in files_of(dataset)]
    credits = [f"{origin['publisher']} [licence: {origin['licence']}]" for origin in origins]
    return "; ".join(dict.fromkeys(credits))  # each only once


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
    url = SOURCES[name]["url"]
    sha256 = SOURCES[name]["sha256"]
    target = _cache() / name
    found = local_copy(name)
    if found is not None and pooch.file_hash(str(found)) == sha256:
        return found
    if found is not None and found != target:  # the user's own copy is never overwritten
        raise DataError(
            f"{found} is not the expected file: its SHA-256 should be {sha256}. "
            f"Replace it with a fresh copy of {url}"
        )
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        pooch.retrieve(url, sha256, target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        # pooch raises a plain ValueError for a wrong checksum.
        cause = "it arrived altered" if type(error) is ValueError else type(error).__name__
        raise DataError(
            f"The file {name} is needed, and could not be downloaded ({cause}). Get it from\n"
            f"  {url}\nand save it as\n  {target}\n"
            f"or set UNCOUNTED_DATA to a folder that holds {name}."
        ) from error
    return target


def read_r_table(name: str) -> pd.DataFrame:
    """The one table in an R data file. Its dates arrive as days since 1970."""
    import rdata

    path = fetch(name)
    # rdata warns about each R class that it leaves as plain lists, which is what we want.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        (table,) = rdata.read_rda(path).values()
    return table.rename(columns=str)  # from NumPy's strings
