"""The waveforms of the timers, from the ATmega328P's datasheet, in cycles of the CPU's clock."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from firmware_bench import as_binary, needs, needs_avr, run, wired

from backlight_gym.agents.firmware.mcu.avr import emulator_command
from backlight_gym.agents.firmware.mcu.emulator import Emulator
from backlight_gym.agents.firmware.mcu.source import build_source
from backlight_gym.agents.firmware.mcu.wiring import read_wiring

CASES = Path(__file__).parent / "cases"
PINS = '9 = "dim"\n10 = "other"\n5 = "fast"\n3 = "third"'
#: Each case's periods as (high, low), without repeats. Case 3 runs on to 65,535 and wraps.
WAVEFORMS = {
    0: [(4000, 4000)],
    1: [(6400, 1600), (1600, 6400)],
    2: [(1600, 6400), (6400, 1600)],
    3: [(800, 7200), (800, (65536 - 100) * 8), (800, 1600)],
    4: [(8, 7992)],
    5: [],
    6: [],
    7: [(4000, 12000)],
    8: [(4000, 12000)],
    9: [(4000, 4000)],
}


def events_of(path, seconds, sent=b""):
    wiring = read_wiring(path)
    program = emulator_command(wiring.firmware[0]) if wiring.is_binary else build_source(wiring)
    with closing(Emulator(program, wiring, 1, seconds)) as emulator:
        return emulator.run(round(seconds * 1e9), sent)


def periods(events, pin, clock=16e6):
    """The different periods in turn, after the first, which a timer's start may cut short."""
    spells = np.rint(np.diff(events["time"][events["channel"] == pin][2:]) * clock / 1e9).tolist()
    pairs = list(zip(spells[::2], spells[1::2], strict=False))
    return [pair for n, pair in enumerate(pairs) if pairs[n - 1 : n] != [pair]]


def check(case, events):
    pin = 10 if case == 9 else 9
    assert periods(events, pin) == WAVEFORMS[case]
    if not WAVEFORMS[case]:
        assert events["value"][events["channel"] == pin][-1] == 1


@needs("cc")
@pytest.mark.parametrize("case", WAVEFORMS)
def test_the_ten_cases_from_source(case, tmp_path):
    path = wired(tmp_path, CASES / "timer_cases.c", pins=PINS, keys='clock = "16MHz"')
    check(case, events_of(path, 0.04, bytes([case])))


@needs_avr
@pytest.mark.parametrize("case", WAVEFORMS)
def test_the_ten_cases_as_binaries(case, tmp_path):
    binary, source = tmp_path / "case.elf", CASES / "timer1_cases.c"
    run("avr-gcc", "-mmcu=atmega328p", "-Os", f"-DCASE={case}", source, "-o", binary)
    check(case, events_of(wired(tmp_path, binary, pins=PINS), 0.04))


@pytest.mark.parametrize("binary", [False, pytest.param(True, marks=needs_avr)])
@needs("cc")
def test_analog_write_gives_an_unos_frequencies(binary, tmp_path):
    sketch = "void setup() { for (int pin : (int[]){3, 5, 9, 10}) analogWrite(pin, 10 * pin); }"
    path = wired(tmp_path, sketch + "\nvoid loop() {}", pins=PINS)
    events = events_of(as_binary(path, tmp_path) if binary else path, 0.02)
    assert periods(events, 5) == [(51 * 64, 205 * 64)]  # 977 Hz
    for pin in (3, 9, 10):  # 490 Hz
        assert periods(events, pin) == [(20 * pin * 64, (510 - 20 * pin) * 64)]


@needs("cc")
@pytest.mark.parametrize(
    ("options", "write", "expected"),
    [
        ("0", "compare(0, 0, 200)", [(600, 400), (400, 600), (200, 800)]),  # cut at the write
        ("MCU_ON_MATCH", "compare(0, 0, 200)", [(601, 399), (1201, 799), (201, 799)]),  # missed
        ("MCU_PRELOAD_COMPARE", "compare(0, 0, 200)", [(600, 400), (200, 800)]),
        ("MCU_PRELOAD_TOP", "top(0, 799)", [(600, 400), (600, 200)]),
        ("0", "top(0, 299)", [(600, 400), (600, 4096 - 600)]),  # and then steadily high
    ],
)
def test_a_write_within_a_period_acts_as_the_preload_says(options, write, expected, tmp_path):
    source = f"""#include <backlight_mcu.h>
    int main(void) {{
        mcu_timer_set_compare(0, 0, 600);
        mcu_timer_start(0, 48, 999, {options});
        mcu_delay_cycles(48 * 999 - 16);
        mcu_timer_output(0, 0, 9, 0);
        mcu_delay_us(4401);
        mcu_timer_set_{write};
        for (;;) mcu_sleep();
    }}"""
    events = events_of(wired(tmp_path, source, "main.c", PINS, "timer_bits = 12"), 0.012)
    assert periods(events, 9, clock=1e6) == expected
