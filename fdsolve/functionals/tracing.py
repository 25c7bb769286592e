"""Following the edge of a region through a window, on one grid."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame
from fdsolve.discrete.grid import Grid, thinned
from fdsolve.discrete.window import Window
from fdsolve.functionals import contours
from fdsolve.functionals.boundary import line_through
from fdsolve.functionals.level_set import positions
from fdsolve.functionals.outline import Outline
from fdsolve.tuning import TRACING


class Part(NamedTuple):
    """One connected piece: the numbers of its points, in order along a curve, and a surface's triangles."""

    points: Array
    triangles: Array | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """Points on an edge, as `shares` of the window's spans, with a row for each span.

    The `normals` point out of the region. `cells` is the extent of the grid's cell along each.
    """

    window: Window
    shares: Array
    normals: Array
    cells: Array
    parts: tuple[Part, ...]
    _known: dict[Frame, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def states(self) -> dict[str, Array]:
        states = self.window.states(self.shares)
        return {name: np.broadcast_to(levels, len(self)) for name, levels in states.items()}

    def only(self, point: int) -> "Trace":
        return Trace(self.window, self.shares[:, [point]], self.normals[:, [point]], self.cells[[point]], ())

    def offsets(self, outline: Outline) -> Array:
        """How far along each normal the edge of another outline lies, or NaN if it is nowhere near."""
        outline = outline.holding(self.window.held)
        start, step = self._rays(outline.grid.frame)
        here = outline.at(start)
        way, cells = np.where(here < 0, 1.0, -1.0), np.full(len(self), np.nan)
        lost, near, first = np.arange(len(self)), 0.0, here
        for far in TRACING.search:
            second = outline.at(start[:, lost] + far * way[lost] * step[:, lost])
            crossed = (first < 0) != (second < 0)
            cells[lost[crossed]] = near + (far - near) * first[crossed] / (first - second)[crossed]
            lost, near, first = lost[~crossed], far, second[~crossed]
            if not lost.size:
                break
        return way * cells * self.cells

    def _rays(self, frame: Frame) -> tuple[Array, Array]:
        """The grid coordinates of the points, and their change over one cell along the normals."""
        if frame not in self._known:
            ends = self.shares + np.array([0.0, TRACING.step])[:, None, None] * self.normals
            start, ahead = (
                np.array(np.broadcast_arrays(*frame.coordinates(self.window.states(s)))) for s in ends
            )
            self._known[frame] = start, (ahead - start) * self.cells / TRACING.step
        return self._known[frame]


def trace(outline: Outline, window: Window) -> Trace:
    """It is found on a lattice as fine as the grid, and then moved onto the outline itself."""
    outline = outline.holding(window.held)
    lattice = [_shares(outline.grid, window, name) for name in window.spans]
    values = outline(window.states(np.meshgrid(*lattice, sparse=True, indexing="ij")))
    where, parts = _contour(values)
    shares = np.array([np.interp(k, np.arange(len(s)), s) for k, s in zip(where, lattice, strict=True)])
    if not parts:
        return Trace(window, shares, shares, np.zeros(0), ())
    gradient = _gradient(outline, window, shares)
    steepness = np.linalg.norm(gradient, axis=0) + tuning.TINY
    slopes = outline.slopes(positions(outline.grid, window.states(shares)))
    cells = np.minimum(np.linalg.norm(slopes, axis=0), steepness) / steepness
    found = Trace(window, shares, gradient / steepness, cells, parts)
    move = np.clip(np.nan_to_num(found.offsets(outline)), -cells, cells) * found.normals
    on_side = (shares == 0) | (shares == 1)
    return Trace(window, np.clip(shares + move * ~on_side, 0.0, 1.0), found.normals, cells, parts)


def _contour(values: Array) -> tuple[Array, tuple[Part, ...]]:
    """The points at which a function on a lattice is zero, in fractional indices."""
    if values.ndim == 1:
        before = np.flatnonzero((values[1:] < 0) != (values[:-1] < 0))
        where = before + values[before] / (values[before] - values[before + 1])
        return where[None], tuple(Part(np.array([k])) for k in range(len(where)))
    if values.ndim == 2:
        curves = contours.curves(values)
        ends = np.cumsum([0, *(curve.shape[1] for curve in curves)])
        return np.hstack([np.zeros((2, 0)), *curves]), tuple(map(Part, map(np.arange, ends, ends[1:])))
    corners, triangles = contours.surface(values)
    return corners, tuple(Part(*connected) for connected in contours.separate(triangles))


def _shares(grid: Grid, window: Window, name: str) -> Array:
    """Where a line through the window's middle meets the nodes, and even shares where those are sparse."""
    axis, dimension = grid.frame.names.index(name), len(window.spans)
    middle = {other: float(level) for other, level in window.states([0.5] * dimension).items()}
    shares = window.spans[name].share(grid.frame.scales[axis].state(line_through(grid, axis, middle).y))
    shares = np.union1d([0.0, 1.0], shares[(shares > 0) & (shares < 1)])
    cuts = np.ceil(np.maximum(np.diff(shares) * TRACING.least[dimension], TRACING.each_cell[dimension]))
    marks = np.concatenate(([0.0], np.cumsum(cuts)))
    shares = np.interp(np.arange(marks[-1] + 1), marks, shares)
    return shares[thinned(len(shares), -(-len(shares) // TRACING.most[dimension]))]


def _gradient(outline: Outline, window: Window, shares: Array) -> Array:
    steps = TRACING.step * np.eye(len(shares))[:, :, None]
    below, above = ends = np.clip([shares[:, None] - steps, shares[:, None] + steps], 0.0, 1.0)
    first, second = outline(window.states(ends.swapaxes(0, 1)))
    return (second - first) / (above - below).sum(axis=0)
