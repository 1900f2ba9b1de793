"""The identity of this code: the package's version, and a digest of the twin's sources."""

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path


@functools.cache
def source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


VERSION = version("backlight-gym")
SOURCE_DIGEST = source_digest(Path(__file__).parent)
#: Results are the same bit for bit only within one build.
BUILD = f"{VERSION} ({SOURCE_DIGEST})"
