"""A board that a cycle-by-cycle step cannot represent is refused or warned of, by name."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from pytest import approx

from backlight_gym.configs.readers.board import read_board
from bench import lit
from validation.rigs.energy import boost_audit


def doubts(board):
    return [text for text in board.design().warnings if text.endswith("less accurate")]


@pytest.mark.parametrize(
    ("name", "key", "warned", "refused"),
    [
        ("mp3397", "parts.c_out", "820n", "47n"),
        ("mp3397", "parts.inductor", "1u", "100n"),
        ("mp3397", "parts.inductor_dcr", 2, 20),
        ("mp3397", "parts.c_out_esr", 0.5, 10),
        ("mp3397", "parts.r_osc", "11k", "5k"),
        ("mp3397", "parts.r_comp", "40k", None),
        ("mp3397", "parts.c_comp", "100p", None),
        ("mp3397", "leds.dynamic_resistance", 24, 30),
        ("mp3397-dc", "parts.c_bosc", "30p", "10p"),
        ("mp3387a", "parts.c_out", "100n", "10n"),
        ("mp3387a", "parts.r_osc", None, "2M"),
        ("is31lt3948", "parts.c_out_esr", 1, 10),
        ("is31lt3948", "parts.c_out", None, "10n"),
        ("is31lt3948", "parts.inductor", None, "100n"),
        ("is31lt3948-rc", "parts.c_rc", None, "100p"),
        ("mp1048", "parts.leakage", "50m", "10m"),
        ("mp1048", "parts.c_parallel", "4p", "0.5p"),
        ("mp1048", "parts.c_comp", "470p", "100p"),
        ("mp1048", "parts.r_lamp_sense", "4k7", None),
        ("mp1048-dc", "parts.c_brs", "1n", "100p"),
        ("mp1048-dc", "parts.r_brs", "30k", "20k"),
    ],
)
def test_by_name(name, key, warned, refused):
    if warned:
        assert any(key in text for text in doubts(read_board(name, {key: warned})))
    if refused:
        with pytest.raises(ValueError, match=f"{key}.*cannot represent"):
            read_board(name, {key: refused})


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "is31lt3948", "mp1048"])
def test_a_soft_supply_needs_its_capacitor(name):
    with pytest.raises(ValueError, match=r"parts.c_in.*cannot represent"):
        read_board(name, {"parts.r_supply": 100, "parts.c_in": "1n"})


@pytest.mark.parametrize("name", ["mp3397", "mp3387a"])
@pytest.mark.parametrize("vin", [12, 24])
@pytest.mark.parametrize("r_comp", [1e4, 2e4, 4e4, 8e4])
def test_the_loop_is_warned_of_before_it_swings_from_cycle_to_cycle(name, vin, r_comp):
    twin = lit(name, {"vin": vin, "parts.r_comp": r_comp}, settle=0.05)
    swing = np.ptp(twin.run(0.002, trace=["switch_duty"]).trace["switch_duty"])
    assert swing < 1e-3 or doubts(twin.board)


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "is31lt3948", "is31lt3948-rc", "mp1048"])
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32))
def test_a_wild_board_is_refused_or_finite_and_if_not_warned_of_keeps_its_energy(name, seed):
    rng, base = np.random.default_rng(seed), read_board(name)
    parts = [key for key in base.given if key.startswith("parts.")]
    changes = {key: base[key] * 10 ** rng.uniform(-2, 2) for key in rng.choice(parts, 3).tolist()}
    try:
        board = read_board(base, changes)
    except ValueError:
        reject()
    twin = lit(board, settle=0.03)
    m = twin.run(0.005)
    assert all(np.isfinite(value).all() for value in m.values())
    assert min(m.light_min, m.get("v_out", 0)) >= 0
    if "v_out" in m and not board.design().warnings:
        drawn, accounted = boost_audit(twin, 0.03)
        assert accounted == approx(drawn, rel=0.01, abs=1e-6)
