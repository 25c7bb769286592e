"""Everything that a solve leaves behind, as plain data that can be saved."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution
from fdsolve.discrete.window import Window
from fdsolve.errors import InputError, unknown_name
from fdsolve.functionals.boundary import action_of
from fdsolve.functionals.functional import AtPoint
from fdsolve.functionals.reader import Reader, StoredReader
from fdsolve.functionals.regions import NearestEnd
from fdsolve.model.calendar import Calendar
from fdsolve.model.regimes import find_pair
from fdsolve.results.captions import Captions
from fdsolve.results.estimate import Estimate

if TYPE_CHECKING:
    from fdsolve.adapt.edges import Edge
    from fdsolve.adapt.window import Crossing


@dataclass(frozen=True)
class StateRange:
    """A state's level `today`, the ends of its whole range, and the part in which results are `trusted`."""

    today: float
    limits: tuple[float, float]
    trusted: tuple[float, float]
    unit: str = ""
    barriers: tuple[bool, bool] = (False, False)  # which ends of the range are real edges

    def trusts(self, levels: Array) -> Array:
        lower, upper = self.trusted
        return (levels >= lower - tuning.SAME_LEVEL * abs(lower)) & (
            levels <= upper + tuning.SAME_LEVEL * abs(upper)
        )


@dataclass(frozen=True)
class RefinementRow:
    """One quantity on one grid: as read, its best estimate so far, and the observed order (or NaN)."""

    quantity: str
    refinement: int
    nodes: int
    steps: int
    raw: float
    value: float
    error: float
    order: float


@dataclass
class Record:
    """`levels` are the last grids of the ladder, coarsest first. Each of `checks` is a coarse level
    beside the same with one thing changed. Together they give any reading an error bar.

    `mode` is today's, and "" if there are none. The tolerance binds throughout the `window`, if there is one.
    The grids are those of the date `t`. A problem with dates but no horizon has a `calendar`.
    """

    problem: str
    params: dict[str, Any]
    settings: dict[str, Any]
    states: dict[str, StateRange]
    horizon: float
    minimise: bool
    mode: str
    levels: list[GridSolution]
    checks: list[tuple[GridSolution, GridSolution]]
    quantities: dict[str, Estimate] = field(default_factory=dict)
    refinement: list[RefinementRow] = field(default_factory=list)
    captions: Captions = field(default_factory=Captions)
    window: Window | None = None
    t: float = 0.0
    calendar: Calendar | None = None
    _known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def dates(self) -> list[float]:
        """The later ones that the grids have kept."""
        return self.levels[-1].dates

    @property
    def span(self) -> float:
        """The time through which the grids march."""
        return self.calendar.span if self.calendar else self.horizon

    @property
    def barriers(self) -> list[tuple[bool, bool]]:
        return [state.barriers for state in self.states.values()]

    def keeps(self, t: float) -> bool:
        return not t or any(abs(t - date) <= 2 * tuning.SAME_DATE * self.span for date in self.dates)

    def on(self, t: float) -> "Record":
        """The grids on a date that they keep, as if that were today."""
        if t and t not in self._known:
            checks = [(base.on(t), changed.on(t)) for base, changed in self.checks]
            self._known[t] = replace(self, levels=[level.on(t) for level in self.levels], checks=checks, t=t)
        return self._known[t] if t else self

    def with_dates_of(self, ladder: Ladder[Any]) -> "Record":
        """With the later dates that other marches on the same grids have kept."""

        @cache  # a check's base is often one of the levels
        def dated(level: GridSolution, reader: Reader) -> GridSolution:
            return replace(level, history=reader.solution.history, interpolated=reader.solution.interpolated)

        checks = [
            (dated(a, c), dated(b, d)) for (a, b), (c, d) in zip(self.checks, ladder.checks, strict=True)
        ]
        return replace(self, levels=[*map(dated, self.levels, ladder.grids)], checks=checks)

    def seen(self, point: Mapping[str, Array]) -> Mapping[str, Array]:
        """The same point, unless a grid that moves with the drift has left it behind."""
        frame = self.levels[-1].grid.frame
        moved = self.t and any(frame.velocity)
        if moved and not self.trusts(frame.states(frame.coordinates(point), -self.t)).all():
            raise InputError(
                "By that date the drift has carried the grid away from those states. Solve again with "
                "over= giving a range that holds them."
            )
        return point

    def point(self, given: Mapping[str, Any], *, beyond_edges: bool = False) -> dict[str, Array]:
        """The states in `given` as arrays of one shape, with the others at today's.

        They must be in the trusted domain or, with `beyond_edges`, past a real edge of it.
        """
        point = {}
        for name in given:
            self.axis(name)
        for name, state in self.states.items():
            try:
                point[name] = levels = np.asarray(given.get(name, state.today), dtype=float)
            except (TypeError, ValueError):
                raise InputError(
                    f"{name} must be a number or an array of numbers, not {given[name]!r}."
                ) from None
            self.check_levels(name, levels)
            lower, upper = state.trusted
            outside = ~state.trusts(levels)
            if beyond_edges and outside.any():
                outside &= ~(
                    (levels < state.limits[0]) & state.barriers[0]
                    | (levels > state.limits[1]) & state.barriers[1]
                )
            if outside.any():
                level = levels[outside].flat[0]
                reachable = state.limits[0] <= level <= state.limits[1]
                remedy = (
                    f"Solve again with points={{{name!r}: [{level:g}]}}."
                    if reachable
                    else "The state never gets there."
                )
                raise InputError(
                    f"{name}={level:g} is outside the trusted domain, {lower:.6g} to {upper:.6g}. {remedy}"
                )
        try:
            return dict(zip(point, np.broadcast_arrays(*point.values()), strict=True))
        except ValueError:
            shapes = {name: levels.shape for name, levels in point.items()}
            raise InputError(
                f"The states have shapes {shapes}, which do not broadcast: give equal lengths."
            ) from None

    def check_levels(self, name: str, levels: Array) -> None:
        """Of a state that takes only some, which its range holds."""
        grid, axis = self.levels[-1].grid, self.axis(name)
        if axis in grid.levelled:
            off = np.abs(grid.nodes[axis][grid.nearest(axis, levels)] - levels) > grid.level_slack(axis)
            if (off := off & self.states[name].trusts(levels)).any():
                level = levels[off].flat[0]
                raise InputError(
                    f"{name}={level:g} lies between the levels that it can reach from today's. Give one of "
                    f"those, or solve again with points={{{name!r}: [{level:g}]}}."
                )

    def axis(self, state: str | None) -> int:
        if state is None and len(self.states) == 1:
            return 0
        if state not in self.states:
            raise unknown_name("state", state, self.states)
        return list(self.states).index(state)

    def mode_key(self, mode: str | None, regime: str | None = None) -> str:
        return find_pair(self.levels[-1].modes, self.mode, mode, regime)

    def trusts(self, states: Mapping[str, Array]) -> Array:
        """Which points lie in the trusted domain."""
        return reduce(np.logical_and, (state.trusts(states[name]) for name, state in self.states.items()))

    def ladder(self, may_stop: Collection[str] = (), solved: bool = False) -> Ladder[Reader]:
        """The grids, ready to be read. `StoredReader` describes the arguments."""
        reader = partial(StoredReader, sign=-1.0 if self.minimise else 1.0, may_stop=may_stop, solved=solved)
        return Ladder([*map(reader, self.levels)], [(reader(a), reader(b)) for a, b in self.checks])

    def estimate(self, ladder: Ladder[Reader], functional: AtPoint) -> Estimate:
        shape = np.broadcast(*functional.point.values(), 0).shape
        found = ladder.budgets(functional) if math.prod(shape) else []
        return Estimate(
            np.reshape([b.value for b in found], shape), np.reshape([b.error for b in found], shape)
        )

    def intervals(
        self, point: Mapping[str, float], mode: str, axis: int, action: str | float | None
    ) -> list[tuple[Estimate, Estimate]]:
        """The finest grid's intervals. Each end is followed through the other grids to get its error."""
        limits, ladder = list(self.states.values())[axis].limits, self.ladder()

        open_now = map(action_of, self.levels[-1].modes[mode].regions)
        if (
            isinstance(action, str)
            and action in self.captions.actions.get(mode, ())
            and action not in open_now
        ):
            return []
        ripples = self.span < math.inf and bool(self.t or (self.window and not self.calendar))

        def follow(level: float, side: int) -> Estimate:
            if math.isinf(level):
                return Estimate(limits[level > 0])
            return self.estimate(ladder, NearestEnd(action, side, level, point, mode, axis, ripples=ripples))

        found = ladder.grids[-1].intervals(mode, point, axis, action)
        ends = [(follow(lower.value, 0), follow(upper.value, 1)) for lower, upper in found]
        if not (self.window and len(self.states) > 1 and ends):
            return ends
        from fdsolve.adapt.edges import sharpened

        window, name = self.window, list(self.states)[axis]
        line = Window({name: window.spans[name]}, {other: point[other] for other in point if other != name})
        keys = [
            key for key in self.levels[-1].modes[mode].regions if action in (None, "wait", action_of(key))
        ]
        if not all(window.spans[other].holds(level) for other, level in line.held.items()):
            return ends
        crossings = [end for key in keys for end in sharpened(self.edge(mode, key, window), line)]

        def best(end: Estimate) -> Estimate:
            level, error = min(crossings, key=lambda c: abs(c[0] - end.value), default=(math.nan, math.inf))
            agrees = error < end.error and abs(level - end.value) <= error + end.error
            return Estimate(level, error) if agrees else end

        return [(best(lower), best(upper)) for lower, upper in ends]

    def edge(self, mode: str, key: str, window: Window) -> "Edge":
        """That of one region, with two or three states."""
        from fdsolve.adapt.edges import edge_of  # it imports parts of SciPy that solving does without

        if (known := (mode, key, repr(window))) not in self._known:
            self._known[known] = edge_of(self.ladder(), mode, key, window, self.barriers)
        return self._known[known]

    def remember(self, crossings: Iterable["Crossing"]) -> None:
        """The edges that a solve has already traced."""
        for (t, mode, window), *_, edge, key in (crossing for crossing in crossings if crossing.edge):
            self.on(t)._known[mode, key, repr(window)] = edge
