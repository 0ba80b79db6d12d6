"""Keep compiled kernels on disk, and never run one that is stale or damaged.

Numba's own cache notices an edit only in the file that holds a function, though the machine code
has the functions and constants of other files built in. It also trusts what it reads, and raises
when it cannot write. Here each entry is sealed with a hash of itself and of every source that
could have gone into it, and whatever goes wrong costs only the time to compile.

Numba has no public way to change its cache, so two of its private attributes are set here.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypedDict, TypeVar, Unpack, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from toolkit.core.files import replacing
from toolkit.core.samplers.uncompiled import uncompiled

Function = TypeVar("Function", bound=Callable[..., object])
Key = tuple[object, object, object]  # Numba's: the argument types, the processor and the bytecode

_SHARED_KERNELS = Path(__file__).parent
_SEAL_BYTES = hashlib.sha256().digest_size
_digests_when_first_read: dict[Path, bytes] = {}


@cache
def _digest(path: Path, _modified: int, _size: int) -> bytes:
    """A hash of a file. The other arguments make the file be read again once it has changed."""
    return hashlib.sha256(path.read_bytes()).digest()


def _sources_stamp(source: Path) -> bytes | None:
    """A hash of the shared kernels, and of the whole model that the file ``source`` is part of.

    It is None if any file has changed while this process was running. The process may then hold
    a mixture of old and new code, which must not be kept.
    """
    model = source.parent
    if model.name == "kernels":
        model = model.parent
    stamp = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
    for path in sorted({*_SHARED_KERNELS.rglob("*.py"), *model.rglob("*.py")}):
        status = path.stat()
        digest = _digest(path, status.st_mtime_ns, status.st_size)
        if _digests_when_first_read.setdefault(path, digest) != digest:
            return None
        stamp.update(digest)
    return stamp.digest()


class _SealedFiles:
    """A file for each set of argument types. With no index, processes cannot garble each other."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self.stem = stem
        self.stamp = stamp

    def _path(self, key: Key) -> Path:
        # The name leaves out the bytecode, so that new code replaces old and files do not pile up.
        types_and_processor = repr((key[:2], sys.version_info[:2])).encode()
        short_hash = hashlib.sha256(types_and_processor).hexdigest()[:12]
        return Path(f"{self.stem}.{short_hash}.nbc")

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self.stamp + content).digest()

    def load(self, key: Key) -> object:
        """The compiled code, or None if it is stale or damaged."""
        sealed = self._path(key).read_bytes()
        content = sealed[_SEAL_BYTES:]
        if not sealed.startswith(self._seal(content)):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: Key, code: object) -> None:
        """Write the compiled code, after its seal."""
        content = dumps((key, code))
        with replacing(self._path(key)) as draft:
            draft.write_bytes(self._seal(content) + content)

    def flush(self) -> None:
        """Do nothing, because an entry that is out of date fails its seal."""


class _Cache(FunctionCache):
    """Numba's cache for one function, with sealed files, and never failing on a bad disk."""

    def __init__(self, function: Callable[..., object], stamp: bytes) -> None:
        super().__init__(function)
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._cache_file = _SealedFiles(Path(self.cache_path, name), stamp)

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Options(TypedDict, total=False):
    """The options of ``numba.njit`` in which our kinds of kernel differ."""

    nogil: bool
    forceinline: bool
    fastmath: set[str]


def compile_and_keep(
    function: Function, keep: bool = True, **options: Unpack[_Options]
) -> Function:
    """``numba.njit`` with these options, and with the cache above wherever one can be had."""
    compiled = numba.njit(error_model="numpy", **options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return cast(Function, uncompiled(function))
    if keep:
        with suppress(OSError, RuntimeError):  # Numba found no folder that it can write in
            stamp = _sources_stamp(Path(function.__code__.co_filename))
            if stamp is not None:
                compiled._cache = _Cache(function, stamp)  # type: ignore[attr-defined]
    return cast(Function, compiled)
