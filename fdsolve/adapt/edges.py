"""A free boundary read off a ladder of grids, with an error at each point."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.arrays import Array
from fdsolve.discrete.window import Window
from fdsolve.functionals.level_set import positions
from fdsolve.functionals.outline import Barriers, Outline
from fdsolve.functionals.reader import Reader
from fdsolve.functionals.tracing import Trace, trace
from fdsolve.tuning import EDGE_ERROR


@dataclass(frozen=True, eq=False)
class Edge:
    """The finest grid's `trace` of a region, and its `errors` along the normal, by source, as shares."""

    outline: Outline
    trace: Trace
    errors: Mapping[str, Array]

    @property
    def error(self) -> Array:
        return sum(self.errors.values(), np.zeros(len(self.trace)))

    def budget(self, point: int) -> ErrorBudget:
        return ErrorBudget(0.0, **{source: float(errors[point]) for source, errors in self.errors.items()})


def edge_of(ladder: Ladder[Reader], mode: str, key: str, window: Window, barriers: Barriers) -> Edge:
    """Of the region `key`, with two or three states.

    The edges of coarser grids lie at some distance along each normal. Their errors can agree by chance at a
    point, but not all along a stretch, so the distances nearby count too.
    """

    def outline(reader: Reader) -> Outline:
        return Outline(reader.solution, mode, key, barriers)

    finest = outline(ladder.grids[-1])
    found = trace(finest, window)
    if not len(found) or len(ladder.grids) == 1:
        return Edge(finest, found, {"grid": np.full(len(found), math.inf)})
    coarser = [outline(reader) for reader in ladder.grids[-EDGE_ERROR.grids : -1]]
    where = np.rint(positions(finest.grid, found.states)).astype(int)
    placing = EDGE_ERROR.placing + EDGE_ERROR.at_kink * finest.kinked(where)
    errors = {"grid": _of_grid(found, where, coarser, finest.refinement), "subgrid": placing * found.cells}
    for source, pair in zip(ladder.sources or ["domain"] * len(ladder.checks), ladder.checks, strict=True):
        base, changed = (found.offsets(outline(reader)) for reader in pair)
        errors[source] = errors.get(source, 0.0) + tuning.CHECK_SAFETY * np.nan_to_num(np.abs(changed - base))
    return Edge(finest, found, errors)


def sharpened(edge: Edge, line: Window) -> Iterator[tuple[float, float]]:
    """The levels at which a `line` through an edge's window crosses it, each with its error."""
    window, ((name, span),) = edge.trace.window, line.spans.items()
    crossings = trace(edge.outline, line).states
    shares = np.array([each.share(crossings[other]) for other, each in window.spans.items()])
    for level, share in zip(crossings[name].tolist(), shares.T, strict=True) if len(edge.trace) else ():
        nearest = np.linalg.norm(edge.trace.shares.T - share, axis=1).argmin()
        steepness = abs(edge.trace.normals[list(window.spans).index(name), nearest])
        yield level, float(edge.error[nearest] * span.length(level) / _positive(steepness))


def _of_grid(found: Trace, where: Array, coarser: list[Outline], refinement: int) -> Array:
    """What the distances imply at the order that the whole edge shows, which is from 1 to 2."""
    ratios = np.array([refinement / outline.refinement for outline in coarser])
    cells = np.abs([found.offsets(outline) for outline in coarser]) / _positive(found.cells)
    cells = np.nan_to_num(cells, nan=1.0)  # a part that a coarser grid lacks is only a cell or two wide
    falls = np.maximum(ratios, EDGE_ERROR.least_ratio) ** _order(ratios, cells.mean(axis=1)) - 1
    typical = np.maximum([_nearby(where, row) for row in cells], EDGE_ERROR.own * cells)
    implied = typical / falls[:, None]
    plausible = np.maximum(EDGE_ERROR.outlier[0], EDGE_ERROR.outlier[1] * implied[-1])
    return EDGE_ERROR.safety * np.minimum(implied.max(axis=0), plausible) * found.cells


def _order(ratios: Array, distances: Array) -> float:
    """The power for which the mean `distances` of grids that are coarser by those `ratios` fit best."""
    orders = np.linspace(1, 2, EDGE_ERROR.orders)
    misfits = np.log((distances + tuning.TINY) / (ratios ** orders[:, None] - 1)).std(axis=1)
    return float(orders[misfits.argmin()])


def _nearby(where: Array, values: Array) -> Array:
    """The root mean square of the `values` within a few nodes of each point."""
    index = tuple(where - where.min(axis=1, keepdims=True))
    sums = []
    for terms in (values**2, 1.0):
        block = np.zeros(np.max(index, axis=1) + 1)
        np.add.at(block, index, terms)
        sums.append(ndimage.uniform_filter(block, 2 * EDGE_ERROR.nearby + 1, mode="constant")[index])
    return np.sqrt(np.abs(sums[0] / sums[1]))


def _positive(values: Array) -> Array:
    return np.maximum(values, tuning.EPSILON)
