"""Run a model's ``fit`` as far as its sampler, so that a check refuses all that a fit would."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from toolkit.data.table import Table

_REHEARSING = ContextVar("rehearsing", default=False)


class _Ready(Exception):
    """Carries the table out of a fit that has nothing left to refuse."""


def ready_to_sample(table: Table) -> None:
    """A model's ``fit`` calls this once all is checked. A rehearsal ends there."""
    if _REHEARSING.get():
        raise _Ready(table)


def rehearse(fit: Callable[..., Any], data: Any, **options: Any) -> Table:
    """The table as ``fit`` understands it."""
    before = _REHEARSING.set(True)
    try:
        return Table(fit(data, **options).data)  # of a model that did not stop
    except _Ready as ready:
        return ready.args[0]
    finally:
        _REHEARSING.reset(before)
