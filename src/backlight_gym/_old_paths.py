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


def _keep_names(module: ModuleType, moved: Mapping[str, str], starred: list[str]) -> None:
    """Give a module a `__getattr__`, which Python asks only for the names that it lacks."""
    own = vars(module)
    earlier: Callable[[str], Any] | None = own.get("__getattr__")

    def find(name: str) -> Any:
        if name in moved:
            return pkgutil.resolve_name(moved[name])
        if name == "__all__" and starred:  # asked for by `from module import *`
            return [x for x in own if not x.startswith("_")] + starred
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    own["__getattr__"] = find
    if "__all__" in own:
        own["__all__"] = [*own["__all__"], *(x for x in starred if x not in own["__all__"])]


def install() -> None:
    """Make every path in the table importable, and reachable as an attribute of its parent."""
    sys.meta_path.insert(0, _MovedModules())
    moved: dict[str, dict[str, str]] = defaultdict(dict)
    starred: dict[str, list[str]] = defaultdict(list)
    for old, new in OLD_PATHS.items():
        parent, _, name = old.rpartition(":" if ":" in old else ".")
        parent = OLD_PATHS.get(parent, parent)
        moved[parent][name] = new
        if ":" in old:
            starred[parent].append(name)
    for module, names in moved.items():
        _keep_names(import_module(module), names, starred[module])
