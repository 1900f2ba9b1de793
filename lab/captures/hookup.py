"""A capture on a board: which channels drive its pins, and which show what it did."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from backlight_gym.common.errors import located
from backlight_gym.common.files import Source
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.measured import ByChannel, ProbedSeries, read_measured
from backlight_gym.lab.captures.opening import open_capture
from backlight_gym.lab.captures.run_up import ReplayPlan, plan_replay
from backlight_gym.lab.captures.stimulus import CapturedStimulus, read_stimulus
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.power_up import longest_step


class Hookup(NamedTuple):
    """All that a user says about one capture. `replay` describes each field."""

    dim: str | None = None
    enable: str | None = None
    vin: str | None = None
    analog: str | None = None
    scale: ByChannel | None = None
    cold: bool = False
    sample_rate: float | str | None = None
    time_unit: float | str | None = None
    time_column: str | None = None
    measured: Mapping[str, str] | None = None
    offset: ByChannel | None = None
    bandwidth: ByChannel | None = None

    def opened(self, capture: Source | Capture) -> Capture:
        """Open a capture with this timing.

        Args:
            capture: A file, or a capture that is open already.

        Returns:
            The capture.

        Raises:
            ValueError: If the file cannot be read, or a timing is given for an open capture.
        """
        rate, unit, column = self.sample_rate, self.time_unit, self.time_column
        if not isinstance(capture, Capture):
            return open_capture(capture, sample_rate=rate, time_unit=unit, time_column=column)
        if (rate, unit, column) != (None, None, None):
            raise ValueError("the capture is open already; give its timing to open_capture")
        return capture

    def read(
        self, board: Board, capture: Capture, progress: Callable[[float], None] = lambda _: None
    ) -> tuple[CapturedStimulus, ReplayPlan, list[ProbedSeries]]:
        """Read a capture for a board.

        Args:
            board: The board.
            capture: The open capture.
            progress: Called with the share that has been read.

        Returns:
            What its pins see, the timeline that follows, and the measured signals.

        Raises:
            ValueError: If its channels do not fit the board.
        """
        dimming, measured, scale = board.dimming_pin, self.measured or {}, self.scale or {}
        if self.analog is not None and not dimming.second:
            raise ValueError(
                f"--analog is for a second dimming pin, and {board.dimming!r} dimming has one only"
            )
        others = {"enable": self.enable, "vin": self.vin, "analog": self.analog}
        pins = {dimming.pin: self.dim} | {pin: x for pin, x in others.items() if x is not None}
        with located(capture.name):
            watched = set(map(capture.find, measured.values())) - set(
                map(capture.find, pins.values())
            )
            of_pins = {name: x for name, x in scale.items() if capture.find(name) not in watched}
            stimulus = read_stimulus(board, capture, pins, of_pins, progress)
            probes = {
                "scale": scale,
                "offset": self.offset or {},
                "bandwidth": self.bandwidth or {},
            }
            signals = read_measured(board, capture, stimulus.duration, measured, **probes)
        plan = plan_replay(board, stimulus, self.cold)
        return stimulus, plan.on_time(longest_step(board)) if signals else plan, signals
