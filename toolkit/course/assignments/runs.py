"""What came of running a notebook, and the file in which that is kept.

Students' code had the chance to write that file, so nothing in it is taken on trust.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from toolkit.core.data.sheets import MOST_BYTES, read_bytes
from toolkit.core.files import replacing
from toolkit.course.assignments.notebooks import ANSWERS, Work

TIME, MEMORY, DIED = "time", "memory", "died"
LONGEST_ERROR = 200
_FORMAT = "uncounted runs 1"


@dataclass(frozen=True)
class Limits:
    """What one notebook may use, with all the processes that it starts."""

    seconds: float
    gigabytes: float


@dataclass
class Run:
    """One run of a notebook. Cells are counted from 1, text included.

    Attributes
    ----------
    numbers
        For each code cell that was begun, the answers that held a number when it ended.
    error
        The first error, with its cell.
    stopped
        Why the last of those cells did not finish: ``TIME``, ``MEMORY`` or ``DIED``. Or empty.
    """

    limits: Limits
    numbers: dict[int, dict[str, float]] = field(default_factory=dict)
    error: str = ""
    stopped: str = ""

    def might_go_further(self, limits: Limits) -> bool:
        """Whether it met a limit that is now higher."""
        if self.stopped == TIME:
            return limits.seconds > self.limits.seconds
        # A kernel that dies may have been refused memory by the system.
        return self.stopped in (MEMORY, DIED) and limits.gigabytes > self.limits.gigabytes


def fingerprint(work: Work, table: str) -> str:
    """The name of a run, which changes with the notebook's code and with its data."""
    return hashlib.sha256(json.dumps([work.code, table]).encode()).hexdigest()


def checked_numbers(given: object) -> dict[str, float]:
    """The answers in some JSON, leaving out all that is not a finite number."""
    if not isinstance(given, dict):
        return {}
    return {
        name: value
        for name, value in given.items()
        if name in ANSWERS and isinstance(value, float) and math.isfinite(value)
    }


def save_runs(path: Path, runs: Mapping[str, Run]) -> None:
    """Replace the file in one step, so that an interruption loses nothing."""
    content = {"format": _FORMAT, "runs": {name: asdict(run) for name, run in runs.items()}}
    with replacing(path) as draft:
        draft.write_text(json.dumps(content), encoding="utf-8")


def read_runs(path: Path) -> dict[str, Run]:
    """The runs in a file, by their fingerprints."""
    content = read_bytes(path, MOST_BYTES)
    try:
        saved = json.loads(content)
        if saved["format"] != _FORMAT:
            raise ValueError("another format")
        runs = {}
        for name, run in saved["runs"].items():
            runs[name] = Run(
                Limits(float(run["limits"]["seconds"]), float(run["limits"]["gigabytes"])),
                {int(cell): checked_numbers(held) for cell, held in run["numbers"].items()},
                str(run["error"])[:LONGEST_ERROR],
                str(run["stopped"]),
            )
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise ValueError(
            f"{path} is not a file of runs, or is damaged. Move it, and run the notebooks again."
        ) from error
    return runs
