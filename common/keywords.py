"""Helpers for functions that name many keywords in their signatures and pass them on."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from backlight_gym.common.errors import unknown


def given(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Pick the arguments that a caller gave.

    Args:
        arguments: A function's `locals()`, before it has changed any of them.
        names: The keywords of interest.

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
        TypeError: If there is any such keyword. The message begins as Python's own does, because
            libraries such as TorchRL try a keyword and look for those words.
    """
    for name in misspelt:
        hint = str(unknown("keyword", name, function.__kwdefaults__ or ())).rpartition("; ")[2]
        caller = function.__qualname__.removesuffix(".__init__")
        raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}; {hint}")
