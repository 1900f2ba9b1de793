"""The package as users get it, in new environments outside the checkout.

The wheel is built from the working tree, and gets the libraries of constraints.txt. The git URL
gives the last commit, and gets the oldest libraries that pyproject.toml admits.
"""

import json
import os
import shlex
import subprocess
import tomllib
import venv

import pytest

from bench import ROOT, python

pytestmark = pytest.mark.install
ENV = "Backlight/MP3387A-Recovery-v0"


class User:
    """Someone with an empty environment, working in an empty folder."""

    def __init__(self, folder, pins):
        self.folder, self.pins = folder, folder / "pins.txt"
        self.pins.write_text("\n".join(pins))
        venv.create(folder / "venv", with_pip=True)

    def run(self, line, code=0):
        program, *arguments = shlex.split(line)
        if program == "pip":
            arguments += ["--no-compile", "--constraint", self.pins]
        env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
        command = [self.folder / "venv/bin" / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stderr if code else done.stdout

    def json(self, line):
        return json.loads(self.run(f"backlight-gym {line} --json"))


def pinned():
    return (ROOT / "constraints.txt").read_text().splitlines()


def wheel(folder):
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl")), pinned()


def git_url(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["train"]
    torch = [line for line in pinned() if line.startswith("torch==")]
    return f"git+{ROOT.as_uri()}", [need.replace(">=", "==") for need in needs] + torch


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_all_but_training_works_and_training_says_what_to_install(origin, tmp_path):
    source, pins = origin(tmp_path)
    user = User(tmp_path, pins)
    user.run(f"pip install {shlex.quote(str(source))}")
    where = user.run("python -c 'from backlight_gym import twin; print(twin.__file__)'")
    assert where.startswith(str(tmp_path / "venv"))

    assert user.json("run weak-battery --plot run.png --vcd run.vcd")["passed"]
    user.run("backlight-gym sweep weak-battery --samples 4 --out sweep")
    user.run("backlight-gym export spice mp3397 --out board.cir")
    user.run(f"backlight-gym evaluate {ENV} --policy pi --policy ppo --episodes 4 --plot a.png")
    for name in ("run.png", "run.vcd", "sweep/summary.json", "board.cir", "a.png"):
        assert (tmp_path / name).stat().st_size

    train = f"train {ENV} --out run --envs 8 --steps 512"
    (message,) = user.run(f"backlight-gym {train}", code=2).splitlines()
    assert not (tmp_path / "run").exists()
    user.run(message.partition("`train` extra: ")[2])
    policy = user.json(train)["policy"]
    user.run(f"backlight-gym evaluate {ENV} --policy {policy} --policy run --episodes 4")
