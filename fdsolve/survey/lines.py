"""One of a stage's functions along one state, at several times, controls and levels of the others."""

from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.timeline import Timeline
from fdsolve.model.state import State, branches, evaluate
from fdsolve.survey.breaks import bracketed, changes_of_branch, distinct, jump_or_kink, jumps_in
from fdsolve.survey.probes import Probes, Surveyed, scattered
from fdsolve.tuning import SURVEY


class Lines:
    """One function along one state, on a line through each probe. Lines that would be alike are left out."""

    def __init__(
        self,
        probes: Probes,
        found: Surveyed,
        axis: int,
        timeline: Timeline,
        pairs: int,
    ) -> None:
        (self._declared, self._mode, read), stage = found, probes.stage
        self._probes, self._name, self._scale = probes, stage.names[axis], probes.mesh.frame.scales[axis]
        self._along, self.refined = probes.mesh.scales.axes[axis], probes.mesh.axes[axis].knots[[0, -1]]
        self.count = 2 * pairs if len(stage.names) > 1 or read & {"t", "control"} else 1
        others = probes.states(pairs) if len(stage.names) > 1 else {}
        self._states = {name: levels[:, None] for name, levels in others.items()}
        controls = probes.controls(pairs)
        self._controls = None if controls is None else controls[: self.count, None]
        self.signs = False  # whether nothing else counts
        self._t: Any = probes.first_time(self._declared)
        if "t" in read and (self._declared.dates or not stage.perpetual):
            self._t = probes.times(found, timeline, pairs)[:, None]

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

    def branch_levels(self, line: Array, known: Array) -> Array:
        """The coordinates along a `line` at which the branch changes, with those that are `known`."""
        nudge, most = self._along.nudge, SURVEY.most_branches
        points, skipped = bracketed(line, known, nudge)
        for lower, upper in (points[[0, -1]], self.refined, self._along.near):  # a remainder has no last one
            far = (points[:-1] < lower) | (points[1:] > upper)
            found = changes_of_branch(self._codes, points, skipped | far, tuning.HAIR * nudge, most)
            if len(found) <= most:
                return distinct(np.append(known, found), nudge)
        return known

    def _codes(self, y: Array) -> Array:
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


def within_bands(probes: Probes, found: Surveyed, timeline: Timeline) -> dict[str, Array]:
    """The usual twins, and more between any two changes of branch in a state that have none between them."""
    states, scales, inside = probes.states(SURVEY.pairs), probes.mesh.scales, dict[str, Array]()
    for axis in scales.continuous:
        name, along, scale = probes.stage.names[axis], scales.axes[axis], scales.frame.scales[axis]
        with np.errstate(all="ignore"):
            lines = Lines(probes, found, axis, timeline, SURVEY.pairs)
            levels = lines.branch_levels(scales.line(axis, SURVEY.line), np.sort(along.kinks))
        if len(levels):
            beyond = np.clip(levels[[0, -1]] + along.spread * np.array([-1, 1]), *along.limits)
            ends, twins = np.insert(beyond, 1, levels), levels.searchsorted(scale.coordinate(states[name]))
            empty = np.setdiff1d(np.arange(len(levels) + 1), twins[::2][twins[::2] == twins[1::2]])
            empty = empty[np.argsort(np.abs(ends[empty] - along.start))][: SURVEY.most_bands]
            thirds = ends[empty, None] + np.outer(np.diff(ends)[empty], [1 / 3, 2 / 3])
            inside |= {name: scale.state(thirds).ravel()} if len(empty) else {}
    if not (count := max(map(len, inside.values()), default=0)):
        return states
    states = probes.states(SURVEY.pairs + count // 2)
    for name, twins in inside.items():
        states[name] = np.append(states[name][:-count], np.resize(twins, count))
    return states
