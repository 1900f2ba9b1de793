"""Putting a board's netlist together."""

import math
import re
from pathlib import Path

from backlight_gym.common.exports import with_checksum
from backlight_gym.common.files import Source
from backlight_gym.common.version import VERSION
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice.circuits import Circuit, circuit
from backlight_gym.lab.spice.sources import has_input_stage, sources
from backlight_gym.lab.spice.stimulus import Stimulus
from backlight_gym.lab.spice.supply import supply_parts
from backlight_gym.lab.spice.syntax import comment, continued, heading, number, plain
from backlight_gym.twin.model.board import Board, board_keys

FORMAT = 1

_TEMPLATES = Path(__file__).parent / "templates"
#: For each table of a board: its title, and the prefix of its parameters.
_TABLES = {
    "": ("Board", ""),
    "parts": ("Parts", ""),
    "leds": ("LEDs", "led_"),
    "lamps": ("Lamps", "lamp_"),
    "silicon": ("The chip's table", ""),
}
_LONGEST_START_UP = 0.1  # s


def start_up(board: Source | Board, duration: float | str | None = None) -> Stimulus:
    """Make the stimulus that enables a board at time 0, at full drive.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        duration: Its length, s. By default an estimate of the start-up's, up to 100 ms.

    Returns:
        The stimulus, to which more steps can be added.
    """
    board = read_board(board)
    dimming = board.dimming_pin
    inputs = {"enable": True, dimming.pin: dimming.full}
    if board.dimming == "mixed":
        inputs["pwm_frequency"] = 2e3  # the chip stays dark for the first period
    if duration is None:
        duration = math.ceil(1e3 * min(1.1 * circuit(board).settling, _LONGEST_START_UP)) / 1e3
    return Stimulus(duration).set(0, **inputs)


def netlist(board: Source | Board, stimulus: Stimulus | None = None) -> str:
    """Write a board as one netlist for `ngspice -b`.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        stimulus: What is done to it. By default, `start_up(board)`.

    Returns:
        The file's text.

    Raises:
        ValueError: If the stimulus is no `Stimulus`, or does not fit the board.
    """
    board = read_board(board)
    if stimulus is None:
        stimulus = start_up(board)
    if not isinstance(stimulus, Stimulus):
        raise ValueError(f"stimulus must be a Stimulus, got {stimulus!r:.60}")
    stimulus.check(board)
    parts = circuit(board)
    supply, lines = supply_parts(board) if has_input_stage(board, stimulus) else (["supply"], [])
    body = [
        *sources(board, stimulus),
        *lines,
        *map(_template, [*supply, *parts.templates]),
        *parts.wiring,
        _template("logic"),
        *_analysis(parts, stimulus.duration),
    ]
    lines = [*_preamble(board), *_parameters(board, "\n".join(body)), *body, ".end\n"]
    return with_checksum("\n".join(lines))


def _template(name: str) -> str:
    return "\n" + (_TEMPLATES / f"{name}.cir").read_text("ascii").rstrip()


def _preamble(board: Board) -> list[str]:
    lines = [
        f"* backlight-gym {VERSION}, netlist format {FORMAT}",
        *comment(f"Board {board.name}: {board.chip.name}, {board.dimming} dimming"),
        "*",
        "* A switch-level power stage with a behavioural controller. Run it with: ngspice -b FILE",
        "* Switches are ideal, nothing heats up, and all values are in SI units.",
    ]
    for warning in board.design().warnings:
        lines += comment(f"Warning: {warning}")
    return lines


def _parameters(board: Board, body: str) -> list[str]:
    """Write a `.param` for each value that the circuit uses, so that editing any has an effect."""
    used = set(re.findall(r"\w+", re.sub(r"(?m)^\*.*|\b[vi]\([\w,]+\)", "", body)))
    keys, lines = board_keys(board.chip), []
    for table, (title, prefix) in _TABLES.items():
        rows = []
        for dotted, key in keys.items():
            within, _, name = dotted.rpartition(".")
            if within != table or prefix + name not in used or dotted not in board.values:
                continue
            entry = board.chip.table.get(name) if table == "silicon" else None
            assumed = entry and not entry.source and dotted not in board.given
            note = ", ".join(filter(None, [key.meaning, key.unit, "assumed" if assumed else ""]))
            assignment = f".param {prefix}{name} = {number(board[dotted])}"
            rows.append(f"{assignment:<40} ; {plain(note)}")
        if rows:
            lines += [*heading(title), *rows]
    return lines


def _analysis(parts: Circuit, duration: float) -> list[str]:
    vectors = (" ".join(v) if isinstance(v, list) else v for v in parts.probes.values())
    return [
        *heading("Analysis: t_light ends the start-up, and the rest cover the last tenth"),
        f".param duration = {number(duration)}",
        f".options method={parts.method} xtrtol=7 noinit noacct",
        continued(f".save {' '.join(vectors)}"),
        ".tran {t_step} {duration} 0 {t_step} uic",
        f".meas tran t_light when {parts.first_light} rise=1",
        *(
            f".meas tran {name} {function} from={{0.9*duration}} to={{duration}}"
            for name, function in parts.results.items()
        ),
    ]
