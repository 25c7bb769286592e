"""The levels of each state at which a stage's functions jump or kink, under any control and at any time."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, peaks
from fdsolve.discrete.timeline import Timeline
from fdsolve.errors import InputError
from fdsolve.mesh.spec import Spot
from fdsolve.model.functions import Declared
from fdsolve.model.stage import Mode
from fdsolve.model.state import State, branches, evaluate
from fdsolve.survey.breaks import bracketed, changes_of_branch, distinct, jump_or_kink, jumps_in, sharp_bends
from fdsolve.survey.probes import Probes, scattered
from fdsolve.tuning import KINKS, SURVEY


@dataclass
class Levels:
    """As in `Findings`. The data jump in the states that are `aligned`, if only at the horizon."""

    kinks: dict[str, list[float]] = field(default_factory=dict)
    jumps: dict[str, list[float]] = field(default_factory=dict)
    spots: list[Spot] = field(default_factory=list)
    aligned: set[str] = field(default_factory=set)
    rough: set[str] = field(default_factory=set)


class _Lines:
    """One function along one state, on a line through each probe. Lines that would be alike are left out."""

    def __init__(
        self,
        probes: Probes,
        found: tuple[Declared, Mode, frozenset[str]],
        axis: int,
        timeline: Timeline,
        pairs: int,
    ) -> None:
        (self._declared, self._mode, read), stage = found, probes.stage
        self._probes, self._name, self._scale = probes, stage.names[axis], probes.mesh.frame.scales[axis]
        self.count = 2 * pairs if len(stage.names) > 1 or read & {"t", "control"} else 1
        others = probes.states(pairs) if len(stage.names) > 1 else {}
        self._states = {name: levels[:, None] for name, levels in others.items()}
        controls = probes.controls(pairs)
        self._controls = None if controls is None else controls[: self.count, None]
        self.signs = False  # whether nothing else counts
        self._t: Any = stage.horizon if self._declared.role == "terminal" else 0.0
        if "t" in read and not stage.perpetual:
            self._t = twin_times(timeline, stage.horizon, pairs)[:, None]

    def values(self, y: Array) -> Array:
        found = evaluate(self._declared.function, self._x(y), self._declared.label, finite=False)
        return np.broadcast_to((found >= 0) * 1.0 if self.signs else found, (self.count, len(y)))

    def summed(self, values: Array) -> Array:
        return values[0] if self.count == 1 else (1 + scattered(self.count, 4)) @ _finite(values)

    def total(self, y: Array) -> Array:
        return self.summed(self.values(y))

    def jumps(self, points: Array, values: Array, skipped: Array, precision: float) -> Array:
        """Those of the lines' sum, and of the roughest line: a jump that drifts is a slope in the sum."""
        found = jumps_in(self.total, points, self.summed(values), skipped, precision)
        if self.count == 1:
            return found
        values = _finite(values)
        skipped = skipped.copy()
        skipped[points.searchsorted(found) - 1] = True
        standing_out = -np.diff(np.abs(np.diff(values)) * ~skipped, 2)
        sizes = np.abs(values[:, 1:-2]) + np.abs(values[:, 2:-1]) + tuning.TINY
        row = int(np.argmax((standing_out / sizes).max(axis=1)))
        own = jumps_in(lambda y: _finite(self.values(y)[row]), points, values[row], skipped, precision)
        return np.append(found, own)

    def codes(self, y: Array) -> Array:
        return branches(self._declared.function, self._x(y), self._name)

    def shapes(self, y: Array, step: float, nudge: float) -> tuple[Array, Array, Array]:
        """At which of `y` there is a jump for both of some twins, a kink for both, and a jump for any."""
        jumps, kinks = self._breaks(y, step, nudge)
        twins = (len(y), -1, min(self.count, 2))
        fixed, bent, some = (
            np.asarray(found.any(axis=1))
            for found in (np.all(jumps.reshape(twins), axis=2), np.all(kinks.reshape(twins), axis=2), jumps)
        )
        return fixed, bent, some

    def agree_on(self, y: Array, step: float, nudge: float) -> bool:
        """Whether each of the jumps at `y` is on the lines of several pairs."""
        return not len(y) or bool((self._breaks(y, step, nudge)[0].sum(axis=1) > 2).all())

    def _breaks(self, y: Array, step: float, nudge: float) -> tuple[Array, Array]:
        offsets = np.array([-2 * step, -step, -nudge, nudge, step, 2 * step])
        return jump_or_kink(self.values((y[:, None] + offsets).ravel()).reshape(self.count, len(y), -1).T)

    def _x(self, y: Array) -> State:
        levels = self._scale.state(y)[None]
        states = {name: self._states.get(name) for name in self._probes.stage.names} | {self._name: levels}
        return self._probes.x(states, self._mode, self._t, self._controls)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def twin_times(timeline: Timeline, horizon: float, pairs: int) -> Array:
    """Two times in each of as many stretches between dates as there are `pairs`."""
    cuts = np.union1d(timeline.dates, np.linspace(0.0, horizon, 4))
    few = len(cuts) - 1 <= pairs
    index = (
        np.arange(pairs) * (len(cuts) - 1) // pairs
        if few
        else (scattered(pairs, 4) * (len(cuts) - 1)).astype(int)
    )
    shares = 0.5 * scattered(pairs, 4)[:, None] + [SURVEY.twins / 2, 0.5]
    return (cuts[index, None] + np.diff(cuts)[index, None] * shares).ravel()


def find_levels(probes: Probes, timeline: Timeline) -> Levels:
    """Those that the mesh already has a node for are left out, unless the data jump there."""
    levels = Levels()
    for found in probes.functions:
        for axis in range(len(probes.stage.names)) if found[0].role not in ("edge", "maximiser") else ():
            # A function may fail far beyond the grid. If it does on the grid, sampling will say so.
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                _look_along(probes, found, axis, timeline, levels)
    return levels


def _look_along(
    probes: Probes,
    found: tuple[Declared, Mode, frozenset[str]],
    axis: int,
    timeline: Timeline,
    levels: Levels,
) -> None:
    (declared, _, read), scales, name = found, probes.mesh.scales, probes.stage.names[axis]
    along, scale = scales.axes[axis], scales.frame.scales[axis]
    lines, line = _Lines(probes, found, axis, timeline, SURVEY.pairs), scales.line(axis, SURVEY.line)
    nudge, precision = along.nudge, tuning.HAIR * along.nudge
    known = np.sort(along.kinks) if len(scales.axes) == 1 else np.zeros(0)
    points, skipped = bracketed(line, known, nudge)
    exact = changes_of_branch(lines.codes, points, skipped, precision, SURVEY.most_branches)
    refined = probes.mesh.axes[axis].knots[[0, -1]]
    for ends in (refined, along.near):  # a remainder has branches without end
        if len(exact) > SURVEY.most_branches:
            far = (points[:-1] < ends[0]) | (points[1:] > ends[1])
            exact = changes_of_branch(lines.codes, points, skipped | far, precision, SURVEY.most_branches)
    exact = distinct(np.append(known, exact if len(exact) <= SURVEY.most_branches else []), nudge)
    if rule := declared.role == "rule":
        exact = distinct(np.append(exact, _narrow_regions(line, lines.values(line), along.spread)), nudge)
        lines.signs = True
    if lines.count == 1 or len(exact) > len(known):
        dense = scales.line(axis, SURVEY.single_line) if lines.count == 1 else line
        points, skipped = bracketed(dense, exact, nudge)
    values = lines.values(points)
    others = lines.jumps(points, values, skipped, precision)
    if len(scales.axes) == 1 and not rule:
        breaks, near = np.sort(np.append(exact, others)), slice(*points.searchsorted(refined))
        bends = sharp_bends(lines.total, points[near], lines.summed(values)[near], breaks, along.spread)
        for y, width in bends:
            levels.spots.append(Spot({name: float(scale.state(y))}, (width,)))
    if not len(candidates := np.append(exact, others)):
        return
    fixed, bent, any_jump = lines.shapes(candidates, step := SURVEY.kink_step * along.spread, nudge)
    if lines.count > 1:
        more = _Lines(probes, found, axis, timeline, SURVEY.many_pairs)
        more.signs = rule
        fixed, bent, also = more.shapes(candidates, step, nudge)
        any_jump = any_jump | also
    if (
        "t" not in read and len(scales.axes) > 1
    ):  # a branch of this state alone is the same for all the probes
        fixed[: len(exact)] = any_jump[: len(exact)]
    if "upstream" in read:  # such a level moves as the grids are refined
        moving = fixed & (np.arange(len(candidates)) >= len(exact))
        widths = tuple(s.spread * (SURVEY.spot if s is along else 1.0) for s in scales.axes)
        levels.spots += [Spot({name: float(scale.state(y))}, widths) for y in candidates[moving][:4]]
        fixed &= ~moving
    # Other stretches of time than those that were tried may have levels of their own.
    untried = "t" in read and len(timeline.dates) >= SURVEY.pairs
    unseen = untried and not lines.agree_on(candidates[fixed], step, nudge)
    if unseen or (any_jump & ~fixed).any() or fixed.sum() > KINKS.most:
        default = declared.label == "payoff()" and not (probes.stage.has_terminal or probes.stage.perpetual)
        levels.rough |= {"terminal" if default else declared.role} & {"flow", "terminal"}
    needs_node = fixed | (bent & (len(scales.axes) == 1)) | (rule & (np.arange(len(candidates)) < len(exact)))
    order = np.argsort(np.abs(candidates - along.start))
    for k in order[needs_node[order]][: KINKS.most]:
        level, running = float(scale.state(candidates[k])), declared.role not in ("terminal", "rule")
        if fixed[k] and len(scales.axes) > 1:
            levels.aligned.add(name)
        if fixed[k] and running:
            levels.jumps.setdefault(name, []).append(level)
        elif name in levels.aligned or not along.has_kink(scales.coordinate(axis, level)):
            levels.kinks.setdefault(name, []).append(level)


def _narrow_regions(line: Array, values: Array, spread: float) -> Array:
    """The middles of regions in which a rule applies, if cells might step over them on some of the lines."""
    found = [peaks(line, row) for row in values[::2]]
    narrow = np.concatenate([y[(width > 0) & (width < SURVEY.narrow * spread)] for y, width in found])
    return distinct(narrow, SURVEY.spot * spread)
