"""Call a task of ``benchmarks.tasks`` in a new process."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

_HERE = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class TaskFailed(RuntimeError):
    """A task's process ended in an error. The message is the end of what it printed."""


class Outcome(NamedTuple):
    """What a task returned, when its process started, and the peak of its largest process."""

    value: Any
    started: float
    megabytes: float


def in_new_process(
    task: str, *arguments: Any, cache: Path | None = None, python: str = sys.executable
) -> Outcome:
    """Run a task and wait for it. With a ``cache``, compiled code is kept there and only there."""
    # Idle BLAS threads spin, which would be charged as CPU time. Chains still run side by side.
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(_HERE.parent)}
    if cache is not None:
        environment["NUMBA_CACHE_DIR"] = str(cache / "numba")
        # nutpie compiles through Numba, so PyTensor's C compiler would only slow its start.
        environment["PYTENSOR_FLAGS"] = f"base_compiledir={cache / 'pytensor'},cxx="
    with TemporaryDirectory() as temporary:
        message, usage = Path(temporary, "message"), Path(temporary, "usage")
        message.write_bytes(pickle.dumps((task, arguments)))
        stopwatch = [sys.executable, "-S", str(_HERE / "stopwatch.py"), str(usage)]
        done = subprocess.run(
            [*stopwatch, python, "-m", "benchmarks.tasks", str(message)],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if done.returncode:
            ending = "\n".join(done.stdout.splitlines()[-15:])
            raise TaskFailed(f"{task} ended with status {done.returncode}:\n{ending}")
        return Outcome(pickle.loads(message.read_bytes()), *map(float, usage.read_text().split()))
