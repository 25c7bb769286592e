"""What can be learnt about a stage before solving it: length scales, kinks and growth."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fdsolve import tuning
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
from fdsolve.tuning import SCALES, SCAN

_SCANS = {declared: np.linspace(-1.0, 1.0, count) + SCAN.offset for declared, count in SCAN.points.items()}
DataFunction = Callable[..., Array]


@dataclass
class AxisScales:
    """`spread` is the typical distance travelled along the axis, and `layer` the shortest decay length.

    `near` is the stretch round the start that is typically visited, and unrefined nodes look out as far as
    `far_reach`. `linear_growth` marks the sides on which the data grow at most linearly, and `finite` the
    stretch on which they can be evaluated. An `advective` state is ruled by its drift. `flow_growth` is the
    rate at which the logarithm of the flow rises towards each end.
    """

    start: float
    limits: tuple[float, float]
    tails: list[TailBound]
    spread: float = 0.0
    layer: float = 0.0
    near: tuple[float, float] = (0.0, 0.0)
    far_reach: float = 0.0
    advective: bool = False
    flow_growth: list[float] = field(default_factory=lambda: [0.0, 0.0])
    least_reach: list[float] = field(default_factory=lambda: [0.0, 0.0])
    kinks: list[float] = field(default_factory=list)
    break_even: list[float] = field(default_factory=list)
    linear_growth: list[bool] = field(default_factory=lambda: [True, True])
    finite: list[float] = field(default_factory=lambda: [-math.inf, math.inf])
    largest_cell: float = math.inf

    @property
    def noisy(self) -> bool:
        return self.tails[0].noisy

    @property
    def unbounded_control(self) -> bool:
        """Whether the state moves by a control that has no known bounds."""
        return self.tails[0].unbounded_control

    def distance(self, origin: float, side: int, exponent: float) -> float:
        return max(tail.distance(origin, side, exponent) for tail in self.tails)


class ProblemScales:
    """Of a stage, and of the `group` of upstream stages that share its grid, if it is to be `shared`.

    A check on the domain moves its ends out by the factor `stretch`. If it `transports` a state that has no
    noise, no grid is fine enough to do without upwinding.
    """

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
        self.transports = any(along.advective and not along.noisy for along in self.axes)
        normal = not self.stage.perpetual and all(dynamics.constant) and all(dynamics.diffusion)
        # Under an unbounded control, one state's effect is soon lost in rounding beside another's.
        controlled = len(self.axes) > 1 and any(along.unbounded_control for along in self.axes)
        self.stretch = tuning.DOMAIN.stretch[normal or controlled]

    def length(self, axis: int) -> float:
        """The typical distance travelled, in the state's own unit."""
        return self.axes[axis].spread * float(self.frame.scales[axis].slope(self.axes[axis].start))

    def _note_far_slopes(self, along: AxisScales) -> None:
        """A slope given in the far field is felt from any distance, and far nodes cannot carry it."""
        for side in (0, 1):
            given = any(isinstance(stage.conditions[0][side], Slope) for stage in self.group)
            if given and math.isinf(along.limits[side]):
                along.linear_growth[side], along.least_reach[side] = False, along.far_reach
                along.largest_cell = min(along.largest_cell, SCALES.largest_log_cell)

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
                inset = SCALES.inset * self.stage.processes[axis]._detail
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
            for along, scale in zip(axes, scales, strict=True):
                self._lengths(along, scale.kind == "linear", abs(scale.origin))
            for along, scale, powers in zip(axes, scales, zip(*self.frame.unshear, strict=True), strict=True):
                if self.frame.sheared and scale.kind == "log":  # the data may then grow towards either end
                    cell = max(SCALES.largest_log_cell / max(map(abs, powers)), 0.5 * along.spread)
                    along.largest_cell = min(along.largest_cell, cell)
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

    def _lengths(self, along: AxisScales, linear: bool, size: float) -> None:
        start, limits = along.start, along.limits
        sides = [along.tails[0].distance(start, side, 1.0) for side in (0, 1)]
        spread = max(sides) or max(along.distance(start, side, 1.0) for side in (0, 1))
        moves, noisy = spread > 0, along.tails[0].noisy
        natural = (size or 1.0) if linear else 1.0
        spread = (
            max(spread, SCALES.least_spread * natural * (size > 0 or not linear))
            if moves
            else SCALES.still * natural
        )
        along.spread = min(spread, math.inf if linear else SCALES.most_log_spread, limits[1] - limits[0])
        down, up = (min(distance, along.spread) for distance in sides)
        along.near = (start - down, start + up)
        shortest = spread
        for side, end in enumerate(limits):  # an edge close by hides the decay, so look from further in
            for origin in (start, start - (side - 0.5) * min(along.spread, abs(limits[1 - side] - start))):
                if (distance := along.tails[0].distance(origin, side, 1.0)) < (1 - tuning.HAIR) * abs(
                    end - origin
                ):
                    shortest = min(shortest, distance)
                    break
        along.layer = (
            min(max(shortest, SCALES.least_layer * along.spread), along.spread) if noisy else along.spread
        )
        along.advective = moves and (not noisy or shortest < SCALES.advective * along.spread)
        along.far_reach = SCALES.far_linear * along.spread if linear else SCALES.far_log
        control = self.stage.choices.control
        if control and control.best and noisy and not linear:
            along.largest_cell = SCALES.controlled_cell
        if self.stage.perpetual and along.tails[0].undiscounted:
            along.linear_growth = [False, False]
            along.largest_cell = SCALES.undiscounted_cell * along.spread

    def _scan(self, axis: int) -> None:
        """Look at the data along the line through today's state."""
        along, scale, name = self.axes[axis], self.frame.scales[axis], self.stage.names[axis]
        searched = [stage for stage in self.group if name not in stage.breakpoints]
        width, scan = 0.5 * along.spread, _SCANS[not searched]
        line = along.start + width * np.sinh(math.asinh(SCAN.beyond * along.far_reach / width) * scan)
        line = line[(line > along.limits[0]) & (line < along.limits[1])]
        if len(line) < SCAN.enough * len(scan):
            first, last = np.clip(
                along.limits,
                along.start - along.far_reach,
                along.start + along.far_reach,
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
                along.kinks.append(float(self.frame.coordinates(states, t)[axis]))
        sizes = payoffs = np.zeros(len(line))
        for stage in self.group:
            for mode, data, kind in _data(stage):
                on_line = partial(self._on_line, axis, stage, mode, data)
                values = on_line(line)
                if values.shape != line.shape:
                    if not values.ndim and abs(values - on_line(line[len(line) // 2, None])) > 0:
                        raise InputError(
                            f"The {kind} is one number that depends on all the points together. Compute it "
                            "element by element: np.maximum and np.minimum, not np.max, np.min or np.sum."
                        )
                    continue
                if kind == "terminal value" and np.array_equal(values, payoffs):
                    continue
                payoffs = values if kind == "payoff" else payoffs
                self._note_growth(along, line, levels, values, kind == "flow" and scale.kind != "linear")
                if stage is self.stage:
                    sizes = np.fmax(
                        sizes, np.abs(values) * (min(stage.horizon, 1.0) if kind == "flow" else 1.0)
                    )
                if stage in searched:
                    shrink = SCAN.shrink[len(self.axes)]
                    for kink in find_kinks(on_line, line, values, scale.state, shrink=shrink):
                        along.kinks.append(kink if abs(kink - along.start) * shrink > width else along.start)
                if kind == "payoff" and stage is self.stage:
                    crossings = np.flatnonzero(np.sign(values[1:]) * np.sign(values[:-1]) < 0)[:2]
                    along.break_even += (0.5 * (line[crossings] + line[crossings + 1])).tolist()
        if callable(self.stage.discount):
            rates = self._on_line(axis, self.stage, self.stage.choices.start, self.stage.rate, line[[0, -1]])
            along.linear_growth = (along.linear_growth & (rates >= 0)).tolist()
        lower, upper = along.limits
        along.kinks = [kink for kink in along.kinks if lower < kink < upper]
        centre = min(along.kinks + along.break_even, key=lambda z: abs(z - along.start), default=None)
        size = _largest(sizes, line, along.near)
        if centre is not None:
            there = _largest(sizes, line, (centre - along.spread, centre + along.spread))
            size = min(there, SCALES.most_size * size or there)
        self.size = max(self.size, size)

    def _on_line(self, axis: int, stage: Stage, mode: Mode, data: DataFunction, line: Array) -> Array:
        z = [line if other == axis else np.array([s.start]) for other, s in enumerate(self.axes)]
        t = 0.0 if stage.perpetual else stage.horizon
        return data(probe(stage, self.frame.states(z, t), mode, t), finite=False)

    def _note_growth(
        self, along: AxisScales, line: Array, levels: Array, values: Array, is_flow: bool
    ) -> None:
        sizes, middle = np.abs(values), int(np.searchsorted(line, along.start))
        usable = sizes < SCAN.largest_data
        for side, outwards in enumerate((slice(max(middle - 1, 0), None, -1), slice(middle, None))):
            z, size, good = line[outwards], sizes[outwards], usable[outwards]
            count = len(z) if good.all() else int(good.argmin())
            if 0 < count < len(z):
                closest = (min if side else max)(along.finite[side], z[count - 1])
                along.finite[side] = float(closest)
            if count < 2 * SCAN.tail or math.isfinite(along.limits[side]) or not size[count - SCAN.tail] > 0:
                continue
            last, before = count - 1, count - SCAN.tail
            span = np.abs(levels[outwards][[last, before]] - levels[min(middle, len(line) - 1)])
            rate = math.log(max(size[last] / size[before], 1.0)) / abs(z[last] - z[before])
            along.flow_growth[side] = max(along.flow_growth[side], rate * is_flow)
            if size[last] / size[before] > SCAN.superlinear * span[0] / span[1]:
                along.linear_growth[side] = False
                cell = min(
                    SCALES.largest_log_cell / rate,
                    SCALES.largest_log_cell if levels[0] > 0 and not side else math.inf,
                )
                along.largest_cell = min(along.largest_cell, max(cell, 0.5 * along.spread))

    def _dates(self) -> dict[Stage, list[float]]:
        """The dates, declared or found, at which each stage's data or coefficients change abruptly."""
        z = [np.clip(s.start + s.spread * np.array(tuning.DATES.points), *s.limits) for s in self.axes]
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
