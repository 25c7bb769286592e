"""Values, derivatives and regions at any points of one grid."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, face
from fdsolve.discrete.interpolate import differentiate, inside, interpolate, neighbourhood
from fdsolve.discrete.solution import GridSolution, Region, Snapshot
from fdsolve.errors import InputError
from fdsolve.functionals.boundary import Interval, find_intervals, region_of
from fdsolve.functionals.edges import End
from fdsolve.functionals.locking import Loss, losses

Point = Mapping[str, Any]  # each state's level, or an array of levels


class Sample(NamedTuple):
    """A number or an array read on one grid, with the errors that comparing grids may not show.

    The `subgrid` error comes from where a boundary falls among the nodes, and from rounding.
    The `iteration` error is what the solver leaves. For an edge that is rounding, which narrow cells amplify.
    """

    value: Any
    subgrid: Any = 0.0
    iteration: Any = 0.0


class Payoff(NamedTuple):
    """The payoff in the user's sign, known to within `error`. It is `solved` if it reads an earlier stage."""

    value: Array
    error: Any = 0.0
    solved: bool = False


class Reader:
    """Reads the `solution` of a problem that maximises `sign` times its value.

    Live and loaded solutions differ only in where the payoff comes from, and in what lies beyond an edge.
    """

    def __init__(self, sign: float) -> None:
        self.sign = sign
        self.samples: WeakKeyDictionary[Any, Sample] = WeakKeyDictionary()  # by functional
        self._intervals: dict[tuple[Any, ...], list[Interval]] = {}
        self._later: dict[float, Reader] = {}

    @property
    def solution(self) -> GridSolution:
        raise NotImplementedError

    @property
    def refinement(self) -> int:
        return self.solution.refinement

    def upstream(self, name: str | None) -> Self:
        """The reader of an earlier stage, or this one for None."""
        assert name is None
        return self

    def later(self, t: float) -> Any:
        """The reader of today, or of one of the solution's later dates."""
        if t and t not in self._later:
            self._later[t] = self._on_date(t)
        return self._later[t] if t else self

    def _on_date(self, t: float) -> "Reader":
        raise NotImplementedError

    def payoff(self, mode: str, point: Point) -> Payoff | None:
        """None unless stopping is a choice today."""
        raise NotImplementedError

    def stops_for_payoff(self, mode: str) -> bool:
        """Whether the value is the payoff wherever one stops today."""
        snapshot = self.solution.modes[mode]
        return "stop" in snapshot.regions and not snapshot.eventful

    def value(self, mode: str, point: Point) -> Sample:
        """It is the payoff well inside the exercise region, and no worse than that elsewhere."""
        snapshot = self.solution.modes[mode]
        stop = snapshot.regions.get("stop")
        if not (stop and stop.signed and (payoff := self.payoff(mode, point))):
            return self._value(snapshot, mode, point)
        # On an exercise date the value has a kink, but that of going on is smooth.
        assert snapshot.payoff is not None
        others = {key: region for key, region in snapshot.regions.items() if region is not stop}
        going_on = self._value(Snapshot(snapshot.payoff + self.sign * stop.gap, others), mode, point)
        margin = self.sign * (payoff.value - going_on.value)
        subgrid = going_on.subgrid + tuning.CHECK_SAFETY * payoff.error * (margin > -payoff.error)
        return Sample(np.where(margin > 0, payoff.value, going_on.value), subgrid, going_on.iteration)

    def _value(self, snapshot: Snapshot, mode: str, point: Point) -> Sample:
        solution, grid = self.solution, self.solution.grid
        z, region = inside(grid, grid.frame.coordinates(point)), region_of(snapshot, None)
        node = self._node(z)
        if node and (
            region is None or not region.mask[tuple(slice(max(k - 1, 0), k + 2) for k in node)].any()
        ):
            value = float(snapshot.values[node])
            return Sample(value, self._unseen(value), self._iteration_error(value))
        points = np.broadcast_arrays(*z)
        values = interpolate(grid, snapshot.values, points, breaks=self._breaks(mode))
        subgrid, iteration = self._unseen(values), self._iteration_error(values)
        if region is None:
            return Sample(values, subgrid, iteration)
        # Beside a free boundary the error jumps about with the nodes, by a part of the gaps there.
        flat, rule = [c.ravel() for c in points], tuning.BESIDE_BOUNDARY
        acting, gaps = (neighbourhood(grid, a, flat, rule.nodes) for a in (region.mask, region.gap))
        least, most = np.where(acting, np.inf, np.abs(gaps)).min(axis=1), np.abs(gaps).max(axis=1)
        typical = np.minimum(rule.most * most, rule.nearest * least + rule.least * most)
        some, every = (found(axis=1).reshape(values.shape) for found in (acting.any, acting.all))
        if len(points) == 1:  # the polynomial is one-sided, so an edge that is placed exactly does no harm
            typical = typical * ~self._at_exact_edge(mode, flat[0], region)
        elif snapshot.regions.get("stop") is region and region.signed and not snapshot.eventful:
            beside, typical = _beside_rule(grid, snapshot, region, flat, acting)
            values = np.where(some & ~every, beside.reshape(values.shape), values)
        elif any(each.signed for key, each in snapshot.regions.items() if not key.startswith("control:")):
            # The value has a kink or a jump there, and a gap in a rule's level says nothing of its size.
            typical = _roughness(grid, snapshot.values, flat)
        exact = (tuning.PLACING if solution.kinks else tuning.ROUNDING) * np.abs(values)
        subgrid = np.where(every, exact, subgrid + some * typical.reshape(values.shape))
        if "stop" in snapshot.regions and (payoff := self.payoff(mode, point)) is not None:
            decides = some | (self.sign * values < self.sign * payoff.value)
            subgrid = subgrid + tuning.CHECK_SAFETY * payoff.error * decides
            stopping = self.acting(mode, point, "stop", 2) == 1
            values = np.where(stopping, payoff.value, self._no_worse(values, payoff))
        return Sample(values, subgrid, iteration * ~every)

    def at_least_payoff(self, mode: str, point: Point, values: Array) -> Array:
        """For extrapolated `values`, which can dip below the payoff just outside the exercise region."""
        payoff = self.payoff(mode, point)
        return values if payoff is None or payoff.solved else self._no_worse(values, payoff)

    def derivative(self, mode: str, point: Point, axis: int, order: int) -> Sample:
        """In a state. In 1D it is taken from the point's own side of any free boundary."""
        solution, breaks = self.solution, self._breaks(mode)
        snapshot, grid = solution.modes[mode], solution.grid
        if axis in grid.levelled:
            raise InputError(
                f"{grid.frame.names[axis]!r} takes only some levels, so the value has no derivative in it: "
                "subtract the values at two of them."
            )
        values = differentiate(grid, snapshot.values, point, axis, order, breaks)
        points = np.broadcast_arrays(*inside(grid, grid.frame.coordinates(point)))
        nodes, scale = grid.nodes[axis], grid.frame.scales[axis]
        cell = np.clip(np.searchsorted(nodes, points[axis]), 1, len(nodes) - 1)

        def next_term(at: Point, width: int) -> Array:
            wide, narrow = (
                differentiate(grid, snapshot.values, at, axis, order, breaks, n) for n in (None, width)
            )
            return np.abs(wide - narrow)

        if values.size == 1:
            placing = next_term(point, 3 + order)
        else:
            # Some of many points lie where the leading error changes sign. What is left there swings with
            # the point's place in each cell, as a cubic's error does.
            on_node = grid.frame.states([*points[:axis], nodes[cell], *points[axis + 1 :]])
            placing = next_term(point, 4) + next_term(on_node, 4)
        if self.stops_for_payoff(mode) and snapshot.payoff is not None and len(grid.nodes) == 1:
            levels, stopping = np.asarray(point[grid.frame.names[0]]), np.zeros(values.shape, dtype=bool)
            for lower, upper in self.intervals(mode, {}, 0, "stop"):
                stopping |= (lower.value <= levels) & (levels <= upper.value)
            if stopping.any():
                values = np.where(
                    stopping, differentiate(grid, snapshot.payoff, point, axis, order, breaks), values
                )
        y = scale.coordinate(grid.frame.states(points)[grid.frame.names[axis]])
        step = (nodes[cell] - nodes[cell - 1]) * scale.slope(y)
        size = np.abs(interpolate(grid, snapshot.values, points)) / step**order
        worth = size * step**order
        lost = self._unseen(worth) / (
            worth + tuning.TINY
        )  # the value's share of error is its derivatives' too
        smooth = tuning.ITERATION_CELLS**order
        return Sample(
            values,
            tuning.DERIVATIVE_ROUNDING[order] * size + lost * np.abs(values) + tuning.CHECK_SAFETY * placing,
            solution.iteration_error * size / smooth,
        )

    def intervals(
        self, mode: str, point: Point, axis: int, action: str | float | None = None
    ) -> list[Interval]:
        """The intervals of one state, the others as in `point`, on which `action` is best."""
        grid = self.solution.grid
        others = (float(point[name]) for k, name in enumerate(grid.frame.names) if k != axis)
        if (key := (mode, axis, action, *others)) not in self._intervals:
            found = find_intervals(grid, self.solution.modes[mode], axis, point, action)
            self._intervals[key] = [(self._placed(a, axis), self._placed(b, axis)) for a, b in found]
        return self._intervals[key]

    def acting(self, mode: str, point: Point, action: str | float | None, width: int) -> Array:
        """The share of the `width` nearest nodes a side at which `action` is best."""
        if action == "wait":
            return 1 - self.acting(mode, point, None, width)
        grid, region = self.solution.grid, region_of(self.solution.modes[mode], action)
        points = np.broadcast_arrays(*inside(grid, grid.frame.coordinates(point)))
        if region is None:
            return np.zeros(points[0].shape)
        near = neighbourhood(grid, region.mask, [c.ravel() for c in points], width)
        return near.mean(axis=1).reshape(points[0].shape)

    def cell_at(self, level: float, axis: int = 0) -> float:
        """On a grid that is not sheared: the width of the cell that holds a level."""
        nodes, scale = self.solution.grid.nodes[axis], self.solution.grid.frame.scales[axis]
        cell = min(max(int(nodes.searchsorted(scale.coordinate(level))), 1), len(nodes) - 1)
        return float(np.ptp(scale.state(nodes[cell - 1 : cell + 1])))

    def _no_worse(self, values: Array, payoff: Payoff) -> Array:
        return self.sign * np.maximum(self.sign * values, self.sign * payoff.value - payoff.error)

    @cached_property
    def _rounding(self) -> float:
        """More where the value may hang on the place of a kink."""
        acts = any(snapshot.regions for snapshot in self.solution.modes.values())
        return tuning.PLACING if self.solution.kinks or acts else tuning.ROUNDING

    @cached_property
    def _losses(self) -> list[Loss]:
        return losses(self.solution)

    @property
    def locking(self) -> float:
        """The share of the value that is lost by holding its boundaries on nodes."""
        return sum(
            min(share, amount / (self.solution.scale + tuning.TINY)) for amount, share, _ in self._losses
        )

    def _placed(self, end: End, axis: int) -> End:
        """With one continuous state: an end on a jump is exact. Any other moves with the boundaries' loss.

        Within a horizon that loss depends on the nodes that it has passed, so only its usual size is known.
        """
        grid = self.solution.grid
        scale = grid.frame.scales[axis]
        if grid.continuous != [axis] or math.isinf(end.value):
            return end
        if any(end.value == scale.state(kink) for kink in self.solution.kinks):
            return End(end.value, tuning.PLACING * abs(end.value))
        if self.solution.steps:
            width = self.cell_at(end.value, axis)
            return end._replace(subgrid=end.subgrid + tuning.EDGE.locked * width / self.refinement)
        length = min((loss.length for loss in self._losses), default=0.0)
        return end._replace(subgrid=end.subgrid + tuning.LOCKING_SAFETY * self.locking * length)

    def _unseen(self, values: Any) -> Any:
        """Rounding, and the loss at each boundary, which a lower value is less likely to reach."""
        size = abs(values)
        lost = sum(np.minimum(amount, share * size) for amount, share, _ in self._losses)
        between_dates = self.solution.upstream_error * (size + tuning.FLOOR_SHARE * self.solution.scale)
        kinks = self.solution.carried * tuning.KINK_NOISE / self.refinement
        return (self._rounding + kinks) * size + tuning.LOCKING_SAFETY * lost + between_dates

    def _iteration_error(self, values: Any) -> Any:
        return self.solution.iteration_error * (abs(values) + tuning.FLOOR_SHARE * self.solution.scale)

    def _node(self, z: list[Any]) -> tuple[int, ...]:
        """The index of a single point that is a node, or else nothing."""
        index = []
        for nodes, c in zip(self.solution.grid.nodes, z, strict=True):
            k = len(nodes) if np.ndim(c) else int(nodes.searchsorted(c))
            if k == len(nodes) or nodes[k] != c:
                return ()
            index.append(k)
        return tuple(index)

    def _at_exact_edge(self, mode: str, z: Array, region: Region) -> Array:
        """In 1D: whether the edge nearest to each point is given by a rule, or lies on a kink of the data."""
        kinks, scale = self.solution.kinks, self.solution.grid.frame.scales[0]
        ends = [end.value for pair in self.intervals(mode, {}, 0) for end in pair if math.isfinite(end.value)]
        exact = np.array([region.signed or any(end == scale.state(kink) for kink in kinks) for end in ends])
        return exact[np.abs(scale.state(z)[:, None] - ends).argmin(axis=1)] if ends else np.array(False)

    def _breaks(self, mode: str) -> list[float]:
        """In 1D, the coordinates of kinks, free boundaries and steps."""
        scale, *others = self.solution.grid.frame.scales
        if others:
            return []
        ends = [end.value for interval in self.intervals(mode, {}, 0) for end in interval]
        free = [float(scale.coordinate(end)) for end in ends if math.isfinite(end)]
        return [*self.solution.kinks, *free, *_steps_at_ends(self.solution.grid, self.solution.modes[mode])]


def _steps_at_ends(grid: Grid, snapshot: Snapshot) -> Iterator[float]:
    """Just inside each end that only jumps cross, where the value does not tend to that on the end."""
    for way in (1, -1) if grid.noiseless else ():
        nodes, values = grid.nodes[0][::way][:3], snapshot.values[::way][:3]
        outer, inner = np.abs(np.diff(values) / np.diff(nodes))
        if outer > tuning.STEP_AT_END * inner:
            yield float(nodes[0] + tuning.NEARLY * (nodes[1] - nodes[0]))


def _beside_rule(
    grid: Grid, snapshot: Snapshot, region: Region, z: list[Array], acting: Array
) -> tuple[Array, Array]:
    """The value beside an edge that a rule gives, where it has a kink, and its error.

    It leaves the payoff in proportion to the rule's gap, at about the rate of the nodes not `acting`.
    """
    payoff, width = np.broadcast_to(snapshot.payoff, grid.shape), tuning.BESIDE_BOUNDARY.nodes  # type: ignore[arg-type]
    values, payoffs, gaps = (neighbourhood(grid, a, z, width) for a in (snapshot.values, payoff, region.gap))
    weights = np.where(acting, 0.0, gaps)
    total = np.maximum((weights**2).sum(axis=1), tuning.TINY)
    rate = (weights * (values - payoffs)).sum(axis=1) / total
    misfit = np.abs(~acting * (values - payoffs - rate[:, None] * gaps)).max(axis=1)
    return interpolate(grid, payoff, z) + rate * np.maximum(interpolate(grid, region.gap, z), 0.0), misfit


def _roughness(grid: Grid, values: Array, z: list[Array]) -> Array:
    """The largest second difference round each point, along the axes on which it lies between nodes."""
    found = np.zeros(len(z[0]))
    for axis in grid.continuous:
        nodes = grid.nodes[axis]
        between = np.abs(nodes[grid.nearest(axis, z[axis])] - z[axis]) > tuning.SAME_LEVEL * np.ptp(nodes)
        bends = np.abs(np.diff(values, 2, axis))
        bends = np.concatenate((bends[face(axis, 0)], bends, bends[face(axis, 1)]), axis)
        found = np.maximum(found, between * neighbourhood(grid, bends, z, 2).max(axis=1))
    return found


class StoredReader(Reader):
    """For a solution without its problem. The holder `may_stop` today in those modes.

    The payoff is taken to be `solved` if the problem has earlier stages.
    """

    def __init__(self, solution: GridSolution, sign: float, may_stop: Collection[str], solved: bool) -> None:
        super().__init__(sign)
        self._solution, self._may_stop, self._solved = solution, may_stop, solved

    @property
    def solution(self) -> GridSolution:
        return self._solution

    def _on_date(self, t: float) -> Reader:
        return StoredReader(self._solution.on(t), self.sign, self._may_stop, self._solved)

    def payoff(self, mode: str, point: Point) -> Payoff | None:
        """From the nodes, by the polynomial that changes least with a node more or less."""
        grid, payoff = self.solution.grid, self.solution.modes[mode].payoff
        if mode not in self._may_stop or payoff is None or not self.stops_for_payoff(mode):
            return None
        z, payoff = inside(grid, grid.frame.coordinates(point)), np.broadcast_to(payoff, grid.shape)
        fits = np.array([interpolate(grid, payoff, z, width=width) for width in tuning.PAYOFF_WIDTHS])
        changes = np.abs(np.diff(fits, axis=0))
        errors = np.maximum(changes[1:], changes[:-1])
        best = np.take_along_axis(fits[1:], errors.argmin(axis=0)[None], axis=0)[0]
        return Payoff(best, errors.min(axis=0), self._solved)
