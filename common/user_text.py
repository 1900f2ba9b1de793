"""Names from users' files, made harmless for each place that they go to."""

import re
import unicodedata

from backlight_gym.common.errors import printable


def csv_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, even one that splits at semicolons."""
    return re.sub(r"(^|[;,])(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def slug(text: str) -> str:
    """A word for a file's name or a VCD identifier."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "-", letters)[:60].strip("-").lower() or "scenario"
