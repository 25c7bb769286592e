"""Each kind of reading, taken on one run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.driver.run import Run
from fdsolve.errors import InputError
from fdsolve.mesh.family import BoundaryPoint
from fdsolve.model import quantities as kinds
from fdsolve.model.conditions import Slope, Value
from fdsolve.model.stage import Stage
from fdsolve.model.state import evaluate, reads
from fdsolve.results.boundary import Interval, find_intervals, line_through, near_miss
from fdsolve.results.ladder import Sample
from fdsolve.results.readings import acting_at, derivative_at, value_at

NO_THRESHOLD = Sample(math.nan)  # the region is not a half-line


class Measure:
    """A reading with its stage, mode and point settled. `at` overrides the reading's own."""

    def __init__(self, root: Stage, reading: kinds.Reading, at: Mapping[str, Any] | None = None) -> None:
        self.reading, self.stage = reading, root.stage(reading.stage)
        self.mode = self.stage.choices.mode(reading.mode)
        self.key = self.mode or ""
        self.point: dict[str, Any] = {
            name: root.today.get(name, start) for name, start in self.stage.today.items()
        }
        for name, level in reading.at.items():
            self.stage.axis(name)
            self.point[name] = root.number(level)
        self.point.update(at or {})
        along = isinstance(reading, kinds.Along | kinds.Derivative) and not isinstance(reading, kinds.ActNow)
        self.axis = self.stage.axis(reading.state) if along else 0  # type: ignore[attr-defined]
        self.name = self.stage.names[self.axis]
        self.locates = along and isinstance(reading, kinds.Along)

    def plain_value(self) -> "Measure":
        """The value at the same point."""
        return Measure(self.stage, kinds.ValueOf(mode=self.mode), self.point)

    def sample(self, run: Run) -> Sample:
        if id(self) not in run.samples:
            kind = next(kind for kind in type(self.reading).__mro__ if kind in _READERS)
            run.samples[id(self)] = self, _READERS[kind](self, run)
        return run.samples[id(self)][1]

    def landmark(self, run: Run) -> BoundaryPoint | None:
        """The point on a free boundary that this reading depends on."""
        level = self.sample(run).value if self.locates else math.nan
        if isinstance(self.reading, kinds.Margin):
            level = min(
                self._ends(run), key=lambda end: abs(end.value - self.point[self.name]), default=NO_THRESHOLD
            ).value
        level = min(self._near_miss(run), key=lambda miss: abs(miss - self.point[self.name]), default=level)
        lower, upper = self.stage.limits(self.axis)
        return BoundaryPoint({**self.point, self.name: level}) if lower < level < upper else None

    def pays_beyond(self, run: Run) -> bool:
        """Whether noise can carry a state past the refined grid, to where the data start to pay."""
        layout = run.plan.layout(self.stage)
        return self.stage.horizon > 0 and any(
            not axis.knots[0] < z < axis.knots[-1]
            for axis, survey in zip(layout.axes, layout.survey.axes, strict=True)
            if survey.reaches[0].noisy
            for z in survey.kinks + survey.break_even
        )

    def value(self, run: Run) -> Sample:
        stage, level, slacks = self.stage, run.level(self.stage), []

        def read(states: Mapping[str, Any]) -> Array:
            values, slack = value_at(level, self.key, states)
            slacks.append(slack)
            if type(values) is float or (payoff := self._payoff(run, states)) is None:
                return values  # a plain float is a node's own value
            well_inside = acting_at(level, self.key, states, "stop", 2) == 1
            return stage.sign * np.where(well_inside, payoff, np.maximum(stage.sign * values, payoff))

        return Sample(run.extended(stage, self.mode, self.point, read), slacks[0])

    def at_least_payoff(self, run: Run, values: Any) -> Any:
        """Extrapolated `values`, which can dip below the payoff just outside the exercise region.

        A payoff that comes from an earlier stage is no more exact than they are, and is no bound.
        """
        stage = self.stage
        within = {name: np.clip(self.point[name], *stage.limits(k)) for k, name in enumerate(stage.names)}
        payoff = self._payoff(run, within, exact=True)
        if payoff is None:
            return values
        beyond = sum(within[name] != self.point[name] for name in within)
        return np.where(beyond, values, stage.sign * np.maximum(stage.sign * values, payoff))

    def _payoff(self, run: Run, states: Mapping[str, Any], exact: bool = False) -> Array | None:
        """The payoff, as the engine maximises it, if stopping is a choice now."""
        stop = self.stage.choices.modes[self.mode].stop
        if not stop or stop.when or "stop" not in run.level(self.stage).modes[self.key].regions:
            return None
        arrays = np.broadcast_arrays(*(np.asarray(levels, dtype=float) for levels in states.values()))
        x = run.x(self.stage, dict(zip(states, map(np.atleast_1d, arrays), strict=True)), self.mode)
        payoff = self.stage.payoff(x) + np.zeros(arrays[0].shape or 1)
        return None if exact and reads(x, "upstream") else payoff.reshape(arrays[0].shape)

    def derivative(self, run: Run) -> Sample:
        order = self.reading.order  # type: ignore[attr-defined]
        for axis, name in enumerate(self.stage.names):
            lower, upper = self.stage.limits(axis)
            condition = self.stage.conditions[axis][int(self.point[name] > upper)]
            if not lower <= self.point[name] <= upper and isinstance(condition, Value | Slope):
                return self._derivative_beyond(run, order)
        return derivative_at(run.level(self.stage), self.key, self.point, self.axis, order)

    def _derivative_beyond(self, run: Run, order: int) -> Sample:
        """Beyond a real edge the value is the condition's own function, which is differenced."""

        def difference(step: float) -> float:
            levels = self.point[self.name] + step * np.array([-1.0, 0.0, 1.0])
            below, here, above = (
                Measure(self.stage, kinds.ValueOf(mode=self.mode), {**self.point, self.name: levels})
                .value(run)
                .value
            )
            return float((above - below) / (2 * step) if order == 1 else (above - 2 * here + below) / step**2)

        step = 1e-4 * (abs(self.point[self.name]) or 1.0)
        return Sample(difference(step), abs(difference(step) - difference(2 * step)))

    def field(self, run: Run) -> Sample:
        return Sample(
            float(np.ravel(self.evaluate(run, {name: np.array([v]) for name, v in self.point.items()}))[0])
        )

    def evaluate(self, run: Run, states: Mapping[str, Array]) -> Array:
        """The reading's function at `states`."""
        label = f"the function of {type(self.reading).__name__}"
        return evaluate(self.reading.function, run.x(self.stage, states, self.mode), label)  # type: ignore[attr-defined]

    def intervals(self, run: Run, action: str | float | None) -> list[Interval]:
        key = id(self), action
        if key not in run.samples:
            level = run.level(self.stage)
            found = find_intervals(level.grid, level.modes[self.key], self.axis, self.point, action)
            run.samples[key] = self, found
        return run.samples[key][1]

    def threshold(self, run: Run) -> Sample:
        reading = self.reading
        assert isinstance(reading, kinds.Threshold)
        intervals, limits, end = (
            self.intervals(run, reading.action),
            self.stage.limits(self.axis),
            reading.end,
        )
        if end is None:
            open_ends = [math.isinf(edge.value) for interval in intervals for edge in interval]
            if len(intervals) > 1 or open_ends == [False, False]:
                return NO_THRESHOLD
            rising = open_ends == [False, True] or (open_ends != [True, False] and self._rises(run))
            end = "lower" if rising else "upper"
        if -len(intervals) <= reading.interval < len(intervals):
            level, slack = intervals[reading.interval][end == "upper"]
            level = min(max(level, limits[0]), limits[1])
        else:
            level, slack = limits[end == "lower"] if reading.otherwise is None else reading.otherwise, 0.0
        slack += self._unseen_layer(run, level)
        return Sample(level, max([slack, *(abs(level - other) for other in self._near_miss(run))]))

    def _unseen_layer(self, run: Run, edge: float) -> float:
        """Against a strong drift, noise moves an edge by a thin layer. Wider cells all miss that alike."""
        grid, survey = run.level(self.stage).grid, run.plan.layout(self.stage).survey.axes[self.axis]
        lower, upper = self.stage.limits(self.axis)
        if len(grid.nodes) == 1 or survey.layer >= survey.spread or not lower < edge < upper:
            return 0.0
        nodes, scale = grid.nodes[self.axis], grid.frame.scales[self.axis]
        z = grid.frame.coordinates({**self.point, self.name: edge})[self.axis]
        cell = min(max(int(nodes.searchsorted(z)), 1), len(nodes) - 1)
        unseen = nodes[cell] - nodes[cell - 1] > 0.3 * survey.layer
        return float(unseen * survey.layer * scale.slope(scale.coordinate(edge)))

    def _near_miss(self, run: Run) -> list[float]:
        """Where a line with no edge passes so close to one that finer grids may find it there."""
        if len(self.stage.names) == 1 or not isinstance(self.reading, kinds.Threshold) or self._ends(run):
            return []
        level = run.level(self.stage)
        return near_miss(level.grid, level.modes[self.key], self.axis, self.point, self.reading.action)

    def _rises(self, run: Run) -> bool:
        """With no edge to go by: whether acting belongs to high levels, because it gains on waiting there."""
        stage, layout = self.stage, run.plan.layout(self.stage)
        states = {name: np.full(2, level) for name, level in self.point.items()}
        states[self.name] = np.array(layout.trusted[self.name])
        choices, control = stage.choices.modes[self.mode], stage.choices.control and 0.0
        for decision in choices.decisions:
            for step in decision._moves.values():
                return step < 0
        x = run.x(stage, states, self.mode, control=control)
        gain = np.zeros(2) + (stage.payoff(x) if choices.stop else 0.0)
        if stage.has_flow:
            found = layout.survey.group[stage].coefficients(layout.frame.coordinates(states), x)
            growth = found.drift[self.axis] * layout.frame.scales[self.axis].bend(0.0)
            gain = gain * max(float(np.mean(found.rate - growth)), 1 / stage.horizon, 1e-6) - stage.flow(x)
            for switch in [d._target for d in choices.decisions if d._chosen and d._target][:1]:
                gain = gain + stage.flow(run.x(stage, states, switch, control=control))
        return bool(gain[1] >= gain[0])

    def _ends(self, run: Run) -> list[Sample]:
        intervals = self.intervals(run, self.reading.action)  # type: ignore[attr-defined]
        lower, upper = self.stage.limits(self.axis)
        return [end for interval in intervals for end in interval if lower < end.value < upper]

    def margin(self, run: Run) -> Sample:
        here = self.point[self.name]
        within = any(a.value <= here <= b.value for a, b in self.intervals(run, self.reading.action))  # type: ignore[attr-defined]
        distance, slack = min(
            ((abs(end.value - here), end.slack) for end in self._ends(run)), default=(math.inf, 0.0)
        )
        return Sample(distance if within else -distance, slack)

    def act_now(self, run: Run) -> Sample:
        """1 or 0, with a slack of 1 if the nodes around the point disagree."""
        level, action = run.level(self.stage), self.reading.action  # type: ignore[attr-defined]
        close, around = (float(acting_at(level, self.key, self.point, action, width)) for width in (2, 4))
        return Sample(float(close >= 0.5), float(0 < around < 1))

    def crossing(self, run: Run) -> Sample:
        """The first change of sign beyond rounding, narrowed down on ever finer points."""
        grid = run.level(self.stage).grid
        levels = grid.frame.scales[self.axis].state(line_through(grid, self.axis, self.point).y)
        for _ in range(5):
            states = {name: np.full(len(levels), level) for name, level in self.point.items()} | {
                self.name: levels
            }
            values = np.broadcast_to(self.evaluate(run, states), levels.shape)
            nonzero = np.flatnonzero(values)
            flips = np.flatnonzero(np.diff(np.sign(values[nonzero])))
            if not flips.size:
                return Sample(math.inf)
            first, second = nonzero[flips[0]], nonzero[flips[0] + 1]
            root = levels[first] + (levels[second] - levels[first]) * values[first] / (
                values[first] - values[second]
            )
            if levels[second] - levels[first] < 1e-6 * abs(root):
                break
            levels = np.linspace(levels[first], levels[second], 65)
        return Sample(float(root))

    def target(self, run: Run) -> Sample:
        level = run.level(self.stage)
        targets = level.modes[self.key].targets.get(self.name)
        if targets is None:
            raise InputError(f"Target needs an fd.Impulse on {self.name!r} in decisions(): add one.")
        for lower, upper in self.intervals(run, "impulse"):
            for trigger, inwards in ((upper, -1), (lower, 1)):
                if math.isfinite(trigger.value):
                    return self._target_from(run, targets, trigger.value, inwards)
        return Sample(math.nan)

    def _target_from(self, run: Run, targets: Array, trigger: float, inwards: int) -> Sample:
        grid = run.level(self.stage).grid
        z = inside(grid, grid.frame.coordinates({**self.point, self.name: trigger}))
        nodes = grid.nodes[self.axis]
        z[self.axis] = nodes[np.clip(np.searchsorted(nodes, z[self.axis]) + 2 * inwards, 0, len(nodes) - 1)]
        return Sample(float(interpolate(grid, targets, z)))

    def best_control(self, run: Run) -> Sample:
        level, declared = run.level(self.stage), self.stage.choices.control
        control = level.modes[self.key].control
        if control is None or declared is None:
            raise InputError("BestControl needs an fd.Control in decisions(): add one.")
        chosen = float(
            interpolate(level.grid, control, inside(level.grid, level.grid.frame.coordinates(self.point)))
        )
        return Sample(
            chosen if declared.values is None else min(declared.values, key=lambda v: abs(v - chosen))
        )


_READERS = {
    kinds.ValueOf: Measure.value,
    kinds.Derivative: Measure.derivative,
    kinds.Field: Measure.field,
    kinds.Threshold: Measure.threshold,
    kinds.Margin: Measure.margin,
    kinds.ActNow: Measure.act_now,
    kinds.Crossing: Measure.crossing,
    kinds.Target: Measure.target,
    kinds.BestControl: Measure.best_control,
}
