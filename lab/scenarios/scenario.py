"""A scenario on its board, ready to run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.files import Source
from backlight_gym.common.toml_text import toml_text
from backlight_gym.common.user_text import slug
from backlight_gym.common.version import VERSION
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.scenario import Script
from backlight_gym.configs.readers.scenario_board import own_values
from backlight_gym.configs.readers.toml_files import FORMAT, shipped
from backlight_gym.twin.model.board import Board, Value
from backlight_gym.twin.model.chip import Chip

_SECTIONS = ("policy", "at", "random_faults", "expect", "values", "board")


@dataclass(frozen=True, eq=False)
class Scenario:
    """What `load_scenario` returns."""

    name: str
    nominal: Board  # as designed; a policy knows only this one
    board: Board = field(repr=False)  # the one that runs: that, a corner or a sample of it
    script: Script = field(repr=False)
    tables: Mapping[str, Any] = field(repr=False)  # the script as it was typed, without the board
    policy: Policy | None = field(default=None, repr=False)  # in place of the script's source

    @property
    def values(self) -> dict[str, Value]:
        """Those in which the board that runs differs from the nominal one."""
        return own_values(self.board, self.nominal)

    def to_toml(self, chip: str | None = None) -> str:
        """The scenario with its whole board. `chip` is the file of a chip that is not shipped."""
        nominal, values = self.nominal, self.values
        board = {
            "name": nominal.name,
            "chip": chip or nominal.chip.name,
            "dimming": nominal.dimming,
        }
        notes = {
            f"values.{key}": f"{value / nominal[key] - 1:+.1%}"
            for key, value in values.items()
            if isinstance(value, float) and nominal[key]
        }
        data = {"format": FORMAT, **self.tables, "values": values}
        return toml_text({**data, "board": {**board, **nominal.given}}, _SECTIONS, notes)

    def save(self, path: Source) -> None:
        """Write a file that runs to the same result, bit for bit, without the board's own files."""
        if self.policy is not None:
            raise ValueError("a scenario can be saved only with a policy that has a name or a path")
        path, chip, chip_file = Path(path), self.nominal.chip, None
        if not is_shipped(chip):
            chip_file = f"chips/{slug(chip.name)}.toml"
            _write(path.parent / chip_file, chip_toml(chip))
        _write(path, self.to_toml(chip_file))


def is_shipped(chip: Chip) -> bool:
    return chip.name.lower() in shipped("chip") and load_chip(chip.name) == chip


def chip_toml(chip: Chip) -> str:
    return toml_text({"format": FORMAT, **asdict(chip)}, ("recommended", "absolute", "table"))


def _write(path: Path, text: str) -> None:
    write_text(path, f"# Written by backlight-gym {VERSION}.\n{text}")
