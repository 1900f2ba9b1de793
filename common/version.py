"""The identity of this code: the package's version, and digests of its sources."""

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path

#: The package's folders. Each imports only from those before it.
LAYERS = ("common", "twin", "configs", "envs", "agents", "lab", "cli")
ROOT = Path(__file__).resolve().parents[1]


@functools.cache
def source_digest(folder: Path) -> str:
    """Return a short hash of all the Python files below a folder, whatever their line ends.

    Args:
        folder: The folder to search.

    Returns:
        Twelve hexadecimal digits.
    """
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources.replace(b"\r\n", b"\n")).hexdigest()[:12]


def reachable_digest(source: Path) -> str:
    """Return a short hash of all the code that a source file can import from the package.

    Args:
        source: A file of the package, which can import its own layer and those below. For any
            other file, the hash covers every layer and the file's own folder.

    Returns:
        Twelve hexadecimal digits.
    """
    source = source.resolve()
    layers = [ROOT / name for name in LAYERS]
    own = next((n for n, layer in enumerate(layers) if layer in source.parents), None)
    folders = [*layers, source.parent] if own is None else layers[: own + 1]
    return hashlib.sha256("".join(map(source_digest, folders)).encode()).hexdigest()[:12]


VERSION = version("backlight-gym")
SOURCE_DIGEST = reachable_digest(ROOT / "twin" / "batch.py")
#: Results are the same bit for bit only within one build.
BUILD = f"{VERSION} ({SOURCE_DIGEST})"
