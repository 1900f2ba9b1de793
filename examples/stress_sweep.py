"""Find how low the OVP divider's upper resistor may be, from the share of boards that start."""

import tempfile

from backlight_gym.lab.scenarios import run_scenario
from backlight_gym.lab.sweeps import sweep

with tempfile.TemporaryDirectory() as folder:
    grid = {"parts.r_ovp_high": ["255k", "267k", "280k", "301k"]}
    result = sweep(
        "standard/cold-start", folder, board="mp3397", samples=100, grid=grid, plots=False
    )
    for ohms, share in result.yields_by["parts.r_ovp_high"]:
        print(f"{ohms:.0f} ohms: {share:.0%} of 100 boards start")
    for driver in result.drivers:
        print(f"boards fail at {driver.where} {driver.key} (strength {driver.strength:.2f})")
    print("The worst one:", *run_scenario(result.worst[0]).failures, sep="\n  ")
