"""An export replaces an earlier export, and never what somebody wrote or edited."""

import re
import shutil
from pathlib import Path

import pytest

from backlight_gym.agents.firmware.build import C_FOLDER, HEADER

C = "export c ppo --env Backlight/MP3397-Tracking-v0 --out ."
EXPORTS = [
    ("export table mp3397 --levels 4 --out dim.c", "dim.c"),
    ("export table mp3397 --levels 4 --out board.dts", "board.dts"),
    ("export spice mp3397 --out board.cir", "board.cir"),
    ("export header", HEADER),
    (C, "policy.c"),
    (C, HEADER),
]
every_export = pytest.mark.parametrize(("line", "name"), EXPORTS)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@every_export
@pytest.mark.parametrize(
    "text",
    [b"int mine;\n", b"\xff\xfe\0", b"int a;\n/* Written by backlight-gym 0.1.0, format 1. */\n"],
)
def test_a_hand_written_file_is_refused(command, line, name, text):
    Path(name).write_bytes(text)
    code, _, errors = command(line)
    assert (code, f"{name} is no earlier export" in errors) == (2, True)
    assert contents() == {name: text}


@every_export
def test_an_export_is_replaced_until_it_is_edited(command, line, name):
    path = Path(name)
    path.touch()  # as `mktemp` leaves it
    assert command(line)[0] == 0
    fresh = contents()
    path.write_bytes(fresh[name].replace(b"\n", b"\r\n"))  # as a checkout on Windows has it
    assert (command(line)[0], contents()) == (0, fresh)
    path.write_bytes(edited := fresh[name] + b"/* mine */\n")
    code, _, errors = command(line)
    assert (code, f"{name} was edited" in errors) == (2, True)
    assert contents() == fresh | {name: edited}


@every_export
def test_an_export_without_a_checksum_is_replaced_and_kept_if_it_differs(command, line, name):
    command(line)
    fresh = contents()
    released, lines = re.subn(rb".*Checksum.*\n", b"", fresh[name])
    assert lines == 1
    Path(name).write_bytes(released)
    assert (command(line)[0], contents()) == (0, fresh)
    for edit in (b"one", b"two"):
        Path(name).write_bytes(released + edit)
        assert command(line)[0] == 0
    copies = {f"{name}.orig": released + b"one", f"{name}.orig1": released + b"two"}
    assert contents() == fresh | copies


def test_other_settings_replace_an_untouched_export(command):
    for levels in (4, 5):
        assert command(f"export table mp3397 --levels {levels} --out t.h")[0] == 0
    assert list(contents()) == ["t.h"]
    assert "BRIGHTNESS_LEVELS 5" in Path("t.h").read_text()


def test_a_header_copied_from_the_package_is_replaced(command):
    shutil.copy(C_FOLDER / HEADER, HEADER)
    assert command("export header")[0] == 0
    assert list(contents()) == [HEADER]


@pytest.mark.parametrize("name", ["policy.npz", "policy.zip", "checkpoints/0000000064.zip"])
def test_training_does_not_replace_a_lone_policy(command, name):
    (path := Path("run", name)).parent.mkdir(parents=True)
    path.write_text("mine")
    code, _, errors = command("train Backlight/MP3397-Tracking-v0 --out run --steps 64 --envs 2")
    assert (code, f"{path.name}, which would be lost" in errors) == (2, True)
    assert [x.read_text() for x in Path("run").rglob("*") if x.is_file()] == ["mine"]
