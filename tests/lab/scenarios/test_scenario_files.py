"""Scenarios as people write and save them, and those that are refused."""

import re
import shutil

import pytest
from pytest import approx
from scenario_bench import ON, SHORT, T_SHORT, TEXT, script

from backlight_gym import load_board
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.lab.scenarios import load_scenario, run_scenario
from bench import ROOT


def run_text(folder, text, encoding="utf-8"):
    (folder / "case.toml").write_bytes(text.encode(encoding))
    return run_scenario(folder / "case.toml")


TYPED = (
    TEXT.replace('"100ms"', '"100 ms"')
    .replace('"52.5ms"', '"52,5 ms"')
    .replace('"40ms"', '"40000 µs"')
    .replace("duty = 1.0", 'duty = "100%"')
    .replace("string = 2", 'string = "2"')
    .replace("0.70", '"70 %"')
    .replace("true", '"on"')
)
SHOUTED = re.sub(r"(?m)^[\[\w]+|\w+ =|\"(?:mp|s|l)\w+\"", lambda found: found[0].upper(), TEXT)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TYPED, "utf-8-sig"),
        (TYPED, "utf-16"),
        (TYPED, "cp1252"),
        ("# A title\n\n" + TEXT.replace("\n", "\r\n\r\n"), "utf-8"),
        (SHOUTED, "utf-8"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_files_result(tmp_path, text, encoding):
    clean = run_text(tmp_path, TEXT)
    assert clean.passed
    assert run_text(tmp_path, text, encoding) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[expect]]", "[[expects]]", "unknown key 'expects'; did you mean 'expect'"),
        ("duration", "duraton", "did you mean 'duration'"),
        ("inject", "injet", "[[at]] 2: unknown key 'injet'; did you mean 'inject'"),
        ("duty", "dutty", "[[at]] 1: set: unknown input 'dutty'; did you mean 'duty'"),
        ("leds =", "led =", "[[at]] 2: inject: unknown key 'led'"),
        ("signal", "signl", "[[expect]] 2: unknown key 'signl'; did you mean 'signal'"),
        ("during", "between", "signal takes no between"),
        ('"light"', '"ligth"', "did you mean 'light'"),
        ('"string_short"', '"string_shorted"', "did you mean 'string_short'"),
        ('"string_short"', '"lamp_out"', "unknown event of MP3397"),
        ('"short_leds"', '"open_lamp"', "[[at]] 2: unknown fault of MP3397"),
        ("parts.r_osc", "parts.rosc", "did you mean 'parts.r_osc'"),
        ("index = 2", "index = 5", "index must be a whole number from 1 to 4"),
        ("index = 2", 'cause = "uvlo"', "only stop has a cause"),
        ("leds = 3", "leds = 11", "leds must be a whole number from 1 to 10"),
        ("leds = 3", "leds = 2.5", "expected a whole number"),
        ("duty = 1.0", "duty = 50", "duty must be between 0 and 1"),
        ("duty = 1.0", "level = 1.0", "has no input 'level'"),
        ("duty = 1.0", "target = 1.0", "target is for a policy"),
        ("enable = true", 'enable = "maybe"', "expected true or false"),
        ('"40ms"', "40", "time, 40 s, is after the scenario's end at 100 ms"),
        ('"40ms"', '"40mV"', "wrong unit"),
        ('"40ms"', '"4,000 us"', "ambiguous"),
        ('"70ms", "100ms"', '"70ms", "101ms"', "the window's end, 101 ms, is after"),
        ('"70ms", "100ms"', '"70ms", "60ms"', "lower bound must come first"),
        ('"70ms", "100ms"', '"70ms", "70ms"', "must end after it starts"),
        ('["70ms", "100ms"]', '"70ms"', "expected two values"),
        ("min = 0.70", "min = 0.9", "min is above max"),
        ("min = 0.70", "min = nan", "not a finite number"),
        ("min = 0.70", 'min = "0.7V"', "wrong unit"),
        ("min = 0.70\nmax = 0.80", "", "needs its limits"),
        ("max = 0.80", 'settles_by = "60ms"', "settles_by must lie inside"),
        ('duration = "100ms"', 'duration = "1e9 s"', "beyond the limit of 10,000 s"),
        ('time = "40ms"', 'time = "40ms"\nevery = "1ns"', "the limit is 1,000,000"),
        ('time = "40ms"', 'time = "40ms"\nevery = "1ms"\nrepeat = 1e15', "the last repeat"),
        ('time = "40ms"', 'time = "40ms"\nrepeat = 2', "repeat needs its interval"),
        ('time = "40ms"', 'time = "40ms"\nramp = { vin = 3 }', "a ramp needs its length"),
        ('board = "mp3397"', "", "names no board"),
        ('board = "mp3397"', 'board = "gone.toml"', "no board file"),
        ('board = "mp3397"', 'format = 2\nboard = "mp3397"', "upgrade"),
        ('board = "mp3397"', 'board = "mp3397"\npolicy = "pi"', "the policy drives enable"),
        ("max = 0.80", "max = 0.80\n#" + "x" * 2**20, "over 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_refused_with_its_place_and_cause(tmp_path, old, new, message):
    with pytest.raises(ValueError, match="case.toml.*" + re.escape(message)):
        run_text(tmp_path, TEXT.replace(old, new))


def test_two_tables_cannot_move_one_input_at_once():
    ramp = {"time": 0, "ramp": {"vin": 5}, "over": "50ms"}
    with pytest.raises(ValueError, match=r"2 changes vin at 20 ms, while \[\[at]] 1 ramps"):
        load_scenario(script(ramp, {"time": "20ms", "set": {"vin": 9}}))


def test_paths_are_relative_to_the_file_and_a_base_is_laid_under(tmp_path):
    (tmp_path / "boards").mkdir()
    (tmp_path / "boards/slow.toml").write_text('base = "mp3397"\nvin = 15')
    (tmp_path / "boards/first.toml").write_text(TEXT.replace('"mp3397"', '"slow.toml"'))
    child = 'base = "boards/first.toml"\noverrides = { "parts.r_osc" = "356k" }'
    (tmp_path / "second.toml").write_text(child)
    scenario = load_scenario(tmp_path / "second.toml")
    assert (scenario.name, scenario.board.name, scenario.board["vin"]) == ("second", "slow", 15)
    assert run_scenario(scenario).expectations[0].value == approx(0.04 + 2 * T_SHORT, abs=2e-5)


def test_a_corner_moves_the_clock():
    tables = script(ON, {"time": "40ms", "inject": SHORT}, expect=[{"event": "string_short"}])
    slow = run_scenario(tables, corner="min").expectations[0].value
    assert slow == approx(0.04 + T_SHORT * 62.1 / 55.2, abs=1e-5)


@pytest.mark.parametrize("name", ["mp3397-dc", "mpq3387l", "is31lt3948-rc", "mp1048-burst"])
def test_a_saved_sample_runs_to_the_same_bits_and_keeps_its_reference(tmp_path, name):
    sample = load_board(name).sample(5)
    scenario = load_scenario("standard/supply-steps", board=sample)
    scenario.save(tmp_path / "saved.toml")
    saved = load_scenario(tmp_path / "saved.toml")
    assert saved.board.reference_current == sample.reference_current
    first, second = (run_scenario(x, trace=["light"]) for x in (scenario, saved))
    assert first.expectations == second.expectations
    assert first.trace["light"].tolist() == second.trace["light"].tolist()


def test_a_saved_scenario_outlives_its_board_and_chip_files(tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    table = shipped("chip")["mp3397"].read_text("utf-8")
    (own / "chip.toml").write_text(table.replace("typ = 4096", "typ = 2048"), "utf-8")
    (own / "board.toml").write_text('base = "mp3397"\nchip = "chip.toml"')
    (own / "case.toml").write_text(TEXT.replace('"mp3397"', '"board.toml"'))
    load_scenario(own / "case.toml").save(tmp_path / "saved.toml")
    shutil.rmtree(own)
    time = run_scenario(tmp_path / "saved.toml").expectations[0].value
    assert time == approx(0.04 + T_SHORT / 2, abs=1e-5)


def test_an_override_cures_a_saved_board_and_leaves_its_other_values(tmp_path):
    sample = load_board("mp3397").sample(1)
    load_scenario(script(ON), board=sample).save(tmp_path / "saved.toml")
    board = load_scenario(tmp_path / "saved.toml", overrides={"parts.r_osc": "200k"}).board
    assert (board["parts.r_osc"], board["parts.inductor"]) == (200e3, sample["parts.inductor"])


def test_the_sample_of_format_1_runs():
    report = run_scenario(ROOT / "tests/samples/scenario-1.toml")
    report.check()
    assert len(report.expectations) == 8
    # The same seed must draw the same faults for ever.
    assert [(f.fault, f.index, round(f.start, 4)) for f in report.faults[1:]] == [
        ("open_string", 4, 0.1107),
        ("open_string", 6, 0.1145),
    ]
