"""A write that fails or is killed loses nothing. A limit on file size binds root too."""

import gc
import os
import resource
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, contextmanager

import pytest

from backlight_gym import load_policy
from backlight_gym.cli import learning
from backlight_gym.common.writing import written_whole

ENV = "Backlight/MP3397-Tracking-v0"
CASE = """board = "mp3397"
duration = "2ms"
at = [{ time = 0, set = { enable = true, duty = 1 } }]
expect = [{ signal = "light", during = [0, "2ms"], max = 2 }]
"""
TRAIN = f"train {ENV} --out run --envs 2 --threads 1"


@contextmanager
def disk_full_after(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    with warnings.catch_warnings():
        # Stable-Baselines3 leaves a file open once writing it has failed.
        warnings.simplefilter("ignore", ResourceWarning)
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
            gc.collect()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def capfd(capsys):
    """Make `command` capture in memory, where the limit on file size does not reach."""
    return capsys


@pytest.fixture(autouse=True)
def _inputs(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "pwm.csv").write_text("time,PWM\n0,0\n0.001,1\n0.002,0\n0.003,1\n0.004,1\n")


@pytest.mark.parametrize(
    "line",
    [
        "run case.toml --csv out.csv",
        "run case.toml --vcd out.vcd",
        "run case.toml --junit out.xml",
        "run case.toml --plot out.svg",
        "replay mp3397 pwm.csv --plot out.png",
        "sweep case.toml --samples 2 --no-plots --out out",
        "export spice mp3397 --out out.cir",
        "export table mp3397 --out out.h",
        f"evaluate {ENV} --policy pi --episodes 2 --plot out.png",
    ],
)
def test_a_full_disk_is_named_and_leaves_the_old_files(command, tmp_path, line):
    assert command(line)[0] == 0
    before = contents(tmp_path)
    with disk_full_after(100):
        code, _, errors = command(line)
    assert code == 2
    assert "File too large: 'out" in errors.splitlines()[-1]
    assert contents(tmp_path) == before


def test_a_run_resumes_after_a_full_disk_and_a_truncated_policy(command, tmp_path):
    assert command(f"{TRAIN} --steps 64")[0] == 0
    models = {path: x for path, x in contents(tmp_path).items() if path.suffix in (".zip", ".npz")}
    for size in (20_000, 50_000):  # within the model's settings, and within its weights
        with disk_full_after(size):
            code, _, errors = command(f"{TRAIN} --steps 128 --resume")
        assert code == 2
        assert "File too large: 'run/checkpoints/" in errors
        assert contents(tmp_path).items() >= models.items()
    for name in ("policy.zip", "policy.npz"):
        os.truncate(tmp_path / "run" / name, 1000)
        with pytest.raises(ValueError, match=f"{name} .* damaged"):
            load_policy(tmp_path / "run" / name, ENV)
    assert command(f"{TRAIN} --steps 128 --resume")[0] == 0
    assert command(f"evaluate {ENV} --policy run --policy run/policy.zip --episodes 2")[0] == 0


def test_a_disk_that_fills_under_the_training_logs_gives_one_message(command, monkeypatch):
    @contextmanager
    def filling_disk(_):
        with ExitStack() as stack:
            yield lambda done, _: done == 10 and stack.enter_context(disk_full_after(0))

    monkeypatch.setattr(learning, "progress_bar", filling_disk)
    assert command(f"{TRAIN} --steps 20000") == (2, "", "error: [Errno 27] File too large: 'run'\n")


def test_a_kill_within_a_write_leaves_the_old_file(command, tmp_path):
    assert command("run case.toml --csv out.csv")[0] == 0
    before = contents(tmp_path)
    script = (
        "import resource as r, signal as s; from backlight_gym.cli.main import main\n"
        "s.signal(s.SIGXFSZ, s.SIG_DFL); r.setrlimit(r.RLIMIT_CORE, (0, 0))\n"
        "r.setrlimit(r.RLIMIT_FSIZE, (9000, 9000)); main('run case.toml --csv out.csv'.split())"
    )
    assert subprocess.run([sys.executable, "-B", "-c", script]).returncode == -signal.SIGXFSZ
    (partial,) = tmp_path.glob(".*.out.csv")
    assert contents(tmp_path) == before | {partial: before[tmp_path / "out.csv"][:9000]}


def write(path, text):
    with written_whole(path) as partial:
        partial.write_text(text)


def test_a_full_disk_is_named_though_the_writer_fails_again_while_closing(tmp_path):
    def write_like_a_pdf():
        with disk_full_after(0), written_whole(tmp_path / "a.pdf") as partial:
            try:
                partial.write_text("new")
            finally:
                raise RuntimeError("inconsistent stream state")

    with pytest.raises(OSError, match=r"File too large: .*/a\.pdf"):
        write_like_a_pdf()


def test_a_link_stays_a_link_and_a_private_file_private(tmp_path):
    (tmp_path / "link").symlink_to("case.toml")
    (tmp_path / "case.toml").chmod(0o600)
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "case.toml").read_text() == "new"
    assert (tmp_path / "case.toml").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:  # noqa: PTH123
        write(pipe, "new")
        assert reader.read() == "new"
    assert pipe.is_fifo()


def test_the_longest_name_is_written_and_a_folder_refused(tmp_path):
    write(path := tmp_path / ("n" * 255), "new")
    assert path.read_text() == "new"
    with pytest.raises(ValueError, match="is a folder"):
        write(tmp_path, "new")
