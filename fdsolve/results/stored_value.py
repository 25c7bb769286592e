"""The value at any points when the payoff is known only on the nodes."""

from collections.abc import Mapping

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.discrete.solution import GridSolution
from fdsolve.results.estimate import Estimate
from fdsolve.results.ladder import Sample
from fdsolve.results.readings import acting_at, value_at
from fdsolve.results.record import Record


def value_with_payoff(record: Record, point: Mapping[str, Array], mode: str) -> Estimate:
    """The value, equal to the payoff well inside the exercise region and no worse than it elsewhere.

    The error of interpolating the payoff counts wherever the payoff decides.
    """
    better = np.minimum if record.minimise else np.maximum
    finest, shape = record.levels[-1], next(iter(point.values())).shape
    if 0 in shape:
        return record.value(point, mode)
    worse = 1.0 if record.minimise else -1.0

    def read(level: GridSolution) -> Sample:
        values, slack = value_at(level, mode, point)
        payoff, doubt = _payoff(level, mode, point)
        stopping = acting_at(level, mode, point, "stop", 2) == 1
        return Sample(np.where(stopping, payoff, better(values, payoff + worse * doubt)), slack)

    found, (payoff, doubt) = record.estimate(read, shape), _payoff(finest, mode, point)
    decides = (acting_at(finest, mode, point, "stop", 4) > 0) | (better(found.value, payoff) != found.value)
    value = better(found.value, payoff + worse * doubt)
    return Estimate(value, found.error + 2 * doubt * decides + np.abs(value - found.value))


def _payoff(level: GridSolution, mode: str, point: Mapping[str, Array]) -> tuple[Array, Array]:
    """The payoff and its error, by the polynomial that changes least with a node more or less."""
    grid, payoff = level.grid, np.broadcast_to(np.asarray(level.modes[mode].payoff), level.grid.shape)
    z = inside(grid, grid.frame.coordinates(point))
    fits = np.array([interpolate(grid, payoff, z, width=width) for width in range(2, 8)])
    changes = np.abs(np.diff(fits, axis=0))
    doubts = np.maximum(changes[1:], changes[:-1])
    best = doubts.argmin(axis=0)[None]
    return np.take_along_axis(fits[1:], best, axis=0)[0], doubts.min(axis=0)
