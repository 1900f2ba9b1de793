import copy
import gc
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from firmware_bench import RECOVERY, children, firmware, needs
from pytest import approx

from backlight_gym import evaluate, load_policy
from backlight_gym.agents.firmware.policy import FirmwareWarning
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.envs.perception.lightness import from_signal, lightness
from backlight_gym.envs.problem import Problem

pytestmark = needs("cc")
STDIO = "#include <stdio.h>\n#include <stdlib.h>\n#include <assert.h>\n"


def observation(policy, boards=(), **entries):
    row = [entries.get(name, 0.0) for name in policy.problem.observation_names]
    return np.tile(np.float32(row), (*boards, 1))


def drive(actions):
    return from_signal(actions[..., 0])


def test_each_board_has_its_own_statics_fresh_at_each_episode(tmp_path):
    path = firmware(
        tmp_path,
        "static int ticks; *cursor += 10; out->compare = start + ++ticks + total + *heap;",
        STDIO + "static int start = 100, total, *cursor = &total, *heap;",
        "start += 100; heap = calloc(1, sizeof *heap);",
    )
    with load_policy(path, RECOVERY) as policy:
        rows = observation(policy, [3])
        _, first = policy.predict(rows)
        _, second = policy.predict(rows, first, np.array([False, True, False]))
        actions, _ = policy.predict(rows, second, np.array([False, False, True]))
        assert drive(actions) * 48000 == approx([233, 222, 211], abs=0.01)
        # A state is a value: an old one, or one board of it, goes on as it would have.
        assert drive(policy.predict(rows, first)[0]) * 48000 == approx([222] * 3, abs=0.01)
        one, _ = policy.predict(rows[0], (second[0][:1],))
        assert (one.shape, drive(one) * 48000) == ((2,), approx(233, abs=0.01))
        assert drive(policy.predict(observation(policy, [500]))[0]) * 48000 == approx(211, abs=0.01)
        with pytest.raises(ValueError, match="batch of this size"):
            policy.predict(rows[:2], first)
        with copy.deepcopy(policy) as other, pytest.raises(ValueError, match="another process"):
            other.predict(rows, first)


def test_ordinary_firmware_may_have_a_main_random_numbers_and_the_librarys_names(tmp_path):
    top = STDIO + "int main(void) { for (;;); }\nint read(void) { return rand() % 1000; }"
    with load_policy(firmware(tmp_path, "out->compare = read();", top), RECOVERY) as policy:
        first, state = policy.predict(observation(policy, [2]))
        second, _ = policy.predict(observation(policy, [2]), state)
    assert first[0, 0] == first[1, 0] != second[0, 0] == second[1, 0]


def test_inputs_and_configuration_are_as_the_header_says(tmp_path, capsys):
    path = firmware(
        tmp_path,
        'printf("%u %u %u %u %u %u", in->target, in->light, in->vin, in->v_out, in->temperature,'
        " in->fault);",
        STDIO,
        'printf("%u %u %u %u %u %u ", config->timer_hz, config->period, config->period_min,'
        " config->period_max, config->tick_us, config->adc_max);",
    )
    env = gymnasium.make("Backlight/MPQ3387L-Comfort-v0")
    with load_policy(path, env, timer_clock="16MHz", adc_bits=10) as policy:
        light = lightness(0.5) / 50 - 1
        policy.predict(observation(policy, light=light, vin=1, v_out=-2, fault_pin=1))
    # 200 Hz takes 80,000 counts of 16 MHz, so the prescaler is 2.
    config = [8_000_000, 8000, 400, 40000, 5000, 1023]
    readings = [round(1023 * share) for share in (0.25, 0.625, 0.25, 75 / 250)]
    assert list(map(int, capsys.readouterr().err.split())) == [*config, 50 << 16, *readings, 1]


@pytest.mark.parametrize(
    ("chip", "board", "pins"),
    [
        ("MP3397", "mp3397", {"duty": 0.25}),
        ("IS31LT3948", "is31lt3948-rc", {"duty": 0.25}),
        ("MP3397", "mp3397-dc", {"level": 0.3}),
        ("MP1048", "mp1048-burst", {"level": 0.3, "analog": 0.6}),
    ],
)
def test_compare_values_reach_the_real_pins(chip, board, pins, tmp_path):
    tick = "out->compare = out->period / 4; out->compare2 = out->period / 2; out->enable = 2;"
    with load_policy(firmware(tmp_path, tick), f"Backlight/{chip}-Tracking-v0", board=board) as c:
        actions, _ = c.predict(observation(c, [1]))
    inputs = c.problem.dimmer.inputs(c.problem.actions.decode(actions, np.ones(1)))
    assert {name: float(x[0]) for name, x in inputs.items()} == approx(pins | {"enable": 1}, 1e-5)


def test_the_period_sets_the_frequency_where_the_task_allows(tmp_path):
    path = firmware(tmp_path, "out->period = 6000; out->compare = 65536 + 600; out->enable = 1;")
    with load_policy(path, "Backlight/MP3397-Comfort-v0") as policy:
        actions, _ = policy.predict(observation(policy, [1]))
    # 48 MHz ÷ 4 ÷ 6000, and the 17th bit is lost.
    assert policy.problem.actions.frequency(actions[:, 2]) == approx(2000)
    assert drive(actions) == approx(0.1)
    with load_policy(path, RECOVERY) as policy, pytest.warns(FirmwareWarning, match="8 kHz.*1 kHz"):
        assert drive(policy.predict(observation(policy))[0]) == approx(0.1)


def test_settings_travel_with_the_source_and_the_caller_has_the_last_word(tmp_path, monkeypatch):
    (tmp_path / "my lib").mkdir()
    (tmp_path / "my lib/half.h").write_text("unsigned half(unsigned);")
    (tmp_path / "my lib/half.c").write_text("unsigned half(unsigned x) { return x / PARTS; }")
    top = """
        // backlight-gym: timer_clock = 8 MHz
        /* backlight-gym: sources = my lib/half.c */
        /*
         * backlight-gym: include = my lib
         * backlight-gym: timer_bits = 8
         */
        #include <half.h>
    """
    path = firmware(tmp_path, "out->compare = half(out->period);", top)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setenv("CC", "cc -DPARTS=2")
    with load_policy(path, RECOVERY) as policy:
        assert (policy.config["timer_hz"], policy.config["period"]) == (250_000, 250)
        assert drive(policy.predict(observation(policy))[0]) == approx(0.5)
    assert load_policy(path, RECOVERY, timer_bits=16).config["period"] == 8000


@pytest.mark.parametrize(
    ("top", "keywords", "words"),
    [
        ("// backlight-gym: timer_clok = 8MHz", {}, "x.c: unknown key.*'timer_clock'"),
        ("", {"timer_clock": "8V"}, "timer_clock.*wrong unit"),
        ("", {"timer_clock": "1kHz"}, "under 2 counts"),
        ("", {"adc_bits": 24}, "adc_bits"),
        ("", {"sources": ["gone.c"]}, "no source file gone.c"),
        ("", {"observation": "blind"}, "adc_bits = 0"),
        ("int f(void); int g(void) { return f(); }", {}, "(?s)x.c does not compile.*undefined"),
    ],
)
def test_bad_settings_are_named(top, keywords, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        load_policy(firmware(tmp_path, "", top), RECOVERY, **keywords)


def test_a_missing_compiler_a_newer_header_and_stray_settings_are_named(command, monkeypatch):
    path = firmware(Path(), "")
    assert command("export header")[0] == 0
    header = Path("backlight_gym.h")
    header.write_text(header.read_text().replace("BLG_FORMAT 1", "BLG_FORMAT 2"))
    with pytest.raises(ValueError, match="newer backlight-gym"):
        load_policy(path, RECOVERY)
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(ValueError, match=r"x\.c needs a C compiler.*no-such-cc"):
        load_policy(path, RECOVERY)
    with pytest.raises(ValueError, match="adc_bits is for C firmware"):
        load_policy("pi", RECOVERY, adc_bits=8)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("*(volatile int *)8 = 1;", "crashed with SIGSEGV"),
        ("assert(in->target == 1);", "in->target == 1"),
        ("exit(0);", "exited with code 0"),
        ("for (;;);", "hung"),
        ('for (;;) puts("waiting");', "hung"),
    ],
)
def test_a_crash_or_endless_loop_names_the_tick_and_seed(mistake, words, command, scratch):
    problem = Problem("mp3397-recovery")
    levels = {seed: lightness(episode_of(problem, seed).target[7]) for seed in range(40, 44)}
    *_, second, seed = sorted(levels, key=levels.get)
    limit = int((levels[second] + levels[seed]) / 2 * 65536)
    tick = f"static int n; if (n++ == 7 && in->target > {limit}) {{ {mistake} }}"
    firmware(Path(), tick, STDIO + "// backlight-gym: timeout = 0.4s")
    before = children()
    code, output, errors = command(
        f"evaluate {RECOVERY} --policy x.c --seed 40 --episodes 4 --json"
    )
    assert (code, output) == (2, "")
    message = errors[errors.index("error: x.c ") :]
    assert words in message
    assert f"in blg_tick, at tick 7 of seed {seed}" in message
    assert len(errors) < 25_000
    assert (children(), list(scratch.iterdir())) == (before, [])


def test_a_compile_error_gives_the_compilers_words(command, scratch):
    firmware(Path(), "out->compare = brightnes;")
    code, output, errors = command(f"evaluate {RECOVERY} --policy x.c")
    assert (code, output, list(scratch.iterdir())) == (2, "", [])
    assert "x.c:4:" in errors
    assert "brightnes" in errors


def test_printf_never_corrupts_json_and_flags_reach_the_firmware(command, scratch):
    Path("inc").mkdir()
    Path("inc/a.h").write_text("extern int a;")
    Path("a.c").write_text("int a = A;")
    init = 'printf("{%d %u %u\\xff\\n", a, config->period, config->adc_max);'
    firmware(Path(), "", STDIO + "#include <a.h>", init)
    flags = (
        "--source a.c --include inc --cflags -DA=7 --timer-clock 1MHz --timer-bits 8 --adc-bits 6"
    )
    before = children()
    code, output, errors = command(
        f"evaluate {RECOVERY} --policy x.c --episodes 2 --json {flags} --plot a.png --plot-seed 5"
    )
    assert (code, list(json.loads(output)["policies"])) == (0, ["x.c"])
    assert "{7 250 63" in errors
    assert "seed 5 into a.png" in errors
    assert (children(), list(scratch.iterdir())) == (before, [])


def test_a_policy_survives_its_crash_and_its_child_ends_with_it(tmp_path):
    before = children()
    policy = load_policy(firmware(tmp_path, "if (in->target) abort();", STDIO), RECOVERY)
    with pytest.raises(ValueError, match="at tick 0 on board 0"):
        policy.predict(observation(policy))
    policy.predict(observation(policy, target=-1))
    assert len(children() - before) == 1
    del policy
    gc.collect()
    assert children() == before


def test_evaluation_does_not_depend_on_the_batch(tmp_path):
    tick = (
        "static unsigned sum; sum += in->light + 99; out->compare = sum % 48000; out->enable = 1;"
    )
    path = str(firmware(tmp_path, tick))
    few, many = (
        evaluate(RECOVERY, [path], seed=seed, episodes=count, duration=0.1).scores[path]["return"]
        for seed, count in ((255, 3), (0, 258))
    )
    np.testing.assert_array_equal(few, many[255:])


def test_a_script_needs_no_main_guard_and_its_death_ends_an_endless_loop(tmp_path):
    tick = 'printf("%d\\n", getpid()); for (;;);'
    firmware(tmp_path, tick, STDIO + "#include <unistd.h>")
    script = tmp_path / "script.py"
    script.write_text(f"import backlight_gym as b\nb.evaluate({RECOVERY!r}, 'x.c', timeout=60)")
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, stderr=subprocess.PIPE) as parent:
        try:
            child = os.pidfd_open(int(parent.stderr.readline()))
        finally:
            parent.kill()
    ended = select.select([child], [], [], 20)[0]
    if not ended:
        signal.pidfd_send_signal(child, signal.SIGKILL)
    os.close(child)
    assert ended
