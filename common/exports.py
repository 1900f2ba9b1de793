"""Writing files that people also write or edit by hand: C, device trees, netlists, boards.

An export's opening comment has a stamp, which names this package, and below it a checksum of the
rest of the file. Together they tell an untouched export, which may be replaced, from anyone's work.
"""

import hashlib
import itertools
import re
from pathlib import Path

from backlight_gym.common.guard import note_outputs, own_files, real_path
from backlight_gym.common.writing import write_text, written_whole

LARGEST_EXPORT = 2**28  # bytes; a larger file is not read, and never replaced

_STAMP = re.compile(
    r"(?:(?:/\*| ?\*).*\n){0,1000}?"  # the comment lines above it
    r"(?P<opening>/\* | ?\* |# )(?:Written by )?backlight-gym \S+, (?:netlist )?format \d+\.?"
    r"(?P<closing>(?: \*/)?\n)"
    r"(?P<title>(?:\* (?!Checksum [0-9a-f]{12},).*\n)*)"  # a netlist goes on to name its board
    r"(?P<line>.*Checksum (?P<checksum>[0-9a-f]{12}),.*\n)?"
)


def with_checksum(text: str) -> str:
    """Add a checksum to an export, in a comment below its stamp.

    Args:
        text: The export, whose opening comment holds the stamp on a line of its own.

    Returns:
        The text with one more line.
    """
    stamp = _STAMP.match(text)
    assert stamp, "an export must open with a stamp"
    words = f"Checksum {_checksum(text)}, so that a later export does not replace your edits."
    end = stamp.end("title")
    return f"{text[:end]}{stamp['opening']}{words}{stamp['closing']}{text[end:]}"


def check_replaceable(path: Path) -> None:
    """Check that an export to this path would lose nobody's work.

    Args:
        path: The file. It may be missing, empty, or an earlier export that nobody has edited.

    Raises:
        ValueError: If it is anything else.
    """
    if not (old := _present_text(path)).strip():
        return
    if not (stamp := _STAMP.match(old)):
        raise ValueError(
            f"{path} is no earlier export, and would be lost; move it away, or export elsewhere"
        )
    if stamp["checksum"] and stamp["checksum"] != _checksum(_without_checksum(old)):
        raise ValueError(
            f"{path} was edited after its export, and the edits would be lost; "
            "move it away, or export elsewhere"
        )


def write_export(path: Path, text: str) -> Path:
    """Write an export, unless that would lose somebody's work.

    An earlier export without a checksum may or may not have been edited. It is replaced, but if it
    differs from the new one, a copy is kept with `.orig` added to its name.

    Args:
        path: The file to write.
        text: The export, from `with_checksum`.

    Returns:
        The same `path`.

    Raises:
        ValueError: If the file is hand-written or edited.
    """
    note_outputs([path])
    old, new = _present_text(path), _without_checksum(text)
    # A header may have been copied from the package, where it has no stamp.
    if old not in (new, _STAMP.sub("", new, count=1)):
        check_replaceable(path)
        if (stamp := _STAMP.match(old)) and not stamp["checksum"]:
            _keep_copy(path)
    return write_text(path, text)


def _keep_copy(path: Path) -> None:
    names = (path.with_name(f"{path.name}.orig{n or ''}") for n in itertools.count())
    copy = next(name for name in names if not real_path(name).exists())
    with own_files(path), written_whole(copy) as partial:
        partial.write_bytes(real_path(path).read_bytes())


def _present_text(path: Path) -> str:
    """Return what the file holds, with any line ends as line feeds; "" if there is no file."""
    file = real_path(path)
    if not file.is_file():
        return ""
    if file.stat().st_size > LARGEST_EXPORT:
        raise ValueError(f"{path} is too large to be an earlier export, and would be lost")
    with own_files(file):
        return file.read_text("utf-8-sig", errors="replace")


def _without_checksum(text: str) -> str:
    stamp = _STAMP.match(text)
    return text[: stamp.start("line")] + text[stamp.end() :] if stamp and stamp["line"] else text


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
