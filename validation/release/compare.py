"""Records on disk, and the differences between two of them."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Mapping[str, NDArray[Any]]

#: The kinds of case that must agree bit for bit.
EXACT = ("twin/",)
#: What counts as rounding elsewhere: a share of the largest magnitude in the array, by its type.
ROUNDING = {"float64": 1e-9, "float32": 1e-6}


def save(record: Record, path: Path) -> None:
    """Write a record as an `.npz` file, with its many single values together as JSON.

    Args:
        record: Arrays by name.
        path: The file.
    """
    single = {name: array.item() for name, array in record.items() if not array.ndim}
    arrays: dict[str, Any] = {name: array for name, array in record.items() if array.ndim}
    with path.open("wb") as file:
        np.savez(file, single=json.dumps(single).encode(), **arrays)


def load(path: Path) -> dict[str, NDArray[Any]]:
    """Read a record that `save` wrote.

    Args:
        path: The file.

    Returns:
        Its arrays by name.
    """
    with np.load(path) as file:
        record = dict(file)
    single = json.loads(record.pop("single").item())
    return record | {name: np.array(value) for name, value in single.items()}


def differences(old: Record, new: Record) -> Iterator[tuple[str, str]]:
    """Find the results of one record that another does not repeat.

    A result that only the new record has is no difference.

    Args:
        old: The record to hold to.
        new: The record to check.

    Yields:
        A result's name, and how it differs.
    """
    for name, before in old.items():
        if name not in new:
            yield name, "is missing"
        elif how := _difference(before, new[name], exact=name.startswith(EXACT)):
            yield name, how


def _difference(old: NDArray[Any], new: NDArray[Any], exact: bool) -> str:
    if old.shape != new.shape:
        return f"had the shape {old.shape}, and has {new.shape}"
    if old.dtype != new.dtype and not old.dtype.kind == new.dtype.kind == "U":
        shown = "" if old.ndim else f": {old.item()!r} → {new.item()!r}"
        return f"was {old.dtype}, and is {new.dtype}{shown}"
    if old.dtype.kind != "f":
        same = old == new
    elif exact:
        same = (old == new) & (np.signbit(old) == np.signbit(new)) | np.isnan(old) & np.isnan(new)
    else:
        share = ROUNDING[old.dtype.name]
        scale = np.abs(old[np.isfinite(old)]).max(initial=0)
        same = np.isclose(new, old, rtol=0, atol=share * scale, equal_nan=True)
    if same.all():
        return ""
    first = tuple(np.argwhere(~same)[0].tolist()) if old.ndim else ()
    change = f"{old[first].item()!r} → {new[first].item()!r}"
    return f"{(~same).sum()} of {same.size} differ, first at {first}: {change}" if first else change
