"""The value of making the best impulse at once."""

import numpy as np

from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.model.decisions import Impulse
from fdsolve.model.stage import Mode
from fdsolve.model.state import Array


def best_impulse(
    sampler: Sampler, impulse: Impulse, mode: Mode, t: float, values: Array
) -> tuple[Array, Array]:
    """What the best impulse from each node is worth, and the level of the state to which it leads.

    It is a running maximum of the value net of the unit cost. Each peak is placed between nodes by
    a parabola.
    """
    grid, axis = sampler.grid, sampler.stage.axis(impulse.state)
    order = slice(None, None, 1 if impulse.direction == "up" else -1)

    def lines(array: Array) -> Array:
        return np.broadcast_to(array, grid.shape).swapaxes(axis, -1)[..., order]

    fixed = lines(sampler.sample(impulse.fixed_cost, "fixed_cost of Impulse", mode, t))
    if not (fixed > 0).all():
        raise InputError("fixed_cost of Impulse must be positive everywhere, or impulses never end.")
    unit = lines(sampler.sample(impulse.unit_cost, "unit_cost of Impulse", mode, t))
    levels = grid.frame.scales[axis].state(grid.nodes[axis])[order]
    cells = np.diff(levels)
    # Costs accumulate from the smallest level, so that huge ones do not swallow the rest.
    costs, pivot = 0.5 * (unit[..., 1:] + unit[..., :-1]) * np.abs(cells), int(np.abs(levels).argmin())
    spent = np.zeros(unit.shape)
    spent[..., pivot + 1 :] = np.cumsum(costs[..., pivot:], axis=-1)
    spent[..., :pivot] = -np.cumsum(costs[..., :pivot][..., ::-1], axis=-1)[..., ::-1]
    net = lines(values.reshape(grid.shape)) - spent

    slopes = np.diff(net) / cells
    peak = (net[..., 1:-1] > net[..., :-2]) & (net[..., 1:-1] >= net[..., 2:])
    bend = np.where(peak, np.diff(slopes) / (cells[1:] + cells[:-1]), -1.0)
    slope = slopes[..., :-1] + bend * cells[:-1]
    move = peak * -0.5 * slope / np.minimum(bend, -1e-300)
    landing = np.broadcast_to(levels, net.shape).copy()
    landing[..., 1:-1] += move
    net[..., 1:-1] += np.minimum(0.5 * slope * move, 0.25 * fixed[..., 1:-1])

    best = np.maximum.accumulate(net[..., ::-1], axis=-1)[..., ::-1]
    chosen = np.where(net >= best, np.arange(len(levels)), len(levels) - 1)
    chosen = np.minimum.accumulate(chosen[..., ::-1], axis=-1)[..., ::-1]
    worth, target = best + spent - fixed, np.take_along_axis(landing, chosen, axis=-1)
    return worth[..., order].swapaxes(axis, -1).ravel(), target[..., order].swapaxes(axis, -1)
