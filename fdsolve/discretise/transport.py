"""The semi-Lagrangian step of a state that has no noise, under the best control."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.feet import LEVEL, SLOPE, VALUE, Frontier, fill_rests, fit_cells, land
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Carried
from fdsolve.discretise.bounds import Bounds
from fdsolve.discretise.continuum import Continuum, Range
from fdsolve.discretise.corners import Corners
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.slopes import slope
from fdsolve.discretise.track import Track


class SemiLagrangian:
    """The `Transport` of one mode, perhaps `with_flow`. `operator` and `flow` are its whole equation's."""

    def __init__(
        self,
        sampler: Sampler,
        track: Track,
        with_flow: bool,
        bounds: Bounds,
        operator: Data[Generator],
        flow: Data[Array],
    ) -> None:
        self.operator, self._flow, self.with_flow = operator, flow, with_flow
        self._grid, self.track, self._bounds = sampler.grid, track, bounds
        search = Range if (controls := sampler.stage.choices.control) and controls.lone_range else Continuum
        self._corners, self._continuum = Corners(sampler, track, with_flow), search(sampler, track, bounds)

    @property
    def cornered(self) -> bool:
        return self._corners.enough

    def gain(self, t: float, values: Array, control: Any) -> Array:
        grid, axis = self._grid, self.track.axis
        drift = self.operator.at(t, control).coefficients.drift[axis] * grid.frame.scales[axis].slope(
            grid.mesh[axis]
        )
        return self._flow.at(t, control) + drift * slope(grid, values, axis)

    def carried(self, values: Array, t: float, years: float, slack: Callable[[Array], Array]) -> Carried:
        track, toll = self.track, self._bounds.toll / self.track.spread
        cells, rests = fit_cells(values, track.levels, track.after), np.full(len(values), -np.inf)
        along, corners = (cells, track.levels, track.after, track.ends), self._corners.frontiers(t, years)

        def landing(nodes: Array, frontier: Frontier) -> Array:
            if not corners:
                fill_rests(track.levels, nodes, track.places, *frontier, rests)
            return land(*along, nodes, track.places, *frontier, rests, toll, not corners)

        if corners:
            fill_rests(track.levels, track.on_bounds, track.places, *corners[1], rests)
            found, doubt = landing(np.arange(len(values)), corners[0]), 0.0
        else:
            found, doubt = self._continuum.landed(landing, values, t, years, slack)
        for steep in set(found[SLOPE][np.isinf(found[SLOPE])].tolist()):
            self._bounds.note_stray(track.axis, int(steep < 0))
        travel = np.abs(found[LEVEL] - track.starts) * (1 / (track.levels[-1] - track.levels[0]))
        return Carried(found[VALUE], travel, doubt, found[LEVEL])
