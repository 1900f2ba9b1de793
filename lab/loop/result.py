"""What is known of one board's loop."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.lab.loop.margins import Margins, Response
from backlight_gym.twin.model.board import Board

#: The least margins, in degrees and dB, for a board whose `[conditions]` do not state them.
PHASE_MARGIN, GAIN_MARGIN = 45.0, 6.0


def required_margins(board: Board) -> tuple[float, float]:
    """Look up the margins that a board's loop must have.

    Args:
        board: Any board.

    Returns:
        The least phase margin in degrees, and the least gain margin in dB.
    """
    phase = board.get("conditions.phase_margin", PHASE_MARGIN)
    return phase, board.get("conditions.gain_margin", GAIN_MARGIN)


class StepResponse(NamedTuple):
    """The light after a step of the supply, over its final mean, in short stretches of time.

    Attributes:
        times: The end of each stretch, from the step, s.
        lowest: The light of its darkest cycle.
        highest: That of its brightest.
    """

    times: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class Suggestion:
    """Values for the network on COMP, with the worst that was measured with them.

    Attributes:
        r_comp: Ω.
        c_comp: F.
        crossover: The lowest over the board's `[conditions]`, Hz.
        phase_margin: The least, in degrees.
        gain_margin: The least, dB.
    """

    r_comp: float
    c_comp: float
    crossover: float
    phase_margin: float
    gain_margin: float

    def __str__(self) -> str:
        parts = f"parts.r_comp = {engineering(self.r_comp, 'Ω')} and "
        parts += f"parts.c_comp = {engineering(self.c_comp, 'F')}"
        margins = Margins(self.crossover, self.phase_margin, self.gain_margin)
        return f"{parts} give at least {margins_text(margins)}"


def margins_text(margins: Margins) -> str:
    """Put margins into words.

    Args:
        margins: Those of a loop.

    Returns:
        Such as "72.1° of phase margin at 4.1 kHz, and 21.3 dB of gain margin", or else "".
    """
    if margins.crossover is None:
        return ""
    # Rounded down, so that a margin that is too small never reads as if it were enough.
    phase, gain = (math.floor(10 * (x or 0.0)) / 10 for x in margins[1:])
    text = f"{phase}° of phase margin at {engineering(margins.crossover, 'Hz')}"
    if margins.gain_margin is None:
        return text
    return f"{text}, and {gain} dB of gain margin"


@dataclass(frozen=True, eq=False)
class Loop:
    """One board's loop at full light, at the board's own supply and ambient.

    Attributes:
        board: The board.
        stable: Whether it regulates without a sustained oscillation.
        oscillation: What is left of one long after a step, peak to peak, as a share of the
            regulated quantity. That is the lowest LED pin of a fixed-frequency boost, and else
            the light.
        remark: Why it is not stable, or why it has no margins; or else "".
        response: The loop gain, where there is one to measure.
        step: The answer to a step, on a circuit that has no loop gain.
        suggestion: Compensation that `measure_loop` has found and checked.
    """

    board: Board = field(repr=False)
    stable: bool
    oscillation: float
    remark: str = ""
    response: Response | None = field(default=None, repr=False)
    step: StepResponse | None = field(default=None, repr=False)
    suggestion: Suggestion | None = None

    @property
    def margins(self) -> Margins:
        """The crossover and both margins."""
        return self.response.margins if self.response else Margins()

    @property
    def crossover(self) -> float | None:
        """Where the loop gain is 1, Hz."""
        return self.margins.crossover

    @property
    def phase_margin(self) -> float | None:
        """In degrees."""
        return self.margins.phase_margin

    @property
    def gain_margin(self) -> float | None:
        """In dB."""
        return self.margins.gain_margin

    @property
    def passed(self) -> bool:
        """Whether it is stable, and each margin that it has is as large as the board requires."""
        pairs = zip(self.margins[1:], required_margins(self.board), strict=True)
        return self.stable and all(x is None or x >= least for x, least in pairs)

    def __str__(self) -> str:
        figures = margins_text(self.margins)
        if not figures and self.stable:
            figures = f"{100 * self.oscillation:.2f} % of ripple is left after a step"
        verdict = "stable" if self.stable else "not stable"
        return f"{verdict}: {'; '.join(filter(None, [self.remark, figures]))}"

    def to_json(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What `loop --json` prints.
        """
        bode = None
        if (response := self.response) is not None:
            curves = response.frequencies, response.decibels, response.degrees
            names = ("frequency", "gain", "phase")
            bode = {name: x.tolist() for name, x in zip(names, curves, strict=True)}
        return {
            "board": self.board.name,
            "vin": self.board["vin"],
            "stable": self.stable,
            "passed": self.passed,
            **self.margins._asdict(),
            "oscillation": self.oscillation,
            "remark": self.remark,
            "suggestion": self.suggestion and asdict(self.suggestion),
            "bode": bode,
        }
