"""The free boundary in all its pieces, today and through time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.window import Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.results.captions import Action
from fdsolve.results.contents import Boundary, frozen
from fdsolve.results.framing import trusted_window
from fdsolve.results.record import Record


class End(NamedTuple):
    """The lower (`side` 0) or upper end of an interval on the date `t`."""

    t: float
    level: float
    error: float
    side: int


def boundary_today(record: Record, mode: str, window: Window) -> tuple[Boundary, ...]:
    """Errors are shares of the `window`."""
    if len(record.states) > 1:
        return tuple(_pieces(record, mode, window))
    ((name, span),) = window.spans.items()
    return tuple(
        Boundary(
            action, {name: np.array([end.level])}, error=np.array([end.error / (span.upper - span.lower)])
        )
        for action in map(action_of, outlined(record.levels[-1].modes[mode]))
        for end in _ends(record, mode, action, 0.0)
    )


def boundary_history(record: Record, mode: str, window: Window) -> tuple[Boundary, ...]:
    """In 1D a curve through time for each edge. Otherwise the pieces of today and of each later date."""
    if len(record.states) > 1:
        return tuple(
            replace(piece, points={"t": np.full_like(piece.error, t), **piece.points})
            for t in (0.0, *record.dates)
            for piece in _pieces(record.on(t), mode, window)
        )
    ((name, span),), pieces = window.spans.items(), []
    for action, track in _tracks(record, mode):
        t, levels, errors, _ = np.array(track).T
        pieces.append(Boundary(action, {"t": t, name: levels}, error=errors / (span.upper - span.lower)))
    return tuple(pieces)


def _tracks(record: Record, mode: str) -> Iterator[tuple[Action, list[End]]]:
    """With one state: each edge of each action's region, through time."""
    dated = {t: record.on(t) for t in (0.0, *record.dates)}
    keys = {t: outlined(on.levels[-1].modes[mode]) for t, on in dated.items()}
    for key in dict.fromkeys(key for found in keys.values() for key in found):
        action = action_of(key)
        ends = [_ends(on, mode, action, t) for t, on in dated.items() if key in keys[t]]
        for side in (0, 1):
            found_tracks = joined([[end for end in found if end.side == side] for found in ends])
            yield from ((action, track) for track in found_tracks)


def _pieces(record: Record, mode: str, window: Window) -> Iterator[Boundary]:
    """Within the window that was solved for, or else the whole trusted domain."""
    box = record.window or trusted_window(record, {})
    for key in outlined(record.levels[-1].modes[mode]):
        edge = record.edge(mode, key, box)
        states = edge.trace.states
        stretch = [(s.upper - s.lower) / box.spans[n].length(states[n]) for n, s in window.spans.items()]
        normals = edge.trace.normals * np.array([np.broadcast_to(s, len(edge.trace)) for s in stretch])
        error = edge.error / np.maximum(np.linalg.norm(normals, axis=0), tuning.EPSILON)
        for points, triangles in edge.trace.parts:
            mesh = None if triangles is None else frozen(triangles)
            yield Boundary(
                action_of(key), {name: x[points] for name, x in states.items()}, mesh, error[points]
            )


def _ends(record: Record, mode: str, action: Action, t: float) -> list[End]:
    (state,) = record.states.values()
    lower, upper = state.trusted if t else state.limits
    return [
        End(t, end.value, end.error, side)
        for interval in record.intervals({}, mode, 0, action)
        for side, end in enumerate(interval)
        if lower < end.value < upper
    ]


def joined(dated: Sequence[list[End]]) -> list[list[End]]:
    """Join the ends of successive dates, nearest first. An end with no partner starts a new track."""
    whole: list[list[End]] = []
    running: list[list[End]] = []
    for ends in dated:
        pairs = sorted(
            (abs(end.level - track[-1].level), j, k)
            for j, end in enumerate(ends)
            for k, track in enumerate(running)
        )
        partner: dict[int, int] = {}
        for _, j, k in pairs:
            if j not in partner and k not in partner.values():
                partner[j] = k
        running = [running[partner[j]] if j in partner else [] for j in range(len(ends))]
        whole += [track for track in running if not track]
        for track, end in zip(running, ends, strict=True):
            track.append(end)
    return whole
