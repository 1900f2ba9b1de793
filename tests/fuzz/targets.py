"""What the fuzzer calls. Any bytes must give a sound result or a ValueError, and no warning."""

import io
import math
import re
import zipfile
from contextlib import suppress
from unittest.mock import patch

import numpy as np

from backlight_gym.agents.training.algorithms import read_algorithm
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.task import load_task
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.envs.tasks.targets import own_target
from backlight_gym.lab.captures import limits, open_capture
from backlight_gym.lab.captures.stimulus import read_stimulus
from backlight_gym.lab.scenarios import load_scenario
from capture_layouts import LAYOUTS

BOARD = read_board("mp3397")
UNITS = ["", "Ω", "F", "H", "V", "A", "s", "Hz", "°C", "K", "V/K", "1/K", "V/s", "K/W"]
SUFFIXES = [".csv", ".txt", ".cir", ".vcd", ".pwl", ".sr"]
READERS = {
    "board": lambda path: read_board(path).design(),
    "chip": load_chip,
    "task": lambda path: load_task("mp3397-recovery", path),
    "algorithm": read_algorithm,
    "scenario": load_scenario,
}


def choose(choices, data):
    """The first byte picks one of the choices, and the rest is the input."""
    return choices[sum(data[:1]) % len(choices)], data[1:]


def saved(path, data):
    path.unlink(missing_ok=True)  # ext4 flushes a file that is overwritten
    path.write_bytes(data)
    return path


def value(data, folder):
    unit, data = choose(UNITS, data)
    try:
        number = parse_value(data.decode(errors="replace"), unit)
    except ValueError:
        return
    assert math.isfinite(number)
    assert parse_value(repr(number), unit) == number


def table(data, folder):
    with suppress(ValueError):
        light = own_target(saved(folder / "target.csv", data), np.arange(5) / 4, None)
        assert light.shape == (5,)
        assert ((light >= -1e-12) & (light <= 2 + 1e-12)).all()


def capture(data, folder):
    suffix, data = choose(SUFFIXES, data)
    # An hour of a voltage takes long by rights, and would count as a hang.
    with suppress(ValueError), patch.object(limits, "LONGEST_CAPTURE", 0.1):
        opened = open_capture(saved(folder / f"capture{suffix}", data))
        wiring = {"duty": opened.names[-1], "vin": opened.names[0]}
        for pins in ({"duty": wiring["duty"]}, wiring):
            stimulus = read_stimulus(BOARD, opened, pins, {}, lambda _: None)
            edges = stimulus.pulses["duty"].edges
            assert (np.diff(edges, prepend=0) > 0).all()
            assert (edges <= stimulus.duration).all()
            assert all(np.isfinite(steps.values).all() for steps in stimulus.steps.values())


def session(data, folder):
    """The content of a sigrok session, which its checksums keep `capture` from reaching."""
    capture(bytes([SUFFIXES.index(".sr")]) + _zipped(*data.partition(b"\0")[::2]), folder)


def _zipped(settings, samples):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", settings)
        for name in ("logic-1-1", "logic-1-2", "analog-1-3-1"):
            archive.writestr(name, samples)
    return file.getvalue()


def settings(data, folder):
    kind, data = choose(list(READERS), data)
    with suppress(ValueError):
        READERS[kind](saved(folder / "file.toml", data))


def entry(data, folder):
    """A shipped file with one value replaced, since few of `settings`' inputs are valid TOML."""
    (kind, path), data = choose(_SHIPPED, data)
    text = path.read_bytes()
    found, data = choose(list(re.finditer(rb'(?<= = )(?:".*?"|\[.*?\]|[^\s,{]+)', text)), data)
    with suppress(ValueError):
        changed = text[: found.start()] + data + text[found.end() :]
        READERS[kind](saved(folder / "file.toml", changed))


_SHIPPED = [(kind, path) for kind in READERS for path in shipped(kind).values()]
_VALUES = ["4k7", "0R86", "4,7 µF", "1meg", "-2 mV/K", "1e-3", "50%", "45 °C/W", "3V3"]
_TABLES = ["time,light\n0,0.1\n1,0.9\n", "Fade\n\nt [ms];Licht %\n0;1,5\n20;90\n", "0.1\n50%\n"]
_SESSION = b"samplerate=1 MHz\nunitsize=1\nanalog3=VIN\nprobe1=PWM\n", b"\0\0\x80\x3f\1\1\x40\x41"
_CAPTURES = {name: text.encode() for name, text in LAYOUTS.items()} | {"a.sr": _zipped(*_SESSION)}

#: Each target's first inputs.
SEEDS = {
    value: [bytes([n]) + text.encode() for n in range(len(UNITS)) for text in _VALUES],
    table: [text.encode() for text in _TABLES],
    capture: [
        bytes([SUFFIXES.index(name[name.index(".") :])]) + data for name, data in _CAPTURES.items()
    ],
    session: [b"\0".join(_SESSION)],
    settings: [bytes([list(READERS).index(kind)]) + path.read_bytes() for kind, path in _SHIPPED],
    entry: [bytes([n, n]) + b"1" for n in range(len(_SHIPPED))],
}
