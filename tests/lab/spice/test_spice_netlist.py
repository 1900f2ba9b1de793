"""What is written, and very short live runs whose results follow from arithmetic."""

import json
import math
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from backlight_gym import __version__
from backlight_gym.cli.main import main
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.lab.spice import NgspiceError, Stimulus, netlist, ngspice, simulate, start_up
from backlight_gym.lab.spice.syntax import number
from bench import needs_ngspice


def statements(text):
    return [line for line in text.splitlines() if not line.startswith("*")]


def batch_run(text, folder):
    """The `.meas` results of `ngspice -b`."""
    (folder / "board.cir").write_text(text)
    done = subprocess.run(
        ["ngspice", "-b", "board.cir"], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    # Only the start-up's time may be missing from a run this short.
    complaints = re.findall(r"(?im)^.*(?:error|warning|too small).*$", done.stdout + done.stderr)
    assert not [line for line in complaints if "t_light" not in line]
    return {name: float(x) for name, x in re.findall(r"(?m)^(\w+) += +(\S+)", done.stdout)}


def export(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["export", "spice", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("name", shipped("board"))
def test_every_shipped_board_exports(name, capsys):
    code, text, errors = export(capsys, name)
    assert (code, errors) == (0, "")
    assert text.startswith(f"* backlight-gym {__version__}, netlist format 1\n* Board {name}:")
    assert text.endswith("\n.end\n")
    assert text.isascii()
    assert len(re.findall(r"(?m)^X(?:string|lamp)\d+ ", text)) == read_board(name).loads
    defined = re.findall(r"(?m)^\.param (\w+)", text)
    assert len(defined) == len(set(defined))


@needs_ngspice
@pytest.mark.parametrize("name", shipped("board"))
def test_every_shipped_board_runs_as_exported(name, tmp_path):
    text = netlist(name, start_up(name, "20us"))
    assert set(batch_run(text, tmp_path)) == set(re.findall(r"\.meas tran (\w+)", text)) - {
        "t_light"
    }


@needs_ngspice
@pytest.mark.parametrize(
    ("name", "zeros"),
    [
        ("mp3397", "vin parts.r_switch silicon.min_pulse silicon.uvlo_hysteresis"),
        ("mp3397", "parts.r_comp parts.c_out_esr parts.diode_drop silicon.ramp silicon.t_on_min"),
        ("is31lt3948", "leds.dynamic_resistance parts.c_out_esr parts.r_switch silicon.t_blank"),
        ("mp1048", "parts.r_switch parts.r_primary parts.c_lcc silicon.i_fault_sink"),
    ],
)
def test_values_that_may_be_zero_still_run(name, zeros):
    board = read_board(name, dict.fromkeys(zeros.split(), 0))
    w = simulate(board, start_up(board, "0.2ms"), timeout=120)
    assert all(np.isfinite(values).all() for values in w.values())
    assert (w.peak("gate") > 0.9) == (board["vin"] > 0)


@needs_ngspice
def test_the_boost_rests_below_its_supply_and_then_switches_at_its_oscillator():
    board = read_board("mp3397", {"silicon.soft_start": "0.5ms", "parts.r_osc": "124.2k"})
    w = simulate(board, Stimulus("0.3ms").set(0, duty=1).set("0.1ms", enable=True))
    assert w.mean("v_out", 0, 1e-4) == approx(12 - 0.4, rel=1e-3)
    assert w.peak("gate", 0, 1e-4) == 0
    rises = w.time[1:][np.diff((w["gate"] > 0.5).astype(int)) > 0]
    assert np.diff(rises[rises > 2e-4]) == approx(1 / 500e3, rel=5e-3)
    assert w["v_out"][-1] > 13


@needs_ngspice
def test_the_pfm_gate_opens_at_its_peak_current_and_waits_its_off_time():
    board = read_board("is31lt3948", {"parts.c_out": "10u"})
    w = simulate(board, start_up(board, "0.25ms"))
    assert w.peak("i_l", 2e-4) == approx(0.24 / 0.123, rel=0.005)
    pulses = w.integral("f_sw", 1e-4)
    off_time = (1 - w.mean("gate", 1e-4)) * 1.5e-4 / pulses
    assert off_time == approx(40e-12 * 24e3, rel=0.03)


@needs_ngspice
def test_the_lamp_strikes_at_its_voltage_and_li_is_held_at_its_reference():
    board = read_board("mp1048", {"lamps.t_strike": 0})
    w = simulate(board, start_up(board, "1.5ms"))
    assert w.peak("v_lamp_peak") == approx(1100 * math.sqrt(2), rel=0.02)
    assert w.mean("v_li", 1e-3) == approx(1.2, rel=0.01)


@needs_ngspice
def test_editing_a_parameter_changes_the_circuit(tmp_path):
    text = netlist("mp3397", Stimulus("20us"))
    edited = text.replace(".param vin = 12 ", ".param vin = 20 ")
    assert batch_run(edited, tmp_path)["v_out"] == approx(20 - 0.4, rel=1e-3)


def test_the_values_of_a_corner_reach_the_netlist():
    text = netlist(read_board("mp3397", {"parts.r_ovp_high": "0.33M"}).corner("max"))
    assert ".param r_ovp_high = 330k " in text
    assert ".param v_sense_limit = 0.25 " in text


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0, "0"), (4700, "4.7k"), (1e6, "1meg"), (0.05, "50m"), (-2e-3, "-2m"), (1e-13, "1e-13")],
)
def test_numbers_are_written_as_spice_reads_them(value, shown):
    assert number(value) == shown


@pytest.mark.parametrize(
    "name", ["a\n.control\nshell touch x\n.endc", "a\r.end", "a\u2028R1", "#quit \\\\", "µ板 " * 80]
)
def test_names_stay_comment_text(name):
    board = read_board("mp3397")
    text = netlist(replace(board, name=name, chip=replace(board.chip, name=name)))
    assert statements(text) == statements(netlist(board))
    assert text.isascii()
    assert not re.search(r"\*\s*#|\\", text)


def test_the_command_writes_a_file_or_json(capsys, tmp_path):
    out = tmp_path / "new" / "board.cir"
    code, text, _ = export(capsys, "mp3397", "--set", "vin=18V", "--duration", "2ms", "--out", out)
    assert (code, str(out) in text) == (0, True)
    assert ".param vin = 18 " in out.read_text()
    assert ".param duration = 2m\n" in out.read_text()
    code, text, _ = export(capsys, "mp1048", "--json")
    found = json.loads(text)
    assert (found["chip"], found["out"], found["netlist"]) == ("MP1048", None, netlist("mp1048"))


@pytest.mark.filterwarnings("default")
def test_warnings_go_to_standard_error_and_into_a_comment(capsys):
    code, text, errors = export(capsys, "mp3397", "--set", "vin=29")
    assert code == 0
    assert errors.startswith("warning: vin")
    assert "\n* Warning: vin" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("mp3379", "did you mean 'mp3397'"),
        ("mp3397 --set parts.inductor=0", "parts.inductor"),
        ("mp3397 --duration 5V", "duration"),
        ("mp3397 --duration 0", "duration"),
        ("mp3397 --out .", "folder"),
        ("mine.toml --out mine.toml", "mine.cir"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text('base = "mp3397"')
    code, text, errors = export(capsys, *arguments.split())
    assert (code, text) == (2, "")
    assert cause in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ['base = "mp3397"']


def test_a_missing_ngspice_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="apt install ngspice"):
        simulate("mp3397")


@needs_ngspice
def test_a_run_that_fails_or_takes_too_long_is_an_error(monkeypatch):
    with pytest.raises(NgspiceError, match="timeout"):
        simulate("mp3387a", start_up("mp3387a", 1), timeout=0.1)
    monkeypatch.setattr(ngspice, "netlist", lambda *_: "* broken\nX1 a b absent\n.end\n")
    with pytest.raises(NgspiceError, match=r"(?s)stopped at 0 s.*unknown subckt"):
        simulate("mp3397")
