"""The environment variables that the toolkit reads."""

import os
from pathlib import Path


def building_pages() -> bool:
    """Whether output is bound for a page with no kernel behind it (``UNCOUNTED_STATIC=1``)."""
    return os.environ.get("UNCOUNTED_STATIC", "") not in ("", "0")


def memory_limit() -> float:
    """The most memory that a fit may ask for, in GB (``UNCOUNTED_MEMORY_GB``)."""
    value = os.environ.get("UNCOUNTED_MEMORY_GB") or "8"
    try:
        return float(value)
    except ValueError:
        raise ValueError(f"UNCOUNTED_MEMORY_GB must be a number, not {value!r}.") from None


def seed_shift() -> int:
    """What tests add to every sampler's seed, to get other draws (``UNCOUNTED_SEED_SHIFT``)."""
    value = os.environ.get("UNCOUNTED_SEED_SHIFT") or "0"
    if not value.isdecimal():
        raise ValueError(f"UNCOUNTED_SEED_SHIFT must be a whole number, not {value!r}.")
    return int(value)


def folder(variable: str) -> Path | None:
    """The folder that a variable such as ``UNCOUNTED_DATA`` names, if it is set."""
    value = os.environ.get(variable)
    return Path(value).expanduser() if value else None
