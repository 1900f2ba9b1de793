"""Two or three chips on one boost, and a chip of one's own."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import load_board
from bench import COLD, ROOT, cycle_enable, lit, named, story

#: Strings, chips, and each chip's quiescent current and string current, A.
CASCADES = {
    "mp3397-8": (8, 2, 4e-3, 971.7 / 8080),
    "mp3397-12": (12, 3, 4e-3, 971.7 / 8080),
    "mp3387a-12": (12, 2, 1.6e-3, 0.02),
    "mpq3387l-12": (12, 2, 1.6e-3, 1210 / 60.4e3),
}
cascades = pytest.mark.parametrize("name", CASCADES)


@cascades
def test_every_string_is_lit_and_every_chip_draws_its_current(name):
    strings, chips, i_quiescent, i_set = CASCADES[name]
    m = lit(name, COLD).run(0.005)
    assert m.i_strings == approx([i_set] * strings)
    assert m.light == approx(1)
    assert lit(name, settle=0.001, duty=0).run(0.001).i_chip == approx(chips * i_quiescent)


@cascades
def test_the_last_chips_string_can_set_the_output(name):
    scales = [1] * (CASCADES[name][0] - 1) + [1.04]
    even, uneven = (lit(name, COLD | o) for o in ({}, {"leds.vf_scale": scales}))
    knee = 29.6 if name.startswith("mp3397") else 29.0
    assert uneven.run(0.005).v_out - even.run(0.005).v_out == approx(0.04 * knee, abs=2e-3)


@cascades
def test_faults_on_the_last_chip_mark_only_their_strings(name):
    last = CASCADES[name][0]
    twin = lit(name, COLD)
    twin.inject("open_string", string=last)
    twin.inject("short_leds", string=last - 1, leds=3)
    twin.run(0.04)
    m = twin.run(0.005)
    assert np.flatnonzero(m.marked).tolist() == [last - 2, last - 1]
    assert m.light == approx((last - 2) / last)


@pytest.mark.parametrize(
    ("name", "opened", "stops"),
    [
        ("mp3387a-12", range(1, 7), True),
        ("mp3387a-12", range(7, 13), False),
        ("mp3397-8", range(1, 5), True),
        ("mp3397-8", range(5, 9), False),
    ],
)
def test_each_chip_latches_on_its_own_strings_and_only_the_first_stops_the_boost(
    name, opened, stops
):
    twin = lit(name)
    for string in opened:
        twin.inject("open_string", string=string)
    twin.run(0.02)
    twin.clear("open_string")
    twin.run(0.02)
    m = twin.run(0.005)
    assert (np.flatnonzero(m.marked) + 1).tolist() == list(opened)
    assert [event.cause for event in named(twin, "stop")] == ["all_strings"] * stops
    assert m.light == approx(0 if stops else 0.5, abs=0.01)
    cycle_enable(twin)
    twin.run(0.03)
    assert twin.run(0.005).light == approx(1, abs=0.01)


def test_six_open_strings_on_two_chips_come_back():
    twin = lit("mp3387a-12")
    for string in range(4, 10):
        twin.inject("open_string", string=string)
    assert twin.run(0.02).marked.sum() == 6
    twin.clear("open_string")
    assert not twin.run(0.02).marked.any()


def test_each_die_has_the_heat_of_its_own_strings():
    scales = [1] * 4 + [0.9] * 4
    twin = lit("mp3397-8", COLD | {"leds.vf_scale": scales, "silicon.tau_die": "10ms"}, settle=0.15)
    assert twin.run(0).t_die == approx(25 + 45 * 4 * (0.39 + 2.96) * 971.7 / 8080, abs=0.05)


def test_a_sixth_boost_chip_is_one_table_and_one_board_file():
    """The made-up chip has eight strings, an internal switch, DC dimming, a latch and a flag."""
    board = load_board(ROOT / "tests/twin/sixth/board.toml", COLD)
    assert (board.design()["f_sw"], board.design()["v_ovp"]) == (approx(800e3), approx(2 * 16))
    twin = lit(board)
    m = twin.run(0.005)
    assert m.f_sw == approx(800e3, rel=1e-3)
    assert m.i_strings == approx([0.05] * 8)
    assert m.v_out == approx(9 * 3 + 0.7, abs=1e-3)

    cycle = twin.cycle
    twin.inject("short_leds", string=8, leds=2)
    twin.run(0.005)
    twin.clear("short_leds")
    assert named(twin, "string_short")[0].cycle == cycle + 512
    twin.set(level=1.0)
    twin.run(0.01)
    m = twin.run(0.01)
    assert (m.light_seen, m.fault_pin) == (approx(0.25 * 7 / 8, rel=1e-3), True)
    assert story(twin) == [("start", None), ("string_short", 8)]
    assert lit(board.corner("max")).run(0.005).i_strings.mean() == approx(0.052)
