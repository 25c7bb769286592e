"""Advancing all the modes of a stage together, with every kind of decision.

Each mode is one obstacle problem. Transitions add to its flow, switches and impulses raise its
obstacle, and a control changes its operator. Where modes feed each other, sweeps repeat until they agree.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.schedule import Steps, steps_between
from fdsolve.discretise.smoothing import antidiffusion
from fdsolve.discretise.stencil import Generator
from fdsolve.errors import NoFiniteValueError
from fdsolve.model.decisions import Switch
from fdsolve.model.stage import Mode
from fdsolve.model.state import Array
from fdsolve.solvers.controls import best_control, first_control
from fdsolve.solvers.fixed_point import settle
from fdsolve.solvers.impulses import best_impulse
from fdsolve.solvers.march import NO_OBSTACLE, Front, Inputs, march
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.system import System, relative_change

_MOST_POLICIES = 200
Paths = dict[Mode, Array]  # each mode's flat values: one row, or one for every time of the block


@dataclass(frozen=True)
class Block:
    """Time steps, or None for a perpetual problem, with the `times` at which data are read."""

    steps: Steps | None
    times: list[float]

    @property
    def operator_time(self) -> float:
        """When a changing operator is read: mid-step for a trapezoid step, else at the new time."""
        trapezoid = self.steps is not None and self.steps.weights[0, 1] > 0
        return 0.5 * (self.times[0] + self.times[1]) if trapezoid else self.times[min(1, len(self.times) - 1)]


@dataclass
class Modes:
    """The state of a solve: each mode's `fronts`, and its `paths` over the last block.

    Where upwinding adds diffusion along the `corrected` axes, a `rough` solve is carried along,
    whose curvature gives the flow that cancels it.
    """

    sampler: Sampler
    options: Options
    refinement: int
    fronts: dict[Mode, Front]
    near: tuple[slice, ...]
    corrected: Sequence[int] = ()
    rough: "Modes | None" = None
    paths: Paths = field(default_factory=dict)
    _past: dict[Mode, list[tuple[float, Array]]] = field(default_factory=dict)
    _by_control: dict[tuple[Mode, float, float], tuple[Generator, Array]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.stage, self.shape = self.sampler.stage, self.sampler.grid.shape
        self._order, self.cyclic = self.stage.choices.order()
        self.coupled = len(self._order) > 1 or self.cyclic or bool(self.corrected)
        self._delivered = {
            s.target for mode in self.stage.choices.modes.values() for s in mode.switches if s.lag
        }

    def scale(self) -> float:
        """The size of the values near today's state."""
        return max(
            float(np.abs(front.values.reshape(self.shape)[self.near]).max()) for front in self.fronts.values()
        )

    def start_from_below(self, block: Block) -> None:
        """Start a perpetual problem from the values of never switching, which sweeps then raise.

        From above they would fall by only one switching cost a sweep.
        """
        self.paths = {mode: front.values[None] for mode, front in self.fronts.items()}
        for mode in self._order:
            front = self.fronts[mode]
            low = self.alternatives(mode, block).get("stop", NO_OBSTACLE)
            control = first_control(self.sampler, mode, 0.0)
            with contextlib.suppress(SolverError):  # staying put for ever may have no finite value
                self.fronts[mode] = self._solve(mode, block, front, front, control, low, NO_OBSTACLE)
            self.paths[mode] = self.fronts[mode].values[None]

    def advance(self, block: Block) -> None:
        if self.rough:
            self.rough.advance(block)
            if block.steps is None:
                self.fronts = dict(self.rough.fronts)
        starts, options = dict(self.fronts), self.options
        rows = 1 if block.steps is None else len(block.times)
        self.paths = {mode: front.values[None] for mode, front in starts.items()}
        self._by_control.clear()

        def sweep(guess: Array | None = None) -> Array:
            if guess is not None:
                self.paths = dict(zip(self._order, guess.reshape(len(starts), rows, -1), strict=True))
            options.error = error_before
            for mode in self._order:
                start = self.fronts[mode] if block.steps is None else starts[mode]
                self.fronts[mode] = front = self._advance_mode(mode, block, start)
                self.paths[mode] = front.values[None] if front.path is None else front.path
            return np.ravel([self.paths[mode] for mode in self._order]) if self.cyclic else NO_OBSTACLE

        error_before = options.error
        first = sweep()
        if self.cyclic:
            self._refuse_money_pumps(block.times[-1])
            exact = options.method == "auto" and (len(self.shape) == 1 or block.steps is not None)
            tolerance = (1e-4 if exact else 1e-2) * options.tolerance
            error = settle(sweep, first, lambda: 1e-2 * self.scale() + 1e-300, max(tolerance, 1e-13))
            options.error += error if block.steps is None else 1e-3 * error
        for mode in self._delivered if block.steps else ():
            self._past.setdefault(mode, []).extend(zip(block.times, self.paths[mode], strict=True))

    def equation(self, mode: Mode, block: Block, control: Any = None) -> tuple[Generator, Array]:
        """The operator of one mode over a block, and its rows of flow."""
        generator, flow = self.uncorrected_equation(mode, block, control)
        if self.rough:
            rough = self.rough.paths[mode].reshape(-1, *self.shape)
            flow = flow + np.array([antidiffusion(generator, row, self.corrected).ravel() for row in rough])
        return generator, flow

    def uncorrected_equation(self, mode: Mode, block: Block, control: Any) -> tuple[Generator, Array]:
        sampler = self.sampler
        generator = sampler.generator(mode, block.operator_time, control)
        flow = self._rows(block, lambda t: sampler.forcing(generator, mode, t, control))
        for transition in self.stage.choices.modes[mode].transitions:
            rates = self._rows(block, lambda t, move=transition: sampler.intensity(move, t))  # type: ignore[misc]
            flow = flow + rates * self.paths[transition.target]
        return generator, flow

    def alternatives(self, mode: Mode, block: Block) -> dict[str, Array]:
        """Rows of what each action is worth, by the name of its region."""
        sampler, choices = self.sampler, self.stage.choices.modes[mode]
        worth = {}
        if choices.stops_freely:
            worth["stop"] = self._rows(block, lambda t: sampler.payoff(mode, t))
        for switch in choices.switches:
            cost = self._rows(
                block, lambda t, move=switch: sampler.sample(move.cost, "cost of Switch", mode, t)
            )  # type: ignore[misc]
            arrival = self._after_lag(switch, block) if switch.lag else self.paths[switch.target]
            name = f"switch:{switch.target}"
            worth[name] = np.maximum(worth.get(name, -np.inf), arrival - cost)
        for impulse in choices.impulses:
            pairs = zip(block.times[-len(self.paths[mode]) :], self.paths[mode], strict=True)
            rows = np.array([best_impulse(sampler, impulse, mode, t, row)[0] for t, row in pairs])
            worth["impulse"] = np.maximum(worth.get("impulse", -np.inf), rows)
        return worth

    def ceiling(self, mode: Mode, block: Block) -> Array:
        rival = self.stage.choices.modes[mode].rival
        if rival is None:
            return NO_OBSTACLE
        rows = self._rows(block, lambda t: self.sampler.sample(rival.payoff, "payoff of RivalStop", mode, t))
        return self.stage.signed(rows)

    def gain(self, mode: Mode, block: Block, values: Array, control: Any) -> Array:
        """AV + flow at the end of the block."""
        key = (
            (mode, block.times[-1], control)
            if isinstance(control, float | int) and not self.coupled_by_chance
            else None
        )
        if key is None or key not in self._by_control:
            equation = self.equation(mode, block, control)
            if key is not None and len(self._by_control) < 8:
                self._by_control[key] = equation
        generator, flow = self._by_control[key] if key in self._by_control else equation
        return generator.stencil.apply(values.reshape(self.shape)) + flow[-1].reshape(self.shape)

    @property
    def coupled_by_chance(self) -> bool:
        return any(choices.transitions for choices in self.stage.choices.modes.values())

    def _advance_mode(self, mode: Mode, block: Block, start: Front) -> Front:
        worth = list(self.alternatives(mode, block).values())
        low, high = worth[0] if worth else NO_OBSTACLE, self.ceiling(mode, block)
        for other in worth[1:]:
            low = np.maximum(low, other)
        if low.size and high.size:
            high = np.maximum(low, high)  # where both would stop, the holder goes first
        declared = self.stage.choices.control
        if declared is None:
            return self._solve(mode, block, start, start, None, low, high)
        control, front, t = start.control, start, block.times[-1]
        if control is None:
            control = first_control(self.sampler, mode, t)
        error_before = self.options.error
        for count in range(_MOST_POLICIES):
            self.options.error = error_before
            old, front = front.values, self._solve(mode, block, start, front, control, low, high)
            change = relative_change(front.values, old, self.options.floor)
            gain = partial(self.gain, mode, block, front.values)
            front.control = control = best_control(self.sampler, mode, t, front.values, control, gain)
            if count and change <= 3 * self.options.tolerance:
                self.options.error += change
                return front
        raise SolverError("the control did not settle; the value may be infinite")

    def _solve(
        self, mode: Mode, block: Block, start: Front, guess: Front, control: Any, low: Array, high: Array
    ) -> Front:
        generator, flow = self.equation(mode, block, control)
        options = self.options
        if options.method != "auto" or len(self.shape) > 1 or control is not None:
            near = (slice(None), *self.near)
            sizes = [np.abs(rows.reshape(-1, *self.shape)[near]).max() for rows in (flow, low) if rows.size]
            options.floor = 1e-2 * (self.scale() or max(s for s in sizes if math.isfinite(s))) or 1e-300
        if block.steps is None:
            system = System(generator, 0.0, flow[0], low[0], high[0])
            values = solve_system(
                system, guess.values, options, options.tolerance * (1e-2 if self.cyclic else 1.0)
            )
            front = Front(values, values)
        else:
            front = march(generator, block.steps, Inputs(flow, low, high), start, options, self.coupled)
        if generator.given is not None:
            fixed = np.broadcast_to(generator.given >= 0, self.shape).ravel()
            given = self._rows(block, lambda t: self.sampler.given_values(mode, t))
            front.values[fixed] = given[-1, fixed]
            if front.path is not None:
                front.path[:, fixed] = given[:, fixed]
        if not np.isfinite(front.values).all():
            raise SolverError("the values overflowed", diverged=True)
        return front

    def _rows(self, block: Block, sample: Callable[[float], Array]) -> Array:
        """`sample` at each time of the block, or once if it does not change."""
        arrays = [sample(block.times[0])]
        if len(block.times) > 1 and (second := sample(block.times[1])) is not arrays[0]:
            arrays += [second, *map(sample, block.times[2:])]
        if len(arrays) == 1 and arrays[0].shape == self.shape and arrays[0].flags.writeable:
            return np.ascontiguousarray(arrays[0]).reshape(1, -1)
        rows = np.empty((len(arrays), *self.shape))
        for row, array in zip(rows, arrays, strict=True):
            row[...] = array
        return rows.reshape(len(arrays), -1)

    def _after_lag(self, switch: Switch, block: Block) -> Array:
        """The value, when a switch is ordered, of the old mode's flow and then the new mode's value."""
        path = self.paths[switch.target]
        if block.steps is None:
            return self._wait_out(switch, 0.0, path[0])[None]
        known = [*self._past.get(switch.target, ()), *zip(block.times, path, strict=False)]
        times = -np.array([t for t, _ in known])
        rows = np.full((len(block.times), path.shape[1]), -1e300)  # too late to be delivered
        for row, t in zip(rows, block.times, strict=True):
            if t + switch.lag <= self.stage.horizon:
                place = float(np.interp(-t - switch.lag, times, np.arange(len(times))))
                early, late = known[math.floor(place)][1], known[math.ceil(place)][1]
                row[:] = self._wait_out(switch, t, early + (place % 1) * (late - early))
        return rows

    def _wait_out(self, switch: Switch, t: float, delivered: Array) -> Array:
        sampler, mode = self.sampler, switch.source
        count = 4 * self.refinement
        steps = steps_between(t + switch.lag, t, count, settle=len(self.shape) == 1)
        block = Block(steps, [t] if self.stage.perpetual else steps.times.tolist())
        control = first_control(sampler, mode, t)
        generator = sampler.generator(mode, block.times[len(block.times) // 2], control, chance=False)
        flow = self._rows(block, lambda time: sampler.forcing(generator, mode, time, control))
        start = Front(delivered, delivered)
        return march(
            generator, steps, Inputs(flow, NO_OBSTACLE, NO_OBSTACLE), start, self.options, False
        ).values

    def _refuse_money_pumps(self, t: float) -> None:
        """Floyd and Warshall's search for a round trip of instant switches that costs nothing or less."""
        costs: dict[tuple[Mode, Mode], Any] = {}
        for mode, choices in self.stage.choices.modes.items():
            for switch in choices.switches:
                if not switch.lag:
                    cost = self.sampler.sample(switch.cost, "cost of Switch", mode, t)
                    costs[mode, switch.target] = np.minimum(costs.get((mode, switch.target), np.inf), cost)
        for via in self._order:
            for (source, arrival), first in list(costs.items()):
                for (departure, target), second in list(costs.items()) if arrival == via else ():
                    if departure == via:
                        costs[source, target] = np.minimum(
                            costs.get((source, target), np.inf), first + second
                        )
            for mode in self._order:
                if (cheapest := float(np.min(costs.get((mode, mode), np.inf)))) <= 0:
                    raise NoFiniteValueError(
                        f"A cycle of switches from {mode!r} through {via!r} and back costs {cheapest:g}, so it "
                        "makes money, or never ends. The costs round every cycle must sum to more than 0; "
                        "declare a free choice between two flows as fd.Control."
                    )
