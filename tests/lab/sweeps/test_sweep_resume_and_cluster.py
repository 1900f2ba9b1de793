"""A sweep gives the same results in one go, after a kill, and on Dask."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from scenario_bench import TEXT, command

from backlight_gym.lab.sweeps import cluster, load_sweep, sweep
from bench import python

SETTINGS = {"samples": 320, "seed": 3, "chunk": 8, "plots": False}
OPTIONS = ["--samples", "320", "--seed", "3", "--chunk", "8", "--no-plots"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def contents(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(TEXT)
    return path


@pytest.fixture(scope="module")
def in_one_go(case):
    return contents(sweep(case, case.parent / "whole", **SETTINGS).folder)


@contextmanager
def started(*arguments, folder):
    with (folder / "processes.log").open("a") as log:
        line = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(line, stdout=log, stderr=log, cwd=folder, env=os.environ)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def test_a_killed_sweep_resumes_and_loses_no_chunk(case, in_one_go, tmp_path):
    out = tmp_path / "out"
    with started("backlight_gym", "sweep", case, "--out", out, *OPTIONS, folder=tmp_path):
        wait_for(lambda: len(list(out.glob("chunks/0*.npz"))) >= 3)
    finished = {path: path.stat().st_mtime_ns for path in out.glob("chunks/0*.npz")}
    assert len(finished) < 40
    with pytest.raises(ValueError, match="unfinished"):
        load_sweep(out)
    (out / "chunks/.12345678.0000312.npz").write_text("half written")
    assert command("sweep", case, "--out", out, *OPTIONS)[0] == 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert contents(out) == in_one_go


def test_damaged_and_misplaced_chunks_are_computed_again(case, in_one_go, tmp_path):
    for name, data in in_one_go.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    first, second, third, fourth = sorted(tmp_path.glob("chunks/*"))[:4]
    first.write_bytes(first.read_bytes()[:500])
    second.write_bytes(b"")
    third.write_bytes(fourth.read_bytes())
    with pytest.warns(UserWarning, match="does not count") as caught:
        sweep(case, tmp_path, **SETTINGS | {"chunk": 100})
    assert len(caught) == 3
    assert contents(tmp_path) == in_one_go


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"seed": 4}, "seed"),
        ({"samples": 321}, "number of samples"),
        ({"overrides": {"vin": 13}}, "scenario or board"),
        ({"grid": {"vin": [12]}}, "grid"),
    ],
)
def test_another_sweeps_folder_is_left_alone(case, in_one_go, change, what):
    with pytest.raises(ValueError, match=f"holds a sweep with another {what}"):
        sweep(case, case.parent / "whole", **SETTINGS | change)
    assert contents(case.parent / "whole") == in_one_go


def test_a_users_own_files_are_not_overwritten(case, tmp_path):
    (tmp_path / "boards.csv").write_text("mine")
    with pytest.raises(ValueError, match="holds no sweep, but has boards"):
        sweep(case, tmp_path, samples=1)


def test_a_repeated_sweep_keeps_edits_to_its_worst_boards(case, tmp_path):
    keywords = {"samples": 8, "worst": 2, "plots": False}
    edited, deleted = sweep(case, tmp_path, **keywords).worst
    before = contents(tmp_path)
    deleted.unlink()
    edited.write_text(mine := edited.read_text() + "# my fix\n")
    with pytest.warns(UserWarning, match=f"{edited.name} was edited, and is kept"):
        sweep(case, tmp_path, **keywords)
    assert contents(tmp_path) == before | {edited.relative_to(tmp_path): mine.encode()}
    edited.with_stem(f"{edited.stem}-copy").write_text(mine)
    assert load_sweep(tmp_path).worst == [edited, deleted]


@pytest.mark.parametrize("shape", [(1, 1), (1000, 1000)])
def test_a_chunk_of_the_wrong_size_is_not_trusted(case, tmp_path, shape):
    sweep(case, tmp_path, samples=2, plots=False)
    with np.load(path := tmp_path / "chunks/0000000.npz") as file:
        arrays = dict(file)
    np.savez_compressed(path, **arrays | {"actual": np.zeros(shape)})
    with pytest.warns(UserWarning, match="damaged"), pytest.raises(ValueError, match="unfinished"):
        load_sweep(tmp_path)


def test_a_sweep_too_large_for_memory_is_neither_started_nor_loaded(case, tmp_path):
    tables = {"board": "mp3397", "duration": "1ms", "expect": [{"event": "start"}] * 51}
    with pytest.raises(ValueError, match="51,000,000 results; the limit is 50,000,000"):
        sweep(tables, tmp_path, samples=10**6)
    sweep(case, tmp_path, samples=1, plots=False)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    (tmp_path / "sweep.json").write_text(json.dumps(manifest | {"boards": 10**12}))
    with pytest.raises(ValueError, match="the limit is 1,000,000"):
        load_sweep(tmp_path)


def test_an_edited_policy_cannot_resume(tmp_path):
    source = (
        "class P:\n    def predict(self, obs, *_, **__):\n        return obs[..., :2] * 0 + 1, None"
    )
    (tmp_path / "p.py").write_text(source)
    tables = {"board": "mp3397", "duration": "10ms", "expect": {"event": "start"}}
    keywords = {"samples": 2, "plots": False, "policy": f"{tmp_path}/p.py:P"}
    assert sweep(tables, tmp_path / "out", **keywords).yield_ == 1
    (tmp_path / "p.py").write_text(source, newline="\r\n")  # other line ends are no edit
    assert sweep(tables, tmp_path / "out", **keywords).yield_ == 1
    (tmp_path / "p.py").write_text(source.replace("+ 1", "- 1"))
    with pytest.raises(ValueError, match="another chip, policy or task file"):
        sweep(tables, tmp_path / "out", **keywords)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
@pytest.mark.parametrize("edited", ["more.c", "gain.h"])
def test_firmware_with_an_edited_source_or_header_cannot_resume(tmp_path, edited):
    (tmp_path / "fw.c").write_text(
        '/* backlight-gym: sources = more.c */\n#include "backlight_gym.h"\n#include "gain.h"\n'
        "void blg_init(const blg_config *c) {}\n"
        "void blg_tick(const blg_inputs *in, blg_outputs *out) {}\n"
    )
    for name in ("more.c", "gain.h"):
        (tmp_path / name).write_text("extern int gain;\n")
    tables = {"board": "mp3397", "duration": "10ms", "expect": {"event": "start"}}
    keywords = {"samples": 1, "plots": False, "policy": tmp_path / "fw.c"}
    sweep(tables, tmp_path / "out", **keywords)
    (tmp_path / edited).write_text("extern long gain;\n")
    with pytest.raises(ValueError, match="another chip, policy or task file"):
        sweep(tables, tmp_path / "out", **keywords)


def test_dask_gives_the_same_files_though_a_worker_is_killed(case, in_one_go, tmp_path):
    distributed = pytest.importorskip("distributed")
    card, out = tmp_path / "scheduler.json", tmp_path / "out"
    with ExitStack() as stack:
        line = ["dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", card]
        scheduler = stack.enter_context(started(*line, folder=tmp_path))
        wait_for(lambda: card.is_file() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        line = ["dask", "worker", address, *LOCAL, "--no-nanny", "--nthreads", 1]
        line += ["--local-directory", tmp_path]
        workers = {
            name: stack.enter_context(started(*line, "--name", name, folder=tmp_path))
            for name in ("first", "second")
        }
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
            killed = []

            def kill_a_busy_worker(done, total):
                if done and not killed:
                    places = client.scheduler_info()["workers"]
                    tasks = client.processing()
                    busy = max(tasks, key=lambda place: len(tasks[place]))
                    killed.append(workers[places[busy]["name"]])
                    killed[0].kill()

            sweep(case, out, scheduler=address, progress=kill_a_busy_worker, **SETTINGS)
            assert killed[0].poll() is not None
            assert len(client.nthreads()) == 1
        assert contents(out) == in_one_go

        # Then the scheduler goes as well, under a sweep that is far too long to finish first.
        line = ["backlight_gym", "sweep", case, "--out", "late", "--samples", 100_000]
        (own := tmp_path / "client").mkdir()
        with started(*line, "--scheduler", address, folder=own) as process:
            wait_for(lambda: list(own.glob("late/chunks/0*.npz")))
            scheduler.kill()
            assert process.wait(180) == 2
    lines = (own / "processes.log").read_text().splitlines()
    (message,) = (line for line in lines if not line.startswith("Sweeping"))
    assert message.startswith("error: the scheduler was lost")
    assert "the same command resumes the sweep" in message


def test_a_worker_with_another_build_is_refused():
    with pytest.raises(ValueError, match="install the same on all"):
        cluster._on_worker("0.0.1 (other)", b"", range(1))


def test_an_unreachable_scheduler(case, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as closed:  # ours, and bound, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        code, out, err = command("sweep", case, "--out", tmp_path / "out", "--scheduler", address)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert f"no Dask scheduler answered at {address}" in err
    assert not (tmp_path / "out").exists()


def test_a_missing_extra(case, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = command("sweep", case, "--out", tmp_path, "--scheduler", "unused")
    assert code == 2
    assert "from the `cluster` extra: pip install " in err


def test_importing_loads_no_dask():
    assert (
        python("-c", "import sys, backlight_gym.cli.main; print('dask' in sys.modules)")
        == "False\n"
    )
