"""C firmware and a trained policy in the loop of scenarios and sweeps."""

import pytest
from firmware_bench import needs
from scenario_bench import SHORT, script

from backlight_gym import run_scenario, sweep
from bench import ROOT

EXAMPLES = ROOT / "examples/firmware"
LATCH = script(
    {"time": 0, "set": {"target": 0.9}},
    {"time": "100ms", "inject": SHORT, "lasting": "30ms"},
    duration="500ms",
    # Three strings of four give 0.75, and tolerances cannot make up for the fourth.
    expect=[{"signal": "light", "during": ["450ms", "500ms"], "min": 0.86}],
)


@needs("cc")
@pytest.mark.parametrize(("name", "retries"), [("recover.c", True), ("fade.c", False)])
def test_only_firmware_that_retries_gets_a_latched_string_back(name, retries, tmp_path):
    assert run_scenario(LATCH, policy=EXAMPLES / name).passed == retries
    assert sweep(LATCH, tmp_path, samples=8, seed=0, policy=EXAMPLES / name).yield_ == retries


def test_the_shipped_policy_gets_it_back_too():
    assert run_scenario(LATCH, policy="ppo").passed
