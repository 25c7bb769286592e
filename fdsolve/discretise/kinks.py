"""Finding the kinks and jumps of a function that is known only by its values."""

import math
from collections.abc import Callable

import numpy as np

from fdsolve.model.state import Array

MOST_KINKS = 40
_CLOSER = 8


def slope_jumps(values: Array, levels: Array) -> Array:
    """The change of slope at each inner point of the last axis, with rounding noise set to zero."""
    widths = levels[..., 1:] - levels[..., :-1]
    slopes = (values[..., 1:] - values[..., :-1]) / widths
    jumps = np.abs(slopes[..., 1:] - slopes[..., :-1])
    noise = 1e-12 * np.abs(values[..., 1:-1]) / widths[..., 1:] + 1e-9 * np.abs(slopes[..., 1:])
    return np.where(jumps > noise, jumps, 0.0)


def rough_points(values: Array, levels: Array) -> Array:
    """Points of the last axis where the slope changes far more than it does two points away."""
    jumps = slope_jumps(values, levels)
    rough = np.zeros(values.shape, dtype=bool)
    rough[..., 3:-3] = jumps[..., 2:-2] > 2 * np.maximum(jumps[..., :-4], jumps[..., 4:])
    return rough


def find_kinks(
    function: Callable[[Array], Array],
    points: Array,
    values: Array,
    level_of: Callable[[Array], Array],
    most: int = MOST_KINKS,
    zoom: int = 32,
) -> list[float]:
    """The points at which `function` has a kink or a jump, to about twelve digits.

    `values` is the function at `points`. Slopes are taken in `level_of(points)`. Each suspect is
    zoomed into, and dropped if its change of slope fades, as that of a smooth bend does.
    """
    with np.errstate(all="ignore"):
        suspects = np.flatnonzero(rough_points(values, level_of(points)))
        if not suspects.size:
            return []
        suspects = suspects[np.argsort(np.abs(suspects - len(points) // 2))[: 2 * most]]
        # A closer look round each suspect tells apart kinks that share it.
        cells = np.unique(suspects[:, None] + np.arange(-2, 2))
        closer = np.interp(cells[:, None] + np.arange(_CLOSER) / _CLOSER, np.arange(len(points)), points)
        closer = np.union1d(closer, points[cells + 1])
        inside = np.broadcast_to(function(closer), closer.shape)
        found = np.flatnonzero(rough_points(inside, level_of(closer)))
        found = found[np.diff(found, prepend=-2) > 1]
        found = found[np.argsort(np.abs(closer[found] - points[len(points) // 2]))[:most]]
        lower, upper = closer[found - 1], closer[found + 2]
        previous = np.zeros(len(found))
        if not found.size:
            return []
        for depth in range(round(42 / math.log2(zoom))):
            window = lower[:, None] + (upper - lower)[:, None] * np.linspace(0.0, 1.0, 2 * zoom + 1)
            inside = np.broadcast_to(function(window.ravel()), window.size).reshape(window.shape)
            jumps = np.nan_to_num(slope_jumps(inside, level_of(window)), posinf=0.0)
            rows, peak = np.arange(len(window)), jumps.argmax(axis=1)
            size = jumps[rows, peak]
            keep = size > 0.3 * previous if zoom**depth < 1e6 else np.ones(len(size), dtype=bool)
            seen = size > 0  # once a kink is lost in rounding, its window is as narrow as it gets
            lower = np.where(seen, window[rows, peak], lower)[keep]
            upper = np.where(seen, window[rows, peak + 2], upper)[keep]
            previous = size[keep]
            if not previous.any():
                break
    return sorted((0.5 * (lower + upper)).tolist())
