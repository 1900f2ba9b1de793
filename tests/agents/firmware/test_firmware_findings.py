import json
import re
from pathlib import Path

import numpy as np
import pytest
from firmware_bench import EXAMPLES, RECOVERY, STRICT, needs, run

from backlight_gym import evaluate
from backlight_gym.agents.evaluation.findings import Inspection
from backlight_gym.agents.firmware.build import C_FOLDER
from backlight_gym.envs.perception.lightness import luminance
from backlight_gym.envs.problem import Problem
from bench import ROOT

MISTAKES = {
    "fade_wraps.c": "flash",
    "short_pulse.c": "short_pulse",
    "inverted_polarity.c": "inverted_polarity",
    "no_back_off.c": "rapid_restarts",
}


def names(result, policy):
    return [finding.name for finding in result.findings[str(policy)]]


@needs("cc")
@pytest.mark.parametrize(("example", "name"), MISTAKES.items())
def test_each_field_mistake_is_exposed_with_a_seed_that_shows_it(example, name, command):
    path = EXAMPLES / "mistakes" / example
    _, output, _ = command(
        f"evaluate {RECOVERY} --policy '{path}' --episodes 16 --json --threads 1"
    )
    (finding,) = json.loads(output)["policies"][str(path)]["findings"]
    assert finding["name"] == name
    _, output, _ = command(
        f"evaluate {RECOVERY} --policy '{path}' --episodes 2 --seed {finding['seed']} --threads 1"
    )
    assert f"{example}: {name}, in " in output
    assert f"seed {finding['seed']}: {finding['detail']}" in output


@needs("cc")
def test_recover_beats_the_watchdog_and_sound_policies_raise_no_alarm():
    recover, fade = str(EXAMPLES / "recover.c"), str(EXAMPLES / "fade.c")
    result = evaluate(RECOVERY, [recover, fade, "watchdog", "pi"], episodes=32)
    assert result.advantage(recover, "watchdog").low > 0
    assert not any(result.findings.values())


@needs("cc")
def test_polarity_is_the_firmwares_problem():
    fade, keywords = EXAMPLES / "fade.c", {"board": "is31lt3948-rc", "episodes": 4}
    env_id = "Backlight/IS31LT3948-Tracking-v0"
    assert "inverted_polarity" in names(evaluate(env_id, [fade], **keywords), fade)
    assert not names(evaluate(env_id, [fade], cflags="-DACTIVE_LOW", **keywords), fade)


@needs("cc")
def test_the_examples_compile_without_warnings():
    run("cc", *STRICT, "-Wconversion", "-fsyntax-only", f"-I{C_FOLDER}", *EXAMPLES.rglob("*.c"))


@needs("cc")
def test_the_tutorials_sketch_goes_dark_at_the_top_until_it_is_fixed(tmp_path):
    page = (ROOT / "docs/firmware.md").read_text("utf-8")
    first, fix = re.findall(r"```cpp\n(.*?)```", page, re.DOTALL)
    (path := tmp_path / "knob.toml").write_text(
        re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0]
    )
    keywords = {"target": luminance(np.repeat([90, 100], 100)), "duration": 1, "episodes": 2}
    for text, expected in (
        (first, ["not_monotonic"]),
        (re.sub(r"  byte level.*\n", fix, first), []),
    ):
        (tmp_path / "knob.ino").write_text(text)
        assert names(evaluate("Backlight/MP3397-Tracking-v0", path, **keywords), path) == expected


def findings(**columns):
    """Of one made-up episode of 400 steps, which by default holds half light."""
    facts = {"target": 0.5, "light": 0.5, "drive": 0.5, "enable": 1, "restart": 0, "impaired": 0}
    inspection = Inspection(Problem("mp3397-recovery"))
    inspection.add([9], {k: np.full(400, x, float)[:, None] for k, x in (facts | columns).items()})
    return {finding.name: finding for finding in inspection.findings()}


def test_a_slow_fade_is_no_flash_but_a_jump_back_up_is():
    steps = np.arange(400)
    target, light = (steps < 100) * 1.0, np.interp(steps, [100, 200], [1, 0])
    assert not findings(target=target, light=light)
    light[201] = 1
    flash = findings(target=target, light=light)["flash"]
    assert (flash.seed, flash.time, flash.detail) == (9, 1.005, "L* 100 for a target of L* 0")


def test_a_light_that_never_comes_on_is_found_unless_nothing_could_light_it():
    assert findings(light=0, enable=0)["never_lit"].detail.endswith("L* 76; EN stays low")
    assert not findings(light=0, impaired=1)
    assert not findings(light=0, target=0)


def test_short_pulses_count_only_where_they_cost_light():
    assert not findings(target=0.004, drive=0.008, light=0.004)
    assert not findings(target=0.008, drive=0.008, light=0.004, impaired=1)
    assert not findings(target=0.016, drive=0.016, light=0.008)
    detail = findings(target=0.008, drive=0.008, light=0.004)["short_pulse"].detail
    assert detail == "8 µs where the chip needs 15 µs, giving 50% of the target"


def test_retries_that_back_off_are_not_rapid():
    steps = np.arange(400)
    assert not findings(restart=np.isin(steps, np.cumsum(np.rint(2 * 1.4 ** np.arange(20)))))
    for restart, detail in (
        ((steps % 4 == 0) & (steps < 50), "13 restarts within 250 ms"),
        (steps % 8 == 0, "25 restarts within 1 s"),
    ):
        assert findings(restart=restart)["rapid_restarts"].detail == detail


@needs("cc")
@pytest.mark.parametrize(
    ("case", "lightnesses", "expected"),
    [
        ("good.c", [20, 70, 100, 0], []),
        ("boot_flash.c", [20], ["flash"]),
        ("top_wraps.c", [90, 100], ["not_monotonic"]),
        ("narrow.c", [70, 87], ["not_monotonic"]),
        ("glows_when_off.c", [20, 0], ["glows_when_off"]),
        ("beats.c", [53, 70], ["flicker"]),
        ("steppy.c", np.linspace(40, 60, 200), ["visible_steps"]),
        ("stops.c", [50], ["dropout"]),
        ("early_enable.c", [50], []),
    ],
)
def test_each_mistake_from_the_field_has_its_own_name(case, lightnesses, expected):
    path = str(Path(__file__).parent / "cases" / case)
    target = luminance(np.repeat(lightnesses, 400 // len(lightnesses)))
    if len(lightnesses) < 4:
        target = target[::2]
    result = evaluate(
        RECOVERY, path, episodes=2, target=target, faults=[], duration=len(target) / 200
    )
    assert names(result, path) == expected
    assert [x.name for x in result.advice[path]] == ["enable_before_pwm"] * (
        case == "early_enable.c"
    )


@needs("cc")
def test_the_suite_fails_on_a_finding_and_only_warns_of_advice(command):
    cases = Path(__file__).parent / "cases"
    code, output, _ = command(f"run firmware/boot --policy {cases / 'boot_flash.c'}")
    assert (code, "  flash: The light jumps" in output) == (1, True)
    code, output, _ = command(f"run firmware/boot --policy {cases / 'early_enable.c'} --json")
    (report,) = json.loads(output)["scenarios"]
    assert (code, report["findings"]) == (0, [])
    assert report["warnings"][0].endswith(
        "for 50 ms when the first pulse comes (enable_before_pwm)"
    )


@pytest.mark.parametrize("seconds", [0.1, 0.5, 2.0])
def test_firmware_that_takes_its_time_to_fade_is_sound(seconds):
    target = np.repeat([90, 20, 60, 0, 10], 80)
    for step in (
        lambda error: np.sign(error) * 0.5 / seconds,
        lambda error: error / (60 * seconds),
    ):
        light = [0.0]
        for goal in target[1:]:
            light.append(
                light[-1]
                + np.clip(step(goal - light[-1]), -abs(goal - light[-1]), abs(goal - light[-1]))
            )
        eight_bits = np.rint(luminance(np.array(light)) * 255) / 255
        assert not findings(target=luminance(target), light=eight_bits)


@pytest.mark.parametrize("steps", [1, 2, 3, 50, 400])
def test_every_check_takes_episodes_of_any_shape(steps):
    rng, inspection = np.random.default_rng(steps), Inspection(Problem("mp3397-recovery"))

    def column(values):
        """Spells of random lengths, down to a single step at either end."""
        changes = rng.random((steps, 200)) < rng.choice([0.005, 0.05, 0.7], 200)
        picks = np.cumsum(changes, axis=0) + rng.integers(len(values), size=200)
        return np.take(values, picks, mode="wrap").astype(float)

    levels, flags = [0, 0.003, 0.5, 0.1, 1], [0, 1]
    facts = {name: column(levels) for name in ("target", "light", "drive")}
    facts |= {name: column(flags) for name in ("enable", "restart", "impaired")}
    inspection.add(range(200), facts)
    assert all(0 <= finding.time <= steps * 0.005 for finding in inspection.findings())
