"""The array type of every layer."""

from collections.abc import Callable, Mapping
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


def joined(parts: Mapping[str, Any]) -> Array:
    """Several controls as one array, with a field for each. One whose name is "" stays a plain array."""
    if "" in parts:
        return np.asarray(parts[""], dtype=float)
    whole = np.empty(np.broadcast(*parts.values()).shape, [(name, float) for name in parts])
    for name, values in parts.items():
        whole[name] = values
    return whole


def parts_of(control: Any) -> dict[str, Array]:
    """The inverse of `joined`."""
    names = np.asarray(control).dtype.names
    return {name: np.asarray(control[name]) for name in names} if names else {"": np.asarray(control)}


def by_part(function: Callable[[Array], Array], control: Array) -> Array:
    return joined({name: function(values) for name, values in parts_of(control).items()})


def typical_size(values: Array) -> float:
    """The median size of the values that are neither zero nor infinite, or 0 if there are none."""
    sizes = np.sort(np.abs(values), axis=None)
    first, last = sizes.searchsorted(0.0, "right"), sizes.searchsorted(np.inf)
    return float(sizes[(first + last - 1) // 2]) if first < last else 0.0


def near(points: Array, known: Array, gap: float) -> Array:
    """Which `points` lie within `gap` of one of the rising `known` ones."""
    return known.searchsorted(points - gap) < known.searchsorted(points + gap, "right")


def peaks(points: Array, values: Array) -> tuple[Array, Array]:
    """Where the parabola through each local maximum peaks, and over what width it is above 0."""
    k = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    behind, ahead = points[k] - points[k - 1], points[k + 1] - points[k]
    rise, fall = (values[k] - values[k - 1]) / behind, (values[k + 1] - values[k]) / ahead
    bend = (fall - rise) / (behind + ahead)
    offset = -0.5 * (rise + bend * behind) / bend
    return points[k] + offset, 2 * np.sqrt(np.maximum(offset**2 - values[k] / bend, 0.0))
