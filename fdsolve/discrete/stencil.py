"""The monotone finite-difference form of a generator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.atoms import land_on_line
from fdsolve.discrete.grid import Grid, face, part, shifted
from fdsolve.discrete.jumps import Jumps
from fdsolve.discrete.kernels import FAR, SLOPE, fill_axis

Offset = tuple[int, ...]


@dataclass
class Coefficients:
    """The generator Σ diffusion·V_uu + Σ drift·V_u + Σ cross·V_uv − rate·V.

    Each u is its axis's state-like variable, in units of its slope at the point.
    """

    diffusion: list[Any]
    drift: list[Any]
    cross: dict[tuple[int, int], Any]
    rate: Any


class EdgeRow(NamedTuple):
    """The row at one end of an axis.

    FAR drops what would reach outwards, and assumes instead that the value's outward slope and its
    curvature are `growth` and `curvature` times the value. ABSORBING is FAR for problems without
    discounting: what leaves is lost. SLOPE has a given derivative, and LINEAR no curvature.
    """

    kind: int = FAR
    growth: float = 0.0
    curvature: float = 0.0


class Link(NamedTuple):
    """How free nodes lean on given values `fraction` of the way to their neighbour at `offset`."""

    offset: Offset
    weight: Array
    fraction: Any


@dataclass(eq=False)
class Stencil:
    """Σ weight·(neighbour − V) − Σ loss·V, as arrays that broadcast to the grid.

    This form keeps its accuracy where weights dwarf the discount, which is in the last axis's
    `loss`. `excess` is the diffusion added for monotonicity.
    """

    lower: list[Array] = field(default_factory=list)
    upper: list[Array] = field(default_factory=list)
    loss: list[Array] = field(default_factory=list)
    excess: list[Array] = field(default_factory=list)
    cross: dict[Offset, Array] = field(default_factory=dict)
    cross_loss: Any = 0.0
    slope_weights: dict[tuple[int, int], Array] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)

    def neighbours(self) -> list[tuple[Offset, Array]]:
        count, terms = len(self.lower), list(self.cross.items())
        for axis in range(count):
            terms += [(_step(count, axis, -1), self.lower[axis]), (_step(count, axis, 1), self.upper[axis])]
        return terms

    def stiffness(self) -> Array:
        """Minus the diagonal."""
        along = [
            lower + upper + loss for lower, upper, loss in zip(self.lower, self.upper, self.loss, strict=True)
        ]
        return sum(along, sum(self.cross.values(), self.cross_loss))


@dataclass(eq=False)
class Generator:
    """Coefficients on a grid, with its edges. The value is given wherever `given` is not negative.

    If `central`, no diffusion is added to a state that has some, except beside a given value.
    With `jumps` it is the sum of its `local` part, whose stencil it shows, and of what is `landed`.
    Without, its coefficients may be a stack, as `Data` describes, and its stencil then is too.
    """

    grid: Grid
    coefficients: Coefficients
    edges: list[tuple[EdgeRow, EdgeRow]]
    given: Array | None = None
    central: bool = False
    jumps: Sequence[Jumps] = ()
    _stencil: Stencil | None = None
    _coarser: "Generator | None" = None
    compiled: Any = None  # the solvers' packed copy of the stencil

    @property
    def fixed(self) -> Array:
        """A flat mask of the nodes whose value is given."""
        return np.broadcast_to(self.given is not None and self.given >= 0, self.grid.shape).ravel()

    @property
    def stencil(self) -> Stencil:
        if self.jumps:
            return self.local.stencil
        if self._stencil is None:
            self._stencil = stencil = Stencil()
            for axis in range(len(self.edges)):
                self._add_axis(stencil, axis)
            stencil.loss[-1] = stencil.loss[-1] + self.coefficients.rate
            for (first, second), coefficient in self.coefficients.cross.items():
                self._add_cross(stencil, first, second, coefficient)
            if self.given is not None:
                _eliminate(stencil, self.given)
        return self._stencil

    @property
    def stacked(self) -> bool:
        own = self.coefficients
        return any(np.ndim(term) > len(self.edges) for term in (*own.diffusion, *own.drift, own.rate))

    def row(self, index: int) -> "Generator":
        """One time of a stack, whose stencil is built for all at once."""

        def picked(item: Any) -> Any:
            if isinstance(item, np.ndarray):
                return item[index % len(item)] if item.ndim > len(self.edges) else item
            if isinstance(item, dict):
                return {key: picked(each) for key, each in item.items()}
            if isinstance(item, Link):
                return item._replace(weight=picked(item.weight))
            return [*map(picked, item)] if isinstance(item, list) else item

        coefficients = Coefficients(**picked(vars(self.coefficients)))
        stencil = Stencil(**picked(vars(self.stencil)))
        return Generator(self.grid, coefficients, self.edges, self.given, _stencil=stencil)

    @property
    def local(self) -> "Generator":
        return self._local if self.jumps else self

    @cached_property
    def _local(self) -> "Generator":
        return self._with_diffusions(None)

    @cached_property
    def sweep(self) -> "Generator":
        """The local part, with any mean of the jumps that it holds taken out again, by upwinding."""
        compensated = any(jumps.landings.compensated for jumps in self.jumps)
        return self._with_diffusions(math.inf) if compensated else self.local

    @cached_property
    def likes(self) -> list["Generator"]:
        """With all the jumps taken as diffusions, then with all but the largest, and so on."""
        count = 1 + max(max(jumps.landings.ranks) for jumps in self.jumps)
        return [self._with_diffusions(rank) for rank in range(count)]

    @property
    def jump_rates(self) -> list[Array]:
        return [rate for jumps in self.jumps for rate in jumps.rates]

    @cached_property
    def free(self) -> Any:
        """1 on the nodes whose value is not given, and 0 on the others."""
        return 1.0 if self.given is None else 1.0 * (self.given < 0)

    @cached_property
    def on_line(self) -> tuple[Array, Array, Array, Array]:
        """In 1D, for the kernels: the weights of the jumps, their spans, their rates, and the free nodes."""
        ((landings, rates),), free = self.jumps, filled(np.asarray(self.free), self.grid.shape)
        return landings.weights, landings.spans, np.array([rate * free for rate in rates]), free

    def landed(self, values: Array) -> Array:
        """On flat arrays: the rate of each jump times the mean value on the free nodes where it lands."""
        if len(self.edges) == 1:
            *jumps, free = self.on_line
            land_on_line(*jumps, values * free, found := np.empty(len(values)))
            return found
        values = values.reshape(self.grid.shape)
        values = values if self.given is None else values * self.free
        first, *others = (jumps.landed(values) for jumps in self.jumps)
        return (sum(others, first) if self.given is None else sum(others, first) * self.free).ravel()

    def sent(self, mass: Array) -> Array:
        """The transpose of `landed`."""
        mass = mass.reshape(self.grid.shape) * self.free
        return (sum((jumps.sent(mass) for jumps in self.jumps), np.zeros(mass.shape)) * self.free).ravel()

    def _with_diffusions(self, rank: float | None) -> "Generator":
        own = self.coefficients
        found = replace(own, diffusion=[*own.diffusion], drift=[*own.drift])
        for jumps in self.jumps:
            axis, (diffusion, drift, leaves) = jumps.landings.axis, jumps.local_terms(self.grid, rank)
            found.diffusion[axis], found.drift[axis] = (
                own.diffusion[axis] + diffusion,
                own.drift[axis] + drift,
            )
            found.rate = found.rate + leaves
        return Generator(self.grid, found, self.edges, self.given, self.central)

    def is_for(self, coefficients: Coefficients, given: Array | None, jump_rates: Sequence[Array]) -> bool:
        if self.jumps and not all(map(np.array_equal, self.jump_rates, jump_rates)):
            return False
        ours: list[Any]
        theirs: list[Any]
        ours, theirs = (
            [*c.drift, *c.diffusion, c.rate, g, *c.cross.values()]
            for c, g in ((self.coefficients, self.given), (coefficients, given))
        )
        return self.coefficients.cross.keys() == coefficients.cross.keys() and all(
            map(np.array_equal, ours, theirs)
        )

    def edge_source(
        self, given: Array, slopes: Mapping[tuple[int, int], Array], beyond: Sequence[Array] = ()
    ) -> Array:
        """Flat rows of the flow that comes from `given` values, and from the `slopes` by axis and side.

        Each jump also finds some cash `beyond` the ends.
        """
        source = np.zeros(self.grid.shape)
        for rate, cash in zip(self.jump_rates, beyond, strict=False):
            source += rate * cash * self.free
        for jumps in self.jumps if self.given is not None else ():
            source += jumps.landed(filled(given * (1 - self.free), source.shape)) * self.free
        for offset, weight, fraction in self.stencil.links:
            source = source + weight * (given + fraction * (shifted(given, offset) - given))
        for (axis, side), weight in self.stencil.slope_weights.items():
            slope = slopes[axis, side]
            source = source + np.zeros((*weight.shape[: -len(self.edges)], *self.grid.shape))
            source[self.grid.face(axis, side)] += weight * slope + self._cross_flow(axis, side, slope)
        return source.reshape(-1, self.grid.size)

    def _cross_flow(self, axis: int, side: int, slopes: Array) -> Any:
        """The cross terms on an edge, where they follow from the given `slopes` across it."""
        flow, end = 0.0, face(axis, side)
        for pair, coefficient in self.coefficients.cross.items():
            other = sum(pair) - axis
            if axis in pair and np.ndim(slopes) and slopes.shape[other] > 1:
                scale, nodes = self.grid.frame.scales[other], self.grid.nodes[other]
                change = np.gradient(slopes, scale.state(nodes), axis=other) * scale.slope(
                    self.grid.mesh[other]
                )
                flow = flow + np.broadcast_to(coefficient, self.grid.shape)[end] * change
        return (
            flow
            if self.given is None
            else np.where(np.broadcast_to(self.given, self.grid.shape)[end] < 0, flow, 0.0)
        )

    def coarser(self) -> "Generator":
        if self._coarser is None:
            kept, fine = self.grid.kept, self.coefficients

            def thin(values: Any) -> Any:
                for axis, count in enumerate(np.shape(values)):
                    values = values[part(axis, kept[axis])] if count > 1 else values
                return values

            coefficients = Coefficients(
                [thin(a) for a in fine.diffusion],
                [thin(b) for b in fine.drift],
                {pair: thin(c) for pair, c in fine.cross.items()},
                thin(fine.rate),
            )
            self._coarser = Generator(self.grid.coarser, coefficients, self.edges, thin(self.given))
        return self._coarser

    def _add_axis(self, stencil: Stencil, axis: int) -> None:
        grid, (behind, ahead) = self.grid, self.grid.widths[axis]
        a, b = self.coefficients.diffusion[axis], self.coefficients.drift[axis]
        shape, scale = np.broadcast(a, b, behind).shape, grid.frame.scales[axis]
        flat = [
            np.array([c]) if isinstance(c, float) else filled(np.asarray(c), shape).ravel() for c in (a, b)
        ]
        ends = [(*edge, scale.bend(grid.nodes[axis][-side])) for side, edge in enumerate(self.edges[axis])]
        table, after = np.empty((4, math.prod(shape))), math.prod(shape[::-1][: len(self.edges) - 1 - axis])
        fill_axis(*flat, behind.ravel(), ahead.ravel(), after, np.array(ends), table)
        lower, upper, loss, excess = table.reshape(4, *shape)
        if self.central:
            removed = excess * (np.asarray(a) > 0)
            for step in (-1, 1) if self.given is not None else ():
                removed = removed * (shifted(self.given, _step(len(shape), axis, step)) < 0)  # type: ignore[arg-type]
            share = 2 * removed / (behind + ahead)
            lower, upper, excess = lower - share / behind, upper - share / ahead, excess - removed
        for side, edge in enumerate(self.edges[axis]):
            if edge.kind == SLOPE:
                end = grid.face(axis, side)
                pull = (1 - 2 * side) * (lower if side else upper)[end] * behind[end]
                stencil.slope_weights[axis, side] = np.broadcast_to(b, shape)[end] - pull
        stencil.lower.append(lower)
        stencil.loss.append(loss)
        stencil.upper.append(upper)
        stencil.excess.append(excess)

    def _add_cross(self, stencil: Stencil, first: int, second: int, coefficient: Any) -> None:
        """Seven points: the two cells on the diagonal along which the shocks move together."""
        count, widths = len(self.edges), self.grid.widths
        inner = [np.ones(self.grid.shape[axis]) for axis in (first, second)]
        for ones in inner:
            ones[[0, -1]] = 0.0
        coefficient = coefficient * self.grid.along(first, inner[0]) * self.grid.along(second, inner[1])
        for i in (-1, 1):
            for j in (-1, 1):
                weight = np.maximum(i * j * coefficient, 0.0) / (
                    2 * widths[first][i > 0] * widths[second][j > 0]
                )
                if not weight.any():
                    continue
                along_first, along_second = _step(count, first, i), _step(count, second, j)
                corner = tuple(p + q for p, q in zip(along_first, along_second, strict=True))
                for offset, sign in ((corner, 1), (along_first, -1), (along_second, -1)):
                    stencil.cross[offset] = stencil.cross.get(offset, 0.0) + sign * weight


def _step(count: int, axis: int, step: int) -> Offset:
    return tuple(step if other == axis else 0 for other in range(count))


def _eliminate(stencil: Stencil, given: Array) -> None:
    """Cut the nodes with given values loose, and lean their neighbours on the zero of `given`."""
    fixed, count = given >= 0, len(stencil.lower)
    for axis in range(count):
        for step, weights in ((-1, stencil.lower), (1, stencil.upper)):
            offset = _step(count, axis, step)
            beside = shifted(given, offset)
            touches = (beside >= 0) & ~fixed
            if touches.any():
                fraction = np.maximum(
                    np.where(touches, given / np.where(touches, given - beside, 1.0), 1.0),
                    tuning.THINNEST_CUT,
                )
                link = weights[axis] * touches / fraction
                stencil.loss[axis] = stencil.loss[axis] + link
                stencil.links.append(Link(offset, link, fraction))
            weights[axis] = weights[axis] * ~(touches | fixed)
        stencil.loss[axis] = np.where(fixed, float(axis == count - 1), stencil.loss[axis])
    for offset, weight in stencil.cross.items():
        touches = shifted(fixed, offset) & ~fixed
        if touches.any():
            stencil.links.append(Link(offset, weight * touches, 1.0))
            stencil.cross_loss = stencil.cross_loss + weight * touches
        stencil.cross[offset] = weight * ~(touches | fixed)
