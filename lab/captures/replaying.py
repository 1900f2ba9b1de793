"""Driving a twin, edge by edge, with what an instrument saw."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.common.errors import printable
from backlight_gym.common.files import Source
from backlight_gym.common.progress import Progress
from backlight_gym.common.tables.headings import name_and_unit
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import load_board
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.following import SignalRecorder
from backlight_gym.lab.captures.hookup import Hookup
from backlight_gym.lab.captures.playback import BINS, Playback, record_playback
from backlight_gym.lab.captures.plot import Lane, Overlay
from backlight_gym.lab.captures.result import Input, Replay
from backlight_gym.lab.captures.stimulus import CapturedStimulus, thresholds
from backlight_gym.lab.captures.violations import find_violations
from backlight_gym.twin.model.board import Board

_FEW_CYCLES = 1e-3  # s


def replay(
    board: Source | Board,
    capture: Source | Capture,
    dim: str | None = None,
    *,
    enable: str | None = None,
    vin: str | None = None,
    analog: str | None = None,
    scale: Mapping[str, float | str] | None = None,
    cold: bool = False,
    sample_rate: float | str | None = None,
    time_unit: float | str | None = None,
    time_column: str | None = None,
    progress: Progress | None = None,
    measured: Mapping[str, str] | None = None,
    offset: Mapping[str, float | str] | None = None,
    bandwidth: Mapping[str, float | str] | None = None,
) -> Replay:
    """Run a board on a capture's channels, and report light, flicker, events and broken rules.

    A board that is enabled at the first sample is taken to be running already.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        capture: A file, or a `Capture`.
        dim: The channel on the dimming pin. A capture with one channel needs no name.
        enable: The channel on EN; without one, EN is high.
        vin: The channel of the supply; without one, it is the board's.
        analog: The channel on ABRT, for a board with two dimming pins.
        scale: Factors by channel, that turn its numbers into the volts at the pin, or into a
            measured signal. For the latter, "auto" finds the factor that fits best.
        cold: Power up at the first sample, so that the capture includes the soft start.
        sample_rate: Hz, for a file that has neither times nor a rate.
        time_unit: Such as `"us"`, for a file whose times have no unit.
        time_column: The column that holds the time, where its heading does not say so.
        progress: Called with the work done so far and in all.
        measured: The channel that shows each of the board's signals, such as `{"v_out": "CH3"}`.
        offset: What a measured channel reads without any signal, or "auto".
        bandwidth: That of a measured channel's probe, Hz.

    Returns:
        The result.

    Raises:
        ValueError: If the file cannot be read, or its channels do not fit the board's pins.
    """
    board = board if isinstance(board, Board) else load_board(board)
    timing, report = (sample_rate, time_unit, time_column), progress or (lambda done, total: None)
    hookup = Hookup(dim, enable, vin, analog, scale, cold, *timing, measured, offset, bandwidth)
    capture, dimming = hookup.opened(capture), board.dimming_pin
    stimulus, plan, compared = hookup.read(board, capture, lambda share: report(share, 2))
    recorder = SignalRecorder([board], plan, compared)
    watchers = [recorder.watcher] if compared else []
    played = record_playback(board, plan, lambda share: report(1 + share, 2), watchers)
    overlays = [Overlay(one, x[0]) for one, x in zip(compared, recorder.binned(), strict=True)]

    inputs = _input_bins(stimulus, played.light.bounds)
    signals = {**inputs, "light": played.light, board.topology.output: played.output}
    return Replay(
        printable(board.name),
        printable(capture.name),
        capture.layout,
        stimulus.duration,
        plan.window,
        float(played.window.mean[0]),
        float(played.window.min[0]),
        float(played.window.max[0]),
        _input(stimulus, dimming.pin, inputs[dimming.pin]),
        played.flicker,
        played.events,
        find_violations(board, stimulus),
        list(_notes(board, stimulus)),
        {"time": played.light.bounds[:-1], **{name: x.mean for name, x in signals.items()}},
        tuple(_lanes(stimulus, plan.period, inputs, played)),
        {one.signal.name: one.residual(twin) for one, twin in overlays},
        tuple(overlays),
    )


def _input_bins(stimulus: CapturedStimulus, bounds: Floats) -> dict[str, Bins]:
    inputs = {pin: Bins(bounds) for pin in stimulus.probes}
    for pin, pulses in stimulus.pulses.items():
        levels = np.zeros(len(pulses.edges) + 1)
        levels[int(not pulses.starts_high) :: 2] = 1.0
        inputs[pin].add(np.concatenate([[0.0], pulses.edges, bounds[-1:]]), levels)
    for pin, steps in stimulus.steps.items():
        inputs[pin].add(np.append(steps.times, bounds[-1]), steps.values)
    return inputs


def _lanes(
    stimulus: CapturedStimulus, period: float | None, inputs: Mapping[str, Bins], played: Playback
) -> Iterator[Lane]:
    # Where periods are too many to be drawn, each step of a line spans several.
    bins_a_period = (period or 0.0) * BINS / stimulus.duration
    smoothing = bins_a_period * math.ceil(10 / bins_a_period) if 0 < bins_a_period < 20 else 1
    for pin, bins in inputs.items():
        name, logic = name_and_unit(stimulus.probes[pin].name)[0][:24], pin in stimulus.pulses
        yield Lane(name if logic else f"{name}, V", bins, smoothing if pin == "duty" else 1, logic)
    yield Lane("Light", played.light, smoothing)
    yield Lane("Output, V", played.output)


def _input(stimulus: CapturedStimulus, pin: str, bins: Bins) -> Input:
    name, pwm = stimulus.probes[pin].name, stimulus.pulses.get(pin)
    if pwm is None:
        return Input(name, level=float(bins.mean.mean()))
    shortest = round(float(widths.min()), 9) if len(widths := pwm.widths) else None
    return Input(name, pwm.duty, 1 / pwm.period if pwm.period else None, len(pwm.edges), shortest)


def _notes(board: Board, stimulus: CapturedStimulus) -> Iterator[str]:
    """Yield what a reader of the figures should know, though no rule is broken."""
    if stimulus.duration < _FEW_CYCLES:
        yield (
            f"the capture lasts only {engineering(stimulus.duration, 's')}, "
            "so it says little about the light"
        )
    for pin, pulses in stimulus.pulses.items():
        probe = stimulus.probes[pin]
        if probe.undefined is not None:
            yield f"{probe.name} is x or z at {engineering(probe.undefined, 's')}, taken as low"
        if not len(pulses.edges) and (pin == "duty" or not pulses.starts_high):
            note = f"{probe.name} stays {'high' if pulses.starts_high else 'low'}"
            if not probe.is_logic and (volts := thresholds(board, pin)):
                note += f": it never crosses the threshold of {volts[not pulses.starts_high]:g} V"
            yield note
        elif pin == "duty" and not pulses.period:
            yield f"{probe.name} has no whole period, so its duty is that of this part alone"
    if (pwm := stimulus.pulses.get("duty")) and pwm.period and len(pwm.widths):
        least = {"duty": float(pwm.widths.min()) / pwm.period, "pwm_frequency": 1 / pwm.period}
        if caveat := board.topology.caveat(board, {"enable": True, **least}):
            yield caveat
    dim, logic_high = stimulus.probes.get("duty"), board.get("logic_high")
    if dim and board.dimming == "rc" and not dim.is_logic and stimulus.pulses["duty"].duty:
        peak = dim.highest[0]
        if not math.isclose(peak, logic_high, rel_tol=0.1):
            yield (
                f"{dim.name} peaks at {engineering(peak, 'V')}, but the RC filter is driven with "
                f"the board's logic_high of {engineering(logic_high, 'V')}; --set changes that"
            )
