"""Reading a number off a ladder of grids, with its error by source."""

import math
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.extrapolate import extrapolate, implied_error
from fdsolve.discrete.solution import Regularity
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Reader, Sample

SOURCES = (
    "grid",
    "subgrid",
    "iteration",
    "domain",
    "upstream",
    "separate",
    "time",
    "bound",
    "hidden",
    "upwinding",
)
AnyReader = TypeVar("AnyReader", bound=Reader, covariant=True)


class ErrorBudget(NamedTuple):
    """A value, with its error from each of the `SOURCES`, and the `order` of convergence that was observed.

    `grid` is that of the cells and time steps, `upstream` that of numbers taken from earlier stages, and
    `separate` that of parts which are solved separately. `time` is that of steps which are not refined,
    `bound` that of a state which is driven through one, `hidden` that of data which lie between the nodes,
    and `upwinding` that of added diffusion. `Sample` describes `subgrid` and `iteration`.
    """

    value: float
    grid: float = 0.0
    subgrid: float = 0.0
    iteration: float = 0.0
    domain: float = 0.0
    upstream: float = 0.0
    separate: float = 0.0
    time: float = 0.0
    bound: float = 0.0
    hidden: float = 0.0
    upwinding: float = 0.0
    order: float = math.nan

    @property
    def error(self) -> float:
        total = sum(self[1:-1])
        return math.inf if math.isnan(total) or math.isnan(self.value) else total


class Ladder(NamedTuple, Generic[AnyReader]):
    """Ever finer `grids`, and `checks` for the errors that refining cannot reveal.

    A check is a coarse grid beside the same with one thing changed. `sources` names the error that each
    shows; without them they all count as the domain's.
    """

    grids: Sequence[AnyReader]
    checks: Sequence[tuple[AnyReader, AnyReader]] = ()
    sources: Sequence[str] = ()

    def later(self, t: float) -> "Ladder[Any]":
        """The same grids on a date that they have kept, or today."""
        checks = [(base.later(t), changed.later(t)) for base, changed in self.checks]
        return Ladder([grid.later(t) for grid in self.grids], checks, self.sources)

    def budgets(self, functional: Functional) -> list[ErrorBudget]:
        """One for each number that the functional gives."""
        finest, refinements = self.grids[-1], [grid.refinement for grid in self.grids]
        table = [_entries(functional.sample(grid)) for grid in self.grids]
        if functional.discrete:
            pairs = zip(table[-1], table[-2], strict=True)
            return [ErrorBudget(a.value, subgrid=float(a.subgrid or a.value != b.value)) for a, b in pairs]
        order, regularity = functional.expected_order(finest), functional.regularity(finest)
        checks = [[_entries(functional.sample(grid)) for grid in pair] for pair in self.checks]
        sources = self.sources or ["domain"] * len(checks)
        found = [
            _budget(
                functional,
                order,
                regularity,
                refinements,
                row,
                [(s, a[k].value, b[k].value) for s, (a, b) in zip(sources, checks, strict=True)],
            )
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
    regularity: Regularity,
    refinements: Sequence[int],
    samples: Sequence[Sample],
    checks: Sequence[tuple[str, float, float]],
) -> ErrorBudget:
    values = [float(sample.value) for sample in samples]
    value, error, observed = extrapolate(refinements, values, order, functional.grid_dependent, regularity)
    if functional.grid_dependent:  # grids that were themselves in doubt may have agreed by chance
        earlier = zip(refinements[-3:-1], samples[-3:-1], strict=True)
        doubts = (sample.subgrid * (m / refinements[-1]) ** order for m, sample in earlier)
        error = max([error, *filter(math.isfinite, doubts)])
    if functional.ripples and math.isfinite(error):
        implied = tuning.EXTRAPOLATION.irregular * implied_error(refinements, values, order)
        value, error = values[-1], max(error, implied)
    effects = dict[str, float]()
    for source, base, changed in checks:
        safety = functional.domain_safety if source == "domain" else tuning.CHECK_SAFETY
        effects[source] = effects.get(source, 0.0) + safety * _effect(base, changed, value)
    return ErrorBudget(value, error, samples[-1].subgrid, samples[-1].iteration, order=observed, **effects)


def _effect(base: float, changed: float, final: float) -> float:
    """A change seen on a coarse grid. A large share there is as large a share of the `final` value."""
    change = 0.0 if base == changed else abs(changed - base)
    if change > tuning.LARGE_EFFECT * abs(base) > 0 and abs(base) < abs(final) < math.inf:
        change = min(change / abs(base), 1.0) * abs(final) + change
    return math.inf if math.isnan(change) else change
