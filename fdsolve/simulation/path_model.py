"""A declaration's functions, evaluated on paths that may be in different modes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.live import Live
from fdsolve.model.moves import Event
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Coefficient, State, evaluate


@dataclass(frozen=True, eq=False)
class Points:
    """`levels` has a row for each state and a column for each path. `modes` are positions in the list.

    Through a step each path holds one `control`, if the problem has any.
    """

    levels: Array
    modes: Array
    control: Array | None = None

    def __len__(self) -> int:
        return len(self.modes)

    def take(self, rows: Array | slice) -> "Points":
        levels = self.levels[:, rows] if isinstance(rows, slice) else self.levels.take(rows, axis=1)
        return Points(levels, self.modes[rows], None if self.control is None else self.control[rows])

    def moved(self, levels: Array) -> "Points":
        return Points(levels, self.modes, self.control)

    def with_level(self, axis: int, level: Any) -> "Points":
        levels = self.levels.copy()
        levels[axis] = level
        return self.moved(levels)


class PathModel:
    """A stage, with upstream values from `live` if it has any. Sums of money carry the stage's sign."""

    def __init__(self, stage: Stage, live: Live | None) -> None:
        self.stage, self._live = stage, live
        self.modes: list[Mode] = list(stage.choices.modes)
        self.choices = list(stage.choices.modes.values())
        self.forced = any(d._forced and d._dates(stage.span) is None for d in stage.choices.decisions)
        self.events = [
            (mode, event, np.array(event.dates))
            for mode, choices in enumerate(self.choices)
            for event in choices.of(Event)
        ]
        self.lower, self.upper = np.array([stage.limits(axis) for axis in range(len(stage.names))]).T[
            ..., None
        ]
        self.geometric = np.array([process._geometric for process in stage.processes])

    def today(self, count: int = 1) -> Points:
        levels = np.repeat(np.array(list(self.stage.today.values()))[:, None], count, axis=1)
        points = Points(levels, np.full(count, mode := self.modes.index(self.stage.choices.start), np.int16))
        if not self.stage.choices.control:
            return points
        control = self.stage.first_control(self.x(points.moved(self.clip(levels)), mode, 0.0))
        return Points(levels, points.modes, np.broadcast_to(control, count))

    def clip(self, levels: Array) -> Array:
        return np.minimum(np.maximum(levels, self.lower), self.upper)

    def states(self, points: Points) -> dict[str, Array]:
        """The levels by name, read-only so that no function can move a path."""
        levels = points.levels.view()
        levels.flags.writeable = False
        return dict(zip(self.stage.names, levels, strict=True))

    def by_mode(self, points: Points) -> Iterator[tuple[int, Array | slice]]:
        """Each mode that some point is in, with those points' positions."""
        if len(self.modes) == 1:
            yield from [(0, slice(None))] if len(points) else []
            return
        for index in range(len(self.modes)):
            if (rows := np.flatnonzero(points.modes == index)).size:
                yield index, rows

    def x(self, points: Points, mode: int, t: float) -> State:
        upstream = self._live.finest.stages if self._live else None
        return State(
            self.states(points), t=t, mode=self.modes[mode], control=points.control, upstream=upstream
        )

    def each(self, function: Callable[[State], Any], points: Points, t: float) -> Array:
        values = np.empty(len(points))
        for mode, rows in self.by_mode(points):
            values[rows] = function(self.x(points.take(rows), mode, t))
        return values

    def read(self, coefficient: Coefficient, label: str, points: Points, t: float) -> Any:
        """A number as it is, or a function at the points."""
        if not callable(coefficient):
            return coefficient
        return self.each(lambda x: evaluate(coefficient, x, label), points, t)

    def payoff(self, points: Points, t: float) -> Array:
        return self.each(self.stage.payoff, points, t)

    def flow(self, points: Points, t: float) -> Any:
        return self.each(self.stage.flow, points, t) if self.stage.has_flow else 0.0

    def terminal(self, points: Points) -> Array:
        return self.each(self.stage.terminal, points, self.stage.horizon)

    def discount(self, points: Points, t: float) -> Any:
        return self.read(self.stage.discount, "the discount", points, t)

    def may_choose(self, mode: int, t: float) -> bool:
        """Whether stopping is a choice in that mode at `t`."""
        choices = self.choices[mode]
        if choices.dates is None:
            return choices.stops_freely
        return bool((np.abs(np.subtract(choices.dates, t)) <= 2e-9 * self.stage.span).any())
