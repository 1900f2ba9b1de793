"""What `evaluate` reports, and the keywords that it shares with the other entry points."""

import inspect

import numpy as np
import pytest
from pytest import approx

from backlight_gym import evaluate, load_policy, train
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.firmware.settings import FIRMWARE_KEYWORDS
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS

TRACKING, COMFORT = "Backlight/MP3397-Tracking-v0", "Backlight/MP3397-Comfort-v0"
SHORT = {"episodes": 3, "duration": 0.1}


def test_the_reported_costs_are_the_tasks_and_add_up_to_minus_the_return():
    result = evaluate(COMFORT, ["pi"], **SHORT)
    assert {"cost_tracking", "cost_flicker", "cost_audible", "cost_power"} <= set(result.costs)
    scores = result.scores["pi"]
    assert sum(scores[cost] for cost in result.costs) == approx(-scores["return"])


def test_a_cost_that_evaluation_has_never_heard_of_is_reported(monkeypatch):
    step = Core.step

    def with_rent(self, actions):
        rewards, info = step(self, actions)
        return rewards, info | {"cost_rent": np.full(len(rewards), 0.25)}

    monkeypatch.setattr(Core, "step", with_rent)
    result = evaluate(TRACKING, ["open-loop"], **SHORT)
    assert result.costs[-1] == "cost_rent"
    # 20 steps of 5 ms
    assert result.to_json()["policies"]["open-loop"]["cost_rent"] == {
        "mean": 5,
        "low": 5,
        "high": 5,
    }


@pytest.mark.parametrize("function", [evaluate, load_policy, train, export_c])
def test_an_entry_point_names_every_keyword_of_the_environment(function):
    firmware = FIRMWARE_KEYWORDS if function in (evaluate, load_policy) else ()
    assert {*ENVIRONMENT_KEYWORDS, *firmware} <= set(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("function", "arguments", "wrong", "right"),
    [
        (evaluate, (TRACKING, "pi"), "episode", "episodes"),
        (load_policy, ("pi", TRACKING), "timer_bit", "timer_bits"),
        (train, (TRACKING, "run"), "overides", "overrides"),
        (export_c, ("ppo", TRACKING, "fw"), "fixedpoint", "fixed_point"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(function, arguments, wrong, right):
    with pytest.raises(TypeError, match=f"did you mean '{right}'"):
        function(*arguments, **{wrong: 1})


def test_one_policy_needs_no_list():
    path = shipped_weights("mp3397-tracking")
    expected = evaluate(TRACKING, ["ppo"], **SHORT).estimate("ppo")
    assert evaluate(TRACKING, path, **SHORT).estimate(str(path)) == expected
    assert evaluate(TRACKING, load_policy("ppo", TRACKING), **SHORT).estimate("Learned") == expected


@pytest.mark.parametrize(
    ("policies", "episodes", "message"),
    [
        (1, 10**9, "episodes must be .* to 1000000,"),
        (1001, 2, "policies must be .* to 1000,"),
        (11, 10**6, "episodes × policies must be .* to 10000000,"),
    ],
)
def test_the_size_of_an_evaluation_has_limits(policies, episodes, message):
    with pytest.raises(ValueError, match=message):
        evaluate(TRACKING, {str(n): "pi" for n in range(policies)}, episodes=episodes)
