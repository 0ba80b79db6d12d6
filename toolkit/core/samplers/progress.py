"""Say what is taking the time: compiling, or work that turns out to be long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from numba.core.event import Event, Listener, install_listener

from toolkit.core.environment import building_pages

QUIET_SECONDS = 2.0  # work that ends sooner than this needs no bar
COMPILING = "Compiling, once. This takes some seconds, and later fits will not need it."


class Bar(Protocol):
    """What the toolkit uses of a tqdm progress bar."""

    def update(self, done: int = 1, /) -> object:
        """Move the bar on by so many steps."""


class _OnCompiling(Listener):
    """Calls back as Numba starts and ends each compilation, but not when it loads one."""

    def __init__(self, callback: Callable[[], object]) -> None:
        self.callback = callback

    def on_start(self, event: Event) -> None:
        self.callback()

    def on_end(self, event: Event) -> None:
        self.callback()


@contextmanager
def announcing_compilation(show: bool) -> Iterator[None]:
    """Print one line if anything has to be compiled inside this block."""
    silent = not show or building_pages()

    def announce() -> None:
        nonlocal silent
        if not silent:
            silent = True
            print(COMPILING, file=sys.stderr, flush=True)

    with install_listener("numba:compile", _OnCompiling(announce)):
        yield


@contextmanager
def progress_bar(total: int, label: str, show: bool) -> Iterator[Bar]:
    """A tqdm bar, which appears only after a while. Time spent compiling does not count."""
    # Not tqdm.auto: its widget would make a built page fetch scripts from outside.
    from tqdm import tqdm

    hidden = not show or building_pages()
    with (
        tqdm(total=total, desc=label, delay=QUIET_SECONDS, leave=False, disable=hidden) as bar,
        install_listener("numba:compile", _OnCompiling(bar.unpause)),
    ):
        yield bar
