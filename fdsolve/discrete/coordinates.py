"""The engine's coordinates, and how they map to the user's states.

Each state x has a coordinate y along which nodes are placed (a `Scale`). A `Frame` shears these into
grid coordinates z, in which shocks are uncorrelated, and may move with the drift. Differences are
always taken in the state-like variable x(z), so that they are exact for linear functions of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul
from typing import Any, Literal

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array


@dataclass(frozen=True)
class Scale:
    """x = origin + unit·y, unit·exp(y) or origin + unit·sinh(y)."""

    kind: Literal["linear", "log", "sinh"]
    origin: float = 0.0
    unit: float = 1.0

    def state(self, y: Any) -> Any:
        if self.kind == "log":
            return self.unit * np.exp(y)
        return self.origin + self.unit * (np.sinh(y) if self.kind == "sinh" else y)

    def coordinate(self, x: Any) -> Any:
        """The inverse of `state`. On a log scale, zero maps to a finite point beyond any grid."""
        if self.kind == "log":
            return np.log(np.maximum(x / self.unit, tuning.TINY))
        ratio = (x - self.origin) / self.unit
        return np.arcsinh(ratio) if self.kind == "sinh" else ratio

    def slope(self, y: Any) -> Any:
        """dx/dy."""
        if self.kind == "log":
            return self.state(y)
        return self.unit * np.cosh(y) if self.kind == "sinh" else self.unit

    def bend(self, y: Any) -> Any:
        """x''/x'."""
        return np.tanh(y) if self.kind == "sinh" else float(self.kind == "log")

    def offset(self, y: Any, origin: Any) -> Any:
        """x(y) − x(origin), in units of the slope at `origin`, free of cancellation."""
        if self.kind == "log":
            return np.expm1(y - origin)
        if self.kind == "sinh":
            return 2 * np.cosh((y + origin) / 2) * np.sinh((y - origin) / 2) / np.cosh(origin)
        return y - origin

    def moved(self, origin: Any, offset: Any) -> Any:
        """The inverse of `offset`."""
        if self.kind == "log":
            return origin + np.log1p(offset)
        if self.kind == "sinh":
            return np.arcsinh(np.sinh(origin) + offset * np.cosh(origin))
        return origin + offset


@dataclass(frozen=True)
class Frame:
    """z = shear·y − velocity·t. Today the frame is at rest with the states."""

    names: tuple[str, ...]
    scales: tuple[Scale, ...]
    shear: tuple[tuple[float, ...], ...]
    velocity: tuple[float, ...]

    @cached_property
    def sheared(self) -> bool:
        return any(entry for i, row in enumerate(self.shear) for j, entry in enumerate(row) if i != j)

    @cached_property
    def unshear(self) -> list[list[float]]:
        if not self.sheared:
            return [list(row) for row in self.shear]
        inverse = np.linalg.inv(self.shear)
        return np.where(np.abs(inverse) < tuning.CANCELLED, 0.0, inverse).tolist()

    def states(self, z: Sequence[Any], t: float = 0.0, rows: Sequence[Array] = ()) -> dict[str, Any]:
        """The states at `z`, or at the given `rows` of each of its arrays."""
        if any(self.velocity):
            z = [c + v * t for c, v in zip(z, self.velocity, strict=True)]

        def picked(axis: int, levels: Any) -> Any:
            return levels.take(rows[axis], axis=0) if rows else levels

        if not self.sheared:
            return {name: picked(k, self.scales[k].state(z[k])) for k, name in enumerate(self.names)}
        states, sizes = {}, [float(np.abs(c).max(initial=0.0)) for c in z]
        for name, scale, row in zip(self.names, self.scales, self.unshear, strict=True):
            terms = [(axis, weight * z[axis]) for axis, weight in enumerate(row) if weight]
            if scale.kind == "log" and sum(map(mul, map(abs, row), sizes)) < tuning.LARGEST_LOG:
                # A product of small arrays saves taking the exponential of a large one.
                units = [scale.unit, 1.0, 1.0]
                factors = [
                    picked(k, unit * np.exp(term)) for (k, term), unit in zip(terms, units, strict=False)
                ]
                states[name] = reduce(mul, factors)
                continue
            y = sum(picked(axis, term) for axis, term in terms)
            states[name] = scale.state(
                np.clip(y, -tuning.LARGEST_LOG, tuning.LARGEST_LOG) if scale.kind == "log" else y
            )
        return states

    def coordinates(self, states: Mapping[str, Any], t: float = 0.0) -> list[Any]:
        y = [scale.coordinate(states[name]) for name, scale in zip(self.names, self.scales, strict=True)]
        z = combine(self.shear, y) if self.sheared else y
        return [c - v * t if v else c for c, v in zip(z, self.velocity, strict=True)]


def combine(matrix: Sequence[Sequence[float]], arrays: Sequence[Any]) -> list[Any]:
    """matrix·arrays, skipping zeros so that results stay as small as broadcasting allows."""
    rows = ([a if w == 1 else w * a for w, a in zip(row, arrays, strict=True) if w] for row in matrix)
    return [sum(terms[1:], terms[0]) if terms else 0 for terms in rows]


def cell_widths(scale: Scale, nodes: Array) -> tuple[Array, Array]:
    """The cells behind and ahead of each node, in units of the slope there. End nodes repeat theirs."""
    behind, ahead = np.empty(len(nodes)), np.empty(len(nodes))
    ahead[:-1] = scale.offset(nodes[1:], nodes[:-1])
    behind[1:] = -scale.offset(nodes[:-1], nodes[1:])
    behind[0], ahead[-1] = ahead[0], behind[-1]
    return behind, ahead


def scale_for(lower: float, upper: float, start: float, detail: float, geometric: bool) -> Scale:
    """Logs for a geometric process; sinh from a single finite bound, linear within `detail` of it."""
    if geometric:
        return Scale("log", unit=start)
    if math.isinf(lower) == math.isinf(upper):
        return Scale("linear", origin=start)
    return Scale("sinh", origin=upper if math.isinf(lower) else lower, unit=detail)
