"""The levels of a state that has no noise and no drift, and that its moves and jumps take to only some."""

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.mesh.axis import Axis
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.spec import MeshSpec
from fdsolve.model.conditions import Value
from fdsolve.model.processes import ABM
from fdsolve.model.stage import Stage
from fdsolve.tuning import LEVELS


class OffLevels(Exception):
    """A move has landed between the levels that were found for the `state`, which is thus continuous."""

    def __init__(self, state: str) -> None:
        self.state = state


class Levels(NamedTuple):
    """All that can be reached from the `starts`, up to the first and the last. An open side has more."""

    levels: Array
    closed: tuple[bool, bool]
    starts: tuple[float, float]  # the lowest and the highest


def is_still(stage: Stage, name: str) -> bool:
    """Whether the state stays where it is, except for moves, and for jumps of listed sizes."""
    process = stage.processes[stage.axis(name)]
    return (
        isinstance(process, ABM)
        and all(not callable(c) and c == 0 for c in (process.drift, process.sigma))
        and not any(jump.law.continuous for jump in stage.jumps_in(stage.axis(name)))
    )


def counting(stage: Stage) -> list[str]:
    """The still states whose jumps are all shifts."""
    return [
        name
        for axis, name in enumerate(stage.names)
        if (jumps := stage.jumps_in(axis)) and is_still(stage, name) and not any(j.multiplies for j in jumps)
    ]


def decimals(size: float) -> int:
    """Those to which levels of up to that `size` are rounded, so that eight tenths make 0.8."""
    return LEVELS.digits - math.ceil(math.log10(size or 1.0))


def find_levels(stage: Stage, spec: MeshSpec) -> dict[str, Levels]:
    """By state, those that can be reached from today's, and from the points and the levels of the `spec`.

    A state that jumps has a value between them too. It is solved there if the spec reads it there, or if it
    is multiplied, and its levels then crowd towards 0.
    """
    if not (stage.choices.displaces or stage.jumps):
        return {}
    pushed = {name for decision in stage.choices.decisions for name in decision._moves}
    found, seeds = {}, {**spec.points, **spec.levels}
    surveyed = spec.found[stage.path].breaks if stage.path in spec.found else {}
    for axis, (name, sides) in enumerate(zip(stage.names, stage.conditions, strict=True)):
        plain = all(side is None or (isinstance(side, Value) and side.at is not None) for side in sides)
        if plain and is_still(stage, name) and name not in pushed | spec.frame.continuous:
            between = stage.jumps_in(axis) and (name in spec.between or name not in counting(stage))
            breaks = np.array([*_real_edges(stage, axis), *surveyed.get(name, ())])
            if between and not breaks.size:
                continue
            starts = np.unique([stage.today[name], *seeds.get(name, ())])
            levels = _reachable(stage, name, starts.clip(*stage.limits(axis)).tolist())
            if levels and (not between or _lands_on_break(stage, name, levels.levels, breaks)):
                found[name] = levels
    return found


def _real_edges(stage: Stage, axis: int) -> list[float]:
    return [end for end, real in zip(stage.limits(axis), stage.barriers(axis), strict=True) if real]


def _lands_on_break(stage: Stage, name: str, levels: Array, breaks: Array) -> bool:
    """If so, the value jumps at today's own level, and no grid between the levels converges to it."""
    origins = np.setdiff1d(levels, _real_edges(stage, stage.axis(name)))
    slack = LEVELS.on_break * np.maximum(np.abs(origins), np.abs(breaks[:, None]))[..., None]
    return any(
        (np.abs(landed - breaks[:, None, None]) < slack).any() for landed in _jumped(stage, name, origins)
    )


def _jumped(stage: Stage, name: str, levels: Array) -> list[Array]:
    """For each jump, a row of landings from each level."""
    return [
        jump.landing(levels[:, None], jump.law.atoms().sizes) for jump in stage.jumps_in(stage.axis(name))
    ]


def _reachable(stage: Stage, name: str, starts: list[float]) -> Levels | None:
    """Generation by generation. It is None if the state never moves, or if its levels fill a range."""
    edges, size = _real_edges(stage, stage.axis(name)), max(map(abs, starts))
    known, landings = sorted({*starts, *edges}), _Landings(stage, name)
    fresh = [level for level in starts if level not in edges]
    for _ in range(landings.generations):
        if len(known) + len(fresh) > LEVELS.most or not fresh:
            break
        found = landings(np.array(fresh))
        if found is None:
            return None
        size = size or float(np.abs(found).max(initial=0.0))
        fresh = [*_added(known, found.tolist(), size)]
        if max(map(abs, fresh), default=0.0) > LEVELS.furthest * size:
            break
    below, above = ([x for x in fresh if way * (x - starts[way > 0 and -1]) > 0] for way in (-1, 1))
    if len(known) < 2 or not landings.moved or len(below) + len(above) < len(fresh):
        return None
    levels = [x for x in known if max(below, default=-math.inf) < x < min(above, default=math.inf)]
    if fresh and len(levels) <= len(starts):
        return None
    return Levels(np.array(levels), (not below, not above), (starts[0], starts[-1]))


def _added(known: list[float], found: Iterable[float], size: float) -> Iterator[float]:
    """Those that are new, each of which is put among the `known`."""
    for level in found:
        slack = LEVELS.same * max(size, abs(level))
        if bisect.bisect(known, level - slack) == bisect.bisect(known, level + slack):
            round_ = 0.0 if abs(level) < slack else float(f"{level:.{LEVELS.digits}g}")
            level = round_ if abs(round_ - level) < tuning.ROUNDING * max(size, abs(level)) else level
            bisect.insort(known, level)
            yield level


class _Landings:
    """Where moves and jumps take one state from some of its levels, whatever the others and the date."""

    def __init__(self, stage: Stage, name: str) -> None:
        self._stage, self._name, self.moved = stage, name, False
        self._moves = [
            (mode, decision, decision._dates(stage.span))
            for mode, choices in stage.choices.modes.items()
            for decision in choices.decisions
            if decision._displaces
        ]
        counts = [math.inf if dates is None else len(dates) for *_, dates in self._moves]
        counts += [math.inf] * len(stage.jumps_in(stage.axis(name)))
        self.generations = int(min(2 * sum(counts) + 2, LEVELS.most))
        rng = np.random.default_rng(0)
        self._others = {other: _spread(stage, other, rng) for other in stage.names if other != name}

    def __call__(self, levels: Array) -> Array | None:
        """None if they vary with the others as a continuum does."""
        stage, name, found = self._stage, self._name, []
        states = {other: self._others.get(other, levels[:, None]) for other in stage.names}
        for mode, decision, dates in self._moves:
            for t in self._times(dates):
                x = probe(stage, states, mode, t)
                found += [landing[name] for landing in decision._landings(x, finite=False) if name in landing]
                if "t" not in x._read:
                    break
        if any(
            len(np.unique(row)) > LEVELS.probes // 4
            for to in found
            if to.ndim
            for row in to[:: len(to) // 4 + 1]
        ):
            return None
        found += _jumped(stage, name, levels)
        self.moved |= bool(found)
        (lower, upper), flat = (
            stage.limits(stage.axis(name)),
            np.unique(np.concatenate([np.zeros(0), *map(np.ravel, found)])),
        )
        slack = LEVELS.same * np.abs(levels).max()
        return flat[np.isfinite(flat) & (flat >= lower - slack) & (flat <= upper + slack)].clip(lower, upper)

    def _times(self, dates: Sequence[float] | None) -> Sequence[float]:
        if dates is None:
            return (
                [0.0]
                if self._stage.perpetual
                else np.linspace(0.0, self._stage.horizon, LEVELS.times).tolist()
            )
        return dates[:: len(dates) // LEVELS.times + 1]


def _spread(stage: Stage, name: str, rng: np.random.Generator) -> Array:
    """A row of levels, near today's and far from it."""
    today, process = stage.today[name], stage.processes[stage.axis(name)]
    steps = rng.standard_cauchy(LEVELS.probes).clip(-tuning.MOVES.lowest, tuning.MOVES.lowest)
    levels = today * np.exp(steps) if process._geometric else today + (abs(today) or 1.0) * steps
    return levels.clip(*stage.limits(stage.axis(name)))[None]


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelAxis(Axis):
    """Its `knots` are some of the `reachable` levels, and are never refined."""

    reachable: Levels

    @classmethod
    def between(cls, reachable: Levels, ends: Sequence[float]) -> "LevelAxis":
        """A closed side is taken whole, and an open one out to the first level beyond its end."""
        levels, closed, _ = reachable
        first = 0 if closed[0] else max(int(levels.searchsorted(ends[0])) - 1, 0)
        last = len(levels) if closed[1] else int(levels.searchsorted(ends[1], "right")) + 1
        knots = levels[first:last]
        seen = -math.inf if closed[0] else float(knots[0]), math.inf if closed[1] else float(knots[-1])
        return cls(knots, closed, seen, reachable=reachable)

    def size(self, refinement: int) -> int:
        return len(self.knots)

    def nodes(self, refinement: int) -> Array:
        return self.knots

    def extended(self, side: int, end: float, largest_cell: float, far_nodes: tuple[float, ...]) -> Axis:
        """One that can go no further is pulled in, which also shows whether its end matters."""
        levels, _, starts = self.reachable
        more = (
            levels[(levels > self.knots[-1]) & (levels <= end)]
            if side
            else levels[(levels < self.knots[0]) & (levels >= end)]
        )
        if not len(more):
            outer = self.knots[self.knots >= starts[1]] if side else self.knots[self.knots <= starts[0]][::-1]
            return self.shortened(side, outer[int(LEVELS.kept * (len(outer) - 1))])
        return replace(self, knots=np.union1d(self.knots, more))
