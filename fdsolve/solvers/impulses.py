"""The value of making the best impulse at once."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.model.decisions import Impulse
from fdsolve.model.stage import Mode
from fdsolve.solvers.kernels.impulses import best_along


class BestImpulse(NamedTuple):
    """Flat rows: the `worth` of the impulse, the `target` level, and its nearest `node` along the axis."""

    worth: Array
    target: Array
    node: Array


def best_impulse(
    sampler: Sampler, impulse: Impulse, mode: Mode, times: Sequence[float], rows: Array
) -> BestImpulse:
    """The best impulse from each node, given flat `rows` of values at `times`."""
    grid, axis = sampler.grid, sampler.stage.axis(impulse.state)
    step, count = (1 if impulse.direction == "up" else -1), grid.shape[axis]

    def lines(flat: Array) -> Array:
        turned = flat.reshape(-1, *grid.shape).swapaxes(axis + 1, -1)[..., ::step]
        return np.ascontiguousarray(turned).reshape(-1, count)

    def restored(found: Array) -> Array:
        turned = rows.reshape(-1, *grid.shape).swapaxes(axis + 1, -1).shape
        return found.reshape(turned)[..., ::step].swapaxes(axis + 1, -1).reshape(rows.shape)

    fixed = lines(
        sampler.rows(times, partial(sampler.sample, impulse.fixed_cost, "fixed_cost of Impulse", mode))
    )
    unit = lines(
        sampler.rows(times, partial(sampler.sample, impulse.unit_cost, "unit_cost of Impulse", mode))
    )
    if not fixed.min() > 0:
        raise InputError("fixed_cost of Impulse must be positive everywhere, or impulses never end.")
    levels = grid.frame.scales[axis].state(grid.nodes[axis])[::step].copy()
    worth, target, node = map(restored, best_along(lines(rows), _spent(unit, levels), fixed, levels))
    return BestImpulse(worth, target, node if step > 0 else count - 1 - node)


def _spent(unit: Array, levels: Array) -> Array:
    """The unit cost, summed from the smallest level so that huge terms do not swallow the rest."""
    costs = 0.5 * (unit[:, 1:] + unit[:, :-1]) * np.abs(levels[1:] - levels[:-1])
    pivot, spent = int(np.abs(levels).argmin()), np.zeros(unit.shape)
    spent[:, pivot + 1 :] = costs[:, pivot:].cumsum(axis=1)
    spent[:, :pivot] = -costs[:, :pivot][:, ::-1].cumsum(axis=1)[:, ::-1]
    return spent
