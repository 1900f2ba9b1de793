"""The runs on which the twin must agree with ngspice, and what is measured on each.

One function measures both sets of waveforms. `python -m validation.agreement` tabulates them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from backlight_gym import SupplyWave, Twin
from backlight_gym.common.arrays import Floats
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice import Stimulus, Waveforms, simulate
from validation.rigs.instruments import Overrides

#: By unit: output voltage, times and charge delivered.
TOLERANCE = {"V": 0.02, "s": 0.05, "C": 0.05}
ms = 1e-3
#: Measured values, each by its phase, quantity and unit.
Figures = dict[tuple[str, str, str], float]
#: Times in seconds, and a value at each.
Curve = tuple[Floats, Floats]
#: Phase, quantity, unit, and the values of ngspice and of the twin.
Row = tuple[str, str, str, float, float]


@dataclass(frozen=True)
class Case:
    """One run that ngspice and the twin both make.

    Attributes:
        board: A shipped board's name.
        overrides: Changes to it.
        stimulus: What is done to it.
        measure: Takes the figures from either's waveforms.
    """

    board: str
    overrides: Overrides
    stimulus: Stimulus
    measure: Callable[[Waveforms], Figures]

    def compare(self) -> list[Row]:
        """Run ngspice and the twin.

        Returns:
            A row for each figure.
        """
        board = read_board(self.board, self.overrides)
        spice = self.measure(simulate(board, self.stimulus, timeout=600))
        twin = self.measure(self.stimulus.run_on(Twin(board)))
        return [(*key, float(spice[key]), float(twin[key])) for key in spice]


def first(values: Floats) -> Floats:
    """Pick the first string or lamp of a signal.

    Args:
        values: The signal, with a column for each string or lamp, or with none.

    Returns:
        One value for each time.
    """
    return values if values.ndim == 1 else values[:, 0]


def smoothed(w: Waveforms, values: Floats, width: float) -> Curve:
    """Take the switching ripple out of a signal, with a centred moving mean.

    Args:
        w: The waveforms, for their times.
        values: The signal.
        width: The length of the mean, s.

    Returns:
        The smooth signal, on even times.
    """
    total = cumulative_trapezoid(values, w.time, initial=0)
    time = np.arange(0, w.time[-1], width / 50)
    ahead, behind = (np.interp(time + side * width / 2, w.time, total) for side in (1, -1))
    return time, (ahead - behind) / width


def until(curve: Curve, start: float, level: float, falling: bool = False) -> float:
    """Time how long a curve takes to pass a level.

    Args:
        curve: The curve, which must start short of the level and reach it.
        start: When the timing starts, s.
        level: The level.
        falling: Whether it passes downwards.

    Returns:
        The time since `start`, s.
    """
    time, values = curve
    passed = time[(time >= start) & ((values < level) if falling else (values > level))]
    assert len(passed), f"it never passes {level}"
    assert passed[0] > time[time >= start][0], f"it starts beyond {level}"
    return passed[0] - start


def _flag(w: Waveforms, name: str, column: int | None = None) -> Curve:
    return w.time, w[name] if column is None else w[name][:, column]


def _recovery(w: Waveforms, start: float, end: float, width: float) -> float:
    """The time from `start` until the output has come halfway back from its dip."""
    time, output = smoothed(w, w["v_out"], width)
    lowest = np.argmin(np.where((time > start) & (time < end), output, np.inf))
    level = (output[lowest] + w.mean("v_out", start - 10 * width, start)) / 2
    return time[lowest] - start + until((time, output), time[lowest], level)


def _led_phase(w: Waveforms, phase: str, start: float, end: float) -> Figures:
    """What every phase of an LED driver is judged by."""
    window = w.window("v_out", start, end)[1]
    return {
        (phase, "highest output", "V"): window.max(),
        (phase, "lowest output", "V"): window.min(),
        (phase, "charge into the strings", "C"): w.integral("i_strings", start, end).sum(),
        (phase, "charge from the supply", "C"): w.integral("i_in", start, end),
    }


def _boost_case(
    board: str,
    i_set: float,
    period: float,
    step: float,
    dim: float,
    opening: float,
    end: float,
    pwm_frequency: float,
) -> Case:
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

    def measure(w: Waveforms) -> Figures:
        current = smoothed(w, first(w["i_strings"]), period)
        dimmed = until(current, dim, 0.6 * i_set, falling=True)
        return {
            ("start-up", "time to 90 % current", "s"): until(current, 0, 0.9 * i_set),
            **_led_phase(w, "start-up", 0, step),
            ("supply step", "time until half of the dip is over", "s"): _recovery(
                w, step, dim, period
            ),
            **_led_phase(w, "supply step", step, dim),
            ("dimming edge", "time dimmed", "s"): until(
                current, dim + dimmed + period, 0.6 * i_set
            ),
            **_led_phase(w, "dimming edge", dim, opening),
            ("open load", "time to the mark", "s"): until(_flag(w, "marked", 1), opening, 0.5),
            **_led_phase(w, "open load", opening, end),
        }

    return Case(board, {}, stimulus, measure)


def _measure_pfm(w: Waveforms) -> Figures:
    current, output = smoothed(w, first(w["i_strings"]), 20e-6), smoothed(w, w["v_out"], 20e-6)
    opened = _led_phase(w, "open load", 13 * ms, 16 * ms)
    del opened["open load", "charge into the strings", "C"]
    return {
        ("start-up", "time to 90 % current", "s"): until(current, 0, 0.9 * 0.3 / 0.86),
        **_led_phase(w, "start-up", 0, 9 * ms),
        ("supply step", "switching period after it", "s"): 1 / w.mean("f_sw", 9 * ms, 11 * ms),
        **_led_phase(w, "supply step", 9 * ms, 11 * ms),
        ("dimming edge", "time dimmed", "s"): until(current, 11.52 * ms, 0.175) + 0.02 * ms,
        **_led_phase(w, "dimming edge", 11 * ms, 13 * ms),
        ("open load", "time to 47 V", "s"): until(output, 13 * ms, 47),
        **opened,
    }


def _crest(w: Waveforms, start: float, end: float, period: float = 20e-6) -> float:
    """The lamp voltage's peak in each period, averaged."""
    return np.mean([w.peak("v_lamp_peak", t, t + period) for t in np.arange(start, end, period)])


def _lamp_charge(w: Waveforms, start: float, end: float) -> float:
    """The integral of the first lamp's rms current."""
    time, squares = smoothed(w, first(w["i_lamps"]) ** 2, 10e-6)
    inside = (time >= start) & (time < end)
    return np.trapezoid(np.sqrt(squares[inside].clip(0)), time[inside])


def _lamp_outcome(w: Waveforms, phase: str, start: float, end: float) -> Figures:
    """The figures of a phase that no single crest decides."""
    return {
        (phase, "lamp voltage at the end", "V"): _crest(w, end - 0.3 * ms, end - 0.1 * ms),
        (phase, "charge through the lamp", "C"): _lamp_charge(w, start, end),
        (phase, "charge from the supply", "C"): w.integral("i_in", start, end),
    }


def _lamp_phase(w: Waveforms, phase: str, start: float, end: float) -> Figures:
    return {
        (phase, "highest lamp voltage", "V"): w.peak("v_lamp_peak", start, end),
        **_lamp_outcome(w, phase, start, end),
    }


def _measure_bridge(w: Waveforms) -> Figures:
    squares = smoothed(w, first(w["i_lamps"]) ** 2, 20e-6)
    lit, half = (0.9 * 6e-3) ** 2, (0.5 * 6e-3) ** 2
    return {
        ("start-up", "time to 90 % current", "s"): until(squares, 0, lit),
        **_lamp_phase(w, "start-up", 0, 3 * ms),
        ("supply step", "time until half of the dip is over", "s"): 0.04 * ms
        + until(squares, 3.04 * ms, np.interp([3.04 * ms, 4.4 * ms], *squares).mean()),
        **_lamp_phase(w, "supply step", 3 * ms, 4.5 * ms),
        ("dimming edge", "soft off, to half current", "s"): until(squares, 5 * ms, half, True),
        ("dimming edge", "soft on, to 90 % current", "s"): until(squares, 6 * ms, lit),
        **_lamp_phase(w, "dimming edge", 4.5 * ms, 7.9 * ms),
        ("open load", "time to the latch", "s"): until(_flag(w, "v_fault_timer"), 8 * ms, 1.19),
        ("open load", "regulated lamp voltage", "V"): _crest(w, 10 * ms, 13.5 * ms),
        ("open load", "highest lamp voltage", "V"): w.peak("v_lamp_peak", 8 * ms, 13.5 * ms),
    }


def _measure_dc_cascade(w: Waveforms) -> Figures:
    return {
        **_led_phase(w, "start-up", 0, 2.5 * ms),
        **_led_phase(w, "DC dimming", 2.5 * ms, 3.5 * ms),
        ("shorted LEDs", "time to the mark", "s"): until(_flag(w, "marked", 6), 3.5 * ms, 0.5),
    }


def _measure_chopping(w: Waveforms) -> Figures:
    return {
        ("start-up", "time to 90 % current", "s"): until(
            smoothed(w, first(w["i_strings"]), 1.6e-6), 0, 0.018
        ),
        ("open load", "time to the fault flag", "s"): until(_flag(w, "fault_pin"), 1 * ms, 0.5),
        ("open load", "time flagged", "s"): w.integral("fault_pin"),
        **_led_phase(w, "chopping", 2 * ms, 2.6 * ms),
    }


def _measure_brown_out(w: Waveforms) -> Figures:
    supply = smoothed(w, w["v_in"], 2.9e-6)
    return {
        ("brown-out", "time to 4.5 V", "s"): until(supply, 1.5 * ms, 4.5, falling=True),
        **_led_phase(w, "brown-out", 1.5 * ms, 3.5 * ms),
        **_led_phase(w, "open diode", 3.5 * ms, 3.8 * ms),
        ("output short", "charge from the supply", "C"): w.integral("i_in", 3.8 * ms),
    }


def _measure_analogue_pfm(w: Waveforms) -> Figures:
    return _led_phase(w, "start-up", 0, 2 * ms) | _led_phase(w, "dimming edge", 2 * ms, 4 * ms)


def _measure_bursts(w: Waveforms) -> Figures:
    return {
        **_lamp_phase(w, "start-up", 0, 2 * ms),
        ("bursts", "charge through the lamp", "C"): _lamp_charge(w, 2 * ms, 5 * ms),
        ("short lamp", "time to the latch", "s"): until(_flag(w, "v_fault_timer"), 6 * ms, 1.15),
    }


def _measure_sweep(w: Waveforms) -> Figures:
    squares = smoothed(w, first(w["i_lamps"]) ** 2, 20e-6)
    return {
        ("start-up", "time to half current", "s"): until(squares, 0, 3e-3**2),
        ("start-up", "highest lamp voltage", "V"): w.peak("v_lamp_peak", 0, 4 * ms),
        ("start-up", "charge through the lamp", "C"): _lamp_charge(w, 0, 4 * ms),
    }


def _measure_strike(w: Waveforms) -> Figures:
    squares = smoothed(w, first(w["i_lamps"]) ** 2, 20e-6)
    return {
        ("start-up", "time to 90 % current", "s"): until(squares, 0, (0.9 * 6e-3) ** 2),
        ("start-up", "regulated lamp voltage", "V"): _crest(w, 0.2 * ms, 0.58 * ms),
        **_lamp_outcome(w, "start-up", 0, 3 * ms),
    }


def _measure_open_lamp(w: Waveforms) -> Figures:
    return {
        ("open load", "time to the latch", "s"): until(_flag(w, "v_fault_timer"), 1 * ms, 1.19),
        ("open load", "regulated lamp voltage", "V"): _crest(w, 3 * ms, 4.5 * ms),
    }


def _supply_phase(w: Waveforms, phase: str, start: float, end: float) -> Figures:
    supply = w.window("v_in", start, end)[1]
    return {
        (phase, "highest supply", "V"): supply.max(),
        (phase, "lowest supply", "V"): supply.min(),
        **_led_phase(w, phase, start, end),
    }


def _measure_vehicle(w: Waveforms) -> Figures:
    cut = smoothed(w, w["v_in"], 1.6e-6)
    return {
        **_supply_phase(w, "crank", 1.5 * ms, 3.5 * ms),
        **_supply_phase(w, "load dump", 3.5 * ms, 6 * ms),
        **_supply_phase(w, "ripple", 6 * ms, 7 * ms),
        ("open supply", "time to 8 V", "s"): until(cut, 7 * ms, 8, falling=True),
    }


def _measure_fuse(w: Waveforms) -> Figures:
    supply = smoothed(w, w["v_in"], 2.9e-6)
    return {
        ("output short", "time until the supply is under 1 V", "s"): until(supply, 2 * ms, 1, True),
        ("output short", "charge from the supply", "C"): w.integral("i_in", 2 * ms),
    }


def _measure_reversal(w: Waveforms) -> Figures:
    return {
        **_led_phase(w, "limited start-up", 0, 6 * ms),
        ("reversal", "supply at the end", "V"): -w.mean("v_in", 7.8 * ms),
    }


#: A lamp that strikes before LV trips, so that its highest voltage is no single regulated crest.
AT_ONCE: Overrides = {"lamps.t_strike": 0}
#: The first trip runs the timer out. Else crests within 1 % of SI's limit decide when it does.
WHOLE_HOLD: Overrides = {"silicon.trip_share": 1}
#: A start-up within a millisecond, which spares ngspice most of its work.
QUICK = {"silicon.soft_start": "1ms"}

CASES = {
    "mp3397": _boost_case("mp3397", 0.12026, 178e3 / 62.1e9, 3.5 * ms, 5 * ms, 7 * ms, 9 * ms, 1e3),
    "mp3387a": _boost_case(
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
        _measure_pfm,
    ),
    # With LCC grounded the clock is fixed, so each change falls on the start of a cycle.
    "mp1048": Case(
        "mp1048",
        {**AT_ONCE, "parts.c_fault": "4.7n", "parts.c_lcc": 0},
        Stimulus("14ms")
        .set(0, enable=True, duty=1, pwm_frequency=500)
        .set("3ms", vin=12)
        .set("4ms", duty=0.5)
        .set("6ms", duty=1)
        .inject("8ms", "open_lamp", lamp=1),
        _measure_bridge,
    ),
    "mp3397-8, DC dimming": Case(
        "mp3397-8",
        {**QUICK, "dimming": "dc", "parts.c_bosc": "700p", "silicon.short_cycles": 128},
        Stimulus("4.5ms")
        .set(0, enable=True, level=1.2)
        .set("2.5ms", level=0.7)
        .inject("3.5ms", "short_leds", string=7, leds=3),
        _measure_dc_cascade,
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
        _measure_brown_out,
    ),
    "mpq3387l, 3 strings": Case(
        "mpq3387l",
        {**QUICK, "leds.strings": 3},
        Stimulus("2.6ms")
        .set(0, enable=True, duty=1, pwm_frequency=1e4)
        .inject("1ms", "open_string", string=2)
        .clear("1.5ms", "open_string")
        .set("2ms", duty=0.2),
        _measure_chopping,
    ),
    # A crank and a load dump have the automotive suite's levels, at a hundredth of its times.
    "mpq3387l, protected supply": Case(
        "mpq3387l",
        {
            **QUICK,
            "vin": 13.5,
            "parts.c_in": "22u",
            "parts.r_supply": 0.8,
            "parts.supply_diode_drop": 0.4,
            "parts.clamp_voltage": 26.7,
            "parts.clamp_resistance": 0.2,
        },
        Stimulus("7.4ms")
        .set(0, enable=True, duty=1, pwm_frequency=1e4)
        .drive_supply(
            "1.5ms",
            SupplyWave.through(
                np.array([0, 0.05, 0.2, 0.7, 1.4, 1.8]) * ms, [13.5, 4.5, 4.5, 6.5, 6.5, 13.5]
            ),
        )
        .drive_supply(
            "3.5ms", SupplyWave.through(np.array([0, 0.1, 1.2, 2.2]) * ms, [13.5, 35, 35, 13.5])
        )
        .drive_supply("6ms", SupplyWave.sweep(2, 2e3, 25e3, 1 * ms))
        .inject("7ms", "open_supply"),
        _measure_vehicle,
    ),
    "mp3397, lost time": Case(
        "mp3397",
        {**QUICK, "parts.c_out": "10u", "silicon.t_lost": "8us"},
        Stimulus("3ms").set(0, enable=True, duty=1, pwm_frequency=5e3).set("2ms", duty=0.15),
        lambda w: _led_phase(w, "dimming", 2.2 * ms, 3 * ms),
    ),
    "mp3397, fuse": Case(
        "mp3397",
        {
            **QUICK,
            "parts.c_out": "10u",
            "parts.c_in": "22u",
            "parts.r_supply": 0.2,
            "parts.fuse_current": 4,
            "parts.fuse_i2t": 1,
        },
        Stimulus("3.2ms").set(0, enable=True, duty=1).inject("2ms", "output_short"),
        _measure_fuse,
    ),
    "is31lt3948, current limit": Case(
        "is31lt3948",
        {
            "parts.c_out": "22u",
            "parts.c_in": "47u",
            "parts.supply_limit": 1.6,
            "parts.clamp_voltage": 30,
            "parts.clamp_resistance": 0.1,
        },
        Stimulus("8ms").set(0, enable=True, duty=1).set("6ms", enable=False, vin=-14),
        _measure_reversal,
    ),
    "is31lt3948-rc": Case(
        "is31lt3948-rc",
        {"parts.c_out": "22u", "parts.c_rc": "22n"},
        Stimulus("4ms").set(0, enable=True, duty=0, pwm_frequency=2e3).set("2ms", duty=0.5),
        _measure_analogue_pfm,
    ),
    "is31lt3948-adj": Case(
        "is31lt3948-adj",
        {"parts.c_out": "22u"},
        Stimulus("4ms").set(0, enable=True, level=2.4).set("2ms", level=1),
        _measure_analogue_pfm,
    ),
    "mp1048-burst, 2 lamps": Case(
        "mp1048-burst",
        {
            **AT_ONCE,
            **WHOLE_HOLD,
            "lamps.count": 2,
            "parts.c_brs": "10n",
            "parts.c_fault_fast": "47n",
        },
        Stimulus("7.5ms")
        .set(0, enable=True, level=1.2)
        .set("2ms", level=0.6, analog=0.6)
        .set("5ms", level=1.2, analog=1.2)
        .inject("6ms", "short_lamp", lamp=2),
        _measure_bursts,
    ),
    "mp1048, awaiting the strike": Case(
        "mp1048",
        {"parts.c_lcc": 0},
        Stimulus("3ms").set(0, enable=True, duty=1),
        _measure_strike,
    ),
    "mp1048-analog, swept": Case(
        "mp1048-analog",
        {"vin": 10, "parts.r_osc": "125k", "parts.turns_ratio": 55, "parts.c_lcc": "33n"},
        Stimulus("4ms").set(0, enable=True),
        _measure_sweep,
    ),
    "mp1048-analog": Case(
        "mp1048-analog",
        {"parts.c_fault": "3.3n"},
        Stimulus("5.5ms").set(0, enable=True).inject("1ms", "open_lamp", lamp=1),
        _measure_open_lamp,
    ),
}
