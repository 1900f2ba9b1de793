"""Picking the environment's and the firmware's keywords out of a function's arguments.

`evaluate`, `train`, `load_policy` and `export_c` name these keywords in their signatures, so that
`help()` and editors show them. Each passes its `locals()` here instead of forwarding each.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from backlight_gym.common.errors import unknown
from backlight_gym.envs.problem import Problem

#: The keywords that define an environment.
ENVIRONMENT_KEYWORDS = tuple(Problem.__init__.__kwdefaults__ or ())


def given(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Pick the arguments that a caller gave.

    Args:
        arguments: A function's `locals()`, before it has changed any of them.
        names: The keywords of interest, such as `ENVIRONMENT_KEYWORDS`.

    Returns:
        Those of the named arguments that are not None.
    """
    return {name: arguments[name] for name in names if arguments.get(name) is not None}


def refuse_misspelt(function: Callable[..., Any], misspelt: Iterable[str]) -> None:
    """Refuse keywords that a function does not have, and suggest the nearest that it has.

    Args:
        function: The function that was called.
        misspelt: The keywords that matched none of its parameters.

    Raises:
        TypeError: If there is any such keyword.
    """
    for name in misspelt:
        raise TypeError(str(unknown("keyword", name, function.__kwdefaults__ or ())))
