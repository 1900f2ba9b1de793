import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from backlight_gym import fit
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.toml_files import shipped
from bench import ROOT, needs_ngspice
from validation.fitting import repeats
from validation.fitting.cases import CASES, PINS, PROTOTYPE
from validation.fitting.data import operating_points, with_noise, write_csv

VF, DCR = "leds.forward_voltage", "parts.inductor_dcr"
#: Ten LEDs at 3.05 V and their rated current, above a pin that is held at 0.43 V.
LEVEL = 10 * 3.05 + read_board("mp3397").design()["v_out"] - 10 * 3.2
SMALL = "vin (V),v_out (V)\n" + "".join(f"{v},{LEVEL:.3f}\n" for v in (9, 12, 15, 18, 24))


@pytest.fixture(scope="module")
def table():
    return with_noise(operating_points(read_board("mp3397", repeats.HIDDEN)), 1e-3, 0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.csv").write_text(SMALL)
    return tmp_path


def assert_found(result, hidden, share):
    assert {key: result.values[key].value for key in hidden} == approx(hidden, rel=share)


def test_a_table_gives_its_three_values_and_a_board_like_it(table, folder):
    result = fit("mp3397", write_csv(Path("t.csv"), table), repeats.HIDDEN, "out.toml")
    assert_found(result, repeats.HIDDEN, 0.02)
    assert (result.undetermined, result.warnings) == ([], ())
    assert all(x.held_out.relative < 0.003 for x in result.residuals)
    board = read_board("out.toml")
    assert board == result.board
    assert "t.csv (SHA-256 " in Path("out.toml").read_text()
    units = [board.sample(seed) for seed in range(50)]
    for key, found in result.values.items():
        drawn = [unit[key] for unit in units]
        assert np.ptp(drawn) == approx(found.high - found.low, rel=0.25)
        assert np.mean(drawn) == approx(found.value, rel=0.005)


def test_what_the_data_cannot_show_is_named_and_left(table, folder):
    hidden = ["leds.efficacy", "parts.r_set", "silicon.iset_gain", "parts.r_ovp_high"]
    result = fit("mp3397", write_csv(Path("t.csv"), table), [*repeats.HIDDEN, *hidden])
    assert_found(result, repeats.HIDDEN, 0.02)
    assert result.undetermined == hidden
    first = read_board("mp3397")
    assert all(result.board[key] == first[key] == result.values[key].value for key in hidden)
    assert "silicon.iset_gain" not in result.board.given  # so it keeps the datasheet's spread
    assert result.values["parts.r_set"].tied_to == ("silicon.iset_gain",)
    assert "while a string opens" in result.values["parts.r_ovp_high"].advice


def test_a_typing_error_hardly_counts(table, folder):
    spoilt = table | {"v_out (V)": np.where(np.arange(15) == 13, 39.0, table["v_out (V)"])}
    result = fit("mp3397", write_csv(Path("t.csv"), spoilt), repeats.HIDDEN)
    assert_found(result, {VF: 3.05}, 0.003)
    assert result.explained
    assert "v_out in row 14 of t.csv is far from the rest, and hardly counts" in result.notes


def test_data_that_no_values_explain_get_a_warning(command):
    Path("t.csv").write_text("vin,v_out\n9,25\n12,28\n15,31\n18,34\n24,36\n")
    line = f"fit mp3397 t.csv --free {VF} --out o.toml --warm-up 0 --json"
    code, out, errors = command(line)
    assert (code, json.loads(out)["explained"]) == (0, False)
    assert json.loads(out)["undetermined"] == [VF]
    assert "warning: no values of these keys explain v_out" in errors
    assert "# Warning: no values" in Path("o.toml").read_text()
    assert command(line + " --strict")[0] == 1


def test_values_that_are_left_though_one_is_wrong_get_a_warning(folder):
    Path("t.csv").write_text("vin,i_out (mA)\n" + "".join(f"{v},400\n" for v in range(10, 16)))
    result = fit("mp3397", "t.csv", ["parts.r_set", "silicon.iset_gain"], warm_up=0)
    assert "one of them is wrong" in result.warnings[0]


def test_the_guide_finds_what_ngspice_hid(command):
    files = " ".join(str(ROOT / "examples/fitting" / x) for x in ("points.csv", "start_up.csv"))
    options = "--dim PWM --enable EN --vin VIN --measured v_out=v_out --measured i_in=i_in"
    free = " ".join(f"--free {key}" for key in PROTOTYPE.hidden)
    code, out, errors = command(
        f"fit mp3397 {files} {options} {free} --out o.toml --plot p.png --json"
    )
    data = json.loads(out)
    assert (code, data["undetermined"]) == (0, [])
    assert {key: x["value"] for key, x in data["values"].items()} == approx(
        PROTOTYPE.hidden, rel=0.1
    )
    assert "Fitting 100%" in errors
    assert Path("p.png").stat().st_size > 10_000


def test_the_intervals_of_a_capture_hold_the_truth(tmp_path):
    assert all(held >= 16 for held, _ in repeats.of_a_capture(tmp_path).values())


@pytest.mark.spice  # not for ngspice, but as slow
def test_the_intervals_of_a_table_hold_the_truth(tmp_path):
    assert all(held >= 16 and worst < 0.02 for held, worst in repeats.of_a_table(tmp_path).values())


@pytest.mark.spice
@needs_ngspice
@pytest.mark.parametrize("name", CASES)
def test_each_value_that_ngspice_hides_is_found_or_named(name, tmp_path):
    case = CASES[name]
    result = case.fitted(case.save(case.run(), tmp_path / "capture.csv"))
    found = {key: x for key, x in case.hidden.items() if key not in result.undetermined}
    assert len(found) >= 2
    assert_found(result, found, 0.1)


def test_a_capture_may_have_options_of_its_own(folder):
    case = CASES["pfm"]
    path = case.save(case.run(in_ngspice=False), Path("c.csv"))
    own = {"file": path, "measured": {name: name for name in case.signals}, **PINS}
    assert_found(fit(case.board, own, case.hidden), case.hidden, 0.02)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "VIN [V];Vout (mV);remark\n"
            + "".join(f"{v},0;{LEVEL * 1e3:.0f};ok\n" for v in range(9, 14)),
            {},
        ),
        (
            "No.\tSupply\tV out\n"
            + "".join(f"{v - 8}\t{v} V\t{LEVEL:.3f} V\n" for v in range(9, 14)),
            {},
        ),
        (SMALL.replace("v_out (V)", "v_out (V),i_out (mA)").replace("\n9,30", "\n9,30"), {}),
        (SMALL.replace("v_out (V)", "v_out (counts)"), {"scale": {"v_out": 1}}),
        (
            "vin,v_out,fan (rpm)\n" + "".join(f"{v},{LEVEL},900\n" for v in range(9, 14)),
            {"ignore": "fan"},
        ),
        ("vin,v_out,i_out (mA)\n9,,481\n" + "".join(f"{v},{LEVEL},-\n" for v in range(10, 15)), {}),
    ],
)
def test_tables_as_people_write_them(folder, text, options):
    Path("t.csv").write_text(text, "utf-16")
    assert_found(fit("mp3397", "t.csv", VF, warm_up=0, **options), {VF: 3.05}, 0.001)


def test_the_warm_up_is_allowed_for(folder):
    rise = 30 * 3.05 * 0.12  # K, of an LED that has settled
    result = fit("mp3397", "small.csv", VF, warm_up="10min")
    assert result.values[VF].value == approx(3.05 + 2e-3 * rise, rel=3e-4)


def test_one_strings_own_value(folder):
    lift = 10 * (3.2 - 2 * 0.12) * 0.02  # the scale is on the knee
    low = LEVEL - 30.5
    rows = "".join(f"{v},{low},{low + lift:.4f}\n" for v in range(9, 14))
    Path("t.csv").write_text("vin,v_pins_1,v_pins_2\n" + rows)
    result = fit("mp3397", "t.csv", "leds.vf_scale[2]", "o.toml", warm_up=0)
    assert read_board("o.toml").each("leds.vf_scale") == approx((1, 0.98, 1, 1), abs=0.002)
    assert not result.undetermined


def test_a_chip_of_ones_own_goes_beside_the_board(folder):
    text = shipped("chip")["mp3397"].read_text("utf-8")
    Path("my.toml").write_text(text.replace('"MP3397"', '"MY100"'), "utf-8")
    fit("mp3397", "small.csv", VF, "sub/o.toml", overrides={"chip": "my.toml"}, warm_up=0)
    shutil.move("sub", "moved")
    assert read_board("moved/o.toml").chip.name == "MY100"


def test_only_an_unedited_fit_is_replaced(folder):
    for _ in range(2):
        fit("mp3397", "small.csv", VF, "o.toml", warm_up=0)
    edited = Path("o.toml").read_text() + "# mine\n"
    Path("o.toml").write_text(edited)
    with pytest.raises(ValueError, match="was edited"):
        fit("mp3397", "small.csv", VF, "o.toml")
    assert Path("o.toml").read_text() == edited


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SMALL.replace("v_out", "v_uot"), "", "unknown column 'v_uot'; did you mean 'v_out'?"),
        (SMALL.replace("v_out (V)", "v_out (mA)"), "", "cannot tell the unit"),
        ("vin,v_out,Vout\n9,30,30\n", "", "two columns hold"),
        ("vin,v_out\n9,30.9\n12,30.9\n", "", "too few points"),
        ("vin,duty\n9,1\n12,1\n", "", "no column of measurements"),
        ("duty,v_out\n" + "50,31\n" * 5, "", "duty (%)"),
        ("vin,v_out\n" + "99,31\n" * 5, "", "row 1: vin must be"),
        ("vin,v_out\n9,31\n,31\n12,31\n", "", "line 3"),
        ("a,b\n1,2\n", "", "head its columns like"),
        ("time,v_out\n0,31\n1,31\n", "", "say what it shows"),
        (SMALL, "--free leds.per_string", "whole number"),
        (SMALL, "--free parts.inductr", "did you mean 'parts.inductor'"),
        (SMALL, "--free dimming", "no number"),
        (SMALL, "--free tolerances.inductor", "no measurement depends"),
        (SMALL, "--free silicon.en_high", "no effect"),
        (SMALL, "--free parts.clamp_voltage", "lacks it"),
        (SMALL, "--free leds.vf_scale", "leds.vf_scale[1]"),
        (SMALL, f"--free {VF}", "twice"),
        (SMALL, "--dim PWM", "is for captures"),
        (SMALL, "--measured v_out=CH3", "which no file has"),
        (SMALL, "--precision 10", "a share"),
    ],
)
def test_bad_input_gets_one_message(command, text, options, message):
    Path("t.csv").write_text(text)
    code, out, errors = command(f"fit mp3397 t.csv --free {VF} {options} --out o.toml")
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not Path("o.toml").exists()


def test_a_column_in_the_wrong_unit_determines_nothing(folder):
    Path("t.csv").write_text("vin,i_out\n" + "".join(f"{v},481\n" for v in range(10, 16)))
    result = fit("mp3397", "t.csv", "parts.r_set", warm_up=0)
    assert result.undetermined == ["parts.r_set"]
    (warning,) = result.warnings
    assert "about 1000 times the twin's; check its unit" in warning


def test_a_dark_rows_voltage_is_left_out(folder):
    rows = "".join(f"{duty},{LEVEL:.3f}\n" for duty in (0.8, 0.9, 0.95, 1, 1))
    Path("t.csv").write_text("duty,v_out\n0,11.6\n" + rows)
    result = fit("mp3397", "t.csv", VF, warm_up=0)
    assert_found(result, {VF: 3.05}, 0.005)
    assert (result.explained, result.residuals[0].after.points) == (True, 5)
