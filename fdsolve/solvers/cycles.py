"""Moves that follow each other at once, and the cycles of them that make money."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.terms import Constraint
from fdsolve.errors import NoFiniteValueError

Values = dict[str, Array]  # flat, by mode
MONEY_PUMP = (
    "The problem has no finite value: a cycle of resets, impulses or switches makes money at once, and can "
    "be repeated without end. Every round trip must cost more than it brings."
)


def closure(
    grid: Grid, t: float, values: Values, moves: Mapping[str, Sequence[Constraint]], held: Mapping[str, Any]
) -> Values:
    """The values with any number of each mode's `moves` open, by Bellman and Ford. Some nodes are `held`."""
    values, rounds = dict(values), tuning.MOVES.rounds * (sum(grid.shape) + len(values))
    if not any(moves.values()):
        return values
    gains: list[float] = []
    while len(gains) < rounds and (not gains or gains[-1] > 0):
        gains.append(0.0)
        for mode, constraints in moves.items():
            for constraint in constraints:
                old = values[mode]
                new = constraint.obstacle([t], values[constraint.reads or mode][None])[0]
                better = (new > old + tuning.CYCLE_GAIN * np.abs(old)) & np.logical_not(held[mode])
                if better.any():
                    values[mode] = np.where(better, new, old)
                    gains[-1] += float((new - old)[better].sum())
    if gains[-1] > tuning.MOVES.undiminished * gains[len(gains) // 2] > 0:
        raise NoFiniteValueError(MONEY_PUMP)
    return values


def refuse_money_pumps(problem: DiscreteProblem, t: float, held: Mapping[str, Any]) -> None:
    """Raise if the moves that are open at `t` gain without end, though nothing else is ever received."""
    moves = {
        name: [c for c in (*mode.terms.constraints, *mode.terms.pushes) if c.reads is not None and not c.lag]
        for name, mode in problem.modes.items()
    }
    if any(constraint.reads == name for name, own in moves.items() for constraint in own):
        closure(problem.grid, t, {name: np.zeros(problem.grid.size) for name in moves}, moves, held)
