"""The command as a process of its own: ``uncounted``, or ``python -m toolkit.cli``."""

import atexit
import gc
import sys
from typing import Any, cast

from toolkit.cli import main


def run() -> int:
    """Run one command, with savings that would not suit a process that goes on afterwards."""
    sys.modules.setdefault("dask", cast(Any, None))  # or xarray would import it, to no purpose
    gc.set_threshold(200_000)  # importing makes many objects, and no garbage
    atexit.register(gc.freeze)
    return main()


if __name__ == "__main__":
    sys.exit(run())
