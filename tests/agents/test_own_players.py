"""Plain functions and wrappers in `evaluate`, and dictionaries and callbacks in `train`."""

import json
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from pytest import approx
from stable_baselines3.common.callbacks import BaseCallback

from backlight_gym import evaluate, train

ENV = "Backlight/MP3397-Recovery-v0"
SHORT = {"actions": "residual", "duration": "100ms", "episodes": 3}
RECIPE = {"base": "ppo", "envs": 2, "hyperparameters": {"n_steps": 8, "batch_size": 16}}


def follow(observation):
    return [0.1 * observation[0], 1]


class Repeat(gymnasium.Wrapper):
    def step(self, action):
        for _ in range(3):
            if (result := self.env.step(action))[3]:
                break
        return result


def return_by_hand(policy, wrap, seed):
    bare = wrappers.RecordEpisodeStatistics(gymnasium.make(ENV, actions="residual", duration=0.1))
    env, truncated = wrap(bare), False
    observation, _ = env.reset(seed=seed)
    while not truncated:
        observation, _, _, truncated, _ = env.step(policy(observation))
    return bare.return_queue[0]


@pytest.mark.parametrize(
    ("wrap", "policy"),
    [
        (None, follow),
        (partial(wrappers.FrameStackObservation, stack_size=4), lambda rows: follow(rows[0])),
        (partial(wrappers.TimeAwareObservation, flatten=False), lambda x: follow(x["obs"])),
        (partial(wrappers.TransformReward, func=lambda reward: 0.0), follow),
        (Repeat, follow),
    ],
)
def test_a_function_scores_what_it_does_in_a_loop_of_ones_own(wrap, policy):
    result = evaluate(ENV, {"mine": policy}, wrappers=wrap, **SHORT)
    expected = [return_by_hand(policy, wrap or gymnasium.Wrapper, seed) for seed in result.seeds]
    assert result.scores["mine"]["return"] == approx(expected, rel=1e-12)


def test_wrappers_by_label_leave_the_others_bare_and_are_kept_for_the_plot(tmp_path):
    stack = partial(wrappers.FrameStackObservation, stack_size=2)
    policies = {"stacked": lambda rows: follow(rows[-1]), "plain": follow, "pi": "pi", "bare": "pi"}
    own = {"stacked": [gymnasium.Wrapper, stack], "pi": gymnasium.Wrapper}
    result = evaluate(ENV, policies, wrappers=own, **SHORT)
    for wrapped, bare in (("stacked", "plain"), ("pi", "bare")):
        np.testing.assert_equal(result.scores[wrapped], result.scores[bare])
    result.plot(tmp_path / "episode.png")
    assert (tmp_path / "episode.png").exists()


def test_functions_are_labelled_by_name_and_none_is_lost():
    result = evaluate(ENV, [follow, lambda _: [0, 1], lambda _: [0, -1]], **SHORT)
    assert list(result.scores) == ["follow", "<lambda>", "<lambda> 3"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (partial(wrappers.TimeLimit, max_episode_steps=5), "ended an episode early"),
        (wrappers.vector.ClipAction, "single environment"),
        ("ClipAction", "a class or a function"),
        ({"folow": []}, "follow"),
    ],
)
def test_wrong_wrappers_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        evaluate(ENV, follow, wrappers=given, **SHORT)


def test_a_run_takes_a_dictionary_a_list_of_boards_and_callbacks(tmp_path):
    (tmp_path / "nine.toml").write_text('base = "mp3397"\nleds.per_string = 9')
    boards, calls = ["mp3397", tmp_path / "nine.toml"], []

    class Stopper(BaseCallback):
        def _on_step(self):
            self.training_env.env_method("set_task", {"target": {"off": 0}})
            return self.num_timesteps < 20

    stopper, out = Stopper(), tmp_path / "run"
    callbacks = [lambda *_: calls.append(1), stopper]
    train(ENV, out, algorithm=RECIPE, steps=64, board=boards, callbacks=callbacks)
    run = json.loads((out / "run.json").read_text())
    assert (run["hyperparameters"]["n_steps"], len(run["keywords"]["board"])) == (8, 2)
    assert (len(calls), (out / "policy.npz").exists()) == (10, True)
    assert stopper.training_env.get_attr("problem")[0].task.target.off == 0
    with pytest.raises(ValueError, match="has board"):
        train(ENV, out, resume=True, board="mp3397")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algorithm": {"base": "ppo", "step": 1}}, "algorithm: .*steps"),
        ({"algorithm": {}}, "algorithm"),
        ({"callbacks": BaseCallback}, "BaseCallback object"),
        ({"board": lambda rng: "mp3397"}, "give a list"),
    ],
)
def test_a_wrong_run_leaves_no_folder(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        train(ENV, tmp_path / "run", **keywords)
    assert not (tmp_path / "run").exists()
