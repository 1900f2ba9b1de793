"""Yield, drivers and worst boards, against arithmetic."""

import csv
import json
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx
from scenario_bench import ON, SHORT, TEXT, command, script

from backlight_gym.lab.scenarios import run_scenario
from backlight_gym.lab.sweeps import load_sweep, sweep
from backlight_gym.lab.sweeps.statistics import drivers, yield_interval
from bench import ROOT

#: The clock is uniform from 55.2 to 69 GHz·Ω over 178 kΩ, so a quarter of all chips are too slow.
FAST_ENOUGH = {
    "name": "=fast",
    "signal": "f_sw",
    "during": ["15ms", "20ms"],
    "min": 58.65e9 / 178e3,
}
CLOCK = script(ON, duration="20ms", expect=[FAST_ENOUGH])


@pytest.fixture(scope="module")
def clock(tmp_path_factory):
    return sweep(CLOCK, tmp_path_factory.mktemp("clock"), samples=600, seed=1)


def test_the_yield_and_its_interval(clock):
    low, high = clock.interval
    assert low < 0.75 < high
    assert high - low == approx(2 * 1.96 * (0.75 * 0.25 / 600) ** 0.5, rel=0.1)
    frequency = clock.values["silicon.osc_gain"] / clock.values["parts.r_osc"]
    assert clock.actual[0] == approx(frequency)
    assert clock.yield_ == np.mean(frequency >= FAST_ENOUGH["min"])


def test_the_interval_at_the_ends():
    assert yield_interval(100, 100) == approx((0.025**0.01, 1))
    assert yield_interval(0, 100) == approx((0, 1 - 0.025**0.01))


def test_the_driver_is_the_clock_and_no_bystander(clock):
    first, *others = clock.drivers
    assert (first.key, first.where) == ("silicon.osc_gain", "low")
    assert first.failing == approx([1, 0.25, 0, 0, 0], abs=0.12)
    assert {driver.key for driver in others} <= {"parts.r_osc"}


def test_a_value_that_fails_at_both_ends_is_found_and_noise_is_not():
    rng = np.random.default_rng(0)
    values = dict(zip("abcdefgh", rng.random((8, 500)), strict=True))
    found = drivers(values, abs(values["c"] - 0.5) > 0.4, sampled=True)
    assert [(driver.key, driver.where) for driver in found] == [("c", "both ends")]
    assert drivers(values, rng.random(500) < 0.3, sampled=True) == []


def test_the_worst_boards_are_the_slowest(clock):
    assert list(clock.worst_boards) == np.argsort(clock.actual[0])[:5].tolist()
    assert command("run", clock.worst[0])[0] == 1


def test_the_folder_holds_the_reports(clock):
    with (clock.folder / "boards.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["'=fast"]) for row in rows] == approx(clock.actual[0])
    assert [row["passed"] == "1" for row in rows] == clock.passed.tolist()
    assert json.loads((clock.folder / "summary.json").read_text())["yield"] == clock.yield_
    assert all(imread(clock.folder / name).std() > 0.05 for name in ("yield.png", "drivers.png"))
    assert load_sweep(clock.folder).to_json() == clock.to_json()


def test_a_board_depends_on_its_seed_and_number_alone(clock, tmp_path):
    fewer = sweep(CLOCK, tmp_path / "a", samples=20, seed=1, chunk=7, threads=2, plots=False)
    assert fewer.actual.tolist() == clock.actual[:, :20].tolist()
    other = sweep(CLOCK, tmp_path / "b", samples=20, seed=2, plots=False)
    assert not set(other.actual[0]) & set(clock.actual[0])


EVERY_KIND = [
    {"signal": "light", "during": ["20ms", "40ms"], "min": 2},
    {"signal": "light", "during": ["20ms", "40ms"], "max": 2, "every_cycle": True},
    {"signal": "i_in", "min": -1, "max": 9, "every_cycle": True},
    {"signal": "light_seen", "during": ["11ms", "40ms"], "min": 0.1, "settles_by": "30ms"},
    {"signal": "light_frequency", "during": ["20ms", "40ms"], "min": 0},
    {"event": "start", "between": [0, "30ms"]},
    {"event": "stop", "never": True},
    {"order": ["start", "stop"]},
    {"warning": "vin"},
]


@pytest.mark.parametrize(
    ("board", "policy"),
    [("mp3387a", None), ("is31lt3948", None), ("mp1048", None), ("mp3397", "pi")],
)
def test_run_reproduces_a_worst_board_bit_for_bit(tmp_path, board, policy):
    inputs = {"target": 0.5} if policy else {"enable": True, "duty": 0.5, "pwm_frequency": 500}
    ramp = {"time": "5ms", "ramp": {"vin": 14}, "over": "10ms", "steps": 20}
    faults = {"between": ["35ms", "38ms"], "lasting": "1ms"}
    tables = script({"time": 0, "set": inputs}, ramp, board=board, duration="40ms", policy=policy)
    tables |= {"expect": EVERY_KIND, "random_faults": faults}
    result = sweep(tables, tmp_path, samples=5, grid={"vin": [15, 17]}, worst=3, plots=False)
    assert len(result.worst) == 3
    for worst in result.to_json()["worst"]:
        verdicts = run_scenario(tmp_path / worst["file"]).expectations
        assert [verdict.value for verdict in verdicts] == worst["values"]
        assert [verdict.passed for verdict in verdicts] == result.holds[:, worst["board"]].tolist()


def test_corners_on_a_grid(tmp_path):
    result = sweep(CLOCK, tmp_path, corners=True, grid={"parts.r_osc": "150k,178k,220k"})
    gains, resistors = np.array([55.2e9, 62.1e9, 69e9]), np.array([150e3, 178e3, 220e3])
    assert result.actual[0] == approx((gains / resistors[:, None]).ravel())
    assert result.interval == (5 / 9, 5 / 9)
    assert result.yields_by == {
        "parts.r_osc": [(150e3, 1), (178e3, 2 / 3), (220e3, 0)],
        "corner": [("min", 1 / 3), ("typ", 2 / 3), ("max", 2 / 3)],
    }
    assert [(driver.key, driver.where) for driver in result.drivers] == [("parts.r_osc", "high")]


def test_a_grid_of_two_keys_finds_the_short_that_is_too_small_to_mark(tmp_path):
    # The pin rises by the shorted LEDs' voltage from 0.39 V, and is marked above 6.3 V.
    tables = script(ON, {"time": "20ms", "inject": {**SHORT, "leds": 2}}, duration="40ms")
    tables["expect"] = [{"event": "string_short"}]
    grid = {"leds.forward_voltage": "2.6:3.2:4", "leds.per_string": [9, 10]}
    result = sweep(tables, tmp_path, grid=grid, plots=False)
    assert result.yields_by["leds.forward_voltage"] == [(2.6, 0), (2.8, 0), (3.0, 1), (3.2, 1)]
    assert [driver.key for driver in result.drivers] == ["leds.forward_voltage"]


def test_the_command_its_json_and_its_threshold(tmp_path):
    (tmp_path / "case.toml").write_text(TEXT)
    line = [
        "sweep",
        tmp_path / "case.toml",
        "--samples",
        40,
        "--out",
        tmp_path / "out",
        "--no-plots",
    ]
    code, out, err = command(*line, "--json")
    result = json.loads(out)
    assert (code, result["boards"], result["yield"]) == (0, 40, result["passed"] / 40)
    assert "Sweeping 100%" in err
    code, out, _ = command(*line, "--min-yield", "99%")
    assert code == 1
    assert "95 % interval" in out
    assert command(*line, "--min-yield", "10%")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("case.toml --samples 0", "from 1 to 1000000"),
        ("case.toml --samples 1000000000", "from 1 to 1000000"),
        ("case.toml --samples 2000 --grid vin=6:20:1000", "the limit is 1,000,000"),
        ("case.toml --seed -1", "seed must be"),
        ("case.toml --chunk 0", "chunk must be"),
        ("case.toml --samples 5 --corners", "not both"),
        ("case.toml --grid vin", "KEY=VALUES"),
        ("case.toml --grid vn=1,2", "did you mean 'vin'"),
        ("case.toml --grid vin=9,12A", "wrong unit"),
        ("case.toml --grid vin=9:15", "from:to:count"),
        ("case.toml --grid vin=9:15:999999999", "count must be"),
        ("case.toml --grid vin=9,9", "given twice"),
        ("case.toml --grid leds.strings=2,4", "cannot vary"),
        ("case.toml --grid leds.per_string=2,10", "the grid at leds.per_string = 2"),
        ("case.toml --min-yield 99", "is a share"),
        ("idle.toml", "expects nothing"),
        ("corner.toml", "sweep its nominal board"),
        ("field", "is a group"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(TEXT)
    (tmp_path / "idle.toml").write_text(TEXT.partition("[[expect]]")[0])
    (tmp_path / "corner.toml").write_text('corner = "min"\n' + TEXT)
    code, out, err = command("sweep", *line.split(), "--out", "out")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "out").exists()


def test_the_sample_of_format_1_opens_and_its_worst_board_runs():
    folder = ROOT / "tests/samples/sweep-1"
    result, stored = load_sweep(folder), json.loads((folder / "summary.json").read_text())
    assert (result.yield_, list(result.interval)) == (stored["yield"], approx(stored["interval"]))
    (n,), (path,) = result.worst_boards, result.worst
    clock = result.values["silicon.osc_gain"][n] / result.values["parts.r_osc"][n]
    assert run_scenario(path).expectations[0].value == approx(clock)


def test_a_newer_format_is_refused(tmp_path):
    manifest = shutil.copytree(ROOT / "tests/samples/sweep-1", tmp_path / "copy") / "sweep.json"
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(ValueError, match="upgrade"):
        load_sweep(manifest.parent)
