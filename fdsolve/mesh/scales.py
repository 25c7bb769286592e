"""What can be learnt about a stage before solving it: length scales, kinks and growth."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.mesh.dates import abrupt_dates
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.mesh.kinks import find_kinks
from fdsolve.mesh.spec import FrameChoice
from fdsolve.mesh.tails import TailBound
from fdsolve.model.conditions import Slope
from fdsolve.model.processes import Diffusion
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import State, evaluate

LOG_SIGHT = 30.0  # how far far_nodes look, in logarithms
LINEAR_SIGHT = 1e7  # and in spreads, on a linear axis
LARGEST_LOG_CELL = 2.0  # between knots, where data may grow as the state falls
_SCANS = {count: np.linspace(-1.0, 1.0, count) + 1e-4 for count in (129, 1537)}
DataFunction = Callable[..., Array]


@dataclass
class AxisScales:
    """`spread` is the typical distance travelled along the axis, and `layer` the shortest decay length.

    `near` is the stretch round the start that is typically visited.
    `linear_growth` marks the sides on which the data grow at most linearly, and `finite` the stretch on which
    they can be evaluated. `flow_growth` is the rate at which the logarithm of the flow rises towards
    each end. A `unbounded_control` state moves by a control that has no known bounds.
    """

    start: float
    limits: tuple[float, float]
    reaches: list[TailBound]
    spread: float = 0.0
    layer: float = 0.0
    near: tuple[float, float] = (0.0, 0.0)
    undisturbed_range: float = LOG_SIGHT
    advective: bool = False
    unbounded_control: bool = False
    flow_growth: list[float] = field(default_factory=lambda: [0.0, 0.0])
    least_reach: list[float] = field(default_factory=lambda: [0.0, 0.0])
    kinks: list[float] = field(default_factory=list)
    break_even: list[float] = field(default_factory=list)
    linear_growth: list[bool] = field(default_factory=lambda: [True, True])
    finite: list[float] = field(default_factory=lambda: [-math.inf, math.inf])
    largest_cell: float = math.inf

    def distance(self, origin: float, side: int, action: float) -> float:
        return max(reach.distance(origin, side, action) for reach in self.reaches)


class ProblemScales:
    """The survey of a stage, and of the upstream stages that share its grid."""

    def __init__(self, dynamics: Dynamics, shared: bool = True) -> None:
        self.dynamics, self.frame, self.stage = dynamics, dynamics.frame, dynamics.stage
        self.group = {self.stage: dynamics}
        if shared and not self.stage.has_barrier:
            self._gather(self.stage)
        self.axes = self._measure()
        self.size = 0.0  # of the data, near the kink or break-even point closest to today's state
        for axis in range(len(self.axes)):
            self._scan(axis)
        if len(self.axes) == 1 and self.frame.scales[0].kind == "log":
            self._note_far_slopes(self.axes[0])
        self.dates = self._dates()
        # Stretching the domain by this squares a normal tail, or an exponential one. Under an unbounded
        # control one state's effect is soon lost in rounding beside another's, so that grows slowly too.
        normal = not self.stage.perpetual and all(dynamics.constant) and all(dynamics.diffusion)
        self.stretch = (
            1.42 if normal or (len(self.axes) > 1 and any(s.unbounded_control for s in self.axes)) else 2.0
        )

    def length(self, axis: int) -> float:
        """The typical distance travelled, in the state's own unit."""
        return self.axes[axis].spread * float(self.frame.scales[axis].slope(self.axes[axis].start))

    def _note_far_slopes(self, survey: AxisScales) -> None:
        """A slope given in the far field is felt from any distance, and far nodes cannot carry it."""
        for side in (0, 1):
            given = any(isinstance(stage.conditions[0][side], Slope) for stage in self.group)
            if given and math.isinf(survey.limits[side]):
                survey.linear_growth[side], survey.least_reach[side] = False, survey.undisturbed_range
                survey.largest_cell = min(survey.largest_cell, LARGEST_LOG_CELL)

    def _gather(self, stage: Stage) -> None:
        for earlier in stage.upstream.values():
            if earlier.names == stage.names and not earlier.has_barrier:
                zeros = [name for name, start in earlier.today.items() if start == 0]
                dynamics = Dynamics(earlier, FrameChoice(sought=self.dynamics.choice.sought), zeros)
                if dynamics.frame == self.frame:
                    self.group[earlier] = dynamics
                    self._gather(earlier)

    def _measure(self) -> list[AxisScales]:
        scales, starts, limits = self.frame.scales, {}, []
        for axis, (name, scale) in enumerate(zip(self.stage.names, scales, strict=True)):
            lower, upper = self.stage.limits(axis)
            never_zero = scale.kind == "log" and lower == 0
            if self._unreached(axis):  # the functions may be singular on such a bound
                inset = 1e-9 * self.stage.processes[axis]._detail
                lower, upper = (
                    min(lower + inset, self.stage.today[name]),
                    max(upper - inset, self.stage.today[name]),
                )
            limits.append(
                (-math.inf if never_zero else float(scale.coordinate(lower)), float(scale.coordinate(upper)))
            )
            start = self.stage.today[name] or (scale.unit if scale.kind == "log" else 0.0)
            starts[name] = min(max(start, lower), upper)
        today = [float(z) for z in self.frame.coordinates(starts)]
        others = [[z] for z in today]
        varying = len(today) > 1 and not all(all(dynamics.constant) for dynamics in self.group.values())
        for _ in range(1 + varying):  # one state's coefficients may depend on where the others go
            axes = [
                AxisScales(
                    z, ends, [TailBound(dynamics, axis, ends, others) for dynamics in self.group.values()]
                )
                for axis, (z, ends) in enumerate(zip(today, limits, strict=True))
            ]
            for survey, scale in zip(axes, scales, strict=True):
                self._lengths(survey, scale.kind == "linear", abs(scale.origin))
            for survey, scale, powers in zip(
                axes, scales, zip(*self.frame.unshear, strict=True), strict=True
            ):
                if self.frame.sheared and scale.kind == "log":  # the data may then grow towards either end
                    cell = max(LARGEST_LOG_CELL / max(map(abs, powers)), 0.5 * survey.spread)
                    survey.largest_cell = min(survey.largest_cell, cell)
            others = [
                [
                    max(s.start - 0.5 * s.spread, s.limits[0]),
                    s.start,
                    min(s.start + 0.5 * s.spread, s.limits[1]),
                ]
                for s in axes
            ]
        return axes

    def _unreached(self, axis: int) -> bool:
        """Whether a state is a user's own process, with bounds at which nothing is declared to happen."""
        process = self.stage.processes[axis]
        bounded = any(map(math.isfinite, process._range))
        return type(process) is Diffusion and bounded and not any(self.stage.barriers(axis))

    def _lengths(self, survey: AxisScales, linear: bool, size: float) -> None:
        start, limits = survey.start, survey.limits
        sides = [survey.reaches[0].distance(start, side, 1.0) for side in (0, 1)]
        spread = max(sides) or max(survey.distance(start, side, 1.0) for side in (0, 1))
        moves, noisy = spread > 0, survey.reaches[0].noisy
        natural = (size or 1.0) if linear else 1.0
        spread = max(spread, 1e-7 * natural * (size > 0 or not linear)) if moves else 0.25 * natural
        survey.spread = min(spread, math.inf if linear else 1.5, limits[1] - limits[0])
        down, up = (min(distance, survey.spread) for distance in sides)
        survey.near = (start - down, start + up)
        shortest = spread
        for side, end in enumerate(limits):  # an edge close by hides the decay, so look from further in
            for origin in (start, start - (side - 0.5) * min(survey.spread, abs(limits[1 - side] - start))):
                if (distance := survey.reaches[0].distance(origin, side, 1.0)) < 0.999 * abs(end - origin):
                    shortest = min(shortest, distance)
                    break
        survey.layer = min(max(shortest, 1e-5 * survey.spread), survey.spread) if noisy else survey.spread
        survey.advective = moves and (not noisy or shortest < 0.03 * survey.spread)
        survey.undisturbed_range = LINEAR_SIGHT * survey.spread if linear else LOG_SIGHT
        control = self.stage.choices.control
        if control and control.best:
            survey.linear_growth = [False, False]
            survey.unbounded_control = survey.reaches[0].unbounded_control
            survey.advective |= not noisy or (survey.unbounded_control and len(self.frame.names) > 1)
            survey.largest_cell = 1.0 if noisy and not linear else math.inf
        if self.stage.perpetual and survey.reaches[0].undiscounted:
            survey.linear_growth = [False, False]
            survey.largest_cell = 4 * survey.spread

    def _scan(self, axis: int) -> None:
        """Look at the data along the line through today's state."""
        survey, scale, name = self.axes[axis], self.frame.scales[axis], self.stage.names[axis]
        searched = [stage for stage in self.group if name not in stage.breakpoints]
        width, scan = 0.5 * survey.spread, _SCANS[1537 if searched else 129]
        line = survey.start + width * np.sinh(math.asinh(1.6 * survey.undisturbed_range / width) * scan)
        line = line[(line > survey.limits[0]) & (line < survey.limits[1])]
        if len(line) < 0.4 * len(scan):
            first, last = np.clip(
                survey.limits,
                survey.start - survey.undisturbed_range,
                survey.start + survey.undisturbed_range,
            )
            line = np.union1d(line, np.linspace(first, last, len(scan) // 2)[1:-1])
        levels = scale.state(line)
        declared = [level for stage in self.group for level in stage.breakpoints.get(name, ())]
        for earlier in self.stage.upstream.values():
            if name in earlier.names:
                declared += [level for level in earlier.limits(earlier.axis(name)) if math.isfinite(level)]
        t = 0.0 if self.stage.perpetual else self.stage.horizon
        for level in declared:
            if level > 0 or scale.kind != "log":
                states = self.frame.states([s.start for s in self.axes], t) | {name: level}
                survey.kinks.append(float(self.frame.coordinates(states, t)[axis]))
        sizes = payoffs = np.zeros(len(line))
        for stage in self.group:
            for mode, data, kind in _data(stage):
                along = partial(self._along, axis, stage, mode, data)
                values = along(line)
                if values.shape != line.shape:
                    if not values.ndim and abs(values - along(line[len(line) // 2, None])) > 0:
                        raise InputError(
                            f"The {kind} is one number that depends on all the points together. Compute it "
                            "element by element: np.maximum and np.minimum, not np.max, np.min or np.sum."
                        )
                    continue
                if kind == "terminal value" and np.array_equal(values, payoffs):
                    continue
                payoffs = values if kind == "payoff" else payoffs
                self._note_growth(survey, line, levels, values, kind == "flow" and scale.kind != "linear")
                if stage is self.stage:
                    sizes = np.fmax(
                        sizes, np.abs(values) * (min(stage.horizon, 1.0) if kind == "flow" else 1.0)
                    )
                if stage in searched:
                    shrink = 1e12 if len(self.axes) == 1 else 1e6
                    for kink in find_kinks(along, line, values, scale.state, shrink=shrink):
                        survey.kinks.append(
                            kink if abs(kink - survey.start) * shrink > width else survey.start
                        )
                if kind == "payoff" and stage is self.stage:
                    crossings = np.flatnonzero(np.sign(values[1:]) * np.sign(values[:-1]) < 0)[:2]
                    survey.break_even += (0.5 * (line[crossings] + line[crossings + 1])).tolist()
        if callable(self.stage.discount):
            rates = self._along(axis, self.stage, self.stage.choices.start, self.stage.rate, line[[0, -1]])
            survey.linear_growth = (survey.linear_growth & (rates >= 0)).tolist()
        lower, upper = survey.limits
        survey.kinks = [kink for kink in survey.kinks if lower < kink < upper]
        centre = min(survey.kinks + survey.break_even, key=lambda z: abs(z - survey.start), default=None)
        size = _largest(sizes, line, survey.near)
        if centre is not None:
            there = _largest(sizes, line, (centre - survey.spread, centre + survey.spread))
            size = min(there, 1e3 * size or there)
        self.size = max(self.size, size)

    def _along(self, axis: int, stage: Stage, mode: Mode, data: DataFunction, line: Array) -> Array:
        z = [line if other == axis else np.array([s.start]) for other, s in enumerate(self.axes)]
        t = 0.0 if stage.perpetual else stage.horizon
        return data(probe(stage, self.frame.states(z, t), mode, t), finite=False)

    def _note_growth(
        self, survey: AxisScales, line: Array, levels: Array, values: Array, is_flow: bool
    ) -> None:
        sizes, middle = np.abs(values), int(np.searchsorted(line, survey.start))
        usable = sizes < 1e140
        for side, outwards in enumerate((slice(max(middle - 1, 0), None, -1), slice(middle, None))):
            z, size, good = line[outwards], sizes[outwards], usable[outwards]
            count = len(z) if good.all() else int(good.argmin())
            if 0 < count < len(z):
                closest = (min if side else max)(survey.finite[side], z[count - 1])
                survey.finite[side] = float(closest)
            if count < 12 or math.isfinite(survey.limits[side]) or not size[count - 6] > 0:
                continue
            last, before = count - 1, count - 6
            span = np.abs(levels[outwards][[last, before]] - levels[min(middle, len(line) - 1)])
            rate = math.log(max(size[last] / size[before], 1.0)) / abs(z[last] - z[before])
            survey.flow_growth[side] = max(survey.flow_growth[side], rate * is_flow)
            if rate * is_flow > 0.1 and len(self.axes) > 1 and self.stage.perpetual:
                survey.largest_cell = min(survey.largest_cell, 2 * LARGEST_LOG_CELL)
            if size[last] / size[before] > 1.05 * span[0] / span[1]:
                survey.linear_growth[side] = False
                cell = min(2.0 / rate, LARGEST_LOG_CELL if levels[0] > 0 and not side else math.inf)
                survey.largest_cell = min(survey.largest_cell, max(cell, 0.5 * survey.spread))

    def _dates(self) -> dict[Stage, list[float]]:
        """The dates, declared or found, at which each stage's data or coefficients change abruptly."""
        z = [np.clip(s.start + s.spread * np.array([-1.1, 0.1, 0.9]), *s.limits) for s in self.axes]
        return {stage: abrupt_dates(dynamics, z) for stage, dynamics in self.group.items()}


def _largest(sizes: Array, line: Array, stretch: tuple[float, float]) -> float:
    first, last = line.searchsorted(stretch).tolist()
    nearby = sizes[max(first - 1, 0) : last + 1]
    return float(nearby.max(initial=0.0, where=nearby < math.inf))


def _data(stage: Stage) -> Iterator[tuple[Mode, DataFunction, str]]:
    """Each function of a stage that can put a kink into the value, with its mode and its kind."""

    def plain(function: object, label: str) -> DataFunction:
        def data(x: State, finite: bool) -> Array:
            return evaluate(function, x, label, finite=finite)  # type: ignore[arg-type]

        return data

    for mode, choices in stage.choices.modes.items():
        if stage.has_payoff:
            yield mode, stage.payoff, "payoff"
        if stage.has_flow:
            yield mode, stage.flow, "flow"
        if not stage.perpetual and (stage.has_terminal or stage.has_payoff):
            yield mode, stage.terminal, "terminal value"
        for decision in choices.decisions:
            for name, function in decision._functions.items():
                if name in decision._cash:
                    yield mode, plain(function, decision._label(name)), "cost"
