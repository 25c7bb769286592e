"""A second stream on a date, where the choices have been made by the holder's own value."""

from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.cells import share_inside
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.discrete.terms import Constraint, Unused
from fdsolve.solvers.cycles import Values
from fdsolve.solvers.modes import CoupledModes


class FollowedChoices:
    """Stands for `DateChoices` in a problem that has `followed` choices."""

    def __init__(self, modes: CoupledModes, t: float, side: int | None = None) -> None:
        assert modes.problem.followed is not None
        self._modes, self._t, self._plan = modes, t, modes.problem.followed(t, side)
        self._moves = frozenset[object]().union(*(unused for _, unused in self._plan))
        self._lagged: dict[Constraint, Array] = {}
        self.error = 0.0

    def values(self) -> Values:
        return self._settled(self._moves, {}, averaged=False)

    def averaged(self) -> Values:
        return self._settled(self._moves, {}, averaged=True)

    def amended(self, mode: str, after: Snapshot) -> Snapshot:
        acts = enumerate(self._plan.get((mode, self._moves), ()))
        regions = {f"act:{k}": Region(level >= 0, -level, signed=True) for k, (_, level, _) in acts}
        return replace(after, regions=after.regions | regions)

    def _settled(self, unused: Unused, known: dict[Unused, Values], averaged: bool) -> Values:
        """Choices that use nothing up may follow each other, so they are repeated until nothing changes."""
        if unused in known:
            return known[unused]
        grid, after = self._modes.problem.grid, {m: state.values for m, state in self._modes.states.items()}
        acts = {
            mode: [
                (outcome, (share_inside(grid, level) if averaged else level >= 0).ravel(), once)
                for outcome, level, once in self._plan.get((mode, unused), ())
            ]
            for mode in after
        }
        chained = any(
            c.reads is not None and not (c.lag or once) for each in acts.values() for c, _, once in each
        )
        values = dict(after)
        for _ in range(tuning.MOVES.rounds * (sum(grid.shape) + len(values)) if chained else 1):
            old = dict(values)
            for mode, each in acts.items():
                found = after[mode]
                for outcome, share, once in each:
                    read = self._settled(unused - {once}, known, averaged) if once else values
                    found = found + share * (self._outcome(outcome, read) - found)
                values[mode] = found
            if all(np.allclose(values[mode], old[mode], tuning.ROUNDING, 0.0) for mode in values):
                break
        known[unused] = values
        return values

    def _outcome(self, outcome: Constraint, values: Values) -> Array:
        modes = self._modes
        if outcome.lag and outcome not in self._lagged:
            self._lagged[outcome], error = modes.equations.lagged.on_date(
                outcome.lag, self._t, modes.settings()
            )
            self.error += error
        read = self._lagged[outcome] if outcome.lag else values.get(outcome.reads or "", np.zeros(0))
        return outcome.obstacle([self._t], read[None])[0]
