"""Stencils in the forms that the kernels read."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator, Offset
from fdsolve.solvers.kernels.lines import add_line_operator
from fdsolve.solvers.kernels.planes import add_operator

ABSENT = np.empty(0)
_NO_AXIS, _NO_CROSS = np.zeros((3, 1)), np.zeros((0, 1))
_SLOTS = {1: (2,), 2: (0, 2), 3: (0, 1, 2)}  # each axis's place among the kernels' three


def in_slots(items: Sequence[Any], blank: Any) -> tuple[Any, Any, Any]:
    """Something for each axis, put in the kernels' order, with `blank` for the axes that are missing."""
    return items[0] if len(items) > 1 else blank, items[1] if len(items) > 2 else blank, items[-1]


class Packed:
    """A generator's stencil for the kernels. Get it with `packed`, which builds it once.

    It may be a stack. In 1D that is one long line, since no weight reaches past the end of a row. Otherwise
    a table that changes has a first axis for the steps, and only `operator_in` may be read.
    """

    def __init__(self, generator: Generator) -> None:
        self.stencil, self.shape, self.size = generator.stencil, generator.grid.shape, generator.grid.size
        count = len(self.shape)
        self.slots, self.dims, axes = _SLOTS[count], in_slots(self.shape, 1), [_NO_AXIS] * 3
        for axis, slot in enumerate(self.slots):
            arrays = [self.stencil.lower[axis], self.stencil.upper[axis], self.stencil.loss[axis]]
            axes[slot] = self._table(arrays, by_plane=slot == 0)
        cross = dict(self.stencil.cross)
        if isinstance(self.stencil.cross_loss, np.ndarray):
            cross[(0,) * count] = -self.stencil.cross_loss
        self.axes = (axes[0], axes[1], axes[2])
        self.cross = self._table(list(cross.values()), by_plane=False) if cross else _NO_CROSS
        self.offsets = np.array([self._flat(offset) for offset in cross], dtype=np.int64)

    @property
    def operator(self) -> tuple[object, ...]:
        return self.dims, self.axes, self.cross, self.offsets

    def operator_in(self, step: int) -> tuple[Any, ...]:
        *axes, cross = (table[step] if table.ndim > 2 else table for table in (*self.axes, self.cross))
        return self.dims, tuple(axes), cross, self.offsets

    def add_to(self, out: Array, values: Array, weight: float = 1.0) -> Array:
        """out += weight·A·values, on flat arrays."""
        if len(self.shape) == 1:
            line = self.axes[2]
            line = line if line.shape[1] == len(values) else np.tile(line, len(values) // self.size)
            add_line_operator(line, 0, values, out, weight)
        else:
            add_operator(*self.operator, values, out, weight, weight, 0, self.dims[0])
        return out

    @cached_property
    def by_node(self) -> tuple[Array, Array, Array]:
        """Each node's weights, their flat offsets, and its loss."""
        offsets, weights = zip(*self.stencil.neighbours(), strict=True)
        table = np.stack([np.broadcast_to(w, self.shape).ravel() for w in weights], axis=1)
        loss = np.broadcast_to(sum(self.stencil.loss, self.stencil.cross_loss), self.shape).flatten()
        return table, np.array([self._flat(offset) for offset in offsets]), loss

    def _flat(self, offset: Offset) -> int:
        return sum(step * math.prod(self.shape[axis + 1 :]) for axis, step in enumerate(offset))

    def _table(self, arrays: list[Array], by_plane: bool) -> Array:
        shape, count = self.shape, len(self.shape)
        steps = max(array.shape[:-count] for array in arrays)
        if count == 1:
            return np.array(np.broadcast_arrays(*arrays) if steps else arrays).reshape(len(arrays), -1)
        own = np.broadcast_shapes(*(array.shape[-count:] for array in arrays))
        if by_plane and math.prod(own) == own[0]:
            shape = (shape[0], *[1] * (count - 1))
        elif not by_plane and own[0] == 1:
            shape = (1, *shape[1:])
        table = np.empty((*steps, len(arrays), *shape))
        for row, array in zip(table.swapaxes(0, len(steps)), arrays, strict=True):
            row[...] = array
        return table.reshape(*steps, len(arrays), -1)


def add_generator(generator: Generator, out: Array, values: Array, weight: float = 1.0) -> Array:
    """out += weight·A·values on flat arrays, with any jumps."""
    if generator.jumps:
        out += weight * generator.landed(values)
    return packed(generator).add_to(out, values, weight)


def packed(generator: Generator) -> Packed:
    """Its local part."""
    generator = generator.local
    if generator.compiled is None:
        generator.compiled = Packed(generator)
    return generator.compiled
