"""The datasheet of MP1048, row by row."""

import math

import numpy as np

from backlight_gym import Twin
from backlight_gym.common.arrays import Floats, Mask
from validation.rigs import common
from validation.rigs.instruments import Overrides, named
from validation.rigs.reading import Measure, Rig
from validation.rigs.reading import Reading as R

BOTH = {"dimming": "analog+burst"}
C_COMP, C_FAULT = 2.2e-9, 820e-9


def _faulty(rig: Rig, fault: str, overrides: Overrides | None = None) -> Twin:
    twin = rig.lit(overrides)
    twin.inject(fault, lamp=1)
    return twin


def _slopes(twin: Twin, span: float, name: str) -> Floats:
    trace = twin.run(span, trace=[name]).trace
    return np.diff(trace[name]) / np.diff(trace["time"])


def _li_voltage(analog: float) -> Measure:
    return lambda rig: rig.steady(BOTH, analog=analog).v_li


def _li_at(vin: float) -> Measure:
    return lambda rig: rig.steady({"vin": vin}).v_li


def _full_brightness(rig: Rig) -> float:
    """Where ABRT's rising line meets the ceiling."""
    dim, half, full = (_li_voltage(volts)(rig) for volts in (0, 0.6, 5))
    return 0.6 * (full - dim) / (half - dim)


def _sweep(rig: Rig) -> float:
    """On a low supply a shorted lamp trips nothing, so the sweep runs to its top."""
    twin = _faulty(rig, "short_lamp", {"vin": 10})
    twin.run(0.02)
    return twin.run(0.001).f_sw / rig.steady().f_sw


def _held(fault: str, signal: str, to_pin: float) -> Measure:
    def measure(rig: Rig) -> float:
        twin = _faulty(rig, fault)
        twin.run(0.008)
        return twin.run(0.004)[signal] * to_pin

    return measure


def _fault_threshold(rig: Rig) -> float:
    trace = _faulty(rig, "open_lamp", {"parts.c_fault": 82e-9}).run(0.11, trace=["v_fault_timer"])
    return trace.trace["v_fault_timer"].max()


def _fault_current(fault: str) -> Measure:
    return lambda rig: np.median(_slopes(_faulty(rig, fault), 0.01, "v_fault_timer")) * C_FAULT


def _fault_sink(rig: Rig) -> float:
    twin = _faulty(rig, "short_lamp")
    twin.run(0.005)
    twin.clear("short_lamp")
    return -np.median(_slopes(twin, 0.02, "v_fault_timer")) * C_FAULT


def _timeout(fault: str, overrides: Overrides | None = None) -> Measure:
    def measure(rig: Rig) -> float:
        twin = _faulty(rig, fault, overrides)
        trace = twin.run(1e-3, trace=["v_fault_timer"]).trace
        twin.run(1.0)
        return named(twin, "stop")[0].time - trace["time"][np.argmax(trace["v_fault_timer"] > 0)]

    return measure


def _reference_current(rig: Rig) -> float:
    """Before the strike, LI takes none of it."""
    return _slopes(rig.lit(settle=0), 1e-4, "v_comp")[-1] * C_COMP


def _decay_current(rig: Rig) -> float:
    return -_slopes(rig.lit(duty=0.5), 0.01, "v_comp").min() * C_COMP


def _bursts(rig: Rig) -> tuple[Floats, Mask]:
    """COMP stands above its clamp within a burst, and falls steadily after it."""
    trace = rig.lit(BOTH, level=0).run(0.3, trace=["v_comp"]).trace
    step = np.diff(trace["v_comp"])
    return trace["time"][1:], (trace["v_comp"][1:] > 0.63) & (step > step.min() / 2)


def _burst_rate(rig: Rig) -> float:
    return common.frequency(*_bursts(rig))


def _burst_duty(rig: Rig) -> float:
    time, high = _bursts(rig)
    rises = np.flatnonzero(high[1:] & ~high[:-1])
    whole = slice(rises[0], rises[-1])
    return np.average(high[whole], weights=np.diff(time)[whole])


def _rate(source: float, valley: float, peak: float) -> float:
    """Of 52 nF that a current charges and 212 kΩ drains."""
    rise = 52e-9 * (peak - valley) / (source - (peak + valley) / 2 / 212e3)
    return 1 / (rise + 212e3 * 52e-9 * math.log(peak / valley))


def _ratio(level: float, analog: float) -> Measure:
    def measure(rig: Rig) -> float:
        # The bursts beat with the lamp clock, so it takes many of them to find their mean.
        dimmed = rig.lit(BOTH, 0.05, level=level, analog=analog).run(0.5)
        return rig.steady(BOTH).light / dimmed.light_seen

    return measure


_BRS = "i_brs v_brs_low v_brs_high"
_RATES = _rate(125e-6, 2.2, 3.2), _rate(175e-6, 2.5, 3.6)
_LIMITS = 1.15, 1.25
_LV = _held("open_lamp", "v_lamp_peak", 10 / (10 + 16500))
_SI = _held("short_lamp", "i_secondary_peak", 66.5)
_FAST = _timeout("short_lamp", {"parts.c_fault_fast": 10e-9})

READINGS = [
    R("LI at a supply of 10 V", "", _li_at(10), "V", 1.2),
    R("LI at a supply of 22 V", "", _li_at(22), "V", 1.2),
    R(
        "Supply current, enabled",
        "i_quiescent",
        common.quiescent_current,
        "A",
        2.2e-3,
        (None, 3e-3),
    ),
    R("Supply current, disabled", "i_shutdown", common.shutdown_current, "A", 3e-6, (None, 25e-6)),
    R("Clock, by the equation", "osc_gain", lambda r: r.steady().f_sw, "Hz", 50e3, (45e3, 53e3)),
    R("Top of the sweep over the clock", "sweep_max", _sweep, "", 1.6),
    R("LI with ABRT high", "v_li_full", _li_voltage(5), "V", 1.2, (1.134, 1.266)),
    R("LI with ABRT at 0 V", "v_li_dim", _li_voltage(0), "V", 0.4, (0.35, 0.45)),
    R("ABRT for full brightness", "v_brightness", _full_brightness, "V", 1.2),
    R("LV's peak, lamp open", "v_lv", _LV, "V", 1.2, _LIMITS, tolerance=0.025),
    R("SI's peak, lamp shorted", "v_si", _SI, "V", 1.2, _LIMITS, tolerance=0.025),
    R("FT threshold", "v_fault", _fault_threshold, "V", 1.2, _LIMITS),
    R("FT sink current", "i_fault_sink", _fault_sink, "A", 1e-6),
    R("FT source, open lamp", "i_open_lamp", _fault_current("open_lamp"), "A", 1e-6),
    R("FT source, over-current", "i_over_current", _fault_current("short_lamp"), "A", 65e-6),
    R("Open-lamp timeout, example", "", _timeout("open_lamp"), "s", 0.98, tolerance=0.005),
    R("Short timeout, 1/65 of that", "", _timeout("short_lamp"), "s", 0.98 / 65, tolerance=0.01),
    R("Short timeout with 10 nF, example", "", _FAST, "s", 0.2e-3, tolerance=0.1),
    R("COMP clamp", "v_comp_clamp", lambda rig: rig.steady(duty=0).v_comp, "V", 0.62),
    R("COMP reference current", "i_comp", _reference_current, "A", 20e-6),
    R("COMP decay current", "i_decay", _decay_current, "A", 20e-6),
    R("Burst rate, example", _BRS, _burst_rate, "Hz", 200, _RATES, tolerance=0.01),
    R("Least burst duty, example", _BRS, _burst_duty, "", 0.1, tolerance=0.03),
    # Table 1 counts duty and mean current. Light loses the soft on, and follows the rms current.
    R("Analogue dimming ratio, in light", "", _ratio(1.2, 0), "", 3, tolerance=0.12),
    R("Burst dimming ratio, in light", "", _ratio(0, 1.2), "", 10, tolerance=0.12),
    R("Both together", "", _ratio(0, 0), "", 30, tolerance=0.12),
    R("θJA", "theta_ja", common.thermal_resistance, "K/W", 82),
]
