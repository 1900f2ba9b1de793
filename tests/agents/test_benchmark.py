"""The benchmark's statistics, its files, and the command."""

import itertools
import json
import shutil

import numpy as np
import pytest
from pytest import approx

from backlight_gym import benchmark, evaluate, load_board, load_result
from backlight_gym.agents.evaluation.aggregates import Score
from backlight_gym.agents.evaluation.benchmarking import label_of
from backlight_gym.agents.evaluation.patterns import find_policies
from backlight_gym.agents.evaluation.suites import load_suite
from backlight_gym.configs.readers.task import load_task
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.tasks.costs import COSTS
from bench import ROOT

ENV = "Backlight/MP3397-Tracking-v0"
SAMPLE, SUITE = ROOT / "tests/samples/result-1.json", ROOT / "tests/samples/suite-1.toml"


def test_the_interquartile_mean_drops_a_quarter_at_each_end():
    assert Score.of(np.array([[-90.0, 0, 1, 2, 3, 6, 7, 50]])) == Score(3.0, 3.0, 3.0)


def test_the_bootstrap_resamples_seeds_within_each_problem():
    assert Score.of(np.array([[0.0, 1, 2, 9]] * 3)) == Score(1.5, 1.5, 1.5)
    scores = np.random.default_rng(0).normal(size=(3, 2))
    columns = [list(itertools.product(column, repeat=3)) for column in scores.T]
    every = [np.mean(sorted(a + b)[1:-1]) for a, b in itertools.product(*columns)]
    score = Score.of(scores)
    assert np.percentile(every, 1.5) <= score.low <= np.percentile(every, 3.5)
    assert np.percentile(every, 96.5) <= score.high <= np.percentile(every, 98.5)


def test_a_result_of_format_1_is_scored_from_its_returns_alone():
    result = load_result(SAMPLE)  # its stored score is wrong
    assert result.normalised(["own"])[ENV] == approx([0.5, 1.5])
    assert result.normalised(["held_out"]) == {}
    assert result.normalised()[ENV] == approx([0.0, 2.0])
    assert result.score() == Score(1.0, 0.0, 2.0)
    for word, note in zip(
        ("fewer than 3", "over the budget", "left out"), result.notes, strict=True
    ):
        assert word in note


def test_the_order_of_a_results_keys_does_not_matter(tmp_path):
    original, copy = ROOT / "benchmarks/leaderboard/results/ppo-core.json", tmp_path / "r.json"
    copy.write_text(json.dumps(json.loads(original.read_text()), sort_keys=True))
    assert load_result(copy).score() == load_result(original).score()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "upgrade"),
        ("[-60, -80]", "[-60]", "a return for each"),
        ("[-60, -80]", "[-60, NaN]", "finite"),
        ('"seeds": [0, 1]', '"seeds": [0, 1, 2]', "a return for each"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        load_result(tmp_path / "r.json")


def test_each_held_out_board_of_core_is_a_sound_design_beyond_the_tolerances():
    for problem in load_suite("core").problems:
        name = load_task(ENVIRONMENTS[problem.env], costs=COSTS).board
        own, other = load_board(name), load_board(name, problem.held_out)  # a warning would fail
        units = [own.sample(seed) for seed in range(20)]
        spans = {key: [unit[key] for unit in units] for key in problem.held_out if key != "vin"}
        assert own.kind == other.kind
        assert any(not min(x) <= other[key] <= max(x) for key, x in spans.items())


@pytest.mark.parametrize("name", ["mp3397-tracking", "MP3397-Tracking-v0", ENV])
def test_a_pattern_finds_every_seed(tmp_path, name):
    folder = tmp_path / "a[1]" / name
    folder.mkdir(parents=True)
    for seed in ("10", "2", "best"):
        (folder / f"{seed}-{seed}.py").touch()
    found = find_policies(f"{tmp_path}/./a[1]/{{env}}/{{seed}}-{{seed}}.py:Mine", ENV)
    assert list(found.items()) == [(n, f"{folder}/{n}-{n}.py:Mine") for n in (2, 10)]


@pytest.mark.parametrize(
    ("policy", "label"),
    [
        ("open-loop", "open-loop"),
        ("runs/{env}-sac-{seed}/policy.npz", "sac"),
        ("mine/{env}/seed_{seed}.zip", "mine"),
        ("a.py:Rule", "Rule"),
    ],
)
def test_the_default_label(policy, label):
    assert label_of(policy) == label


def test_the_command_scores_runs_on_both_boards_and_saves_what_it_prints(command, tmp_path):
    for seed in (0, 1):
        shutil.copytree(ROOT / "tests/samples/run-1", tmp_path / f"mp3397-tracking-tiny-{seed}")
    code, output, errors = command(f"benchmark {{env}}-tiny-{{seed}} --suite {SUITE} --json")
    printed = json.loads(output)
    assert (code, printed["seeds"], printed["steps"]) == (0, [0, 1], 64), errors
    assert printed.pop("file") == "tiny-suite-1.json"
    assert printed == json.loads((tmp_path / "tiny-suite-1.json").read_text())
    assert printed == load_result(tmp_path / "tiny-suite-1.json").to_json()

    policies = ["open-loop", "classical", shutil.copy("mp3397-tracking-tiny-0/policy.npz", "p.npz")]
    sides = [
        evaluate(ENV, policies, episodes=2, seed=10_000_000),
        evaluate(ENV, policies, episodes=2, seed=20_000_000, overrides={"vin": 15}),
    ]
    zero, one, mine = (sum(side.estimate(name).mean for side in sides) for name in policies)
    assert printed["score"]["iqm"] == approx((mine - zero) / (one - zero), abs=1e-3)


def test_open_loop_scores_0_and_classical_1(command):
    assert benchmark({ENV: ["open-loop"]}, SUITE).score() == Score(0, 0, 0)
    for _ in range(2):  # an earlier result is replaced
        code, output, _ = command(f"benchmark classical --suite {SUITE} --out r.json")
        assert (code, output.count("1.00")) == (0, 7)
    assert load_result("r.json").notes == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("runs/{env}", "no policy for Backlight/MP3397-Recovery-v0, such as runs/mp3397-recovery"),
        ("runs/{task}", "not {task}"),
        ("{env}-{seed}.npz", "has a policy of seed 1, and Backlight/MP3397-Comfort-v0 has none"),
        ("{env}.npz", "fits both"),
        ("clasical", "classical"),
        ("classical --suite cor", "core"),
        ("classical --episodes 1", "episodes"),
        ("classical --steps -1", "steps"),
        ("classical --label ''", "label"),
        ("classical --out mine.json", "would be lost"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(command, tmp_path, line, message):
    names = [f"{ENVIRONMENTS[problem.env]}-0" for problem in load_suite("core").problems]
    for name in (*names, "mp3397-recovery-1", "mp3397-recovery", "MP3397-Recovery-v0"):
        (tmp_path / f"{name}.npz").touch()
    (tmp_path / "mine.json").write_text('{"format": 1}')
    code, _, errors = command(f"benchmark {line}")
    assert (code, message in errors) == (2, True), errors
    assert [path.name for path in tmp_path.glob("*.json")] == ["mine.json"]
