"""Arrays on a grid that may depend on the time and on a control."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled

Item = TypeVar("Item")


class Data(Generic[Item]):
    """Something on a grid of that `shape`, sampled when it is needed and kept if it cannot change.

    `sample(t, control)` returns it, with whether it depends on the time and on the control. What depends
    on the control alone is kept for each single number if `keep_controls`. If `together`, `t` may also
    hold many times along a new first axis.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        sample: Callable[[Any, Any], tuple[Item, bool, bool]],
        keep_controls: bool = False,
        together: bool = False,
    ) -> None:
        self._shape, self._sample, self._keep_controls = shape, sample, keep_controls
        self._always: list[Item] = []
        self._kept: dict[Any, Item] = {}
        self._timed: bool | None = None
        self._together = together
        self._latest: tuple[float, Any, Item] | None = None
        self._rows: tuple[Sequence[float], Array] | None = None  # sweeps ask for the same again

    def at(self, t: float, control: Any = None) -> Item:
        if self._always:
            return self._always[0]
        listed = control is None or (self._keep_controls and not np.ndim(control))
        key = control.item() if listed and isinstance(control, np.ndarray | np.void) else control
        if listed and key in self._kept:
            return self._kept[key]
        if self._latest and self._latest[0] == t and self._latest[1] is control:
            return self._latest[2]
        item, timed, controlled = self._sample(t, control)
        self._latest = t, control, item
        self._timed = timed or bool(self._timed)
        if not (timed or controlled):
            self._always.append(item)
        elif not timed and listed:
            self._kept[key] = item
        return item

    def varies(self, t: float) -> bool:
        """Whether it depends on the time. If that is not yet known, one sample at `t` settles it."""
        if self._timed is None:
            self.at(t)
        return bool(self._timed)

    def rows(self: "Data[Array]", times: Sequence[float], control: Any = None) -> Array:
        """A flat row for each of `times`, or one row if it does not vary."""
        if control is not None or not self._timed:
            return self._sampled_rows(times, control)
        if self._rows is None or self._rows[0] != times:
            self._rows = times, self._sampled_rows(times, None)
        return self._rows[1]

    def _sampled_rows(self: "Data[Array]", times: Sequence[float], control: Any) -> Array:
        first = self.at(times[0], control)
        if self._timed and self._together and len(times) >= tuning.GROUPS.rows:
            many = np.reshape(times, (-1, *[1] * len(self._shape)))
            return filled(self._sample(many, control)[0], (len(times), *self._shape)).reshape(len(times), -1)
        later = [self.at(t, control) for t in times[1:]] if self._timed else []
        if not later:
            return filled(first, self._shape).reshape(1, -1)
        rows = np.empty((len(times), *self._shape))
        for row, array in zip(rows, (first, *later), strict=True):
            row[...] = array
        return rows.reshape(len(times), -1)
