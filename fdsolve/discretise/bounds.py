"""State constraints: the bounds that a control could cross, and may not."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.stencil import Coefficients
from fdsolve.model.stage import Stage

_LEAST_PACE = np.log(tuning.TINY)


class Bounds(NamedTuple):
    """The `sides` are each an axis and an end. `spreads` are typical distances along the axes.

    Where no control keeps a state inside, the one that comes nearest is taken, and that is noted in `strays`.
    The state may never get there, so a `toll` on each spread that it leaves by then shows whether it matters.
    A geometric state has no node at 0, so on the `plunging` axes the lowest bars a fall that would get there.
    """

    stage: Stage
    grid: Grid
    sides: Sequence[tuple[int, int]]
    spreads: Sequence[float]
    toll: float
    strays: set[str]
    plunging: Sequence[int] = ()

    def ends(self, axis: int) -> list[int]:
        """Those of one axis at which some controls are barred."""
        return [side for k, side in self.sides if k == axis] + [0] * (axis in self.plunging)

    def allowed(self, gain: Array, found: Coefficients) -> Array:
        """The `gain` of a control, made lower than any other where it leaves, and the more so the faster."""
        gain, face = gain.copy(), self.grid.face
        for axis, side, pace in (*self._leaving(found), *self._plunges(found)):
            barred = -tuning.BARRED * (1 + np.log(pace + tuning.TINY) - _LEAST_PACE)
            gain[face(axis, side)] = np.where(pace > 0, barred, gain[face(axis, side)])
        return gain

    def less_tolls(self, flow: Array, found: Coefficients) -> Array:
        flow = np.broadcast_to(flow, self.grid.shape).copy()
        for axis, side, pace in self._leaving(found):
            flow[self.grid.face(axis, side)] -= self.toll * pace
        return flow

    def note(self, found: Coefficients) -> None:
        """Of the control that was chosen."""
        for axis, side, _ in self._leaving(found):
            self.note_stray(axis, side)

    def note_stray(self, axis: int, side: int) -> None:
        name, bound = self.stage.names[axis], self.stage.limits(axis)[side]
        self.strays.add(
            f"No control keeps {name!r} inside its bound at {bound:g}, and the result depends on that. Offer "
            "one that does"
            if self.stage.choices.control
            else f"{name!r} can cross its bound at {bound:g}, and the result depends on that. Stop it there"
        )

    def _plunges(self, found: Coefficients) -> Iterator[tuple[int, int, Array]]:
        for axis in self.plunging:
            fall = -self.grid.spread(found.drift[axis])[self.grid.face(axis, 0)]
            yield axis, 0, np.maximum(fall - tuning.PLUNGE, 0.0)

    def _leaving(self, found: Coefficients) -> Iterator[tuple[int, int, Array]]:
        """On each bound that is left somewhere: how fast, by drift or by noise, in spreads a year."""
        for axis, side in self.sides:
            end, cell = self.grid.face(axis, side), self.grid.widths[axis][0].flat[-side]
            a, b = (self.grid.spread(c[axis])[end] for c in (found.diffusion, found.drift))
            pace = ((2 * side - 1) * b + a / cell) / self.spreads[axis]
            if (leaves := pace > tuning.STILL).any():
                yield axis, side, pace * leaves
