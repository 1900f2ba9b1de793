"""Helpers for functions that name many keywords in their signatures and pass them on."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from backlight_gym.common.errors import unknown

C = TypeVar("C", bound=type[Any])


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
        known = inspect.unwrap(function).__kwdefaults__ or ()
        hint = str(unknown("keyword", name, known)).rpartition("; ")[2]
        caller = function.__qualname__.removesuffix(".__init__")
        raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}; {hint}")


def formerly(**present: str) -> Callable[[C], C]:
    """Keep the released names of a class's renamed fields, as keywords and as attributes.

    Args:
        **present: Each field's present name, by its released one.

    Returns:
        A decorator for the class.
    """

    def keep(cls: C) -> C:
        construct = cls.__init__

        @functools.wraps(construct)
        def translate(self: Any, *values: Any, **named: Any) -> None:
            construct(self, *values, **{present.get(name, name): x for name, x in named.items()})

        cls.__init__, cls._formerly = translate, present
        for old, new in present.items():
            setattr(cls, old, property(attrgetter(new)))
        return cls

    return keep
