"""A design's warnings begin where the twin begins to fail."""

# ruff: noqa: E501

import math
import re

import pytest
from pytest import approx

from backlight_gym import BoardWarning, load_board
from backlight_gym.configs.readers.board import read_board
from bench import COLD, ROOT, lit, named

BOARDS = ROOT / "tests/twin/boards"
QUICK = {"silicon.tau_die": "10ms"}


def warned(board, pattern):
    return any(re.search(pattern, warning) for warning in board.design().warnings)


def dim(twin):
    m = twin.run(0.02)
    if "v_li" in m:
        return m.v_li < 0.995 * 1.2
    least = 0.98 if "v_cc" in m else 0.995  # PFM holds the ripple's valley or crest, not its mean
    return m.i_strings.mean() < least * twin.board.reference_current


def logs(event):
    return lambda twin: bool(named(twin, event))


def never_strikes(twin):
    return not named(twin, "lamp_strike")


def misses(fault):
    def check(twin):
        twin.inject(fault, lamp=1)
        return not twin.run(1.1).marked.any()

    return check


# fmt: off
#: The board, a key with a sound value and a bad one, the warning, and what the twin then does.
LIMITS = {
    "duty": ("mp3397", {"parts.r_set": "60k", "leds.per_string": 16, "parts.r_ovp_high": "430k", "parts.inductor": "100u"}, "vin", 8, 4.3, "need a duty", dim),
    "peak current": ("mp3397", {"vin": 20}, "parts.r_sense", 0.05, 0.5, "above the limit", dim),
    "internal limit": ("mp3387a", {"vin": 20}, "silicon.i_limit", 2, 0.2, "above the limit", dim),
    "COMP's ceiling": ("mp3387a", {"parts.inductor": "68u"}, "parts.r_osc", 1e5, 4e5, "on COMP", dim),
    "sag": ("mp3397", {"vin": 5, "parts.r_set": "30k"}, "parts.r_supply", 0.1, 1.0, "locks out", dim),
    "OVP": ("mp3397", {}, "parts.r_ovp_high", 3e5, 2e5, "marked open", logs("string_open")),
    "OVP in the cold": ("mp3397", {"ambient": -40, "leds.vf_tempco": -0.004}, "parts.r_ovp_high", 3e5, 2e5, "marked open", logs("string_open")),
    "die": ("mp3387a", QUICK | {"ambient": 100, "vin": 6}, "silicon.theta_ja", 42, 400, "overheat", logs("stop")),
    "PFM peak": ("is31lt3948", {"parts.r_vcc": "1k"}, "parts.r_sense", 0.123, 0.3, "will be dim", dim),
    "PFM off time": ("is31lt3948", {}, "parts.r_toff", 24e3, 4e5, "off time", dim),
    "PFM rate": ("is31lt3948", {}, "parts.inductor", 1e-4, 2.4e-5, "f_sw", lambda twin: twin.run(0.02).f_sw > 200e3),
    "lamp current": ("mp1048", {}, "parts.turns_ratio", 75, 25, "will be dim", dim),
    "SI, burning": ("mp1048", {"lamps.strike_voltage": 700}, "parts.r_secondary_sense", 66, 150, "trip SI", dim),
    "SI, striking": ("mp1048", {"parts.r_lamp_sense": 400}, "parts.r_secondary_sense", 66, 150, "to strike", never_strikes),
    "LV, burning": ("mp1048", {"lamps.strike_voltage": 500}, "parts.c_lv_low", 16e-9, 5e-9, "trip LV", dim),
    "LV, striking": ("mp1048", {}, "lamps.strike_voltage", 1100, 2000, "to strike", never_strikes),
    "fixed clock": ("mp1048", {"parts.c_lcc": 0, "vin": 10}, "parts.turns_ratio", 90, 30, "to strike", never_strikes),
    "lone short": ("mp1048", {}, "vin", 17.5, 10, "a shorted lamp", misses("short_lamp")),
}
# fmt: on


@pytest.mark.parametrize("limit", LIMITS)
def test_the_twin_works_5_percent_before_a_warning_and_fails_5_percent_beyond(limit):
    name, overrides, key, sound, bad, warning, fails = LIMITS[limit]
    base = read_board(name, ({} if name == "mp1048" else COLD) | overrides)
    step = 1.05 if bad > sound else 1 / 1.05
    for _ in range(10):
        edge = math.sqrt(sound * bad)
        sound, bad = (sound, edge) if warned(base.replace({key: edge}), warning) else (edge, bad)
    for value, expected in ((edge / step, False), (edge * step, True)):
        board = base.replace({key: value})
        assert warned(board, warning) == expected
        assert fails(lit(board, settle=0.3)) == expected, value


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize(
    ("fault", "words", "unseen_from"), [("open_lamp", "an open", 4), ("short_lamp", "a shorted", 3)]
)
def test_a_fault_that_the_chip_cannot_see_among_its_lamps_is_warned_of(
    count, fault, words, unseen_from
):
    board = read_board("mp1048", {"lamps.count": count, "parts.c_fault": "220n"})
    twin = lit(board)
    twin.inject(fault, lamp=1)
    unseen = not twin.run(0.3).marked.any()
    assert unseen == warned(board, f"cannot see {words} lamp") == (count >= unseen_from)


def test_the_secondarys_peak_counts_the_harmonics():
    with pytest.warns(BoardWarning, match="r_secondary_sense"):
        board = load_board("mp1048", {"parts.r_secondary_sense": 100})
    assert warned(board, "will trip SI")
    twin = lit("mp1048")
    assert board.design()["i_secondary_peak"] == approx(twin.run(0.01).i_secondary_peak, rel=0.02)


def test_a_pulse_rate_beyond_the_recommended_is_warned_of_though_equation_8_is_within():
    with pytest.warns(BoardWarning, match="outside the recommended 20 kHz to 200 kHz"):
        board = load_board(
            BOARDS / "pfm_24v.toml", {"parts.inductor": "150u", "parts.r_vcc": "4.7k"}
        )
    d = board.design()
    assert (
        d["f_sw"] < 200e3 < lit(board, COLD).run(0.02).f_sw == approx(d["f_sw_circuit"], rel=0.05)
    )


@pytest.mark.parametrize("ambient", [-40, 125])
def test_the_ends_of_a_recommended_range_are_within_it(ambient):
    assert not warned(read_board("mp3397", {"ambient": ambient}), "outside the recommended")


def test_real_parts_leave_current_at_the_rc_filters_darkest():
    board = load_board("is31lt3948-rc")
    # Equation 4 with FB at 310 mV, the logic level 2 % low, and each resistor 1 % off.
    worst = (0.31 - 26.2 * 0.99 / (410 * 1.01) * (4.9 - 0.31)) / (0.91 * 0.99)
    assert board.design()["i_string_min_worst"] == approx(worst)
    high = lit(board.corner("max"), settle=0.06, duty=1).run(0.02).i_strings[0]
    assert 0.01 < high < worst


@pytest.mark.parametrize("esr", [0, 0.005, 0.02, 0.05])
@pytest.mark.parametrize("overrides", [{}, {"vin": 24}, {"parts.r_sense": 0.15}])
def test_the_pulse_rate_is_the_twins_with_and_without_bursts(esr, overrides):
    twin = lit("is31lt3948", COLD | overrides | {"parts.c_out_esr": esr, "parts.r_vcc": "2k"})
    assert twin.board.design()["f_sw_circuit"] == approx(twin.run(0.05).f_sw, rel=0.05)
