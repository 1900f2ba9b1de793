import dataclasses

import numpy as np
import pytest
from pytest import approx

from backlight_gym import BoardWarning, TwinBatch, load_board
from backlight_gym.configs.readers.toml_files import shipped
from bench import full_drive, lit

MINE = '# 10 µF\nbase = "mp3397"\nvin = "18V"\n[parts]\nc_out = "10 µF"\n[leds]\nper_string = 9\n'


@pytest.mark.parametrize("name", shipped("board"))
def test_a_shipped_board_has_no_warning_and_settles_within_30_ms(name):
    twin = lit(load_board(name))
    assert twin.run(0.01).light == approx(twin.run(0.01).light, rel=0.005)
    assert not {"stop", "over_voltage"} & {event.name for event in twin.events}


@pytest.mark.parametrize("name", shipped("board"))
def test_corners_and_random_boards_start_cleanly(name):
    board = load_board(name)
    batch = TwinBatch([board.corner("min"), board.corner("max"), *map(board.sample, range(30))])
    batch.set(enable=True, **full_drive(board))
    batch.run(0.04)
    light = batch.run(0.01).light / lit(board).run(0.01).light
    assert np.all(np.abs(light - 1) < 0.15)
    assert light[0] < 1 < light[1]
    assert light[2:].std() > 0.01


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_as_people_save_it(tmp_path, encoding, newline):
    path = tmp_path / "mine.toml"
    path.write_bytes(MINE.replace("[parts]", "[Parts]").replace("\n", newline).encode(encoding))
    board = load_board(path)
    values = [board[key] for key in ("vin", "parts.c_out", "leds.per_string", "parts.r_osc")]
    assert values == [18, 10e-6, 9, 178e3]


def test_a_base_and_a_chip_are_found_beside_the_file_that_names_them(tmp_path):
    (tmp_path / "sub").mkdir()
    table = shipped("chip")["mp3397"].read_text("utf-8")
    (tmp_path / "sub/chip.toml").write_text(table.replace("4096", "100"), "utf-8")
    (tmp_path / "sub/first.toml").write_text('chip = "chip.toml"\n' + MINE, "utf-8")
    (tmp_path / "second.toml").write_text('base = "sub/first.toml"\nvin = 15\n')
    board = load_board(str(tmp_path / "second.toml"), {"parts": {"r_osc": "150k"}})
    values = [
        board[key] for key in ("vin", "leds.per_string", "silicon.short_cycles", "parts.r_osc")
    ]
    assert values == [15, 9, 100, 150e3]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"parts.rosc": 1}, "did you mean 'parts.r_osc'"),
        ({"r_osc": "330k"}, "did you mean 'parts.r_osc'"),
        ({"parts.r_osc": "4.7uF"}, "parts.r_osc: .*wrong unit"),
        ({"parts.r_set": "4,700"}, "parts.r_set: .*ambiguous"),
        ({"parts.inductor": -1}, "parts.inductor: .*impossible"),
        ({"parts.c_out": 0}, "parts.c_out: .*impossible"),
        ({"vin": float("nan")}, "vin: "),
        ({"vin": [1, 2]}, "vin: expected a number"),
        ({"leds.strings": 2.5}, "leds.strings: .*whole"),
        ({"leds.strings": 13}, "leds.strings"),
        ({"leds.vf_scale": [1, 1]}, "leds.vf_scale: expected one value or 4"),
        ({"leds.dynamic_resistance": 100}, "leds.dynamic_resistance"),
        ({"parts.c_out": "10n"}, "parts.c_out.*cannot represent"),
        ({"silicon.v_osc": 1}, "silicon.v_osc has no effect"),
        ({"dimming": "mixed"}, "dimming mode of MP3397"),
        ({"chip": "MP3379"}, "unknown chip"),
    ],
)
def test_a_wrong_value_is_refused_by_name(overrides, message):
    with pytest.raises(ValueError, match=message):
        load_board("mp3397", overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vin = 12", "needs a base or a chip"),
        ('chip = "MP3397"\nvin = 12', "parts.r_osc is missing"),
        ('base = "mine.toml"', "leads back"),
        ('base = "gone.toml"', "no board file"),
        ('base = "mp3397"\nvin = 12V', "not valid TOML.*line 2"),
        ('base = "mp3397"\nvin = 12\nVIN = 13', "given twice"),
        ('base = "mp3397"\n[part]\nr_osc = 1', "did you mean 'parts.r_osc'"),
        ('base = "mp3397"\n[prats]', "unknown key 'prats'"),
        ('base = "mp3397"\nformat = 2', "format 2.*upgrade"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_board(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("key", "value"),
    [("vin", 29), ("parts.r_osc", "100k"), ("parts.r_set", "200k"), ("parts.r_sense", 0.1)],
)
def test_a_value_outside_the_recommended_range_only_warns(key, value):
    with pytest.warns(BoardWarning, match=key):
        load_board("mp3397", {key: value})


def test_random_boards_are_seeded_and_fill_their_limits():
    board = load_board("mp3397", {"silicon.v_ovp": 1.25, "tolerances.inductor": "10%"})
    assert board.sample(1) == board.sample(1) != board.sample(2)
    samples = [board.sample(seed) for seed in range(300)]
    limits = {"silicon.uvlo": (3.8, 4.6), "parts.inductor": (29.7e-6, 36.3e-6)}
    for key, (low, high) in limits.items():
        values = [sample[key] for sample in samples]
        assert low <= min(values) < low + 0.03 * (high - low)
        assert high >= max(values) > high - 0.03 * (high - low)
    assert {one["silicon.v_ovp"] for one in (*samples, board.corner("min"))} == {1.25}
    assert {sample.reference_current for sample in samples} == {board.reference_current}


def test_a_board_cannot_be_changed():
    board = load_board("mp3397")
    with pytest.raises(dataclasses.FrozenInstanceError):
        board.dimming = "dc"


@pytest.mark.parametrize(
    "changes",
    [
        {"parts.c_out": 1e-8},
        {"leds.dynamic_resistance": 100},
        {"silicon.t_on_min": "50us"},
        {"silicon.uvlo": -1},
        {"silicon.v_osc": 1},
        {"parts.r_osc": "4.7uF"},
        {"parts.rosc": 1},
        {"leds.vf_scale": [1, 1]},
        {"leds.per_string": 2.5},
        {"vin": float("nan")},
        {"vin": True},
    ],
)
def test_replace_refuses_what_load_board_refuses_in_the_same_words(changes):
    with pytest.raises(ValueError, match=r"\w") as loading:
        load_board("mp3397", changes)
    for change in (load_board("mp3397").replace, load_board("mp3397").varied):
        with pytest.raises(ValueError, match=r"\w") as replacing:
            change(changes)
        assert str(replacing.value) == str(loading.value)


def test_replace_takes_what_load_board_takes_and_keeps_the_reference_for_light():
    board = load_board("mp3397")
    changes = {
        "silicon.uvlo": "4.5V",
        "parts.r_set": "10k",
        "leds.vf_scale": [1, 1.01, 1, 1],
        "leds.per_string": 9,
        "tolerances.inductor": "5%",
    }
    changed = board.replace(changes)
    assert changed.values == load_board("mp3397", changes).values
    assert changed.reference_current == board.reference_current
    assert changed.sample(0)["silicon.uvlo"] == changed.corner("min")["silicon.uvlo"] == 4.5


@pytest.mark.parametrize("changes", [{"leds.strings": 3}, {"dimming": "dc"}, {"chip": "mp3387a"}])
def test_replace_leaves_the_kind_of_board_alone(changes):
    with pytest.raises(ValueError, match="give it to load_board as an override"):
        load_board("mp3397").replace(changes)


def test_a_random_board_passes_the_same_check():
    # 26 Ω at 120 mA takes 3.12 V of the LED's 3.2 V, and the tolerances are 10 % and 3 %.
    with pytest.warns(BoardWarning):
        board = load_board("mp3397", {"leds.dynamic_resistance": 26})
    with pytest.raises(ValueError, match=r"a random board.*leds\.dynamic_resistance"):
        list(map(board.sample, range(50)))
