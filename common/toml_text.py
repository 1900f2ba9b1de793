"""Writing TOML in the layout of our own files."""

import json
import re
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np


def toml_text(
    data: Mapping[str, Any], sections: Collection[str], notes: Mapping[str, str] | None = None
) -> str:
    """Write nested dictionaries as TOML, with floats that read back bit for bit.

    Args:
        data: The keys and values. A value of None is left out.
        sections: The keys whose tables get a `[heading]`. All other tables are inline.
        notes: Comments to put at the ends of lines, by `section.key`.

    Returns:
        The file's text.
    """
    headed = {
        key: value
        for key, value in data.items()
        if key in sections and value and isinstance(value, Mapping | list)
    }

    def line(name: str, key: str, value: Any) -> str:
        note = (notes or {}).get(f"{name}.{key}" if name else key)
        return _pair(key, value) + (f" # {note}" if note else "")

    lines = [line("", key, x) for key, x in data.items() if key not in headed and x is not None]
    for name, section in headed.items():
        single = isinstance(section, Mapping)
        tables: list[Any] = [section] if single else list(section)
        for table in tables:
            lines += ["", f"[{name}]" if single else f"[[{name}]]"]
            lines += [line(name, key, x) for key, x in table.items() if x is not None]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    bare = re.fullmatch(r"[\w-]+", key, re.ASCII)
    return f"{key if bare else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, Mapping):
        pairs = (_pair(key, x) for key, x in value.items() if x is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(_value, value)) + "]"
    return "".join(map(_character, json.dumps(str(value), ensure_ascii=False)))


def _character(c: str) -> str:
    """Escape what does not print. TOML has no way to write a file name's undecodable byte."""
    if "\ud800" <= c <= "\udfff":
        return "\ufffd"
    return c if c.isprintable() else f"\\U{ord(c):08x}"
