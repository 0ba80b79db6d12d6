"""Say what is taking the time: compiling, or work that turns out to be long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from toolkit.core.environment import building_pages

QUIET_SECONDS = 2.0
COMPILING = "Compiling, once. This takes some seconds, and later fits will not need it."


class _OnCompiling(event.Listener):
    """Calls back as Numba starts and ends each compilation, but not when it loads one."""

    def __init__(self, callback: Callable[[], Any]) -> None:
        self.callback = callback

    def on_start(self, event: Any) -> None:
        self.callback()

    on_end = on_start


@contextmanager
def announcing_compilation(show: bool) -> Iterator[None]:
    """Print one line if anything has to be compiled inside this block."""
    unsaid = [COMPILING] if show and not building_pages() else []

    def announce() -> None:
        if unsaid:
            print(unsaid.pop(), file=sys.stderr, flush=True)

    with event.install_listener("numba:compile", _OnCompiling(announce)):
        yield


@contextmanager
def progress_bar(total: int, label: str, show: bool) -> Iterator[Any]:
    """A tqdm bar, which appears only after a while. Time spent compiling does not count."""
    # Not tqdm.auto: its widget would make a built page fetch scripts from outside.
    from tqdm import tqdm

    hidden = not show or building_pages()
    with (
        tqdm(total=total, desc=label, delay=QUIET_SECONDS, leave=False, disable=hidden) as bar,
        event.install_listener("numba:compile", _OnCompiling(bar.unpause)),
    ):
        yield bar
