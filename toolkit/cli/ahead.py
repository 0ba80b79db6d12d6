"""Compile the models in the background, so that a student's first fit does not wait for it."""

import faulthandler
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from toolkit.core import models

_LONGEST_SECONDS = 900


def launch(*, tied: bool = False) -> subprocess.Popen[bytes]:
    """Start a process that compiles and ends. A ``tied`` one also ends when this one does."""
    how: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        how = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS}
    home = str(models.PACKAGE.parent)  # so it compiles this very copy
    return subprocess.Popen(
        [sys.executable, "-m", __name__, *["--tied"] * tied],
        stdin=subprocess.PIPE if tied else subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=home,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        **how,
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
    for model in map(models.find, sorted(models.NAMES, reverse=True)):
        data = model.simulate(seed=1).data
        for options in ({}, model.example) if model.example else ({},):
            model.log_likelihood(model.fit(data, draws=1, warmup=0, chains=1, seed=1, **options))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end closes, however it went
    os._exit(0)


if __name__ == "__main__":
    faulthandler.dump_traceback_later(_LONGEST_SECONDS, exit=True)
    if hasattr(os, "nice"):
        os.nice(10)
    if "--tied" in sys.argv:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    compile_models()
