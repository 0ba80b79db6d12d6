"""Find the files in a folder or a zip, and in the zips within those."""

import io
import lzma
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from toolkit.course.assignments.notebooks import Work, read_work

_MOST_BYTES = 200_000_000
_DEEPEST = 12  # of folders and zips together, since either can hold itself
_MOST_ZIPS_DEEP = 3
_UTF8_NAME = 0x800  # a flag in a zip's entry
_UNREADABLE = (
    *(OSError, EOFError, ValueError, RuntimeError),  # the last is for a password
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)

Parts = tuple[str, ...]


class Found(NamedTuple):
    """A file, with its cells if it is a notebook, and otherwise with what is wrong."""

    parts: Parts
    work: Work | None = None
    fault: str = ""

    @property
    def path(self) -> str:
        """Where it is, from the top of the download."""
        return "/".join(self.parts)

    @property
    def might_be_work(self) -> bool:
        """Whether it is a notebook, or was meant to be or to hold one."""
        return self.work is not None or self.path.casefold().endswith((".zip", ".ipynb"))


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name.casefold() in ("__macosx", "__pycache__", "thumbs.db")


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _in_folder(folder: Path, above: Parts) -> Iterator[Found]:
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        yield Found(above, fault="cannot be opened")
        return
    for path in paths:
        parts = (*above, unicodedata.normalize("NFC", path.name))
        if _is_clutter(path.name) or len(parts) > _DEEPEST:
            continue
        if path.is_dir():
            yield from _in_folder(path, parts)
        elif path.is_file():
            yield from _in_file(partial(_open, path), parts, 0)


def _entry_parts(entry: zipfile.ZipInfo) -> Parts:
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):  # macOS writes UTF-8, and does not say so
            name = name.encode("cp437").decode()
    name = unicodedata.normalize("NFC", name).replace("\\", "/")
    return tuple(part for part in name.split("/") if part not in ("", ".", ".."))


def _in_zip(stream: IO[bytes], above: Parts, zips: int) -> Iterator[Found]:
    """Nothing is extracted, so no name in a zip can choose a place on the disk."""
    with zipfile.ZipFile(stream) as archive:
        for entry in archive.infolist():
            parts = _entry_parts(entry)
            if parts and not entry.is_dir() and not any(map(_is_clutter, parts)):
                yield from _in_file(partial(archive.open, entry), (*above, *parts), zips + 1)


def _in_file(open_it: Callable[[], IO[bytes]], parts: Parts, zips: int) -> Iterator[Found]:
    name = parts[-1].casefold()
    is_zip = name.endswith(".zip") and zips < _MOST_ZIPS_DEEP
    if not is_zip and ".ipynb" not in name and not name.endswith(".json"):
        yield Found(parts, fault="not a notebook")
        return
    try:
        with open_it() as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            yield Found(parts, fault=f"larger than {_MOST_BYTES // 10**6} MB")
        elif is_zip:
            yield from _in_zip(io.BytesIO(content), parts, zips)
        else:
            work = read_work(content)
            yield Found(parts, work, "" if work else "not a notebook")
    except _UNREADABLE:
        yield Found(parts, fault="cannot be opened")


def files_in(download: Path) -> list[Found]:
    """Every file that was handed in, but for what Jupyter and the system leave about."""
    if download.is_dir():
        return list(_in_folder(download, ()))
    with download.open("rb") as stream:
        try:
            return list(_in_zip(stream, (), 0))
        except _UNREADABLE as error:
            raise ValueError(f"{download} is not a folder or a whole zip file.") from error
