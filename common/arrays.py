"""Names for the array types that the package passes around."""

from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]


def record_type(cls: type) -> np.dtype[Any]:
    """Make the dtype of an array of `Records`, whose fields a kernel can read by name.

    Args:
        cls: A class whose annotations give each field's name and type.

    Returns:
        An aligned structured dtype.
    """
    return np.dtype(list(get_type_hints(cls).items()), align=True)
