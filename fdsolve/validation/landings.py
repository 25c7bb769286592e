"""The mean value of a formula where a jump lands."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.conditions import Linear, Slope, Value
from fdsolve.model.jumps import Jumping
from fdsolve.model.laws import Atoms
from fdsolve.model.stage import Stage
from fdsolve.model.state import evaluate
from fdsolve.results.estimate import Estimate
from fdsolve.validation.formulas import NotApplicableError, state_of

Points = Mapping[str, Array]
Worth = Callable[[str, Points], Estimate]  # at flat points, which jumps in the named state have led to
_FINENESS = 2, 5  # of two rules whose panels differ, so that a kink misleads them differently
_TAILS = 1e-9, 1e-12, 1e-20, 1e-40, 0.0  # chances out to which sizes are added, band by band,...
_SETTLED = 1e-7  # ...until one adds less than this share: a formula may overflow far out
_INWARD = 1e-6  # of the distance from a linear edge to a point: the step for its slope


class Landings:
    """`worth` is read within the range of a state. Beyond an edge its condition holds, as in the PDE."""

    def __init__(self, stage: Stage, mode: str, worth: Worth) -> None:
        self._stage, self._mode, self._worth = stage, mode, worth

    def mean(self, jump: Jumping, points: Points) -> Estimate:
        """E[V] after one jump from each point. It is NaN where a landing that counts cannot be read."""
        coarse, fine = (jump.law.atoms(fineness) for fineness in _FINENESS)
        found = self._summed(jump, points, fine)
        if not jump.law.continuous:
            return found
        gaps = np.abs(found.value - self._summed(jump, points, coarse).value)
        # At one point the two rules may agree by chance, so each gets the largest gap.
        return Estimate(found.value, found.error + 2 * gaps[np.isfinite(gaps)].max(initial=0.0))

    def _summed(self, jump: Jumping, points: Points, atoms: Atoms) -> Estimate:
        sizes, chances = atoms
        tails = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1])
        total = error = gross = last = np.zeros(len(points[jump.declared.state]))
        for upper, lower in zip((np.inf, *_TAILS), _TAILS, strict=False):
            if not (band := (lower <= tails) & (tails < upper)).any():
                continue
            values, errors = self._after(jump, points, sizes[band])
            last = np.abs(values) @ chances[band]
            total, error, gross = total + values @ chances[band], error + errors @ chances[band], gross + last
            if not (last > _SETTLED * gross).any():
                return Estimate(total, error + last)
        return Estimate(total, error)

    def _after(self, jump: Jumping, points: Points, sizes: Array) -> tuple[Array, Array]:
        """The values and their errors, with a row for each point and a column for each size."""
        state, shape = jump.declared.state, (len(points[jump.declared.state]), len(sizes))
        starts = {name: np.repeat(levels, len(sizes)) for name, levels in points.items()}
        landed = jump.landing(points[state][:, None], sizes).ravel()
        try:
            values, errors = self._read(jump.axis, starts, landed)
        except (InputError, NotApplicableError):
            return np.full(shape, np.nan), np.zeros(shape)
        return values.reshape(shape), errors.reshape(shape)

    def _read(self, axis: int, starts: Points, landed: Array) -> tuple[Array, Array]:
        stage, state, limits = self._stage, self._stage.names[axis], self._stage.limits(axis)
        values, errors, given = np.zeros(len(landed)), np.zeros(len(landed)), np.zeros(len(landed), bool)

        def at(rows: Array, levels: Array) -> Points:
            return {name: own[rows] for name, own in {**starts, state: levels}.items()}

        x, worth, inside = (
            partial(state_of, stage.problem, mode=self._mode),
            partial(self._worth, state),
            landed.clip(*limits),
        )
        for way, end, condition in zip((-1, 1), limits, stage.conditions[axis], strict=True):
            rows = way * (landed - end) >= -tuning.ROUNDING * abs(np.nan_to_num(end))
            if not rows.any():
                continue
            if isinstance(condition, Value):
                given |= rows
                values[rows] = evaluate(condition.value, x(at(rows, landed)), "value of Value", finite=False)  # type: ignore[arg-type]
            elif isinstance(condition, Slope):
                slope = evaluate(condition.slope, x(at(rows, inside)), "slope of Slope", finite=False)  # type: ignore[arg-type]
                values[rows] = slope * (landed - end)[rows]
            elif isinstance(condition, Linear):
                steps = _INWARD * (starts[state] - end)
                rise = worth(at(rows, inside + steps)).value - worth(at(rows, inside)).value
                values[rows] = rise * ((landed - end) / steps)[rows]
        if not given.all():
            found = worth(at(~given, inside))
            values[~given] += found.value
            errors[~given] = found.error
        return values, errors
