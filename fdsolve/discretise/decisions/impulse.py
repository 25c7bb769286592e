"""An impulse: the best value along a line, net of the costs of getting there, is an obstacle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.compiling import kernel
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.terms import Constraint, Destination, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.decisions.singular import singular_terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError
from fdsolve.model.decisions import Impulse

_PEAK_BEND = 0.05  # of the bend at a smooth peak, which the next node has at least


@terms_of.register
def _(impulse: Impulse, mode: ModeBuilder) -> Terms:
    if impulse._singular and impulse._obstacle:
        return singular_terms(impulse, mode)
    sampler, ((state, step),) = mode.sampler, impulse._moves.items()
    constraint = _BestImpulse(
        "impulse",
        sampler.field(impulse, "fixed_cost", -1.0),
        reads=sampler.mode,
        unit_cost=sampler.field(impulse, "unit_cost"),
        grid=mode.grid,
        axis=mode.stage.axis(state),
        step=step,
        singular=impulse._singular,
    )
    return Terms(constraints=(constraint,))


@dataclass(frozen=True, eq=False, kw_only=True)
class _BestImpulse(Constraint):
    """Along `axis`, upwards if `step` is 1 and downwards if it is −1. Its `cash` is minus the fixed cost.

    One that is `singular` has none, and is open only on dates.
    """

    unit_cost: Data[Array]
    grid: Grid
    axis: int
    step: int
    singular: bool

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        return self._best(times[-len(values) :], values)[0]

    def rows(self, values: Array, t: float = 0.0) -> tuple[Array, Array]:
        """The weights of the parabola through the node nearest the target, and its two neighbours."""
        _, (target,), (node,) = self._best([t], values[None])
        levels, stride = self._levels, math.prod(self.grid.shape[self.axis + 1 :])
        middle = np.minimum(np.maximum(node, 1), len(levels) - 2)
        back, forth, s = (
            levels[middle - 1] - levels[middle],
            levels[middle + 1] - levels[middle],
            target - levels[node],
        )
        before, after = s * (s - forth) / (back * (back - forth)), s * (s - back) / (forth * (forth - back))
        flat = np.arange(len(values))
        along = np.array([node, node - (before != 0), node + (after != 0)]) - flat // stride % len(levels)
        return flat + stride * along, np.array([1 - before - after, before, after])

    def destination(self, t: float, values: Array) -> Destination:
        obstacle, target, _ = (found.reshape(self.grid.shape) for found in self._best([t], values[None]))
        best = obstacle >= values.reshape(self.grid.shape) + tuning.NEARLY_BEST_IMPULSE * self.cash.at(t)
        best &= (target - self.grid.along(self.axis, self._levels)) * self.step > 0 if self.singular else True
        return Destination(self.grid.frame.names[self.axis], target, best)

    def varies(self, t: float) -> bool:
        return self.cash.varies(t) or self.unit_cost.varies(t)

    def margin(self, t: float, values: Array, gap: Array) -> Array:
        """With no fixed cost, what a push across one cell would lose, unless a longer one gains."""
        if not self.singular:
            return gap
        levels, values = self._levels, values.reshape(gap.shape)
        loss = self.unit_cost.at(t) - self.step * np.gradient(values, levels, axis=self.axis)
        loss = loss * self.grid.along(self.axis, np.gradient(levels))
        return np.where((gap < -loss) & (loss > 0), gap, loss)

    @property
    def _levels(self) -> Array:
        return self.grid.frame.scales[self.axis].state(self.grid.nodes[self.axis])

    def _best(self, times: Sequence[float], values: Array) -> tuple[Array, Array, Array]:
        """Rows of the obstacle, of the level that it leads to, and of the nearest node to that."""
        shape, axis, step, count = self.grid.shape, self.axis, self.step, self.grid.shape[self.axis]

        def lines(flat: Array) -> Array:
            turned = flat.reshape(-1, *shape).swapaxes(axis + 1, -1)[..., ::step]
            return np.ascontiguousarray(turned).reshape(-1, count)

        def restored(found: Array) -> Array:
            turned = values.reshape(-1, *shape).swapaxes(axis + 1, -1).shape
            return found.reshape(turned)[..., ::step].swapaxes(axis + 1, -1).reshape(values.shape)

        fixed, levels = lines(-self.cash.rows(times)), self._levels[::step].copy()
        if not (fixed.min() > 0 or self.singular):
            raise InputError(
                "fixed_cost of Impulse must be positive everywhere, or impulses never end. For singular "
                "control, give the number 0."
            )
        spent = _spent(lines(self.unit_cost.rows(times)), levels)
        obstacle, target, node = map(restored, best_along(lines(values), spent, fixed, levels))
        return obstacle, target, node if step > 0 else count - 1 - node


def _spent(unit: Array, levels: Array) -> Array:
    """The unit cost, summed from the smallest level so that huge terms do not swallow the rest."""
    costs = 0.5 * (unit[:, 1:] + unit[:, :-1]) * np.abs(levels[1:] - levels[:-1])
    pivot, spent = int(np.abs(levels).argmin()), np.zeros(unit.shape)
    spent[:, pivot + 1 :] = costs[:, pivot:].cumsum(axis=1)
    spent[:, :pivot] = -costs[:, :pivot][:, ::-1].cumsum(axis=1)[:, ::-1]
    return spent


@kernel
def _bend(values: Array, levels: Array, i: int) -> float:
    rise = (values[i] - values[i - 1]) / (levels[i] - levels[i - 1])
    fall = (values[i + 1] - values[i]) / (levels[i + 1] - levels[i])
    return float((fall - rise) / (levels[i + 1] - levels[i - 1]))


@kernel
def _gain_between(values: Array, levels: Array, peak: int, offset: float, bend: float) -> float:
    """The height of a vertex at that `offset` above its node.

    The bend is that at the vertex. So the height does not jump as the next node takes over.
    """
    beside = peak + 1 if offset * (levels[peak + 1] - levels[peak]) > 0 else peak - 1
    if 0 < beside < len(values) - 1:
        bend += offset / (levels[beside] - levels[peak]) * (_bend(values, levels, beside) - bend)
    return max(-bend, 0.0) * offset * offset


@kernel
def _bends_alike(values: Array, levels: Array, peak: int, bend: float) -> bool:
    """Whether the node after a peak bends too. If not it is a kink or a jump, which no parabola fits.

    The node before may be one from which to act, and its bend would then hang on this answer.
    """
    return peak + 2 == len(values) or bool(_bend(values, levels, peak + 1) <= _PEAK_BEND * bend)


@kernel
def best_along(values: Array, spent: Array, fixed: Array, levels: Array) -> tuple[Array, Array, Array]:
    """The obstacle, its target and the node nearest that, for impulses towards the end of each line.

    `values` has a line in each row, and `spent` and `fixed` repeat to match. The obstacle is a running
    maximum of the value net of the unit cost `spent`. Each peak is placed between nodes by a parabola.
    """
    count, n = values.shape
    obstacle, target, node = np.empty((count, n)), np.empty((count, n)), np.empty((count, n), np.int64)
    net = np.empty(n)
    for line in range(count):
        cost, fee = spent[line % len(spent)], fixed[line % len(fixed)]
        for i in range(n):
            net[i] = values[line, i] - cost[i]
        best, landing, chosen = -np.inf, 0.0, 0
        for i in range(n - 1, -1, -1):
            height, level = net[i], levels[i]
            if 0 < i < n - 1 and net[i - 1] < height >= net[i + 1]:
                behind, ahead = level - levels[i - 1], levels[i + 1] - level
                rise, fall = (height - net[i - 1]) / behind, (net[i + 1] - height) / ahead
                bend = (fall - rise) / (behind + ahead)
                slope = rise + bend * behind
                if bend < 0 and _bends_alike(net, levels, i, bend):
                    gain = _gain_between(net, levels, i, -0.5 * slope / bend, bend)
                    cut = fee[i] > 0 and gain >= 0.25 * fee[i]
                    level -= 0.5 * slope / bend * (not cut)  # a gain that is cut has no slope
                    height += 0.25 * fee[i] if cut else gain
            if height >= best:
                best, landing, chosen = height, level, i
            rounding = 1e-15 * abs(cost[i])  # far out it exceeds the fee, and must not pass for a gain
            obstacle[line, i] = best + cost[i] - fee[i] - rounding
            target[line, i], node[line, i] = landing, chosen
    return obstacle, target, node
