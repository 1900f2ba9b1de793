"""Writing a scenario's tables step by step, with the waits that a board's design calls for."""

import math
from typing import Any

from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.player.start_up import pwm_frequency, settle_time
from backlight_gym.lab.ratings import rating_expectations
from backlight_gym.twin.model.board import Board

_LEAST_WINDOW = 0.02  # s
#: Of the design equation's current. A lamp's equation takes it for a sine, which it is not.
_STRING_TOLERANCE, _LAMP_TOLERANCE = 0.1, 0.2


class Procedure:
    """Writes the tables of one standard scenario, step by step.

    Args:
        board: The nominal board, from whose design the levels and the waits follow.

    Attributes:
        now: The time of the next step, s.
        settle: How long the board may take to settle after any step, s.
        current: The design current of a string or lamp, A.
        overrides: Dotted values that the scenario changes on the board.
    """

    def __init__(self, board: Board) -> None:
        self.board, self.design = board, board.design()
        self.dimming, self.current = board.dimming_pin, board.reference_current
        self.now = 0.0
        self.overrides: dict[str, float] = {}
        self._waived: list[str] = []
        self._at: list[dict[str, Any]] = []
        self._expect: list[dict[str, Any]] = []
        self._pwm_frequency, self.settle = pwm_frequency(board), settle_time(board)
        period = 1 / (self.dimming.frequency or self._pwm_frequency)
        self._window = period * math.ceil(_LEAST_WINDOW / period)

    def tables(self) -> dict[str, Any]:
        """Finish the scenario at the present time.

        Returns:
            Its keys, as `load_scenario` takes them.
        """
        tables = {"overrides": self.overrides, "at": self._at, "expect": self._expect}
        return {"duration": self.now, **({"waive": self._waived} if self._waived else {}), **tables}

    def waive(self, *ratings: str) -> None:
        """Say that the scenario breaks some ratings on purpose.

        Args:
            *ratings: Their names.
        """
        self._waived += ratings

    def expect_ratings(self) -> None:
        """Expect that each rating holds which has a limit and is not waived. Call it last."""
        self._expect += rating_expectations(read_board(self.board, self.overrides), self._waived)

    def wait(self, seconds: float) -> None:
        """Let time pass before the next step.

        Args:
            seconds: How long.
        """
        self.now = round(self.now + seconds, 9)

    def at(self, **keys: Any) -> None:
        """Do something at the present time.

        Args:
            **keys: Any keys of an `[[at]]` table but `time`.
        """
        self._at.append({"time": self.now, **keys})

    def expect(self, **keys: Any) -> None:
        """Add an expectation.

        Args:
            **keys: The keys of an `[[expect]]` table.
        """
        self._expect.append(keys)

    def settled(self) -> list[float]:
        """Wait for the board to settle, and then for a window of whole dimming periods.

        Returns:
            The window's start and end, s.
        """
        self.wait(self.settle)
        start = self.now
        self.wait(self._window)
        return [start, self.now]

    def dimmed(self, drive: float) -> dict[str, float]:
        """Work out the dimming pin's input for a share of its range.

        Args:
            drive: From 0, the darkest, to 1, full light.

        Returns:
            The input, as a table for `set`.
        """
        pin = self.dimming
        return {pin.pin: pin.dark + (pin.full - pin.dark) * drive}

    def light_up(self) -> None:
        """Start at full light, in the order that the datasheets advise."""
        timer = {"pwm_frequency": self._pwm_frequency} if "duty" in self.board.inputs else {}
        self.at(set={**timer, **self.dimmed(1.0), "enable": True})
        self.expect_lit()

    def expect_lit(self, index: int | None = None) -> list[float]:
        """Wait for the board to settle, and expect its loads to carry their design current.

        Args:
            index: The one string or lamp to check, from 1. By default all are.

        Returns:
            The start and end of the window that is judged, s.
        """
        signal = self.board.topology.currents
        tolerance = _LAMP_TOLERANCE if self.board.topology.load == "lamp" else _STRING_TOLERANCE
        during, which = self.settled(), {} if index is None else {"index": index}
        self.expect(signal=signal, **which, during=during, equals=self.current, tolerance=tolerance)
        return during

    def expect_dark(self) -> None:
        """Wait for the board to settle, and expect no cycle with over 1 % of full light."""
        self.expect(signal="light", during=self.settled(), max=0.01, every_cycle=True)

    def expect_no_protection(self, since: float) -> None:
        """Expect that no protection has acted up to now.

        Args:
            since: From when, s.
        """
        lamps = self.board.topology.load == "lamp"
        for event in ("stop", *(["lamp_out"] if lamps else ["over_voltage", "string_short"])):
            self.expect(event=event, never=True, between=[since, self.now])

    def cycle_enable(self) -> None:
        """Take EN low for 5 ms, which clears what the chip has latched."""
        self.at(set={"enable": False}, lasting=0.005)
        self.wait(0.005)
