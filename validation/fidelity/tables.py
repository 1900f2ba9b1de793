"""The docs' generated tables. Each function takes the name of the page that holds it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.twin.model.board import board_keys
from backlight_gym.twin.model.chip import Entry
from validation.pages import DOCS, filled, markdown
from validation.rigs import DATASHEETS, NGSPICE
from validation.rigs.reading import Rig

CHIPS = ("mp3397", "mp3387a", "mpq3387l", "is31lt3948", "mp1048")


def _boards(page: str) -> str:
    listed = [
        b for b in map(read_board, shipped("board")) if page in ("boards", b.chip.name.lower())
    ]
    rows = [
        (
            f"`{board.name}`",
            f"[{board.chip.name}](chips/{board.chip.name.lower()}.md)"
            if page == "boards"
            else board.chip.name,
            f"`{board.dimming}`",
            ", ".join(f"`{name}`" for name in board.topology.modes[board.dimming]),
            str(board.loads),
            engineering(board["vin"], "V"),
        )
        for board in listed
    ]
    return markdown(
        ["Board", "Chip", "Dimming", "Inputs", "Strings or lamps", "Supply"], rows, labels=4
    )


def _keys(chip: str) -> str:
    family = [read_board(name) for name in shipped("board") if name.split("-")[0] == chip]
    rows = []
    for name, key in board_keys(family[0].chip).items():
        if key.optional or name.startswith(("silicon.", "tolerances.")):
            continue
        value = next(board.values[name] for board in family if name in board.values)
        shown = engineering(value[0] if isinstance(value, tuple) else value, key.unit)
        default = "" if key.default is None else engineering(key.default, key.unit)
        mode = f" (`{key.only}` only)" if key.only in family[0].chip.dimming else ""
        tolerance = f"{key.tolerance * 100:g} %" if key.tolerance else ""
        rows.append((f"`{name}`", key.meaning + mode, shown, default, tolerance))
    return markdown(["Key", "Meaning", "Shipped", "Default", "Tolerance"], rows, labels=2)


def _spread(entry: Entry) -> str:
    low, typ, high = (engineering(x, entry.unit) for x in (entry.min, entry.typ, entry.max))
    return typ if low == high else f"{typ} ({low} to {high})"


def _silicon(chip: str, assumed: bool) -> Iterator[tuple[str, str, str, str]]:
    loaded = load_chip(chip)
    known = board_keys(loaded)
    for name, entry in loaded.table.items():
        if not entry.left_out and bool(entry.assumed) == assumed:
            why = entry.assumed or entry.source
            yield f"`{name}`", known[f"silicon.{name}"].meaning, _spread(entry), why


def _datasheet(chip: str) -> str:
    return markdown(
        ["Entry", "Meaning", "Value", "Section"], _silicon(chip, assumed=False), labels=4
    )


def _assumed(chip: str) -> str:
    return markdown(["Entry", "Meaning", "Value", "Why"], _silicon(chip, assumed=True), labels=4)


def _left_out(chip: str) -> str:
    table = load_chip(chip).table
    rows = [(f"`{name}`", _spread(x), x.left_out) for name, x in table.items() if x.left_out]
    return markdown(["Row", "Value", "Why"], rows, labels=3)


def _fidelity(page: str) -> str:
    rows = []
    for chip in CHIPS:
        name = load_chip(chip).name
        for source, readings in (("datasheet", DATASHEETS), ("ngspice", NGSPICE)):
            for r in readings.get(chip, ()):
                found = float(r.measure(Rig(chip)))
                error = round((found / r.expected - 1) * 100 if r.expected else found, 2) + 0.0
                values = (engineering(x, r.unit) for x in (r.expected, found))
                allowed = f"{r.tolerance * 100:g} %"
                rows.append((name, r.what, source, *values, f"{error:+.2f} %", allowed))
    return markdown(
        ["Chip", "Figure", "Source", "Expected", "Twin", "Error", "Allowed"], rows, labels=3
    )


#: What makes each table, by the name that it has in a page.
TABLES: dict[str, Callable[[str], str]] = {
    "boards": _boards,
    "keys": _keys,
    "datasheet": _datasheet,
    "assumed": _assumed,
    "left_out": _left_out,
    "fidelity": _fidelity,
}
#: The pages that hold them. A chip's page is named after its chip.
PAGES = [DOCS / "fidelity.md", DOCS / "boards.md", *sorted(DOCS.glob("chips/*.md"))]


def renewed(page: Path) -> str:
    """Make a page's tables anew. The fidelity table runs every rig, which takes a few seconds.

    Args:
        page: One of `PAGES`.

    Returns:
        The page's text as it should be.
    """
    return filled(page, lambda name: TABLES[name](page.stem))
