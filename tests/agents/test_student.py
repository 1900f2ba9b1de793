"""The shipped recurrent policies, and their file."""

import json
import subprocess
import sys

import numpy as np
import pytest

from backlight_gym import evaluate, load_policy
from backlight_gym.agents.evaluation.checks import _TOO_MANY
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.agents.policies.recurrent import gate, squash
from backlight_gym.envs.registry import ENVIRONMENTS

RECOVERY = "Backlight/MP3397-Recovery-v0"
FILE = shipped_weights("mp3397-recovery", "student")


def test_the_activations_are_the_documented_parabolas():
    assert squash(np.float32([-3, -2, -1, 0, 1, 9])).tolist() == [-1, -1, -0.75, 0, 0.75, 1]
    assert gate(np.float32([-5, -2, 0, 4])).tolist() == [0, 0.125, 0.5, 1]


def test_a_board_gets_the_same_bits_alone_and_in_a_batch():
    policy = load_policy("student", "Backlight/MP3397-Comfort-v0")
    seen = np.random.default_rng(0).uniform(-1, 1, (12, 37, len(policy.needs))).astype(np.float32)
    together = alone = None
    for t, rows in enumerate(seen):
        starts = np.arange(37) == t + 1  # board 5 begins a new episode at step 4
        actions, together = policy.predict(rows, together, starts)
        action, alone = policy.predict(rows[5], None if starts[5] else alone)
        assert np.array_equal(action, actions[5])
        assert np.array_equal(alone[0][0], together[0][5])


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_no_output_of_the_network_can_cause_rapid_restarts(env_id):
    policy = load_policy("student", env_id)
    memory, rule = np.zeros((1, 2)), policy.network.enable
    # The worst that it could ask for is the other level at every step.
    high = [rule.level(np.where(memory[:, 0], 99, -99), memory)[0] for _ in range(600)]
    restarts = np.diff(np.int64(high)) > 0
    assert restarts.sum() > 30
    for limit, time in _TOO_MANY:
        assert np.convolve(restarts, np.ones(round(time / policy.problem.period))).max() < limit


def test_it_plays_the_same_in_another_action_mode():
    absolute, residual = (
        evaluate(RECOVERY, "student", episodes=4, duration=0.3, actions=mode).estimate("student")
        for mode in ("absolute", "residual")
    )
    assert absolute.mean == pytest.approx(residual.mean, rel=0.02)


def test_it_runs_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; import backlight_gym as b;"
        f"p = b.load_policy('student', {RECOVERY!r}); p.predict([0.0] * len(p.needs))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays, about: arrays.pop("bias"), "damaged"),
        (lambda arrays, about: arrays.update(bias=np.zeros(5)), "GRU does not fit"),
        (lambda arrays, about: arrays.update(state_weights=1.0), "damaged"),
        (lambda arrays, about: arrays.update(weights_0=np.zeros((3, 32))), "layers do not fit"),
        (lambda arrays, about: arrays["input_weights"].fill(np.nan), "not finite"),
        (lambda arrays, about: about["enable"].update(burst=0), "burst"),
        (lambda arrays, about: about["enable"].update(fall=float("nan")), "not finite"),
        (lambda arrays, about: about.update(actions="discrete"), "residual"),
        (lambda arrays, about: about.update(format=3), "format 3"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    with np.load(FILE) as stored:
        arrays = dict(stored)
    about = json.loads(arrays.pop("about").tobytes())
    change(arrays, about)
    np.savez(tmp_path / "x.npz", about=np.frombuffer(json.dumps(about).encode(), "u1"), **arrays)
    with pytest.raises(ValueError, match=message):
        load_policy(tmp_path / "x.npz", RECOVERY)
