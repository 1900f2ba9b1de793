"""The tool that compares two checkouts' results."""

import subprocess
import sys

import numpy as np
import pytest

from bench import ROOT
from validation.release.compare import differences, load, save

VALUES = np.array([1.0, 0.0, np.nan, np.inf])


def found(name, old, new):
    return [how for _, how in differences({name: np.array(old)}, {name: np.array(new)})]


def test_the_twin_must_agree_to_the_bit_and_the_rest_to_rounding():
    nudged = np.r_[np.nextafter(1, 2), VALUES[1:]]
    assert not found("twin/a", VALUES, VALUES)
    assert found("twin/a", VALUES, nudged) == [f"1 of 4 differ, first at (0,): 1.0 → {1 + 2**-52}"]
    assert found("twin/a", 0.0, -0.0)
    assert not found("rollout/a", VALUES, nudged)
    assert found("rollout/a", VALUES, VALUES + 1e-8)


@pytest.mark.parametrize(
    ("old", "new"),
    [(1.0, np.nan), (1.0, "None"), ("start", "stop"), (4096, 4097), ([1.0], [1.0, 1.0]), (True, 1)],
)
def test_other_changes_are_found(old, new):
    assert found("scenario/a", old, new)


def test_a_lost_result_is_a_difference_and_a_new_one_is_not():
    assert list(differences({"a": VALUES}, {"b": VALUES})) == [("a", "is missing")]


def test_a_record_survives_its_file(tmp_path):
    values = {"a": VALUES, "b": 0.1 + 0.2, "c": np.nan, "d": "Ω", "e": True, "f": 2**62 + 1}
    record = {f"twin/{name}": np.array(value) for name, value in values.items()}
    save(record, tmp_path / "record.npz")
    assert not list(differences(record, load(tmp_path / "record.npz")))


def test_the_command_records_a_checkout_and_notices_one_bit(tmp_path):
    def tool(*arguments):
        command = [sys.executable, "-m", "validation.release", *arguments]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    old, new = tmp_path / "old.npz", tmp_path / "new.npz"
    kinds = ("twin/mp3397-dc", "rollout/mp3397-tracking", "replay/mp3397 cold", "sweep/grid")
    assert tool("record", ROOT, old, *(f"--only={kind}" for kind in kinds)).returncode == 0
    record = load(old)
    record["twin/mp3397-dc/alone/measured/v_out"].view(np.int64)[0] += 1
    save(record, new)
    changed = tool("compare", old, new)
    assert changed.returncode == 1
    assert changed.stdout.startswith("twin/mp3397-dc: 1 differ\n  alone/measured/v_out: 1 of")
    assert tool("compare", old, old).returncode == 0
    assert tool("compare", old, old, "--only=twni").returncode == 2
    assert "not a checkout" in tool("compare", old, tmp_path).stderr
