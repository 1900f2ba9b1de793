"""A task with a cost and an observation of its own, which this one file adds to the package."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pytest import approx

import backlight_gym
from backlight_gym import Step, cost_term, observation_term


@cost_term(memory=1)
def lurch(step: Step, memory):
    """How far the drive moved since the last step."""
    moved = np.abs(step.history.drive - memory[:, 0])
    memory[:, 0] = step.history.drive
    return moved


@observation_term(memory=1)
def charge(step: Step, memory):
    """The light that has been asked for since the episode began, in seconds at full light."""
    memory[:, 0] += step.target.next * step.setup.period
    return memory[:, 0]


TRACKING = "Backlight/MP3397-Tracking-v0"
TASK = {"duration": "50ms", "reward": {"lurch": 3}, "observations": {"charge": True}}


def test_the_terms_reach_the_observation_the_info_and_the_reward():
    env = gymnasium.make(TRACKING, task=TASK, target=0.4)
    place = env.unwrapped.observation_names.index("charge")
    for _ in range(2):  # a reset clears what the terms remember
        observation, info = env.reset(seed=0)
        assert (observation[place], info["cost_lurch"]) == (approx(0.4 * 0.005), 0)
        # The actions 1 and −1 are the drives 1 and 0.
        for n, (dim, moved) in enumerate([(1, 1), (1, 0), (-1, 1)], 2):
            observation, reward, _, _, info = env.step(np.array([dim, 1.0]))
            assert observation[place] == approx(n * 0.4 * 0.005)
            assert (info["lurch"], info["cost_lurch"], info["cost"]) == (
                moved,
                3 * moved,
                3 * moved,
            )
            assert reward == approx(-info["cost_tracking"] - 3 * moved)


def test_it_is_a_sound_gymnasium_environment():
    check_env(gymnasium.make(TRACKING, task=TASK).unwrapped, skip_render_check=True)


def test_a_batch_equals_single_environments_across_resets():
    ours, theirs = (
        gymnasium.make_vec(TRACKING, 3, vectorization_mode=mode, task=TASK)
        for mode in ("vector_entry_point", "sync")
    )
    assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1), exact=True)
    for actions in np.random.default_rng(0).uniform(-0.5, 1, (25, 3, 2)).astype(np.float32):
        assert data_equivalence(ours.step(actions), theirs.step(actions), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    env, action = gymnasium.make(TRACKING, task=TASK), np.array([0.3, 1.0])
    env.reset(seed=2)
    env.step(action)
    other = clone(env)
    for scale in (1, 0.5, 0.7):
        assert data_equivalence(env.step(scale * action), other.step(scale * action), exact=True)


def test_evaluation_reports_the_cost():
    # Open loop moves the drive once, from 0 to about 0.4.
    result = backlight_gym.evaluate(TRACKING, ["open-loop"], episodes=2, task=TASK, target=0.4)
    assert result.estimate("open-loop", "cost_lurch").mean == approx(3 * 0.4, rel=0.03)


def test_other_tasks_are_left_alone():
    env = gymnasium.make(TRACKING)
    assert "charge" not in env.unwrapped.observation_names
    assert "lurch" not in env.reset(seed=0)[1]
