"""Check that a board rides through a supply dip, then run the standard suite on it."""

from backlight_gym.lab.scenarios import load_scenarios, run_scenario


def dip_to(volts: float) -> dict[str, object]:
    return {
        "board": "mp3397",
        "duration": "80ms",
        "at": [
            {"time": 0, "set": {"duty": 1, "enable": True}},
            {"time": "40ms", "set": {"vin": volts}, "lasting": "10ms"},
        ],
        "expect": [
            {"event": "stop", "never": True},
            {"signal": "light", "during": ["30ms", "80ms"], "min": 0.9, "every_cycle": True},
        ],
    }


for volts in (10, 5, 3):
    report = run_scenario(dip_to(volts), plot="dip.png" if volts == 5 else None)
    print(f"A dip to {volts} V:", "passed" if report.passed else "failed")
    for failure in report.failures:
        print(f"  {failure}")

for scenario in load_scenarios("standard", board="mp3397", overrides={"vin": 15}):
    print(f"{scenario.name}: {'passed' if run_scenario(scenario).passed else 'failed'}")
