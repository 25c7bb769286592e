"""A tensor grid in a frame's coordinates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame, cell_widths

TRIPLE = (slice(1, -1), slice(None, -2), slice(2, None))  # inner nodes, and their two neighbours
_ENDS = (slice(0, 1), slice(-1, None))


@dataclass(frozen=True, eq=False)
class Grid:
    """`nodes` along each axis. Within `undisturbed_range`, the far edges do not change what is decided.

    The states of the `levelled` axes take the levels of their nodes, and none between. A state may be
    `jumping`, and the only continuous one may be so while `noiseless`. Beyond any `refined_range`
    there are only sparse nodes, which are the same on every grid.
    """

    frame: Frame
    nodes: tuple[Array, ...]
    undisturbed_range: tuple[tuple[float, float], ...]
    levelled: tuple[int, ...] = ()
    jumping: bool = False
    noiseless: bool = False
    refined_range: tuple[tuple[float, float], ...] = ()

    @cached_property
    def continuous(self) -> list[int]:
        return [axis for axis in range(len(self.nodes)) if axis not in self.levelled]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def mesh(self) -> list[Array]:
        """The coordinates, shaped to broadcast against each other."""
        return [self.along(axis, nodes) for axis, nodes in enumerate(self.nodes)]

    @cached_property
    def widths(self) -> list[tuple[Array, Array]]:
        """The cells behind and ahead of each node, by axis, shaped like `mesh`."""
        pairs = map(cell_widths, self.frame.scales, self.nodes)
        return [
            (self.along(axis, behind), self.along(axis, ahead)) for axis, (behind, ahead) in enumerate(pairs)
        ]

    @cached_property
    def states(self) -> dict[str, Array]:
        """The user's states at the nodes, today."""
        states = self.frame.states(self.mesh)
        for levels in states.values():
            levels.flags.writeable = False
        return states

    @cached_property
    def kept(self) -> list[Array]:
        """The nodes that `coarser` keeps along each axis."""
        return [
            thinned(count, 2 if count > tuning.COARSEST_AXIS and axis in self.continuous else 1)
            for axis, count in enumerate(self.shape)
        ]

    @cached_property
    def coarser(self) -> "Grid":
        nodes = tuple(nodes[indices] for nodes, indices in zip(self.nodes, self.kept, strict=True))
        return replace(self, nodes=nodes)

    def states_at(self, t: float) -> dict[str, Array]:
        return self.frame.states(self.mesh, t) if any(self.frame.velocity) else self.states

    def moved(self, t: float) -> "Grid":
        """The grid whose nodes are today where these are at `t`."""
        if not any(self.frame.velocity):
            return self
        shifts = [speed * t for speed in self.frame.velocity]
        nodes = tuple(z + shift for z, shift in zip(self.nodes, shifts, strict=True))
        seen = tuple((a + s, b + s) for (a, b), s in zip(self.undisturbed_range, shifts, strict=True))
        return replace(self, nodes=nodes, undisturbed_range=seen)

    def level_slack(self, axis: int) -> float:
        """How far rounding may put a level from its node, along a levelled axis."""
        return float(tuning.LEVELS.same * np.abs(self.nodes[axis]).max())

    def nearest(self, axis: int, z: Array) -> Array:
        """The index of the node nearest to each coordinate."""
        nodes = self.nodes[axis]
        return (0.5 * (nodes[1:] + nodes[:-1])).searchsorted(z)

    def along(self, axis: int, values: Array) -> Array:
        return values.reshape([-1 if other == axis else 1 for other in range(len(self.nodes))])

    def part(self, axis: int, index: int | slice) -> tuple[Any, ...]:
        """As the function of that name, for arrays that may also be stacks."""
        return (..., index, *[slice(None)] * (len(self.nodes) - 1 - axis))

    def face(self, axis: int, side: int) -> tuple[Any, ...]:
        return self.part(axis, _ENDS[side])

    def spread(self, values: Any) -> Array:
        """On all the nodes, and at all the times if they are a stack. It may be a view."""
        return np.broadcast_to(values, (*np.shape(values)[: -len(self.nodes)], *self.shape))


def part(axis: int, index: int | slice | Array) -> tuple[slice | int | Array, ...]:
    """An index that picks along one axis only."""
    return (*[slice(None)] * axis, index)


def face(axis: int, side: int) -> tuple[slice | int | Array, ...]:
    """An index for the nodes at one end of an axis, which keeps that axis."""
    return part(axis, _ENDS[side])


def shifted(values: Array, offset: tuple[int, ...]) -> Array:
    """Each node's neighbour at `offset`. Nodes that have none get their own value."""
    for axis, step in enumerate(offset):
        if step and values.shape[axis] > 1:
            pieces = (slice(1, None), slice(-1, None)) if step > 0 else (slice(0, 1), slice(None, -1))
            values = np.concatenate([values[part(axis, piece)] for piece in pieces], axis=axis)
    return values


def shifted_along(values: Array, axis: int, way: int) -> Array:
    """The same for the next node up an `axis` (`way` 1) or down it."""
    return shifted(values, (*[0] * axis, way))


def thinned(count: int, stride: int) -> Array:
    """Every `stride`-th of `count` indices, and always the last."""
    indices = np.arange(0, count + stride - 1, stride)
    indices[-1] = count - 1
    return indices
