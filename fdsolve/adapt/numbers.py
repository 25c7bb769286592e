"""Numbers that a problem takes from its upstream stages, and the errors they bring."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from fdsolve import tuning
from fdsolve.model.equality import same
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Resolver


class _Number(NamedTuple):
    problem: Problem
    quantity: str
    value: float
    error: float


class Numbers:
    """Resolves `fd.Upstream` levels to a `share` of the tolerance.

    `solve(problem, quantity, share)` gives a value and its error.
    """

    def __init__(
        self,
        solve: Callable[[Problem, str, float], tuple[float, float]],
        share: float = tuning.SHARE.upstream_number,
    ) -> None:
        self.solve, self.share = solve, share
        self._known: list[_Number] = []

    def __call__(self, problem: Problem, quantity: str, moved: _Number | None = None) -> float:
        number = next((n for n in self._known if n.quantity == quantity and same(n.problem, problem)), None)
        if number is None:
            self._known.append(
                number := _Number(problem, quantity, *self.solve(problem, quantity, self.share))
            )
        return number.value + number.error if number is moved else number.value

    @property
    def used(self) -> bool:
        return bool(self._known)

    def shifted(self) -> Iterator[Resolver]:
        """The same numbers, with each in turn moved by its error."""
        return (partial(self, moved=n) for n in list(self._known) if 0 < n.error < math.inf)
