"""Reading a number, with its whole error, off the grids of a solve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from fdsolve.results.estimate import Estimate
from fdsolve.results.extrapolate import extrapolate

KEPT_GRIDS = 5
CHECK_SAFETY = 2.0
_MOST_WIDENING, _LEAST_SHARE, _LEAST_BAR = 30.0, 0.2, 1e-8


class Sample(NamedTuple):
    """A number read on one grid. `slack` is error that comparing grids may not show."""

    value: Any
    slack: Any = 0.0


@dataclass
class Budget:
    """A value, with its error by source. `checks` has an entry for each check of the ladder."""

    value: float
    grid: float = 0.0
    slack: float = 0.0
    checks: list[float] = field(default_factory=list)
    outside: float = 0.0  # from problems solved apart
    order: float = math.nan

    @property
    def error(self) -> float:
        total = self.grid + self.slack + sum(self.checks) + self.outside
        return math.inf if math.isnan(total) or math.isnan(self.value) else total

    def bar(self, rtol: float | None) -> float:
        """The error to report. An estimate far inside the tolerance may be so by luck, and is widened."""
        if not self.error or math.isinf(self.value):
            return self.error
        size = abs(self.value)
        least = min(max(_MOST_WIDENING * self.error, _LEAST_BAR * size), _LEAST_SHARE * (rtol or 0.0) * size)
        return least if least > self.error else self.error

    def estimate(self, rtol: float | None) -> Estimate:
        return Estimate(self.value, self.bar(rtol))


class Refined(Protocol):
    @property
    def refinement(self) -> int: ...


Rung = TypeVar("Rung", bound=Refined)


def budget(
    refinements: Sequence[int],
    samples: Sequence[Sample],
    checks: Sequence[tuple[float, float]],
    erratic: bool,
) -> Budget:
    limit = extrapolate(refinements, [float(sample.value) for sample in samples], erratic)
    effects = [_effect(base, changed, limit.value) for base, changed in checks]
    error = limit.error
    if erratic:  # grids that were themselves in doubt may have agreed by chance
        doubts = (
            s.slack * (m / refinements[-1]) ** 2
            for m, s in zip(refinements[-3:-1], samples[-3:-1], strict=True)
        )
        error = max([error, *filter(math.isfinite, map(float, doubts))])
    return Budget(limit.value, error, float(samples[-1].slack), effects, order=limit.order)


def _effect(base: float, changed: float, final: float) -> float:
    """A change seen on a coarse grid. A large share there is as large a share of the `final` value."""
    change = 0.0 if base == changed else abs(changed - base)
    if change > 0.01 * abs(base) > 0 and abs(base) < abs(final) < math.inf:
        change = min(change / abs(base), 1.0) * abs(final) + change
    return math.inf if math.isnan(change) else CHECK_SAFETY * change


def as_estimate(found: Sequence[Budget], shape: tuple[int, ...], rtol: float | None) -> Estimate:
    return Estimate(
        np.reshape([b.value for b in found], shape), np.reshape([b.bar(rtol) for b in found], shape)
    )


def budgets(
    rungs: Sequence[Rung],
    checks: Sequence[tuple[Rung, Rung]],
    read: Callable[[Rung], Sample],
    erratic: bool = False,
) -> list[Budget]:
    """The budget of each number that `read` gives.

    Each check is a coarse solve beside the same with one thing changed, such as a wider domain.
    """
    samples = [np.broadcast_arrays(*map(np.atleast_1d, read(rung))) for rung in rungs]
    table = [
        list(zip(values.ravel().tolist(), slacks.ravel().tolist(), strict=True)) for values, slacks in samples
    ]
    pairs = [[np.ravel(read(rung).value).tolist() for rung in pair] for pair in checks]
    refinements = [rung.refinement for rung in rungs]
    return [
        budget(
            refinements,
            [Sample(*row[k]) for row in table],
            [(base[k], changed[k]) for base, changed in pairs],
            erratic,
        )
        for k in range(len(table[0]))
    ]
