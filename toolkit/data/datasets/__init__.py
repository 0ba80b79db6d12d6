"""Real public data sets, downloaded on first use and checked against a pinned SHA-256.

A loader looks in the folder named by ``UNCOUNTED_DATA``, then in the cache, and only then
downloads.
"""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name in ("philadelphia", "wisconsin", "louisville", "us_states", "victoria"):
        return getattr(import_module(f"{__name__}._{name}"), name)
    raise AttributeError(name)
