"""Singular control, an impulse with no fixed cost: each node may be pushed to the next at the unit cost.

That bounds the slope on each link between two nodes. The slope leaves its bound as a value leaves a smoothly
pasted obstacle, so the barrier is found in the same way, once that gap is carried over to the nodes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.compiling import kernel
from fdsolve.discrete.grid import Grid, face, shifted_along
from fdsolve.discrete.solution import Region
from fdsolve.discrete.terms import SHUT, Destination, Push, Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import NoFiniteValueError
from fdsolve.model.decisions import Impulse
from fdsolve.model.state import State, evaluate
from fdsolve.tuning import BARRIER


def singular_terms(impulse: Impulse, mode: ModeBuilder) -> Terms:
    ((state, step),) = impulse._moves.items()
    grid, axis = mode.grid, mode.stage.axis(state)
    noisy = tuple(k for k, along in enumerate(mode.shared.axes) if along.noisy)
    push = _AlongAxis(
        "impulse",
        mode.sampler.data(partial(_cash, impulse, mode, axis, step)),
        reads=mode.sampler.mode,
        offset=step * math.prod(grid.shape[axis + 1 :]),
        grid=grid,
        axis=axis,
        step=step,
        spread=mode.shared.axes[axis].spread,
        pastes_along=() if axis in noisy else noisy,
    )
    return Terms(pushes=(push,))


def _cash(impulse: Impulse, mode: ModeBuilder, axis: int, step: int, x: State) -> Array:
    """Minus the cost of each link, by the trapezoid rule."""
    grid, unit = mode.grid, evaluate(impulse.unit_cost, x, impulse._label("unit_cost"))
    for other in mode.stage.choices.modes[mode.sampler.mode].of(Impulse):
        if other.state == impulse.state and other.direction != impulse.direction and other._obstacle:
            both = float(np.min(unit + evaluate(other.unit_cost, x, other._label("unit_cost"))))
            if both <= 0 and other._singular:
                raise NoFiniteValueError(
                    f"Pushing {impulse.state!r} up and back costs {both:g} a unit, so it makes money, or "
                    "never ends. The two unit costs must sum to more than 0."
                )
    unit, levels = mode.sampler.whole(unit), grid.frame.scales[axis].state(grid.mesh[axis])
    cash = (
        -0.5 * (unit + shifted_along(unit, axis, step)) * np.abs(shifted_along(levels, axis, step) - levels)
    )
    cash[face(axis, step > 0)] = SHUT
    return cash


@dataclass(frozen=True, eq=False, kw_only=True)
class _AlongAxis(Push):
    """A gap in the slope counts over a typical `spread`.

    If the pushed state has no noise, that gap `pastes_along` the axes that have.
    """

    grid: Grid
    spread: float
    pastes_along: tuple[int, ...]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        return np.roll(values, -self.offset, axis=1) + self.cash.rows(times)

    def region(self, contact: Array, gap: Array, values: Array) -> tuple[Region, Destination]:
        grid, axis, step = self.grid, self.axis, self.step
        z, scale = grid.nodes[axis][::step], grid.frame.scales[axis]
        levels = step * scale.state(z)
        lengths = self.spread * scale.slope(0.5 * (z[1:] + z[:-1]))

        def links(values: Array) -> Array:
            lines = values.swapaxes(axis, -1)[..., ::step]
            return np.ascontiguousarray(lines[..., :-1]).reshape(-1, len(z) - 1)

        def restored(lines: Array) -> Array:
            turned = lines.reshape(gap.swapaxes(axis, -1).shape)[..., ::step]
            return np.ascontiguousarray(turned.swapaxes(axis, -1))

        touch, slack = links(contact).copy(), links(gap) * (lengths / np.diff(levels))
        if gap.ndim == 1:
            clear = links(gap > BARRIER.clear * np.abs(values))
            _see_through_rounding(touch[0], slack[0], clear[0], 0.5 * (levels[1:] + levels[:-1]))
        mask, on_nodes, outside, barrier = map(restored, _to_nodes(touch, slack, levels))
        if gap.ndim > 1 and self.pastes_along:
            shares = _outside_across(contact, gap, grid, self.pastes_along)
            behind = shifted_along(shares, axis, -step)
            shares[face(axis, step > 0)] = behind[face(axis, step > 0)]  # the last node has no link ahead
            outside = 0.5 * (shares + behind)
        if gap.ndim > 1:
            region = Region(mask, np.where(mask, 0.0, np.maximum(on_nodes, 0.0)), outside=outside)
        else:
            region = Region(mask, on_nodes)
        return region, Destination(grid.frame.names[axis], step * barrier, mask)


def _outside_across(contact: Array, gap: Array, grid: Grid, axes: Sequence[int]) -> Array:
    """The share of each link's cell that is outside: the gap's bend, over that at a free link beside."""
    gap, outside = np.where(contact, 0.0, gap), ~contact * 1.0
    for axis in axes:
        lines, free = gap.swapaxes(axis, -1), ~contact.swapaxes(axis, -1)
        z, shares = grid.nodes[axis], outside.swapaxes(axis, -1)
        bend = np.zeros(lines.shape)
        bend[..., 1:-1] = np.diff(np.diff(lines) / np.diff(z)) / (z[2:] - z[:-2])
        beside = np.maximum((bend * free)[..., :-2], (bend * free)[..., 2:])
        share = np.clip(bend[..., 1:-1], 0.0, beside) / (beside + tuning.TINY)
        shares[..., 1:-1] = np.maximum(shares[..., 1:-1], share)
    return outside


def _see_through_rounding(contact: Array, gap: Array, clear: Array, middles: Array) -> None:
    """A link's gap is of third order beside a barrier, and so is lost in rounding on a fine grid.

    There, mend `contact` and `gap` by a fit that reaches out to the first link whose gap is `clear` of it.
    """
    for before in np.flatnonzero(contact[1:] != contact[:-1]).tolist():
        way = 1 if contact[before] else -1  # out of the region
        outward = np.arange(len(gap))[before + (way > 0) :: way]
        count = int((clear | contact)[outward].argmax())
        if count <= BARRIER.degree + 1 or contact[outward[count]]:
            continue
        fit = Polynomial.fit(middles[outward[:count]], gap[outward[:count]], BARRIER.degree)
        near = np.arange(max(before - count, 0), min(before + count, len(gap)))
        roots = fit.deriv().roots()
        barrier = roots[np.abs(roots - middles[before]).argmin()]
        if not barrier.imag and middles[near[0]] < barrier.real < middles[near[-1]]:
            contact[near] = way * (middles[near] - barrier.real) <= 0
            gap[near] = np.where(contact[near], 0.0, fit(middles[near]) - fit(barrier.real))


@kernel
def _parabola(gap: Array, middles: Array, centre: int, level: float) -> tuple[float, float, float]:
    """Through the link `centre` and its neighbours: the height and the slope at `level`, and the bend."""
    a, b, c = middles[centre - 1], middles[centre], middles[centre + 1]
    rise = (gap[centre] - gap[centre - 1]) / (b - a)
    bend = ((gap[centre + 1] - gap[centre]) / (c - b) - rise) / (c - a)
    return (
        gap[centre - 1] + (level - a) * (rise + bend * (level - b)),
        rise + bend * (2 * level - a - b),
        bend,
    )


@kernel
def _all_free(contact: Array, centre: int) -> bool:
    return 0 < centre < len(contact) - 1 and not (
        contact[centre - 1] or contact[centre] or contact[centre + 1]
    )


@kernel
def _to_nodes(contact: Array, gap: Array, levels: Array) -> tuple[Array, Array, Array, Array]:
    """From a row of links for each line: the region's nodes, the gap there, the share of each cell that is
    outside, and the level to which each node is pushed.

    The gap is read from free links alone, and so is continued to the last node of a region.
    """
    count, n = len(gap), len(levels)
    middles = 0.5 * (levels[1:] + levels[:-1])
    mask, on_nodes = np.zeros((count, n), np.bool_), np.zeros((count, n))
    outside, barrier = np.ones((count, n)), np.empty((count, n))
    for line in range(count):
        touch, slack = contact[line], gap[line]
        for i in range(n):
            behind, ahead = max(i - 1, 0), min(i, n - 2)
            if touch[behind] and touch[ahead]:
                mask[line, i], outside[line, i] = True, 0.0
                continue
            on_nodes[line, i] = 0.5 * (slack[behind] + slack[ahead])
            for centre in (i, i - 1, i + 1, i - 2):
                if _all_free(touch, centre) and not (touch[behind] or touch[ahead]):
                    height = _parabola(slack, middles, centre, levels[i])[0]
                    on_nodes[line, i] = height if height > 0 else on_nodes[line, i]
                    break
        goal = levels[n - 1]
        for i in range(n - 1, -1, -1):
            edge = levels[i]
            if 0 < i < n - 1 and touch[i - 1] != touch[i]:
                way = 1 if touch[i - 1] else -1  # out of the region
                centre, inner = i + 1 if way > 0 else i - 2, 0.5 * (levels[i - way] - levels[i])
                offset = inner
                if _all_free(touch, centre):
                    height, slope, bend = _parabola(slack, middles, centre, levels[i])
                    pasted = bend > 0 and abs(0.5 * slope / bend + inner) < 3 * abs(inner)
                    offset = -0.5 * slope / bend if pasted else -height / slope if slope * way > 0 else inner
                    offset = inner * min(max(offset / inner, -1.0), 3.0)
                    mask[line, i] = offset * way > 0
                    last = i if mask[line, i] else i - way
                    on_nodes[line, i] = height
                    on_nodes[line, last] = _parabola(slack, middles, centre, levels[last])[0] * pasted
                share = 0.5 + 0.5 * offset / inner
                outside[line, i] = min(max(share, 0.0), 1.0)
                if mask[line, i - way]:
                    outside[line, i - way] = max(share - 1, 0.0)
                edge += offset
                goal = edge if way > 0 else goal
            barrier[line, i] = goal if mask[line, i] else edge
    return mask, on_nodes, outside, barrier
