"""Finding the kinks and jumps of a function that is known only by its values."""

import math
from collections.abc import Callable

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.mesh.kernels import mark_rough, narrow
from fdsolve.tuning import KINKS

_CLOSER = np.arange(KINKS.closer) / KINKS.closer
_AROUND = np.arange(-2, 2)


def rough_points(values: Array, levels: Array, distances: tuple[int, ...] = (2,)) -> Array:
    """The indices at which the slope changes far more than it does at one of these `distances`."""
    rough = np.zeros(len(values), dtype=bool)
    for apart in distances if len(values) > 2 * (min(distances) + 1) else ():
        mark_rough(filled(values, levels.shape), levels, 1, apart, False, rough)
    return rough.nonzero()[0]


def find_kinks(
    function: Callable[[Array], Array],
    points: Array,
    values: Array,
    level_of: Callable[[Array], Array],
    *,
    most: int = KINKS.most,
    zoom: int = KINKS.zoom,
    shrink: float = tuning.SCAN.shrink[1],
) -> list[float]:
    """The points at which `function` has a kink or a jump, to about 1/`shrink` of their spacing.

    `values` is the function at `points`. Slopes are taken in `level_of(points)`. Each suspect is
    zoomed into, and dropped if its change of slope fades, as that of a smooth bend does.
    """
    suspects = rough_points(values, level_of(points), KINKS.distances)
    if not suspects.size:
        return []
    # A closer look round each suspect tells apart kinks that share it.
    suspects = suspects[np.abs(suspects - len(points) // 2).argsort()[: 4 * most]]
    cells = np.array(sorted(set((suspects[:, None] + _AROUND).ravel().tolist())))[:, None]
    closer = (points[cells] + (points[cells + 1] - points[cells]) * _CLOSER).ravel()
    found = rough_points(filled(function(closer), closer.shape), level_of(closer)).tolist()
    firsts = [k for k in found if k - 1 not in found]
    chosen = np.array(sorted(firsts, key=lambda k: abs(closer[k] - points[len(points) // 2]))[:most], int)
    lower, upper = closer[chosen - 1, None], closer[chosen + 2, None]
    windows, sizes = lower + (upper - lower) * (np.arange(2 * zoom + 1) / (2 * zoom)), np.zeros(len(chosen))
    for depth in range(math.ceil(math.log(shrink / len(_CLOSER), zoom))):
        if not len(windows) or (depth and not sizes.any()):
            break
        inside = filled(function(windows.ravel()), (windows.size,)).reshape(windows.shape)
        kept = narrow(windows, level_of(windows), inside, sizes, zoom**depth < KINKS.strict)
        windows, sizes = windows[:kept], sizes[:kept]
    return sorted(windows[:, zoom].tolist())
