"""Keeps the import paths of earlier releases working, from the table in `old_paths.toml`."""

import pkgutil
import sys
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_TABLE = tomllib.loads(Path(__file__).with_name("old_paths.toml").read_text("utf-8"))
#: The present place of each module, and of each `module:name`, by its released one.
OLD_PATHS = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in _TABLE.items()}


class _MovedModules(MetaPathFinder, Loader):
    """Answers an old path with the very module that is now elsewhere, and never with a copy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in OLD_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(OLD_PATHS[module.__name__])


def _fallback(module: str, moved: Mapping[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`, which Python asks only for names that the module lacks."""

    def find(name: str) -> Any:
        if name not in moved:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return pkgutil.resolve_name(moved[name])

    return find


def install() -> None:
    """Make every path in the table importable, and reachable as an attribute of its parent."""
    sys.meta_path.insert(0, _MovedModules())
    moved: dict[str, dict[str, str]] = defaultdict(dict)
    for old, new in OLD_PATHS.items():
        parent, _, name = old.rpartition(":" if ":" in old else ".")
        moved[OLD_PATHS.get(parent, parent)][name] = new
    for module, names in moved.items():
        vars(import_module(module))["__getattr__"] = _fallback(module, names)
