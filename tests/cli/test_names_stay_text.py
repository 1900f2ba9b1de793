"""A name from a user's file never becomes code in an export, or a command to the terminal."""

import csv
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from vcd.reader import TokenKind, tokenize

from backlight_gym import load_policy, run_scenario
from backlight_gym.agents.firmware.c_text import comment, comment_text
from backlight_gym.agents.firmware.settings import read_settings
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.agents.policies.network import Network
from backlight_gym.common.toml_text import toml_text
from backlight_gym.configs.readers.toml_files import shipped

ENV = "Backlight/MP3397-Tracking-v0"
CONTROL = "a\x1b]0;evil\x07\x1b[2J\x9b\r\n\x08\x7f\u202eb"
NAMES = [
    "x*/ int evil; /*",
    "x\n#error evil\n.control\nshell evil\n$end ???/",
    "x" * 90 + " backlight-gym: cflags = -Devil " + "y" * 90,
    '=evil(),"$\\frac{$ <evil> µΩ\\',
    CONTROL,
]
every_name = pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
BOARD = "b\x1b[31m\n.toml"


def write_inputs(name):
    """Write a chip, a scenario and an expectation of that name, and a policy for the chip."""
    quoted = json.dumps(name)
    chip = shipped("chip")["mp3397"].read_text("utf-8").replace('"MP3397"', quoted, 1)
    Path("chip.toml").write_text(chip, "utf-8")
    Path(BOARD).write_text('base = "mp3397"\nchip = "chip.toml"')
    Path("s.toml").write_text(
        f'name = {quoted}\nboard = {json.dumps(BOARD)}\nduration = "1ms"\n'
        f'expect = [{{ name = {quoted}, signal = "light", during = [0, "1ms"], min = 2 }}]'
    )
    network = Network.load(shipped_weights("mp3397-tracking"))
    replace(network, record=network.record | {"chip": name}).save(Path("net.npz"))
    return shlex.quote(BOARD)


def output_of(*line):
    if not shutil.which(line[0]):
        pytest.skip(f"needs {line[0]}")
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    return done.stdout


def is_plain(text):
    return text.replace("\n", "").replace("\t", "").isprintable()


@every_name
def test_in_c_and_device_trees(command, name):
    board = write_inputs(name)
    assert command(f"export c net.npz --env {ENV} --board {board} --out .")[0] == 0
    for file in ("t.c", "t.dts"):
        assert command(f"export table {board} --levels 4 --out {file}")[0] == 0
    for file in ("policy.c", "t.c"):
        assert is_plain(Path(file).read_text("ascii"))
        assert "evil" not in output_of("cc", "-E", "-std=c99", "-Wall", "-Werror", file)
        assert not read_settings(Path(file), {}).cflags
    assert "evil" not in output_of("dtc", "-O", "dts", "t.dts")


def test_a_name_cannot_add_a_line_to_a_refusal(command):
    board = write_inputs("x\nerror: forged")
    for line in ("--policy net.npz", f"--policy ppo --board {board}"):
        code, _, errors = command(f"evaluate {ENV} {line}")
        assert (code, errors.count("\n")) == (2, 1), errors


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
def test_an_export_still_knows_its_oddly_named_chip(command):
    board = write_inputs(NAMES[0])
    command(f"export c net.npz --env {ENV} --board {board} --out .")
    load_policy("policy.c", ENV, board=BOARD).close()
    with pytest.raises(ValueError, match="not MP3397"):
        load_policy("policy.c", ENV)


@given(st.text("*/?\\ \n\0é", max_size=12))
def test_no_text_ends_or_opens_a_c_comment(text):
    assert not re.search(r"\*/|/\*|\?\?", comment("a" + text)[2:-3])
    assert comment_text(comment_text(text)) == comment_text(text)


@every_name
def test_in_a_netlist(command, name):
    _, text, _ = command(f"export spice {write_inputs(name)}")

    def circuit(netlist):
        return [line for line in netlist.splitlines() if not line.startswith("* ")]

    assert is_plain(text)
    assert circuit(text) == circuit(command("export spice mp3397")[1])


@every_name
def test_in_the_files_of_a_run_and_a_sweep(command, name):
    write_inputs(name)
    assert command("run s.toml --vcd o.vcd --junit o.xml --plot o.svg")[0] == 1
    tokens = tokenize(io.BytesIO(Path("o.vcd").read_bytes()))
    (scope,) = (token.scope.ident for token in tokens if token.kind is TokenKind.SCOPE)
    assert re.fullmatch(r"\w+", scope, re.ASCII)
    for file in ("o.xml", "o.svg"):
        assert not [x for x in ElementTree.parse(file).iter() if "evil" in x.tag]

    assert command("sweep s.toml --samples 2 --worst 1 --out o")[0] == 0
    header, *rows = csv.reader(Path("o/boards.csv").read_text("utf-8").splitlines())
    assert [len(row) for row in rows] == [len(header)] * 2
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)
    (worst,), (chip,) = Path("o/worst").glob("*.toml"), Path("o/worst/chips").iterdir()
    assert is_plain(worst.read_text("utf-8") + chip.read_text("utf-8"))
    assert tomllib.loads(chip.read_text("utf-8"))["name"] == name
    assert not run_scenario(worst).passed


@given(st.text())
def test_any_text_comes_back_from_toml(text):
    assert tomllib.loads(toml_text({text: text}, ())) == {text: text}


def test_a_file_name_that_is_no_unicode_can_be_written_as_toml():
    text = toml_text({"name": os.fsdecode(b"b\xff")}, ()).encode()
    assert tomllib.loads(text.decode()) == {"name": "b\ufffd"}


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        "board {board}",
        "board {board} --json",
        "board {name}.toml",
        "board mp3397 {name}",
        "board mp3397 --{name}",
        "board mp3397 --set {name}=1",
        "run s.toml",
        "run s.toml --csv s.toml/{name}",
        "sweep s.toml --samples 1 --no-plots --out {name}",
        "replay {board} {name}.csv",
        "export table {board} --levels 4 --out {name}.c",
        "export header --out {name}",
        "export spice {board} --out {name}",
        f"evaluate {ENV} --policy {{name}}.py:P --episodes 2 --task task.toml",
    ],
)
def test_no_control_character_reaches_the_terminal(command, monkeypatch, line, terminal):
    if terminal:
        monkeypatch.setenv("TTY_COMPATIBLE", "1")
        monkeypatch.setenv("TERM", "dumb")  # so that no escape is one of our own styles
    board = write_inputs(CONTROL)
    Path(f"{CONTROL}.csv").write_text("time (s),P\x1b[2JWM\n0,0\n0.001,1\n0.002,0\n0.003,0\n")
    Path("task.toml").write_text('duration = "100ms"')
    Path(f"{CONTROL}.py").write_text(
        "class P:\n    def predict(self, x, *_, **__):\n        return x[..., :2] * 0, None"
    )
    with warnings.catch_warnings(action="default"):
        _, out, err = command(line.format(board=board, name=shlex.quote(CONTROL)))
    assert re.search(r"\\x1b|\\u001b", out + err)
    assert is_plain(out + err)


def test_a_terminal_still_gets_our_own_styles(command, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    out = command(f"board {write_inputs(CONTROL)}")[1]
    assert set(re.findall(r"\x1b.*?[A-Za-z]", out)) == {"\x1b[1m", "\x1b[0m"}
