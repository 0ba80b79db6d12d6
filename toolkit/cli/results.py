"""Where results go. Old and new never mix, and a finished fit is never thrown away."""

import os
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from toolkit.core.files import replace_together, require_replaceable


def require_room(
    folder: Path, targets: Sequence[Path], inputs: Iterable[object], overwrite: bool
) -> None:
    """Refuse to go on unless these targets can be written in their folder, and spoil no input.

    Anything among ``inputs`` that is not a path is passed over.
    """
    sources = {Path(each).resolve() for each in inputs if isinstance(each, str | os.PathLike)}
    for target in targets:
        if target.resolve() in sources:
            raise ValueError(f"The results would replace {target}. Choose another --out.")
    require_free(targets, overwrite)
    require_writable(folder)


def require_free(paths: Sequence[Path], overwrite: bool) -> None:
    """Refuse to go on unless each of these files may be written."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder. Choose another --out.")
        if os.path.lexists(path) and not overwrite:
            raise ValueError(f"{path} already exists. Choose another --out, or add --overwrite.")
        try:
            require_replaceable(path)
        except OSError as error:
            raise ValueError(
                f"Cannot replace {path}: {error.strerror}. If it is open in another program, such "
                "as Excel, close it. Or choose another --out."
            ) from error


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written in, or made."""
    upwards = [folder, *folder.absolute().parents]
    nearest = next(place for place in upwards if place.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"Cannot write in {nearest}: {error.strerror}.") from error


def write(folder: Path, contents: Mapping[str, bytes], outdated: Sequence[Path] = ()) -> None:
    """Put all of these files in a folder and remove the ``outdated``, or change nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    replace_together({folder / name: content for name, content in contents.items()}, outdated)


def rescue(wanted: Path, contents: Mapping[str, bytes], cause: BaseException, seed: int) -> None:
    """Keep what could not go in the ``wanted`` folder in a new one, and say where that is."""
    wanted = wanted.resolve()
    problem = str(cause).rstrip(".") or type(cause).__name__
    failure = f"The fit finished, but its results could not go in {wanted} ({problem})."
    for parent in (wanted.parent, None, os.path.expanduser("~")):  # None: the temporary folder
        try:
            folder = _write_in_new_folder(parent, f"{wanted.name}-", contents)
        except OSError:
            continue
        kept = ", ".join(str(folder / name) for name in contents)
        print(f"uncounted: {failure} That is as it was. Wrote {kept} instead.", file=sys.stderr)
        return
    raise OSError(f"{failure} Nor could they go anywhere else. To repeat it, add --seed {seed}.")


def _write_in_new_folder(
    parent: Path | str | None, prefix: str, contents: Mapping[str, bytes]
) -> Path:
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    try:
        write(folder, contents)
    except OSError:
        folder.rmdir()
        raise
    return folder
