"""Terms: the named costs and observation entries that a task lists.

The shipped terms are compiled blocks, in `tasks/costs.py` and `control/observations.py`. A user's
own are Python functions, which are called after the compiled step.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import numbers, whole_number
from backlight_gym.envs.control.step import Setup, Step
from backlight_gym.twin.engine.calls import switch
from backlight_gym.twin.engine.jit import block

F = TypeVar("F", bound=Callable[..., Any])
#: From a step's `info`, with one value a board in each entry, to one reward a board.
RewardFunction = Callable[[dict[str, Floats]], ArrayLike]
MOST_MEMORY = 10_000  # numbers that a user's term may keep for each board


@dataclass(frozen=True)
class Term:
    """One named number for each board and step.

    Attributes:
        name: The key by which a task lists it.
        number: Its place among the compiled blocks of its kind, or −1 for a user's term.
        function: A user's function from a `Step` to the values, or None for a compiled block.
        memory: How many numbers it keeps for each board from step to step, or a function from the
            environment's `Setup` to that.
        level: Of an observation: the lowest observation level that includes it.
        needs: The action, chip feature or cost without which it is left out.
        fact: Of a cost: the key under which `info` has it unweighted, if that is not its name.
    """

    name: str
    number: int = -1
    function: Callable[..., Any] | None = None
    memory: int | Callable[[Setup], int] = 0
    level: str = "blind"
    needs: str = ""
    fact: str = ""

    def memory_size(self, setup: Setup) -> int:
        """Work out `memory` for one environment.

        Args:
            setup: The environment's constants.

        Returns:
            How many numbers the term keeps for each board.
        """
        return self.memory(setup) if callable(self.memory) else self.memory


class Terms(Mapping[str, Term]):
    """All the terms of one kind, by name.

    Args:
        kind: What messages call one of them, such as `"cost"`.

    Attributes:
        call: Inside a kernel, `call(term.number, (step, memory))` is a shipped term's value.
    """

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._terms: dict[str, Term] = {}
        self._blocks: list[Any] = []
        self.call = switch(self._blocks)

    def __getitem__(self, name: str) -> Term:
        return self._terms[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def compiled(self, **details: Any) -> Callable[[F], F]:
        """Make a decorator that ships a function as a term of the same name.

        Args:
            **details: Further fields of the `Term`.

        Returns:
            A decorator for `f(step)` or `f(step, memory)`, written for one board.
        """

        def ship(function: F) -> F:
            name, compiled = function.__name__, block(function)
            self._terms[name] = Term(name, len(self._blocks), **details)
            self._blocks.append(compiled)
            return compiled

        return ship

    def add_own(self, function: F, name: str | None, memory: int, level: str = "blind") -> F:
        """Add a user's Python function, in place of any earlier one of theirs with its name.

        Args:
            function: `f(step)`, or `f(step, memory)` if it keeps any.
            name: The term's name, or None for the function's.
            memory: How many numbers it keeps for each board.
            level: Of an observation: the lowest level that includes it.

        Returns:
            The function, unchanged.

        Raises:
            TypeError: If `function` cannot be called.
            ValueError: If the name is a shipped term's, or is not one that a task file can hold.
        """
        if not callable(function):
            raise TypeError(f"a term is a function, got {function!r:.60}; give options by keyword")
        name = name or getattr(function, "__name__", "")
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(f"name a term in lower case, such as my_{self._kind}; got {name!r}")
        if name in self and self[name].function is None:
            raise ValueError(f"{name!r} is a shipped {self._kind}; give yours another name")
        size = whole_number("memory", memory, 0, MOST_MEMORY)
        self._terms[name] = Term(name, function=function, memory=size, level=level)
        return function


def block_numbers(terms: Iterable[Term]) -> Ints:
    """List the numbers by which a kernel calls these terms.

    Args:
        terms: Terms of one kind.

    Returns:
        Each one's `number`.
    """
    return np.array([term.number for term in terms], np.int64)


def own_values(term: Term, step: Step, memory: Floats) -> Floats:
    """Call a user's term, and check what it returns.

    Args:
        term: A term with a Python function.
        step: Some boards' last step.
        memory: Their memory, of the shape (boards, `term.memory`), which the term may change.

    Returns:
        One value for each of those boards.

    Raises:
        ValueError: If the function returns anything but finite numbers, one a board or one for all.
    """
    assert term.function
    returned = term.function(step, memory) if term.memory else term.function(step)
    values = numbers(f"what the term {term.name} returns", returned)
    if values.shape not in ((), (len(memory),)) or not np.isfinite(values).all():
        raise ValueError(
            f"the term {term.name} must return one finite number a board, got {returned!r:.80}"
        )
    return np.full(len(memory), values)
