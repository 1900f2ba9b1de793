"""The datasheets of MP3397, MP3387A and MPQ3387L, row by row."""

# ruff: noqa: E501

from validation.rigs import boost_bench as on
from validation.rigs import common
from validation.rigs.reading import Reading as R

_SHORT_STRINGS = {"leds.per_string": 7}
_REGULATION = "v_regulation regulation_knee"

#: P_SW of the shipped board: 1 nC over 4 V and 3 nC over 3 V through 5 Ω, at 32.4 V and 349 kHz.
#: The input current is that of four strings of 120 mA from 12 V, with no losses.
_P_SW = (1e-9 * 5 / 4 + 3e-9 * 5 / 3) * 32.4 * (32.4 * 0.48 / 12) * 349e3

# fmt: off
MP3397 = [
    *common.supply_range((5, {"parts.r_set": "30k"}), (28, {})),
    R("Quiescent current", "i_quiescent", common.quiescent_current, "A", 4e-3),
    R("Shutdown current, at most", "i_shutdown", common.shutdown_current, "A", 2e-6),
    *common.uvlo(4.2, 0.2, (3.8, 4.6)),
    R("Clock at 115 kΩ", "osc_gain", on.clock("115k"), "Hz", 540e3, (480e3, 600e3)),
    R("Clock at 374 kΩ", "osc_gain", on.clock("374k"), "Hz", 165e3, (145e3, 185e3), tolerance=0.007, within=True),
    R("Clock at 330 kΩ, example", "osc_gain", on.clock("330k"), "Hz", 188e3),
    R("Minimum on time", "t_on_min", on.minimum_on_time, "s", 100e-9, tolerance=0.01),
    R("Maximum duty, at least", "max_duty", on.maximum_duty, "", 0.9),
    R("ISENSE limit", "v_sense_limit", on.sense_limit, "V", 0.2, (0.15, 0.25)),
    R("Switching loss, by the equation", "", on.switching_loss, "W", _P_SW, tolerance=0.05),
    R("VCC, from that loss", "v_cc", on.gate_drive, "V", 6, (5.5, 6.5)),
    R("COMP source limit", "comp_source", on.comp_source, "A", 65e-6),
    R("COMP sink limit", "comp_sink", on.comp_sink, "A", 15e-6),
    R("BOSC at 2.2 nF, by the equation", "bosc_gain", on.dc_dimming_frequency, "Hz", 3500 / 2.2, (1e3, 2e3)),
    R("DBRT for 0 %", "level_dark", on.dc_level(0), "V", 0.2),
    R("DBRT for 100 %", "level_full", on.dc_level(1), "V", 1.2),
    R("Shortest pulse of Table 1", "min_pulse", on.shortest_full_pulse, "s", 15e-6),
    R("String current at 30 kΩ", "iset_gain iset_offset", on.string_current("30k"), "A", 32e-3, (31e-3, 33e-3)),
    R("String current at 7.68 kΩ, example", "iset_gain iset_offset", on.string_current("7.68k"), "A", 0.12, tolerance=0.003),
    R("Matching", "matching", lambda rig: on.spread(rig) / 2, "", 0, (None, 0.025)),
    R("LED pin at 180 mA", _REGULATION, on.pin_voltage("5k"), "V", 0.39),
    common.over_voltage(1.23, (1.20, 1.26)),
    R("OVP pin's under-voltage", "v_ovp_low", on.output_low_threshold, "V", 0.07, (0.05, 0.09)),
    R("LED pin's under-voltage", "v_open", on.open_threshold, "V", 0.196, (0.156, 0.236)),
    R("LED pin's over-voltage", "v_short", on.short_threshold, "V", 6.3, (5.8, 6.8)),
    R("Short timer, cycles", "short_cycles", on.short_cycles, "", 4096, tolerance=0),
    *common.thermal_shutdown(150),
    R("θJA", "theta_ja", common.thermal_resistance, "K/W", 45),
]

_BOTH = [
    R("Quiescent current", "i_quiescent", common.quiescent_current, "A", 1.6e-3),
    R("Shutdown current, at most", "i_shutdown", common.shutdown_current, "A", 1e-6),
    R("Switch resistance", "r_switch", on.switch_resistance, "Ω", 0.18, (None, 0.3), tolerance=0.01),
    R("Switch current limit", "i_limit", on.current_limit, "A", 2.5, (2, None)),
    R("Minimum on time", "t_on_min", on.minimum_on_time, "s", 100e-9, tolerance=0.01),
    R("Chopping frequency, mid-range", "f_chop", on.chopping_frequency, "Hz", 25.75e3, (24e3, 27.5e3)),
    R("Transfer point", "transfer_point", on.transfer_point, "", 0.25),
    R("Transfer hysteresis", "transfer_hysteresis", on.transfer_hysteresis, "", 0.002, tolerance=0.01),
    common.over_voltage(1.2, (1.16, 1.24)),
    R("OVP pin's under-voltage", "v_ovp_low", on.output_low_threshold, "V", 0.08, (0.05, 0.11)),
    R("LED pin's under-voltage", "v_open", on.open_threshold, "V", 0.275, (0.18, 0.37)),
    R("LED pin's over-voltage", "v_short", on.short_threshold, "V", 5.5, (5.1, 5.9)),
    R("Short timer at 49.9 kΩ", "short_cycles", on.short_time, "s", 1.6e-3, (1.3e-3, 1.9e-3), tolerance=0.005, within=True),
    *common.thermal_shutdown(150, 20),
    R("θJA", "theta_ja", common.thermal_resistance, "K/W", 42),
]

MP3387A = [
    *common.supply_range((3, _SHORT_STRINGS), (26, {})),
    *common.uvlo(2.55, 0.1, (2.4, 2.7)),
    R("Clock at 49.9 kΩ", "osc_gain", on.clock("49.9k"), "Hz", 1.25e6, (0.82e6, 1.43e6), tolerance=0.003, within=True),
    R("Clock at 100 kΩ", "osc_gain", on.clock("100k"), "Hz", 625e3, (532e3, 718e3), tolerance=0.007),
    R("Maximum duty", "max_duty", on.maximum_duty, "", 0.93, (0.90, 0.96)),
    R("COMP transconductance", "gm", on.transconductance, "A/V", 180e-6),
    R("COMP source limit", "comp_source", on.comp_source, "A", 78e-6),
    R("COMP sink limit", "comp_sink", on.comp_sink, "A", 28e-6),
    R("String current at 62 kΩ", "iset_gain iset_offset", on.string_current("62k"), "A", 20e-3, (19.7e-3, 20.3e-3)),
    R("Largest string current", "iset_gain", on.string_current("15.5k", _SHORT_STRINGS), "A", 80e-3),
    R("Matching", "matching", lambda rig: on.spread(rig) / 2, "", 0, (None, 0.015)),
    R("LED pin at 20 mA", _REGULATION, on.pin_voltage("62k"), "V", 0.5, (0.4, 0.6), tolerance=0.005),
    R("LED pin at 65 mA", "regulation_slope", on.pin_voltage(1240 / 0.065, _SHORT_STRINGS), "V", 0.82, (0.72, 0.92), tolerance=0.01),
    *_BOTH,
]

MPQ3387L = [
    *common.supply_range((3, _SHORT_STRINGS), (25, {})),
    *common.uvlo(2.55, 0.2, (2.4, 2.7)),
    R("Clock at 49.9 kΩ", "osc_gain", on.clock("49.9k"), "Hz", 1.25e6, (1e6, 1.5e6), tolerance=0.005, within=True),
    R("Clock at 100 kΩ", "osc_gain", on.clock("100k"), "Hz", 625e3, (532e3, 718e3), tolerance=0.007),
    R("Maximum duty", "max_duty", on.maximum_duty, "", 0.93, (None, 0.96)),
    R("COMP transconductance", "gm", on.transconductance, "A/V", 100e-6),
    R("String current at 60.4 kΩ", "iset_gain iset_offset", on.string_current("60.4k"), "A", 20e-3, (19.4e-3, 20.6e-3)),
    R("Largest string current", "iset_gain", on.string_current(1210 / 0.045), "A", 45e-3),
    R("Matching", "matching", on.spread, "", 0, (None, 0.03)),
    R("LED pin at 20 mA", _REGULATION, on.pin_voltage("60.4k"), "V", 0.5, (None, 0.6), tolerance=0.008),
    *_BOTH,
]
# fmt: on

READINGS = {"mp3397": MP3397, "mp3387a": MP3387A, "mpq3387l": MPQ3387L}
