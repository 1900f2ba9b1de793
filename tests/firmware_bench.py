"""What the tests of firmware share."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from backlight_gym.agents.firmware.mcu import avr
from backlight_gym.agents.firmware.mcu.wiring import read_wiring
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


def _can_emulate():
    node = shutil.which("node")
    return bool(node and shutil.which("avr-gcc") and avr.find_avr8js(Path(node), ROOT))


needs_avr = pytest.mark.skipif(not _can_emulate(), reason="needs avr-gcc, Node and avr8js")
UNO_PINS = '9 = "dim"\n7 = "enable"\n2 = "fault"\nA0 = "target"\n'


def wired(folder, source, name="main.ino", pins=UNO_PINS, keys=""):
    """Write firmware and its wiring file, which is returned. `source` may be a file to name."""
    if isinstance(source, str):
        (folder / name).write_text(source)
    firmware = name if isinstance(source, str) else source.as_posix()
    if Path(firmware).suffix in (".c", ".cpp") and "mcu" not in keys:
        keys += '\nmcu = "generic"'
    path = folder / f"{Path(firmware).name}.toml"
    path.write_text(f'firmware = "{firmware}"\n{keys}\n[pins]\n{pins}')
    return path


def as_binary(wiring, folder):
    """Build a wiring file's sources for the part, and return a wiring file for that binary."""
    binary = folder / f"{wiring.stem}.elf"
    binary.write_bytes(avr.build_binary(read_wiring(wiring)))
    return wired(folder, binary, pins=wiring.read_text().partition("[pins]")[2])
