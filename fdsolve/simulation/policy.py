"""The PDE's values and policy at any state, mode and time."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.run import Run
from fdsolve.arrays import Array, filled, joined, near, parts_of, typical_size
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.discrete.policy import Act, Date, GridPolicy, Share
from fdsolve.discrete.terms import Lag
from fdsolve.driver.live import Live
from fdsolve.errors import InputError
from fdsolve.model.decisions import Impulse
from fdsolve.model.stage import Mode, Stage
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.clock import decision_dates
from fdsolve.simulation.kernels import read_linear, way_out

States = Mapping[str, Any]
_KEPT_VALUES = 6e6  # over all the moments of a march
_MOMENTS = 12, 2000  # the fewest and the most
_ORDER_DATES = 16  # within a horizon, for which the control during a lag is found


class SolvedRule:
    """One run's policy, whose moments are joined linearly. Values carry the stage's sign.

    Times are those of paths, which may run on beyond a calendar's span.
    """

    def __init__(self, run: Run) -> None:
        self.stage = stage = run.stage
        self.timeline = run.mesh.scales.timeline(stage)
        if len(self.timeline.instants) and stage.choices.has_obstacle:
            raise InputError(
                "The PDE's rule cannot be followed when a sum has a value of its own at a single "
                "instant, as with x.t == 3: let that last for a day, or give the decision its dates=."
            )
        count = _KEPT_VALUES / (run.mesh.size(run.refinement) * len(stage.choices.modes))
        self.recorded = run.policy(int(np.clip(count, *_MOMENTS)))
        self.grid = self.recorded.problem.grid
        self.nodes = _padded(self.grid.nodes)
        self._undisturbed_range = np.array(self.grid.undisturbed_range).T[..., None]
        today, (lower, upper) = (
            np.array(self.grid.frame.coordinates(stage.today)),
            self._undisturbed_range[..., 0],
        )
        self._rays = [k for k in range(len(today)) if _wanders(stage, k, lower[k], today[k], upper[k])]
        self._today = today[self._rays, None]
        self._cached: Callable[..., Any] = lru_cache(maxsize=8 * len(stage.choices.modes))(
            lambda method, *arguments: method(*arguments)
        )
        carriage, scales = run.mesh.carriages[stage], run.mesh.scales
        self.carried = carriage.axis if carriage and carriage.with_flow else None
        self._noisy = [along.noisy or along.jumps for along in scales.axes]
        self.moment = tuning.MOMENT * stage.span
        self._spreads = {axis: scales.axes[axis].spread for axis in scales.controlled(stage)}
        self._in_lag: dict[tuple[Lag, float], GridPolicy] = {}

    def own_time(self, t: float, side: int = 0) -> float:
        """That of the record. A `side` of −1 is just before a date, and 1 just after."""
        calendar, span = self.stage.choices.calendar, self.stage.span
        if span == np.inf:
            return 0.0
        own = float(calendar.folded(t)) if calendar else t
        if calendar and side < 0 and t > own and own < calendar.settled + 2 * tuning.SAME_DATE * span:
            own = span
        return own + side * 4 * tuning.SAME_DATE * span

    def date(self, t: float) -> Date | None:
        return self.recorded.date(self.own_time(t)) if self.stage.span < np.inf else None

    def acts(self, mode: Mode, t: float, side: int = 0) -> Sequence[Act]:
        """Those that are always open."""
        return self._cached(self.recorded.acts, mode, self.own_time(t, side)) if self.recorded.moments else ()

    def planned(self, mode: Mode, t: float) -> list[Act]:
        """Those that may come first on that date, after its events."""
        date = self.date(t)
        plan = date.plan if date else {}
        return [*plan[mode, max((unused for _, unused in plan), key=len)]] if plan else []

    def dates(self, end: float) -> list[float]:
        """Those before `end` on which the policy may change at once."""
        own = np.array(decision_dates(self.stage, end))
        ends = [period.earlier for period in self.recorded.problem.periods if not self.stage.perpetual]
        return np.union1d(own, self._apart(ends, own, end)).tolist()

    @property
    def cuts(self) -> list[float]:
        """Where a step of the paths must end, beside the dates of decisions: with a store, the grid's do."""
        if self.stage.perpetual:
            return []
        known = np.union1d(self.dates(self.stage.span), self.timeline.dates)
        others = (
            [moment.t for moment in self.recorded.moments]
            if self.carried is not None
            else self.timeline.knots
        )
        return [*known.tolist(), *self._apart(others, known, self.stage.span).tolist()]

    def _apart(self, times: Sequence[float] | Array, known: Array, end: float) -> Array:
        found, slack = np.array(times), 2 * tuning.SAME_DATE * self.stage.span
        return found[~near(found, known, slack) & (found < end - slack)]

    @property
    def is_steered(self) -> bool:
        """Whether a control moves any state."""
        return bool(self._spreads)

    @cached_property
    def turnover(self) -> float:
        """The most times a year that the best control takes a state through its range, or undoes a shock."""
        problem, speeds = self.recorded.problem, [0.0]
        for moment in self.recorded.glimpses if self._spreads else ():
            for name, mode in problem.modes.items():
                generator = (mode.transport or mode).operator.at(moment.t, moment.controls[name][0].control)
                for axis, spread in self._spreads.items():
                    drift = np.broadcast_to(generator.coefficients.drift[axis], self.grid.shape)
                    feedback = np.gradient(drift, self.grid.nodes[axis], axis=axis)[problem.near]
                    speeds += [typical_size(drift[problem.near]) / spread, float(np.median(np.abs(feedback)))]
        return max(speeds)

    def values(self, mode: Mode, t: float) -> Array:
        """The values at the nodes, with three axes."""
        return self._table(self._cached(self.recorded.values, mode, self.own_time(t)))

    def value(self, states: States, mode: Mode, t: float) -> Array:
        return self.read(self.values(mode, t), states, t)

    def value_after(self, states: States, mode: Mode, t: float) -> Array:
        """Once all of that time's decisions are made: by cubics, which go on in lines beyond the grid."""
        values = self.recorded.values(mode, self.own_time(t, 1)).reshape(self.grid.shape)
        z = inside(self.grid, self.grid.frame.coordinates(states, t))
        return interpolate(self.grid, values, z, breaks=self.recorded.problem.kinks)

    def read(self, table: Array, states: States, t: float, *, nearest: bool = False) -> Array:
        """Something on the nodes, by straight lines between them or from the `nearest`.

        Beyond the grid's undisturbed range, it is constant along rays from today's state in the states
        that wander freely, and along the axis in the others.
        """
        z = self._coordinates(states, t)
        flat = self._within(z.reshape(len(z), -1))
        if nearest:
            index = tuple(self.grid.nearest(axis, c) for axis, c in enumerate(flat))
            return np.broadcast_to(table, self.grid.shape)[index].reshape(z.shape[1:])
        return read_linear(*self.nodes, self._table(table), flat).reshape(z.shape[1:])

    def way_out(self, level: Array, states: States, axis: int, way: int) -> Array:
        """How far a state must go `way` along its axis, in the grid's coordinate, for a negative `level`."""
        z = self._coordinates(states, 0.0)
        start = self._within(z.copy())
        end = way_out(*self.nodes, self._table(level), start, axis, way)
        return np.where(end == start[axis], 0.0, np.maximum(way * (end - z[axis]), 0.0))

    def outgrown(self, states: States) -> dict[str, Array]:
        """For each noiseless state that an impulse moves: which levels are further than the grid leads."""
        z, found = self._coordinates(states, 0.0), dict[str, Array]()
        for decision in self.stage.choices.decisions:
            for name, way in decision._moves.items() if isinstance(decision, Impulse) else ():
                if self._noisy[axis := self.stage.axis(name)]:
                    continue  # it may have wandered there
                beyond = way * (z[axis] - self.grid.undisturbed_range[axis][way > 0]) >= 0
                found[name] = found.get(name, np.False_) | beyond
        return found

    def shares(self, mode: Mode, t: float) -> Sequence[Share]:
        """The controls on the nodes."""
        return self.recorded.nearest(self.own_time(t)).controls[mode]

    def in_lag(self, lag: Lag, ordered: float) -> tuple[GridPolicy, float]:
        """The policy during a lag that starts near the time `ordered`, and that start."""
        start = 0.0
        if not self.stage.perpetual and (spacing := (self.stage.horizon - lag.years) / _ORDER_DATES):
            start = spacing * round(ordered / spacing)
        if (lag, start) not in self._in_lag:
            assert self.recorded.in_lag is not None
            self._in_lag[lag, start] = self.recorded.in_lag(lag, start)
        return self._in_lag[lag, start], start

    def control(self, control: Array, states: States, t: float) -> Array:
        """One that is listed is the nearest node's, but that of a bound only on the bound itself."""
        found = {}
        for member in self.stage.choices.control.members:
            table = parts_of(control)[member.name]
            listed = member.values is not None
            found[member.name] = self.read(table, states, t, nearest=listed)
            for axis, name in enumerate(self.stage.names) if listed else ():
                found[member.name] = self._off_bounds(table, found[member.name], states, t, axis, name)
        return joined(found)

    def _off_bounds(
        self, table: Array, found: Array, states: States, t: float, axis: int, name: str
    ) -> Array:
        scale, nodes = self.grid.frame.scales[axis], self.grid.nodes[axis]
        for side, bound in enumerate(self.stage.limits(axis)):
            if axis in self.grid.continuous and np.isinf(self.grid.undisturbed_range[axis][side]):
                beside = float(scale.state(nodes[-2 if side else 1]))
                share = (states[name] - bound) / (beside - bound)
                if np.any(near := (share > tuning.NEARLY) & (share < 1)):
                    inner = np.broadcast_to(table, self.grid.shape).take([-2 if side else 1], axis)
                    found = np.where(near, self.read(inner, states, t, nearest=True), found)
        return found

    def _table(self, values: Array) -> Array:
        whole = values if values.size == self.grid.size else np.broadcast_to(values, self.grid.shape)
        return filled(whole, whole.shape).reshape([len(z) for z in self.nodes])

    def _coordinates(self, states: States, t: float) -> Array:
        return np.array(np.broadcast_arrays(*self.grid.frame.coordinates(states, t)), dtype=float)

    def _within(self, flat: Array) -> Array:
        lower, upper = self._undisturbed_range
        if len(self._rays) > 1 and ((flat < lower) | (flat > upper)).any():
            away = flat[self._rays] - self._today
            excess = np.maximum(
                away / (lower[self._rays] - self._today), away / (upper[self._rays] - self._today)
            )
            flat[self._rays] = self._today + away / np.maximum(excess.max(axis=0), 1.0)
        return np.minimum(np.maximum(flat, lower, out=flat), upper, out=flat)


def grid_allowance(live: Live, value: Estimate) -> float:
    """The finest grid's error in today's `value`, if that counts at first order on paths.

    It does where upstream values are read off that grid, and where the policy rides the kinks of a store.
    """
    stage = live.stage
    if not (stage.upstream or (live.finest.solution.carried and stage.choices.control)):
        return 0.0
    today = {
        name: float(np.clip(level, *stage.limits(k))) for k, (name, level) in enumerate(stage.today.items())
    }
    if today != stage.today:
        return value.error
    raw = live.finest.value(stage.choices.start, today).value
    return abs(float(raw) - value.value) + value.error


def _wanders(stage: Stage, axis: int, lower: float, today: float, upper: float) -> bool:
    """Whether a state starts within its undisturbed range, and moves alike at every level, with no edge."""
    process = stage.processes[axis]
    for jump in stage.jumps_in(axis):
        alike = jump.multiplies == process._geometric and not callable(jump.declared.rate)
        if not alike or (jump.multiplies and jump.law.atoms().sizes[0] <= 0):
            return False
    at_zero = process._geometric and not process.start
    return process._constants is not None and not at_zero and -np.inf < lower < today < upper < np.inf


def _padded(nodes: tuple[Array, ...]) -> list[Array]:
    return [np.array(z, dtype=float) for z in (*nodes, *[[0.0]] * (3 - len(nodes)))]
