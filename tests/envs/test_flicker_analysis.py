"""The analysis of flicker, on ideal lights whose figures follow from arithmetic."""

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym import cost_term
from backlight_gym.envs.perception.analysis import (
    Flicker,
    FlickerMeter,
    measure_flicker,
    swing_levels,
)
from backlight_gym.envs.tasks.costs import COSTS
from pwm_edges import SOUND, pwm, sine, square

T = np.arange(60_001) * 5e-6
ABOVE = "above low risk"


def component(percent, frequency, risk, rel=0.02):
    return Flicker(approx(percent, rel=rel), approx(frequency, rel=0.01), risk)


def test_a_sine_at_the_threshold_of_visibility_has_an_svm_of_1():
    found = measure_flicker(T, 1 + 0.25628 * sine(T, 100))
    assert found == component(25.628, 100, ABOVE, rel=0.01)
    assert (found.svm, found.index) == approx((1, 0.25628 / np.pi), abs=5e-4)


@pytest.mark.parametrize("duration", [0.0125, 0.03, 0.5])
def test_the_svm_of_200_hz_at_half_duty_however_long_it_lasts(duration):
    assert measure_flicker(*pwm(0.5, 200, duration, align=0.5)).svm == approx(3.49, abs=0.005)


@pytest.mark.parametrize(
    ("frequency", "duty", "risk"),
    [
        (120, 0.01, ABOVE),
        (200, 0.99, ABOVE),
        (1200, 0.3, ABOVE),
        (2000, 0.5, "low risk"),
        (2020, 0.5, "low risk"),
        (20e3, 0.1, "no effect"),
    ],
)
def test_ideal_pwm(frequency, duty, risk):
    found = measure_flicker(*pwm(duty, frequency, 0.1))
    assert found == component(100, frequency, risk)
    assert found.index == approx(1 - duty, abs=1e-6)
    n = np.arange(1, 2000 // frequency + 1)
    threshold = 1 / (1 + np.exp(-0.00518 * (n * frequency - 306.6)))
    threshold += 20 * np.exp(-n * frequency / 10)
    visible = 2 * np.abs(np.sinc(n * duty)) / threshold
    assert found.svm == approx((visible**3.7).sum() ** (1 / 3.7), abs=0.01)


@pytest.mark.parametrize("rate", [3, 4.4, 33, 70, 400])
@pytest.mark.parametrize(("shape", "percent"), [(sine, 40), (square, 100 * 0.4 / 2.4)])
def test_a_beat_of_any_rate(rate, shape, percent):
    light = pwm(lambda t: 0.4 * (1 + 0.4 * shape(t, rate)), 10e3, max(3.3 / rate, 0.05))
    assert measure_flicker(*light) == component(
        percent, rate, ABOVE if percent > 0.08 * rate else "low risk"
    )


@pytest.mark.parametrize(
    ("duty", "options", "expected"),
    [
        (lambda t: 0.3 + 0.3 * square(t, 10), {"duration": 0.21}, (33.3, 10, ABOVE)),
        (lambda t: 0.3 + 0.3 * square(t, 10), {"jitter": 1e-6}, (33.3, 10, ABOVE)),
        (lambda t: 0.3 + 0.3 * square(t, 10, 0.15), {"align": 1}, (33.3, 10, ABOVE)),
        (lambda t: 0.5 + 0.5 * square(t, 12), {}, (33.3, 12, ABOVE)),
        (lambda t: 0.5 * square(t, 8), {}, (100, 8, ABOVE)),
        (lambda t: 0.4 * (1 + 0.004 * sine(t, 25)), {}, (0.4, 25, "low risk")),
        (lambda t: 0.4 * (1 + 0.002 * sine(t, 25)), {}, (100, 5e3, "no effect")),
        (lambda t: 0.4 + 0.02 * sine(t, 10) + 0.08 * sine(t, 130), {}, (5, 10, ABOVE)),
        (lambda t: 0.3 + 0.1 * square(t, 30) * (abs(t - 0.3) < 0.07), {}, (14.3, 30, ABOVE)),
        (lambda t: 0.2 + 0.4 * square(t, 2500), {}, (100, 5e3, "no effect")),
        (lambda t: 0.6 * square(t, 2500), {}, (100, 2500, "low risk")),
    ],
)
def test_the_worst_component_on_5_khz(duty, options, expected):
    light = pwm(duty, 5e3, **{"duration": 0.6} | options)
    assert measure_flicker(*light) == component(*expected, rel=0.03)


def test_a_duty_that_wanders_at_random_is_flicker_too():
    duties = np.random.default_rng(0).uniform(0.3, 0.5, 50)
    found = measure_flicker(*pwm(lambda t: duties[(t * 50).astype(int)], 5e3, 1))
    assert found.risk == ABOVE
    assert 3 < found.frequency < 25.5


def test_uneven_pulses_have_the_frequency_of_their_pattern():
    light = square(T, 100, 0.05) + square(T - 0.003, 100, 0.05)
    assert measure_flicker(T, light) == component(100, 100, ABOVE)


def test_of_two_frequencies_in_turn_the_worse_counts():
    light = np.where(T < 0.2, square(T, 1400), square(T, 1150))
    assert measure_flicker(T, light) == component(100, 1150, ABOVE)


@pytest.mark.parametrize("jitter", [0, 5e-7])
@pytest.mark.parametrize("name", SOUND)
def test_steps_fades_and_jitter_are_no_flicker(name, jitter):
    duty = SOUND[name]
    found = measure_flicker(*pwm(lambda t: np.minimum(duty(t), 0.97), 5e3, 0.4, jitter=jitter))
    assert found == component(100, 5e3, "no effect")
    assert measure_flicker(T, duty(T)) == Flicker(0, None, "no effect")


@pytest.mark.parametrize("periods", [[700], [500, 1400], [300, 520, 1500, 1650]])
def test_lone_pulses_are_no_flicker(periods):
    light = pwm(lambda t: np.where(np.isin(np.rint(t * 5e3), periods), 0.9, 0.1), 5e3, 0.4)
    assert measure_flicker(*light).risk == "no effect"


@pytest.mark.parametrize("start", [0.0, 1.7, 3.2])
def test_a_beat_is_found_anywhere_in_a_long_light_however_that_is_cut(start):
    time = np.arange(4200) * 1e-3
    light = 0.5 + 0.1 * square(time, 4) * (abs(time - start - 0.5) < 0.5)
    meter = FlickerMeter()
    for part in np.array_split(np.arange(len(time) - 1), 37):
        meter.add(time[part], light[part], time[part[-1] + 1])
    assert meter.result() == measure_flicker(time, light)
    # Four periods have eight edges, so some stretches of three reach beyond the beat.
    assert meter.result() == Flicker(approx(100 / 11, rel=0.02), approx(4, rel=0.05), ABOVE)


def test_a_light_too_brief_to_judge_and_darkness():
    assert measure_flicker([0, 0.02], [1]) == Flicker(0, None, "unknown")
    assert measure_flicker([0, 0], [1]) == Flicker(0, None, "unknown")
    assert measure_flicker(T, 1e-9 * square(T, 100)) == Flicker(0, None, "no effect")


@pytest.mark.parametrize(
    ("times", "light"),
    [([0, 1, 2], [1]), ([1, 0], [1]), ([0, 1], [-1]), ([0, np.inf], [1]), ([0, 1e9], [1])],
)
def test_what_is_no_light_is_refused(times, light):
    with pytest.raises(ValueError, match=r"light|times"):
        measure_flicker(times, light)


def test_swing_levels_are_0_at_the_no_effect_limit_and_1_at_the_low_risk_limit():
    time = np.arange(200) * 5e-3
    wave = 2 * square(time, 10) - 1
    lights = [1 + 0.001 * wave, 1 + 0.0025 * wave, time, time > 0.9, 0 * time]
    lights += [1 + 0.1 * wave * (time < 0.5), 1 + 0.08 * (-1) ** np.arange(200)]
    assert swing_levels(np.array(lights), 5e-3) == approx([0, 1, 0, 0, 0, 0, 1], abs=0.01)


def test_a_task_can_charge_a_beat(monkeypatch):
    monkeypatch.setattr(COSTS, "_terms", dict(COSTS))

    @cost_term(memory=120)
    def beat(step, lights):
        lights[:, :-1], lights[:, -1] = lights[:, 1:], step.measured.light_seen
        return swing_levels(lights, step.setup.period)

    env = gymnasium.make("Backlight/MP3397-Tracking-v0", task={"reward": {"beat": 1}})
    env.reset(seed=0)
    dims = np.append(np.zeros(150), 0.1 * square(np.arange(150) * 5e-3, 5))
    levels = [env.step(np.array([dim, 1], np.float32))[-1]["beat"] for dim in dims]
    assert max(levels[:150]) == 0
    assert min(levels[-20:]) > 1
