"""A live problem's functions, as the arrays of its solution need them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.quantities import Field
from fdsolve.model.state import evaluate, reads
from fdsolve.results.contents import Contents
from fdsolve.results.record import Record

if TYPE_CHECKING:
    from fdsolve.driver.live import Live


def contents_of(record: Record, live: "Live") -> Contents:
    from fdsolve.results.resample import resampled  # it imports parts of SciPy that solving does without

    upstream = {}
    for name, stage in live.upstream().items():
        earlier = stage.record()
        earlier.settings.update(quantities=["value"], points=None, grid=None, steps=None, atol=0.0)
        earlier.quantities["value"] = stage.quantity("value")
        upstream[name] = contents_of(earlier, stage)
    return resampled(record, Functions(live), upstream)


class Functions:
    """The `Model` of `results.resample`. Fields belong to the problem that was solved, not to its stages."""

    def __init__(self, live: "Live") -> None:
        self._live, self._stage, self.history = live, live.stage, live.history
        self.discrete_control = len(live.stage.choices.listed_controls) > 0

    def may_stop(self, mode: str) -> bool:
        return self._stage.choices.modes[mode].may_stop

    def payoff_is_solved(self, mode: str) -> bool:
        """Whether it reads an upstream value, and so has a grid's error."""
        x = self._live.x({name: np.array([level]) for name, level in self._stage.today.items()}, mode or None)
        self._stage.payoff(x, finite=False)
        return reads(x, "upstream")

    def payoff(self, states: Mapping[str, Array], mode: str) -> Array:
        return self._stage.signed(self._stage.payoff(self._live.x(states, mode or None), finite=False))

    def fields(self, states: Mapping[str, Array], mode: str) -> dict[str, Array]:
        if self._stage.problem is not self._live.job.problem:
            return {}
        x = self._live.x(states, mode or None)
        return {
            name: evaluate(field.function, x, f"the function of the Field {name!r}", finite=False)
            for name, field in self._live.job.descriptions.items()
            if isinstance(field, Field) and field.stage is None and field.mode in (None, mode)
        }
