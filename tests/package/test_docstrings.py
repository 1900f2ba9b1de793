"""Every public function and class says what it does, what it takes, returns and raises."""

import ast
import re
from pathlib import Path

import pytest

from backlight_gym.common.version import LAYERS

ROOT = Path(__file__).parents[2]
FOLDERS = [*LAYERS, "validation", "benchmarks"]
SOURCES = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]
# Python cannot call a block, a property takes nothing, and a command's options carry their help.
SUMMARY_ONLY = re.compile(
    r"\w*block|\w+\.compiled\(|(functools\.)?(cached_)?property|\w+\.(command|callback)\b"
)


def public(parent):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            yield node
            if isinstance(node, ast.ClassDef):
                yield from public(node)


def own_statements(function):
    for node in ast.iter_child_nodes(function):
        if not isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node
            yield from own_statements(node)


def gaps(node, command):
    """What a definition's docstring lacks. A class's docstring describes its constructor."""
    decorators = [ast.unparse(decorator) for decorator in node.decorator_list]
    text = ast.get_docstring(node)
    if "overload" in decorators or any(name.endswith(".setter") for name in decorators):
        return
    if not text:
        yield "a docstring"
        return
    if isinstance(node, ast.ClassDef):
        node = next((x for x in node.body if getattr(x, "name", "") == "__init__"), None)
    if node is None or command or any(map(SUMMARY_ONLY.match, decorators)):
        return
    for argument in ast.walk(node.args):
        name = argument.arg if isinstance(argument, ast.arg) else "self"
        described = re.search(rf"^Args:.*^ +\**{name}:", text, re.M | re.S)
        if name not in ("self", "cls") and not name.startswith("_") and not described:
            yield f"{name} under Args"
    returns = ast.unparse(node.returns) not in ("None", "NoReturn")
    if returns and not re.search(r"^(Returns|Yields):", text, re.M):
        yield "Returns"
    raises = any(isinstance(x, ast.Raise) and x.exc for x in own_statements(node))
    if raises and not re.search(r"^Raises:", text, re.M):
        yield "Raises"


def is_command(node):
    return isinstance(node, ast.FunctionDef) and "AsJson" in ast.unparse(node.args)


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_public_definitions_are_documented(path):
    module = ast.parse(path.read_text("utf-8"))
    lacking = [
        f"{node.name} lacks {gap}"
        for node in public(module)
        for gap in gaps(node, is_command(node))
    ]
    assert ast.get_docstring(module)
    assert not lacking, "\n".join(lacking)
