"""The datasheet's rules for the waveforms on a chip's pins."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.lab.captures.stimulus import LogicProbe, Stimulus
from backlight_gym.twin.model.board import Board

_SLACK = 0.01  # for an instrument's clock and gain
_UNDERSHOOT = -0.3  # V; noise around a rating of 0 V is no abuse
_UNDECIDED = 0.05  # of the time, that edges may take between the thresholds
_SWING = 0.5  # V, from which a change is a signal and not noise


@dataclass(frozen=True)
class Violation:
    """One rule that a channel breaks."""

    rule: str
    channel: str
    time: float | None  # s; when it first does, or is at its worst
    count: int
    message: str


def find_violations(board: Board, stimulus: Stimulus) -> list[Violation]:
    rules = (_absolute_maximum, _supply_range, _threshold, _pwm_frequency, _min_pulse, _sequence)
    return [violation for rule in rules for violation in rule(board, stimulus)]


def _broken(rule: str, channel: str, times: Floats, message: str) -> Iterator[Violation]:
    if len(times):
        yield Violation(rule, channel, float(times[0]), len(times), message)


def _volts(value: float) -> str:
    return engineering(value, "V")


def _absolute_maximum(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    ratings = board.chip.absolute
    # Logic pins are rated like the chip's DC dimming pin, or like its supply if it has none.
    logic = ratings.get("logic", ratings.get("level", ratings["vin"]))
    for pin, probe in stimulus.probes.items():
        if probe.is_logic or (pin == "duty" and board.dimming == "rc"):  # a resistor comes first
            continue
        low, high = logic if pin in stimulus.pulses else ratings[pin]
        for (volts, time), limit, beyond in (
            (probe.highest, high, probe.highest[0] > high),
            (probe.lowest, low, probe.lowest[0] < min(low, _UNDERSHOOT)),
        ):
            if beyond:
                message = f"reaches {_volts(volts)}, beyond the pin's rating of {_volts(limit)}"
                yield Violation("absolute_maximum", probe.name, time, 1, message)


def _supply_range(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    """While the chip is enabled: a supply may well rise from 0 V before that."""
    vin, enable = stimulus.steps.get("vin"), stimulus.pulses.get("enable")
    if not vin or "vin" not in board.chip.recommended:
        return
    low, high = board.chip.recommended["vin"]
    times = np.union1d(vin.times, enable.edges) if enable else vin.times
    volts, enabled = vin.at(times), enable.high_at(times) > 0 if enable else True
    for outside, worst in (
        (enabled & (volts < low * (1 - _SLACK)), np.min),
        (enabled & (volts > high * (1 + _SLACK)), np.max),
    ):
        if outside.any():
            yield from _broken(
                "supply_range",
                stimulus.probes["vin"].name,
                times[outside & ~np.append(False, outside[:-1])],
                f"the supply reaches {_volts(float(worst(volts[outside])))}, outside the "
                f"recommended {_volts(low)} to {_volts(high)}",
            )


def _threshold(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    for pin, pulses in stimulus.pulses.items():
        probe = stimulus.probes[pin]
        if not isinstance(probe, LogicProbe) or probe.is_logic or not (pin_in := probe.as_volts):
            continue
        lowest, highest = probe.lowest[0], probe.highest[0]
        share = pin_in.undecided / stimulus.duration
        swing = f"it spans {_volts(lowest)} to {_volts(highest)}, and"
        if highest < pin_in.high and (highest > pin_in.low or highest - max(lowest, 0) > _SWING):
            message = f"{swing} never rises to the high threshold of {_volts(pin_in.high)}"
        elif share and lowest > pin_in.low and not len(pulses.falls):
            message = f"{swing} never falls to the low threshold of {_volts(pin_in.low)}"
        elif share > _UNDECIDED:
            message = (
                f"it lies between the thresholds of {_volts(pin_in.low)} and "
                f"{_volts(pin_in.high)} for {share:.0%} of the time, where parts may differ"
            )
        else:
            continue
        yield Violation("threshold", probe.name, None, 1, message)


def _pwm_frequency(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    pwm = stimulus.pulses.get("duty")
    if not (pwm and pwm.period):
        return
    low, high = board.chip.recommended.get("pwm_frequency", (0.0, np.inf))
    if board.dimming == "rc":
        low, high = board.design()["f_pwm_min"], np.inf
    frequencies = 1 / np.diff(pwm.marks)
    for outside, side, limit in (
        (frequencies < low * (1 - _SLACK), "below the lowest", low),
        (frequencies > high * (1 + _SLACK), "above the highest", high),
    ):
        if len(outside) > 1:
            # One odd period is a pause, a glitch or a change of duty; two in a row are a rate.
            paired = outside[1:] & outside[:-1]
            outside = np.append(paired, False) | np.append(False, paired)
        if outside.any():
            yield from _broken(
                "pwm_frequency",
                stimulus.probes["duty"].name,
                pwm.marks[:-1][outside],
                f"the PWM frequency of {engineering(float(np.median(frequencies[outside])), 'Hz')} "
                f"is {side} recommended, {engineering(limit, 'Hz')}",
            )


def _min_pulse(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    pwm, least = stimulus.pulses.get("duty"), board.get("silicon.min_pulse")
    if not pwm or board.dimming != "pwm":
        return
    widths = pwm.widths
    yield from _broken(
        "min_pulse",
        stimulus.probes["duty"].name,
        pwm.rises[: len(widths)][widths < least * (1 - _SLACK)],
        f"pulses as short as {engineering(float(widths.min(initial=least)), 's')} are under the "
        f"minimum of {engineering(least, 's')}, and give less light than their duty promises",
    )


def _sequence(board: Board, stimulus: Stimulus) -> Iterator[Violation]:
    """The fixed-frequency boost chips want the supply and the PWM established before EN."""
    enable = stimulus.pulses.get("enable")
    if not enable or board.chip.topology != "boost":
        return
    name = stimulus.probes["enable"].name
    starts = np.append([0.0] * enable.starts_high, enable.rises)
    if vin := stimulus.steps.get("vin"):
        uvlo = board["silicon.uvlo"]
        message = f"enable is high before the supply has reached {_volts(uvlo)}; it should be last"
        yield from _broken("enable_before_supply", name, starts[vin.at(starts) < uvlo], message)
    pwm = stimulus.pulses.get("duty")
    if pwm and len(pwm.rises):
        before = np.searchsorted(pwm.edges, starts, "right")
        since = starts - pwm.edges[np.maximum(before - 1, 0)]
        idle = np.where(before > 0, since > 1.5 * (pwm.period or 0.0), not pwm.runs_at_start)
        early = idle & (pwm.high_at(starts) == 0) & (starts < pwm.rises[-1])
        message = "enable is high before the PWM has begun; it should be last"
        yield from _broken("enable_before_pwm", name, starts[early], message)
