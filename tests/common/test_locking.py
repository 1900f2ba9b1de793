"""One process at a time works in a run's or a sweep's folder."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

from backlight_gym import load_policy, load_sweep, sweep, train
from backlight_gym.agents.training import learning
from backlight_gym.common import locking
from backlight_gym.lab.sweeps.folder import Folder
from bench import ROOT

ENV = "Backlight/MP3397-Tracking-v0"
CASE = {"board": "mp3397", "duration": "1ms", "expect": {"event": "start"}}
HOLDER = """import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["locked"](pathlib.Path(sys.argv[2])):
    print(flush=True)
    input()
"""


def test_another_process_is_refused_and_a_killed_one_leaves_no_lock(command, tmp_path):
    line = [sys.executable, "-c", HOLDER, locking.__file__, "out"]
    lines = [
        "sweep standard/cold-start --board mp3397 --samples 1 --no-plots --out out",
        f"train {ENV} --steps 64 --envs 2 --out out",
    ]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            holder.stdout.readline()
            for second in lines:
                code, _, errors = command(second)
                assert (code, "out is in use by another run or sweep" in errors) == (2, True)
            assert [path.name for path in Path("out").iterdir()] == [locking.LOCK_FILE]
        finally:
            holder.kill()
    assert [command(second)[0] for second in lines] == [0, 0]


def test_a_sweep_holds_its_lock_while_it_runs(tmp_path):
    refusals = []

    def second(*_):
        with pytest.raises(ValueError, match="in use") as refusal:
            sweep(CASE, tmp_path, samples=2, plots=False)
        refusals.append(refusal)

    assert len(sweep(CASE, tmp_path, samples=2, plots=False, progress=second).passed) == 2
    assert len(refusals) == 2  # before and after its one chunk


def test_a_run_holds_its_lock_while_it_runs(tmp_path):
    refusals = []

    def second(*_):
        if not refusals:
            with pytest.raises(ValueError, match="in use") as refusal:
                train(ENV, tmp_path, resume=True)
            refusals.append(refusal)

    assert train(ENV, tmp_path, steps=64, envs=2, progress=second).is_file()
    assert refusals


def test_a_run_that_finished_while_this_one_started_is_not_replaced(tmp_path, monkeypatch):
    def slowly(*_, **__):
        (tmp_path / "run.json").write_text("the other's")

    monkeypatch.setattr(learning, "build_model", slowly)
    with pytest.raises(ValueError, match="already holds a run"):
        train(ENV, tmp_path, steps=64, envs=2)
    assert (tmp_path / "run.json").read_text() == "the other's"


def test_a_sweep_that_finished_while_this_one_started_is_not_replaced(tmp_path):
    manifest = sweep(CASE, tmp_path / "first", samples=1, plots=False).manifest
    late = Folder.for_sweep(tmp_path / "out", manifest)
    sweep(CASE, tmp_path / "out", samples=2, plots=False)
    with pytest.raises(ValueError, match="another number of samples"), late.claimed():
        pass


def test_stored_folders_open_read_only_and_while_locked(tmp_path):
    run, swept = (
        shutil.copytree(ROOT / "tests/samples" / x, tmp_path / x) for x in ("run-1", "sweep-1")
    )
    before = sorted(tmp_path.rglob("*"))

    def open_both():
        assert load_sweep(swept).passed.shape == (6,)
        assert load_policy(run, ENV).problem.board.chip.name == "MP3397"

    for folder in (run, swept):
        folder.chmod(0o555)
    open_both()
    assert sorted(tmp_path.rglob("*")) == before  # permissions do not bind root
    for folder in (run, swept):
        folder.chmod(0o755)
    with locking.locked(run), locking.locked(swept):
        open_both()


def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", fail)
    with pytest.warns(UserWarning, match="cannot be locked"), locking.locked(tmp_path):
        pass
