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
    on the control alone is kept for each single number if `keep_controls`.

    If `together`, it can also be had as a stack: `t` then holds many times along a new first axis, as the
    control may, and so does every array that depends on them. That needs the same of any `inputs` that vary.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        sample: Callable[[Any, Any], tuple[Item, bool, bool]],
        keep_controls: bool = False,
        together: bool = False,
        inputs: Sequence["Data[Any]"] = (),
    ) -> None:
        self._shape, self._sample, self._keep_controls = shape, sample, keep_controls
        self._always: list[Item] = []
        self._kept: dict[Any, Item] = {}
        self._timed: bool | None = None
        self._together, self._inputs = together, inputs
        self._latest: tuple[Any, Any, Item] | None = None
        self._rows: tuple[Sequence[float], Array] | None = None  # sweeps ask for the same again

    def at(self, t: Any, control: Any = None) -> Item:
        if (stack := isinstance(t, np.ndarray)) and self._timed is None:  # what is kept must be no stack
            self.at(t.item(0), self._row(control, 0))
        if self._always:
            return self._always[0]
        listed = control is None or (self._keep_controls and not np.ndim(control))
        key = control.item() if listed and isinstance(control, np.ndarray | np.void) else control
        if listed and key in self._kept:
            return self._kept[key]
        when = t.tobytes() if stack else t
        if self._latest and self._latest[0] == when and self._latest[1] is control:
            return self._latest[2]
        item, timed, controlled = self._sample(t, control)
        self._latest = when, control, item
        self._timed = timed or bool(self._timed)
        if not (timed or controlled):
            self._always.append(item)
        elif not timed and listed:
            self._kept[key] = item
        return item

    def varies(self, t: Any) -> bool:
        """Whether it depends on the time. If that is not yet known, one sample at `t` settles it."""
        if self._timed is None:
            self.at(t.item(0) if isinstance(t, np.ndarray) else t)
        return bool(self._timed)

    def stacks(self, t: float) -> bool:
        """Whether it can be had for many times at once."""
        return self._together and all(data.stacks(t) or not data.varies(t) for data in self._inputs)

    def rows(self: "Data[Array]", times: Sequence[float], control: Any = None) -> Array:
        """A flat row for each of `times`, or one row if it does not vary."""
        if control is not None or not self._timed:
            return self._sampled_rows(times, control)
        if self._rows is None or self._rows[0] != times:
            self._rows = times, self._sampled_rows(times, None)
        return self._rows[1]

    def _sampled_rows(self: "Data[Array]", times: Sequence[float], control: Any) -> Array:
        steered = np.ndim(control) > len(self._shape)
        if self._timed is None or not (self._timed or steered) or self._always:
            first = self.at(times[0], self._row(control, 0))
            if not (self._timed or steered) or self._always:
                return filled(first, self._shape).reshape(1, -1)
        shape = len(times), *self._shape
        if (steered or len(times) >= tuning.GROUPS.rows) and self.stacks(times[0]):
            return filled(self.at(stack_of(times, self._shape), control), shape).reshape(len(times), -1)
        rows = np.empty(shape)
        for index, t in enumerate(times):
            rows[index] = self.at(t, self._row(control, index))
        return rows.reshape(len(times), -1)

    def _row(self, control: Any, index: int) -> Any:
        return control[index] if np.ndim(control) > len(self._shape) else control


def stack_of(times: Sequence[float] | Array, shape: tuple[int, ...]) -> Array:
    """The `times` along a new first axis, before those of a grid of that `shape`."""
    return np.reshape(times, (-1, *[1] * len(shape)))
