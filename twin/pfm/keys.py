"""The keys of a PFM boost's board, and the entries of its chip's table."""

from backlight_gym.twin.model.automotive import AUTOMOTIVE_KEYS
from backlight_gym.twin.model.keys import COMMON_KEYS, COMMON_SILICON, THERMAL_SHUTDOWN, Key
from backlight_gym.twin.model.supply import SUPPLY_KEYS
from backlight_gym.twin.parts.boost_stage import STAGE_KEYS
from backlight_gym.twin.parts.leds import LED_KEYS
from backlight_gym.twin.parts.mosfet import MOSFET_KEYS

KEYS = {
    **COMMON_KEYS,
    **SUPPLY_KEYS,
    **AUTOMOTIVE_KEYS,
    "logic_high": Key("High level of the PWM signal", "V", 0.1, 30, 5.0, 0.02, only="rc"),
    "parts.r_vcc": Key("Dropping resistor to VCC, R1", "Ω", 1, 1e7, None, 0.01),
    "parts.c_vcc": Key("Bypass capacitor on VCC, C2", "F", 1e-9, 1, None, 0.2),
    "parts.r_toff": Key("Sets the minimum off time, R2", "Ω", 1e3, 1e7, None, 0.01),
    "parts.r_sense": Key("Sets the peak current, R3", "Ω", 1e-4, 100, None, 0.01),
    "parts.r_fb": Key("Sets the LED current", "Ω", 1e-3, 1e4, None, 0.01),
    **STAGE_KEYS,
    "parts.r_switch": Key("On resistance of the MOSFET", "Ω", 0, 100, None, 0.2),
    "parts.gate_charge": Key("Its gate charge", "C", 0, 1e-5, None, 0.2),
    **MOSFET_KEYS,
    "parts.r_rc_sense": Key("From r_fb to FB, R6", "Ω", 1, 1e8, None, 0.01, only="rc"),
    "parts.r_rc_fb": Key("From FB to the filter, R7", "Ω", 1, 1e8, None, 0.01, only="rc"),
    "parts.r_rc_pwm": Key("From the filter to PWM, R8", "Ω", 1, 1e8, None, 0.01, only="rc"),
    "parts.c_rc": Key("The filter's capacitor, C4", "F", 1e-12, 1, None, 0.1, only="rc"),
    **LED_KEYS,
    "leds.strings": Key("Strings", "", 1, 1, whole=True),
}

SILICON = {
    **COMMON_SILICON,
    "i_quiescent": Key("Current into VCC, without the gate's", "A", 0, 1),
    "i_shutdown": Key("The same in under-voltage lockout", "A", 0, 1),
    **THERMAL_SHUTDOWN,
    "v_clamp": Key("Voltage of the shunt regulator", "V", 1, 100),
    "v_cs": Key("Peak current threshold on CS, with ADJ open", "V", 1e-3, 10),
    "t_blank": Key("Blanking time", "s", 0, 1e-4),
    "off_gain": Key("Minimum off time for each ohm of r_toff", "s/Ω", 1e-11, 1e-8),
    "adj_low": Key("ADJ voltage below which the chip is off", "V", 0, 0.99),
    "adj_high": Key("ADJ voltage from which the peak is full", "V", 1, 10),
    "v_fb": Key("Feedback threshold", "V", 1e-3, 10),
    "v_ovp": Key("Over-voltage threshold on the OVP pin", "V", 0.1, 10),
}
