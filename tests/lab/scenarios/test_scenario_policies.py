"""A policy in the loop."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from scenario_bench import SHORT, script

from backlight_gym import Fault, load_policy
from backlight_gym.lab.scenarios import load_scenario, run_scenario

ENV = "Backlight/MP3397-Recovery-v0"
TARGET = {"time": 0, "set": {"target": 0.9}}
BRIEF = {"time": "100ms", "inject": SHORT, "lasting": "30ms"}
RECOVERS = {"signal": "light", "during": ["900ms", "1s"], "equals": 0.9, "tolerance": "3%"}

FULL_LIGHT = """
import numpy as np

class Steady:
    def predict(self, obs, state=None, episode_start=None, deterministic=True):
        return np.ones((*np.shape(obs)[:-1], 2)), None
"""


class Spy:
    """Passes everything on, and keeps the observations."""

    def __init__(self, policy):
        self.policy, self.seen, self.closed = policy, [], False

    def predict(self, observation, **keywords):
        self.seen.append(np.ravel(observation))
        return self.policy.predict(observation, **keywords)

    def close(self):
        self.closed = True


@pytest.mark.parametrize(("policy", "passed"), [("pi", 1), ("oracle", 1), ("open-loop", 0)])
def test_only_a_policy_that_cycles_enable_gets_a_latched_string_back(policy, passed):
    tables = script(TARGET, BRIEF, duration=1, policy=policy, expect=[RECOVERS])
    assert run_scenario(tables).passed == passed


def test_a_policy_sees_what_it_sees_in_its_environment(tmp_path):
    task = tmp_path / "exact.toml"
    task.write_text(
        "[hidden]\ntolerances = false\nageing = 0\nsupply = 0\nambient = 0\n"
        "[sensors]\nnoise = 0\nnoise_floor = 0\n"
    )
    keywords = {"task": task, "observation": "privileged", "duration": 0.3}
    fault = Fault("short_leds", 0.1, 0.13, string=2, leds=3)
    env = gymnasium.make(ENV, target=lambda time: 1.0, faults=[fault], **keywords)
    spy = Spy(load_policy("open-loop", env))
    env.reset(seed=0)
    in_phase = replace(env.unwrapped.episode, pwm_phase=0.0)  # as a scenario's timer is
    observations = [env.reset(options={"episode": in_phase})[0]]
    for _ in range(59):
        observations.append(env.step(spy.policy.predict(observations[-1])[0])[0])

    table = {"source": "pi", "task": task, "observation": "privileged"}
    cuts = {"time": 0, "set": {"vin": 12}, "every": "1.7ms"}
    full = {"time": 0, "set": {"target": 1}}
    run_scenario(script(full, BRIEF, cuts, duration=0.3, policy=table), policy=spy)
    difference = np.abs(np.array(spy.seen) - observations)
    assert difference.max() < 0.02
    assert not spy.closed


@pytest.mark.parametrize("board", ["mp3387a", "is31lt3948", "mp1048-burst"])
def test_a_policy_follows_the_target_on_other_chips(board):
    expect = {"signal": "light", "during": ["1.4s", "1.5s"], "equals": 0.4, "tolerance": "5%"}
    at = {"time": 0, "set": {"target": 0.4}}
    run_scenario(script(at, board=board, duration=1.5, policy="pi", expect=[expect])).check()


def test_a_policy_file_lies_beside_its_scenario(tmp_path):
    (tmp_path / "mine.py").write_text(FULL_LIGHT)
    text = 'board = "mp3397"\nduration = "50ms"\n[policy]\nsource = "mine.py:Steady"\n'
    text += '[[expect]]\nsignal = "light"\nduring = ["40ms", "50ms"]\nmin = 0.97'
    (tmp_path / "case.toml").write_text(text)
    run_scenario(tmp_path / "case.toml", allow_code=True).check()


def test_a_policy_that_the_scenario_loads_is_closed(monkeypatch):
    spies = []

    def spied(source, problem):
        spies.append(Spy(load_policy(source, ENV)))
        return spies[-1]

    monkeypatch.setattr("backlight_gym.lab.scenarios.pilot.policy_for", spied)
    run_scenario(script(TARGET, policy="pi"))
    assert {spy.closed for spy in spies} == {True}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("pid", "did you mean 'pi'"),
        ("gone.zip", "no policy file"),
        ({"source": "pi", "env": "Recovery"}, "unknown environment"),
        ({"source": "pi", "observation": "blind"}, "lacks"),
        ({"source": "pi", "period": 1}, "did you mean 'control_period'"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_on_loading(policy, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(script(TARGET, policy=policy))
