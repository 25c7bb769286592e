"""The window that shows a solution's point: today's state, the boundaries and the levels that it reports."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.window import Ranges, Span, Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.functionals.level_set import positions
from fdsolve.functionals.outline import Outline
from fdsolve.functionals.regions import TargetAt
from fdsolve.functionals.tracing import trace
from fdsolve.results.record import Record, StateRange

MARGIN = 0.4  # of the distance between the outermost marks, left on each side
WIDEST_MARGIN = 1.5  # of that distance in a plane, where a wide window would flatten the boundary
OF_LEVEL = 0.7  # a margin beside marks that are close together, as a share of their level...
OF_ROOM = 0.75  # ...or of the way to the end of the trusted domain
APART = 0.15  # of their level, from which marks are not close together
SAME_MARK = 1e-2  # of its level: a mark that is closer to today's is the same
REMOTE = 5.0  # times the level of several others, or its square times that of one: a mark is then remote
VAST = 1e9  # times today's value, from which the cost of a switch is lost in the iteration error
LOG_MARGIN = 2.0  # the factor on either side of the marks on a logarithmic axis

Marks = dict[str, list[float]]


def whole_window(record: Record, ranges: Ranges) -> Window:
    """Over all the states and modes. States that have no range get that of a picture."""
    names, spans = list(record.states), {name: Span(*ends) for name, ends in ranges.items()}
    for name in (name for name in names if name not in spans):
        partner = [other for other in (*ranges, *names) if other != name][:1]
        free = [other for other in names if other in (name, *partner)]
        held = {other: _held(record, other, ranges) for other in names if other not in free}
        found = picture_window(record, list(record.levels[-1].modes), free, held, ranges)
        spans[name] = Span(*found.spans[name][:2])
    return Window({name: spans[name] for name in names})


def picture_window(
    record: Record,
    modes: Sequence[str],
    free: Sequence[str],
    held: Mapping[str, float],
    ranges: Ranges,
    dates: Sequence[float] = (),
) -> Window:
    """Over the `free` states. It takes in the boundaries of those `modes` today, and on any later `dates`."""
    marks: Marks = {name: [] for name in free}
    for mark in record.captions.marks:
        shown = (mark.stage or mark.mode in modes) and all(mark.point[name] == held[name] for name in held)
        for name in free if shown and record.trusts({n: np.array(x) for n, x in mark.point.items()}) else ():
            marks[name].append(mark.point[name])
    chosen = [name for name in free if name not in ranges]
    for dated in (record, *map(record.on, dates)) if chosen else ():
        for mode in modes:
            if len(free) == 1:
                marks[free[0]] += _on_line(dated, mode, free[0], held)
                continue
            for name, level in _in_plane(dated, mode, free, held, ranges):
                marks[name].append(level)
    spans = {
        name: Span(*ranges[name])
        if name in ranges
        else _span(record, name, marks[name], len(free) > 1 or bool(dates))
        for name in free
    }
    return Window(spans, held)


def trusted_window(record: Record, held: Mapping[str, float]) -> Window:
    """All of the trusted domain of the other states, on the scales of the grid."""
    spans = {}
    for (name, state), scale in zip(record.states.items(), record.levels[-1].grid.frame.scales, strict=True):
        lower, upper = state.trusted
        spans[name] = Span(lower, upper) if scale.kind == "log" and not lower else Span(lower, upper, scale)
    return Window({name: span for name, span in spans.items() if name not in held}, held)


def _held(record: Record, name: str, ranges: Ranges) -> float:
    state = record.states[name]
    return float(np.clip(state.today, *ranges.get(name, state.trusted)))


def _on_line(record: Record, mode: str, name: str, held: Mapping[str, float]) -> list[float]:
    """The edges of every region, and where impulses lead."""
    reader, axis, state = record.ladder().grids[-1], record.axis(name), record.states[name]
    snapshot, levels = reader.solution.modes[mode], list[float]()
    for key in outlined(snapshot):
        intervals = reader.intervals(mode, {**held, name: state.today}, axis, action_of(key))
        ends = [end.value for pair in intervals for end in pair if state.trusts(np.array(end.value))]
        if ends and len(snapshot.regions) > 1:  # where all actions tie, their edges mean nothing
            sizes = np.abs(reader.value(mode, {**held, name: np.array([state.today, *ends])}).value)
            ends = [end for end, size in zip(ends, sizes[1:], strict=True) if not size > VAST * sizes[0] > 0]
        levels += ends
        if key == "impulse" and name in snapshot.targets:
            levels += [TargetAt(None, {**held, name: end}, mode, axis).read(reader).value for end in ends]
    return levels


def _in_plane(
    record: Record, mode: str, free: Sequence[str], held: Mapping[str, float], ranges: Ranges
) -> Iterator[tuple[str, float]]:
    """All of each closed piece of the boundary, and of the others the point fewest nodes from today.

    Across a given range, also where the boundary enters and leaves it.
    """
    level, window = record.levels[-1], trusted_window(record, held)
    window = Window({n: Span(*ranges[n]) if n in ranges else window.spans[n] for n in free}, held)
    today = positions(level.grid, {n: np.array([held.get(n, s.today)]) for n, s in record.states.items()})
    for key in outlined(level.modes[mode]):
        found = trace(Outline(level, mode, key, record.barriers), window)
        states = found.states
        distances = np.linalg.norm((positions(level.grid, states) - today).T / level.grid.shape, axis=1)
        on_side: Any = np.isin(found.shares, (0, 1))[[name in ranges for name in free]].any(axis=0)
        for points, _ in found.parts:
            if not np.array_equal(found.shares[:, points[0]], found.shares[:, points[-1]]):
                points = np.append(points[distances[points].argmin()], points[on_side[points]])
            yield from ((name, float(x)) for name in free for x in states[name][points])


def _span(record: Record, name: str, marks: Iterable[float], plane: bool) -> Span:
    """With room round today's level and the `marks`. A bounded state is shown whole, and a store's bound."""
    state = record.states[name]
    if record.axis(name) in record.levels[-1].grid.levelled:
        return Span(*state.trusted)
    if all(map(math.isfinite, state.limits)):
        return Span(*state.limits)
    (lower, upper), scale = state.trusted, record.levels[-1].grid.frame.scales[record.axis(name)]
    marks = [*marks, *record.captions.stores.get(name, ())]
    levels = np.unique([np.clip(state.today, lower, upper), *(x for x in marks if lower <= x <= upper)])
    first, last = levels[[0, -1]].tolist()
    room = [first - lower, upper - last]
    if scale.kind == "linear":
        nearer = min((space for space, real in zip(room, state.barriers, strict=True) if not real), default=0)
        margins = [max(last - first, MARGIN * min(nearer or math.inf, max(room)))] * 2
    else:
        size = max(abs(first - scale.origin), abs(last - scale.origin)) or 0.5 * MARGIN * (upper - lower)
        margins = [max(MARGIN * (last - first), min(OF_ROOM * space, OF_LEVEL * size)) for space in room]
        if plane and last - first > APART * size:
            margins = [min(margin, max(WIDEST_MARGIN * (last - first), MARGIN * size)) for margin in margins]
    down, up = (
        space if barrier and space < 2 * margin else min(margin, space)
        for margin, space, barrier in zip(margins, room, state.barriers, strict=True)
    )
    span = Span(max(first - down, lower), min(last + up, upper))
    return _unsqueezed(span, levels, state, geometric=scale.kind == "log")


def _unsqueezed(span: Span, levels: Array, state: StateRange, *, geometric: bool) -> Span:
    """Where a remote mark would leave the others in a sliver, on a scale that spreads them out."""
    origin, (lower, upper) = 0.0 if geometric else state.today, state.trusted
    distances = np.unique(np.abs(levels - origin))
    least = np.abs(levels).min() if geometric else max(abs(origin), SAME_MARK * distances[-1])
    distances = distances[distances > SAME_MARK * least]
    leaps = distances[1:] / distances[:-1]
    if geometric and len(leaps) and levels[0] > 0 and (leaps[0] > REMOTE**2 or (leaps[1:] > REMOTE).any()):
        return Span(max(levels[0] / LOG_MARGIN, lower), min(LOG_MARGIN * levels[-1], upper), Scale("log"))
    if geometric or not (leaps[1:] > REMOTE**2).any():
        return span
    near = float(distances[1 + np.argmax(leaps[1:] > REMOTE**2)])
    ends = origin + LOG_MARGIN * np.array([min(levels[0] - origin, -near), max(levels[-1] - origin, near)])
    return Span(max(ends[0], lower), min(ends[1], upper), Scale("sinh", origin, near))
