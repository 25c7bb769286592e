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
    grid: Grid,
    times: Sequence[float],
    values: Values,
    moves: Mapping[str, Sequence[Constraint]],
    held: Mapping[str, Any],
) -> Values:
    """The values with any number of each mode's `moves` open, by Bellman and Ford. Some nodes are `held`.

    They are flat, or have a row for each of the `times`.
    """
    values, rounds = dict(values), tuning.MOVES.rounds * (sum(grid.shape) + len(values))
    if not any(moves.values()):
        return values
    gains: list[float] = []
    while len(gains) < rounds and (not gains or gains[-1] > 0):
        gains.append(0.0)
        for mode, constraints in moves.items():
            for constraint in constraints:
                old = values[mode]
                new = constraint.obstacle(times, np.atleast_2d(values[constraint.reads or mode])).reshape(
                    old.shape
                )
                better = (new > old + tuning.CYCLE_GAIN * np.abs(old)) & np.logical_not(held[mode])
                if better.any():
                    values[mode] = np.where(better, new, old)
                    gains[-1] += float((new - old)[better].sum())
    if gains[-1] > tuning.MOVES.undiminished * gains[len(gains) // 2] > 0:
        raise NoFiniteValueError(MONEY_PUMP)
    return values


def refuse_money_pumps(
    problem: DiscreteProblem,
    t: float,
    held: Mapping[str, Any],
    dated: Mapping[str, Sequence[Constraint]] | None = None,
) -> None:
    """Raise if the moves that are always open, and any `dated` ones, gain without end at `t`."""
    moves = {
        name: [c for c in (*mode.terms.instant, *(dated or {}).get(name, ())) if c.reads is not None]
        for name, mode in problem.modes.items()
    }
    if any(constraint.reads == name for name, own in moves.items() for constraint in own):
        closure(problem.grid, [t], {name: np.zeros(problem.grid.size) for name in moves}, moves, held)
