"""The semi-Lagrangian step of a second stream."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.feet import fit_cells, read_feet
from fdsolve.discrete.terms import Carried
from fdsolve.discretise.transport import SemiLagrangian


class Replay:
    """The holder's `own` step, taken again on the `values` that it had at each time.

    The stream is read where that lands. Its flow is what the step gains once `nudged` by a small `share` of
    that flow, which serves however the step is shared among controls, or cut short by a bound.
    """

    def __init__(
        self, own: SemiLagrangian, nudged: SemiLagrangian, share: float, values: Callable[[float], Array]
    ) -> None:
        self._own, self._nudged, self._share, self._values = own, nudged, share, values
        self.operator, self.with_flow = own.operator, own.with_flow

    @property
    def cornered(self) -> bool:
        return self._own.cornered

    def carried(self, values: Array, t: float, years: float, slack: Callable[[Array], Array]) -> Carried:
        def least(found: Array) -> Array:
            return tuning.FOLLOWING.nudged_slack * (np.abs(found) + np.abs(found).mean() + tuning.TINY)

        own, nudged = (step.carried(self._values(t), t, years, least) for step in (self._own, self._nudged))
        track = self._own.track
        landed = read_feet(
            fit_cells(values, track.levels, track.after), track.levels, track.after, nudged.feet
        )
        return nudged._replace(values=landed + (nudged.values - own.values) / self._share, doubt=0.0)

    def gain(self, t: float, values: Array, control: Any) -> Array:
        """The holder's, whose control it is."""
        return self._own.gain(t, self._values(t), control)
