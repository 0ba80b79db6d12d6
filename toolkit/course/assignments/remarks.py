"""Words for the lecturer about a run."""

import unicodedata

from toolkit.course.assignments.runs import MEMORY, TIME, Run


def troubles(run: Run) -> list[str]:
    """The first error, and whatever cut the run short."""
    found = [run.error] if run.error else []
    cell = max(run.numbers, default=1)
    if run.stopped == TIME:
        found.append(f"stopped in cell {cell} by the time limit of {run.limits.seconds:g} seconds")
    elif run.stopped == MEMORY:
        found.append(f"stopped in cell {cell} by the memory limit of {run.limits.gigabytes:g} GB")
    elif run.stopped:
        found.append(f"the kernel died in cell {cell}")
    return found


def one_line(text: str) -> str:
    """Students' text, with nothing that would steer a terminal or that cannot be saved."""
    safe = (" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text)
    return " ".join("".join(safe).split())
