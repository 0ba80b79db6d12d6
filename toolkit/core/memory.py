"""Refuse, before any work is done, a job that would not fit in memory."""

from toolkit.core.environment import memory_limit
from toolkit.core.errors import DataError

_BYTES_FOR_A_NUMBER = 8
_COPIES = 3  # of the draws, while they are joined and checked
_BYTES_FOR_A_ROW = 700  # as it is read and checked


def require_memory(draws: int, per_draw: float, *, rows: int = 0, working: float = 0) -> None:
    """Count what a job adds to a running Python, and hold it to ``UNCOUNTED_MEMORY_GB``.

    Parameters
    ----------
    per_draw
        The numbers in one draw.
    rows
        The length of the table.
    working
        The most numbers that the sampler, or a figure in the report, needs besides.
    """
    numbers = _COPIES * draws * per_draw + working
    gigabytes = (_BYTES_FOR_A_NUMBER * numbers + _BYTES_FOR_A_ROW * rows) / 1e9
    limit = memory_limit()
    if gigabytes > limit:
        raise DataError(
            f"Keeping {draws:,} draws of {per_draw:,.0f} values, and working on them, would need "
            f"about {gigabytes:,.2f} GB of memory, and the limit is {limit:g} GB. Ask for fewer "
            "draws, fit less data at once, or raise the limit by setting UNCOUNTED_MEMORY_GB."
        )
