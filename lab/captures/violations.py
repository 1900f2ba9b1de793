"""A capture's channels, put into the form that the datasheets' rules read."""

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.glitches import find_glitches
from backlight_gym.lab.captures.logic import Pulses
from backlight_gym.lab.captures.stimulus import CapturedStimulus, LogicProbe
from backlight_gym.lab.rules import PinActivity, Swing, Timed, Violation, broken_rules
from backlight_gym.twin.model.board import Board


def find_violations(board: Board, stimulus: CapturedStimulus) -> list[Violation]:
    """Check a capture against the rules of the board's datasheet.

    Args:
        board: The board that the capture drives.
        stimulus: The capture, as that board's pins see it.

    Returns:
        The rules that it breaks.
    """
    steady = Pulses(True, np.zeros(0), stimulus.duration)
    pwm, enable = (stimulus.pulses.get(pin, steady) for pin in ("duty", "enable"))
    vin = stimulus.steps.get("vin")
    times = np.union1d(vin.times if vin else [0.0], enable.edges)
    pins = PinActivity(
        channels={pin: probe.name for pin, probe in stimulus.probes.items()},
        measured=True,
        times=times,
        enabled=enable.high_at(times) > 0,
        supply=vin.at(times) if vin else None,
        pwm_pending=_pending(pwm, times),
        frequencies=Timed(pwm.marks[:-1], 1 / np.diff(pwm.marks)),
        widths=Timed(pwm.rises[: len(widths := pwm.widths)], widths),
        swings=_swings(stimulus),
        glitches=[x for x in find_glitches(pwm) if enable.high_share(x.time, x.time + x.length)],
    )
    return broken_rules(board, pins)


def _pending(pwm: Pulses, times: Floats) -> Mask:
    """Tell whether the pin is at rest and low at each time, with a pulse still to come."""
    if not len(pwm.rises):
        return np.zeros(len(times), np.bool_)
    before = np.searchsorted(pwm.edges, times, "right")
    since = times - pwm.edges[np.maximum(before - 1, 0)]
    resting = np.where(before > 0, since > 1.5 * (pwm.period or 0.0), not pwm.runs_at_start)
    return np.asarray(resting & (pwm.high_at(times) == 0) & (times < pwm.rises[-1]))


def _swings(stimulus: CapturedStimulus) -> dict[str, Swing]:
    swings = {}
    for pin, probe in stimulus.probes.items():
        if probe.is_logic:
            continue
        swings[pin] = Swing(probe.lowest, probe.highest)
        if isinstance(probe, LogicProbe) and (comparator := probe.as_volts):
            swings[pin] = swings[pin]._replace(
                thresholds=(comparator.low, comparator.high),
                undecided=comparator.undecided / stimulus.duration,
                falls=bool(len(stimulus.pulses[pin].falls)),
            )
    return swings
