"""Kolmogorov's forward equation, by the transpose of a discrete problem that has nothing left to choose.

Mass starts on some nodes, and is paid the source, the given values and the cash of events as it meets them.
The total is the value that the backward equation gives there; the forward one also tells when it is paid.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Period, steps_forward
from fdsolve.solvers.anderson import fixed_point
from fdsolve.solvers.jumps import settle, stages_of, stiffness_of
from fdsolve.solvers.linear import factored, solve_linear
from fdsolve.solvers.packed import packed


class Payments(NamedTuple):
    """For each period, `times` and the cash `paid` by each. The `total` includes that at the horizon.

    Some mass is `left` after that.
    """

    times: list[Array]
    paid: list[Array]
    total: float
    left: Array


class _Local:
    """The transposed stencils of a generator for each mode, with the `couplings` between them by offset."""

    def __init__(self, generators: Sequence[Generator], couplings: Mapping[int, Array]) -> None:
        grid = generators[0].grid
        shape, self._dimension = (len(generators), grid.size), len(grid.shape)
        rates = defaultdict(lambda: np.zeros(shape), {offset: r.copy() for offset, r in couplings.items()})
        leaving = np.zeros(shape)
        for index, generator in enumerate(generators):
            weights, offsets, loss = packed(generator).by_node
            leaving[index] = loss + weights.sum(axis=1)
            for offset, column in zip(offsets.tolist(), weights.T, strict=True):
                rates[offset][index] += column
        self.leaving = leaving.ravel()
        self._rates = {offset: rates[offset].ravel() for offset in sorted(rates, reverse=True)}
        self._solvers: dict[float, Callable[[Array, Array | None], Array]] = {}

    def change(self, mass: Array) -> Array:
        arriving = (np.roll(rates * mass, offset) for offset, rates in self._rates.items())
        return sum(arriving, -self.leaving * mass)

    def solve(self, shift: float, known: Array, guess: Array | None) -> Array:
        """The mass with shift·mass − its change = `known`. Only a time step has a `guess`."""
        diagonal = self.leaving + shift  # the unknowns are the outflows, which makes the diagonal 1
        if shift not in self._solvers:
            self._solvers = {shift: self._solver(diagonal, guess is not None)}
        return self._solvers[shift](known, None if guess is None else guess * diagonal) / diagonal

    def _solver(self, diagonal: Array, shifted: bool) -> Callable[[Array, Array | None], Array]:
        rows = np.column_stack([np.roll(rates / diagonal, offset) for offset, rates in self._rates.items()])
        offsets, dimension, ones = -np.array([*self._rates]), self._dimension, np.ones(len(rows))
        if dimension == 2 and not shifted:
            inverse = factored(rows, offsets, dimension)
            return lambda known, _: inverse(known)
        return lambda known, start: solve_linear(rows, offsets, known, dimension, ones, shifted, start)


class Transposed:
    """Aᵀ at the time `t`, on flat arrays over all the modes. Mass that reaches a given value is paid it.

    Mass may also be lost at some flat `rates`.
    """

    def __init__(self, problem: DiscreteProblem, t: float, rates: Array | None = None) -> None:
        grid, names = problem.grid, list(problem.modes)
        shape = len(names), grid.size
        self._generators = [mode.operator.at(t) for mode in problem.modes.values()]
        for index, lost in enumerate(() if rates is None else rates.reshape(-1, *grid.shape)):
            own = self._generators[index]
            coefficients = replace(own.coefficients, rate=own.coefficients.rate + lost)
            self._generators[index] = Generator(
                own.grid, coefficients, own.edges, own.given, own.central, own.jumps
            )
        self._couplings: dict[int, Array] = defaultdict(lambda: np.zeros(shape))
        (source, given), free = np.zeros((2, *shape)), np.ones(shape, dtype=bool)
        for index, (mode, generator) in enumerate(zip(problem.modes.values(), self._generators, strict=True)):
            if generator.given is not None:
                free[index] = filled(generator.given, grid.shape).ravel() < 0
                given[index] = filled(mode.given.at(t), grid.shape).ravel()
            source[index] = mode.source(generator, [t])[0]
            for target, rate in mode.terms.couplings:
                offset = (names.index(target) - index) * grid.size
                self._couplings[offset][index] += filled(rate.at(t), grid.shape).ravel() * free[index]
        self._free, self._source = free.ravel(), source.ravel()
        self._given = np.where(self._free, 0.0, given.ravel())
        self._local = _Local(self._generators, self._couplings)
        self._stages: dict[bool, list[_Local]] = {}

    def solve(self, shift: float, known: Array, guess: Array | None = None) -> tuple[Array, float]:
        """The mass m with (shift − Aᵀ)m = `known`, and the rate at which it is paid."""
        solve = self._solve_with_jumps if self._generators[0].jumps else self._local.solve
        mass = solve(shift, known, guess)
        outflow, mass = mass * (self._local.leaving + shift), mass * self._free
        return mass, float(mass @ self._source + outflow @ self._given)

    def _solve_with_jumps(self, shift: float, known: Array, guess: Array | None) -> Array:
        """By the transposes of the stages that the backward equation iterates on."""
        generators, mass = self._generators, np.zeros(len(known)) if guess is None else guess
        stiffness = max(stiffness_of(generator, shift) for generator in generators)
        if (stiff := stiffness > tuning.JUMPS.stiff) not in self._stages:
            by_mode = zip(*(stages_of(generator, stiff) for generator in generators), strict=True)
            self._stages[stiff] = [_Local(stage, self._couplings) for stage in by_mode]

        def sweep(start: Array) -> Array:
            nonlocal mass
            mass = start
            for stage in self._stages[stiff]:
                sent = map(Generator.sent, generators, mass.reshape(len(generators), -1))
                remainder = np.concatenate([*sent]) + self._local.change(mass) - stage.change(mass)
                mass = stage.solve(shift, known + remainder, None if guess is None else mass)
            return mass

        def floor() -> float:
            return float(np.abs(mass).max()) + tuning.TINY

        settle(
            self._stages[stiff], partial(fixed_point, sweep, mass, floor, tuning.FORWARD.tolerance), stiffness
        )
        return mass

    def absorb(self, mass: Array) -> tuple[Array, float]:
        """The mass that is not on a given value, and what the rest is paid."""
        return mass * self._free, float(mass @ self._given)


def moments(problem: DiscreteProblem, mass: Array) -> tuple[float, float]:
    """Of a perpetual problem: the cash that `mass` is ever paid, and the same weighted by its date."""
    transposed = Transposed(problem, 0.0)
    time_spent, total = transposed.solve(tuning.FORWARD.leak, mass)
    return total, transposed.solve(tuning.FORWARD.leak, time_spent)[1]


def solve_forward(problem: DiscreteProblem, mass: Array, first: float, *, shrinking: bool) -> Payments:
    """March `mass` from today to the horizon. `steps_forward` describes `first` and `shrinking`."""
    found = _march(problem, problem.periods, *_apply_events(problem, 0.0, mass, 0.0), first, shrinking)
    terminal = np.concatenate([mode.terminal.at(problem.horizon).ravel() for mode in problem.modes.values()])
    return found._replace(total=found.total + float(found.left @ terminal))


def recurring(problem: DiscreteProblem, mass: Array) -> tuple[Payments, float]:
    """Of `mass` just after the horizon of a problem that repeats: the payments of all later periods, laid on
    the last one, and their sum weighted by the number of periods that they come after it.

    As in `periodic_values`, one stationary solve carries each change on for ever.
    """
    march = partial(_march, problem, problem.last_cycle, paid=0.0, first=problem.repeats, shrinking=False)
    lost = 1 - _apply_events(problem, problem.horizon, np.ones(len(mass)), 0.0)[0].clip(0.0, 1.0)
    stationary = Transposed(problem, problem.horizon * (1 - tuning.MOMENT), lost / problem.repeats)

    def summed(arriving: Array) -> Array:
        latest = np.zeros(len(arriving))

        def sweep(guess: Array) -> Array:
            nonlocal latest
            change = arriving + march(guess).left - guess
            later = stationary.solve(tuning.FORWARD.leak, (1 - lost) * change / problem.repeats)[0]
            return (latest := guess + change + (1 - lost) * later)

        fixed_point(
            sweep, latest, lambda: float(np.abs(latest).max()) + tuning.TINY, tuning.FORWARD.recurring
        )
        return latest

    visits = summed(mass)
    return march(visits), march(summed(visits)).total


def _march(
    problem: DiscreteProblem,
    periods: Sequence[Period],
    mass: Array,
    paid: float,
    first: float,
    shrinking: bool,
) -> Payments:
    moment, modes = tuning.MOMENT * problem.horizon, problem.modes.values()
    times, curves, transposed = [], [], None
    for later, earlier, count, _ in periods[::-1]:
        pace = later - earlier if earlier else min(first, later)
        steps = steps_forward(earlier, later, count, pace, shrinking=shrinking)
        varies = any(
            d.varies(later - moment) for mode in modes for d in (mode.operator, mode.flow, mode.given)
        )
        before, curve = mass, [paid, paid]
        for t, (implicit, _, last, earliest) in zip(
            steps.times[1:].tolist(), steps.weights.tolist(), strict=True
        ):
            if varies or transposed is None:
                transposed = Transposed(problem, min(t, later - moment))
            known = (last * mass + earliest * before) / implicit
            before, (mass, rate) = mass, transposed.solve(1 / implicit, known, 2 * mass - before)
            curve.append(last * curve[-1] + earliest * curve[-2] + implicit * rate)
        times.append(steps.times)
        curves.append(np.array(curve[1:]))
        mass, paid = _apply_events(problem, later, mass, curve[-1])
    return Payments(times, curves, paid, mass)


def _apply_events(problem: DiscreteProblem, t: float, mass: Array, paid: float) -> tuple[Array, float]:
    """Those of one date, which may leave some of the mass on given values."""
    rows = mass.reshape(len(problem.modes), -1).copy()
    for row, mode in zip(rows, problem.modes, strict=True):
        for event in problem.events_on(mode, t):
            row[:], cash = event.transpose(t, row)
            paid += cash
    if t and (t == problem.horizon or not any(mode.terms.rules for mode in problem.modes.values())):
        return rows.ravel(), paid
    mass, cash = Transposed(problem, t and t + 4 * tuning.SAME_DATE * problem.horizon).absorb(rows.ravel())
    return mass, paid + cash
