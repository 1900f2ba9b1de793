"""No command writes over a file that it reads, or writes two outputs to one file."""

import ast
import shutil
from pathlib import Path
from typing import Annotated, get_type_hints

import gymnasium
import pytest
import typer

from backlight_gym import run_scenario, sweep
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.cli.application import OUTPUT_OPTIONS, Application
from backlight_gym.cli.main import app
from backlight_gym.common.guard import guarded
from backlight_gym.common.version import LAYERS
from backlight_gym.common.writing import plan_outputs, write_text
from backlight_gym.configs.readers.toml_files import shipped
from bench import ROOT

ENV = "Backlight/MP3397-Tracking-v0"
CASE = """duration = "5ms"
at = [{ time = 0, set = { enable = true, duty = 1 } }]
expect = [{ signal = "light", during = [0, "5ms"], max = 2 }]
"""
FIRMWARE = """/* backlight-gym: sources = more.c */
#include "backlight_gym.h"
#include "my $ #1.h"
void blg_init(const blg_config *config) { (void)config; }
void blg_tick(const blg_inputs *in, blg_outputs *out) { (void)in; (void)out; }
"""
PYTHON = """import pathlib, numpy
GAIN = float(pathlib.Path(__file__).with_name("gain.txt").read_text())
class P:
    def predict(self, observation, *_, **__):
        return numpy.full((*observation.shape[:-1], 2), GAIN), None
"""
FILES = {
    "base.toml": 'base = "mp3397"\nchip = "chip.toml"',
    "b.toml": 'base = "base.toml"',
    "common.toml": 'board = "b.toml"\n' + CASE,
    "s.toml": 'base = "common.toml"',
    "loop.toml": 'board = "b.toml"\nduration = "10ms"',
    "task.toml": 'duration = "100ms"',
    "recipe.toml": 'base = "ppo"',
    "pwm.csv": "time (s),PWM\n0,0\n0.001,1\n0.002,0\n0.003,1\n0.004,1\n",
    "target.csv": "light\n0.5\n",
    "fw.c": FIRMWARE,
    "more.c": "int more;\n",
    "my $ #1.h": "extern int more;\n",
    "p.py": PYTHON,
    "gain.txt": "0.5",
    "suite.toml": f'budget = 1\nepisodes = 2\n[[problems]]\nenv = "{ENV}"\nheld_out.vin = 13',
    "wiring.toml": 'firmware = "a.ino"\n[pins]\n9 = "dim"',
    "a.ino": "void setup() {}\nvoid loop() {}",
}
#: For each output option of each command: a line in which `{}` is its value, and the file written.
OUTPUTS = {
    ("run", "csv"): ("run s.toml --csv {}", "o"),
    ("run", "vcd"): ("run s.toml --vcd {}", "o"),
    ("run", "junit"): ("run s.toml --junit {}", "o"),
    ("run", "plot"): ("run s.toml --plot {}.png", "o.png"),
    ("replay", "plot"): ("replay b.toml pwm.csv --dim PWM --plot {}.png", "o.png"),
    ("evaluate", "plot"): (f"evaluate {ENV} --policy pi --board b.toml --plot {{}}.png", "o.png"),
    ("sweep", "out"): ("sweep s.toml --out {}", "o/boards.csv"),
    ("fit", "out"): ("fit b.toml pwm.csv --free vin --out {}", "o"),
    ("fit", "plot"): ("fit b.toml pwm.csv --free vin --out f.toml --plot {}.png", "o.png"),
    ("loop", "plot"): ("loop b.toml --plot {}.png", "o.png"),
    ("verify", "out"): ("verify b.toml --out {}", "o/report.html"),
    ("train", "out"): (f"train {ENV} --board b.toml --out {{}}", "o/policy.npz"),
    ("spice", "out"): ("export spice b.toml --out {}", "o"),
    ("table", "out"): ("export table b.toml --format c --out {}", "o"),
    ("c", "out"): (f"export c ppo --env {ENV} --board b.toml --out {{}}", "o/policy.c"),
    ("header", "out"): ("export header --out {}", "o/backlight_gym.h"),
    ("benchmark", "out"): ("benchmark open-loop --suite suite.toml --out {}", "o"),
    ("avr", "out"): ("export avr wiring.toml --out {}.elf", "o.elf"),
}
#: The options that take a path in order to read it.
INPUTS = {
    ("replay", "file"),
    ("evaluate", "source"),
    ("evaluate", "include"),
    ("avr", "wiring"),
    ("fit", "files"),
}


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    shutil.copy(shipped("chip")["mp3397"], "chip.toml")
    shutil.copy(shipped_weights("mp3397-tracking"), "net.npz")


@pytest.fixture
def refused(command, monkeypatch):
    """Check that a line ends in one message, before it reports any progress or changes a file."""
    monkeypatch.setattr("backlight_gym.cli.scenarios.BRIEFLY", 0)
    monkeypatch.setattr("backlight_gym.cli.replay.BRIEFLY", 0)

    def check(line, words):
        before = contents()
        code, out, err = command(line)
        assert (code, out, err.count("\n")) == (2, "", 1), err
        assert words in err
        assert contents() == before

    return check


def paths_of(group):
    for command in group.registered_commands:
        for option, hint in get_type_hints(command.callback).items():
            if "Path" in str(hint):
                yield command.name or command.callback.__name__, option
    for below in group.registered_groups:
        yield from paths_of(below.typer_instance)


def test_every_path_option_is_known_as_an_output_or_an_input():
    assert set(paths_of(app)) == OUTPUTS.keys() | INPUTS
    assert {option for _, option in OUTPUTS} == set(OUTPUT_OPTIONS)


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("output", OUTPUTS, ids=" --".join)
def test_no_output_replaces_an_input_behind_a_link(refused, output, link):
    line, written = OUTPUTS[output]
    Path(written).parent.mkdir(exist_ok=True)
    source = {"avr": "a.ino", "benchmark": "suite.toml"}.get(output[0], "base.toml")
    link(Path(written), Path(source).absolute())
    refused(line.format("o"), Path(written).name)


@pytest.mark.parametrize(
    "path", ["./b.toml", "sub/../b.toml", "missing/../b.toml", "here/b.toml", "{}/b.toml"]
)
def test_an_input_is_recognised_by_any_path(refused, tmp_path, path):
    Path("sub").mkdir()
    Path("here").symlink_to(".")
    refused(f"run s.toml --csv {path.format(tmp_path)}", "or other input")
    refused(f"export table b.toml --format c --out {path.format(tmp_path)}", "would be lost")


@pytest.mark.parametrize(
    ("line", "source"),
    [
        *(("run s.toml", name) for name in ("s.toml", "common.toml", "b.toml", "chip.toml")),
        ("run standard/cold-start --board b.toml", "b.toml"),
        ("run loop.toml --policy net.npz", "net.npz"),
        *(("run loop.toml --policy p.py:P", name) for name in ("p.py", "gain.txt")),
        *(("run loop.toml --policy fw.c", name) for name in ("fw.c", "more.c", "my $ #1.h")),
        ("replay mp3397 pwm.csv --dim PWM", "pwm.csv"),
        (f"evaluate {ENV} --policy pi --task task.toml", "task.toml"),
        (f"evaluate {ENV} --policy pi --policy net.npz", "net.npz"),
        (f"evaluate {ENV} --policy fw.c", "my $ #1.h"),
    ],
)
def test_every_kind_of_input_is_guarded(refused, line, source):
    if "fw.c" in line and not shutil.which("cc"):
        pytest.skip("needs cc")
    Path("o.png").symlink_to(source)
    refused(f"{line} --plot o.png", "cannot write o.png: it is a scenario, board or other input")


def test_the_names_made_for_several_scenarios_are_guarded(refused):
    shutil.copy("b.toml", "o-loop.toml")
    refused("run s.toml loop.toml --board o-loop.toml --csv o.toml", "cannot write o-loop.toml")
    refused("run s.toml loop.toml --csv x.csv --junit x-s.csv", "another output")


@pytest.mark.parametrize("second", ["x.png", "new/../x.png", "dangling", "here/x.png"])
@pytest.mark.parametrize("options", ["--csv {} --vcd {}", "--plot {} --junit {}"])
def test_two_outputs_cannot_be_one_file(refused, options, second):
    Path("dangling").symlink_to("x.png")
    Path("here").symlink_to(".")
    refused(f"run s.toml {options.format('x.png', second)}", "another output")


def test_an_earlier_output_is_replaced(command):
    Path("o.csv").write_text("earlier")
    assert [command("run s.toml --csv o.csv --junit o.xml")[0] for _ in range(2)] == [0, 0]
    assert Path("o.csv").read_text().startswith("time,")


def test_the_python_functions_are_guarded_too():
    assert sweep("s.toml", "swept", samples=1, plots=False).yield_ == 1
    Path("swept/boards.csv").unlink()
    Path("swept/boards.csv").symlink_to("../chip.toml")
    Path("fw").mkdir()
    Path("fw/policy.c").hardlink_to("net.npz")
    before = contents()
    for call in (
        lambda: run_scenario("s.toml", vcd="base.toml"),
        lambda: sweep("s.toml", "swept", samples=1, plots=False),
        lambda: export_c("net.npz", ENV, "fw"),
    ):
        with pytest.raises(ValueError, match="or other input"):
            call()
    with pytest.raises(ValueError, match="another output"):
        run_scenario("s.toml", csv="x", vcd="./x")
    assert contents() == before


def test_a_target_is_guarded():

    @guarded()
    def play():
        plan_outputs("target.csv")
        gymnasium.make(ENV, target="target.csv").reset(seed=0)

    with pytest.raises(ValueError, match=r"cannot write target\.csv"):
        play()


def test_a_new_command_is_guarded_without_asking():
    new, worked = Application(), []

    @new.command()
    def copy(
        source: Path,
        out: Annotated[Path, typer.Option()] = Path("out"),
        report: Annotated[Path, typer.Option()] = Path("report"),
    ):
        worked.append(source.read_text())
        write_text(out, "new")
        write_text(report, "new")

    with pytest.raises(ValueError, match="or other input"):
        new(["b.toml", "--out", "b.toml"])
    assert not worked
    with pytest.raises(ValueError, match="or other input"):
        new(["b.toml", "--report", "b.toml"])
    with pytest.raises(ValueError, match="another output"):
        new(["b.toml", "--report", "out"])
    assert Path("b.toml").read_text() == FILES["b.toml"]


def test_a_deleted_inputs_inode_may_become_an_output():
    with guarded():
        Path("gain.txt").read_text()
        Path("gain.txt").rename("reused.txt")  # the same inode, where no input is
        write_text(Path("reused.txt"), "new")
    assert Path("reused.txt").read_text() == "new"


def test_outside_a_guard_a_file_may_be_read_and_then_written():
    with guarded():
        Path("b.toml").read_text()
    assert write_text(Path("b.toml"), "new").read_text() == "new"


def writes_directly(call):
    """Whether a call writes to a path other than the `partial` that `written_whole` gives."""
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Attribute):
        return False
    mode = ast.unparse(call.args[0]) if call.args else ""
    opens = call.func.attr == "open" and mode.startswith(("'w", "'a", "'x"))
    writes = opens or call.func.attr in ("write_text", "write_bytes")
    return writes and ast.unparse(call.func.value) != "partial"


def test_the_package_writes_users_files_only_through_the_guarded_writer():
    in_temporary_folders = {f"agents/firmware/{x}.py" for x in ("child", "mcu/avr", "mcu/source")}
    in_temporary_folders.add("lab/spice/ngspice.py")
    direct = {
        path.relative_to(ROOT).as_posix()
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*.py")
        if any(map(writes_directly, ast.walk(ast.parse(path.read_text("utf-8")))))
    }
    assert direct <= in_temporary_folders
