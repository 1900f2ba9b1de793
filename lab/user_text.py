"""Names from users' files, made harmless for each place that they go to."""

import re
import unicodedata


def printable(text: str) -> str:
    """One line without control characters, which terminals obey and XML forbids."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def csv_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, even one that splits at semicolons."""
    return re.sub(r"(^|[;,])(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def slug(text: str) -> str:
    """A word for a file's name or a VCD identifier."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "-", letters)[:60].strip("-").lower() or "scenario"


def plot_text(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")
