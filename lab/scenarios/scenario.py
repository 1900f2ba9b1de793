"""A scenario on its board, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.files import Source
from backlight_gym.common.toml_text import toml_text
from backlight_gym.common.version import VERSION
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.scenario import Script
from backlight_gym.configs.readers.scenario_board import own_values
from backlight_gym.configs.readers.toml_files import FORMAT
from backlight_gym.lab.board_files import chip_files
from backlight_gym.lab.board_files import chip_toml as chip_toml  # released here
from backlight_gym.lab.board_files import is_shipped as is_shipped
from backlight_gym.twin.model.board import Board, Value

_SECTIONS = ("policy", "at", "random_faults", "expect", "values", "board")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A script on its board, as `load_scenario` returns it.

    Attributes:
        name: Its name in reports.
        nominal: The board as designed, which is all that a policy knows.
        board: The board that runs: the nominal one, or a corner or a sample of it.
        script: The validated tables.
        tables: The same as they were typed, without the board.
        policy: An object that takes the place of the script's policy.
    """

    name: str
    nominal: Board
    board: Board = field(repr=False)
    script: Script = field(repr=False)
    tables: Mapping[str, Any] = field(repr=False)
    policy: Policy | None = field(default=None, repr=False)

    @property
    def values(self) -> dict[str, Value]:
        """The values in which the board that runs differs from the nominal one."""
        return own_values(self.board, self.nominal)

    def to_toml(self, chip: str | None = None) -> str:
        """Write the scenario out with its whole board.

        Args:
            chip: The path of the chip's file, for a chip that is not shipped.

        Returns:
            The text of a scenario file.
        """
        nominal, values = self.nominal, self.values
        board = {
            "name": nominal.name,
            "chip": chip or nominal.chip.name,
            "dimming": nominal.dimming,
        }
        notes = {
            f"values.{key}": f"{value / nominal[key] - 1:+.1%}"
            for key, value in values.items()
            if isinstance(value, float) and nominal.get(key)
        }
        data = {"format": FORMAT, **self.tables, "values": values}
        return toml_text({**data, "board": {**board, **nominal.given}}, _SECTIONS, notes)

    def save(self, path: Source) -> None:
        """Write a file that runs to the same result, bit for bit, without the board's own files.

        Args:
            path: The file to write. A chip that is not shipped goes into `chips/` beside it.

        Raises:
            ValueError: If the policy is an object, which a file cannot name.
        """
        for file, text in self.files(path).items():
            write_text(file, text)

    def files(self, path: Source) -> dict[Path, str]:
        """Make the files that `save` writes.

        Args:
            path: Where the scenario's own file is to go.

        Returns:
            Each file's text by its path: the scenario's, and its chip's unless that is shipped.

        Raises:
            ValueError: If the policy is an object, which no file can name.
        """
        if self.policy is not None:
            raise ValueError("a scenario can be saved only with a policy that has a name or a path")
        chip, texts = chip_files(self.nominal.chip, Path(path).parent)
        texts[Path(path)] = self.to_toml(chip)
        return {file: f"# Written by backlight-gym {VERSION}.\n{x}" for file, x in texts.items()}
