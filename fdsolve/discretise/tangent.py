"""The semi-Lagrangian step of a second stream."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.terms import Carried, Transport


class Tangent:
    """The derivative of the holder's own step, as a small `share` of the stream is added to the value.

    That keeps the step's choices, which may share it among controls, or end on a bound or a kink. `nudged` is
    the step with that share of the stream's flow, and `values` gives those that `own` carried at a time.
    """

    def __init__(
        self, own: Transport, nudged: Transport, share: float, values: Callable[[float], Array]
    ) -> None:
        self._own, self._nudged, self._share, self._values = own, nudged, share, values
        self.operator = own.operator

    @property
    def cornered(self) -> bool:
        return self._own.cornered

    def carried(self, values: Array, t: float, years: float, slack: Callable[[Array], Array]) -> Carried:
        def least(found: Array) -> Array:
            return tuning.FOLLOWING.tangent_slack * (np.abs(found) + np.abs(found).mean() + tuning.TINY)

        first = self._own.carried(base := self._values(t), t, years, least)
        second = self._nudged.carried(base + self._share * values, t, years, least)
        return Carried((second.values - first.values) / self._share, first.travel, 0.0)

    def gain(self, t: float, values: Array, control: Any) -> Array:
        return (
            self._nudged.gain(t, self._share * values, control) - self._own.gain(t, 0 * values, control)
        ) / self._share
