"""The datasheets' rules for what is done to a chip's pins, for captures and scenarios alike.

A rule reads a `PinActivity`. `captures/violations.py` makes one from an instrument's channels, and
`scenarios/advice.py` from a script's settings.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.glitches import Glitch
from backlight_gym.common.units import engineering
from backlight_gym.twin.model.board import Board

_INSTRUMENT_SLACK = 0.01  # for an instrument's clock and gain
_ROUNDING = 1e-9
_UNDERSHOOT = -0.3  # V; noise around a rating of 0 V is no abuse
_UNDECIDED = 0.05  # the share of the time that edges may take between the thresholds
_SWING = 0.5  # V, from which a change is a signal and not noise
_DIMMING_PERIOD = 0.05  # s; EN that is cycled more slowly is taken for retries
_DIMMING_PERIODS = 3  # in a row
#: What becomes of the light when EN dims a chip, by its topology.
_ENABLE_DIMMING = {
    "boost": "loses the light to soft starts, since each pulse begins a new one",
    "bridge": "loses light to soft starts, since each pulse starts the lamps anew",
    "pfm": "does not give the light of its duty, since the output capacitor keeps the LEDs lit",
}


@dataclass(frozen=True)
class Violation:
    """One rule that a channel breaks.

    Attributes:
        rule: The rule's name, such as `"min_pulse"`.
        channel: The capture's channel, or the scenario's input.
        time: When it is first broken, or for a rating when it is at its worst, s. None if it
            concerns the whole waveform.
        count: How often it is broken.
        message: What is wrong, in words.
    """

    rule: str
    channel: str
    time: float | None
    count: int
    message: str


class Timed(NamedTuple):
    """Values that each belong to a moment.

    Attributes:
        times: The moments, s, in order.
        values: One for each.
    """

    times: Floats
    values: Floats


class Swing(NamedTuple):
    """What an instrument saw of a pin's voltage.

    Attributes:
        lowest: The lowest sample, V, and its time, s.
        highest: The same of the highest.
        thresholds: The volts at which a logic pin goes low and high. None for any other pin.
        undecided: The share of the time for which it lay between those thresholds.
        falls: Whether the pin ever went from high to low.
    """

    lowest: tuple[float, float]
    highest: tuple[float, float]
    thresholds: tuple[float, float] | None = None
    undecided: float = 0.0
    falls: bool = False


@dataclass(frozen=True, eq=False)
class PinActivity:
    """All that the rules need to know about a run. Pins bear the names of `Twin.set`'s inputs.

    Attributes:
        channels: The name by which to report each pin that is driven.
        measured: Whether an instrument gave the values. They then get 1 % of slack, and a single
            odd period is not taken for a frequency.
        times: Time 0 and each moment at which EN or the supply changes, s.
        enabled: Whether EN is high from each of those times on.
        supply: The supply from each of those times on, V. None if it is not known.
        pwm_pending: Whether the PWM has yet to begin at each of those times.
        frequencies: The PWM's frequency, Hz, in each period or from each new setting on.
        widths: The width of its pulses, s, in the same way.
        swings: The voltages of the pins that were recorded in volts.
        glitches: Those of the PWM while EN is high, in order. A script's timer makes none.
    """

    channels: Mapping[str, str]
    measured: bool
    times: Floats
    enabled: Mask
    supply: Floats | None
    pwm_pending: Mask
    frequencies: Timed
    widths: Timed
    swings: Mapping[str, Swing] = field(default_factory=dict)
    glitches: Sequence[Glitch] = ()

    @property
    def slack(self) -> float:
        """The share by which a value may pass a limit without breaking it."""
        return _INSTRUMENT_SLACK if self.measured else _ROUNDING

    def broken(self, rule: str, pin: str, times: Floats, message: str) -> Iterator[Violation]:
        """Report a rule if it is broken at any time.

        Args:
            rule: The rule's name.
            pin: The pin that breaks it.
            times: Each time at which it does, s.
            message: What is wrong, in words.

        Yields:
            One violation, or none if there are no times.
        """
        if len(times):
            yield Violation(rule, self.channels[pin], float(times[0]), len(times), message)


def broken_rules(board: Board, pins: PinActivity) -> list[Violation]:
    """Check a run against every rule of the board's datasheet.

    Args:
        board: The board, whose chip and dimming mode give the limits.
        pins: What was done to its pins.

    Returns:
        The violations, in the order of the rules.
    """
    return [violation for rule in _RULES for violation in rule(board, pins)]


def _volts(value: float) -> str:
    return engineering(value, "V")


def _hertz(value: float) -> str:
    return engineering(value, "Hz")


def _onsets(holds: Mask) -> Mask:
    return np.asarray(holds & ~np.append(False, holds[:-1]))


def _absolute_maximum(board: Board, pins: PinActivity) -> Iterator[Violation]:
    ratings = board.chip.absolute
    # Logic pins are rated like the chip's DC dimming pin, or like its supply if it has none.
    logic = ratings.get("logic", ratings.get("level", ratings["vin"]))
    for pin, swing in pins.swings.items():
        if pin == "duty" and board.dimming == "rc":  # the filter's resistor protects the pin
            continue
        low, high = logic if swing.thresholds else ratings[pin]
        for (volts, time), limit, beyond in (
            (swing.highest, high, swing.highest[0] > high),
            (swing.lowest, low, swing.lowest[0] < min(low, _UNDERSHOOT)),
        ):
            if beyond:
                message = f"reaches {_volts(volts)}, beyond the pin's rating of {_volts(limit)}"
                yield Violation("absolute_maximum", pins.channels[pin], time, 1, message)


def _supply_range(board: Board, pins: PinActivity) -> Iterator[Violation]:
    """The range holds only while the chip is enabled: a supply may rise from 0 V before that."""
    if (volts := pins.supply) is None or "vin" not in board.chip.recommended:
        return
    low, high = board.chip.recommended["vin"]
    for outside, worst in (
        (pins.enabled & (volts < low * (1 - pins.slack)), np.min),
        (pins.enabled & (volts > high * (1 + pins.slack)), np.max),
    ):
        if outside.any():
            message = (
                f"the supply reaches {_volts(float(worst(volts[outside])))}, outside the "
                f"recommended {_volts(low)} to {_volts(high)}"
            )
            yield from pins.broken("supply_range", "vin", pins.times[_onsets(outside)], message)


def _threshold(_: Board, pins: PinActivity) -> Iterator[Violation]:
    for pin, swing in pins.swings.items():
        if swing.thresholds is None:
            continue
        (low, high), lowest, highest = swing.thresholds, swing.lowest[0], swing.highest[0]
        spans = f"it spans {_volts(lowest)} to {_volts(highest)}, and"
        if highest < high and (highest > low or highest - max(lowest, 0) > _SWING):
            message = f"{spans} never rises to the high threshold of {_volts(high)}"
        elif swing.undecided and lowest > low and not swing.falls:
            message = f"{spans} never falls to the low threshold of {_volts(low)}"
        elif swing.undecided > _UNDECIDED:
            message = (
                f"it lies between the thresholds of {_volts(low)} and {_volts(high)} "
                f"for {swing.undecided:.0%} of the time, where parts may differ"
            )
        else:
            continue
        yield Violation("threshold", pins.channels[pin], None, 1, message)


def _pwm_frequency(board: Board, pins: PinActivity) -> Iterator[Violation]:
    times, frequencies = pins.frequencies
    if not len(times):
        return
    low, high = board.chip.recommended.get("pwm_frequency", (0.0, np.inf))
    if board.dimming == "rc":
        low, high = board.design()["f_pwm_min"], np.inf
    advised = f"{_hertz(low)} to {_hertz(high)}" if high < np.inf else f"{_hertz(low)} or more"
    for outside in (frequencies < low * (1 - pins.slack), frequencies > high * (1 + pins.slack)):
        if pins.measured and len(outside) > 1:
            # One odd period is a pause, a glitch or a change of duty; two in a row are a rate.
            paired = outside[1:] & outside[:-1]
            outside = np.append(paired, False) | np.append(False, paired)
        if outside.any():
            found = np.median(frequencies[outside]) if pins.measured else frequencies[outside][0]
            message = f"pwm_frequency is {_hertz(float(found))}, outside the recommended {advised}"
            yield from pins.broken("pwm_frequency", "duty", times[outside], message)


def _min_pulse(board: Board, pins: PinActivity) -> Iterator[Violation]:
    (times, widths), least = pins.widths, board.get("silicon.min_pulse")
    if board.dimming != "pwm":
        return
    message = (
        f"pulses as short as {engineering(float(widths.min(initial=least)), 's')} are under the "
        f"minimum of {engineering(least, 's')}, and give less light than their duty promises"
    )
    yield from pins.broken("min_pulse", "duty", times[widths < least * (1 - pins.slack)], message)


def _sequence(board: Board, pins: PinActivity) -> Iterator[Violation]:
    """The datasheets of the fixed-frequency boost chips all give one order for starting up."""
    if "enable" not in pins.channels or board.chip.topology != "boost":
        return
    order = f"{board.chip.name} should get its supply, then PWM, then enable"
    starts = _onsets(pins.enabled)
    if pins.supply is not None:
        early = pins.times[starts & (pins.supply < board["silicon.uvlo"])]
        message = f"enable comes before the supply; {order}"
        yield from pins.broken("enable_before_supply", "enable", early, message)
    early = pins.times[starts & pins.pwm_pending]
    yield from pins.broken(
        "enable_before_pwm", "enable", early, f"enable comes before PWM; {order}"
    )


def _glitch(_: Board, pins: PinActivity) -> Iterator[Violation]:
    if not pins.glitches:
        return
    first = pins.glitches[0]
    yield Violation("glitch", pins.channels["duty"], first.time, len(pins.glitches), str(first))


def _enable_dimming(board: Board, pins: PinActivity) -> Iterator[Violation]:
    starts = pins.times[_onsets(pins.enabled)]
    periods = np.diff(starts)
    fast = np.append(periods <= _DIMMING_PERIOD * (1 + pins.slack), False)
    trains = np.cumsum(~fast)
    dimming = fast & (np.bincount(trains, fast)[trains] >= _DIMMING_PERIODS)
    if dimming.any():
        rate = _hertz(1 / float(np.median(periods[dimming[:-1]])))
        message = (
            f"enable pulses at {rate}, and dimming through EN "
            f"{_ENABLE_DIMMING[board.chip.topology]}; hold EN high and use the dimming pin"
        )
        yield from pins.broken("enable_dimming", "enable", starts[dimming], message)


_RULES = (
    _absolute_maximum,
    _supply_range,
    _threshold,
    _pwm_frequency,
    _min_pulse,
    _glitch,
    _sequence,
    _enable_dimming,
)
