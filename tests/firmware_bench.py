"""What the tests of firmware share."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from bench import ROOT

EXAMPLES = ROOT / "examples/firmware"
RECOVERY = "Backlight/MP3397-Recovery-v0"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run(*command):
    """The output of a program that must succeed without a warning."""
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def firmware(folder, tick, top="", init="", name="x.c"):
    path = folder / name
    path.write_text(
        f'#include "backlight_gym.h"\n{top}\n'
        f"void blg_init(const blg_config *config) {{ {init} }}\n"
        f"void blg_tick(const blg_inputs *in, blg_outputs *out) {{ {tick} }}\n"
    )
    return path


def children():
    """The processes that this one has started and not yet buried."""
    found = set()
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == os.getpid():
                found.add(int(stat.parent.name))
        except OSError:
            continue
    return found
