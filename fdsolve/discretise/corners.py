"""The options of a semi-Lagrangian step where a few controls are all that is ever needed."""

from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, joined
from fdsolve.discrete.feet import Frontier, frontiers
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.track import Track
from fdsolve.model.state import State, evaluate, moved

_CORNERS = np.arange(3.0)  # places in a range: its lower end, its start and its upper end
_TESTED = np.array([[0.0, *tuning.CARRYING.tested, 1.0]]) + [[0], [1]]  # along each side of the start


class Corners:
    """Listed controls, or none. A range counts if its ends and its start are as good as all between them.

    That is so where the drift and the flow are linear in it, as in a store. The flow is left out unless it is
    wanted `with_flow`.
    """

    def __init__(self, sampler: Sampler, track: Track, with_flow: bool) -> None:
        self._sampler, self._track, self._with_flow = sampler, track, with_flow
        self._controls = sampler.stage.choices.control if with_flow else None
        self._range = self._controls and self._controls.lone_range
        self._enough = bool(self._range or not (self._controls and self._controls.searched))
        self._years, self._kept = 0.0, sampler.data(partial(self._frontier, 0.0))

    def frontier(self, t: float, years: float) -> Frontier | None:
        """It is None if corners are not enough, and is kept while the data and the steps stay the same."""
        if self._enough and not abs(years - self._years) <= tuning.NEARLY * years:
            self._years, self._kept = years, self._sampler.data(partial(self._frontier, years))
        found = self._kept.at(t) if self._enough else None
        self._enough = found is not None
        return found

    def _frontier(self, years: float, x: State) -> Frontier | None:
        if self._range and not self._is_polygon(x):
            return None
        return frontiers(*self._table(x, _CORNERS if self._range else _CORNERS[:1], years))

    def _is_polygon(self, x: State) -> bool:
        shape = (2, -1, *_TESTED.shape, self._sampler.grid.size)
        drifts, flows = np.moveaxis(self._table(x, _TESTED.ravel(), None).reshape(shape), 3, 1)
        with np.errstate(all="ignore"):
            share = np.where(
                drifts[0] == drifts[-1], flows[-1] > flows[0], (drifts - drifts[0]) / (drifts[-1] - drifts[0])
            )
            above = flows - (flows[0] + share * (flows[-1] - flows[0]))
            between = np.abs(share - 0.5) <= 0.5 + tuning.NEARLY
            return bool((between & (above <= tuning.NEARLY * np.abs(flows).max(axis=0))).all())

    def _table(self, x: State, places: Array, years: float | None) -> Array:
        """Rows of feet and of rewards, or with no `years` of drifts and flows, for each control and place.

        All are found at once, along a new first axis, unless the data jump on nodes.
        """
        grid, track = self._sampler.grid, self._track
        combinations = self._controls.combinations if self._controls else [{}]
        listed = {
            name: np.repeat([parts[name] for parts in combinations], len(places)) for name in combinations[0]
        }
        places = np.tile(places, len(combinations))
        table, every = np.empty((2, len(places), *grid.shape)), np.arange(len(places))
        if together := len(places) > 1 and not self._sampler.jumps:
            x = moved(x, {name: levels[None] for name, levels in x._states.items()})
        for rows in [every.reshape(-1, *[1] * len(grid.shape))] if together else every:
            rates = partial(
                self._rates, x, {name: values[rows] for name, values in listed.items()}, places[rows]
            )
            levels = x._states[track.name] + np.zeros(np.shape(rows))
            own = slice(None) if together else rows
            table[0, own], table[1, own] = (
                rates(levels, True) if years is None else track.follow(rates, levels, years)
            )
        return table.reshape(2, len(places), -1)

    def _rates(
        self, x: State, listed: dict[str, Array], places: Array, levels: Array, with_flow: bool
    ) -> tuple[Array, Any]:
        stage, name, member = self._sampler.stage, self._track.name, self._range
        control = joined(listed) if listed else None
        if member:
            known = moved(x, {**x._states, name: levels}, control)
            low, high = member._range(known)
            start = np.clip(evaluate(member.start, known, member._label("start")), low, high)
            chosen = start + np.abs(places - 1) * (np.where(places < 1, low, high) - start)
            control = joined(listed | {member.name: chosen})

        def there(x: State) -> State:
            return moved(x, {**x._states, name: levels}, control)

        def flow(x: State) -> Array:
            return stage.flow(there(x), finite=not member)

        drift = stage.processes[self._track.axis]._drift(there(x), name)
        if not (with_flow and self._with_flow and stage.has_flow):
            return drift, 0.0
        return drift, self._sampler.term(flow, moved(x, x._states, control), flow(x))
