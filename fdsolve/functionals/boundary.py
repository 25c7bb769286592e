"""Locating the edges of a region between nodes, along a line in one state."""

import itertools
import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.interpolate import inside, interpolate, neighbourhood
from fdsolve.discrete.solution import Region, Snapshot, united
from fdsolve.errors import InputError, unknown_name
from fdsolve.functionals.bounds import continued, real_ends
from fdsolve.functionals.edges import End, crossing_edge, edge_in_space, edge_on_nodes
from fdsolve.functionals.rivals import control_regions, rivals_of, shortfall

Interval = tuple[End, End]  # in the user's state; an end that the region runs off is infinite


class Line(NamedTuple):
    """Points along one state: its coordinate `y`, the grid coordinates, and their index as `nodes`."""

    y: Array
    z: list[Array]
    nodes: tuple[int | slice, ...] | None


def action_of(key: str) -> str | float:
    """The user's name for the action of one of a snapshot's regions."""
    kind, _, name = key.partition(":")
    return float(name) if kind == "control" else name or kind


def outlined(snapshot: Snapshot) -> list[str]:
    """The regions whose edges make up the boundary. That of a control's first value adds no new edge."""
    controls = [key for key in snapshot.regions if key.startswith("control:")]
    return [key for key in snapshot.regions if key not in controls[:1]]


def region_of(snapshot: Snapshot, action: str | float | None) -> Region | None:
    """The region of one action, or of any for None. It is None if that action is not open now."""
    regions = snapshot.regions
    if action is None:
        acting = [region for name, region in regions.items() if not name.startswith("control:")]
        return united(acting) if acting else None
    names = {name.partition(":")[2] or name: name for name in regions}
    key = action if isinstance(action, str) else repr(float(action))
    if key not in names and key != "stop":
        if snapshot.control is not None and not isinstance(action, str) and not control_regions(regions):
            raise InputError(f"The action {action!r} has no region: that needs fd.Control(values=[...]).")
        raise unknown_name("action", action, dict.fromkeys(["stop", "wait", *names]))
    return regions.get(names.get(key, key))


def find_intervals(
    grid: Grid, snapshot: Snapshot, axis: int, point: Mapping[str, float], action: str | float | None = None
) -> list[Interval]:
    """The intervals of state `axis`, the others as in `point`, on which `action` is best."""
    if action == "wait" and axis in grid.levelled and (acting := region_of(snapshot, None)):
        waiting = Snapshot(snapshot.values, {"stop": Region(~acting.mask, -acting.gap, acting.signed)})
        return find_intervals(grid, waiting, axis, point)
    if action == "wait":
        ends = [end for interval in find_intervals(grid, snapshot, axis, point) for end in interval]
        ends = [End(-math.inf), *ends, End(math.inf)]
        return [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if a.value != b.value]
    snapshot = _seen_along(grid, snapshot, axis, point)
    if (region := region_of(snapshot, action)) is None:
        return []
    line, rivals = line_through(grid, axis, point), rivals_of(snapshot.regions)
    if region not in rivals.values() or axis in grid.levelled:
        return _intervals_on(grid, snapshot, axis, line, region)
    own, others = shortfall(region), (each for each in rivals.values() if each is not region)
    contests = (Region(gap < 0, gap, signed=True) for gap in (own - shortfall(other) for other in others))
    return reduce(_shared, (_intervals_on(grid, snapshot, axis, line, each) for each in contests))


def _shared(first: list[Interval], second: list[Interval]) -> list[Interval]:
    """Where both hold, for more than a point."""
    overlaps = ((max(a, c), min(b, d)) for (a, b), (c, d) in itertools.product(first, second))
    return [
        (a, b)
        for a, b in overlaps
        if a.value < b.value and not math.isclose(a.value, b.value, rel_tol=tuning.PLACING)
    ]


def _intervals_on(grid: Grid, snapshot: Snapshot, axis: int, line: Line, region: Region) -> list[Interval]:
    if line.nodes is not None:
        gap, mask = region.gap[line.nodes], region.mask[line.nodes]
        clean = ~mask
    else:
        share = interpolate(grid, region.mask.view(np.int8), line.z)
        gap, clean = interpolate(grid, region.gap, line.z), np.abs(share) < tuning.NEARLY
        mask = gap < 0 if region.signed else share >= 0.5
    scale = grid.frame.scales[axis]
    ends = [End(-math.inf)] if mask[0] else []
    for before in np.flatnonzero(mask[1:] != mask[:-1]).tolist():
        order = slice(None, None, 1 if mask[before] else -1)  # from the region outwards
        last = before if mask[before] else len(mask) - 2 - before
        if axis in grid.levelled:  # the region ends on its last level
            ends.append(End(float(line.y[order][last])))
            continue
        beyond = min(last + 2, len(mask) - 1)
        size = abs(float(snapshot.values[line.nodes][order][beyond])) if line.nodes else 0.0
        ends.append(_edge(scale, line.y[order], gap[order], clean[order], last, region, size, grid))
    ends += [End(math.inf)] if mask[-1] else []
    for k in range(1, len(ends)):
        if ends[k].value < ends[k - 1].value:  # the two edges of a sliver have crossed
            middle, subgrid = 0.5 * (ends[k].value + ends[k - 1].value), ends[k - 1].value - ends[k].value
            pair = ends[k - 1 : k + 1]
            ends[k - 1 : k + 1] = [end._replace(value=middle, subgrid=end.subgrid + subgrid) for end in pair]
    return list(zip(ends[::2], ends[1::2], strict=True))


def near_miss(
    grid: Grid, snapshot: Snapshot, axis: int, point: Mapping[str, float], action: str | float | None
) -> list[float]:
    """On a line that shows no edge of a region: the levels at which the nodes beside it show one."""
    region = region_of(_seen_along(grid, snapshot, axis, point), None if action == "wait" else action)
    if region is None or len(grid.nodes) == 1 or axis in grid.levelled:
        return []
    line = line_through(grid, axis, point)
    around = neighbourhood(grid, region.mask, line.z, tuning.BESIDE_BOUNDARY.nodes)
    mixed = around.any(axis=1) & ~around.all(axis=1)
    return grid.frame.scales[axis].state(line.y[mixed]).tolist()


def line_through(grid: Grid, axis: int, point: Mapping[str, float]) -> Line:
    """About one point per cell crossed, as far as the grid can see."""
    if len(grid.nodes) == 1:
        seen = _undisturbed(grid, 0)
        return Line(grid.nodes[0][seen], [grid.nodes[0][seen]], (seen,))
    frame = grid.frame
    base = inside(grid, frame.coordinates({**point, frame.names[axis]: frame.scales[axis].state(0.0)}))
    base[axis] = frame.coordinates({**point, frame.names[axis]: frame.scales[axis].state(0.0)})[axis]
    direction = [row[axis] for row in frame.shear]
    crossings = [(grid.nodes[j][_undisturbed(grid, j)] - base[j]) / d for j, d in enumerate(direction) if d]
    y, index, stride = crossings[0], None, tuning.OBLIQUE_STRIDE
    if len(crossings) > 1:
        merged = np.sort(np.concatenate(crossings))
        merged = merged[
            (merged >= max(c.min() for c in crossings)) & (merged <= min(c.max() for c in crossings))
        ]
        progress = sum(np.interp(merged, np.sort(c), np.arange(len(c))) for c in crossings)
        first, last = progress[[0, -1]]  # type: ignore[index]
        if grid.jumping:  # short fits feel where the points fall, which must not change with the domain
            first += (np.interp(y[np.abs(np.diff(y)).argmin()], merged, progress) - first) % stride
        y = np.interp(np.arange(first, last, stride), progress, merged)
    else:
        nearest = [int(np.abs(nodes - c).argmin()) for nodes, c in zip(grid.nodes, base, strict=True)]
        if all(
            j == axis or abs(grid.nodes[j][k] - base[j]) < tuning.ROUNDING * (1 + abs(base[j]))
            for j, k in enumerate(nearest)
        ):
            index = tuple(_undisturbed(grid, j) if j == axis else k for j, k in enumerate(nearest))
    return Line(y, [c + d * y for c, d in zip(base, direction, strict=True)], index)


def _seen_along(grid: Grid, snapshot: Snapshot, axis: int, point: Mapping[str, float]) -> Snapshot:
    """With a control's regions continued to each bound on which the line through the `point` does not lie."""
    if not control_regions(snapshot.regions):
        return snapshot
    held = {name: level for name, level in point.items() if name != grid.frame.names[axis]}
    return continued(snapshot, real_ends(grid, held))


def _undisturbed(grid: Grid, axis: int) -> slice:
    first, last = np.searchsorted(grid.nodes[axis], grid.undisturbed_range[axis]).tolist()
    return slice(first, last + 1)


def _edge(
    scale: Scale, y: Array, gap: Array, free: Array, last: int, region: Region, size: float, grid: Grid
) -> End:
    """Where the region ends, just beyond point `last`. The value has that `size` two points further."""
    on_nodes = region.signed or len(grid.continuous) == 1
    window = slice(max(last - 1, 0), last + 4) if on_nodes else slice(0, None)
    t, k = scale.offset(y[window], y[last]), last - window.start
    if region.signed:
        edge = crossing_edge(t.tolist(), gap[window].tolist(), k)
    elif on_nodes:
        edge = edge_on_nodes(t.tolist(), gap[window].tolist(), free[window].tolist(), k, grid.noiseless)
        edge = edge._replace(rounding=_rounding(scale, y[last:], gap[last:], free[last:], size))
    else:
        edge = edge_in_space(t, gap[window], free[window], k, grid.jumping)
    slope = float(scale.slope(y[last]))
    return End(
        float(scale.state(y[last]) + slope * edge.value),
        float(slope * (abs(edge.subgrid) + region.smear * abs(t[k + 1]))),
        slope * edge.rounding,
    )


def _rounding(scale: Scale, y: Array, gap: Array, free: Array, size: float) -> float:
    """How far rounding in values of that `size` may move an edge that lies just beyond the first point.

    It tilts the gap's parabola, the more so the smaller the cells. Where the gap is itself no more than
    rounding, the edge may lie anywhere.
    """
    if len(y) < 3 or not (size and free[1] and free[2]):
        return 0.0
    if gap[2] > tuning.ROUNDING * size:
        near, far = np.abs(scale.offset(y[1:3], y[0])).tolist()
        return float(tuning.EPSILON * size / gap[2] * far**2 / near)
    past = np.flatnonzero((gap[2:] > tuning.ROUNDING * size) | ~free[2:])
    return abs(float(scale.offset(y[2 + past[0] if past.size else -1], y[0])))
