"""Find a model by its name. Each is a folder of the toolkit, and none has to be registered."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from toolkit.core import PACKAGE
from toolkit.core.errors import DataError

if TYPE_CHECKING:
    from toolkit.core.inference.model import Model

_NOT_MODELS = ("cli", "core", "course", "datasets")
_FOLDERS = [module.name for module in iter_modules([str(PACKAGE)]) if module.ispkg]
NAMES = tuple(name for name in _FOLDERS if name not in _NOT_MODELS)


def find(name: str) -> "Model":
    """Return the model with this name."""
    if name not in NAMES:
        raise DataError(f"There is no model called {name!r}. The models are {', '.join(NAMES)}.")
    return import_module(f"toolkit.{name}").MODEL


def sandbox_of(model: "Model") -> Callable[[], object]:
    """A model's ``sandbox``. It is the course's, which is not loaded until a sandbox is opened."""

    def sandbox() -> object:
        """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of it."""
        return import_module("toolkit.course.explorers.sandbox").open_sandbox(model)

    return sandbox
