"""The quantities that a solve must deliver, and whether it has."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fdsolve.driver.measures import Measure
from fdsolve.driver.run import Run
from fdsolve.errors import InputError, unknown_name
from fdsolve.model import quantities as kinds
from fdsolve.model.parameters import is_number
from fdsolve.model.stage import Stage, mapping
from fdsolve.results.estimate import Estimate
from fdsolve.results.ladder import Budget, budget, budgets

Description = kinds.Quantity | float
Apart = Callable[[kinds.Quantity, float, float], Estimate]  # solves a description apart, to (rtol, atol)
NEGLIGIBLE = {1: 1e-6, 2: 1e-4, 3: 1e-3}  # of the problem's own scale, by dimension
DEFAULT_THRESHOLD = kinds.Threshold(doc="the finite end of the region in which to act")


def described(stage: Stage) -> dict[str, Description]:
    """All the quantities of a problem, by name."""
    descriptions: dict[str, Description] = {"value": kinds.ValueOf(doc="the value today")}
    today = stage.choices.modes[stage.choices.start]
    if len(stage.names) == 1 and (today.stop or today.has_obstacle):
        descriptions["threshold"] = DEFAULT_THRESHOLD
    for name, description in mapping(stage.problem, "quantities").items():
        if not (
            isinstance(description, kinds.Quantity)
            or (is_number(description) and not math.isnan(description))
        ):
            raise InputError(
                f"quantities() gives {description!r} for {name!r}: give a number, or a description such as "
                "fd.Derivative(...) or fd.Field(function)."
            )
        descriptions[name] = description
    return descriptions


@dataclass
class Goal:
    """One description to be met within atol + rtol·|value|.

    With a `pivot`, it is enough to know on which side of that the value lies. An `optional` goal is
    dropped if it does not exist. `share` is the part of the tolerance that parts solved apart get.
    """

    name: str
    description: Description
    rtol: float
    atol: float = 0.0
    pivot: float | None = None
    optional: bool = False
    share: float = 0.5
    measure: Measure | None = None
    parts: list["Goal"] = field(default_factory=list)
    _apart: Estimate | None = None

    def bind(self, stage: Stage, descriptions: Mapping[str, Description], depth: int = 0) -> "Goal":
        """A copy that is ready to be read on runs of `stage`."""
        description, bound = self.description, replace(self, _apart=None)
        if isinstance(description, kinds.Reading):
            bound.measure = Measure(stage, description)
        elif isinstance(description, kinds.Combination):
            if depth > 20:
                raise InputError(f"The quantity {self.name!r} is a Combination of itself: name its parts.")
            for part in description.of:
                if isinstance(part, str) and part not in descriptions:
                    raise unknown_name("quantity", part, descriptions)
            parts = [descriptions[part] if isinstance(part, str) else part for part in description.of]
            bound.parts = [
                Goal(self.name, part, self.rtol * self.share).bind(stage, descriptions, depth + 1)
                for part in parts
            ]
        return bound

    def measures(self) -> Iterator[Measure]:
        if self.measure:
            yield self.measure
        for part in self.parts:
            yield from part.measures()

    def assess(self, runs: Sequence[Run], checks: Sequence[tuple[Run, Run]], apart: Apart) -> Budget:
        description, measure = self.description, self.measure
        if measure:
            samples = [measure.sample(run) for run in runs]
            pairs = [(float(measure.sample(a).value), float(measure.sample(b).value)) for a, b in checks]
            found = budget([run.refinement for run in runs], samples, pairs, measure.locates)
            if isinstance(description, kinds.ActNow):
                return Budget(
                    samples[-1].value,
                    slack=float(samples[-1].slack or samples[-2].value != samples[-1].value),
                )
            if isinstance(description, kinds.ValueOf) and found.value != samples[-1].value:
                found.value = float(measure.at_least_payoff(runs[-1], found.value))
            return found
        if isinstance(description, kinds.Combination):
            return _combined(
                description, [part.assess(runs, checks, apart) for part in self.parts], self.name
            )
        if isinstance(description, kinds.Quantity):
            self._apart = self._apart or apart(description, self.rtol, self.atol)
            return Budget(self._apart.value, outside=self._apart.error)
        return Budget(float(description))

    def tighten(self, factor: float) -> bool:
        """Ask more of the parts that are solved apart. False if nothing more can be asked."""
        if not self.parts:
            self.rtol, self._apart = max(self.rtol * factor, 1e-10), None
            return self.rtol > 1e-10
        tightened = [part.tighten(factor) for part in self.parts if part.parts or part._apart]
        return all(tightened)

    def tolerance(self, found: Budget, run: Run, weary: bool) -> float:
        """The error allowed. What is negligible against the problem's own scale is held to that scale.

        Once refinement has become `weary`, a thousandth of the scale counts as negligible.
        """
        size = abs(found.value) if math.isfinite(found.value) else 0.0
        if self.measure:
            share = 1e-3 if weary else NEGLIGIBLE[len(self.measure.stage.names)]
            if size <= found.error and isinstance(self.description, kinds.Derivative):
                share = 1.0 if found.slack > found.grid else 1e-3  # only rounding tells it from zero
            size = max(size, share * own_scale(self.measure, run))
        elif self.parts and (weary or size < found.error):
            size = max(size, 1e-3 * max((own_scale(m, run) for m in self.measures()), default=0.0))
        decided = (
            0.0 if self.pivot is None or math.isinf(found.value) else 0.5 * abs(found.value - self.pivot)
        )
        return max(self.atol + self.rtol * size, decided)


def own_scale(measure: Measure, run: Run) -> float:
    """The size that a reading of this kind typically has in this problem."""
    survey = run.plan.layout(measure.stage).survey
    level = run.level(measure.stage)
    value, payoff = max(level.scale, survey.size), level.modes[measure.key].payoff
    if payoff is not None:  # the survey cannot size a payoff that comes from another stage
        today = tuple(abs(z - s.start).argmin() for z, s in zip(level.grid.nodes, survey.axes, strict=True))
        value = max(value, abs(float(payoff[today])))
        if not survey.size and not payoff[today]:  # it pays only off today's lines
            sizes = abs(payoff[payoff != 0]) if payoff.any() else abs(level.modes[measure.key].values).max()
            value = max(value, float(np.quantile(sizes, 0.1)))
    axis, reading = survey.axes[measure.axis], measure.reading
    length = axis.spread * float(survey.frame.scales[measure.axis].slope(axis.start))
    if isinstance(reading, kinds.Derivative):
        return value / length**reading.order
    if measure.locates:
        return length
    return value if isinstance(reading, kinds.ValueOf) else 0.0


def at_points(measure: Measure, runs: Sequence[Run], checks: Sequence[tuple[Run, Run]]) -> list[Budget]:
    return budgets(runs, checks, measure.sample)


def _combined(description: kinds.Combination, parts: list[Budget], name: str) -> Budget:
    """Errors pass through the function one part at a time, and add."""

    def at(values: list[float]) -> float:
        try:
            return float(description.function(*values))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(
                f"The function of the Combination {name!r} failed on {values}: {error}"
            ) from error

    values = [part.value for part in parts]
    total = Budget(at(values), checks=[0.0] * max((len(part.checks) for part in parts), default=0))
    for index, part in enumerate(parts):
        if not part.error:
            continue
        gain: Any = math.inf
        if math.isfinite(part.error):
            moved = [
                at([*values[:index], part.value + step, *values[index + 1 :]])
                for step in (-part.error, part.error)
            ]
            gain = (
                max(0.0 if other == total.value else abs(other - total.value) for other in moved) / part.error
            )
        total.grid += part.grid and gain * part.grid
        total.slack += part.slack and gain * part.slack
        total.outside += part.outside and gain * part.outside
        for check, effect in enumerate(part.checks):
            total.checks[check] += effect and gain * effect
    return total
