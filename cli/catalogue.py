"""The commands `list` and `board`, which describe what the package ships."""

from dataclasses import asdict

from backlight_gym.cli.console import console, print_json, print_table
from backlight_gym.cli.options import AsJson, BoardArgument, Overrides, parse_overrides
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.task import load_task
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.tasks.costs import COSTS
from backlight_gym.lab.scenarios.loading import shipped_scenarios


def list_all(as_json: AsJson = False) -> None:
    """Show the chips, boards, environments and scenarios."""
    chips, boards = map(load_chip, shipped("chip")), map(read_board, shipped("board"))
    tasks = {env_id: load_task(name, costs=COSTS) for env_id, name in ENVIRONMENTS.items()}
    tables: dict[str, list[dict[str, object]]] = {
        "chips": [{"name": c.name, "dimming": c.dimming, "summary": c.summary} for c in chips],
        "boards": [
            {"name": b.name, "chip": b.chip.name, "dimming": b.dimming, "loads": b.loads}
            for b in boards
        ],
        "environments": [
            {"id": i, "board": t.board, "summary": t.summary} for i, t in tasks.items()
        ],
        "scenarios": [dict(row) for row in shipped_scenarios()],
    }
    if as_json:
        print_json(tables)
        return
    for title, rows in tables.items():
        cells = ([_text(cell) for cell in row.values()] for row in rows)
        print_table(title.title(), [name.title() for name in rows[0]], cells)


def _text(cell: object) -> str:
    return ", ".join(cell) if isinstance(cell, tuple) else str(cell)


def board(
    name: BoardArgument,
    settings: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show what the datasheet's design equations give for a board, and its warnings."""
    chosen = read_board(name, parse_overrides(settings))
    design = chosen.design()
    if as_json:
        heading = {"board": chosen.name, "chip": chosen.chip.name, "dimming": chosen.dimming}
        print_json({**heading, **asdict(design), "values": dict(chosen.values)})
        return
    rows = [(key, engineering(f.value, f.unit), f.meaning) for key, f in design.figures.items()]
    title = f"{chosen.name}: {chosen.chip.name}, {chosen.dimming} dimming"
    print_table(title, ["Figure", "Value", "Meaning"], rows, numeric=[1])
    for warning in design.warnings:
        console().print(f"warning: {warning}", style="yellow", soft_wrap=True)
