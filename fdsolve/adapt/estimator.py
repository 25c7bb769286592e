"""Reading a number off a ladder of grids, with its error by source."""

import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.extrapolate import extrapolate
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Reader, Sample

SOURCES = ("grid", "subgrid", "iteration", "domain", "upstream", "separate")
AnyReader = TypeVar("AnyReader", bound=Reader, covariant=True)


class ErrorBudget(NamedTuple):
    """A value, with its error from each of the `SOURCES`, and the `order` of convergence that was observed.

    `grid` is that of the cells and time steps, `upstream` that of numbers taken from earlier stages, and
    `separate` that of parts which are solved separately. `Sample` describes the next two.
    """

    value: float
    grid: float = 0.0
    subgrid: float = 0.0
    iteration: float = 0.0
    domain: float = 0.0
    upstream: float = 0.0
    separate: float = 0.0
    order: float = math.nan

    @property
    def error(self) -> float:
        total = self.grid + self.subgrid + self.iteration + self.domain + self.upstream + self.separate
        return math.inf if math.isnan(total) or math.isnan(self.value) else total

    def bar(self, rtol: float | None) -> float:
        """The error to report. An estimate far inside the tolerance may be so by luck, and is widened."""
        error, size, bar = self.error, abs(self.value), tuning.BAR
        if not error or math.isinf(size):
            return error
        least = min(max(bar.most_widening * error, bar.least * size), bar.share * (rtol or 0.0) * size)
        return least if least > error else error


class Ladder(NamedTuple, Generic[AnyReader]):
    """Ever finer `grids`, and `checks` for the errors that refining cannot reveal.

    A check is a coarse grid beside the same with one thing changed: first the domain, then each number that
    comes from an earlier stage.
    """

    grids: Sequence[AnyReader]
    checks: Sequence[tuple[AnyReader, AnyReader]] = ()

    def budgets(self, functional: Functional) -> list[ErrorBudget]:
        """One for each number that the functional gives."""
        finest, refinements = self.grids[-1], [grid.refinement for grid in self.grids]
        table = [_entries(functional.sample(grid)) for grid in self.grids]
        if functional.discrete:
            pairs = zip(table[-1], table[-2], strict=True)
            return [ErrorBudget(a.value, subgrid=float(a.subgrid or a.value != b.value)) for a, b in pairs]
        order = functional.expected_order(finest)
        checks = [[_entries(functional.sample(grid)) for grid in pair] for pair in self.checks]
        found = [
            _budget(functional, order, refinements, row, [(a[k].value, b[k].value) for a, b in checks])
            for k, row in enumerate(zip(*table, strict=True))
        ]
        if all(budget.value == raw.value for budget, raw in zip(found, table[-1], strict=True)):
            return found
        values = np.reshape([budget.value for budget in found], np.shape(functional.sample(finest).value))
        bounded = np.ravel(functional.bounded(finest, values)).tolist()
        return [budget._replace(value=value) for budget, value in zip(found, bounded, strict=True)]


def _entries(sample: Sample) -> list[Sample]:
    if isinstance(sample.value, float):
        return [Sample(float(sample.value), float(sample.subgrid), float(sample.iteration))]
    return [*map(Sample._make, zip(*(a.ravel().tolist() for a in np.broadcast_arrays(*sample)), strict=True))]


def _budget(
    functional: Functional,
    order: float,
    refinements: Sequence[int],
    samples: Sequence[Sample],
    checks: Sequence[tuple[float, float]],
) -> ErrorBudget:
    values = [float(sample.value) for sample in samples]
    value, error, observed = extrapolate(refinements, values, order, functional.grid_dependent)
    if functional.grid_dependent:  # grids that were themselves in doubt may have agreed by chance
        earlier = zip(refinements[-3:-1], samples[-3:-1], strict=True)
        doubts = (sample.subgrid * (m / refinements[-1]) ** order for m, sample in earlier)
        error = max([error, *filter(math.isfinite, doubts)])
    domain, *upstream = [_effect(base, changed, value) for base, changed in checks] or [0.0]
    return ErrorBudget(
        value,
        grid=error,
        subgrid=samples[-1].subgrid,
        iteration=samples[-1].iteration,
        domain=functional.domain_safety * domain,
        upstream=tuning.CHECK_SAFETY * sum(upstream),
        order=observed,
    )


def _effect(base: float, changed: float, final: float) -> float:
    """A change seen on a coarse grid. A large share there is as large a share of the `final` value."""
    change = 0.0 if base == changed else abs(changed - base)
    if change > tuning.LARGE_EFFECT * abs(base) > 0 and abs(base) < abs(final) < math.inf:
        change = min(change / abs(base), 1.0) * abs(final) + change
    return math.inf if math.isnan(change) else change
