"""CPU time and peak memory of replays of one and ten million rows, each in a process of its own.

Exits with 1 if a replay takes 1 GB, or if ten times the rows take over 15 times as long.
Name layouts to run only those. It needs Linux or macOS, and 400 MB in the temporary folder.
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from backlight_gym.lab.captures import Capture, replay

SIZES = (10**6, 10**7)
MOST_MEMORY, MOST_RATIO = 1e9, 15
_PART = 10**5  # rows that are made at once


def _write_text(path: Path, rows: int, header: str, lines: Callable[[range], list[str]]) -> None:
    with path.open("w") as file:
        file.write(header)
        for start in range(0, rows, _PART):
            file.writelines(lines(range(start, start + _PART)))


def _scope(path: Path, rows: int) -> None:
    """Three noisy channels at 1 MHz, with 200 Hz PWM."""
    noise = np.random.default_rng(0).normal(0, 0.04, (_PART, 3))
    noise[:, 0] += 3.3 * (np.arange(_PART) % 5000 < 1500)
    volts = [f"{a:.3f},{b + 3.3:.3f},{c + 12:.3f}\n" for a, b, c in noise]
    header = "TIME,PWM,EN,VIN\n"
    _write_text(path, rows, header, lambda part: [f"{n}e-6,{volts[n % _PART]}" for n in part])


def _changes(path: Path, rows: int) -> None:
    """An edge in every row, at 20 kHz."""
    header = "Time [s],PWM\n"
    _write_text(path, rows, header, lambda part: [f"{25 * n}e-6,{n % 2}\n" for n in part])


def _vcd(path: Path, rows: int) -> None:
    """200 Hz PWM beside a 500 kHz clock."""
    header = (
        "$timescale 1us $end $var wire 1 ! PWM $end $var wire 1 # C $end $enddefinitions $end\n"
    )
    pwm = {0: " 1!", 1500: " 0!"}
    _write_text(
        path, rows, header, lambda part: [f"#{n} {n % 2}#{pwm.get(n % 5000, '')}\n" for n in part]
    )


def _pwl(path: Path, rows: int) -> None:
    """200 Hz PWM, with a point each microsecond."""
    _write_text(path, rows, "", lambda part: [f"{n}u {3.3 * (n % 5000 < 1500)}\n" for n in part])


def _sigrok(path: Path, rows: int) -> None:
    """200 Hz PWM at 1 MHz."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", "samplerate=1 MHz\nprobe1=PWM\n")
        archive.writestr("logic-1", (bytes([1] * 1500) + bytes(3500)) * (rows // 5000))


LAYOUTS = {"scope": _scope, "changes": _changes, "vcd": _vcd, "pwl": _pwl, "sigrok": _sigrok}


def _measure(layout: str, path: str) -> None:
    """Print the seconds of CPU time of one replay, and the process's peak bytes."""
    replay("mp3397", Capture.from_arrays([0, 1e-3], {"PWM": [1, 1]}))  # loads the kernel
    enable, vin = ("EN", "VIN") if layout == "scope" else (None, None)
    start = time.process_time()
    result = replay("mp3397", path, "PWM", enable=enable, vin=vin)
    assert result.input.duty
    assert abs(result.light / result.input.duty - 1) < 0.05
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024))


def _main(layouts: list[str]) -> int:
    print("| Layout | 1 M rows, s | 10 M rows, s | Ratio | Peak memory, MB |")
    print("|---|--:|--:|--:|--:|")
    short = False
    for layout in layouts or LAYOUTS:
        seconds = []
        for rows in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                LAYOUTS[layout](path := Path(folder, "capture"), rows)
                command = [sys.executable, "-m", __spec__.name, "--measure", layout, str(path)]
                taken, peak = map(float, subprocess.check_output(command).split())
            seconds.append(taken)
        few, many = seconds
        short |= peak >= MOST_MEMORY or many / few > MOST_RATIO
        print(f"| `{layout}` | {few:.2f} | {many:.1f} | {many / few:.1f} | {peak / 1e6:.0f} |")
    return int(short)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        _measure(*sys.argv[2:])
    else:
        sys.exit(_main(sys.argv[1:]))
