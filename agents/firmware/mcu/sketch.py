"""Turning an Arduino sketch into C++, as the IDE does."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from backlight_gym.agents.firmware.mcu.wiring import SKETCHES, SOURCES
from backlight_gym.agents.firmware.settings import source_text

_NOT_CODE = re.compile(
    r"""//(?:\\\n|[^\n])* | /\*.*?\*/ | R"(\w*)\(.*?\)\1" | "(?:\\.|[^"\\\n])*"
    | (?<![0-9])'(?:\\.|[^'\\\n])*'""",
    re.DOTALL | re.VERBOSE,
)
_TOKEN = re.compile(r"^[ \t]*#(?:\\\n|[^\n])*|[{};]", re.MULTILINE)
_CONDITION = re.compile(r"\s*#\s*(if|el|endif)")
# A return type, a plain name, and parameters. Members and macros such as ISR() get no prototype.
# Nor does a function with a default argument, which may be given only once.
_FUNCTION = re.compile(r"(?!extern\b)[^()=]*[\s*&]\w+\s*\([^=]*\)")


def sketch_files(named: Sequence[Path]) -> list[Path]:
    """List all that the IDE compiles with some files.

    Args:
        named: Sketches and sources. A sketch in a folder of its own name brings along that folder's
            other sketches and sources, and the sources under its `src`.

    Returns:
        Each file once, with the main sketch first.
    """
    files = list(named)
    for sketch in named:
        folder = sketch.parent
        if sketch.suffix.lower() in SKETCHES and folder.resolve().name == sketch.stem:
            files += sorted(x for x in folder.iterdir() if x.suffix in (*SKETCHES, *SOURCES))
            files += sorted(x for x in folder.glob("src/**/*") if x.suffix in SOURCES)
    return list({file.resolve(): file for file in files}.values())


def as_cpp(tabs: Sequence[Path]) -> str:
    """Join a sketch's tabs, include `Arduino.h`, and declare each function ahead of the first.

    Args:
        tabs: The `.ino` files, with the main one first.

    Returns:
        C++ in which the compiler's messages name the lines of the tabs.
    """
    text = "#include <Arduino.h>\n"
    text += "".join(f"{_line(1, tab)}{source_text(tab)}\n" for tab in tabs).replace("\r\n", "\n")
    code = _NOT_CODE.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text)
    start, lines, nesting, begun = 0, list[str](), 0, False
    for place, line in _outline(text, code):
        if not (begun or nesting):  # they go before the first function, outside any #if
            start, lines = place, []
        condition = _CONDITION.match(line)
        nesting += {"if": 1, "el": 0, "endif": -1}[condition[1]] if condition else 0
        begun |= not condition
        lines.append(line)
    if not begun:
        return text
    tab = list(re.finditer(r'^#line 1 (".*")\n', text[:start], re.MULTILINE))[-1]
    number = text.count("\n", tab.end(), start) + 1
    return "\n".join([text[:start], *lines, f"#line {number} {tab[1]}", text[start:]])


def _line(number: int, file: Path) -> str:
    name = str(file).replace("\\", "\\\\").replace('"', '\\"')
    return f'#line {number} "{name}"\n'


def _outline(text: str, code: str) -> Iterator[tuple[int, str]]:
    """Yield the place and the text of each conditional directive and of each prototype.

    `code` is the text with its comments and literals blanked. The prototypes keep the conditions
    around them, since a function that is left out may name types that are left out too.
    """
    depth, start = 0, 0
    depths: list[int] = []  # at each open #if, whose branches may each open the same brace
    for token in _TOKEN.finditer(code):
        head = code[start : token.start()]
        if condition := _CONDITION.match(token[0]):
            if condition[1] == "if":
                depths.append(depth)
            elif depths:
                depth = depths[-1] if condition[1] == "el" else depth
                depths = depths[:-1] if condition[1] == "endif" else depths
            yield token.start(), text[token.start() : token.start() + len(token[0].rstrip())]
        elif token[0] == "{" and not depth and _FUNCTION.fullmatch(head.strip()):
            yield start + len(head) - len(head.lstrip()), " ".join(head.split()) + ";"
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        start = token.end()
