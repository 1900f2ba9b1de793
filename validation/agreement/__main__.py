"""Run ngspice and the twin on the cases of the tests, and write their tables in docs/."""

import sys
from collections.abc import Iterator

from backlight_gym import measure_loop
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.toml_files import shipped
from validation.agreement import loops
from validation.agreement.cases import CASES, TOLERANCE, Row
from validation.pages import DOCS, markdown, ngspice_version, renew

PAGE = DOCS / "spice.md"


def _share_of_tolerance(row: Row) -> float:
    *_, unit, spice, twin = row
    return abs(twin / spice - 1) / TOLERANCE[unit]


def _table_rows(name: str) -> Iterator[list[str]]:
    """For a reference board, the worst of each unit in each phase; for a variant, its worst."""
    print(f"running {name}", file=sys.stderr)
    groups: dict[tuple[str, str] | None, list[Row]] = {}
    for row in CASES[name].compare():
        groups.setdefault((row[0], row[2]) if name in shipped("chip") else None, []).append(row)
    for group in groups.values():
        phase, quantity, unit, spice, twin = max(group, key=_share_of_tolerance)
        values = (engineering(value, unit) for value in (spice, twin))
        yield [name, phase, quantity, *values, f"{100 * (twin / spice - 1):+.1f} %"]


def _loop_row(name: str) -> list[str]:
    board = read_board(name)
    found = loops.small_signal(board), loops.in_ngspice(board), measure_loop(board).margins
    cells = (f"{engineering(x.crossover or 0, 'Hz')}, {x.phase_margin:.1f}°" for x in found)
    return [f"`{name}`", *cells]


def _main() -> None:
    version = f"ngspice-{ngspice_version()}"
    rows = [row for name in CASES for row in _table_rows(name)]
    table = markdown(["Board", "Phase", "Quantity", version, "Twin", "Error"], rows, labels=3)
    renew(PAGE, {"agreement": table}.get)
    table = markdown(
        ["Board", "Small-signal model", version, "`loop`"], map(_loop_row, loops.BOARDS)
    )
    renew(DOCS / "loop.md", {"agreement": table}.get)


if __name__ == "__main__":
    _main()
