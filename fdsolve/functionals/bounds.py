"""The regions of a control beside a bound that limits it.

A value of the control that would leave is barred on the bound alone. The nodes there then show an edge that
is no free boundary, so the region of that value is continued to the bound from the next nodes.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.grid import Grid, part
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.functionals.rivals import control_regions

Sides = tuple[tuple[int, int], ...]  # each an axis and an end
_KNOWN: WeakKeyDictionary[Snapshot, dict[Sides, dict[str, Region]]] = WeakKeyDictionary()


def real_ends(grid: Grid, held: Mapping[str, Any]) -> Sides:
    """Those of the axes, less any on which a state is `held`: a reading there shows what is really done."""

    def is_held(axis: int, side: int) -> bool:
        if (name := grid.frame.names[axis]) not in held:
            return False
        ends = grid.frame.scales[axis].state(grid.nodes[axis][[0, -1]])
        return bool((2 * side - 1) * (ends[side] - held[name]) <= tuning.ROUNDING * np.abs(ends).max())

    return tuple(
        (axis, side)
        for axis, side in itertools.product(grid.continuous, (0, 1))
        if math.isinf(grid.undisturbed_range[axis][side]) and not is_held(axis, side)
    )


def continued(snapshot: Snapshot, sides: Sides) -> Snapshot:
    """With the regions of the barred values continued to those `sides`, and the others giving way."""
    regions = control_regions(snapshot.regions)
    if not (regions and sides):
        return snapshot
    if sides not in (known := _KNOWN.setdefault(snapshot, {})):
        for axis, side in sides:
            regions = _to_side(regions, part(axis, -side), part(axis, -2 if side else 1))
        known[sides] = regions
    return replace(snapshot, regions=snapshot.regions | known[sides])


def _to_side(regions: dict[str, Region], end: Any, inner: Any) -> dict[str, Region]:
    """The gap is not extrapolated: it often tends to 0 at the bound, and would change its sign by chance."""
    barred = [
        key
        for key, r in regions.items()
        if np.sum(r.mask[inner] & ~r.mask[end]) > tuning.BARRED_SHARE * r.mask[inner].sum()
    ]
    if not barred:
        return regions
    found = {}
    for key, region in regions.items():
        mask, gap = region.mask.copy(), region.gap.copy()
        if key in barred:
            mask[end], gap[end] = mask[end] | mask[inner], np.minimum(gap[end], gap[inner])
        for rival in (regions[other] for other in barred if other != key):
            mask[end], gap[end] = mask[end] & ~rival.mask[inner], np.maximum(gap[end], -rival.gap[inner])
        found[key] = replace(region, mask=mask, gap=gap)
    return found
