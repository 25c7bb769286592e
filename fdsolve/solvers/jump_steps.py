"""ADI steps with jumps, in 2D and 3D."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.atoms import LEAVES
from fdsolve.discrete.jumps import OWN, Jumps, along_axis
from fdsolve.discrete.stencil import Generator
from fdsolve.solvers.kernels.planes import add_operator, project, solve_lines
from fdsolve.solvers.packed import add_generator, packed
from fdsolve.tuning import JUMPS, TINY


class JumpSteps:
    """The modified Craig-Sneyd scheme of `split_steps`, in which rare jumps go with the cross terms.

    Frequent ones would need steps shorter than the wait for one. They are a direction of their own.
    """

    def __init__(self, generator: Generator) -> None:
        self._generator = generator
        frequent = [jumps for jumps in generator.jumps if _is_frequent(jumps)]
        self._directions = [_Direction(generator, jumps) for jumps in frequent]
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
        solvers = [direction.solver(theta * dt) for direction in self._directions]
        rate = add_generator(self._generator, flow.copy(), values)

        def solved(rhs: Array, final: bool) -> Array:
            change = dt * (rhs + multiplier)
            for solver in solvers:
                change = solver(change)
            solve_lines(axes.dims, axes.axes, self._factors, theta * dt, not final, change)
            project(change, low, high, values, multiplier, dt, np.uint64(0), len(values), final)
            return change

        change = solved(rate, final=False)
        add_generator(self._generator, rate, change, 1.0 if theta == 1 else 0.5)
        add_operator(*axes.operator, change, rate, -theta, 0.0, 0, axes.dims[0])
        for direction in self._directions:
            rate -= theta * direction.times(change)
        solved(rate, final=True)


class _Direction:
    """The frequent jumps along one axis, as one dense matrix: that of the highest rates across its lines.

    Each line takes the share of it that rounds its own rate up to a rung, or none if its jumps are rare.
    """

    def __init__(self, generator: Generator, jumps: Jumps) -> None:
        landings, self._shape, self._axis = jumps.landings, generator.grid.shape, jumps.landings.axis
        others = tuple(axis for axis in range(len(self._shape)) if axis != self._axis)
        free = np.ravel(~generator.fixed.reshape(self._shape).all(axis=others))
        self._matrix, needed, most = np.zeros((len(free), len(free))), np.zeros(()), 0.0
        for rate, weights, moments in zip(jumps.rates, landings.weights, landings.moments, strict=True):
            rate = rate * generator.grid.along(self._axis, free)
            highest = rate.max(axis=others, keepdims=True)
            self._matrix += highest.reshape(-1, 1) * (weights * free - np.diag(moments[OWN, LEAVES]))
            needed = np.maximum(needed, (rate / (highest + TINY)).max(axis=self._axis, keepdims=True))
            most += float(highest.max())
        # The rungs are rates, not shares, so that a wider domain leaves each line's as it was.
        rungs = JUMPS.rung ** np.ceil(np.log(needed * most + TINY) / np.log(JUMPS.rung))
        self._shares = np.minimum(rungs / (most + TINY), 1.0) * (rungs * landings.years > JUMPS.frequent)
        self._distinct = np.unique(self._shares[self._shares > 0])
        by_line = np.moveaxis(np.broadcast_to(self._shares, self._shape), self._axis, -1)[..., 0]
        self._lines = [by_line == share for share in self._distinct]

    def times(self, values: Array) -> Array:
        return (self._shares * along_axis(self._matrix, values.reshape(self._shape), self._axis)).ravel()

    def solver(self, years: float) -> Callable[[Array], Array]:
        """The inverse of 1 − `years`·this."""
        unit = np.eye(len(self._matrix))
        inverses = np.linalg.inv(unit - years * self._distinct[:, None, None] * self._matrix)

        def solved(values: Array) -> Array:
            if self._shares.size == len(inverses) == 1:
                return along_axis(inverses[0], values.reshape(self._shape), self._axis).ravel()
            lines = np.moveaxis(values.reshape(self._shape), self._axis, -1)
            for alike, inverse in zip(self._lines, inverses, strict=True):
                lines[alike] = lines[alike] @ inverse.T
            return values

        return solved


def _is_frequent(jumps: Jumps) -> bool:
    return sum(float(rate.max()) for rate in jumps.rates) > JUMPS.frequent / jumps.landings.years
