"""Each path in old_paths.toml leads to the very object that is now elsewhere."""

import functools
import importlib
import importlib.util
import inspect
import json
import pickle
import pkgutil

import pytest

import backlight_gym
from backlight_gym._old_paths import OLD_PATHS
from bench import python
from validation.release import OFFER_FILE

RELEASED = json.loads(OFFER_FILE.read_text("utf-8"))["names"]


def released_names(old):
    """Those that a row stands for: the one that it names, or all of its module's."""
    module, _, name = old.removeprefix("backlight_gym.").partition(":")
    inside = [path.partition(":")[2] for path in RELEASED if path.startswith(f"{module}:")]
    return [name] if name else [x for x in inside if "." not in x]


@pytest.mark.parametrize(("old", "new"), OLD_PATHS.items())
def test_an_old_path_is_the_new_one(old, new):
    assert old.removeprefix("backlight_gym.") in RELEASED, "only released paths belong in the table"
    assert new not in OLD_PATHS, "a row must lead straight to the present place"
    thing, (module, _, name) = pkgutil.resolve_name(new), old.partition(":")
    imported = importlib.import_module(module)
    assert (getattr(imported, name) if name else imported) is thing
    steps = old.replace(":", ".").split(".")[1:]
    assert functools.reduce(getattr, steps, backlight_gym) is thing

    starred = {}
    exec(f"from {module} import *", starred)
    for name in released_names(old):
        if (value := getattr(imported, name, None)) is None:  # retired; see test_release.py
            continue
        assert starred[name] is value
        if inspect.isclass(value) or inspect.isfunction(value):
            # A pickle names a class or a function by its module and its name.
            assert pickle.loads(f"c{module}\n{name}\n.".encode()) is value


def test_a_moved_module_keeps_its_own_name_and_spec():
    module = importlib.import_module("backlight_gym.twin.board")
    assert module.__name__ == module.__spec__.name == "backlight_gym.twin.model.board"


def test_what_never_existed_is_still_refused():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("backlight_gym.twin.bored")
    with pytest.raises(ImportError):
        exec("from backlight_gym.agents.evaluation import evalute")
    assert not hasattr(backlight_gym.twin, "bored")


# A first import of an old path has to install the table on its own way in.
FRESH = """
import pkgutil, sys
{first}
from backlight_gym._old_paths import OLD_PATHS
for old, new in {order}(OLD_PATHS.items()):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new), old
files = [m.__file__ for name, m in sys.modules.items() if name == m.__name__ and "backlight_gym." in name]
assert len(files) == len(set(files)), "a module was run twice"
"""  # noqa: E501


@pytest.mark.parametrize(
    ("first", "order"),
    [
        ("import backlight_gym.twin.board as board; board.Board", "iter"),
        ("from backlight_gym.configs.files import *; write_text, shipped", "reversed"),
        ("import pickle; pickle.loads(b'cbacklight_gym.envs.faults\\nFault\\n.')", "iter"),
    ],
)
def test_an_old_path_may_be_the_first_import(first, order):
    python("-W", "error", "-c", FRESH.format(first=first, order=order))


def test_the_captures_released_helpers_give_what_they_gave():
    cells = importlib.import_module("backlight_gym.lab.captures.cells")
    assert (cells.SECONDS["msec"], cells.SECONDS["fs"], cells.VOLTS["mv"]) == (1e-3, 1e-15, 1e-3)
    assert all(cells.SECONDS.values())
    assert all(cells.VOLTS.values())
    read_header = importlib.import_module("backlight_gym.lab.captures.header").read_header
    assert read_header(["Time (ms),CH1 (V),EN", "0,3.3,1"]).units == ["ms", "v", ""]
