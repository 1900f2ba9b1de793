"""Switching loss, and the measurements of power, heat and headroom, against arithmetic."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, TwinBatch, load_board
from bench import COLD, ROOT, lit
from validation.rigs.energy import boost_audit

CLUSTER = ROOT / "tests/twin/boards/cluster.toml"
I_SET = 790 * 1.23 / (7680 + 400)
MOSFET = {"parts.q_gs1": "2n", "parts.q_gd": "7n", "parts.r_gate": 12, "parts.v_plateau": 3.5}


@pytest.mark.parametrize(
    ("name", "overrides", "commutation", "ideal"),
    [
        ("mp3397", {}, 1e-9 * 5 / (6 - 2) + 3e-9 * 5 / (6 - 3), "parts.r_gate"),
        ("mp3397", MOSFET | {"vin": 9}, 2e-9 * 12 / 4 + 7e-9 * 12 / 2.5, "parts.r_gate"),
        ("mp3387a", {}, 6e-9, "silicon.t_commutation"),
        ("is31lt3948", {}, 1e-9 * 5 / (5 - 2) + 3e-9 * 5 / (5 - 3), "parts.r_gate"),
    ],
)
def test_switching_loss_follows_the_equation_and_leaves_the_power_stage_alone(
    name, overrides, commutation, ideal
):
    m, lossless = (lit(name, COLD | overrides | o).run(0.02) for o in ({}, {ideal: 0}))
    by_hand = commutation * m.v_out * m.i_in * m.f_sw
    assert m.v_in * (m.i_chip - lossless.i_chip) == approx(by_hand, rel=0.05)
    assert (m.i_in, m.v_out) == (lossless.i_in, lossless.v_out)


def test_each_edge_of_the_bridge_loses_at_most_what_its_peak_current_would():
    m, lossless = (lit("mp1048", {"parts.t_commutation": t}).run(0.01) for t in (20e-9, 0))
    an_edge = 20e-9 * 17.5 * 75 * m.i_secondary_peak / 2 * 50e3
    # Two of the four edges end a pulse, where the current is at or near its crest.
    assert 0.9 * 2 * an_edge < m.p_in - lossless.p_in < 4 * an_edge
    assert (m.i_in, m.t_die) == (lossless.i_in, lossless.t_die)


def test_an_internal_switch_heats_the_die_with_its_frequency():
    hot = {"vin": 6, "ambient": 105, "silicon.tau_die": "10ms", "leds.tau": "10ms"}
    for f_sw in (0.5e6, 2.5e6):
        board = hot | {"parts.r_osc": 62.1e9 / f_sw}
        m, ideal = (
            lit(CLUSTER, board | o, settle=0.12).run(0.005)
            for o in ({}, {"silicon.t_commutation": 0})
        )
        loss = 6e-9 * m.v_out * m.i_in * f_sw
        assert m.t_die - ideal.t_die == approx(42 * loss, rel=0.05)
        assert m.efficiency == approx(ideal.p_load / (ideal.p_in + loss), rel=1e-3)


def test_an_external_switch_does_not_heat_the_die():
    assert lit("mp3397", MOSFET).run(0).t_die == lit("mp3397", {"parts.r_gate": 0}).run(0).t_die


@pytest.mark.parametrize(
    ("name", "overrides", "commutation", "i_own"),
    [
        ("mp3397", MOSFET, 2e-9 * 12 / 4 + 7e-9 * 12 / 2.5, 4e-3),
        ("mp3397", {"parts.r_supply": 0.5}, 6.25e-9, 4e-3),
        ("mp3387a-12", {}, 6e-9, 2 * 1.6e-3),
        ("is31lt3948", {}, 9.17e-9, (12 - 5) / 3e3),
    ],
)
def test_the_supply_gives_what_the_load_and_all_losses_take(name, overrides, commutation, i_own):
    twin = lit(name, COLD | overrides)
    m = twin.run(0.02)
    drawn, accounted = boost_audit(twin, 0.02)
    switching = commutation * m.v_out * m.i_in * m.f_sw
    losses = m.v_in * m.i_in * accounted / drawn - m.p_load + switching + m.v_in * i_own
    assert m.p_in - m.p_load == approx(losses, rel=0.02)


def test_efficiency_is_the_leds_power_over_all_that_the_supply_gives():
    m = lit("mp3397", COLD).run(0.01)
    leds = 4 * I_SET * 10 * (2.96 + 2 * I_SET)
    assert (m.p_load, m.p_in) == approx((leds, 12 * (m.i_in + m.i_chip)))
    assert m.efficiency == approx(leds / (12 * (m.i_in + m.i_chip)))
    m = lit("is31lt3948", COLD).run(0.02)
    assert m.p_load == approx(m.i_strings[0] * 12 * (2.95 + m.i_strings[0]), rel=1e-3)
    m = lit("mp1048").run(0.01)
    assert m.efficiency == approx(600 * m.i_lamps[0] / (17.5 * (m.i_in + m.i_chip)), rel=1e-3)


@pytest.mark.parametrize("name", ["mp3397", "is31lt3948", "mp1048"])
@pytest.mark.parametrize("inputs", [{"enable": False}, {"vin": 0}])
def test_a_dark_board_has_no_efficiency(name, inputs):
    twin = Twin(load_board(name))
    twin.set(**inputs)
    assert twin.run(0.001).efficiency == 0


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "is31lt3948"])
def test_a_spans_power_and_pins_are_the_means_of_its_cycles_through_a_start_up(name):
    m = lit(name, settle=0, duty=0.6).run(0.02, trace=["p_load", "p_in", "v_pins"])
    weights = np.diff(m.trace["time"], append=0.02)
    for signal in ("p_load", "p_in", "v_pins"):
        assert m[signal] == approx(np.average(m.trace[signal], 0, weights), rel=2e-3), signal


def test_each_pin_has_what_its_string_leaves_of_the_output():
    twin = lit("mp3397", COLD | {"leds.vf_scale": [1, 0.95, 1, 1]})
    twin.inject("short_leds", string=3, leds=1)
    twin.inject("open_string", string=4)
    twin.run(0.05)
    expected = [0.39, 0.39 + 0.05 * 29.6, 0.39 + 2.96 + 2 * I_SET, 0]
    assert twin.run(0.005).v_pins == approx(expected, abs=1e-3)
    assert lit("is31lt3948").run(0.02).v_pins == approx([0.3], rel=0.01)  # FB's threshold


def test_t_led_is_that_of_the_hottest_string():
    quick = COLD | {"leds.theta": 40, "leds.tau": "10ms", "ambient": 30}
    twin = lit("mp3397", quick | {"leds.vf_scale": [0.9, 1, 0.9, 0.9]}, settle=0)
    assert twin.run(0).t_led == 30
    assert twin.run(0.15).t_led == approx(30 + 40 * I_SET * (2.96 + 2 * I_SET), abs=0.01)


@pytest.mark.parametrize("name", ["mp3397", "is31lt3948", "mp1048"])
def test_v_in_min_is_the_lowest_cycle_of_a_sagging_supply(name):
    m = lit(name, {"parts.r_supply": 0.5}, duty=0.5).run(0.01, trace=["v_in"])
    assert m.v_in_min == m.trace["v_in"].min() < m.v_in


def test_a_stiff_supply_reads_the_same_beside_a_sagging_one():
    stiff, soft = (load_board("mp3397", {"parts.r_supply": r}) for r in (0, 0.5))
    alone, mixed = TwinBatch([stiff]), TwinBatch([stiff, stiff])
    mixed.reset([soft], boards=[1])
    for batch in (alone, mixed):
        batch.set(enable=True, duty=1)
        batch.run(0.03)
    a, b = alone.run(0.005), mixed.run(0.005)
    assert (a.v_in_min[0], a.p_in[0]) == (b.v_in_min[0], b.p_in[0])
    assert b.v_in[1] == approx(12 - 0.5 * (b.i_in[1] + b.i_chip[1]), rel=1e-4)
    assert a.v_in_min[0] == 12
