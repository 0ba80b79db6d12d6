"""Seconds for a default fit in a process that has fitted before, and for a whole command.

python -m benchmarks.refits
"""

import os
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import report
from benchmarks.cases import TIMED
from benchmarks.processes import in_new_process

_COMMAND = [sys.executable, "-m", "toolkit.cli"]


def _command_seconds() -> float:
    with TemporaryDirectory() as folder:

        def run(words: str) -> float:
            before = sum(os.times()[2:4])
            subprocess.run([*_COMMAND, *words.split()], cwd=folder, check=True, capture_output=True)
            return sum(os.times()[2:4]) - before

        run("example zipcode")
        return median(run("fit zipcode zipcode.csv --out r --overwrite --seed 1") for _ in range(5))


if __name__ == "__main__":
    print(report.machine())
    for program in TIMED:
        fits = in_new_process("warm_fits", program, [1, 2, 3]).value
        print(f"{program}: {median(fit['wall'] for fit in fits):.1f} s", flush=True)
    print(f"uncounted fit zipcode: {_command_seconds():.1f} CPU s")
