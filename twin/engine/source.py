"""The source's waveform in a kernel: a table of segments, as `SupplyWave` describes them."""

import math

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.jit import block, where
from backlight_gym.twin.engine.state import Lane
from backlight_gym.twin.model.waves import (
    AMPLITUDE,
    CHIRP,
    FREQUENCY,
    KEEPS,
    OFFSET,
    PHASE,
    SLOPE,
    START,
)


@block
def next_segment(b: Lane, segments: Floats) -> None:
    """Load the segment in which the coming step starts. The table's times are the batch's."""
    n, b.t_knot = int(b.segment), math.inf
    if n >= len(segments):  # the board was copied from another batch
        return
    while n + 1 < len(segments):
        start = segments[n + 1, START] - b.t_epoch
        if start > b.t:
            b.t_knot = start
            break
        n += 1
    b.segment, b.t_segment = n, segments[n, START] - b.t_epoch
    b.wave_keeps, b.wave_offset = segments[n, KEEPS], segments[n, OFFSET]
    b.wave_slope, b.wave_amplitude = segments[n, SLOPE], segments[n, AMPLITUDE]
    b.wave_phase, b.wave_frequency = segments[n, PHASE], segments[n, FREQUENCY]
    b.wave_chirp = segments[n, CHIRP]


@block
def _sine(turns: float) -> float:
    """Return sin 2π·turns to 1e-7. A series vectorises, and rounds alike in every lane."""
    x = turns + 0.25
    x -= np.floor(x)
    x = math.tau * where(x < 0.5, x - 0.25, 0.75 - x)
    q = x * x
    tail = 1.0 / 5040.0 - q * (1.0 / 362880.0 - q * (1.0 / 39916800.0))
    return x * (1.0 - q * (1.0 / 6.0 - q * (1.0 / 120.0 - q * tail)))


@block
def source_voltage(b: Lane, t: float) -> float:
    """Return the source's voltage at a time within the present segment, ns."""
    seconds = (t - b.t_segment) * 1e-9
    turns = b.wave_phase + (b.wave_frequency + b.wave_chirp * seconds) * seconds
    line = b.wave_keeps * b.vin + b.wave_offset + b.wave_slope * seconds
    return line + b.wave_amplitude * _sine(turns)
