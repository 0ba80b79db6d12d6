"""Let ``import toolkit.zipcode`` mean ``import toolkit.models.zipcode``, without a second copy."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _AliasFinder:
    def __init__(self, aliases: dict[str, str]) -> None:
        self.aliases = aliases

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for short, full in self.aliases.items():
            if name == short or name.startswith(f"{short}."):
                loader: Any = self
                return ModuleSpec(name, loader, origin=full + name.removeprefix(short))
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None and module.__spec__.origin is not None
        sys.modules[module.__name__] = import_module(module.__spec__.origin)


def install(aliases: dict[str, str]) -> None:
    """Make each short module name import the module with the full name."""
    sys.meta_path.insert(0, _AliasFinder(aliases))
