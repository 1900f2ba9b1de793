"""One timeline of inputs and faults, in which the worst present fault holds."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlight_gym.twin.model.topology import Dimming, settling_time
from backlight_gym.twin.timeline import (
    Fault,
    FaultChange,
    FaultRecorder,
    Setting,
    Timeline,
    Waveform,
    fault_changes,
)

MS = 10**6


def short(leds, start, end=math.inf, string=2):
    return Fault("short_leds", start / 1e3, end / 1e3, string, leds)


def sizes(faults):
    return [(change.time / MS, change.size) for change in fault_changes(faults)]


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([], []),
        ([short(3, 1, 4), short(1, 2, 6)], [(1, 3), (4, 1), (6, 0)]),
        ([short(1, 1, 6), short(3, 2, 4)], [(1, 1), (2, 3), (4, 1), (6, 0)]),
        ([short(3, 1), short(1, 2, 4)], [(1, 3)]),
        ([short(2, 1, 2), short(2, 2, 3)], [(1, 2), (3, 0)]),
        ([short(2, 1, 1 + 1e-7)], []),
    ],
)
def test_the_worst_present_fault_holds(faults, expected):
    assert sizes(faults) == sizes(reversed(faults)) == expected


def test_changes_name_their_place():
    changes = fault_changes([Fault("open_lamp", 0.002, lamp=2), Fault("open_diode", 0.001, 0.003)])
    assert changes == [
        (MS, "open_diode", None, 1),
        (2 * MS, "open_lamp", 2, 1),
        (3 * MS, "open_diode", None, 0),
    ]
    assert [change.arguments for change in changes] == [{}, {"lamp": 2}, {}]


SPELL = st.tuples(st.integers(1, 4), st.integers(0, 9), st.integers(1, 9), st.integers(1, 2))


@given(st.lists(SPELL, max_size=8))
def test_changes_give_the_largest_short_at_every_time(spells):
    changes = fault_changes(short(leds, at, at + length, j) for leds, at, length, j in spells)
    assert [c.time for c in changes] == sorted(c.time for c in changes)
    for now in range(20):
        held = {1: 0, 2: 0} | {c.load: c.size for c in changes if c.time <= now * MS}
        for string, size in held.items():
            there = [n for n, at, length, j in spells if j == string and at <= now < at + length]
            assert size == max(there, default=0)


def test_a_clear_ends_what_is_present_in_its_place():
    script = FaultRecorder()
    for fault in (short(3, 1), short(1, 1, 2), short(2, 1, string=1), Fault("open_diode", 0.001)):
        script.inject(fault)
    script.clear(0.003, "short_leds", 2)
    script.clear(0.004, "short_leds")
    assert [fault.end for fault in script.faults] == [0.003, 0.002, 0.004, math.inf]


def test_a_timeline_merges_its_waveforms_in_time_order():
    ramp = Waveform(np.arange(5000) * 2, np.arange(5000.0))
    fault = FaultChange(2, "open_diode", None, 1)
    changes = list(Timeline(10**4, [fault], {"vin": ramp}))
    assert changes[:3] == [Setting(0, "vin", 0.0), fault, Setting(2, "vin", 1.0)]
    assert (len(changes), changes[-1]) == (5001, Setting(9998, "vin", 4999.0))


def test_settling_takes_the_longest_of_loop_periods_and_lag():
    assert settling_time(Dimming(), 1000) == 0.03
    assert settling_time(Dimming(), 100) == 0.04
    assert settling_time(Dimming(frequency=50), 1000) == 0.08
    assert settling_time(Dimming(lag=0.1), 1000) == 0.5
    assert settling_time(Dimming(lag=0.1), 1000, time_constants=8) == 0.8
