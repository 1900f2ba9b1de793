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
    """For an array of `Records` with this class's annotated fields, which kernels read by name."""
    return np.dtype(list(get_type_hints(cls).items()), align=True)
