"""Kolmogorov's forward equation, by the transpose of a discrete problem that has nothing left to choose.

Mass starts on some nodes, and is paid the source, the given values and the cash of events as it meets them.
The total is the value that the backward equation gives there; the forward one also tells when it is paid.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import steps_forward
from fdsolve.solvers.linear import solve_linear
from fdsolve.solvers.packed import packed


class Payments(NamedTuple):
    """For each period, `times` and the cash `paid` by each. The `total` includes that at the horizon."""

    times: list[Array]
    paid: list[Array]
    total: float


class Transposed:
    """Aᵀ at the time `t`, on flat arrays over all the modes. Mass that reaches a given value is paid it."""

    def __init__(self, problem: DiscreteProblem, t: float) -> None:
        grid, names = problem.grid, list(problem.modes)
        shape, self._dimension = (len(names), grid.size), len(grid.shape)
        rates: dict[int, Array] = defaultdict(lambda: np.zeros(shape))  # of moving by each flat offset
        leaving, source, given = np.zeros((3, *shape))
        free = np.ones(shape, dtype=bool)
        for index, mode in enumerate(problem.modes.values()):
            generator = mode.operator.at(t)
            weights, offsets, loss = packed(generator).by_node
            if generator.given is not None:
                free[index] = filled(generator.given, grid.shape).ravel() < 0
                given[index] = filled(mode.given.at(t), grid.shape).ravel()
            leaving[index], source[index] = loss + weights.sum(axis=1), mode.source(generator, [t])[0]
            for offset, column in zip(offsets.tolist(), weights.T, strict=True):
                rates[offset][index] += column
            for target, rate in mode.terms.couplings:
                jump = (names.index(target) - index) * grid.size
                rates[jump][index] += filled(rate.at(t), grid.shape).ravel() * free[index]
        self._free, self._leaving, self._source = free.ravel(), leaving.ravel(), source.ravel()
        self._given = np.where(self._free, 0.0, given.ravel())
        self._rates = {offset: rates[offset].ravel() for offset in sorted(rates, reverse=True)}

    def solve(self, shift: float, known: Array, guess: Array | None = None) -> tuple[Array, float]:
        """The mass m with (shift − Aᵀ)m = `known`, and the rate at which it is paid."""
        diagonal = self._leaving + shift  # the unknowns are the outflows, which makes the diagonal 1
        rows = np.column_stack([np.roll(rates / diagonal, offset) for offset, rates in self._rates.items()])
        offsets, start = -np.array([*self._rates]), None if guess is None else guess * diagonal
        outflow = solve_linear(
            rows, offsets, known, self._dimension, np.ones(len(known)), start is not None, start
        )
        mass = outflow / diagonal * self._free
        return mass, float(mass @ self._source + outflow @ self._given)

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
    moment, modes = tuning.MOMENT * problem.horizon, problem.modes.values()
    mass, paid = Transposed(problem, 0.0).absorb(mass)
    mass, paid = _apply_events(problem, 0.0, mass, paid)
    times, curves = [], []
    for later, earlier, count, _ in problem.periods[::-1]:
        pace = later - earlier if earlier else min(first, later)
        steps = steps_forward(earlier, later, count, pace, shrinking=shrinking)
        varies = any(
            d.varies(later - moment) for mode in modes for d in (mode.operator, mode.flow, mode.given)
        )
        before, curve, transposed = mass, [paid, paid], None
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
    terminal = np.concatenate([mode.terminal.at(problem.horizon).ravel() for mode in modes])
    return Payments(times, curves, paid + float(mass @ terminal))


def _apply_events(problem: DiscreteProblem, t: float, mass: Array, paid: float) -> tuple[Array, float]:
    rows = mass.reshape(len(problem.modes), -1).copy()
    for row, mode in zip(rows, problem.modes, strict=True):
        for event in problem.events_on(mode, t):
            row[:], cash = event.transpose(t, row)
            paid += cash
    return rows.ravel(), paid
