"""Waves in scenarios, and the automotive suite."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from backlight_gym import load_scenario, load_scenarios, run_scenario, sweep

CLUSTER = "mpq3387l-automotive"
LIGHT = {"time": 0, "set": {"enable": True, "duty": 1}}
FILES = {
    "a.csv": "Time (ms);VIN (mV)\n0;12000\n2;6000\n4;12000\n",
    "b.pwl": "0 12\n2m 6\n4m 12\n",
}


def scenario(*tables):
    expect = [{"signal": "v_in_min", "min": 5}]
    return {"board": "mp3397", "duration": "20ms", "at": [LIGHT, *tables], "expect": expect}


def supply(source, times):
    trace = run_scenario(source, trace=["v_in"]).trace
    return np.interp(np.array(times) / 1e3, trace["time"], trace["v_in"])


def test_a_sine_rides_on_what_is_set_and_repeats():
    wave = {"amplitude": "1V", "frequency": "250Hz"}
    ripple = {"time": "2ms", "wave": wave, "lasting": "4ms", "every": "10ms"}
    found = supply(scenario(ripple, {"time": "4ms", "set": {"vin": 9}}), [1, 3, 5, 7, 13])
    assert found == approx([12, 13, 8, 9, 10], abs=0.01)


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_found_beside_its_scenario_and_after_saving(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    text = f'board = "mp3397"\nduration = "20ms"\n[[at]]\ntime = "5ms"\nwave.file = "{name}"\n'
    (tmp_path / "s.toml").write_text(text)
    load_scenario(tmp_path / "s.toml").save(tmp_path / "other/s.toml")
    for path in ("s.toml", "other/s.toml"):
        assert supply(tmp_path / path, [4, 6, 7, 10]) == approx([12, 9, 6, 12], abs=0.02)


def test_a_vcd_holds_each_value(tmp_path):
    head = "$timescale 1ms $end $var real 64 ! vin $end $enddefinitions $end\n"
    (tmp_path / "v.vcd").write_text(head + "#0\nr10 !\n#2\nr6 !\n#4\n")
    source = scenario({"time": "5ms", "wave": {"file": tmp_path / "v.vcd"}})
    assert supply(source, [6, 8, 10]) == approx([10, 6, 12])


def test_a_sweep_notices_another_wave_in_the_same_file(tmp_path):
    (path := tmp_path / "b.pwl").write_text(FILES["b.pwl"])
    source = scenario({"time": "5ms", "wave": {"file": path}})
    assert sweep(source, tmp_path / "out", samples=2, plots=False).yield_ == 1
    path.write_text("0 12\n2m 3\n")
    with pytest.raises(ValueError, match="or wave file"):
        sweep(source, tmp_path / "out", samples=2, plots=False)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"wave": {"amplitude": 1, "frequency": 100}}, "needs its length"),
        ({"wave": {"amplitude": 1}, "lasting": 1e-3}, "amplitude and frequency"),
        ({"wave": {"amplitude": 1, "frequency": "1MHz"}, "lasting": 1e-3}, "too fast"),
        (
            {"wave": {"amplitude": 3, "frequency": 1e3}, "lasting": 1e-3, "set": {"vin": 2}},
            "vin must",
        ),
        ({"wave": {"points": [[0, 12], [1, -5]]}}, "supply_diode_drop"),
        ({"wave": {"points": [12, 6]}}, "pairs"),
        ({"wave": {"points": [[0, 12], [1, 6]]}, "every": "5ms"}, "overlap"),
        ({"wave": {"file": "missing.csv"}}, "no capture file"),
        ({"wave": {"file": "two.csv"}}, "name a channel"),
        ({"wave": {"file": "two.csv", "channel": "i"}}, "holds a current"),
        ({"wave": {"file": "two.csv", "chanel": "v"}}, "channel"),
    ],
)
def test_a_bad_wave_is_refused(tmp_path, monkeypatch, table, message):
    monkeypatch.chdir(tmp_path)
    Path("two.csv").write_text("t (s),v (V),i (mA)\n0,12,5\n1,6,5\n")
    with pytest.raises(ValueError, match=message):
        load_scenario(scenario({"time": 0, **table}))


def test_the_supply_cannot_be_set_while_points_hold_it():
    points = {"time": 0, "wave": {"points": [[0, 12], [0.01, 6]]}}
    with pytest.raises(ValueError, match="changes vin at 5 ms"):
        load_scenario(scenario(points, {"time": "5ms", "set": {"vin": 9}}))


@pytest.mark.parametrize("case", load_scenarios("automotive", board=CLUSTER), ids=lambda x: x.name)
def test_the_cluster_passes_the_automotive_suite(case):
    run_scenario(case).check()


@pytest.mark.parametrize(
    ("case", "board", "flaw", "named"),
    [
        ("cold-crank", CLUSTER, {"automotive.crank_voltage": 3.5}, "light"),
        ("interruptions", CLUSTER, {"automotive.hold_up": "5ms"}, "light"),
        ("ripple", CLUSTER, {"automotive.ripple": 24}, "light"),
        ("jump-start", CLUSTER, {"parts.clamp_voltage": 18}, "clamp_energy"),
        ("reverse-polarity", "mpq3387l", {}, "reverse_voltage"),
        ("reverse-polarity", CLUSTER, {"ratings.supply_diode_voltage": 10}, "supply_diode_voltage"),
        ("load-dump", "mpq3387l", {}, "supply_voltage"),
        ("load-dump", CLUSTER, {"parts.clamp_resistance": 2}, "supply_voltage"),
        ("load-dump", CLUSTER, {"parts.fuse_current": 3, "parts.fuse_i2t": 5}, "fuse_i2t"),
        ("load-dump", CLUSTER, {"leds.per_string": 6}, "string_short"),
    ],
)
def test_the_automotive_suite_finds_a_flaw(case, board, flaw, named):
    report = run_scenario(f"automotive/{case}", board=board, overrides=flaw)
    assert named in " ".join(verdict.expected for verdict in report.failures)


def test_a_load_dump_has_its_levels():
    case = load_scenario("automotive/load-dump", board=CLUSTER)
    times, volts = np.array(case.tables["at"][1]["wave"]["points"]).T
    assert volts.max() == 35
    assert np.interp(0.01 + 0.4, times, volts) == approx(13.5 + (79 - 13.5) / 10)


@pytest.mark.parametrize("board", ["mp3397-dc", "is31lt3948-rc", "mp1048"])
def test_the_suite_runs_on_any_board_and_an_unprotected_one_fails(command, board):
    code, out, _ = command(f"run automotive --board {board}")
    assert code == 1
    assert "FAIL automotive/reverse-polarity" in out
