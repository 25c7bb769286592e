"""What came of each case, kept in arrays."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fdsolve.arrays import Array

OK, PENDING, LOST = "ok", "pending", "lost: "
_FIRST = {"value": (-2, 0), "threshold": (-1, 0)}


class Outcome(NamedTuple):
    """`ok` or the reason, and the (value, error) of each quantity that was computed.

    `traps` are the warnings about its declaration, and `returns` may be the digest of what its functions
    return. Neither is saved with it.
    """

    status: str
    quantities: Mapping[str, tuple[float, float]]
    traps: tuple[str, ...] = ()
    returns: str = ""


def _is_final(status: str) -> bool:
    return status != PENDING and not status.startswith(LOST)


class Outcomes:
    """The outcomes by case. A quantity that a case lacks is NaN there.

    The quantities `named` come first. The order of the rest does not depend on that of arrival.
    """

    def __init__(self, size: int, named: Iterable[str] = ()) -> None:
        self.status = [PENDING] * size
        self.numbers: dict[str, Array] = {}  # by quantity: the values above the errors
        self._ranks: dict[str, tuple[int, int]] = {}
        for place, name in enumerate(named):
            self._note(name, (-3, place))

    def __setitem__(self, index: int, outcome: Outcome) -> None:
        for place, (name, pair) in enumerate(outcome.quantities.items()):
            self._note(name, _FIRST.get(name, (index, place)))
            self.numbers[name][:, index] = pair
        self.status[index] = OK if outcome.status == OK else outcome.status

    def __getitem__(self, index: int) -> Outcome:
        pairs = {name: tuple(numbers[:, index].tolist()) for name, numbers in self.numbers.items()}
        return Outcome(self.status[index], {name: pair for name, pair in pairs.items() if pair[0] == pair[0]})

    def row(self, index: int) -> list[float]:
        """Each quantity's value and then its error, as a table has them."""
        return [number for pairs in self.numbers.values() for number in pairs[:, index].tolist()]

    def recorded(self) -> Iterator[int]:
        return (index for index, status in enumerate(self.status) if status != PENDING)

    def finished(self) -> Iterator[int]:
        return (index for index, status in enumerate(self.status) if _is_final(status))

    def unfinished(self) -> Array:
        """The cases not yet solved, and those that were lost."""
        return np.flatnonzero([not _is_final(status) for status in self.status])

    def _note(self, name: str, rank: tuple[int, int]) -> None:
        if name not in self.numbers:
            self.numbers[name] = np.full((2, len(self.status)), np.nan)
        elif self._ranks[name] <= rank:
            return
        self._ranks[name] = rank
        self.numbers = {name: self.numbers[name] for name in sorted(self._ranks, key=self._ranks.__getitem__)}
