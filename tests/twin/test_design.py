"""The design equations, against the datasheets' arithmetic and against the twin."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from backlight_gym import BoardWarning, load_board
from backlight_gym.configs.readers.board import read_board
from bench import COLD, lit, named


def boost_figures(f_sw, i_string, strings, v_out, inductor, v_ovp, cycles, i_limit):
    i_load, duty = strings * i_string, 1 - 12 / v_out
    i_in = v_out * i_load / (0.9 * 12)
    peak = i_in + 12 * (v_out - 12) / (2 * inductor * f_sw * v_out)
    return {
        "f_sw": f_sw,
        "i_string": i_string,
        "v_out": v_out,
        "duty": duty,
        "inductor_min": 0.9 * v_out * duty * (1 - duty) ** 2 / (2 * f_sw * i_load),
        "i_in": i_in,
        "i_l_peak": peak,
        "i_inductor_rating": 1.4 * peak,
        "i_limit": i_limit,
        "v_ovp": v_ovp * 31.1,
        "ovp_margin": v_ovp * 31.1 / v_out,
        "t_short": cycles / f_sw,
    }


def mp3397():
    x = boost_figures(62100e6 / 178e3, 0.12026, 4, 32.3952, 33e-6, 1.23, 4096, 0.2 / 0.05)
    rms = x["i_in"] * math.sqrt(x["duty"])
    return x | {
        "f_dimming": 3500 / 2.2,
        "r_sense_max": 0.8 * 0.15 / x["i_l_peak"],
        "i_switch_rms": rms,
        "v_switch_rating": 1.5 * x["v_out"],
        "i_switch_rating": 1.5 * rms,
        "p_conduction": rms**2 * 0.05,
        "p_switching": (1e-9 * 5 / (6 - 2) + 3e-9 * 5 / (6 - 3))
        * x["v_out"]
        * x["i_in"]
        * x["f_sw"],
        "p_drive": 10e-9 * 6 * x["f_sw"],
        "p_die": 12 * (4e-3 + 10e-9 * x["f_sw"]) + 4 * 0.39 * 0.12026,
        "p_die_max": 125 / 45,
    }


def mp3387(f_sw, i_string, inductor):
    pin = 0.5 + (i_string - 0.02) * 0.32 / 0.045
    v_out = 29 + 100 * i_string + pin
    x = boost_figures(f_sw, i_string, 6, v_out, inductor, 1.2, 2000, 2.5)
    return x | {"p_die_max": 125 / 42}


#: The datasheet's worked example, which rounds at each step.
IS31LT3948 = {
    "i_string": 0.35,
    "v_out": 40,
    "t_off_min": 0.96e-6,
    "i_l_peak": 1.95,
    "i_in": 1.3,
    "r_sense_advised": 0.123,
    "i_switch_rating": 5 * 1.95,
    "p_conduction": (1.3 * 0.7) ** 2 * 0.127,
    "i_ripple": 1.3,
    "t_on": 2.5e-6 * 100 / 22,
    "t_off": 1.3 * 100e-6 / (40 + 0.4 - 12 - 1.3 * 0.15),
    "f_sw": 63e3,
    "inductor_min": 0.96e-6 * (40 + 0.4 - 12 - 1.3 * 0.15) / 1.3,
    "i_vcc": 0.25e-3 + 8e-9 * 63e3,
    "i_r_vcc": 7 / 3e3,
    "v_ovp": 48,
    "v_ovp_advised": 48,
    "i_string_min": 0,
    "r_rc_sense_advised": 26.2e3,
    "f_pwm_min": 200,
    "tau_filter": 0.1e-6 * 10e3 * 400 / 410,
}

MP1048 = {
    "f_sw": 50e3,
    "f_sweep_max": 80e3,
    "f_resonance": 72.5e3,
    "i_lamp": 1.33 / 220,
    "c_comp": 2.2e-9,
    "v_open_lamp": 16.5e-9 / 10e-12 / 1.18,
    "i_secondary_max": 1.2 / 66.5,
    "t_open_lamp": 0.98,
    "t_over_current": 0.98 / 65,
    "v_strike": 1100,
    "f_dimming": 200,
    "duty_min": 0.1,
    "t_burst_min": 0.1 / 200,
}


@pytest.mark.parametrize(
    ("name", "overrides", "expected", "tolerance"),
    [
        ("mp3397-dc", {"parts.gate_charge": "10n"}, mp3397(), 1e-4),
        ("mp3387a", {}, mp3387(62500e6 / 49.9e3, 0.02, 10e-6), 1e-4),
        ("mpq3387l", {}, mp3387(621e3, 1210 / 60.4e3, 22e-6), 1e-4),
        ("is31lt3948-rc", {}, IS31LT3948, 0.02),
        ("mp1048-burst", {}, MP1048, 0.01),
    ],
)
def test_every_figure_agrees_with_the_datasheets_arithmetic(name, overrides, expected, tolerance):
    figures = {key: x.value for key, x in load_board(name, overrides).design().figures.items()}
    # These are given, or come from no equation of the datasheet's. The twin checks those below.
    others = {"vin", "ambient", "vin_min", "f_sw_circuit", "i_string_min_worst", "i_secondary_peak"}
    for other in (others | {"p_die"}) - expected.keys():
        figures.pop(other, None)
    assert figures == approx(expected, rel=tolerance)


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "mpq3387l", "mp3397-12"])
def test_a_boost_runs_as_designed(name):
    twin = lit(name, COLD | {"silicon.tau_die": "10ms"}, settle=0.12)
    d, m = twin.board.design(), twin.run(0.005)
    assert (m.f_sw, m.v_out) == approx((d["f_sw"], d["v_out"]), rel=1e-4)
    assert m.i_strings.mean() == approx(d["i_string"])
    assert m.switch_duty == approx(d["duty"], abs=0.02)
    # The equations assume η = 0.9, and `i_in` covers only the losses of conduction.
    assert 0.9 * d["i_in"] < m.i_in < d["i_in"]
    assert 0.9 * d["i_l_peak"] < m.i_l_peak < d["i_l_peak"]
    assert (m.t_die - 25) / twin.board["silicon.theta_ja"] == approx(d["p_die"], rel=0.02)
    twin.inject("open_string", string=1)
    assert twin.run(0.005, trace=["v_out"]).trace["v_out"].max() == approx(d["v_ovp"], rel=0.02)


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "mpq3387l"])
@pytest.mark.parametrize(("factor", "continuous"), [(0.95, False), (1.15, True)])
def test_conduction_is_continuous_from_about_the_least_inductance(name, factor, continuous):
    """Without losses, the boundary is at 1 / η of the equation's."""
    inductor = read_board(name).design()["inductor_min"] * factor
    twin = lit(name, {"parts.inductor": inductor, "silicon.ramp": "1V/us", "silicon.comp_max": 5})
    assert (twin.run(0.005).i_l_valley > 0) == continuous


def test_the_pfm_boost_runs_as_designed():
    twin = lit("is31lt3948", COLD)
    d, m = twin.board.design(), twin.run(0.02)
    assert (m.v_out, m.i_strings[0], m.i_l_peak) == approx(
        (d["v_out"], d["i_string"], d["i_l_peak"]), rel=5e-3
    )
    assert lit("is31lt3948", {"parts.r_gate": 0}).run(0.02).i_chip == approx(d["i_r_vcc"])
    # Equations 9 to 11, with the twin's own input current in place of that at η = 0.9.
    assert 0.9 * d["i_in"] < m.i_in < d["i_in"]
    longer = (d["i_l_peak"] - m.i_in) / (d["i_l_peak"] - d["i_in"])
    assert m.switch_duty / m.f_sw == approx(d["t_on"] * longer, rel=0.02)
    assert m.f_sw == approx(d["f_sw"] / longer, rel=0.02)


def test_the_bridge_runs_as_designed():
    d = read_board("mp1048").design()
    for factor, saturated in ((0.9, True), (1.1, False)):
        twin = lit("mp1048")
        twin.set(vin=d["vin_min"] * factor)
        twin.run(0.03)
        assert (twin.run(0.005).v_li < 1.19) == saturated
    twin = lit("mp1048", {"parts.c_fault_fast": "100n"})
    twin.inject("short_lamp", lamp=1)
    # The timeout counts the cycles in which the trip is present, and so FT rises.
    timer = twin.run(0.01, trace=["v_fault_timer"]).trace["v_fault_timer"]
    tripped = np.count_nonzero(np.diff(timer, prepend=0) > 0) / 50e3
    assert named(twin, "stop")[0].cause == "over_current"
    assert tripped == approx(twin.board.design()["t_over_current"], abs=20e-6)


@pytest.mark.parametrize(
    ("name", "overrides", "warning"),
    [
        ("mp3397", {"parts.r_supply": 3}, "r_supply.*at most 11.5"),
        ("mp3397", {"leds.vf_scale": [1, 1, 1, 0.79]}, "vf_scale.*marked short"),
        ("mp3397", {"ambient": 120, "leds.vf_scale": [1, 0.9, 0.9, 0.9]}, "overheat"),
        ("mp3397", {"leds.per_string": 3, "parts.r_ovp_high": "90k"}, "cannot regulate"),
        ("mp3397", {"parts.r_ovp_high": "500k"}, "above the 55 V"),
        ("mp3387a", {"vin": 3, "parts.r_ovp_high": "330k"}, "will not start"),
        ("mp3387a", {"leds.per_string": 15}, "per_string: v_out is 47 V"),
        ("mpq3387l", {"parts.r_set": "20k"}, "r_set: i_string"),
        ("is31lt3948", {"vin": 40}, "r_vcc.*absolute"),
        ("is31lt3948", {"parts.r_vcc": "20k"}, "r_vcc: too large"),
        ("is31lt3948", {"parts.r_toff": "250k"}, "r_toff.*dim"),
        ("is31lt3948", {"parts.r_sense": 0.3}, "r_sense.*dim"),
        ("is31lt3948", {"ambient": 90}, "ambient"),
        ("is31lt3948-rc", {"logic_high": 3.3}, "logic_high.*still carries"),
        ("mp1048", {"ambient": -20}, "needs to strike"),
        ("mp1048", {"lamps.run_voltage": 1500}, "trip LV"),
        ("mp1048", {"parts.r_secondary_sense": 150}, "trip SI"),
        ("mp1048", {"parts.r_osc": "60k"}, "above the resonance"),
        ("mp1048-dc", {"parts.c_brs": "470n"}, "go out"),
    ],
)
def test_a_board_that_will_not_work_is_warned_of(name, overrides, warning):
    with pytest.warns(BoardWarning) as caught:
        load_board(name, overrides)
    assert any(re.search(warning, str(one.message)) for one in caught)
