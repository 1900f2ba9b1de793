"""A benchmark's suite: its problems, their held-out boards, and the budget for training."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from backlight_gym.common.files import Source
from backlight_gym.configs.readers.board import dotted
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.configs.readers.toml_files import locate, read_toml
from backlight_gym.envs.registry import known_id


class Entry(Schema):
    """One problem of a suite.

    Attributes:
        env: The environment's id.
        held_out: The values that turn its board into another design, on which nobody may train.
    """

    env: Annotated[str, AfterValidator(known_id)]
    held_out: Annotated[dict[str, Any], AfterValidator(dotted), Field(min_length=1)]


class Suite(Schema):
    """The content of a suite's TOML file.

    Attributes:
        name: The file's name, without its suffix.
        version: Results of different versions cannot be compared.
        budget: The most environment steps for training one policy on one problem.
        episodes: How many each policy plays on each of a problem's two boards.
        problems: The problems.
    """

    name: str
    version: Count = 1
    budget: Count
    episodes: Count
    problems: Annotated[list[Entry], Field(min_length=1)]

    @field_validator("problems")
    @classmethod
    def _each_once(cls, problems: list[Entry]) -> list[Entry]:
        if len({problem.env for problem in problems}) < len(problems):
            raise ValueError("an environment is listed twice")
        return problems


def load_suite(source: Source) -> Suite:
    """Read a suite.

    Args:
        source: `core`, or a TOML file.

    Returns:
        The suite.

    Raises:
        ValueError: If the file cannot be read, or a key or a value is wrong.
    """
    path = locate("suite", source)
    return Suite.read({"name": path.stem} | read_toml(path), path)
