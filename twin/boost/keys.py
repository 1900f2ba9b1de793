"""The keys of a fixed-frequency boost's board, and the entries of its chip's table."""

from dataclasses import replace

from backlight_gym.twin.model.automotive import AUTOMOTIVE_KEYS
from backlight_gym.twin.model.keys import COMMON_KEYS, COMMON_SILICON, THERMAL_SHUTDOWN, Key
from backlight_gym.twin.model.supply import SUPPLY_KEYS
from backlight_gym.twin.parts.boost_stage import STAGE_KEYS
from backlight_gym.twin.parts.leds import LED_KEYS
from backlight_gym.twin.parts.mosfet import MOSFET_KEYS

_FET, _SWITCH = "external_switch", "internal_switch"

KEYS = {
    **COMMON_KEYS,
    **SUPPLY_KEYS,
    **AUTOMOTIVE_KEYS,
    "parts.r_osc": Key("Sets the switching frequency", "Ω", 1e3, 1e7, None, 0.01),
    "parts.r_set": Key("Sets the string current", "Ω", 100, 1e7, None, 0.01),
    "parts.c_bosc": Key(
        "Sets the frequency of DC dimming", "F", 1e-12, 1e-4, None, 0.05, only="dc"
    ),
    "parts.r_comp": Key("Compensation resistor", "Ω", 0, 1e7, None, 0.01),
    "parts.c_comp": Key("Compensation capacitor", "F", 1e-12, 1e-3, None, 0.1),
    **STAGE_KEYS,
    "parts.r_switch": Key("On resistance of the MOSFET", "Ω", 0, 100, None, 0.2, only=_FET),
    "parts.r_sense": Key("Current-sense resistor", "Ω", 1e-4, 100, None, 0.01, only=_FET),
    "parts.gate_charge": Key(
        "Gate charge beyond the quiescent current's", "C", 0, 1e-5, 0.0, only=_FET
    ),
    **{name: replace(key, only=_FET) for name, key in MOSFET_KEYS.items()},
    "parts.fault_flag": Key(
        "1 if the flag is fitted", "", 0, 1, 1.0, whole=True, only="fault_flag"
    ),
    **LED_KEYS,
    "conditions.phase_margin": Key("Least phase margin", "°", 0, 90, optional=True),
    "conditions.gain_margin": Key("Least gain margin", "dB", 0, 60, optional=True),
}

SILICON = {
    **COMMON_SILICON,
    **THERMAL_SHUTDOWN,
    "osc_gain": Key("Switching frequency times r_osc", "Hz·Ω", 1e6, 1e13),
    "t_on_min": Key("Minimum on time", "s", 0, 1e-4),
    "max_duty": Key("Maximum duty cycle", "", 0.01, 0.999),
    "v_sense_limit": Key("Current limit on the sense pin", "V", 1e-3, 10, only=_FET),
    "sense_amplifier": Key("Gain of the current-sense amplifier", "", 0.01, 1e3, only=_FET),
    "v_cc": Key("Gate drive voltage", "V", 5.1, 20, only=_FET),
    "r_switch": Key("On resistance of the switch", "Ω", 0, 100, only=_SWITCH),
    "t_commutation": Key("Time of one edge of the switch", "s", 0, 1e-6, 6e-9, only=_SWITCH),
    "i_limit": Key("Cycle-by-cycle current limit", "A", 1e-3, 1e3, only=_SWITCH),
    "sense_gain": Key("Gain from switch current to COMP", "V/A", 1e-3, 1e3, only=_SWITCH),
    "ramp": Key("Slope of the stabilising ramp", "V/s", 0, 1e9),
    "gm": Key("Transconductance of the error amplifier", "A/V", 1e-9, 1),
    "comp_source": Key("COMP source limit", "A", 1e-9, 1),
    "comp_sink": Key("COMP sink limit", "A", 1e-9, 1),
    "comp_max": Key("Ceiling of COMP", "V", 0.1, 100),
    "soft_start": Key("Time for COMP's ceiling to rise", "s", 1e-9, 100),
    "iset_gain": Key("String current times (r_set + iset_offset)", "V", 1, 1e5),
    "iset_offset": Key("Resistance in series with r_set", "Ω", 0, 1e6),
    "matching": Key("Largest deviation of a sink from the mean", "", 0, 0.5),
    "v_regulation": Key("Voltage held on the lowest LED pin", "V", 0.01, 10),
    "regulation_knee": Key("String current above which v_regulation rises", "A", 0, 10),
    "regulation_slope": Key("Rise of v_regulation with current", "Ω", 0, 1e3),
    "v_saturation": Key("Pin voltage from which a sink gives its full current", "V", 1e-3, 10),
    "min_pulse": Key("Shortest dimming pulse that loses no current", "s", 0, 1e-2),
    "t_turn_on": Key("Turn-on time of the sinks, where min_pulse is 0", "s", 0, 1e-2, 0.0),
    "t_lost": Key("Time that the sinks lose from each pulse", "s", 0, 1e-2, 0.0),
    "bosc_gain": Key("DC dimming frequency times c_bosc", "Hz·F", 1e-9, 1e-2, only="dc"),
    "level_dark": Key("DC dimming voltage for 0 %", "V", 0, 0.69, only="dc"),
    "level_full": Key("DC dimming voltage for 100 %", "V", 0.7, 10, only="dc"),
    "f_chop": Key("Chopping frequency of mixed dimming", "Hz", 100, 1e6, only="mixed"),
    "transfer_point": Key("Duty from which dimming is analogue", "", 0.01, 1, only="mixed"),
    "transfer_hysteresis": Key("Hysteresis of the transfer point", "", 0, 0.009, only="mixed"),
    "duty_timeout": Key("A pin without edges is steady after this", "s", 1e-4, 1, only="mixed"),
    "v_ovp": Key("Over-voltage threshold on the OVP pin", "V", 0.1, 10),
    "ovp_hysteresis": Key("Hysteresis of OVP", "V", 0, 10),
    "v_ovp_low": Key("OVP pin voltage below which nothing switches", "V", 0, 10),
    "v_open": Key("LED pin voltage below which a string is open", "V", 0, 10),
    "v_short": Key("LED pin voltage above which a string is shorted", "V", 0.1, 1000),
    "short_cycles": Key("Cycles until a shorted string is marked", "", 1, 1e9),
}
