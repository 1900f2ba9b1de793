"""A brightness table whose steps look even, measured on the twin of the nominal board."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from backlight_gym.agents.firmware.settings import Settings, split_keywords
from backlight_gym.agents.firmware.timer import Timer, drive_of, share_range
from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located
from backlight_gym.common.files import Source
from backlight_gym.common.units import engineering, parse_value
from backlight_gym.configs.readers.board import load_board
from backlight_gym.configs.readers.task import load_task
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.envs.control.dimmer import Command, Dimmer, measure_dimmer
from backlight_gym.envs.perception.lightness import lightness, luminance
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import settling_time

MOST_LEVELS = 4096
#: A step in lightness is dead if it is under `DEAD` times the mean step, and uneven if it differs
#: from the mean step by more than `UNEVEN` times that step.
DEAD, UNEVEN = 0.1, 0.5
_PROBES = 64  # points on the first, coarse dimming curve
_VISIBLE = 0.01  # the least lightness, L*, that counts as light


@dataclass(frozen=True)
class Steps:
    """How even a brightness table looks. Step n is the rise in lightness from level n − 1 to n.

    Attributes:
        dead: The steps that are too small to see.
        uneven: The other steps that are far from the mean step. Step 1, from off, is exempt.
        short_pulses: The levels whose pulse is shorter than the chip's minimum.
        lowest_lightness: The lightness of level 1, in L*.
        smallest_step: The smallest step above level 1, in L*.
        largest_step: The largest step above level 1, in L*.
    """

    dead: list[int]
    uneven: list[int]
    short_pulses: list[int]
    lowest_lightness: float
    smallest_step: float
    largest_step: float

    @classmethod
    def of(cls, counts: Ints, l_star: Floats, least: int) -> "Steps":
        """Judge the steps of a table.

        Args:
            counts: Each level's pulse, in timer counts.
            l_star: Each level's measured lightness, in L*.
            least: The chip's minimum pulse in timer counts, or 0 if it has none.

        Returns:
            The findings.
        """
        steps, levels = np.diff(l_star), np.arange(1, len(counts))
        lit = steps[1:] if len(steps) > 1 else steps
        even = max(float(lit.mean()), 1e-9)
        dead = steps < DEAD * even
        uneven = (np.abs(steps / even - 1) > UNEVEN) & ~dead & (levels > 1)
        masks = dead, uneven, (counts[1:] > 0) & (counts[1:] < least)
        dead_steps, uneven_steps, short = (levels[mask].tolist() for mask in masks)
        return cls(
            dead_steps, uneven_steps, short, float(l_star[1]), float(lit.min()), float(lit.max())
        )


@dataclass(frozen=True, eq=False)
class BrightnessTable:
    """The timer values for each brightness level of a board, and the lightness that they give.

    Level 0 is off: the dimming pin is at its darkest and EN is low. The last level is full light.

    Attributes:
        board: The board that was measured.
        timer: The timer that makes the PWM.
        period: The PWM's period, in timer counts.
        counts: For each level, the counts of a period for which the pin is active. Active means
            high, or low if the pin is `inverted`.
        lightness: The lightness measured at each level, in L*.
        steps: How even this table is.
        linear: How even a table with as many levels, equally spaced in counts, would be.
    """

    board: Board
    timer: Timer
    period: int
    counts: Ints
    lightness: Floats
    steps: Steps
    linear: Steps

    @property
    def inverted(self) -> bool:
        """Whether the dimming pin gives less light as it goes higher."""
        dimming = self.board.dimming_pin
        return dimming.dark > dimming.full

    @property
    def compares(self) -> Ints:
        """Each level's compare value for the timer: the counts for which the pin is high."""
        return self.period - self.counts if self.inverted else self.counts

    @property
    def frequency(self) -> float:
        """The PWM frequency that the timer makes, in Hz."""
        return self.timer.hertz / self.period

    @property
    def min_pulse(self) -> float:
        """The shortest dimming pulse that the chip allows, in seconds; 0 if it has no limit."""
        return self.board.get("silicon.min_pulse")

    def to_json(self) -> dict[str, Any]:
        """Describe the table as `export table --json` prints it.

        Returns:
            The timer's settings, the levels and the findings, as plain values.
        """
        return {
            "board": self.board.name,
            "pwm_frequency": self.frequency,
            "timer_hz": self.timer.hertz,
            "period": self.period,
            "inverted": self.inverted,
            "min_pulse": self.min_pulse,
            "compares": self.compares.tolist(),
            "lightness": self.lightness.tolist(),
            "table": asdict(self.steps),
            "linear": asdict(self.linear),
        }


class _Photometer:
    """Measures on the twin the settled lightness that a pulse gives, and remembers the results."""

    def __init__(self, board: Board, dimmer: Dimmer, period: int, threads: int) -> None:
        self._board, self._dimmer, self._period, self._threads = board, dimmer, period, threads
        self._known: dict[int, float] = {}

    def __call__(self, counts: Ints) -> Floats:
        if new := sorted(set(counts.tolist()) - self._known.keys()):
            self._known |= zip(new, self._measure(np.array(new)).tolist(), strict=True)
        return np.array([self._known[count] for count in counts.tolist()])

    def first_lit(self, low: int) -> int:
        """Find the shortest pulse of at least `low` counts that gives light."""
        high = self._period
        while low < high:
            counts = np.unique(np.rint(np.linspace(low, high, 16)).astype(np.int64))
            dark = np.flatnonzero(self(counts)[:-1] < _VISIBLE)
            if not len(dark):
                break
            low, high = int(counts[dark[-1]]) + 1, int(counts[dark[-1] + 1])
        return low

    def counts_for(self, l_star: Floats, least: int) -> Floats:
        """Interpolate each lightness's pulse from the measured ones of at least `least` counts."""
        counts = np.array(sorted(count for count in self._known if count >= least))
        rising = np.maximum.accumulate(self(counts)) + 1e-9 * counts / self._period
        return np.asarray(np.interp(luminance(l_star), luminance(rising), counts))

    def _measure(self, counts: Ints) -> Floats:
        dimmer, dimming = self._dimmer, self._dimmer.dimming
        share = counts / self._period
        drive = drive_of(1 - share if dimming.dark > dimming.full else share, dimming)
        batch = TwinBatch([self._board] * len(counts), threads=self._threads, extremes=False)
        if "pwm_frequency" in self._board.inputs:
            batch.set(pwm_frequency=dimmer.frequency)
        settle = settling_time(dimming, dimmer.frequency)
        full = np.ones(len(counts))
        # Start at full light, since soft start would take seconds at the dark end.
        # A slow circuit needs longer to come down from there, and to average its bursts.
        slow = settle * (8 if dimming.lag else 1)
        for level, time in ((full, settle), (drive, slow), (drive, slow)):
            batch.set(**dimmer.inputs(Command(level, full > 0, full, full)))
            light = batch.run(time).light_seen
        return np.asarray(lightness(light))


def brightness_table(
    board: Source | Board,
    overrides: Mapping[str, Any] | None = None,
    *,
    levels: int = 256,
    pwm_frequency: float | str | None = None,
    timer_clock: float | str | None = None,
    timer_bits: int | None = None,
    threads: int = 1,
) -> BrightnessTable:
    """Measure a board's dimming curve, and choose levels whose steps in lightness are equal.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        overrides: Values that replace the board's, by dotted key.
        levels: The number of levels including off, from 2 to 4,096.
        pwm_frequency: The dimming frequency in Hz; by default that of the chip's Tracking task.
        timer_clock: The PWM timer's clock in Hz; 48 MHz by default.
        timer_bits: The timer's width; 16 by default.
        threads: The threads that run the twin. The result does not depend on them.

    Returns:
        The table, with the lightness measured at each level.

    Raises:
        ValueError: If an argument is invalid, or a period has too few counts for the levels.
    """
    board, levels = load_board(board, overrides), whole_number("levels", levels, 2, MOST_LEVELS)
    given, _ = split_keywords({"timer_clock": timer_clock, "timer_bits": timer_bits})
    settings, frequency = Settings.read(given, ""), _frequency(board, pwm_frequency)
    timer = Timer.reaching(settings.timer_clock, settings.timer_bits, frequency, frequency)
    period = timer.period(frequency)
    dimmer = measure_dimmer(board, timer.hertz / period)
    measure = _Photometer(board, dimmer, period, threads)
    shortest = _shortest(board, dimmer, period)
    least = measure.first_lit(max(shortest, 1))
    if period - least + 2 < levels:
        raise ValueError(
            f"{levels} levels do not fit: a period has {period} counts, and the lowest level "
            f"takes {least}; ask for fewer levels, a lower PWM frequency or a finer timer"
        )

    probes = least + (period - least) * luminance(np.linspace(0, 100, _PROBES))
    known = measure(np.rint(probes).astype(np.int64))
    # Where the darkest pin still gives light, level 1 is that light, and only EN is darker.
    wanted = np.linspace(max(known[0], known[-1] / (levels - 1)), known[-1], levels - 1)
    for _ in range(2):  # the first table's own measurements refine the second
        counts = _distinct(measure.counts_for(wanted, least), least, period)
        measure(counts)
    linear = np.rint(np.linspace(0, period, levels)).astype(np.int64)
    counts = np.append(0, counts)
    l_star, linear_l_star = (np.append(0.0, measure(one[1:])) for one in (counts, linear))
    steps = Steps.of(counts, l_star, shortest), Steps.of(linear, linear_l_star, shortest)
    return BrightnessTable(board, timer, period, counts, l_star, *steps)


def _frequency(board: Board, given: float | str | None) -> float:
    if given is None:
        name = f"{board.chip.name.lower()}-tracking"
        return load_task(name).pwm_frequency if name in shipped("task") else 1e3
    with located("pwm_frequency"):
        frequency = parse_value(given, "Hz")
    if not 10 <= frequency <= 1e6:
        raise ValueError(
            f"pwm_frequency must lie between 10 Hz and 1 MHz, got {engineering(frequency, 'Hz')}"
        )
    return frequency


def _shortest(board: Board, dimmer: Dimmer, period: int) -> int:
    """Return the chip's minimum pulse in timer counts, or 0 if it has none."""
    dimming = dimmer.dimming
    drive = board.get("silicon.min_pulse") * (dimming.frequency or dimmer.frequency)
    dark, full = share_range(dimming)
    share = drive if dark > full else dark + (full - dark) * drive
    return math.ceil(share * period - 1e-6) if drive else 0


def _distinct(counts: Floats, least: int, period: int) -> Ints:
    """Round the counts so that they rise strictly, from at least `least` to the whole period."""
    rank = np.arange(len(counts))
    spare = np.maximum.accumulate(np.rint(counts).astype(np.int64) - rank)
    spare[-1] = period  # Linux takes the largest level for the period
    return np.asarray(spare.clip(least, period - rank[-1]) + rank)
