"""The parent of a notebook's kernel, which ends all that the notebook started.

It stands between the kernel and ``uncounted``, whose folder and command line would show a notebook
where the key is. It stops when the kernel dies, or when its own input closes. That happens however
``uncounted`` ends, so no kernel outlives it.
"""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

import psutil

_ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER
_ROUNDS = 20  # a process may start another just before it is killed


def kill(processes: Iterable[psutil.Process]) -> None:
    """End those of these processes that are still there."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _keep(command: list[str]) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    kernel = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def end_with_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        kernel.kill()

    threading.Thread(target=end_with_input, daemon=True).start()
    kernel.wait()
    for _ in range(_ROUNDS):
        left = psutil.Process().children(recursive=True)
        if not left:
            break
        kill(left)
        psutil.wait_procs(left, timeout=0.1)


if __name__ == "__main__":
    _keep(sys.argv[1:])
