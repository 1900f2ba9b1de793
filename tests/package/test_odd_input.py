"""What fuzzing and re-saved files have shown."""

import os
import struct
import zipfile

import numpy as np
import pytest
from fuzz.targets import READERS, SEEDS, capture
from pytest import approx

from backlight_gym import load_policy
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import read_toml, shipped
from backlight_gym.envs.tasks.targets import own_target
from backlight_gym.lab.captures import open_capture
from bench import python


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
def test_the_fuzz_targets_hold_for_their_seeds(target, tmp_path):
    for seed in SEEDS[target][-20:]:
        target(seed, tmp_path)


def test_a_session_with_a_wrong_offset_is_damaged(tmp_path):
    data = bytearray(SEEDS[capture][-1][1:])
    struct.pack_into("<I", data, len(data) - 6, 10_000)  # where the zip's directory starts
    (tmp_path / "a.sr").write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        open_capture(tmp_path / "a.sr")


@pytest.mark.parametrize(("name", "member"), [("p.zip", "data"), ("p.npz", "about.npy")])
def test_a_policy_with_a_wrong_bit_in_its_directory_is_damaged(tmp_path, name, member):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr(member, "{}")
    data = bytearray((tmp_path / name).read_bytes())
    data[data.index(b"PK\1\2") + 10] = 64  # the method of compression
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        policy(tmp_path / name)


def test_a_recipe_names_its_algorithm_in_any_case(tmp_path):
    (path := tmp_path / "a.toml").write_text('base = "ppo"\nalgorithm = "PPO"')
    assert READERS["algorithm"](path).algorithm == "ppo"


def policy(path):
    return load_policy(path, "Backlight/MP3397-Tracking-v0")


def light_at_0_1_and_2_s(path):
    return own_target(path, np.arange(3.0), None)


@pytest.mark.parametrize("read", [*READERS.values(), open_capture, policy, light_at_0_1_and_2_s])
@pytest.mark.parametrize(
    ("name", "message"), [("~$lock.toml", "there is no"), ("n" * 300, "name too long")]
)
def test_an_odd_path_is_refused(read, name, message):
    with pytest.raises(ValueError, match=message):
        read(name)


@pytest.mark.parametrize("text", ["a = " + "[" * 2000 + "]" * 2000, "a." * 2000 + "a = 1"], ids=len)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match="nested too deeply"):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize("filler", "1 ")
def test_a_value_as_long_as_a_file_does_not_hang(filler):
    with pytest.raises(ValueError, match="cannot read"):
        parse_value("1" + filler * 10**6 + "x1.1")


@pytest.mark.parametrize("read", READERS.values())
@pytest.mark.parametrize(
    ("text", "message"), [("\n", "is empty"), ("```toml\nformat = 1\n```", "Remove the lines")]
)
def test_a_failed_copy_of_a_toml_file_is_named(tmp_path, read, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "a.toml")


def test_a_count_is_typed_like_any_value_and_must_be_whole(tmp_path):
    (path := tmp_path / "a.toml").write_text('base = "ppo"\nenvs = "64"\nsteps = 2.5e6')
    recipe = READERS["algorithm"](path)
    assert (recipe.envs, recipe.steps) == (64, 2_500_000)
    for wrong in ("1.5", "true", "0", "inf", '"33"'):
        path.write_text(f"sensors.bits = {wrong}")
        with pytest.raises(ValueError, match=r"sensors\.bits"):
            READERS["task"](path)


def test_the_command_prints_where_the_encoding_lacks_its_symbols():
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "\\xb0C" in python("-m", "backlight_gym", "board", "mp3397", env=env)


def test_keys_and_keywords_in_any_case(tmp_path):
    (path := tmp_path / "a.toml").write_text("[[At]]\nTime = 1\nSET = { Duty = 1 }")
    assert read_toml(path) == {"at": [{"time": 1, "set": {"duty": 1}}]}
    text = shipped("chip")["mp3397"].read_text("utf-8")
    path.write_text(text.replace('"boost"', '"Boost"').replace('"pwm"', '"PWM"'), "utf-8")
    assert load_chip(path) == load_chip("mp3397")


@pytest.mark.parametrize(
    "text",
    [
        "Time (ms),Light (%)\n0 ms,10\n2 s,50%",
        "Time,Light\nms,%\n0,10\n2000,50",
        "Time (ms) Light (%)\n0 10\n2000 50",
        "Light [%],elapsed time in ms\n10,0\n50,2000",
        "t_min,light\n0,0.1\n0.05,0.7",
        "time,light,remarks\n0,0.1,checked\n2,0.5",
        ",time,light\n0,0,0.1\n1,2,0.5",
        "step,light\n1,0.1\n2,0.3\n3,0.5",
        "time;light\n0;0,1\n1,000;0,3\n2;0,5",
        "```csv\nlight\n0.1\n0.3\n0.5\n```",
    ],
)
def test_a_target_as_spreadsheets_save_it(tmp_path, text):
    (tmp_path / "target.csv").write_text(text)
    assert light_at_0_1_and_2_s(tmp_path / "target.csv") == approx([0.1, 0.3, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("light\nNaN\n0.3", "line 2: cannot read 'NaN'"),
        ("light\n0.1\n#DIV/0!\n0.3", "line 3: cannot read '#DIV/0!'"),
        ('light\n""\n0.3', "line 2: cannot read ''"),
        ("light\nabout 0.1\n0.3", "line 2: cannot read 'about'"),
        ("n/a,0.1\n1,0.3", "line 1: cannot read 'n/a'"),
        ("time,light\n0,\n1.5,", "line 2 has an empty or missing cell; expected 2"),
        ("time\n0\n1.5", "no column of values"),
        ("time;light\n0;0,1\n2.000;0,5", "line 3: '2.000' is ambiguous"),
    ],
)
def test_a_damaged_target_is_never_read_in_part(tmp_path, text, message):
    (tmp_path / "target.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        light_at_0_1_and_2_s(tmp_path / "target.csv")
