"""ADI steps with jumps, in 2D and 3D."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.atoms import LEAVES
from fdsolve.discrete.jumps import OWN, Jumps, along_axis
from fdsolve.discrete.stencil import Generator
from fdsolve.solvers.kernels.planes import add_operator, project, solve_lines
from fdsolve.solvers.packed import add_generator, packed
from fdsolve.tuning import JUMPS


class JumpSteps:
    """The modified Craig-Sneyd scheme of `split_step`, in which rare jumps go with the cross terms.

    Frequent ones would need steps shorter than the wait for one. They are a direction of their own, whose
    lines share one dense matrix: that of the highest rate across them. The rest stays explicit.
    """

    def __init__(self, generator: Generator) -> None:
        self._generator, self._shape = generator, generator.grid.shape
        frequent = [jumps for jumps in generator.jumps if _is_frequent(jumps)]
        self._matrices = [(jumps.landings.axis, self._matrix(jumps)) for jumps in frequent]
        local = generator.local
        if frequent:
            leaving = sum(jumps.local_terms(generator.grid)[2] for jumps in frequent)
            found = replace(local.coefficients, rate=local.coefficients.rate - leaving)
            local = Generator(local.grid, found, local.edges, local.given)
        self._axes = packed(local)
        self._factors = tuple(np.zeros(axis.shape) for axis in self._axes.axes)

    def step(
        self, values: Array, multiplier: Array, data: tuple[Array, Array, Array], dt: float, theta: float
    ) -> None:
        """In place. The `data` are the flow and the obstacles. With a `theta` of 1 it is an implicit step."""
        (flow, low, high), axes = data, self._axes
        inverses = [(k, np.linalg.inv(np.eye(len(m)) - theta * dt * m)) for k, m in self._matrices]
        rate = add_generator(self._generator, flow.copy(), values)

        def solved(rhs: Array, final: bool) -> Array:
            change = dt * (rhs + multiplier)
            for axis, inverse in inverses:
                change = along_axis(inverse, change.reshape(self._shape), axis).ravel()
            solve_lines(axes.dims, axes.axes, self._factors, theta * dt, not final, change)
            project(change, low, high, values, multiplier, dt, np.uint64(0), len(values), final)
            return change

        change = solved(rate, final=False)
        add_generator(self._generator, rate, change, 1.0 if theta == 1 else 0.5)
        add_operator(*axes.operator, change, rate, -theta, 0.0, 0, axes.dims[0])
        for axis, matrix in self._matrices:
            rate -= theta * along_axis(matrix, change.reshape(self._shape), axis).ravel()
        solved(rate, final=True)

    def _matrix(self, jumps: Jumps) -> Array:
        landings, count = jumps.landings, self._shape[jumps.landings.axis]
        others = tuple(axis for axis in range(len(self._shape)) if axis != landings.axis)
        free = ~self._generator.fixed.reshape(self._shape).all(axis=others)

        def parts() -> Iterator[Array]:
            for rate, weights, moments in zip(jumps.rates, landings.weights, landings.moments, strict=True):
                highest = np.broadcast_to(rate, self._shape).max(axis=others) * free
                yield highest[:, None] * (weights * free - np.diag(moments[OWN, LEAVES]))

        return sum(parts(), np.zeros((count, count)))


def _is_frequent(jumps: Jumps) -> bool:
    return sum(float(rate.max()) for rate in jumps.rates) > JUMPS.frequent / jumps.landings.years
