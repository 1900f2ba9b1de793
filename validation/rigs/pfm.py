"""The datasheet of IS31LT3948, row by row."""

from validation.rigs import common
from validation.rigs.instruments import threshold
from validation.rigs.reading import Measure, Rig
from validation.rigs.reading import Reading as R

ADJ = {"dimming": "adj"}
#: VCC is tied to the supply.
TIED = {"parts.r_vcc": 1}


def _clamp_voltage(rig: Rig) -> float:
    return rig.steady({"vin": 10, "parts.r_vcc": 10e3}, duty=0).v_cc


def _vcc_current(vin: float) -> Measure:
    """Below the clamp, all of the dropping resistor's current is the chip's own."""
    return lambda rig: rig.steady({"vin": vin, "parts.r_vcc": 100}, duty=0).i_chip


def _cs_threshold(rig: Rig, level: float = 5) -> float:
    return rig.steady(ADJ, level=level).i_l_peak * 0.123


def _blanking(rig: Rig) -> float:
    m = rig.steady({"parts.inductor": 2e-6, "parts.r_toff": 250e3})
    return m.switch_duty / m.f_sw


def _off_time(rig: Rig) -> float:
    """The string is starved, so each wait is the shortest."""
    m = rig.lit({"parts.r_toff": 250e3, "parts.r_sense": 1}).run(0.05)
    return (1 - m.switch_duty) / m.f_sw


def _adj_low(rig: Rig) -> float:
    return threshold(lambda volts: common.running(rig.lit(ADJ, 1e-4, level=volts)), 0.2, 0.8, 12)


def _adj_high(rig: Rig) -> float:
    """Where the rising line meets the ceiling."""
    return 1.2 * _cs_threshold(rig) / _cs_threshold(rig, 1.2)


def _fb_threshold(rig: Rig) -> float:
    """FB's valley; with no ESR and small pulses, its mean is the same."""
    smooth = {"vin": 30, "parts.c_out_esr": 0, "parts.r_sense": 0.3, "parts.c_out": 470e-6}
    return rig.steady(smooth, settle=0.06).i_strings[0] * 0.86


def _gate_current(rig: Rig) -> float:
    """Equation 1, with VCC below its clamp and no switching loss."""
    low = {"vin": 4.2, "parts.r_vcc": 100, "leds.per_string": 3, "parts.r_fb": 3}
    m = rig.lit(low | {"parts.r_gate": 0}, settle=0.1).run(0.3)
    return (m.i_chip - 0.25e-3) / m.f_sw


def _rc_current(duty: float, frequency: float) -> Measure:
    def measure(rig: Rig) -> float:
        rc = Rig("is31lt3948-rc", rig.corner)
        return rc.steady(settle=0.06, duty=duty, pwm_frequency=frequency).i_strings[0]

    return measure


def _open_string_voltage(rig: Rig) -> float:
    twin = rig.lit()
    twin.inject("open_string", string=1)
    twin.run(0.02)
    return twin.run(0.01).v_out


_LOW = {"parts.r_vcc": 1, "leds.per_string": 3, "parts.c_out_esr": 0.02}
_HIGH = {"parts.r_vcc": "30k", "leds.per_string": 40, "parts.r_ovp_high": "1.6M"}

READINGS = [
    *common.supply_range((5, _LOW), (100, _HIGH)),
    R("VCC clamp", "v_clamp", _clamp_voltage, "V", 5, (4.3, 5.6)),
    *common.uvlo(2.7, 0.3, (2.0, 3.0), TIED),
    R("Quiescent current", "i_quiescent", _vcc_current(4), "A", 250e-6, (None, 400e-6)),
    R("Current in UVLO", "i_shutdown", _vcc_current(1.9), "A", 50e-6, (None, 75e-6)),
    R("Charge from VCC for each pulse (1)", "", _gate_current, "C", 8e-9),
    R("CS threshold", "v_cs", _cs_threshold, "V", 0.24, (0.215, 0.265)),
    R("CS threshold with ADJ at 1.2 V", "v_cs", lambda rig: _cs_threshold(rig, 1.2), "V", 0.12),
    R("Blanking", "t_blank", _blanking, "s", 500e-9),
    R("Off time at 250 kΩ", "off_gain", _off_time, "s", 10e-6),
    R("ADJ low threshold", "adj_low", _adj_low, "V", 0.5),
    R("ADJ high threshold", "adj_high", _adj_high, "V", 2.4),
    *common.thermal_shutdown(150, 20),
    R("FB threshold", "v_fb", _fb_threshold, "V", 0.3, (0.29, 0.31)),
    common.over_voltage(1, (0.9, 1.1)),
    R("Output with the string open (3)", "v_ovp", _open_string_voltage, "V", 48),
    R("RC dimming at duty 0, example", "", _rc_current(0, 200), "A", 0.35, tolerance=0.005),
    R("RC dimming at 50 % and 5 kHz (4)", "", _rc_current(0.5, 5e3), "A", 0.17518, tolerance=0.01),
]
