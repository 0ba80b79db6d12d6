"""Write files so that a failure leaves what was there before."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path


def _hidden_beside(target: Path, ending: str) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.{ending}")


@contextmanager
def _draft_of(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """The real place of ``path``, and a spare name beside it that is tidied away afterwards."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    draft = _hidden_beside(target, "part")
    try:
        yield target, draft
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):  # a name that means nothing
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def _finish(draft: Path, target: Path) -> None:
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    if target.exists():
        shutil.copymode(target, draft)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of ``path`` only if all goes well."""
    with _draft_of(path) as (target, draft):
        yield draft
        _finish(draft, target)
        draft.replace(target)


def require_replaceable(path: Path) -> None:
    """Raise the error that replacing a file would, as when Excel has it open on Windows."""
    if path.exists():
        target = path.resolve()
        aside = _hidden_beside(target, "old")
        try:
            target.replace(aside)
        finally:
            if aside.exists():
                aside.replace(target)


def replace_together(contents: Mapping[Path, bytes], removing: Sequence[Path] = ()) -> None:
    """Write all of these files and remove those others, or else leave all as they were."""
    with ExitStack() as stack:
        drafts = {}
        for path, content in contents.items():
            target, draft = stack.enter_context(_draft_of(path))
            draft.write_bytes(content)
            _finish(draft, target)
            drafts[target] = draft
        earlier = {
            target: _hidden_beside(target, "old")
            for target in (*drafts, *removing)
            if target.exists()
        }
        try:
            # Every old file goes before any new one comes, so that not even a crash mixes them.
            for target, aside in earlier.items():
                target.replace(aside)
            for target, draft in drafts.items():
                draft.replace(target)
        except BaseException:
            for target, draft in drafts.items():
                if not draft.exists():
                    target.unlink()
            for target, aside in earlier.items():
                if aside.exists():
                    aside.replace(target)
            raise
    for aside in earlier.values():
        aside.unlink()
