"""The identity of this code: the package's version, and a digest of the twin's sources."""

import hashlib
from importlib.metadata import version
from pathlib import Path

VERSION = version("backlight-gym")

SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:12]

#: Results are the same bit for bit only within one build.
BUILD = f"{VERSION} ({SOURCE_DIGEST})"
