"""The runs on which the twin must agree with ngspice, and what is measured on each.

One function measures both sets of waveforms. `python -m validation.agreement` tabulates them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from backlight_gym import Twin
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice import Stimulus, simulate

#: By unit: output voltage, times and charge delivered.
TOLERANCE = {"V": 0.02, "s": 0.05, "C": 0.05}
ms = 1e-3


@dataclass(frozen=True)
class Case:
    board: str
    overrides: dict
    stimulus: Stimulus
    measure: Callable  # from waveforms to {(phase, quantity, unit): value}

    def compare(self):
        """(phase, quantity, unit, ngspice, twin) for each measurement."""
        board = read_board(self.board, self.overrides)
        spice = self.measure(simulate(board, self.stimulus, timeout=600))
        twin = self.measure(self.stimulus.run_on(Twin(board)))
        return [(*key, float(spice[key]), float(twin[key])) for key in spice]


def first(values):
    """Of the first string or lamp, where there is a column for each."""
    return values if values.ndim == 1 else values[:, 0]


def smoothed(w, values, width):
    """A centred moving mean, which takes the switching ripple out of ngspice's waveforms."""
    total = cumulative_trapezoid(values, w.time, initial=0)
    time = np.arange(0, w.time[-1], width / 50)
    ahead, behind = (np.interp(time + side * width / 2, w.time, total) for side in (1, -1))
    return time, (ahead - behind) / width


def until(curve, start, level, falling=False):
    """The time from `start` until a curve passes a level."""
    time, values = curve
    passed = time[(time >= start) & ((values < level) if falling else (values > level))]
    assert len(passed), f"it never passes {level}"
    assert passed[0] > time[time >= start][0], f"it starts beyond {level}"
    return passed[0] - start


def flag(w, name, column=None):
    return w.time, w[name] if column is None else w[name][:, column]


def recovery(w, start, end, width):
    """The time from `start` until the output has come halfway back from its dip."""
    time, output = smoothed(w, w["v_out"], width)
    lowest = np.argmin(np.where((time > start) & (time < end), output, np.inf))
    level = (output[lowest] + w.mean("v_out", start - 10 * width, start)) / 2
    return time[lowest] - start + until((time, output), time[lowest], level)


def led_phase(w, phase, start, end):
    """What every phase of an LED driver is judged by."""
    window = w.window("v_out", start, end)[1]
    return {
        (phase, "highest output", "V"): window.max(),
        (phase, "lowest output", "V"): window.min(),
        (phase, "charge into the strings", "C"): w.integral("i_strings", start, end).sum(),
        (phase, "charge from the supply", "C"): w.integral("i_in", start, end),
    }


def boost_case(board, i_set, period, step, dim, opening, end, pwm_frequency):
    """The supply falls to 9 V, one PWM period has half duty, and string 2 opens."""
    pwm = 1 / pwm_frequency
    stimulus = (
        Stimulus(end)
        .set(0, enable=True, duty=1, pwm_frequency=pwm_frequency)
        .set(step, vin=9)
        .set(dim, duty=0.5)
        .set(dim + pwm, duty=1)
        .inject(opening, "open_string", string=2)
    )

    def measure(w):
        current = smoothed(w, first(w["i_strings"]), period)
        dimmed = until(current, dim, 0.6 * i_set, falling=True)
        return {
            ("start-up", "time to 90 % current", "s"): until(current, 0, 0.9 * i_set),
            **led_phase(w, "start-up", 0, step),
            ("supply step", "time until half of the dip is over", "s"): recovery(
                w, step, dim, period
            ),
            **led_phase(w, "supply step", step, dim),
            ("dimming edge", "time dimmed", "s"): until(
                current, dim + dimmed + period, 0.6 * i_set
            ),
            **led_phase(w, "dimming edge", dim, opening),
            ("open load", "time to the mark", "s"): until(flag(w, "marked", 1), opening, 0.5),
            **led_phase(w, "open load", opening, end),
        }

    return Case(board, {}, stimulus, measure)


def measure_pfm(w):
    current, output = smoothed(w, first(w["i_strings"]), 20e-6), smoothed(w, w["v_out"], 20e-6)
    opened = led_phase(w, "open load", 13 * ms, 16 * ms)
    del opened["open load", "charge into the strings", "C"]
    return {
        ("start-up", "time to 90 % current", "s"): until(current, 0, 0.9 * 0.3 / 0.86),
        **led_phase(w, "start-up", 0, 9 * ms),
        ("supply step", "switching period after it", "s"): 1 / w.mean("f_sw", 9 * ms, 11 * ms),
        **led_phase(w, "supply step", 9 * ms, 11 * ms),
        ("dimming edge", "time dimmed", "s"): until(current, 11.52 * ms, 0.175) + 0.02 * ms,
        **led_phase(w, "dimming edge", 11 * ms, 13 * ms),
        ("open load", "time to 47 V", "s"): until(output, 13 * ms, 47),
        **opened,
    }


def crest(w, start, end, period=20e-6):
    """The lamp voltage's peak in each period, averaged."""
    return np.mean([w.peak("v_lamp_peak", t, t + period) for t in np.arange(start, end, period)])


def lamp_charge(w, start, end):
    """The integral of the first lamp's rms current."""
    time, squares = smoothed(w, first(w["i_lamps"]) ** 2, 10e-6)
    inside = (time >= start) & (time < end)
    return np.trapezoid(np.sqrt(squares[inside].clip(0)), time[inside])


def lamp_phase(w, phase, start, end):
    return {
        (phase, "highest lamp voltage", "V"): w.peak("v_lamp_peak", start, end),
        (phase, "lamp voltage at the end", "V"): crest(w, end - 0.3 * ms, end - 0.1 * ms),
        (phase, "charge through the lamp", "C"): lamp_charge(w, start, end),
        (phase, "charge from the supply", "C"): w.integral("i_in", start, end),
    }


def measure_bridge(w):
    squares = smoothed(w, first(w["i_lamps"]) ** 2, 20e-6)
    lit, half = (0.9 * 6e-3) ** 2, (0.5 * 6e-3) ** 2
    return {
        ("start-up", "time to 90 % current", "s"): until(squares, 0, lit),
        **lamp_phase(w, "start-up", 0, 3 * ms),
        ("supply step", "time until half of the dip is over", "s"): 0.04 * ms
        + until(squares, 3.04 * ms, np.interp([3.04 * ms, 4.4 * ms], *squares).mean()),
        **lamp_phase(w, "supply step", 3 * ms, 4.5 * ms),
        ("dimming edge", "soft off, to half current", "s"): until(squares, 5 * ms, half, True),
        ("dimming edge", "soft on, to 90 % current", "s"): until(squares, 6 * ms, lit),
        **lamp_phase(w, "dimming edge", 4.5 * ms, 7.9 * ms),
        ("open load", "time to the latch", "s"): until(flag(w, "v_fault_timer"), 8 * ms, 1.19),
        ("open load", "regulated lamp voltage", "V"): crest(w, 10 * ms, 13.5 * ms),
        ("open load", "highest lamp voltage", "V"): w.peak("v_lamp_peak", 8 * ms, 13.5 * ms),
    }


def measure_dc_cascade(w):
    return {
        **led_phase(w, "start-up", 0, 2.5 * ms),
        **led_phase(w, "DC dimming", 2.5 * ms, 3.5 * ms),
        ("shorted LEDs", "time to the mark", "s"): until(flag(w, "marked", 6), 3.5 * ms, 0.5),
    }


def measure_chopping(w):
    return {
        ("start-up", "time to 90 % current", "s"): until(
            smoothed(w, first(w["i_strings"]), 1.6e-6), 0, 0.018
        ),
        ("open load", "time to the fault flag", "s"): until(flag(w, "fault_pin"), 1 * ms, 0.5),
        ("open load", "time flagged", "s"): w.integral("fault_pin"),
        **led_phase(w, "chopping", 2 * ms, 2.6 * ms),
    }


def measure_brown_out(w):
    supply = smoothed(w, w["v_in"], 2.9e-6)
    return {
        ("brown-out", "time to 4.5 V", "s"): until(supply, 1.5 * ms, 4.5, falling=True),
        **led_phase(w, "brown-out", 1.5 * ms, 3.5 * ms),
        **led_phase(w, "open diode", 3.5 * ms, 3.8 * ms),
        ("output short", "charge from the supply", "C"): w.integral("i_in", 3.8 * ms),
    }


def measure_analogue_pfm(w):
    return led_phase(w, "start-up", 0, 2 * ms) | led_phase(w, "dimming edge", 2 * ms, 4 * ms)


def measure_bursts(w):
    return {
        **lamp_phase(w, "start-up", 0, 2 * ms),
        ("bursts", "charge through the lamp", "C"): lamp_charge(w, 2 * ms, 5 * ms),
        ("short lamp", "time to the latch", "s"): until(flag(w, "v_fault_timer"), 6 * ms, 1.15),
    }


def measure_sweep(w):
    squares = smoothed(w, first(w["i_lamps"]) ** 2, 20e-6)
    return {
        ("start-up", "time to half current", "s"): until(squares, 0, 3e-3**2),
        ("start-up", "highest lamp voltage", "V"): w.peak("v_lamp_peak", 0, 4 * ms),
        ("start-up", "charge through the lamp", "C"): lamp_charge(w, 0, 4 * ms),
    }


def measure_open_lamp(w):
    return {
        ("open load", "time to the latch", "s"): until(flag(w, "v_fault_timer"), 1 * ms, 1.19),
        ("open load", "regulated lamp voltage", "V"): crest(w, 3 * ms, 4.5 * ms),
    }


#: A start-up within a millisecond, which spares ngspice most of its work.
QUICK = {"silicon.soft_start": "1ms"}

CASES = {
    "mp3397": boost_case("mp3397", 0.12026, 178e3 / 62.1e9, 3.5 * ms, 5 * ms, 7 * ms, 9 * ms, 1e3),
    "mp3387a": boost_case(
        "mp3387a", 0.02, 49.9e3 / 62.5e9, 2.2 * ms, 2.8 * ms, 3.6 * ms, 4 * ms, 5e3
    ),
    "is31lt3948": Case(
        "is31lt3948",
        {},
        Stimulus("16ms")
        .set(0, enable=True, duty=1, pwm_frequency=1e3)
        .set("9ms", vin=18)
        .set("11ms", duty=0.5)
        .set("12ms", duty=1)
        .inject("13ms", "open_string", string=1),
        measure_pfm,
    ),
    # With LCC grounded the clock is fixed, so each change falls on the start of a cycle.
    "mp1048": Case(
        "mp1048",
        {"parts.c_fault": "4.7n", "parts.c_lcc": 0},
        Stimulus("14ms")
        .set(0, enable=True, duty=1, pwm_frequency=500)
        .set("3ms", vin=12)
        .set("4ms", duty=0.5)
        .set("6ms", duty=1)
        .inject("8ms", "open_lamp", lamp=1),
        measure_bridge,
    ),
    "mp3397-8, DC dimming": Case(
        "mp3397-8",
        {**QUICK, "dimming": "dc", "parts.c_bosc": "700p", "silicon.short_cycles": 128},
        Stimulus("4.5ms")
        .set(0, enable=True, level=1.2)
        .set("2.5ms", level=0.7)
        .inject("3.5ms", "short_leds", string=7, leds=3),
        measure_dc_cascade,
    ),
    "mp3397, weak supply": Case(
        "mp3397",
        {**QUICK, "parts.c_out": "10u", "parts.r_supply": 1, "parts.c_in": "100u"},
        Stimulus("4ms")
        .set(0, enable=True, duty=1)
        .set("1.5ms", vin=4)
        .set("2ms", vin=12)
        .inject("3.499ms", "open_diode")  # as a cycle ends, so that both see it at once
        .clear("3.8ms", "open_diode")
        .inject("3.8ms", "output_short"),
        measure_brown_out,
    ),
    "mpq3387l, 3 strings": Case(
        "mpq3387l",
        {**QUICK, "leds.strings": 3},
        Stimulus("2.6ms")
        .set(0, enable=True, duty=1, pwm_frequency=1e4)
        .inject("1ms", "open_string", string=2)
        .clear("1.5ms", "open_string")
        .set("2ms", duty=0.2),
        measure_chopping,
    ),
    "is31lt3948-rc": Case(
        "is31lt3948-rc",
        {"parts.c_out": "22u", "parts.c_rc": "22n"},
        Stimulus("4ms").set(0, enable=True, duty=0, pwm_frequency=2e3).set("2ms", duty=0.5),
        measure_analogue_pfm,
    ),
    "is31lt3948-adj": Case(
        "is31lt3948-adj",
        {"parts.c_out": "22u"},
        Stimulus("4ms").set(0, enable=True, level=2.4).set("2ms", level=1),
        measure_analogue_pfm,
    ),
    "mp1048-burst, 2 lamps": Case(
        "mp1048-burst",
        {"lamps.count": 2, "parts.c_brs": "10n", "parts.c_fault_fast": "47n"},
        Stimulus("7.5ms")
        .set(0, enable=True, level=1.2)
        .set("2ms", level=0.6, analog=0.6)
        .set("5ms", level=1.2, analog=1.2)
        .inject("6ms", "short_lamp", lamp=2),
        measure_bursts,
    ),
    "mp1048-analog, swept": Case(
        "mp1048-analog",
        {"vin": 10, "parts.r_osc": "125k", "parts.turns_ratio": 55, "parts.c_lcc": "33n"},
        Stimulus("4ms").set(0, enable=True),
        measure_sweep,
    ),
    "mp1048-analog": Case(
        "mp1048-analog",
        {"parts.c_fault": "3.3n"},
        Stimulus("5.5ms").set(0, enable=True).inject("1ms", "open_lamp", lamp=1),
        measure_open_lamp,
    ),
}
