"""The points from which a survey looks along the time or a state."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.timeline import Timeline
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.functions import Declared, declared_functions, stream_functions
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Stages, State, evaluate
from fdsolve.model.streams import Stream
from fdsolve.tuning import SURVEY

Surveyed = tuple[Declared, Mode, frozenset[str]]  # a function, a mode, and what it reads there
_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0])  # whose multiples fill a cube evenly


def scattered(count: int, axis: int) -> Array:
    """Shares between 0 and 1, which are independent of those of any other `axis`."""
    return (np.arange(count) * _STRIDES[axis] + 0.5) % 1


def _spread_over(count: int, pairs: int) -> Array:
    """An index for each pair, which takes in all `count` if there are enough."""
    return np.arange(pairs) * count // pairs if count <= pairs else (scattered(pairs, 4) * count).astype(int)


class Probes:
    """States spread as the nodes of the `mesh` are, each with a control. `controls` are those that were best.

    They come in twins, a little apart. What stays in place for both twins belongs to the time or the state
    that is looked along; what moves with them needs no node and no date. The functions are those of some
    second `streams`, and the stage's `own` if they are wanted.
    """

    def __init__(
        self,
        stage: Stage,
        mesh: MeshFamily,
        upstream: Stages,
        controls: Array | None,
        streams: Sequence[Stream] = (),
        own: bool = True,
    ) -> None:
        self._own, self._others = own, [found for stream in streams for found in stream_functions(stream)]
        self.stage, self.mesh, self._upstream, self._controls = stage, mesh, upstream, controls

    def x(self, states: Mapping[str, Any], mode: Mode, t: Any = 0.0, control: Any = None) -> State:
        return State(states, t=t, mode=mode, control=control, upstream=self._upstream)

    def states(self, pairs: int) -> dict[str, Array]:
        """The first twin is at today's state."""
        z = []
        for axis, along in enumerate(self.mesh.axes):
            index = np.arange(len(along.knots))
            places = (len(index) - 2) * scattered(pairs, axis) + SURVEY.twins
            places[0] = np.interp(self.mesh.scales.axes[axis].start, along.knots, index)
            twins = (places[:, None] + [0.0, SURVEY.twins]).ravel()
            if self.mesh.scales.axes[axis].levels:
                twins = np.repeat(np.append(places[0], np.floor(len(index) * scattered(pairs, axis)[1:])), 2)
            z.append(np.interp(twins, index, along.knots))
        return self.mesh.frame.states(z)

    def controls(self, pairs: int) -> Array | None:
        """All that are listed, in turn, or else a spread of those that were best."""
        stage = self.stage
        if not stage.choices.control:
            return None
        choices = stage.choices.listed_controls if len(stage.choices.listed_controls) else self._controls
        if choices is None:
            choices = probe(stage, self.states(1), stage.choices.start)._control
        distinct = np.unique(choices)
        picks = (
            np.arange(pairs) % len(distinct)
            if len(distinct) <= pairs
            else len(distinct) * scattered(pairs, 3)
        )
        return np.repeat(distinct[picks.astype(int)], 2)

    def times(self, found: Surveyed, timeline: Timeline, pairs: int) -> Array:
        """Two in each of as many stretches as there are `pairs`, or one twice if nothing near it counts."""
        horizon = self.stage.horizon
        if found[0].dates:
            listed = np.unique(found[0].dates)
            return np.repeat(listed[_spread_over(len(listed), pairs)], 2)
        cuts = np.union1d(timeline.dates, np.linspace(0.0, horizon, 4))
        index = _spread_over(len(cuts) - 1, pairs)
        shares = 0.5 * scattered(pairs, 4)[:, None] + [SURVEY.twins / 2, 0.5]
        return np.asarray(timeline.read_at((cuts[index, None] + np.diff(cuts)[index, None] * shares).ravel()))

    def first_time(self, declared: Declared) -> float:
        """At which a function counts."""
        return self.stage.horizon if declared.role == "terminal" else (declared.dates or [0.0])[0]

    @cached_property
    def functions(self) -> list[Surveyed]:
        """Each function with its mode and what it reads. One that reads no mode is listed once."""
        return [*self._functions()]

    def _functions(self) -> Iterator[Surveyed]:
        stage, seen = self.stage, []
        states = (
            {
                name: np.full(2, np.clip(level, *stage.limits(k)))
                for k, (name, level) in enumerate(stage.today.items())
            }
            if stage.has_barrier
            else {name: np.array([level, level]) for name, level in stage.today.items()}
        )
        controls = self.controls(1)
        for mode in stage.choices.modes:
            for declared in (*(declared_functions(stage, mode) if self._own else ()), *self._others):
                if declared not in seen:
                    x = self.x(states, mode, self.first_time(declared), controls)
                    evaluate(declared.function, x, declared.label, finite=False)
                    seen += [declared] * ("mode" not in x._read)
                    timed = declared.role != "terminal" and stage.horizon > 0
                    yield declared, mode, frozenset(x._read if timed else x._read - {"t"})
