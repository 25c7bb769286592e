"""The options of a semi-Lagrangian step where a few controls are all that is ever needed."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.feet import Frontier, frontiers
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.track import Track
from fdsolve.model.controls import Parts, control_of
from fdsolve.model.hamiltonian import picked
from fdsolve.model.state import State, evaluate, moved

_CORNERS = (0.0, -1.0, 1.0)  # places in a range: its start, its lower end and its upper end


class Corners:
    """Listed controls, or none. A range counts as its ends and its start, where that is enough.

    It is so if the drift and the flow are linear between them, as in a store. The flow is left out unless it
    is wanted `with_flow`.
    """

    def __init__(self, sampler: Sampler, track: Track, with_flow: bool) -> None:
        self._sampler, self._track, self._with_flow = sampler, track, with_flow
        self._controls = sampler.stage.choices.control if with_flow else None
        self._ranges = self._controls.searched if self._controls else []
        self.enough = all(member.between for member in self._ranges)
        self._years, self._kept = 0.0, sampler.data(partial(self._frontier, 0.0))

    def frontiers(self, t: float, years: float) -> tuple[Frontier, Frontier] | None:
        """That of every node, and that of staying on each node of a bound, where the data are the node's own.

        They are None if corners are not enough, and are kept while the data and the steps stay the same.
        """
        if self.enough and not abs(years - self._years) <= tuning.NEARLY * years:
            self._years, self._kept = years, self._sampler.data(partial(self._frontier, years))
        found = self._kept.at(t) if self.enough else None
        self.enough = found is not None
        return found

    def _frontier(self, years: float, x: State) -> tuple[Frontier, Frontier] | None:
        if self._ranges and not self._is_linear(x):
            return None
        places, track = self._places(_CORNERS), self._track
        drifts, flows = years * self._table(x, places, None).take(track.on_bounds, axis=2)
        return frontiers(*self._table(x, places, years)), frontiers(
            track.starts[track.on_bounds] + drifts, flows
        )

    def _places(self, along_each: Sequence[float]) -> Array:
        """A row for each way to take one of those places in each range."""
        return np.array([*itertools.product(along_each, repeat=len(self._ranges))])

    def _is_linear(self, x: State) -> bool:
        """Whether the drift and the flow are so in each range, on each side of its start."""
        tested, count = tuning.CARRYING.tested, len(self._ranges)
        table = self._table(x, self._places((*_CORNERS, *tested)), None)
        table = table.reshape(2, -1, *[len(_CORNERS) + len(tested)] * count, self._sampler.grid.size)
        for start, low, high, *inner in (np.moveaxis(table, 2 + k, 0) for k in range(count)):
            for place, end, found in zip(tested, (low, high), inner, strict=True):
                with np.errstate(invalid="ignore"):
                    misfit = np.abs(start + abs(place) * (end - start) - found)
                    if not (misfit <= tuning.NEARLY * (np.abs(start) + np.abs(end))).all():
                        return False
        return bool(np.isfinite(table).all())

    def _table(self, x: State, places: Array, years: float | None) -> Array:
        """Rows of feet and of rewards, or with no `years` of drifts and flows, for each control and place.

        All are found at once, along a new first axis, unless the data jump on nodes.
        """
        grid, track = self._sampler.grid, self._track
        combinations = self._controls.combinations if self._controls else [{}]
        listed = {
            name: np.repeat([parts[name] for parts in combinations], len(places)) for name in combinations[0]
        }
        places = np.tile(places, (len(combinations), 1))
        table, every = np.empty((2, len(places), *grid.shape)), np.arange(len(places))
        if together := len(places) > 1 and not self._sampler.breaks:
            x = moved(x, {name: levels[None] for name, levels in x._states.items()})
        for rows in [every.reshape(-1, *[1] * len(grid.shape))] if together else map(np.array, every):
            rates = partial(self._rates, x, picked(listed, rows), places.T[:, rows])
            levels, own = x._states[track.name] + np.zeros(np.shape(rows)), slice(None) if together else rows
            table[0, own], table[1, own] = (
                rates(levels, True) if years is None else track.follow(rates, levels, years)
            )
        return table.reshape(2, len(places), -1)

    def _rates(
        self, x: State, parts: Parts, places: Array, levels: Array, with_flow: bool
    ) -> tuple[Array, Any]:
        stage, name = self._sampler.stage, self._track.name
        for member, place in zip(self._ranges, places, strict=True):
            known = moved(x, {**x._states, name: levels}, control_of(parts))
            low, high = member._range(known)
            start = np.clip(evaluate(member.start, known, member._label("start")), low, high)
            end = np.where(place < 0, low, high)
            parts = parts | {member.name: end + (1 - np.abs(place)) * (start - end)}
        control = control_of(parts)

        def there(x: State) -> State:
            return moved(x, {**x._states, name: levels}, control)

        def flow(x: State) -> Array:
            return stage.flow(there(x), finite=not self._ranges)

        drift = stage.processes[self._track.axis]._drift(there(x), name)
        if not (with_flow and self._with_flow and stage.has_flow):
            return drift, 0.0
        return drift, self._sampler.term(flow, moved(x, x._states, control), flow(x))
