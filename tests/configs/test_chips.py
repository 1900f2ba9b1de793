import pytest

from backlight_gym import load_board
from backlight_gym.configs.readers.toml_files import shipped
from bench import lit


def board_with(tmp_path, chip, old, new, overrides=None):
    text = shipped("chip")[chip].read_text("utf-8")
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1), "utf-8")
    return load_board(chip, {"chip": str(tmp_path / "mine.toml"), **(overrides or {})})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v_short =", "# v_short =", "table.v_short is missing"),
        (
            "en_high = {",
            "v_shrt = { typ = 1, source = 'x' }\nen_high = {",
            "did you mean 'v_short'",
        ),
        ("min = 3.8", "min = 4.3", "table.uvlo: min, typ and max must be in order"),
        ('typ = "4mA"', 'typ = "4mV"', "table.i_quiescent: .*wrong unit"),
        (', source = "Short String Protection"', "", "table.short_cycles needs a source"),
        ('"boost"', '"buck"', "unknown topology"),
        ('["external_switch"]', "[]", "one of external_switch and internal_switch"),
        ('["pwm", "dc"]', '["pwm", "rc"]', "unknown dimming mode 'rc'"),
        ("level = [-0.3, 6.3]", "", "absolute.level is missing"),
        ("format = 1", "format = 2", "format 2.*upgrade"),
    ],
)
def test_a_wrong_table_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        board_with(tmp_path, "mp3397", old, new)


def test_the_outputs_rating_is_optional(tmp_path):
    board = board_with(tmp_path, "mp3397", "v_out = [-1, 55]", "")
    assert lit(board).run(0.001).light == pytest.approx(1, abs=0.01)


def test_no_table_gives_the_pfm_boost_a_second_string(tmp_path):
    with pytest.raises(ValueError, match=r"leds\.strings"):
        board_with(tmp_path, "is31lt3948", "channels = 1", "channels = 2", {"leds.strings": 2})
