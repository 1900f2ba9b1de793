"""Scripted stress tests: what happens to a board, and what must follow."""

from backlight_gym.lab.scenarios.junit import write_junit
from backlight_gym.lab.scenarios.loading import load_scenario, load_scenarios
from backlight_gym.lab.scenarios.report import Report, Verdict
from backlight_gym.lab.scenarios.running import run_scenario
from backlight_gym.lab.scenarios.scenario import Scenario

__all__ = [
    "Report",
    "Scenario",
    "Verdict",
    "load_scenario",
    "load_scenarios",
    "run_scenario",
    "write_junit",
]
