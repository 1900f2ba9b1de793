"""`get_state` and `set_state`, and the futures that a seed draws anew."""

import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pytest import approx

from backlight_gym import Fault, observation_term
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.envs.control.observations import OBSERVATIONS
from backlight_gym.envs.core import Core
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.tasks.futures import redraw_future

RECOVERY = "Backlight/MP3397-Recovery-v0"


def make(env_id=RECOVERY, **keywords):
    return gymnasium.make(env_id, **keywords).unwrapped


def walk(env, steps, seed=0):
    """Random actions, mostly enabled, and the same on every board of a vector."""
    actions = np.random.default_rng(seed).uniform(-0.8, 1, (steps, len(env.action_names)))
    actions[:, 1] += 0.6
    return [env.step(np.broadcast_to(action, env.action_space.shape)) for action in actions]


def assert_equal(a, b):
    assert data_equivalence(a, b, exact=True)


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_a_state_repeats_its_bits_in_another_environment_and_in_a_vector(env_id):
    keywords = {"duration": 24 * make(env_id).problem.period, "observation": "privileged"}
    env, other = make(env_id, **keywords), make(env_id, **keywords)
    env.reset(seed=3)
    observation = walk(env, 12)[-1][0]
    state = pickle.loads(pickle.dumps(env.get_state()))
    expected = walk(env, 12, seed=1), env.events, env.reset()

    other.reset(seed=4)
    walk(other, 5)
    for target in (env, other):
        assert_equal(target.set_state(state), observation)
        assert_equal((walk(target, 12, seed=1), target.events, target.reset()), expected)

    vector = gymnasium.make_vec(env_id, num_envs=2, **keywords)
    assert_equal(vector.set_state(state)[1], observation)
    for got, wanted in zip(walk(vector, 12, seed=1), expected[0], strict=True):
        assert_equal((got[0][1], float(got[1][1]), bool(got[3][1])), (*wanted[:2], wanted[3]))
    assert vector.events == [expected[1]] * 2


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from arrays_in(item)


def test_a_snapshot_knows_of_every_array_that_the_step_keeps_for_a_board():
    core = Core(Problem("mp3397-comfort"), 37)
    state = core._state
    noise = state.loop.sensors.draws, state.loop.sensors.current_draws
    rebuilt = state.command, state.wiring, state.faults, state.targets, noise
    known = set(map(id, (*core.memories(), *arrays_in(rebuilt))))
    assert [x.shape for x in arrays_in(state) if len(x) == 37 and id(x) not in known] == []


def test_a_vector_goes_back_to_its_own_states_and_through_its_next_resets():
    vector = gymnasium.make_vec(RECOVERY, num_envs=3, max_episode_steps=8)
    vector.reset(seed=0)
    walk(vector, 3)
    vector.reset(options={"reset_mask": np.array([False, True, False])})
    states = vector.get_state()
    expected = walk(vector, 12)
    vector.set_state(states)
    assert [state.step for state in states] == [3, 0, 3]
    assert_equal(walk(vector, 12), expected)


def test_the_memory_of_a_users_term_is_part_of_the_state(monkeypatch):
    monkeypatch.setattr(OBSERVATIONS, "_terms", dict(OBSERVATIONS._terms))

    @observation_term(memory=1)
    def ticks(step, memory):
        memory += 0.25
        return memory[:, 0]

    env = make(task={"observations": {"ticks": True}})
    env.reset(seed=0)
    state = env.get_state()
    walk(env, 5)
    assert (env.set_state(state)[-1], walk(env, 1)[0][0][-1]) == (0.25, 0.5)


def test_with_a_seed_nothing_of_the_true_future_remains():
    env, results = make(), []
    for end, later, level in ((0.08, 0.07, 0.1), (np.inf, 0.09, 0.9)):
        faults = [Fault("open_string", 0.02, end, string=1), Fault("open_string", later, string=2)]
        env.reset(seed=0, options={"faults": faults, "target": [0.3] * 11 + [level]})
        walk(env, 10)
        env.set_state(env.get_state(), seed=0)
        results.append((env.episode.target, env.episode.faults, walk(env, 60)))
    assert_equal(*results)


def test_a_seed_draws_other_targets_faults_and_noise_and_keeps_the_past():
    env, vector = make(), gymnasium.make_vec(RECOVERY, num_envs=3)
    env.reset(seed=1)
    observation, true = walk(env, 5)[-1][0], env.episode
    state = env.get_state()
    assert_equal(vector.set_state(state, seed=[1, 1, 2]), np.array([observation] * 3))
    first, same, other = vector.episodes
    for episode in (true, other):
        assert_equal(first.target[:6], episode.target[:6])
        assert first.board == episode.board
        assert first.target[-1] != episode.target[-1]
        assert first.faults != episode.faults
    assert first.faults == same.faults
    readings = walk(vector, 3)[-1][0][:, vector.observation_names.index("vin")]
    assert readings[0] == readings[1] != readings[2]
    env.set_state(state, seed=6)
    vector.set_state(state, seed=5)
    assert_equal(env.episode.target, vector.episodes[1].target)


def test_redrawn_futures_have_the_odds_of_true_ones():
    """Averaged over pasts, a draw given the past must look like the task's own draw."""
    problem, rng, step = Problem("mp3397-recovery"), np.random.default_rng(0), 160

    def features(episode):
        levels = lightness(episode.target)
        present = [any(f.start <= t < f.end for f in episode.faults) for t in (0.85, 1, 1.3, 1.99)]
        moved = [abs(levels[step + n] - levels[step]) > 3 for n in (1, 10, 40, 120)]
        return [*present, *moved, len({fault.start for fault in episode.faults}) / 4]

    true = [episode_of(problem, seed) for seed in range(1500)]
    redrawn = [redraw_future(problem, episode, step, rng) for episode in true]
    gaps = np.array([*map(features, redrawn)], float) - [*map(features, true)]
    assert (np.abs(gaps.mean(axis=0)) < 4 * gaps.std(axis=0) / np.sqrt(len(gaps))).all()


def test_a_supply_keeps_its_past_and_hides_its_future():
    problem = Problem("mp3397-brownout")
    true = episode_of(problem, 0)
    past = tuple(change for change in true.supply if change.time <= 1)
    first, second = (
        redraw_future(problem, episode, 200, np.random.default_rng(0)).supply
        for episode in (true, replace(true, supply=past))
    )
    assert first == second != true.supply
    assert first[: len(past)] == past
    assert 1 < first[len(past)].time <= past[-1].time + problem.task.supply.segment[1]


def test_a_fade_goes_on_and_what_every_episode_shares_is_kept():
    problem, rng = Problem("mp3397-recovery"), np.random.default_rng(0)
    fade = replace(episode_of(problem, 0), target=((np.arange(401) * 0.1 + 46) / 116) ** 3)
    assert lightness(redraw_future(problem, fade, 10, rng).target[15]) == approx(31.5)

    faults = (Fault("open_string", 0.0, 0.5, string=1), Fault("open_string", 1.0, string=2))
    problem = Problem("mp3397-recovery", target=[[0, 0.1], [2, 0.9]], faults=faults)
    episode = redraw_future(problem, episode_of(problem, 0), 10, rng)
    assert (episode.faults, episode.target[200]) == (faults, approx(0.5))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"env_id": "Backlight/MP3387A-Recovery-v0"}, "another board"),
        ({"env_id": "Backlight/MP3397-Comfort-v0"}, "another set of terms"),
        ({"duration": 1}, "another duration"),
        ({"task": {"sensors": {"delay": "10ms"}}}, "another task"),
    ],
)
def test_a_state_of_another_problem_is_refused(keywords, message):
    env = make()
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        make(**keywords).set_state(env.get_state())


def test_misuse_is_refused_and_changes_nothing():
    vector = gymnasium.make_vec(RECOVERY, num_envs=2, render_mode="rgb_array")
    with pytest.raises(ResetNeeded):
        vector.get_state()
    vector.reset(seed=0)
    states = vector.get_state()
    walk(vector, 4)
    for state, seed in ((states[:1], None), ([states[0], {}], None), (states, -1), (states, [1])):
        with pytest.raises(ValueError, match=r"state|seed"):
            vector.set_state(state, seed)
    assert vector.core.steps.tolist() == [4, 4]
    vector.set_state(vector.get_state())
    walk(vector, 2)
    assert len(vector.render()) == 2
