"""Progress bars that appear only when the work turns out to be long."""

from typing import Any

from toolkit.environment import building_pages

QUIET_SECONDS = 2.0


def progress_bar(total: int, label: str, show: bool) -> Any:
    """A tqdm bar, to be used in a ``with`` statement."""
    # Not tqdm.auto: its widget would make a built page fetch scripts from outside.
    from tqdm import tqdm

    hidden = not show or building_pages()
    return tqdm(total=total, desc=label, delay=QUIET_SECONDS, leave=False, disable=hidden)
