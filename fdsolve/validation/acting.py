"""A formula for the value of waiting, carried into the region in which to act, where jumps can land."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.solution import Solution
from fdsolve.results.estimate import Estimate
from fdsolve.validation.landings import Points

Intervals = Sequence[tuple[Estimate, Estimate]]


@dataclass(frozen=True)
class Completed:
    """The `formula` where the holder waits, and elsewhere the `payoff` or, with none, the PDE's value.

    `intervals` gives the region along a state, with the other states at given levels.
    """

    formula: Callable[[Points], Array]
    payoff: Callable[[Points], Array] | None
    intervals: Callable[[str, tuple[tuple[str, float], ...]], Intervals]
    solution: Solution
    mode: str

    def __call__(self, state: str, points: Points) -> Estimate:
        acts, unsure = self._region(state, points)
        values, errors = np.zeros(len(acts)), np.zeros(len(acts))

        def at(rows: Array) -> Points:
            return {name: levels[rows] for name, levels in points.items()}

        if not acts.all():
            values[~acts] = self.formula(at(~acts))
        if acts.any():
            values[acts], errors[acts] = self._acting(state, at(acts))
        if unsure.any():
            errors[unsure] += np.nan_to_num(
                np.abs(self.formula(at(unsure)) - self._acting(state, at(unsure))[0])
            )
        return Estimate(values, errors)

    def _region(self, state: str, points: Points) -> tuple[Array, Array]:
        """Where the holder acts, and where that is within the error of an edge."""
        levels, others = points[state], [name for name in points if name != state]
        acts, unsure = np.zeros((2, len(levels)), bool)
        held = np.column_stack([np.zeros(len(levels)), *(points[name] for name in others)])
        lines, places = np.unique(held, axis=0, return_inverse=True)
        for place, line in enumerate(lines):
            on = places.ravel() == place
            for lower, upper in self.intervals(state, tuple(zip(others, line[1:].tolist(), strict=True))):
                acts |= on & (lower.value <= levels) & (levels <= upper.value)
                for end in (end for end in (lower, upper) if np.isfinite(end.value)):
                    unsure |= on & (np.abs(levels - end.value) < end.error)
        return acts, unsure

    def _acting(self, state: str, points: Points) -> tuple[Array, Array]:
        """Beyond its trusted domain the PDE's value goes on in a line, all of whose rise is in doubt."""
        if self.payoff:
            return self.payoff(points), np.zeros(len(points[state]))
        levels = points[state].clip(*self.solution._record.states[state].trusted)
        found = self.solution.at(mode=self.mode, **{**points, state: levels})
        rise = points[state] - levels
        if (far := rise != 0).any():
            ends = {name: own[far] for name, own in {**points, state: levels}.items()}
            rise[far] *= self.solution.derivative(state, mode=self.mode, at=ends).value
        return found.value + rise, found.error + np.abs(rise)
