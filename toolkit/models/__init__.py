"""The models. Each folder here is one, and is found by its name."""

from importlib import import_module
from os import PathLike
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from toolkit.errors import DataError

if TYPE_CHECKING:
    from toolkit.inference.fit import Fit
    from toolkit.inference.model import Model

NAMES = tuple(module.name for module in iter_modules(__path__) if module.ispkg)


def find(name: str) -> "Model":
    """Return the model with this name."""
    if name not in NAMES:
        raise DataError(f"There is no model called {name!r}. The models are {', '.join(NAMES)}.")
    return import_module(f"{__name__}.{name}").MODEL


def load(path: str | PathLike[str]) -> "Fit":
    """Open a fit written by :meth:`Fit.save`. Nothing in the file is run as code.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a fit, or from a newer release.
    """
    from toolkit.inference.fit import Fit
    from toolkit.inference.storage import read_fit

    return Fit(**read_fit(path, find))
