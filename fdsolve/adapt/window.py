"""The goal of a whole window: the value and every free boundary in it, today and later."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.edges import Edge, edge_of
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.goals import Goal, Shortfall
from fdsolve.adapt.run import Run
from fdsolve.adapt.verification import Doubts
from fdsolve.arrays import Array
from fdsolve.discrete.window import Coverage, Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.functionals.functional import Functional, Later
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.functionals.outline import Barriers, Outline
from fdsolve.functionals.reader import Point, Reader, Sample
from fdsolve.functionals.regions import NearestEnd
from fdsolve.functionals.tracing import Trace
from fdsolve.functionals.values import ValueAt
from fdsolve.model.regimes import in_words
from fdsolve.tuning import WINDOW


class Place(NamedTuple):
    """One mode on one date, seen through one window."""

    t: float
    mode: str
    window: Window

    def describe(self, thing: str, point: Point) -> str:
        levels = [f"{name}={float(level):.4g}" for name, level in point.items()] + [f"t={self.t:.4g}"] * (
            self.t > 0
        )
        return f"{thing} at {', '.join(levels)}" + f" in {in_words(self.mode)}" * bool(self.mode)


class Crossing(NamedTuple):
    """The `states` at which a boundary passes through a window, and the `ratios` of error to tolerance there.

    With two or three states it has the `edge` of the region `key`. `worst` is the point with the largest
    ratio.
    """

    place: Place
    states: Point
    ratios: Array
    worst: Shortfall
    edge: Edge | None = None
    key: str = ""


class Offset(Functional):
    """How far a grid's edge lies from one `point` of a trace."""

    def __init__(self, point: Trace, mode: str, key: str, barriers: Barriers) -> None:
        self._point, self._region = point, (mode, key, barriers)

    def read(self, root: Reader) -> Sample:
        return Sample(float(self._point.offsets(Outline(root.solution, *self._region))[0]))


def places(coverage: Coverage, run: Run) -> Iterator[Place]:
    latest = coverage.until * run.stage.horizon * (1 + tuning.SAME_DATE) if coverage.until else 0.0
    dates = [t for t in run.solution.dates if t <= latest]
    for t in coverage.dates or (0.0, *dates):
        for mode in coverage.modes or run.solution.modes:
            yield from (Place(t, mode, window) for window in coverage.windows)


def crossings(
    coverage: Coverage, ladder: Ladder[Run], chosen: Iterable[Place] | None = None
) -> Iterator[Crossing]:
    """In all places or those `chosen`, the latest first."""
    finest = ladder.grids[-1]
    for place in reversed([*(places(coverage, finest) if chosen is None else chosen)]):
        dated = ladder.later(place.t)
        for key in outlined(dated.grids[-1].solution.modes[place.mode]):
            cross = _ends if len(finest.stage.names) == 1 else _edge
            yield from cross(dated, place, key, coverage.boundary)


def judged(coverage: Coverage, ladder: Ladder[Run]) -> list[Crossing]:
    found, hasty = list[Crossing](), coverage.hasty and len(ladder.grids[-1].stage.names) > 1
    for _, dated in itertools.groupby(crossings(coverage, ladder), lambda crossing: crossing.place.t):
        found += dated
        if hasty and any(crossing.worst.ratio > 1 for crossing in found):
            break
    return found


def shortfalls(
    coverage: Coverage, ladder: Ladder[Run], found: list[Crossing], doubts: Doubts
) -> list[Shortfall]:
    """The worst of the boundaries or, once those are met, of the values."""
    missed = [crossing.worst for crossing in found if crossing.worst.ratio > 1]
    if not missed and coverage.rtol < math.inf:
        missed = [value for value in _values(coverage, ladder, found, doubts) if value.ratio > 1]
    return sorted(missed, key=lambda shortfall: -shortfall.ratio)[: WINDOW.named]


def _ends(ladder: Ladder[ModelReader], place: Place, key: str, share: float) -> Iterator[Crossing]:
    ((name, span),), action = place.window.spans.items(), action_of(key)
    lower, upper = (stage := ladder.grids[-1].stage).limits(0)
    for interval in ladder.grids[-1].intervals(place.mode, {}, 0, action):
        for side, end in enumerate(interval):
            if span.holds(end.value) and lower < end.value < upper:
                functional = NearestEnd(action, side, end.value, {}, place.mode, ripples=not stage.perpetual)
                (found,) = ladder.budgets(functional)
                label = place.describe("the boundary", {name: end.value})
                worst = _shortfall(label, functional, place, found, share * float(span.length(end.value)))
                yield Crossing(place, {name: np.array([end.value])}, np.array([worst.ratio]), worst)


def _edge(ladder: Ladder[ModelReader], place: Place, key: str, share: float) -> Iterator[Crossing]:
    stage = ladder.grids[-1].stage
    barriers = [stage.barriers(axis) for axis in range(len(stage.names))]
    edge = edge_of(ladder, place.mode, key, place.window, barriers)
    if len(edge.trace):
        states, k = edge.trace.states, int(edge.error.argmax())
        where = place.describe("the boundary", {name: levels[k] for name, levels in states.items()})
        functional = Offset(edge.trace.only(k), place.mode, key, barriers)
        worst = _shortfall(
            f"the shift of {where}, in shares of the window,", functional, place, edge.budget(k), share
        )
        yield Crossing(place, states, edge.error / share, worst, edge, key)


def _values(
    coverage: Coverage, ladder: Ladder[Run], found: list[Crossing], doubts: Doubts
) -> Iterator[Shortfall]:
    """Bars are formed where the grids differ most, among a lattice and the points of the boundaries."""
    finest = ladder.grids[-1]
    every = list(places(coverage, finest))
    dates = sorted({place.t for place in every})
    dates = [*dates[:: math.ceil(len(dates) / WINDOW.value_dates)], dates[-1]]
    suspects, largest = [], 0.0
    for place in (place for place in every if place.t in dates):
        dated, points = ladder.later(place.t), _points(finest, place, found)
        fine, coarse = (reader.value(place.mode, points) for reader in dated.grids[:-3:-1])
        largest = max(largest, float(np.abs(fine.value).max()))
        doubtful = [np.abs(fine.value - coarse.value), fine.subgrid + fine.iteration]
        for pair in dated.checks:
            base, changed = (reader.value(place.mode, points).value for reader in pair)
            doubtful.append(np.abs(changed - base))
        chosen = np.unique([np.argsort(doubt)[-WINDOW.suspects :] for doubt in doubtful])
        suspects.append((place, dated, {name: levels[chosen] for name, levels in points.items()}))
    size = max(largest, tuning.NEGLIGIBLE_AT_MOST * finest.mesh.scales.size)
    allowed = WINDOW.value_share * (coverage.atol + coverage.rtol * size)
    for place, dated, points in suspects:
        budgets = [doubts.added_to(budget) for budget in dated.budgets(ValueAt(points, place.mode))]
        k = int(np.argmax([budget.error for budget in budgets]))
        point = {name: float(levels[k]) for name, levels in points.items()}
        if budgets[k].error:
            label = place.describe("the value", point)
            yield _shortfall(label, ValueAt(point, place.mode), place, budgets[k], allowed)


def _points(run: Run, place: Place, found: list[Crossing]) -> dict[str, Array]:
    window = place.window
    count = WINDOW.lattice[len(window.spans)]
    lattice = dict(zip(even := window.lattice(count), np.broadcast_arrays(*even.values()), strict=True))
    near = [crossing.states for crossing in found if crossing.place == place]
    points = {}
    for name, scale in zip(run.stage.names, run.mesh.frame.scales, strict=True):
        along = np.concatenate([np.zeros(0), *(states[name] for states in near)])
        levels = np.append(lattice[name], along[:: 1 + len(along) // lattice[name].size])
        lower, upper = window.ranges[name]
        points[name] = levels.clip(WINDOW.near_zero * upper) if scale.kind == "log" and not lower else levels
    return points


def _shortfall(
    name: str, functional: Functional, place: Place, found: ErrorBudget, allowed: float
) -> Shortfall:
    dated = Later(functional, place.t) if place.t else functional
    return Shortfall(Goal(name, None, 0.0, allowed, functional=dated), found, allowed)
