"""The result of `solve`: a thin front over the plain data, storage and plots."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from fdsolve.errors import InputError, UnknownNameError, unknown_name
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record

if TYPE_CHECKING:
    from fdsolve.driver.live import Live


class Quantities(Mapping[str, Estimate]):
    """Estimates by name. Iterating gives those computed so far; others are computed when looked up."""

    def __init__(self, known: dict[str, Estimate], live: "Live | None") -> None:
        self._known, self._live = known, live

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._known:
            if self._live is None:
                error = unknown_name("quantity", name, self._known)
                raise UnknownNameError(
                    f"{error} A loaded solution has only those computed before it was saved."
                )
            self._known[name] = self._live.quantity(name)
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._known or (self._live is not None and name in self._live.names)

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._known))

    def __len__(self) -> int:
        return len(self._known)

    def __repr__(self) -> str:
        return repr(self._known)


class Solution:
    """A solved problem. Get one from `solve` or `load`."""

    def __init__(self, record: Record, live: "Live | None" = None) -> None:
        self._record, self._live = record, live
        self.quantities: Mapping[str, Estimate] = Quantities(record.quantities, live)

    def at(self, /, *, mode: str | None = None, **states: Any) -> Estimate:
        """The value at the given states, with arrays for arrays. States left out stay at today's."""
        record = self._record
        key = record.mode_key(mode)
        if self._live is None:
            return record.value(record.point(states), key)
        return self._live.value(record.point(states, beyond_edges=True), mode)

    def derivative(
        self, state: str | None = None, /, order: int = 1, *, mode: str | None = None, **states: Any
    ) -> Estimate:
        """The first or second derivative of the value in `state`, at today's state or at those given."""
        if order not in (1, 2):
            raise InputError(f"order is {order!r}: it must be 1 or 2.")
        record = self._record
        return record.derivative(record.point(states), record.mode_key(mode), record.axis(state), order)

    def intervals(
        self,
        state: str | None = None,
        /,
        *,
        mode: str | None = None,
        action: str | float | None = None,
        **states: float,
    ) -> list[tuple[Estimate, Estimate]]:
        """The intervals of `state` on which to act today, the other states at today's or as given.

        `action` narrows that to "stop", "rival", "impulse", the mode to switch to or a control's
        value; "wait" gives the rest. An interval with no edge on one side runs to the end of the
        state's range.
        """
        record = self._record
        axis = record.axis(state)
        name = list(record.states)[axis]
        point = record.point({**states, name: record.states[name].trusted[1]})
        if any(levels.ndim for levels in point.values()):
            raise InputError("intervals looks along one line: give a single number for each other state.")
        return record.intervals(
            {n: float(level) for n, level in point.items()}, record.mode_key(mode), axis, action
        )
