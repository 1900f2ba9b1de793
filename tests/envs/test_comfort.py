"""Flicker by IEEE 1789, audible chopping and power."""

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym.envs.perception import flicker
from backlight_gym.envs.perception.lightness import to_signal
from episodes import play

COMFORT = "Backlight/MP3397-Comfort-v0"
HALF = float(to_signal(0.5))


def at(hertz):
    """The action for a frequency: the task's range is the two decades from 200 Hz."""
    return np.log10(hertz / 200) - 1


def test_the_limits_are_ieee_1789s():
    assert flicker.modulation([3, 1, 0], [1, 0, 0]) == approx([50, 100, 0])
    assert flicker.low_risk_limit([60, 120, 1250, 1251]) == approx([1.5, 9.6, 100, np.inf])
    assert flicker.no_effect_limit([60, 120, 3000, 3001]) == approx([0.6, 3.996, 99.9, np.inf])
    levels = flicker.flicker_level([0.6, 1.5, 3.9, 9.6, 100], [60, 60, 120, 120, 3001])
    assert levels == approx([0, 1, 0, 1, 0], abs=1e-9)


def test_audibility_is_a_weighting():
    # IEC 61672's table
    decibels = 20 * np.log10(flicker.audibility([200, 1000, 2500, 10000]))
    assert decibels == approx([-10.9, 0, 1.3, -2.5], abs=0.1)
    assert flicker.audibility(20e3) == 0


@pytest.mark.parametrize(("hertz", "level"), [(200, 3.09), (1250, 1), (4000, 0)])
def test_full_modulation_costs_by_its_frequency(hertz, level):
    steps = play([[HALF, 1, at(hertz)]] * 30, env_id=COMFORT)
    assert steps["pwm_frequency"][-1] == approx(hertz)
    assert steps["flicker"][-1] == approx(level, abs=0.01)


def test_steady_light_does_not_flicker_at_any_commanded_frequency():
    full = play([[1, 1, at(200)]] * 30, env_id=COMFORT)
    assert (full["flicker"][-1], full["audible"][-1]) == (0, approx(0, abs=0.01))
    for dim in (HALF, -0.5):  # analogue, and chopped above hearing
        mixed = play(
            [[dim, 1, at(200)]] * 40, env_id="Backlight/MP3387A-Comfort-v0", board="mp3387a"
        )
        assert (mixed["flicker"][-1], mixed["audible"][-1]) == (0, 0)


@pytest.mark.parametrize("hold", [1, 2, 4, 8])
def test_alternating_steps_flicker_at_any_pwm_frequency(hold):
    script = ([[0.6, 1, 1]] * hold + [[0.4, 1, 1]] * hold) * (32 // hold)
    assert play(script, env_id=COMFORT)["flicker"][32:].min() > 1


def test_a_step_and_a_fade_do_not_flicker():
    dims = [1] * 30 + [0.6] * 30 + np.linspace(0.6, 0.3, 30).tolist()
    assert play([[dim, 1, 1] for dim in dims], env_id=COMFORT)["flicker"][25:].max() < 0.1


def test_whine_and_power():
    loud, silent = (play([[HALF, 1, at(f)]] * 30, env_id=COMFORT) for f in (1e3, 20e3))
    assert (loud["audible"][-1], silent["audible"][-1]) == (
        approx(1, abs=0.02),
        approx(0, abs=1e-6),
    )
    assert loud["power"][-1] == approx(0.5, abs=0.01)
    assert loud["reward"] == approx(-sum(x for name, x in loud.items() if name.startswith("cost_")))


@pytest.mark.parametrize("board", ["mp3397-dc", "is31lt3948-adj", "mp1048-burst"])
def test_a_mode_without_pwm_is_refused(board):
    with pytest.raises(ValueError, match="has no PWM input"):
        gymnasium.make(f"Backlight/{board.split('-')[0].upper()}-Comfort-v0", board=board)
