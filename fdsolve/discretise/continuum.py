"""The options of a semi-Lagrangian step among a continuum of controls, by column generation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.feet import SLOPE, VALUE, Frontier, frontiers
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.slopes import hamiltonian_on, slope
from fdsolve.discretise.track import Track
from fdsolve.model.controls import Parts
from fdsolve.model.hamiltonian import Hamiltonian, either, is_finite
from fdsolve.model.state import State
from fdsolve.tuning import CARRYING

Landing = Callable[[Array, Frontier], Array]  # what `land` gives for some nodes
_AROUND = 1 + np.concatenate(([0.0], CARRYING.around, np.negative(CARRYING.around)))[:, None]


class Continuum:
    """The best control for a slope is an option. The first slopes are those on either side of the node, and
    each later one is that which holds where the options so far land it."""

    def __init__(self, sampler: Sampler, track: Track) -> None:
        self._sampler, self._track = sampler, track
        self._holds = [sampler.data(partial(self._holding, side)) for side in (0, 1)]

    def landed(
        self, landing: Landing, values: Array, t: float, years: float, slack: Callable[[Array], Array]
    ) -> tuple[Array, float]:
        """What `landing` gives in the end, and the largest last gain over the `slack` of such values."""
        grid, track, local = self._sampler.grid, self._track, hamiltonian_on(self._sampler, t, values)
        sides = np.array(
            [slope(grid, values.reshape(grid.shape), track.axis, way).ravel() for way in (1, -1)]
        )
        sides, nodes = (
            np.where(track.starts == track.levels[[-1, 0], None], sides[::-1], sides),
            np.arange(grid.size),
        )
        options = self._options(local, nodes, sides, years, tuning.FLAT_SLOPE)
        for side in (0, 1):
            at_end = track.starts == track.ends[side]
            if ((2 * side - 1) * (options[0][:, at_end] - track.ends[side]) > 0).any():
                held = years * self._holds[side].at(t)
                more = np.full((*held.shape[:2], grid.size), np.nan)
                more[0][:, at_end], more[1][:, at_end] = track.ends[side] + held[0], held[1]
                options = np.concatenate((options, more), axis=1)
        found, gains = landing(nodes, frontiers(*options)), np.zeros(grid.size)
        going = ~np.isinf(found[SLOPE]) & (found[SLOPE] != sides).all(axis=0)
        for count in range(2, CARRYING.most_rounds):
            if not (nodes := nodes[going]).size:
                break
            slopes = found[SLOPE, nodes] * _AROUND[: None if len(nodes) <= CARRYING.few_nodes else 1]
            more = self._options(local, nodes, slopes, years, tuning.FLAT_SLOPE**count)
            options = np.concatenate((options[:, :, going], more), axis=1)
            better = landing(nodes, frontiers(*options))
            gains[nodes] = (better[VALUE] - found[VALUE, nodes]) / slack(better[VALUE])
            found[:, nodes], going = better, (gains[nodes] > 1) & np.isfinite(better[SLOPE])
        return found, float(gains.max())

    def _options(self, local: Hamiltonian, nodes: Array, slopes: Array, years: float, flat: float) -> Array:
        """Rows of feet and of rewards: for each combination of listed controls, and each row of `slopes`.

        Where a maximiser has no answer, it is shown the share `flat` of a usual slope.
        """
        name, points = self._track.name, np.tile(nodes, len(slopes))
        shown = local.take(points).showing((name,), slopes.ravel())

        def rates(fixed: Parts, levels: Array, with_flow: bool) -> tuple[Array, Any]:
            parts = (there := shown.at(name, levels)).best(fixed)
            if not (known := is_finite(parts)).all():
                parts = either(known, parts, there.stand_in(fixed, flat))
            drift = there.drift(name, parts)
            return np.where(np.isnan(drift), 0.0, drift), there.flow(parts) if with_flow else None

        paths = [
            self._track.follow(partial(rates, fixed), self._track.starts[points], years)
            for fixed in self._sampler.stage.choices.control.combinations
        ]
        return np.stack(paths, axis=1).reshape(2, -1, len(nodes))

    def _holding(self, side: int, x: State) -> Array:
        """Rows of drifts and of flows, under the best controls that keep the state on one of its bounds."""
        stage, track, way = self._sampler.stage, self._track, 1 - 2 * side
        rows = np.flatnonzero(track.starts == track.ends[side])
        there = Hamiltonian.of(stage, x, lambda _: np.ones(())).take(rows)
        slopes = np.full(len(rows), -way * tuning.STEEPEST_SLOPE), None
        held = [there.holding(track.name, fixed, way, slopes) for fixed in stage.choices.control.combinations]
        return np.array([[there.drift(track.name, parts) for parts in held], [*map(there.flow, held)]])
