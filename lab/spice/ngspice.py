"""Running ngspice, and reading its waveforms back."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice.circuits import circuit
from backlight_gym.lab.spice.stimulus import Stimulus
from backlight_gym.lab.spice.waveforms import Waveforms
from backlight_gym.lab.spice.writer import netlist, start_up
from backlight_gym.twin.model.board import Board


class NgspiceError(RuntimeError):
    """ngspice did not finish a run."""


def simulate(
    board: Source | Board, stimulus: Stimulus | None = None, *, timeout: float | None = None
) -> Waveforms:
    """Run a board's netlist in ngspice.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        stimulus: What is done to it. By default, `start_up(board)`.
        timeout: The longest that ngspice may take, in seconds of real time.

    Returns:
        The circuit's signals at each of ngspice's time points.

    Raises:
        NgspiceError: If ngspice stops before the end, or takes longer than `timeout`.
        FileNotFoundError: If ngspice is not installed.
    """
    board = read_board(board)
    stimulus = start_up(board) if stimulus is None else stimulus
    vectors = run_netlist(netlist(board, stimulus), stimulus.duration, timeout)
    signals = {
        name: vectors[probe] if isinstance(probe, str) else np.stack([vectors[v] for v in probe], 1)
        for name, probe in circuit(board).probes.items()
    }
    return Waveforms(vectors["time"], signals)


def run_netlist(text: str, duration: float, timeout: float | None = None) -> dict[str, Floats]:
    """Run any netlist with one transient analysis in ngspice.

    Args:
        text: The netlist.
        duration: The time at which its analysis ends, s.
        timeout: The longest that ngspice may take, in seconds of real time.

    Returns:
        `time` and each saved vector, by ngspice's names for them, such as `v(out)`.

    Raises:
        NgspiceError: If ngspice stops before the end, or takes longer than `timeout`.
        FileNotFoundError: If ngspice is not installed.
    """
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as name:
        folder = Path(name)
        (folder / "board.cir").write_text(text, "ascii")
        log = _run(folder, timeout)
        vectors = _read_raw(folder / "board.raw")
    # ngspice can give up halfway and still exit with 0.
    time = vectors.get("time", np.zeros(0))
    reached = time[-1] if len(time) else 0.0
    if reached < duration * (1 - 1e-9):
        raise NgspiceError(f"ngspice stopped at {reached:g} s of {duration:g} s:\n{log}")
    return vectors


def _run(folder: Path, timeout: float | None) -> str:
    """Run ngspice on `board.cir` in a folder, and return the last of its complaints."""
    program = shutil.which("ngspice")
    if program is None:
        raise FileNotFoundError("ngspice is not on the PATH; on Debian, run `apt install ngspice`")
    # -n leaves out the user's .spiceinit, which could change the syntax or the raw file's form.
    command = [program, "-b", "-n", "-r", "board.raw", "board.cir"]
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise NgspiceError(f"ngspice had not finished after the timeout of {timeout:g} s") from None
    lines = done.stderr.decode(errors="replace").splitlines()
    return "\n".join(
        [line for line in lines if line.strip() and "Reference value" not in line][-12:]
    )


def _read_raw(path: Path) -> dict[str, Floats]:
    """Read the vectors of a raw file with one plot of real values, as far as it was written."""
    data = path.read_bytes() if path.exists() else b""
    found = re.search(rb"^(Binary|Values):\r?\n", data, re.MULTILINE)
    if not found:
        return {}
    if found[1] == b"Values":
        raise NgspiceError("ngspice wrote its waveforms as text; unset SPICE_ASCIIRAWFILE")
    names = re.findall(r"^\t\d+\t(\S+)", data[: found.start()].decode("latin-1"), re.MULTILINE)
    rows = (len(data) - found.end()) // (8 * len(names))
    table = np.frombuffer(data, np.float64, rows * len(names), found.end()).reshape(
        rows, len(names)
    )
    return dict(zip(names, table.T, strict=True))
