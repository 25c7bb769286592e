"""What can be learnt about a stage before solving it: the length scales of each axis."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.timeline import Timeline
from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.mesh.leaps import JumpTailBound
from fdsolve.mesh.levels import Levels
from fdsolve.mesh.moves import Landed, scouted
from fdsolve.mesh.scan import scan
from fdsolve.mesh.spec import Findings
from fdsolve.mesh.tails import TailBound, Visits
from fdsolve.model.conditions import Slope
from fdsolve.model.functions import declared_functions
from fdsolve.model.processes import Diffusion
from fdsolve.model.stage import Path, Stage
from fdsolve.model.state import evaluate
from fdsolve.model.streams import streams_of
from fdsolve.tuning import LEAPS, SCALES, SCAN

_NOTHING = Findings()


@dataclass
class AxisScales:
    """`spread` is the typical distance travelled along the axis, and `layer` the shortest decay length.

    `near` is the stretch round the start that is typically visited, and unrefined nodes look out as far as
    `far_reach`. `linear_growth` marks the sides on which the data grow at most linearly, and `finite` the
    stretch on which they can be evaluated. An `advective` state is ruled by its drift. `flow_growth` is the
    rate at which the logarithm of the flow rises towards each end. The data jump at the `breaks`,
    which are among the `kinks`. A state is `steered` to the sides on which the holder can move it any
    distance. Events and resets have `landed` it in some places, and it may take only some `levels`.
    """

    start: float
    limits: tuple[float, float]
    tails: list[TailBound]
    spread: float = 0.0
    layer: float = 0.0
    near: tuple[float, float] = (0.0, 0.0)
    far_reach: float = 0.0
    nudge: float = 0.0  # to either side of a jump
    advective: bool = False
    flow_growth: list[float] = field(default_factory=lambda: [0.0, 0.0])
    least_reach: list[float] = field(default_factory=lambda: [0.0, 0.0])
    kinks: list[float] = field(default_factory=list)
    break_even: list[float] = field(default_factory=list)
    linear_growth: list[bool] = field(default_factory=lambda: [True, True])
    finite: list[float] = field(default_factory=lambda: [-math.inf, math.inf])
    largest_cell: float = math.inf
    breaks: list[float] = field(default_factory=list)
    steered: tuple[bool, bool] = (False, False)
    landed: Landed = Landed()
    levels: Levels | None = None

    @property
    def endless(self) -> bool:
        """Whether moves can take the state ever further."""
        if self.levels:
            return not all(self.levels.closed)
        return any(
            steered and math.isinf(end) for steered, end in zip(self.steered, self.limits, strict=True)
        )

    def outruns_levels(self, exponent: float) -> bool:
        """Whether, within that `exponent`, its jumps go beyond the last of its levels that was found."""
        if not (self.levels and self.jumps):
            return False
        levels, closed, starts = self.levels
        return any(
            not closed[side] and self.distance(start, side, exponent) > abs(levels[-side] - start)
            for side, start in enumerate(starts)
        )

    @property
    def only_moved(self) -> bool:
        """Whether it fills a range, and nothing but events and resets shift it."""
        still = not (self.noisy or self.jumps or self.advective or self.controlled or any(self.steered))
        return still and bool(self.landed.quantiles) and self.levels is None

    @property
    def prizes(self) -> list[float]:
        """The kinks to which the state can be steered."""
        return [z for z in self.kinks if self.steered[z > self.start]]

    @property
    def controlled(self) -> bool:
        return any(tail.controlled for tail in self.tails)

    def shortest(self, reach: Callable[[float, int, float], float], start: float) -> float:
        """The shorter `reach` of its two sides. Beside an edge, which hides it, it is taken further in."""
        limits, found = self.limits, math.inf
        for side, end in enumerate(limits):
            for origin in (start, start - (side - 0.5) * min(self.spread, abs(limits[1 - side] - start))):
                if (distance := reach(origin, side, 1.0)) < (1 - tuning.HAIR) * abs(end - origin):
                    found = min(found, distance)
                    break
        return found

    @property
    def jumps(self) -> bool:
        return any(isinstance(tail, JumpTailBound) for tail in self.tails)

    @property
    def jumps_often(self) -> bool:
        leaping = (tail for tail in self.tails if isinstance(tail, JumpTailBound))
        return any(sum(tail.rates) * tail.life > LEAPS.often for tail in leaping)

    @property
    def noisy(self) -> bool:
        return self.tails[0].noisy

    @property
    def thin_layer(self) -> bool:
        """Whether the drift so outweighs the noise that a boundary's layer could lie within one cell."""
        return self.noisy and self.layer < SCALES.thin_layer * self.spread

    @property
    def unbounded_control(self) -> bool:
        """Whether the state moves by a control that has no known bounds."""
        return self.tails[0].unbounded_control

    def has_kink(self, z: float) -> bool:
        return any(abs(z - kink) < SCAN.same_kink * self.spread for kink in self.kinks)

    def distance(self, origin: float, side: int, exponent: float) -> float:
        return max(tail.distance(origin, side, exponent) for tail in self.tails)


class ProblemScales:
    """Of a stage, and of the `group` of upstream stages that share its grid, if it is to be `shared`.

    A check on the domain moves its ends out by the factor `stretch`. If it `transports` a state that has no
    noise, no grid is fine enough to do without upwinding.
    """

    def __init__(
        self, dynamics: Dynamics, shared: bool, found: Mapping[Path, Findings], levels: Mapping[str, Levels]
    ) -> None:
        self._found, self._levels = found, levels
        self.dynamics, self.frame, self.stage = dynamics, dynamics.frame, dynamics.stage
        self.group = {self.stage: dynamics}
        if shared and not (self.stage.has_barrier or levels):
            self._gather(self.stage)
        self.axes = self._measure()
        self.continuous = [axis for axis, along in enumerate(self.axes) if along.levels is None]
        self.size = scan(self)  # of the smallest data, at the kink or break-even point nearest today's state
        if len(self.axes) == 1 and self.frame.scales[0].kind == "log":
            self._note_far_slopes(self.axes[0])
        self.transports = any(along.advective and not along.noisy for along in self.axes)
        normal = not self.stage.perpetual and all(dynamics.constant) and all(dynamics.diffusion)
        normal = normal and not self.stage.jumps
        # Under an unbounded control, one state's effect is soon lost in rounding beside another's.
        controlled = len(self.axes) > 1 and any(along.unbounded_control for along in self.axes)
        self.stretch = tuning.DOMAIN.stretch[normal or controlled]

    @property
    def steep(self) -> bool:
        """Whether values may outgrow a state that another may drive. Coarse cells then blur the tails."""
        pairs = zip(self.axes, self.dynamics.constant, strict=True)
        return len(self.axes) > 1 and not all(constant or all(a.linear_growth) for a, constant in pairs)

    def length(self, axis: int) -> float:
        """The typical distance travelled, in the state's own unit."""
        return self.axes[axis].spread * float(self.frame.scales[axis].slope(self.axes[axis].start))

    def compensated_jumps(self, stage: Stage) -> set[str]:
        place = list(self.group).index(stage)
        return {label for along in self.axes for label in along.tails[place].compensated}

    def controlled(self, stage: Stage) -> list[int]:
        """The axes whose drift or noise reads the control of one stage of the group."""
        place = list(self.group).index(stage)
        return [axis for axis, along in enumerate(self.axes) if along.tails[place].controlled]

    def findings(self, stage: Stage) -> Findings:
        return self._found.get(stage.path, _NOTHING)

    def timeline(self, stage: Stage) -> Timeline:
        """What has been found, which takes in the declared dates, or else those alone."""
        if stage.path in self._found or "t" not in stage.breakpoints:
            return self.findings(stage).timeline
        return Timeline(np.unique([t for t in stage.breakpoints["t"] if 0 < t < stage.horizon < math.inf]))

    def line(self, axis: int, count: int) -> Array:
        """About `count` coordinates out to beyond the far reach, closest together round today's."""
        along = self.axes[axis]
        width = 0.5 * along.spread
        line = along.start + width * np.sinh(math.asinh(SCAN.beyond * along.far_reach / width) * _even(count))
        line = line[(line > along.limits[0]) & (line < along.limits[1])]
        if len(line) < SCAN.enough * count:
            first, last = np.clip(along.limits, along.start - along.far_reach, along.start + along.far_reach)
            line = np.union1d(line, np.linspace(first, last, count // 2)[1:-1])
        return line

    def coordinate(self, axis: int, level: float) -> float:
        """Where a level of a state meets the line through today's state, at the horizon."""
        t, along = 0.0 if self.stage.perpetual else self.stage.horizon, self.axes[axis]
        states = self.frame.states([s.start for s in self.axes], t) | {self.frame.names[axis]: level}
        z = float(self.frame.coordinates(states, t)[axis])
        return along.start if abs(z - along.start) < 0.5 * along.nudge else z

    def _note_far_slopes(self, along: AxisScales) -> None:
        """A slope given in the far field is felt from any distance, and far nodes cannot carry it."""
        for side in (0, 1):
            given = any(isinstance(stage.conditions[0][side], Slope) for stage in self.group)
            if given and math.isinf(along.limits[side]):
                along.linear_growth[side], along.least_reach[side] = False, along.far_reach
                along.largest_cell = min(along.largest_cell, SCALES.largest_log_cell)

    def _gather(self, stage: Stage) -> None:
        for name, earlier in stage.upstream.items():
            apart = earlier.has_barrier or earlier.choices.displaces or name in stage.dated
            if earlier.names == stage.names and not apart:
                zeros = [name for name, start in earlier.today.items() if start == 0]
                dynamics = Dynamics(earlier, self.dynamics.choice._replace(moves=False, shears=True), zeros)
                if dynamics.frame == self.frame:
                    self.group[earlier] = dynamics
                    self._gather(earlier)

    def _measure(self) -> list[AxisScales]:
        scales, starts, limits = self.frame.scales, {}, []
        for axis, (name, scale) in enumerate(zip(self.stage.names, scales, strict=True)):
            lower, upper = self.stage.limits(axis)
            never_zero = scale.kind == "log" and lower == 0
            if self._singular_bound(axis):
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
        visits = [Visits([z], [0.0]) for z in today]
        varying = [
            not all(dynamics.constant[k] for dynamics in self.group.values()) for k in range(len(today))
        ]
        for jump in (jump for stage in self.group for jump in stage.jumps):
            varying[jump.axis] |= callable(jump.declared.rate)
        otherwise_discounted = [
            d.of(stream)
            for s, d in self.group.items()
            for stream in streams_of(s)
            if stream.discount is not s.discount
        ]
        landed: list[Landed] = []
        # Each pass follows one more state that drives another.
        for _ in range(min(len(today), 1 + sum(varying))):
            axes = [
                AxisScales(
                    z,
                    ends,
                    [
                        self._tail(d, axis, ends, visits)
                        for d in (*self.group.values(), *otherwise_discounted)
                    ],
                )
                for axis, (z, ends) in enumerate(zip(today, limits, strict=True))
            ]
            if not landed and any(d._lands for d in self.stage.choices.decisions):
                distances = [partial(along.distance, along.start) for along in axes]
                landed = scouted(self.stage, self.frame, today, distances, self._levels)
            for axis, (along, scale) in enumerate(zip(axes, scales, strict=True)):
                along.landed, along.levels = (
                    (landed or [Landed()] * len(axes))[axis],
                    self._levels.get(self.stage.names[axis]),
                )
                self._lengths(along, scale.kind == "linear", abs(scale.origin))
            for along, scale, powers in zip(axes, scales, zip(*self.frame.unshear, strict=True), strict=True):
                if self.frame.sheared and scale.kind == "log":  # the data may then grow towards either end
                    cell = max(SCALES.largest_log_cell / max(map(abs, powers)), 0.5 * along.spread)
                    along.largest_cell = min(along.largest_cell, cell)
            if len(axes) > 1 and any(varying):
                visits = [self._visits(axis, along) for axis, along in enumerate(axes)]
        self._note_steering(axes)
        return axes

    def _tail(
        self, dynamics: Dynamics, axis: int, ends: tuple[float, float], visits: list[Visits]
    ) -> TailBound:
        stage = dynamics.stage
        given = dynamics, axis, ends, visits, self.timeline(stage)
        if stage.jumps_in(axis):
            return JumpTailBound(*given)
        noise, bend = self.findings(stage).noise.get(stage.names[axis]), self.frame.scales[axis].bend
        return TailBound(*given, added=(lambda z, _: (noise, -noise * bend(z))) if noise else None)

    def _note_steering(self, axes: Sequence[AxisScales]) -> None:
        moves = [move for stage in self.group for d in stage.choices.decisions for move in d._moves.items()]
        for name, along in zip(self.stage.names, axes, strict=True):
            down, up = (
                along.unbounded_control or (name, 0) in moves or (name, way) in moves for way in (-1, 1)
            )
            along.steered = down, up
        if any(d._displaces and d._chosen for d in self.stage.choices.decisions):
            self._allow_for_growth(axes)

    def _allow_for_growth(self, axes: Sequence[AxisScales]) -> None:
        """If one state can be moved without bound, the value can outgrow the data in any other."""
        for along, scale in zip(axes, self.frame.scales, strict=True):
            if (
                scale.kind != "linear"
                and (along.noisy or along.jumps)
                and any(a.endless for a in axes if a is not along)
            ):
                along.linear_growth[1] = False
                along.largest_cell = min(along.largest_cell, SCALES.controlled_cell)

    def _visits(self, axis: int, along: AxisScales) -> Visits:
        """Levels ever further out, and one within each band of the data."""
        exponents, name = np.array(SCALES.visited), self.frame.names[axis]
        down, up = ([along.distance(along.start, side, e) for e in exponents] for side in (0, 1))
        least = 0.5 * along.spread
        levels = along.start + np.concatenate((-np.maximum(down[::-1], least), [0.0], np.maximum(up, least)))
        costs = SCALES.dwelling * (exponents - exponents[0])
        costs = np.concatenate((costs[::-1], [0.0], costs))
        found = sorted(level for stage in self.group for level in self.findings(stage).breaks.get(name, ()))
        within = self.frame.scales[axis].coordinate(0.5 * (np.array(found[1:]) + found[:-1]))
        within = within[(within > levels[0]) & (within < levels[-1])]
        nearest, landed = np.abs(within[:, None] - levels).argmin(axis=1), along.landed.every
        levels, costs = (
            np.clip([*levels, *within, *landed], *along.limits),
            [*costs, *costs[nearest], *[0.0] * len(landed)],
        )
        if along.levels:
            levels = along.levels.levels[np.abs(levels[:, None] - along.levels.levels).argmin(axis=1)]
        return Visits(levels.tolist(), costs)

    def _singular_bound(self, axis: int) -> bool:
        """Whether a function is not finite on a bound of a user's own process, where nothing is declared."""
        stage, name = self.stage, self.stage.names[axis]
        bounds = np.array([*filter(math.isfinite, stage.processes[axis]._range)])
        if (
            type(stage.processes[axis]) is not Diffusion
            or not bounds.size
            or any(stage.barriers(axis))
            or name in self._levels
        ):
            return False
        states = {other: np.full(len(bounds), level) for other, level in stage.today.items()} | {name: bounds}
        try:
            for member, mode in ((s, mode) for s in self.group for mode in s.choices.modes):
                for _, label, function, dates in declared_functions(member, mode):
                    evaluate(function, probe(member, states, mode, dates[0] if dates else 0.0), label)
        except InputError:
            return True
        return False

    def _lengths(self, along: AxisScales, linear: bool, size: float) -> None:
        start, limits = along.start, along.limits
        sides = [along.tails[0].usual(start, side, 1.0) for side in (0, 1)]
        if along.jumps and not along.tails[0].noisy:  # then even rare ones set the scale
            sides = [along.tails[0].distance(start, side, 1.0) for side in (0, 1)]
        spread = max(sides) or max(along.distance(start, side, 1.0) for side in (0, 1))
        for exponent in SCALES.visited[1:]:  # it may move only once another state has gone far
            spread = spread or max(
                along.distance(start, side, SCALES.dwelling * exponent + 1) for side in (0, 1)
            )
        moves, noisy = spread > 0, along.tails[0].noisy
        natural = (size or 1.0) if linear else 1.0
        moved = max((abs(z - start) for z in along.landed.usual), default=0.0)
        if moved and not noisy:
            spread = max(spread, moved)
        spread = (
            max(spread, SCALES.least_spread * natural * (size > 0 or not linear))
            if spread
            else SCALES.still * natural
        )
        along.spread = min(spread, math.inf if linear else SCALES.most_log_spread, limits[1] - limits[0])
        along.nudge = tuning.NUDGE * max(along.spread, abs(start), size * linear)
        down, up = (min(distance, along.spread) for distance in sides)
        if along.unbounded_control:  # on a bound the value may be infinite
            down, up = min(down, 0.5 * (start - limits[0])), min(up, 0.5 * (limits[1] - start))
        along.near = (start - down, start + up)
        if moved and not noisy:
            along.near = min(along.near[0], *along.landed.usual), max(along.near[1], *along.landed.usual)
        tail = along.tails[0]
        shortest = min(spread, along.shortest(tail.between_jumps, start))
        layer = max(min(shortest, tail.layer), SCALES.least_layer * along.spread)
        if along.jumps:  # the drift may be strong where they land
            reach = tail.usual if tail.compensated else tail.between_jumps
            landed = [start + (2 * side - 1) * tail.distance(start, side, LEAPS.landed) for side in (0, 1)]
            shortest = min(spread, *(along.shortest(reach, level) for level in (start, *landed)))
        along.layer = (
            min(layer, along.spread) if noisy else along.spread * (LEAPS.thin if along.jumps else 1.0)
        )
        along.advective = moves and (not noisy or shortest < SCALES.advective * along.spread)
        along.far_reach = SCALES.far_linear * along.spread if linear else SCALES.far_log
        control = self.stage.choices.control
        if control and control.searched and (noisy or along.jumps) and not linear:
            along.largest_cell = SCALES.controlled_cell
        if (
            along.unbounded_control
            and not (linear or noisy)
            and math.isinf(limits[0])
            and math.isinf(limits[1])
        ):
            along.largest_cell, along.linear_growth[0] = SCALES.controlled_cell, False
        if self.stage.perpetual and (
            along.tails[0].undiscounted or any(t.undiscounted for t in along.tails[len(self.group) :])
        ):
            along.linear_growth = [False, False]
            along.largest_cell = SCALES.undiscounted_cell * along.spread


@cache
def _even(count: int) -> Array:
    return np.linspace(-1.0, 1.0, count) + SCAN.offset
