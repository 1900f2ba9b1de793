"""The rows of the speed tables."""

from typing import NamedTuple


class Row(NamedTuple):
    """One row of a speed table.

    Attributes:
        what: What was measured.
        value: The result.
        terms: The two rates that a ratio was made of.
        least: The goal, if more is better.
        most: The goal, if less is better.
    """

    what: str
    value: float
    terms: str = ""  # what a ratio was made of
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        """Whether the result meets its goal, if it has one."""
        return (self.least or self.value) <= self.value <= (self.most or self.value)

    def cells(self) -> list[str]:
        """Write the row for the table.

        Returns:
            Its four cells.
        """
        goal = f"≥ {self.least:,g}" if self.least else f"≤ {self.most:,g}" if self.most else ""
        return [self.what, self.terms, _figure(self.value), goal + ("" if self.met else ", missed")]


def _figure(x: float) -> str:
    """Three digits, but every digit before the point."""
    if x < 0:
        return f"−{_figure(-x)}"
    if x >= 1e6:
        return f"{_figure(x / 1e6)} M"
    return f"{x:,.0f}" if x >= 99.95 else f"{x:#.3g}"


def ratio(what: str, a: float, b: float, least: float | None = None) -> Row:
    """Make the row of one rate divided by another.

    Args:
        what: What was measured.
        a: The first rate.
        b: The second.
        least: The goal for their ratio.

    Returns:
        The row.
    """
    return Row(what, a / b, f"{_figure(a)} ÷ {_figure(b)}", least)
