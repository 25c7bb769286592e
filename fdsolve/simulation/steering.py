"""The control that each path holds through a step."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsolve.arrays import Array, joined, parts_of
from fdsolve.discrete.policy import GridPolicy
from fdsolve.model.hamiltonian import either
from fdsolve.simulation.deciding import Decider
from fdsolve.simulation.ledger import Ledger
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.steps import Step

_LAG_STAGES = 8  # into which a lag is cut, each with its own control
_MOST_CORNERS = 30  # that are worth trying: among more, the control of the nearest node is nearly continuous


class Ahead(NamedTuple):
    """The `values` so many `years` on, the table of the best `control`, and the `axis` that it moves."""

    values: Array
    control: Array
    axis: int
    years: float


class Steering:
    """For the paths of a `ledger`, some of which await the switches that the `decider` has noted."""

    def __init__(self, model: PathModel, policy: SolvedRule | None, ledger: Ledger, decider: Decider) -> None:
        self._model, self._policy, self._ledger, self._decider = model, policy, ledger, decider
        self._controls = model.stage.choices.control

    def controlled(self, points: Points, rows: Array | slice, start: float, end: float) -> Points:
        """The `points` of some `rows`, with the best control for the time from `start` to `end`."""
        model, policy, ledger, t = self._model, self._policy, self._ledger, 0.5 * (start + end)
        if not (policy and self._controls and len(points)):
            return points
        assert points.control is not None
        control, every = np.empty(len(points), points.control.dtype), np.arange(len(points))
        awaited, arrival = ledger.awaited[rows], ledger.arrival[rows]
        for mode, part in model.by_mode(points):
            for own, recorded, shift in self._records(t, every[part], awaited[part], arrival[part]):
                here, table = (
                    points.take(own),
                    recorded.nearest(t + shift).controls[model.modes[mode]][0].control,
                )
                control[own] = self._from_table(table, here, mode, t)
                if (axis := policy.carried) is not None and end > start:
                    later = recorded.around(end + shift - 2 * policy.moment)[1]
                    ahead = Ahead(later.values[model.modes[mode]], table, axis, later.t - shift - start)
                    control[own] = self._best_ahead(
                        Points(here.levels, here.modes, control[own]), mode, t, ahead
                    )
        return Points(points.levels, points.modes, control)

    def rest_on_bounds(self, step: Step, flows: Array) -> None:
        """A control that has taken a state to its bound gives way there, for the rest of the step."""
        model, ledger = self._model, self._ledger
        if not self._controls:
            return
        beyond = _share_beyond(model, step.start.levels, step.levels) * (step.spread == 0)
        if (rows := np.flatnonzero((left := beyond.max(axis=0)) * ledger.weight)).size:
            resting, years = (
                self.controlled(ledger.points.take(rows), rows, step.t, step.t),
                step.length * left[rows],
            )
            ledger.earn(rows, years * (model.flow(resting, step.t) - flows[rows]))
            for axis in np.flatnonzero(beyond.any(axis=1)).tolist():
                feet = self._carried(resting, axis, years * (beyond[axis, rows] > 0), step.t)
                ledger.points.levels[axis, rows] = model.clip(feet.levels)[axis]

    def _carried(self, points: Points, axis: int, years: Array | float, t: float) -> Points:
        stage = self._model.stage
        drift = self._model.each(partial(stage.processes[axis]._drift, name=stage.names[axis]), points, t)
        return points.with_level(axis, points.levels[axis] + years * drift)

    def _records(
        self, t: float, rows: Array, awaited: Array, arrival: Array
    ) -> Iterator[tuple[Array, GridPolicy, float]]:
        """Those `rows` in groups, each with the record that it follows, and what turns `t` into its time."""
        policy = self._policy
        assert policy is not None
        if (free := awaited < 0).any():
            yield rows[free], policy.recorded, policy.own_time(t) - t
        for place, (_, lag) in enumerate(self._decider.awaited):
            stages = (
                np.where(awaited == place, np.maximum(arrival - t, 0.0) / lag.years * _LAG_STAGES, -1) // 1
            )
            for stage in np.unique(stages[stages >= 0]).tolist():
                ordered = float(arrival[stages == stage].mean()) - lag.years
                recorded, start = policy.in_lag(lag, ordered)
                yield rows[stages == stage], recorded, start - ordered

    def _from_table(self, table: Array, points: Points, mode: int, t: float) -> Array:
        assert self._policy is not None
        best = self._policy.control(table, self._model.states(points), t)
        return np.broadcast_to(
            self._controls.nearest(self._model.x(points, mode, t), parts_of(best)), len(points)
        )

    def _best_ahead(self, points: Points, mode: int, t: float, ahead: Ahead) -> Array:
        """The best of the points' own control and the corners, if each were held until the next moment.

        The best policy of a state with no noise rides along kinks of the value, where a control that is read
        between nodes and moments would lose at first order.
        """
        model, controls = self._model, self._controls
        assert points.control is not None
        ranges = [member.name for member in controls.searched if member.between]
        corners = [
            parts_of(points.control) | listed | dict(zip(ranges, ends, strict=True))
            for listed in controls.combinations
            for ends in itertools.product((-np.inf, np.nan, np.inf), repeat=len(ranges))
        ]
        if not 1 < len(corners) <= _MOST_CORNERS:
            return points.control
        x, worth = model.x(points, mode, t), partial(self._worth, points, mode, t, ahead)
        best, most = parts_of(points.control), worth(points.control)
        for corner in corners:
            wanted = {
                name: level for name, level in corner.items() if name not in ranges or not np.isnan(level)
            }
            rival = worth(control := controls.nearest(x, wanted))
            best, most = either(rival > most, parts_of(control), best), np.fmax(most, rival)
        return joined(best)

    def _worth(self, points: Points, mode: int, t: float, ahead: Ahead, control: Array) -> Array:
        """Of a `control`, which gives way to that of the table on any bound that it reaches."""
        model, (values, table, axis, years) = self._model, ahead
        held = Points(points.levels, points.modes, np.broadcast_to(control, len(points)))
        feet = self._carried(held, axis, years, t)
        left, there = (
            _share_beyond(model, held.levels, feet.levels)[axis],
            feet.moved(model.clip(feet.levels)),
        )
        flow = model.stage.flow(model.x(held, mode, t), finite=False) * (1 - left)
        if (rows := np.flatnonzero(left)).size:
            resting = there.take(rows)
            resting = Points(resting.levels, resting.modes, self._from_table(table, resting, mode, t))
            flow[rows] += left[rows] * model.flow(resting, t)
            there.levels[:, rows] = model.clip(self._carried(resting, axis, years * left[rows], t).levels)
        assert self._policy is not None
        later = np.exp(-model.discount(points, t) * years) * self._policy.read(values, model.states(there), t)
        return np.where(left < 1, years * flow + later, -np.inf)


def _share_beyond(model: PathModel, start: Array, end: Array) -> Array:
    """By state, the share of a straight move that lies beyond a bound."""
    past, moves = end - model.clip(end), end - start
    return past / np.where(past == 0, np.inf, moves)
