"""The test bench: boards that are already running, and instruments."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from backlight_gym import Twin
from backlight_gym.configs.readers.board import read_board

ROOT = Path(__file__).parents[1]
#: LEDs that heat does not change, so that arithmetic holds exactly.
COLD = {"leds.vf_tempco": 0, "leds.flux_tempco": 0}


def full_drive(board):
    dimming = board.topology.dimming(board)
    return {dimming.pin: dimming.full}


def lit(board="mp3397", overrides=None, settle=0.03, **inputs):
    """A twin that has been enabled for `settle` seconds, at full drive unless `inputs` differ."""
    board = read_board(board, overrides)
    twin = Twin(board)
    twin.set(enable=True, **(full_drive(board) | inputs))
    twin.run(settle)
    return twin


def named(twin, name):
    return [event for event in twin.events if event.name == name]


def story(twin):
    """The log as (name, index or cause), without the repeats of over-voltage."""
    told = [(e.name, e.index or e.cause) for e in twin.events]
    return [x for n, x in enumerate(told) if x[0] != "over_voltage" or x not in told[:n]]


def cycle_enable(twin):
    twin.set(enable=False)
    twin.run(0.001)
    twin.set(enable=True)


def threshold(trips, low, high, steps=20):
    """Bisect for the value above which `trips` is true."""
    assert not trips(low)
    assert trips(high)
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if trips(middle) else (middle, high)
    return (low + high) / 2


def assert_same(a, b):
    """Bit for bit, in every entry of two mappings."""
    assert a.keys() == b.keys()
    for name in a:
        np.testing.assert_array_equal(a[name], b[name], err_msg=name)


def python(*arguments, **keywords):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout
