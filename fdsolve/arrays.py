"""The array type of every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def filled(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` broadcast to `shape`, as the plain array of floats that kernels take."""
    if values.shape == shape and values.flags.carray and values.dtype == float:
        return values
    whole = np.empty(shape)
    whole[...] = values
    return whole
