"""Numbers, comments and long lines as ngspice reads them."""

import textwrap
import unicodedata
from decimal import Decimal

_SUFFIXES = dict(zip(range(-12, 12, 3), ["p", "n", "u", "m", "", "k", "meg", "g"], strict=True))
_SPELT = str.maketrans({"Ω": "ohm", "°": "deg", "·": "*", "µ": "u"})
WIDTH = 100
#: How long a source takes for a step, s.
EDGE = 5e-9


def number(value: float) -> str:
    """Write a number with SPICE's scale factors.

    Args:
        value: The number, of which 12 digits are kept.

    Returns:
        A text such as `4.7k`. SPICE takes `M` for milli, so mega is `meg`.
    """
    digits = Decimal(f"{value:.12g}")
    exponent = 3 * (digits.adjusted() // 3)
    if exponent not in _SUFFIXES or 0.1 <= abs(value) < 1:
        return f"{value:.12g}"
    return f"{digits.scaleb(-exponent).normalize():f}{_SUFFIXES[exponent]}"


def plain(text: str) -> str:
    """Make a text safe within a comment.

    Args:
        text: Any text, such as a board's name.

    Returns:
        One line of ASCII, with no mark that ngspice acts on.
    """
    letters = unicodedata.normalize("NFKD", text.translate(_SPELT))
    kept = (c for c in letters if not unicodedata.combining(c))
    return "".join(
        c if c.isascii() and (c.isalnum() or c in " _.,:+-*/%()'") else "_" for c in kept
    )


def comment(text: str) -> list[str]:
    """Write a text as a comment.

    Args:
        text: Any text.

    Returns:
        Its wrapped lines, each starting with `*`.
    """
    return textwrap.wrap(plain(text), WIDTH, initial_indent="* ", subsequent_indent="* ")


def heading(title: str) -> list[str]:
    """Start a section of the netlist.

    Args:
        title: The section's name, in ASCII.

    Returns:
        An empty line, and the title as a comment.
    """
    return ["", f"* ---- {title} ----"]


def continued(line: str) -> str:
    """Wrap a long line of the netlist.

    Args:
        line: One statement.

    Returns:
        The statement, with `+` before each continuation.
    """
    return textwrap.fill(
        line, WIDTH, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False
    )
