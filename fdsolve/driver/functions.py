"""A live problem's functions, as the arrays of its solution need them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.driver.replica import copied
from fdsolve.model.state import evaluate, reads
from fdsolve.results.contents import Contents
from fdsolve.results.record import Record

if TYPE_CHECKING:
    from fdsolve.driver.keeper import Source


def contents_of(record: Record, source: "Source") -> Contents:
    from fdsolve.results.resample import resampled  # it imports parts of SciPy that solving does without

    upstream = {}
    for name, stage in source.live().upstream().items():
        earlier = stage.record()
        earlier.params = copied(earlier.params)
        earlier.settings.update(quantities=["value"], points=None, grid=None, steps=None, atol=0.0)
        earlier.settings.pop("over", None)
        earlier.quantities["value"] = stage.quantity("value")
        upstream[name] = contents_of(earlier, source.upstream(name))
    return resampled(record, Functions(source), upstream)


class Functions:
    """The `Model` of `results.resample`."""

    def __init__(self, source: "Source") -> None:
        self._source, self._choices = source, source.live().stage.choices
        listed = bool(self._choices.control) and self._choices.control.members[0].values is not None
        self.has_boundary = listed or any(m.has_region for m in self._choices.modes.values())

    def may_stop(self, mode: str) -> bool:
        return self._choices.modes[mode].may_stop

    def marched(self) -> Ladder[Any]:
        return self._source.live().marched()

    def payoff_is_solved(self, mode: str) -> bool:
        """Whether it reads an upstream value, and so has a grid's error."""
        live = self._source.live()
        x = live.x({name: np.array([level]) for name, level in live.stage.today.items()}, mode or None)
        live.stage.payoff(x, finite=False)
        return reads(x, "upstream")

    def payoff(self, states: Mapping[str, Array], mode: str) -> Array:
        live = self._source.live()
        return live.stage.signed(live.stage.payoff(live.x(states, mode or None), finite=False))

    def fields(self, states: Mapping[str, Array], mode: str) -> dict[str, Array]:
        live = self._source.live()
        x = live.x(states, mode or None)
        return {
            name: evaluate(field.function, x, f"the function of the Field {name!r}", finite=False)
            for name, field in live.fields(mode).items()
        }
