"""The free boundary in all its pieces, today and through time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import part
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.functionals.boundary import find_intervals
from fdsolve.functionals.level_set import smoothed, states_at
from fdsolve.results import contours
from fdsolve.results.contents import Action, Boundary, action_of, frozen
from fdsolve.results.record import Record

Dated = Sequence[tuple[float, Snapshot]]
Track = list[tuple[float, float]]  # the dates and levels of one edge of a 1D region


def outlined(snapshot: Snapshot) -> list[str]:
    """The regions whose edges make up the boundary. That of a control's first value adds no new edge."""
    controls = [key for key in snapshot.regions if key.startswith("control:")]
    return [key for key in snapshot.regions if key not in controls[:1]]


def outline(record: Record, snapshot: Snapshot, key: str, t: float = 0.0) -> Array:
    """The level set of the region `key` on the finest nodes of a 2D or 3D grid.

    A condition holds on a real edge, where nothing is decided: ties and controls follow the next nodes.
    """
    grid, region = record.levels[-1].grid, snapshot.regions[key]
    for axis, state in enumerate(record.states.values()):
        for side in np.flatnonzero(state.barriers).tolist():
            edge, inner = part(axis, -side), part(axis, -2 if side else 1)
            mask, gap = region.mask.copy(), np.broadcast_to(region.gap, region.mask.shape).copy()
            follows = key.startswith("control:") | (gap[edge] == 0)
            mask[edge], gap[edge] = (np.where(follows, a[inner], a[edge]) for a in (mask, gap))
            region = Region(mask, gap, region.signed)
    return smoothed(region, record.trusts(grid.states_at(t)), pasting=record.horizon > 0)


def boundary_today(record: Record, mode: str) -> tuple[Boundary, ...]:
    snapshot = record.levels[-1].modes[mode]
    if len(record.states) > 1:
        return tuple(_pieces(record, snapshot, 0.0))
    (name,) = record.states
    return tuple(
        Boundary(action, {name: np.array([level])})
        for action in map(action_of, outlined(snapshot))
        for _, level in _ends_today(record, mode, action)
    )


def boundary_history(record: Record, mode: str, later: Dated) -> tuple[Boundary, ...]:
    """In 1D a curve through time for each edge. Otherwise the pieces of today and of each later date."""
    dated = [(0.0, record.levels[-1].modes[mode]), *later]
    if len(record.states) > 1:
        return tuple(
            replace(piece, points={"t": np.full_like(next(iter(piece.points.values())), t), **piece.points})
            for t, snapshot in dated
            for piece in _pieces(record, snapshot, t)
        )
    pieces = []
    for key in dict.fromkeys(key for _, snapshot in dated for key in outlined(snapshot)):
        action = action_of(key)
        ends = [
            (t, _ends_later(record, snapshot, action, t) if t else _ends_today(record, mode, action))
            for t, snapshot in dated
            if key in snapshot.regions
        ]
        for side in (0, 1):
            tracks = _tracks([(t, [level for s, level in found if s == side]) for t, found in ends])
            pieces += [
                Boundary(action, dict(zip(("t", *record.states), np.array(track).T, strict=True)))
                for track in tracks
            ]
    return tuple(pieces)


def _pieces(record: Record, snapshot: Snapshot, t: float) -> Iterator[Boundary]:
    grid = record.levels[-1].grid
    lower, upper = np.array([state.trusted for state in record.states.values()]).T
    for key in outlined(snapshot):
        function = outline(record, snapshot, key, t)
        if function.ndim == 2:
            for curve in contours.curves(function):
                levels = np.array(list(states_at(grid, curve, t).values()))
                for stretch in contours.clipped(levels, lower, upper):
                    yield Boundary(action_of(key), dict(zip(record.states, stretch, strict=True)))
            continue
        corners, triangles = contours.surface(function)
        states = states_at(grid, corners, t)
        for used, mesh in contours.separate(triangles[record.trusts(states)[triangles].all(axis=1)]):
            yield Boundary(action_of(key), {name: x[used] for name, x in states.items()}, frozen(mesh))


def _ends_today(record: Record, mode: str, action: Action) -> list[tuple[int, float]]:
    """The side (0 for a lower end) and level of each edge of a 1D region."""
    (state,) = record.states.values()
    return [
        (side, end.value)
        for interval in record.intervals({}, mode, 0, action)
        for side, end in enumerate(interval)
        if state.limits[0] < end.value < state.limits[1]
    ]


def _ends_later(record: Record, snapshot: Snapshot, action: Action, t: float) -> list[tuple[int, float]]:
    grid, ((name, state),) = record.levels[-1].grid, record.states.items()
    ends = [
        (side, float(grid.frame.states(grid.frame.coordinates({name: end.value}), t)[name]))
        for interval in find_intervals(grid, snapshot, 0, {}, action)
        for side, end in enumerate(interval)
        if math.isfinite(end.value)
    ]
    return [(side, level) for side, level in ends if state.trusted[0] < level < state.trusted[1]]


def _tracks(dated: Sequence[tuple[float, list[float]]]) -> list[Track]:
    """Join the levels of successive dates, nearest first. A level with no partner starts a new track."""
    tracks: list[Track] = []
    running: list[Track] = []
    for t, levels in dated:
        pairs = sorted(
            (abs(level - track[-1][1]), j, k)
            for j, level in enumerate(levels)
            for k, track in enumerate(running)
        )
        partner: dict[int, int] = {}
        for _, j, k in pairs:
            if j not in partner and k not in partner.values():
                partner[j] = k
        running = [running[partner[j]] if j in partner else [] for j in range(len(levels))]
        tracks += [track for track in running if not track]
        for track, level in zip(running, levels, strict=True):
            track.append((t, level))
    return tracks
