"""The numbers that a solve must deliver, and whether it has."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import SOURCES, ErrorBudget, Ladder
from fdsolve.adapt.run import Run
from fdsolve.errors import InputError, unknown_name
from fdsolve.functionals.described import functional_of
from fdsolve.functionals.functional import AtPoint, Functional
from fdsolve.functionals.regions import Located, MarginAt
from fdsolve.functionals.values import DerivativeAt, ValueAt, value_beside
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Stage

Description = kinds.Quantity | float
Separately = Callable[["Goal"], ErrorBudget]  # for a description that takes a solve of its own


@dataclass(frozen=True, eq=False)
class Goal:
    """A description or a `functional`, each number of which is to be met within atol + rtol·|value|.

    With a `pivot`, it is enough to know on which side of that the value lies. An `optional` goal is
    dropped if it does not exist. A combination has `parts`.
    """

    name: str
    description: Description | None
    rtol: float
    atol: float = 0.0
    pivot: float | None = None
    optional: bool = False
    functional: Functional | None = None
    parts: tuple["Goal", ...] = ()

    def bound(self, stage: Stage, descriptions: Mapping[str, Description], depth: int = 0) -> "Goal":
        """With the functionals that its description stands for. Its parts may be named `descriptions`."""
        description = self.description
        if isinstance(description, kinds.Reading):
            return replace(self, functional=functional_of(description, stage))
        if not isinstance(description, kinds.Combination):
            return self
        if depth > tuning.DEEPEST_PART:
            raise InputError(f"The quantity {self.name!r} is a Combination of itself: name its parts.")
        for part in description.of:
            if isinstance(part, str) and part not in descriptions:
                raise unknown_name("quantity", part, descriptions)
        parts = (descriptions[part] if isinstance(part, str) else part for part in description.of)
        goals = (Goal(self.name, part, self.rtol * tuning.SHARE.part) for part in parts)
        return replace(self, parts=tuple(goal.bound(stage, descriptions, depth + 1) for goal in goals))

    def functionals(self) -> Iterator[Functional]:
        if self.functional:
            yield self.functional
        for part in self.parts:
            yield from part.functionals()

    def budgets(self, ladder: Ladder[Run], separately: Separately) -> list[ErrorBudget]:
        if self.functional:
            return ladder.budgets(self.functional)
        if isinstance(self.description, kinds.Combination):
            parts = [part.budgets(ladder, separately)[0] for part in self.parts]
            return [combined(self.description, parts, self.name)]
        if isinstance(self.description, kinds.Quantity):
            return [separately(self)]
        return [ErrorBudget(float(self.description or 0.0))]

    def tolerance(self, found: ErrorBudget, ladder: Ladder[Run], share: float = 0.0) -> float:
        """The error allowed. What is below a `share` of the problem's own scale is held to that size."""
        size, finest = abs(found.value) if math.isfinite(found.value) else 0.0, ladder.grids[-1]
        if self.functional and not share:
            share = tuning.NEGLIGIBLE[len(finest.upstream(self.functional.stage).stage.names)]
        if self.parts and size < found.error:
            share = tuning.NEGLIGIBLE_AT_MOST
        if isinstance(self.functional, Located) and found.iteration > found.grid:
            share = tuning.NEGLIGIBLE_AT_MOST  # rounding places a level near zero no better than any other
        if isinstance(self.functional, DerivativeAt) and size <= found.error:
            only_rounding = found.subgrid + found.iteration > found.grid  # tells it from 0
            share = 1.0 if only_rounding else tuning.NEGLIGIBLE_AT_MOST
        if share:
            size = max([size, *(share * _scale(functional, ladder) for functional in self.functionals())])
        decided = (
            0.0 if self.pivot is None or math.isinf(found.value) else 0.5 * abs(found.value - self.pivot)
        )
        return max(self.atol + self.rtol * size, decided)

    def judge(
        self, found: ErrorBudget, ladder: Ladder[Run], share: float = 0.0
    ) -> "tuple[ErrorBudget, Shortfall | None]":
        """The budget to report, and how far it falls short if finer grids could still be needed."""
        functional, finest = self.functional, ladder.grids[-1]
        if isinstance(functional, MarginAt) and math.isinf(found.value) and self.atol:
            # A region with no edge may have a sliver missing, until the raw values are themselves accurate.
            coarse, fine = (float(value_beside(functional).sample(grid).value) for grid in ladder.grids[-2:])
            if abs(fine - coarse) > tuning.SHARE.check * finest.mesh.spec.rtol * abs(fine):
                found = found._replace(subgrid=math.inf)
        unseen = (
            not (found.value or found.error)
            and functional
            and finest.upstream(functional.stage).mesh.pays_beyond()
        )
        met = found.error <= self.atol + self.rtol * abs(found.value) and found.error < math.inf
        if (met and not unseen) or not self._binds(found, ladder):
            return found, None
        allowed = self.tolerance(found, ladder, share)
        if found.error > allowed:
            return found, Shortfall(self, found, allowed)
        if isinstance(functional, ValueAt) and found.error >= tuning.SHARE.unsized * abs(found.value):
            # It passes as negligible, but the grids do not tell even its order of size.
            found = found._replace(
                subgrid=found.subgrid + max(tuning.SHARE.check * allowed - found.error, 0.0)
            )
        return found, None

    def _binds(self, found: ErrorBudget, ladder: Ladder[Run]) -> bool:
        functional = self.functional
        if functional is None:
            return bool(self.parts)
        if functional.discrete and isinstance(functional, AtPoint) and len(ladder.grids) > 3:
            # On the boundary itself, acting and waiting are the same to within the tolerance.
            value = Goal(self.name, None, self.rtol, functional=value_beside(functional))
            (worth,) = Ladder(ladder.grids).budgets(value_beside(functional))
            return worth.error > 0.5 * value.tolerance(worth, ladder, tuning.NEGLIGIBLE_AT_MOST)
        return not all(np.all(np.isnan(functional.sample(grid).value)) for grid in ladder.grids[-3:])


def _scale(functional: Functional, ladder: Ladder[Run]) -> float:
    first, finest = (functional.scale(ladder.grids[k]) for k in (0, -1))
    return first if finest > tuning.BLOWN_UP * first > 0 else finest


class Shortfall(NamedTuple):
    """A goal whose error, as `found`, is above what is `allowed`."""

    goal: Goal
    found: ErrorBudget
    allowed: float

    @property
    def ratio(self) -> float:
        return self.found.error / self.allowed if self.allowed else math.inf

    def __str__(self) -> str:
        found = f"{self.found.value:.8g} with an error of {self.found.error:.2g}"
        return f"{self.goal.name} is {found}, where {self.allowed:.2g} is needed"


def combined(description: kinds.Combination, parts: list[ErrorBudget], name: str) -> ErrorBudget:
    """Errors pass through the function one part at a time, and add."""

    def at(values: list[float]) -> float:
        try:
            return float(description.function(*values))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(
                f"The function of the Combination {name!r} failed on {values}: {error}"
            ) from error

    values, errors = [part.value for part in parts], dict.fromkeys(SOURCES, 0.0)
    value = at(values)
    for index, part in enumerate(parts):
        gain = math.inf
        if 0 < part.error < math.inf:
            moved = (
                at([*values[:index], part.value + k * part.error, *values[index + 1 :]]) for k in (-1, 1)
            )
            gain = max(0.0 if other == value else abs(other - value) for other in moved) / part.error
        for source in SOURCES:
            errors[source] += (error := getattr(part, source)) and gain * error
    return ErrorBudget(value, **errors)
