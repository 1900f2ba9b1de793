"""Names from users' files, made harmless for each place that they go to."""

import re
import unicodedata

from backlight_gym.common.errors import printable


def csv_text(text: str) -> str:
    """Make a text safe for a CSV cell, so that no spreadsheet runs it as a formula.

    Args:
        text: A name from a user's file.

    Returns:
        The text with an apostrophe wherever a formula could start. That includes the place after
        a comma or semicolon, since spreadsheets differ in which they split at.
    """
    return re.sub(r"(^|[;,])(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def slug(text: str) -> str:
    """Turn a text into one word that can name a file or a VCD signal.

    Args:
        text: A name from a user's file.

    Returns:
        Up to 60 lower-case ASCII letters, digits, underscores and hyphens, or "scenario" if the
        text has none.
    """
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "-", letters)[:60].strip("-").lower() or "scenario"
