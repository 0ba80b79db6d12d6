"""Keep a student's folder up to date, without ever touching their work."""

import hashlib
import json
import os
import re
from pathlib import Path

from toolkit.core.files import replacing
from toolkit.course.student_copy.contents import student_names
from toolkit.course.student_copy.pages import as_bytes, for_student

_RECORD = ".as-copied.json"  # a hash of each page, by which to know one that nobody has changed


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_record(folder: Path) -> dict[str, str]:
    """The hash of each page as it was last copied, by the name of its source."""
    try:
        return dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):  # then every file counts as the student's
        return {}


def _present(folder: Path, name: str) -> Path | None:
    """The copy of a page that is already there, though it may have another number or none."""
    target = folder / name
    if os.path.lexists(target):
        return target
    unnumbered = re.sub(r"^lesson_\d+_", "", target.name)
    earlier = [*target.parent.glob(f"lesson_??_{unnumbered}"), *target.parent.glob(unnumbered)]
    return earlier[0] if earlier else None


def _is_as_copied(path: Path, recorded_hash: str | None) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    return _hash(path.read_bytes()) == recorded_hash


def _write(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft:
        draft.write_bytes(content)


def _in_words(folder: Path, copied: int, changed: int, outdated: list[str]) -> str:
    said = f"Copied {copied} pages to {folder}"
    if changed:
        said += f", and left alone the {changed} that you have changed"
    said += "."
    if outdated:
        said += (
            f"\nThe course has a newer version of {', '.join(outdated)}. To get it, rename your "
            "copy and run this again."
        )
    return said


def copy_course(folder: Path, *, solutions: bool = True) -> str:
    """Add missing pages and renew unchanged ones. Returns what was done, in words."""
    if (folder / "_toc.yml").exists() and (folder / "toolkit").is_dir():
        raise ValueError(f"{folder} holds the course's own source. Choose another folder.")
    names = student_names(solutions=solutions)
    record = _read_record(folder)
    present = {source: _present(folder, name) for source, name in names.items()}
    # A page that the student has changed keeps the name it has, and links must follow that name.
    changed = {}
    for source, path in present.items():
        if path and not _is_as_copied(path, record.get(source)):
            changed[source] = path.relative_to(folder).as_posix()
    names = names | changed

    copied = 0
    outdated = []
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for source, name in names.items():
            content = as_bytes(for_student(source, names))
            is_current = record.get(source) == _hash(content)
            earlier = present[source]
            target = folder / name
            if source in changed:
                if not is_current:
                    outdated.append(name)
            elif not is_current or earlier != target:
                _write(target, content)
                record[source] = _hash(content)
                copied += 1
                if earlier and earlier != target:  # the page has a new number
                    earlier.unlink()
    finally:  # so that the pages written before an error are not taken for the student's
        _write(folder / _RECORD, json.dumps(record, indent=1).encode())
    return _in_words(folder, copied, len(changed), outdated)
