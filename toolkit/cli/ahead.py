"""Compile the models in the background, so that a student's first fit does not wait for it."""

import faulthandler
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from toolkit.core import PACKAGE, models

_LONGEST_SECONDS = 900  # a process that nobody watches must end, even if it hangs
_NICENESS = 10  # so that the student's own work comes first


def launch(*, tied: bool = False) -> subprocess.Popen[bytes]:
    """Start a process that compiles and ends. A ``tied`` one also ends when this one does."""
    command = [sys.executable, "-m", __name__]
    if tied:
        command.append("--tied")
    windows_flags = 0
    if sys.platform == "win32":
        windows_flags = subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE if tied else subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=PACKAGE.parent,  # so that it compiles this very copy
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # so that closing the terminal does not end it
        creationflags=windows_flags,
    )


@contextmanager
def while_open() -> Iterator[None]:
    """Compile during this block, and no longer. Whatever was finished is kept."""
    with launch(tied=True) as compiler:
        try:
            yield
        finally:
            compiler.kill()


def compile_models() -> None:
    """Give each model the shortest of fits. The ZIP-code model is needed first, and sorts last."""
    warnings.simplefilter("ignore")
    for name in sorted(models.NAMES, reverse=True):
        model = models.find(name)
        data = model.simulate(seed=1).data
        shortest_fit = partial(model.fit, data, draws=1, warmup=0, chains=1, seed=1)
        model.log_likelihood(shortest_fit())
        if model.example:  # whose options may need other kernels
            model.log_likelihood(shortest_fit(**model.example))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end closes, however it went
    os._exit(0)


if __name__ == "__main__":
    faulthandler.dump_traceback_later(_LONGEST_SECONDS, exit=True)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    if "--tied" in sys.argv:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    compile_models()
