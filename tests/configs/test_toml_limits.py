"""The limits on TOML files, which are checked before the parser takes memory."""

import tomllib
import tracemalloc

import pytest

from backlight_gym import load_board
from backlight_gym.common.files import read_json
from backlight_gym.configs.readers.toml_files import read_toml, read_with_bases

DOTS = "a." * 50


@pytest.mark.parametrize("part", ["a.", "1.", '"a".', "'#' . ", '"\\"=".', '"".\t'])
@pytest.mark.parametrize(
    "line", ["{}z = 1", "[{}z]", "[[{}z]]", "x = {{ {}z = 1 }}", "x = '''\"''''\n{}z = 1", "{}"]
)
def test_a_key_of_20000_parts_is_refused_in_little_memory(tmp_path, part, line):
    (path := tmp_path / "a.toml").write_text(line.format(part * 20_000))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="nested too deeply; the limit is 20 levels"):
            read_toml(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        "a." * 19 + "a = 1",
        f"x = 1 # {DOTS}a = 1",
        f'x = "\\"{DOTS}a = 1"',
        f"x = '{DOTS}\\'\ny = '{DOTS}'",
        f'x = """\n""{DOTS}a = 1\\\n\\""""""\ny = "{DOTS}"',
        f"x = '''\n''{DOTS}a = 1'''",
        f'"{DOTS}" = 1',
        "x = [" + "0.5, " * 110_000 + "]",
    ],
    ids=range(8),
)
def test_dots_elsewhere_do_not_count(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    assert read_toml(tmp_path / "a.toml") == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * 20 + "a = 1", "the limit is 20 levels"),
        (
            "".join(f"[k{n}{'.a' * 19}]\n" for n in range(6000)),
            "114,000 dots; the limit is 100,000",
        ),
        ("#" * 2**20 + "\n", "over 1 MB"),
        # Each of these would take hours with a pattern that backtracks.
        ("x = = " + "1," * 500_000, "not valid TOML"),
        ('x = "' + '\\"' * 500_000, "not valid TOML"),
        ("a" + " " * 10**6, "not valid TOML"),
    ],
    ids=range(6),
)
def test_other_oversized_text_is_refused(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_toml(tmp_path / "a.toml")


def chain(folder, count, padding=0):
    """Write `0.toml` and the files below it, down to a shipped board."""
    for n in range(count):
        base = f"{n + 1}.toml" if n + 1 < count else "mp3397"
        (folder / f"{n}.toml").write_text(f'base = "{base}"\n' + "#" * padding)
    return folder / "0.toml"


def test_a_chain_of_bases_has_at_most_100_files(tmp_path):
    assert len(read_with_bases("board", chain(tmp_path, 99))) == 100
    for count in (100, 3000):
        with pytest.raises(ValueError, match=r"0\.toml: .* over the limit of 100 files"):
            load_board(chain(tmp_path, count))


def test_a_chain_of_bases_has_at_most_4_mb(tmp_path):
    assert load_board(chain(tmp_path, 4, 10**6)).chip.name == "MP3397"
    with pytest.raises(ValueError, match="4 MB in all"):
        load_board(chain(tmp_path, 5, 10**6))


def test_a_huge_json_file_is_not_read(tmp_path):
    with (tmp_path / "run.json").open("wb") as file:
        file.truncate(16 * 2**20 + 1)
    with pytest.raises(ValueError, match="over the limit of 16 MB"):
        read_json(tmp_path / "run.json", 1)
