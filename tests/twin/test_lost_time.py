"""The time that the sinks lose from each pulse, and tolerances on values that have none."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import TwinBatch
from backlight_gym.configs.readers.board import read_board
from bench import assert_same, lit


@pytest.mark.parametrize(
    ("name", "duty", "conducts"),
    [
        ("mp3397", 1, 1),
        ("mp3397", 0.5, (500 - 3) / 1000),
        ("mp3397", 0.012, 9**2 / 15 / 1000),  # what is left is under min_pulse
        ("mp3397", 0.002, 0),
        ("mp3387a-pwm", 0.02, 17 / 1000),
        ("mp3387a", 0.5, 0.5),  # analogue, and so without pulses
    ],
)
def test_each_pulse_loses_its_first_microseconds(name, duty, conducts):
    twin = lit(name, {"silicon.t_lost": "3us"}, pwm_frequency=1e3)
    twin.set(duty=duty)
    twin.run(0.0109)
    found = twin.run(0.01).i_strings.mean() / twin.board.reference_current
    assert found == approx(conducts, rel=2e-3, abs=1e-9)


def test_so_does_each_pulse_of_the_chopper():
    twin = lit("mp3387a", {"silicon.t_lost": "3us"}, duty=0.1, pwm_frequency=1e3)
    twin.run(0.02)
    lost = 3e-6 * twin.board["silicon.f_chop"] * twin.board["silicon.transfer_point"]
    assert twin.run(0.1).i_strings.mean() / twin.board.reference_current == approx(
        0.1 - lost, rel=2e-3
    )


def test_idle_gaps_do_not_change_it():
    def light(**keywords):
        twins = TwinBatch([read_board("mp3397", {"silicon.t_lost": "40us"})], **keywords)
        twins.set(enable=True, duty=0.3, pwm_frequency=1e3)
        return twins.run(0.05).light

    assert light() == approx(light(cross_gaps=False), rel=1e-6)


def test_any_value_can_get_a_tolerance_and_the_other_draws_stay():
    plain = read_board("mp3397", {"parts.r_supply": 1})
    loose = read_board(plain, {"tolerances.r_supply": "20%", "tolerances.min_pulse": "10%"})
    units = [loose.sample(seed) for seed in range(200)]
    for key, share in (("parts.r_supply", 0.2), ("silicon.min_pulse", 0.1)):
        drawn = np.array([unit[key] for unit in units]) / plain[key]
        assert (drawn.min(), drawn.max()) == approx((1 - share, 1 + share), abs=0.01)
    others = plain.values.keys() - {"parts.r_supply", "silicon.min_pulse"}
    assert_same(
        *({key: unit.values[key] for key in others} for unit in (units[0], plain.sample(0)))
    )
