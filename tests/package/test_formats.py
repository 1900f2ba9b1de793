"""The promises of docs/formats.md. A sample is never edited: a new format gets a new one."""

import json
import shutil
import zipfile

import numpy as np
import pytest
from fuzz.targets import READERS
from pytest import approx

from backlight_gym import Twin, load_board, load_policy, train
from backlight_gym.agents.training.algorithms import read_algorithm
from backlight_gym.agents.training.runs import Run
from backlight_gym.configs.readers.task import load_task
from backlight_gym.lab.scenarios import load_scenario
from bench import ROOT

SAMPLES = ROOT / "tests/samples"
CASE = 'board = "mp3397"\nduration = "5ms"\npolicy = "{}"\n'
MARKING = """
import numpy, pathlib
pathlib.Path(__file__).with_name("ran").touch()

class Steady:
    def predict(self, observation, **keywords):
        return numpy.ones((*observation.shape[:-1], 2)), None
"""


def test_a_board_and_its_chip_of_format_1():
    twin = Twin(load_board(SAMPLES / "board-1.toml"))
    twin.set(enable=True, level=2.5)
    twin.run(0.03)
    m = twin.run(0.01)
    assert m.f_sw == approx(40e9 / 50e3, rel=1e-3)
    assert m.i_strings == approx([1000 / 20e3] * 8, rel=0.01)


def test_a_task_and_an_algorithm_of_format_1():
    task = load_task("mp3397-recovery", SAMPLES / "task-1.toml")
    assert (task.duration, task.hidden.ageing, task.faults.loads[2]) == (2, 0.12, 20)
    recipe = read_algorithm(SAMPLES / "algorithm-1.toml")
    assert (recipe.algorithm, recipe.envs, recipe.hyperparameters["gamma"]) == ("ppo", 512, 0.98)


@pytest.mark.parametrize("kind", READERS)
def test_a_newer_toml_file_is_refused_before_its_keys_are_read(kind, tmp_path):
    text = (SAMPLES / f"{kind}-1.toml").read_text("utf-8")
    (tmp_path / "new.toml").write_text(text.replace("format = 1", "format = 2\nnew = 1"), "utf-8")
    with pytest.raises(ValueError, match=r"new\.toml has format 2, .* up to 1; upgrade"):
        READERS[kind](tmp_path / "new.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 99}', "format 99"), ('{"format": 1, "e', "damaged"), ("[" * 10**5, "damaged")],
    ids=len,
)
def test_a_newer_or_damaged_run_is_refused(tmp_path, text, message):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        Run.load(tmp_path)


def test_a_newer_model_is_refused_before_it_is_loaded(tmp_path):
    data = {"policy_class": {"__module__": "stable_baselines3.sac"}, "backlight_gym": {"format": 9}}
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr("data", json.dumps(data))
    with pytest.raises(ValueError, match=r"p\.zip has format 9, .* upgrade"):
        load_policy(tmp_path / "p.zip", "Backlight/MP3397-Tracking-v0")


@pytest.mark.parametrize("policy", ["p.py:Steady", "p.py:x.npz", "p.c", "p.zip", "p", "run"])
def test_a_scenario_file_runs_no_code_even_through_its_base(tmp_path, policy):
    (tmp_path / "run").mkdir()
    for name in ("p.py", "p.c", "p.zip", "p", "run/policy.zip"):
        (tmp_path / name).write_text(MARKING)
    (tmp_path / "base.toml").write_text(CASE.format(policy))
    (tmp_path / "case.toml").write_text('base = "base.toml"')
    with pytest.raises(ValueError, match="would run code"):
        load_scenario(tmp_path / "case.toml")
    assert load_scenario(tmp_path / "case.toml", policy="pi").script.policy.source == "pi"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "line", ["run case.toml", "sweep case.toml --samples 1 --no-plots --out o"]
)
def test_the_commands_run_a_scenarios_code_once_allowed(command, tmp_path, line):
    (tmp_path / "p.py").write_text(MARKING)
    expect = 'expect = [{ signal = "light", during = [0, "5ms"], max = 2 }]'
    (tmp_path / "case.toml").write_text(CASE.format("p.py:Steady") + expect)
    code, _, errors = command(line)
    assert (code, "--allow-code" in errors, (tmp_path / "ran").exists()) == (2, True, False)
    assert command(f"{line} --allow-code")[0] == 0
    assert (tmp_path / "ran").exists()


def test_an_npz_policy_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "p.npz", about=np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        load_policy(tmp_path / "p.npz", "Backlight/MP3397-Tracking-v0")


def test_a_run_of_format_1_plays_from_both_its_files_and_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-1", tmp_path / "run")
    run = Run.load(folder)
    assert (run.algorithm, run.steps, run.envs) == ("ppo", 64, 2)
    arrays, model = (load_policy(folder / name, run.env) for name in ("policy.npz", "policy.zip"))
    rows = np.random.default_rng(0).uniform(-1, 1, (8, len(arrays.problem.observation_names)))
    assert arrays.predict(rows)[0] == approx(model.predict(rows)[0], abs=1e-4)
    resumed = load_policy(train(run.env, folder, steps=128, resume=True), run.env)
    assert resumed.network.num_timesteps == 128
