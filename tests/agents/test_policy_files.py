"""Policies as plain arrays, and as the user's Python classes."""

import json
import zipfile

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym import evaluate, load_policy
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.agents.policies.network import Network
from backlight_gym.envs.registry import ENVIRONMENTS
from bench import python

TRACKING = "Backlight/MP3397-Tracking-v0"


@pytest.mark.parametrize(
    "env_id", [x for x, y in ENVIRONMENTS.items() if shipped_weights(y).exists()]
)
def test_a_shipped_policy_is_plain_arrays_and_gives_a_row_the_same_bits_in_any_batch(env_id):
    with np.load(shipped_weights(ENVIRONMENTS[env_id]), allow_pickle=False) as arrays:
        assert {array.dtype.name for array in arrays.values()} == {"float32", "uint8"}
    env = gymnasium.make(env_id)
    policy = load_policy("ppo", env)
    rows = np.random.default_rng(0).uniform(-1, 1, (37, *env.observation_space.shape))
    alone = [policy.predict(row)[0] for row in rows]
    assert np.array_equal(policy.predict(rows)[0], alone)
    assert all(action in env.action_space for action in alone)


def test_a_shipped_policy_runs_without_torch():
    script = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import backlight_gym\n"
        f"print(backlight_gym.evaluate({TRACKING!r}, ['ppo'], episodes=2).estimate('ppo').mean)"
    )
    here = evaluate(TRACKING, ["ppo"], episodes=2).estimate("ppo").mean
    assert float(python("-c", script)) == here


def test_a_network_computes_its_layers():
    first = np.float32([[1, -1], [2, 1]]), np.float32([0.5, 0])
    second = np.float32([[0.1], [3]]), np.float32([-0.2])
    network = Network((first, second), "relu", "clip", {})
    # (1, 0) gives (1.5, 0) and then −0.05. (0, 1) gives (2.5, 1) and then 3.05.
    assert network.predict(np.eye(2))[0].ravel() == approx([-0.05, 1])


def test_a_damaged_or_newer_array_file_is_refused(tmp_path):
    source, path = shipped_weights("mp3397-tracking"), tmp_path / "policy.npz"
    with np.load(source) as stored:
        arrays = dict(stored)
    about = json.loads(arrays["about"].tobytes()) | {"format": 99}
    for changes, message in [
        ({"about": np.frombuffer(json.dumps(about).encode(), np.uint8)}, "format 99"),
        ({"bias_0": np.zeros(3)}, "do not fit"),
        ({"bias_0": np.array([print], dtype=object)}, "damaged"),
        ({"bias_2": np.full(2, np.nan)}, "not finite"),
    ]:
        np.savez(path, **arrays | changes)
        with pytest.raises(ValueError, match=message):
            load_policy(path, TRACKING)
    path.write_bytes(source.read_bytes()[:5000])
    assert not zipfile.is_zipfile(path)
    with pytest.raises(ValueError, match="damaged"):
        load_policy(path, TRACKING)


def test_a_policy_for_another_chip_is_refused():
    with pytest.raises(ValueError, match="trained with chip MP3387A"):
        load_policy(shipped_weights("mp3387a-tracking"), TRACKING)


CLASSES = """
import numpy as np
from backlight_gym.agents.policy import Controller

class Nominal(Controller):
    def command(self, seen, target, memory, deterministic):
        return self.problem.dimmer.command(target)

class Off:
    def predict(self, observation, **_):
        return np.full((len(observation), 2), -1.0), None

class Broken:
    def predict(self, observation, **_):
        return 1 / 0

class Stateless:
    def predict(self, observation, **_):
        return np.zeros((len(observation), 2))
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "mine.py").write_text(CLASSES)
    return tmp_path / "mine.py"


def test_a_class_in_a_file_is_a_policy(script):
    policies = {"same": f"{script}:Nominal", "off": f"{script}:Off", "open": "open-loop"}
    scores = evaluate(TRACKING, policies, episodes=2, target=0.5, duration=0.1).scores
    assert np.array_equal(scores["same"]["return"], scores["open"]["return"])
    assert scores["off"]["return"] == approx([-2 * 20] * 2)  # the capped error, in 20 steps


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("", "name the policy's class"),
        (":Nominel", "did you mean 'Nominal'"),
        (":Broken", "mine.py, line 15: ZeroDivisionError"),
        (":Stateless", "must return a pair"),
    ],
)
def test_a_mistake_in_a_class_is_named(script, ending, message):
    with pytest.raises(ValueError, match=message):
        evaluate(TRACKING, [f"{script}{ending}"], episodes=2)
