import json
import re
from pathlib import Path

import numpy as np
import pytest
from firmware_bench import STRICT, needs, run
from pytest import approx

from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.lab.brightness.table import brightness_table
from bench import lit


@pytest.mark.parametrize("board", ["mp3397", "is31lt3948-rc"])
def test_the_levels_look_even_on_a_twin_whose_pin_they_drive(board):
    table = brightness_table(board, levels=9)
    seen = []
    for compare in table.compares[1:]:
        twin = lit(board, pwm_frequency=1000)
        twin.set(duty=compare / table.period)
        twin.run(0.1)
        seen.append(lightness(twin.run(0.05).light_seen))
    assert seen == approx(np.linspace(12.5, 100, 8), abs=0.7)
    assert table.compares[0] == (48000 if board.endswith("rc") else 0)


@pytest.mark.parametrize(("frequency", "period", "too_short"), [(1e3, 48000, 3), (2e4, 2400, 76)])
def test_the_minimum_pulse_is_kept_where_a_linear_table_breaks_it(frequency, period, too_short):
    table = brightness_table("mp3397", pwm_frequency=frequency)
    assert (table.counts[1], table.counts[-1]) == (720, period)  # 15 µs of 48 MHz
    assert (np.diff(table.counts) > 0).all()
    assert (table.steps.dead, table.steps.uneven, table.steps.short_pulses) == ([], [], [])
    assert table.linear.short_pulses == list(range(1, too_short + 1))
    assert table.linear.uneven


def test_a_linear_table_is_dead_below_a_pins_threshold():
    table = brightness_table("mp3397-dc", levels=64)
    assert table.linear.dead == list(range(1, 11))  # 0.2 V of 1.2 V is level 10.5
    assert not table.steps.dead
    table = brightness_table("is31lt3948-adj", levels=16)
    assert table.counts[1] / table.period == approx(0.5 / 2.4, abs=1e-3)
    assert not table.steps.dead


@needs("cc")
def test_the_c_array_compiles_alone_and_holds_the_compare_values(command):
    code, output, _ = command("export table mp3397 --levels 32 --timer-bits 8 --out t.h --json")
    compares = json.loads(output)["compares"]
    assert (code, compares[1] >= 0.015 * compares[-1], compares[-1] <= 255) == (0, True, True)
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "t.h"\nint main(void) { for (unsigned n = 0; n < 33; n++) '
        'printf("%d ", brightness_compare(n)); return 0; }\n'
    )
    run("cc", *STRICT, "main.c", "-o", "main")
    assert list(map(int, run("./main").split())) == [*compares, compares[-1]]
    _, output, errors = command("export table mp3397 --levels 32")
    Path("t.c").write_text(output)
    run("cc", *STRICT, "-c", "t.c")
    assert re.search(r"linear table: \d+ dead and [1-9]\d* uneven steps", errors)


@needs("dtc")
@pytest.mark.parametrize(("board", "flag"), [("mp3397", 0), ("is31lt3948-rc", 1)])
def test_the_node_compiles_and_follows_the_kernels_binding(board, flag, command):
    options = f"{board} --levels 16 --pwm 'pwm2 3' --enable-gpio '&gpio 5' --power-supply vbl"
    assert command(f"export table {options} --out overlay.dts")[0] == 0
    run("dtc", "-o", "overlay.dtbo", "overlay.dts")
    command(f"export table {options} --out node.dtsi")
    Path("board.dts").write_text(
        "/dts-v1/;\n/ { pwm2: pwm { #pwm-cells = <3>; phandle = <7>; };\n"
        "gpio: gpio { gpio-controller; #gpio-cells = <2>; phandle = <8>; };\n"
        'vbl: regulator { phandle = <9>; }; };\n/include/ "node.dtsi"\n'
    )
    run("dtc", "-o", "board.dtb", "board.dts")
    listed = run("fdtget", "-p", "board.dtb", "/backlight").split()
    node = {name: run("fdtget", "board.dtb", "/backlight", name).strip() for name in listed}
    levels = list(map(int, node.pop("brightness-levels").split()))
    # The driver's duty is a level over the largest, and the default is an index.
    assert (len(levels), levels[0], levels) == (16, 0, sorted(set(levels)))
    assert node.pop("default-brightness-level") in ("7", "8")  # L* 50
    assert flag or levels[1] * 1_000_000 // levels[-1] >= 15_000
    assert node == {
        "compatible": "pwm-backlight",
        "pwms": f"7 3 1000000 {flag}",
        "enable-gpios": "8 5 0",
        "power-supply": "9",
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--levels 1", "levels must be"),
        ("--timer-bits 8", "256 levels do not fit"),
        ("--pwm-frequency 0", "pwm_frequency"),
        ("--format xml", "unknown --format"),
        ("--format dts --levels 4 --pwm 'a;b'", "takes a label"),
    ],
)
def test_bad_input_is_named(options, words, command):
    code, _, errors = command(f"export table mp3397 --out t.c {options}")
    assert (code, words in errors, Path("t.c").exists()) == (2, True, False)
