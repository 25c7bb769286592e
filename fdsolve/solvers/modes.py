"""Advancing all the modes of a stage together. Where they feed each other, sweeps repeat until they agree."""

import contextlib
import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import NoFiniteValueError
from fdsolve.model.stage import Mode
from fdsolve.solvers.anderson import settle
from fdsolve.solvers.block import StepBatch
from fdsolve.solvers.controls import best_control, first_control
from fdsolve.solvers.cycles import PolicyRows, evaluate_policies, policy_of, refuse_money_pumps
from fdsolve.solvers.equations import Equations
from fdsolve.solvers.lags import Deliveries
from fdsolve.solvers.march import NO_OBSTACLE, StepData, StepState, march
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.system import System, relative_change

_MOST_POLICIES = 200
_LARGEST_VALUE = 1e180


class CoupledModes:
    """The state of a solve: each mode's `fronts`. `near` picks the nodes around today's state.

    With axes to be `corrected` for upwinding, the `rough` solve is advanced first.
    """

    def __init__(
        self,
        sampler: Sampler,
        options: Options,
        refinement: int,
        fronts: dict[Mode, StepState],
        near: tuple[slice, ...],
        corrected: Sequence[int] = (),
        rough: "CoupledModes | None" = None,
    ) -> None:
        self.sampler, self.stage, self.shape = sampler, sampler.stage, sampler.grid.shape
        self.options, self.refinement, self.fronts, self.rough = options, refinement, fronts, rough
        self._near = near
        self._order, self.cyclic = self.stage.choices.order
        self.coupled = len(self._order) > 1 or self.cyclic or bool(corrected)
        deliveries = Deliveries(sampler, options, refinement)
        self.equations: Equations = Equations(
            sampler, deliveries, corrected, rough.equations if rough else None
        )
        self.equations.paths = {mode: fronts[mode].values[None] for mode in self._order}
        self._policies: list[PolicyRows] | None = None

    def passes(self) -> list["CoupledModes"]:
        """The solves that correct each other, from the roughest to this one."""
        return [*self.rough.passes(), self] if self.rough else [self]

    def scale(self) -> float:
        """The size of the values near today's state, unless that is negligible."""
        sizes = [float(abs(f.values.reshape(self.shape)[self._near]).max()) for f in self.fronts.values()]
        return max(self.options.negligible, *sizes)

    def advance(self, block: StepBatch) -> None:
        if self.rough:
            self.rough.advance(block)
            if block.steps is None:
                self.fronts = dict(self.rough.fronts)
        self.equations.paths = {mode: self.fronts[mode].values[None] for mode in self._order}
        sweep = partial(self._sweep, block, dict(self.fronts), self.options.error)
        if not self.cyclic:
            sweep()
        elif block.steps is None and len(self.shape) == 1 and not self.equations.deliveries.later:
            self._iterate_policies(sweep)
        else:
            self._iterate_values(block, sweep)
        if block.steps is not None:
            self.equations.deliveries.remember(block, self.equations.paths)

    def _start_from_below(self, block: StepBatch, sweep: Any) -> None:
        """Begin with the values of never switching. From above they would fall by one cost a sweep."""
        refuse_money_pumps(self.sampler, block.times[-1])
        if any(choices.switches or choices.impulses for choices in self.stage.choices.modes.values()):
            with contextlib.suppress(SolverError):  # staying put for ever may have no finite value
                sweep(passive=True)

    def _iterate_policies(self, sweep: Any) -> None:
        """From the guess if there is one, and from below if that fails."""
        guessed, self._policies = (dict(self.fronts), dict(self.equations.paths)), []
        if any(front.values.any() for front in self.fronts.values()):
            with contextlib.suppress(SolverError, NoFiniteValueError):
                return self._improve(sweep, 20)
            (self.fronts, self.equations.paths), self._policies = guessed, []
        self._start_from_below(StepBatch(None, [0.0]), sweep)
        return self._improve(sweep, _MOST_POLICIES)

    def _improve(self, sweep: Any, rounds: int) -> None:
        """Howard's method: each sweep improves the policies, which are then evaluated exactly."""
        for _ in range(rounds):
            evaluated = self._policies is not None and len(self._policies) == len(self._order)
            if self._policies and evaluated:
                self.equations.paths = evaluate_policies(self._policies, self.equations.paths)
            old = self._stacked()
            sweep()
            change = relative_change(self._stacked(), old, self._floor()) if evaluated else math.inf
            if change <= max(self.options.tolerance * (1e-4 if self.options.method == "auto" else 1), 1e-13):
                self.options.error += 1e3 * change if self.options.method == "auto" else 10 * change
                return
        raise SolverError("the modes or impulses did not settle")

    def _iterate_values(self, block: StepBatch, sweep: Any) -> None:
        def image(guess: Array) -> Array:
            rows = guess.reshape(len(self._order), -1, self.sampler.grid.size)
            self.equations.paths = dict(zip(self._order, rows, strict=True))
            sweep()
            return self._stacked()

        self._start_from_below(block, sweep)
        sweep()
        error = settle(image, self._stacked(), self._floor, max(1e-2 * self.options.tolerance, 1e-13))
        self.options.error += error * (1e2 if block.steps is None else 1.0)

    def _stacked(self) -> Array:
        return np.concatenate(list(self.equations.paths.values()), axis=None)

    def _floor(self) -> float:
        return 1e-2 * self.scale() + 1e-300

    def _sweep(
        self, block: StepBatch, starts: dict[Mode, StepState], error: float, passive: bool = False
    ) -> None:
        """Solve each mode once, against the latest values of the others."""
        equations, self.options.error = self.equations, error
        if self._policies:
            self._policies.clear()
        for mode in self._order:
            worth, high = equations.alternatives(mode, block, passive=passive), equations.ceiling(mode, block)
            low = reduce(np.maximum, worth.values()) if worth else NO_OBSTACLE
            if low.size and high.size:
                high = np.maximum(low, high)  # where both would stop, the holder goes first
            start = self.fronts[mode] if block.steps is None else starts[mode]
            self.fronts[mode] = front = self._steer(mode, block, start, low, high)
            if self._policies is not None:
                self._policies.append(policy_of(equations, mode, front, worth, high))
            equations.paths[mode] = front.values[None] if front.path is None else front.path

    def _steer(self, mode: Mode, block: StepBatch, start: StepState, low: Array, high: Array) -> StepState:
        """PolicyRows iteration on the control.

        In mid-march the last step's control is used as it is: the value is stationary in the control,
        so that costs only second order.
        """
        if self.stage.choices.control is None:
            return self._solve(mode, block, start, start, None, low, high)
        front, t, error = start, block.times[-1], self.options.error
        control: Any = first_control(self.sampler, mode, t) if start.control is None else start.control
        midway = start.control is not None and block.steps is not None and t > 0
        for count in range(_MOST_POLICIES):
            self.options.error = error
            old, front = front.values, self._solve(mode, block, start, front, control, low, high)
            gain = partial(self.equations.gain, mode, block, front.values)
            used, control = control, best_control(self.sampler, mode, t, front.values, control, gain)
            front.control = control
            if midway or np.array_equal(used, control):
                return front
            change = relative_change(front.values, old, self.options.floor)
            if count and change <= 3 * self.options.tolerance:
                self.options.error += change
                return front
            if count > 25 and change > 1:
                break
        raise SolverError("the control did not settle; the value may be infinite")

    def _solve(
        self,
        mode: Mode,
        block: StepBatch,
        start: StepState,
        guess: StepState,
        control: Any,
        low: Array,
        high: Array,
    ) -> StepState:
        generator, flow = self.equations.equation(mode, block, control)
        options = self.options
        if options.method != "auto" or len(self.shape) > 1 or control is not None:
            options.floor = (
                1e-2 * (self.scale() if guess.values.any() else self._size_of(flow, low)) or 1e-300
            )
        if block.steps is None:
            system, share = System(generator, 0.0, flow[0], low[0], high[0]), 1e-2 if self.cyclic else 1.0
            values = solve_system(system, guess.values, options, share * options.tolerance)
            front = StepState(values, values)
        else:
            front = march(generator, block.steps, StepData(flow, low, high), start, options, self.coupled)
        if generator.given is not None:
            fixed = np.broadcast_to(generator.given >= 0, self.shape).ravel()
            given = self.sampler.rows(block.times, partial(self.sampler.given_values, mode))
            front.values[fixed] = given[-1, fixed]
            if front.path is not None:
                front.path[:, fixed] = given[:, fixed]
        if not abs(front.values).max() < _LARGEST_VALUE:
            raise SolverError("the values overflowed", diverged=True)
        return front

    def _size_of(self, *data: Array) -> float:
        sizes = [abs(rows.reshape(-1, *self.shape)[:, *self._near]).max() for rows in data if rows.size]
        return float(max(size for size in sizes if math.isfinite(size)))
