"""TorchRL, Minari and RL Zoo, on the files in examples/libraries. `make test-install` runs these.

Each library goes into a folder of its own, so the environment that runs the tests is not changed.
"""

import json
import os
import re
from importlib.metadata import version

import pytest
from pytest import approx
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from backlight_gym import evaluate, make_sb3_env
from bench import ROOT, python

pytestmark = pytest.mark.install
EXAMPLES = ROOT / "examples/libraries"
KEPT = ("gymnasium", "numpy", "stable-baselines3", "torch")
IN_WORKERS = """from torchrl.envs import GymEnv
env = GymEnv("backlight_gym:Backlight/MP3397-Tracking-v0", num_envs=2)
print(env.rollout(5).batch_size)
env.close()
"""


def python_with(requirement, folder):
    """Install what is missing for a requirement, and return a function that runs Python with it."""
    pins = [f"{name}=={version(name).partition('+')[0]}" for name in KEPT]
    plan = python("-m", "pip", "install", "-q", "--dry-run", "--report", "-", requirement, *pins)
    missing = ["{name}=={version}".format(**x["metadata"]) for x in json.loads(plan)["install"]]
    if missing:
        options = ["--no-deps", "--no-compile", "--target", folder / "libraries"]
        python("-m", "pip", "install", *options, *missing)
    paths = filter(None, [str(folder / "libraries"), os.environ.get("PYTHONPATH")])
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "MINARI_DATASETS_PATH": str(folder)}
    return lambda *arguments: python(*arguments, cwd=folder, env=env)


def test_torchrl_checks_the_specs_and_collects_whole_episodes(tmp_path):
    run = python_with("torchrl", tmp_path)
    output = run(EXAMPLES / "collect_with_torchrl.py")
    assert output.count("100 steps, 1 episode") == 2  # 0.5 s in steps of 5 ms
    assert "torch.Size([2, 5])" in run("-c", IN_WORKERS)


def test_minari_stores_the_episodes_that_evaluate_scores_with_their_infos(tmp_path):
    output = python_with("minari[create,hdf5]", tmp_path)(EXAMPLES / "record_with_minari.py")
    returns, errors = zip(*re.findall(r"400 steps, return (\S+), error (\S+)", output), strict=True)
    scores = evaluate("Backlight/MP3397-Recovery-v0", "pi", episodes=3, seed=0).scores["pi"]
    assert list(map(float, returns)) == approx(scores["return"], abs=1e-3)
    assert list(map(float, errors)) == approx(scores["lightness_error"], abs=1e-2)


def test_a_run_of_rl_zoo_scores_as_stable_baselines3_scores_it(tmp_path):
    env_id, name = "Backlight/MP3397-Tracking-v0", "Backlight-MP3397-Tracking-v0"
    python_with("rl_zoo3", tmp_path)(
        *f"-m rl_zoo3.train --algo ppo --env {env_id} --gym-packages backlight_gym".split(),
        *("--conf-file", EXAMPLES / "rl_zoo.yml", "--n-timesteps", "2048", "--seed", "0"),
    )
    run = tmp_path / f"logs/ppo/{name}_1"
    # Neither the statistics nor the action mode is given, and the Zoo is not importable here.
    scores = evaluate(env_id, run, episodes=2, seed=5).scores[str(run)]["return"]
    raw = evaluate(env_id, run, episodes=2, seed=5, vec_normalize=False).scores[str(run)]["return"]
    assert scores != approx(raw, rel=0.01)

    boards = make_sb3_env(env_id, 2, seed=5, actions="residual")
    env = VecNormalize.load(run / name / "vecnormalize.pkl", boards)
    env.training = False
    model = PPO.load(run / f"{name}.zip", custom_objects={"learning_rate": 0, "lr_schedule": None})
    assert scores == approx(
        evaluate_policy(model, env, 2, return_episode_rewards=True)[0], rel=1e-3
    )
