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


def copy_course(folder: Path, *, solutions: bool = True) -> str:
    """Add missing pages and renew unchanged ones. Returns what was done, in words."""
    if (folder / "_toc.yml").exists() and (folder / "toolkit").is_dir():
        raise ValueError(f"{folder} holds the course's own source. Choose another folder.")
    names, record = student_names(solutions=solutions), _read_record(folder)
    present = {source: path for source in names if (path := _present(folder, names[source]))}
    theirs = {
        source: path.relative_to(folder).as_posix()
        for source, path in present.items()
        if path.is_symlink() or not path.is_file() or _hash(path.read_bytes()) != record.get(source)
    }
    names, copied, outdated = names | theirs, 0, []
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for source, name in names.items():
            content, target = as_bytes(for_student(source, names)), folder / name
            is_current = record.get(source) == _hash(content)
            if source in theirs:
                outdated += [name] * (not is_current)
            elif not (is_current and present.get(source) == target):
                target.parent.mkdir(parents=True, exist_ok=True)
                with replacing(target) as draft:
                    draft.write_bytes(content)
                record[source], copied = _hash(content), copied + 1
                if present.get(source, target) != target:
                    present[source].unlink()
    finally:
        with replacing(folder / _RECORD) as draft:
            draft.write_text(json.dumps(record, indent=1), encoding="utf-8")
    said = f"Copied {copied} pages to {folder}"
    said += f", and left alone the {len(theirs)} that you have changed." if theirs else "."
    if outdated:
        said += (
            f"\nThe course has a newer version of {', '.join(outdated)}. To get it, rename your "
            "copy and run this again."
        )
    return said
