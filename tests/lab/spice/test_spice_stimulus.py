import re

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, load_board
from backlight_gym.lab.spice import Stimulus, Waveforms, netlist


def source(board, stimulus, node):
    """The points of a source in the netlist."""
    text = netlist(board, stimulus).replace("\n+", "")
    return re.search(rf"(?m)^V{node} {node} 0 (?:PWL\()?([^)\n]*)", text)[1]


def test_the_pwm_timer_takes_a_new_duty_when_its_next_period_starts():
    stimulus = Stimulus("3ms").set("1.1ms", duty=1).set(0, duty=0.25, pwm_frequency=1e3)
    assert source("mp3397", stimulus, "dim") == (
        "0 1 250u 1 250.005u 0 1m 0 1.000005m 1 1.25m 1 1.250005m 0 2m 0 2.000005m 1"
    )


def test_the_dimming_pin_starts_dark():
    assert source("is31lt3948", Stimulus("1ms"), "dim") == "0"
    assert source("is31lt3948-rc", Stimulus("1ms"), "dim") == "1"


def test_faults_come_and_go():
    stimulus = Stimulus("3ms").inject("1ms", "short_leds", 2, 3).clear("2ms", "short_leds")
    assert source("mp3397", stimulus, "shorted2") == "0 0 1m 0 1.000005m 3 2m 3 2.000005m 0"
    assert source("mp3397", stimulus, "shorted1") == "0"


def test_the_worse_of_two_shorts_holds():
    stimulus = Stimulus("3ms").inject("1ms", "short_leds", 2, 3).inject("2ms", "short_leds", 2, 1)
    assert source("mp3397", stimulus, "shorted2") == "0 0 1m 0 1.000005m 3"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda s: s.set("2ms", enable=True), "time must lie between"),
        (lambda s: s.set(0, dutty=1), "did you mean 'duty'"),
        (lambda s: s.set(0, ambient=50), "set it on the board"),
        (lambda s: s.set(0, duty=2), "duty must be between"),
        (lambda s: s.set(0, level=1), "no input 'level'"),
        (lambda s: s.inject(0, "open_lamp", lamp=1), "unknown fault"),
        (lambda s: s.inject(0, "open_string", 5), "from 1 to 4"),
        (lambda s: Stimulus(100).set(0, pwm_frequency=2e4), "periods"),
        (lambda s: [s], "must be a Stimulus"),
    ],
)
def test_a_bad_stimulus_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        netlist("mp3397", make(Stimulus("1ms")))


def test_a_twin_follows_a_stimulus_once():
    stimulus = Stimulus("10ms").set(0, enable=True, duty=1).set("8ms", enable=False)
    twin = Twin(load_board("mp3397"))
    w = stimulus.run_on(twin)
    assert w.integral("i_strings", 6e-3) == approx([2e-3 * 790 * 1.23 / 8080] * 4, rel=0.005)
    assert (twin.time, twin.events[-1].cause) == (approx(0.01), "disabled")
    with pytest.raises(ValueError, match="starts at time 0"):
        stimulus.run_on(twin)


def test_measurements_weigh_uneven_points_and_keep_steps_square():
    w = Waveforms(np.array([0.0, 1, 1, 4]), {"x": np.array([-4.0, -4, 2, 2])})
    assert w.integral("x") == approx(2)
    assert w.mean("x", 0.5, 2) == approx(0)
    assert w.rms("x") == approx(7**0.5)
    assert (w.peak("x"), w.peak("x", 1), w.mean("x", 0, 1)) == (4, 2, -4)
    with pytest.raises(ValueError, match="window"):
        w.mean("x", 3, 5)
    with pytest.raises(ValueError, match="unknown signal"):
        w.mean("y")


def test_waveforms_beyond_their_limit_are_refused():
    with pytest.raises(ValueError, match="2 GB"):
        Stimulus(100).run_on(Twin(load_board("mp3397")))
