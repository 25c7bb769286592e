"""Knots that repeat with the size of a jump, for a state that stays among the nodes between its jumps.

Every jump then lands on a node. Otherwise reading between nodes would smooth away the kinks that it repeats.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.mesh.axis import FineCells
from fdsolve.mesh.levels import decimals, is_still
from fdsolve.mesh.scales import ProblemScales
from fdsolve.tuning import LATTICE, NODES


class Lattice(NamedTuple):
    """Its `knots`, and the `stretch` that they cover. Some kinks are `met` by jumps from today's level."""

    knots: Array
    met: tuple[float, ...]
    stretch: FineCells

    def among(self, others: Array) -> Array:
        """In the place of those other knots that lie in its stretch, but for the two ends."""
        lower, upper, cell = self.stretch
        outside = (others < lower - 0.5 * cell) | (others > upper + 0.5 * cell)
        outside[[0, -1]] = True
        room = LATTICE.sliver * cell
        inside = (self.knots > others[0] + room) & (self.knots < others[-1] - room)
        return np.union1d(others[outside], self.knots[inside])


def lattice_of(
    scales: ProblemScales, axis: int, hull: Sequence[float], ends: Sequence[float], kinks: Sequence[float]
) -> Lattice | None:
    """Over the `hull` and the `kinks`, within the `ends`. It is None if that takes too many knots."""
    along, moves = scales.axes[axis], _moves(scales, axis)
    if not (period := _period(moves)):
        return None
    margin = LATTICE.margin * np.abs(moves).max()
    if moves.min() < 0 < moves.max():  # what lies beyond can then come back
        margin += max(along.distance(along.start, side, LATTICE.returning) for side in (0, 1))
    lower, upper = max(min(*hull, *kinks) - margin, ends[0]), min(max(*hull, *kinks) + margin, ends[1])
    dimension = len(scales.axes)
    cell = min(period, NODES.step[dimension] * NODES.today[dimension] * along.spread)
    slack = 0.0 if along.noisy else LATTICE.same * period  # any noise takes the state to both sides
    met = tuple(z for z in kinks if abs(math.remainder(z - along.start, period)) < slack)
    exact = [along.start, *(z for z in kinks if z not in met)]
    marks = np.sort([(z - along.start) % period for z in exact])
    marks = marks[np.diff(marks, append=marks[0] + period) > LATTICE.same * period]
    pairs = itertools.pairwise([*marks, marks[0] + period])
    pattern = np.concatenate(
        [np.linspace(a, b, math.ceil((b - a) / cell - tuning.HAIR) + 1)[:-1] for a, b in pairs]
    )
    if (upper - lower) / period * len(pattern) > LATTICE.most[dimension]:
        return None
    turns = np.arange(
        math.floor((lower - along.start) / period) - 2, math.ceil((upper - along.start) / period) + 1
    )
    knots = (along.start + period * turns[:, None] + pattern).ravel()
    knots = knots.round(decimals(np.abs(knots).max()))
    knots[np.abs(knots[:, None] - exact).argmin(axis=0)] = exact
    return Lattice(knots[(knots >= lower) & (knots <= upper)], met, FineCells(lower, upper, cell))


def _moves(scales: ProblemScales, axis: int) -> Array:
    """Those of the likely sizes, or none if anything else moves the state off a lattice."""
    stage, dynamics = scales.stage, scales.dynamics
    jumps = stage.jumps_in(axis)
    steady = (dynamics.constant[axis] or is_still(stage, stage.names[axis])) and not dynamics.drift[axis]
    if not (jumps and steady and all(dynamics.is_even(jump) and not jump.law.continuous for jump in jumps)):
        return np.zeros(0)
    found = []
    for jump in jumps:
        sizes, chances = jump.law.atoms()
        found.append(dynamics.moves(jump, 0.0, sizes[(chances > LATTICE.least_chance) & (sizes != 0)]))
    moves = np.concatenate(found)
    noise = math.sqrt(2 * dynamics.diffusion[axis] * stage.horizon) if dynamics.diffusion[axis] else 0.0
    return moves[np.abs(moves) * tuning.FRAMES.blurring > noise]


def _period(moves: Array) -> float:
    """The greatest length of which all are multiples, or 0."""
    if not moves.size:
        return 0.0
    least = float(np.abs(moves).min())
    parts = math.lcm(
        *(Fraction(move / least).limit_denominator(LATTICE.most_parts).denominator for move in moves)
    )
    multiples = moves / least * parts
    return least / parts if np.abs(multiples - multiples.round()).max() < LATTICE.same else 0.0
