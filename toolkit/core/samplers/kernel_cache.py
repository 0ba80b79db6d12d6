"""Keep compiled kernels on disk, and never run one that is stale or damaged.

Numba's own cache notices an edit only in the file that holds a function, though the machine code
has the functions and constants of other files built in. It also trusts what it reads, and raises
when it cannot write. Here each entry is sealed with a hash of itself and of every source that
could have gone into it, and whatever goes wrong costs only the time to compile.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from toolkit.core.files import replacing
from toolkit.core.samplers.uncompiled import uncompiled

_SHARED = Path(__file__).parent
_SEAL_BYTES = hashlib.sha256().digest_size
_as_first_read: dict[Path, bytes] = {}


@cache
def _digest(path: Path, _modified: int, _size: int) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def _sources_stamp(home: Path) -> bytes | None:
    """A hash of the shared kernels and of the whole model that ``home`` is part of.

    None if any has changed under this process, which may then hold a mixture of old and new code.
    """
    model = home.parent.parent if home.parent.name == "kernels" else home.parent
    stamp = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
    for path in sorted({*_SHARED.rglob("*.py"), *model.rglob("*.py")}):
        status = path.stat()
        digest = _digest(path, status.st_mtime_ns, status.st_size)
        if _as_first_read.setdefault(path, digest) != digest:
            return None
        stamp.update(digest)
    return stamp.digest()


class _SealedFiles:
    """A file for each set of argument types. With no index, processes cannot garble each other."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self.stem, self.stamp = stem, stamp

    def _path(self, key: tuple[Any, ...]) -> Path:
        types_and_processor = repr((key[:2], sys.version_info[:2])).encode()
        return Path(f"{self.stem}.{hashlib.sha256(types_and_processor).hexdigest()[:12]}.nbc")

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self.stamp + content).digest()

    def load(self, key: tuple[Any, ...]) -> Any:
        sealed = self._path(key).read_bytes()
        seal, content = sealed[:_SEAL_BYTES], sealed[_SEAL_BYTES:]
        if seal != self._seal(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        content = dumps((key, code))
        with replacing(self._path(key)) as draft:
            draft.write_bytes(self._seal(content) + content)

    def flush(self) -> None:
        """Nothing to do: an entry that is out of date fails its seal."""


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], stamp: bytes) -> None:
        super().__init__(function)
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._cache_file: Any = _SealedFiles(Path(self.cache_path, name), stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def compile_and_keep(function: Callable[..., Any], keep: bool = True, **options: Any) -> Any:
    """``numba.njit`` with these options, and with the cache above wherever one can be had."""
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:
        return uncompiled(function)
    with suppress(OSError, RuntimeError):  # Numba found no folder that it can write in
        if keep and (stamp := _sources_stamp(Path(function.__code__.co_filename))):
            compiled._cache = _Cache(function, stamp)
    return compiled
