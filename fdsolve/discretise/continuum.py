"""The options of a semi-Lagrangian step among a continuum of controls."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.feet import SLOPE, VALUE, Frontier, frontiers
from fdsolve.discretise.bounds import Bounds
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.slopes import hamiltonian_on, slope
from fdsolve.discretise.track import Track
from fdsolve.model.controls import Parts
from fdsolve.model.hamiltonian import Hamiltonian, either, is_finite
from fdsolve.model.holding import holding
from fdsolve.model.searches import highest
from fdsolve.model.state import State, evaluate
from fdsolve.tuning import CARRYING

Landing = Callable[[Array, Frontier], Array]  # what `land` gives for some nodes
_AROUND = 1 + np.concatenate(([0.0], CARRYING.around, np.negative(CARRYING.around)))[:, None]


class Continuum:
    """By column generation: the best control for a slope is an option.

    The first slopes are those on either side of the node, and the trend of the last steps. Each later one is
    that which holds where the options so far land the node.
    """

    def __init__(self, sampler: Sampler, track: Track, bounds: Bounds) -> None:
        self._bounds = bounds
        self._sampler, self._track, self._peaks = sampler, track, dict[str, Array]()
        self._holds = [sampler.data(partial(self._holding, side)) for side in (0, 1)]
        self._last = np.empty((0, sampler.grid.size))

    def landed(
        self, landing: Landing, values: Array, t: float, years: float, slack: Callable[[Array], Array]
    ) -> tuple[Array, float]:
        """What `landing` gives in the end, and the largest last gain over the `slack` of such values."""
        grid, track = self._sampler.grid, self._track
        local, nodes = hamiltonian_on(self._sampler, t, values, self._peaks), np.arange(grid.size)
        sides = np.array(
            [slope(grid, values.reshape(grid.shape), track.axis, way).ravel() for way in (1, -1)]
        )
        sides = np.where(track.starts == track.levels[[-1, 0], None], sides[::-1], sides)
        first = np.concatenate((sides, _fanned(self._expected()))) if len(self._last) else sides
        options = self._options(local, nodes, first, years, tuning.FLAT_SLOPE)
        passed = [side for side in (0, 1) if ((2 * side - 1) * (options[0] - track.ends[side]) > 0).any()]
        options = np.concatenate([options, *(self._held(side, t, years) for side in passed)], axis=1)
        found, gains = landing(nodes, frontiers(*options)), np.zeros(grid.size)
        going = (found[SLOPE] != sides).all(axis=0)
        for count in range(2, CARRYING.most_rounds):
            if not (nodes := nodes[going]).size:
                break
            # The slope is infinite where all the options pass a bound.
            slopes = found[SLOPE, nodes].clip(-tuning.STEEPEST_SLOPE, tuning.STEEPEST_SLOPE)
            more = self._options(local, nodes, _fanned(slopes), years, tuning.FLAT_SLOPE**count)
            options, before = np.concatenate((options[:, :, going], more), axis=1), found[VALUE, nodes]
            found[:, nodes] = landing(nodes, frontiers(*options))
            gains[nodes] = np.abs(found[VALUE, nodes] - before) / slack(found[VALUE])[nodes]
            going = (gains[nodes] > 1) & np.isfinite(found[SLOPE, nodes])
        self._last = np.vstack((self._last[-1:], np.where(np.isfinite(found[SLOPE]), found[SLOPE], sides[0])))
        return found, float(gains.max())

    def _expected(self) -> Array:
        """The slopes of this step, if they change as in the last."""
        with np.errstate(all="ignore"):
            ratio = self._last[-1] / self._last[0]
        steady = (ratio > 1 / CARRYING.trend) & (ratio < CARRYING.trend)
        return np.asarray(self._last[-1] * np.where(steady, ratio, 1.0))

    def _held(self, side: int, t: float, years: float) -> Array:
        """The options of staying on one of the bounds, which only its own nodes have.

        One that cannot quite do so, as where the flow would be infinite, is taken to, and pays the toll.
        """
        track, (drifts, flows, _) = self._track, self._holds[side].at(t)
        leaving = np.maximum((2 * side - 1) * drifts, 0.0)
        if (best := leaving.min(axis=0) / track.spread).max() > tuning.STILL:
            self._bounds.note_stray(track.axis, side)
        flows = np.where(
            leaving / track.spread > best + tuning.STILL, np.nan, flows - self._bounds.toll * best
        )
        drifts = np.where((1 - 2 * side) * drifts > CARRYING.held * track.spread, drifts, 0.0)
        options = np.full((2, len(drifts), len(track.starts)), np.nan)
        at_end = track.starts == track.ends[side]
        options[0][:, at_end], options[1][:, at_end] = track.ends[side] + years * drifts, years * flows
        return options

    def _options(self, local: Hamiltonian, nodes: Array, slopes: Array, years: float, flat: float) -> Array:
        """Rows of feet and of rewards: for each combination of listed controls, and each row of `slopes`.

        Where a maximiser has no answer, it is shown the share `flat` of a usual slope.
        """
        name, points = self._track.name, np.tile(nodes, len(slopes))
        shown = local.take(points).showing((name,), slopes.ravel())

        def rates(fixed: Parts, levels: Array, with_flow: bool) -> tuple[Array, Any]:
            parts = (there := shown.at(name, levels)).best(fixed)
            flow = there.flow(parts) if with_flow else None
            if not (known := is_finite(parts) if flow is None else np.isfinite(flow)).all():
                parts = either(known, parts, there.stand_in(fixed, flat))
                flow = there.flow(parts)
            drift = there.drift(name, parts)
            return np.where(np.isnan(drift), 0.0, drift), flow

        paths = [
            self._track.follow(partial(rates, fixed), self._track.starts[points], years)
            for fixed in self._sampler.stage.choices.control.combinations
        ]
        return np.stack(paths, axis=1).reshape(2, -1, len(nodes))

    def _holding(self, side: int, x: State) -> Array:
        """Rows of the drifts, the flows and the last control, where the best hold the state on a bound."""
        stage, track, way = self._sampler.stage, self._track, 1 - 2 * side
        rows, controls = np.flatnonzero(track.starts == track.ends[side]), stage.choices.control
        there = Hamiltonian.of(stage, x).take(rows)
        slopes, last = (np.full(len(rows), -way * tuning.STEEPEST_SLOPE), None), controls.members[-1].name
        held = (holding(there, track.name, fixed, way, slopes) for fixed in controls.combinations)
        return np.stack(
            [(there.drift(track.name, parts), there.flow(parts), parts[last]) for parts in held], axis=1
        )


def _fanned(slopes: Array) -> Array:
    return np.asarray(slopes * _AROUND[: None if len(slopes) <= CARRYING.few_nodes else 1])


class Range(Continuum):
    """A lone range is searched for the place that gains most over the step, which needs no inner search."""

    def landed(
        self, landing: Landing, values: Array, t: float, years: float, slack: Callable[[Array], Array]
    ) -> tuple[Array, float]:
        track, controls, nodes = self._track, self._sampler.stage.choices.control, np.arange(len(values))
        local, member = hamiltonian_on(self._sampler, t, values, self._peaks), controls.lone_range
        bounds = np.flatnonzero(np.isfinite(track.ends)).tolist()
        options = [self._held(side, t, years) for side in bounds]
        for held in options:  # so that a path may stop there
            landing(rows := np.flatnonzero(np.isfinite(held[0, 0])), frontiers(*held[:, :, rows].copy()))
        if not len(self._last):
            self._last = np.full((len(controls.combinations), len(nodes)), np.nan)
        for index, fixed in enumerate(controls.combinations):
            path, x = partial(self._path, local, fixed, years), local.x(fixed)

            def gain(rows: Array, places: Array, path: Callable[..., Array] = path) -> Array:
                found = landing(rows, frontiers(*path(rows, places)))
                return np.where(np.isinf(found[SLOPE]), -np.inf, found[VALUE] - values[rows])

            start = np.zeros(len(nodes)) + evaluate(member.start, x, member._label("start"))
            for side in bounds:
                start[track.starts == track.ends[side]] = self._holds[side].at(t)[2, index]
            low, high = member._range(x)
            start = ((start - low) / (high - low + tuning.TINY)).clip(0.0, 1.0)
            ends = np.zeros(len(nodes)), np.ones(len(nodes))
            self._last[index] = highest(gain, *ends, start, self._last[index])
            every = path(np.tile(nodes, 4), np.concatenate((self._last[index], start, *ends)))
            options.append(every.reshape(2, 4, -1))
        return landing(nodes, frontiers(*np.concatenate(options, axis=1))), 0.0

    def _path(self, local: Hamiltonian, fixed: Parts, years: float, nodes: Array, places: Array) -> Array:
        """The feet and the rewards at those `places`, from 0 to 1 in the range wherever the path is."""
        name, here = self._track.name, local.take(nodes)
        member = self._sampler.stage.choices.control.lone_range

        def rates(levels: Array, with_flow: bool) -> tuple[Array, Any]:
            low, high = member._range((there := here.at(name, levels)).x(fixed))
            parts = fixed | {member.name: (1 - places) * low + places * high}
            return there.drift(name, parts), there.flow(parts) if with_flow else None

        return np.array(self._track.follow(rates, self._track.starts[nodes], years))[:, None]
