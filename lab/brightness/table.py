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
#: Shares of an even step in L*: a smaller step is dead, and one this far off is uneven.
DEAD, UNEVEN = 0.1, 0.5
_PROBES = 64
_VISIBLE = 0.01  # L*


@dataclass(frozen=True)
class Steps:
    """How a table looks. Step n leads up to level n; the one from off is never uneven."""

    dead: list[int]
    uneven: list[int]  # and not dead
    short_pulses: list[int]  # the levels whose pulse is under the chip's minimum
    lowest_lightness: float  # L* at level 1
    smallest_step: float  # L*, from level 1 up
    largest_step: float

    @classmethod
    def of(cls, counts: Ints, l_star: Floats, least: int) -> "Steps":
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
    """Level 0 is the pin at its darkest, with EN low, and the last level is full light."""

    board: Board
    timer: Timer
    period: int  # counts
    counts: Ints  # of each period for which the pin is active: high, or low if `inverted`
    lightness: Floats  # measured at each level, L*
    steps: Steps
    linear: Steps  # of a table with as many levels, evenly spaced in counts

    @property
    def inverted(self) -> bool:
        dimming = self.board.dimming_pin
        return dimming.dark > dimming.full

    @property
    def compares(self) -> Ints:
        """Counts for which the pin is high."""
        return self.period - self.counts if self.inverted else self.counts

    @property
    def frequency(self) -> float:
        return self.timer.hertz / self.period

    @property
    def min_pulse(self) -> float:
        return self.board.get("silicon.min_pulse")

    def to_json(self) -> dict[str, Any]:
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
    """The settled lightness for each count, measured once."""

    def __init__(self, board: Board, dimmer: Dimmer, period: int, threads: int) -> None:
        self._board, self._dimmer, self._period, self._threads = board, dimmer, period, threads
        self._known: dict[int, float] = {}

    def __call__(self, counts: Ints) -> Floats:
        if new := sorted(set(counts.tolist()) - self._known.keys()):
            self._known |= zip(new, self._measure(np.array(new)).tolist(), strict=True)
        return np.array([self._known[count] for count in counts.tolist()])

    def first_lit(self, low: int) -> int:
        """The fewest counts from `low` that give light. Some pins have a threshold."""
        high = self._period
        while low < high:
            counts = np.unique(np.rint(np.linspace(low, high, 16)).astype(np.int64))
            dark = np.flatnonzero(self(counts)[:-1] < _VISIBLE)
            if not len(dark):
                break
            low, high = int(counts[dark[-1]]) + 1, int(counts[dark[-1] + 1])
        return low

    def counts_for(self, l_star: Floats, least: int) -> Floats:
        """By interpolation in what is known, from `least` counts up."""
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
    """`levels` includes off. By default the frequency, Hz, is that of the chip's Tracking task."""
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
    ours, theirs = (np.append(0.0, measure(one[1:])) for one in (counts, linear))
    steps = Steps.of(counts, ours, shortest), Steps.of(linear, theirs, shortest)
    return BrightnessTable(board, timer, period, counts, ours, *steps)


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
    """The counts that give the chip's minimum pulse; 0 if it has none."""
    dimming = dimmer.dimming
    drive = board.get("silicon.min_pulse") * (dimming.frequency or dimmer.frequency)
    dark, full = share_range(dimming)
    share = drive if dark > full else dark + (full - dark) * drive
    return math.ceil(share * period - 1e-6) if drive else 0


def _distinct(counts: Floats, least: int, period: int) -> Ints:
    """Whole counts that rise at each level, from `least` or more to the whole period."""
    rank = np.arange(len(counts))
    spare = np.maximum.accumulate(np.rint(counts).astype(np.int64) - rank)
    spare[-1] = period  # Linux takes the largest level for the period
    return np.asarray(spare.clip(least, period - rank[-1]) + rank)
