"""What a solution can do only while its problem is at hand: solve for more, and call its functions."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.solution import Snapshot
from fdsolve.driver.goals import DEFAULT_THRESHOLD, at_points
from fdsolve.driver.job import Job, existing, unknown_threshold
from fdsolve.driver.judge import Outcome
from fdsolve.driver.measures import Measure
from fdsolve.model import quantities as kinds
from fdsolve.model.problem import model_name, parameters_of
from fdsolve.model.stage import Stage
from fdsolve.model.state import State
from fdsolve.results.estimate import Estimate
from fdsolve.results.extrapolate import extrapolate
from fdsolve.results.ladder import KEPT_GRIDS, as_estimate
from fdsolve.results.record import Record, RefinementRow, StateRange


class Live:
    """The runs behind a solution, seen from one of their stages: by default the problem's own."""

    def __init__(self, job: Job, outcome: Outcome, stage: Stage | None = None) -> None:
        self.job, self._outcome = job, outcome
        self.stage = stage or outcome.stage
        self._runs, self.finest = outcome.runs[-KEPT_GRIDS:], outcome.runs[-1]
        self._is_root = self.stage is outcome.stage
        self._rtol = job.settings.rtol if job.settings.binding else None
        self._absent: set[str] = set()

    @property
    def names(self) -> list[str]:
        """The quantities that can be asked for."""
        if not self._is_root:
            return ["value"]
        names = [name for name in self.job.descriptions if name not in self._absent]
        default = self.job.descriptions.get("threshold") is DEFAULT_THRESHOLD and "threshold" in names
        if default and math.isnan(Measure(self.stage, DEFAULT_THRESHOLD).threshold(self.finest).value):
            names.remove("threshold")
        return names

    def upstream(self) -> dict[str, "Live"]:
        """The earlier stages whose values were read."""
        return {
            name: Live(self.job, self._outcome, stage)
            for name, stage in self.stage.upstream.items()
            if all(
                stage in run.levels
                for run in (*self._runs, *(run for pair in self._outcome.checks for run in pair))
            )
        }

    def record(self) -> Record:
        stage, settings, trusted = self.stage, self.job.settings, self.finest.plan.layout(self.stage).trusted
        record = Record(
            problem=model_name(type(stage.problem)),
            params=parameters_of(stage.problem),
            settings={
                "rtol": self._rtol,
                "atol": settings.atol,
                "method": settings.method,
                "quantities": [goal.name for goal in self._outcome.goals],
                "points": settings.points or None,
                "grid": settings.grid or None,
                "steps": settings.steps,
                "limits": vars(settings.limits).copy(),
            },
            states={
                name: StateRange(
                    stage.today[name], stage.limits(axis), trusted[name], process.unit, stage.barriers(axis)
                )
                for axis, (name, process) in enumerate(zip(stage.names, stage.processes, strict=True))
            },
            horizon=stage.horizon,
            minimise=stage.sign < 0,
            mode=stage.choices.start or "",
            levels=[run.level(stage) for run in self._runs],
            checks=[(base.level(stage), changed.level(stage)) for base, changed in self._outcome.checks],
        )
        for goal, found in (
            zip(self._outcome.goals, self._outcome.budgets, strict=True) if self._is_root else ()
        ):
            if math.isnan(found.value) and (goal.optional or self._outcome.failure):
                self._absent.add(goal.name)
                record.settings["quantities"].remove(goal.name)
                continue
            record.quantities[goal.name] = estimate = existing(goal, found.estimate(self._rtol))
            if goal.measure:
                record.refinement += self._rows(goal.name, goal.measure, estimate)
        return record

    def quantity(self, name: str) -> Estimate:
        """A quantity not asked for at first: from these grids if they suffice, else from new ones."""
        if name in self._absent:
            raise unknown_threshold(name)
        if not self._is_root:
            return self.value({state: np.asarray(level) for state, level in self.stage.today.items()}, None)
        (goal,) = self.job.goals([name])
        plain = (
            isinstance(goal.description, kinds.ValueOf | kinds.Derivative | kinds.Field)
            and not goal.description.at
        )
        by_hand = self.job.settings.grid and isinstance(goal.description, kinds.Reading)
        if (plain or by_hand) and len(self._outcome.checks) == 1:
            bound = goal.bind(self.stage, self.job.descriptions)
            found = bound.assess(self._runs, self._outcome.checks, self.job.apart)
            if found.error <= bound.tolerance(found, self.finest, False) or not self.job.settings.binding:
                return existing(goal, found.estimate(self._rtol))
        job = Job(self.job.problem, dataclasses.replace(self.job.settings, points={}))
        return job.estimate(goal)

    def value(self, point: Mapping[str, Array], mode: str | None) -> Estimate:
        """The value at points, with the payoff and the conditions beyond real edges taken exactly."""
        measure = Measure(self.stage, kinds.ValueOf(mode=mode), point)
        shape = next(iter(point.values())).shape
        found = at_points(measure, self._runs, self._outcome.checks) if math.prod(shape) else []
        for run in (*self._runs, *(run for pair in self._outcome.checks for run in pair)):
            run.samples.pop(id(measure), None)
        plain = as_estimate(found, shape, self._rtol)
        return Estimate(measure.at_least_payoff(self.finest, plain.value), plain.error) if found else plain

    def x(
        self, states: Mapping[str, Any], mode: str | None = None, t: float = 0.0, control: Any = None
    ) -> State:
        """The argument for the problem's functions, with upstream values from the finest grid."""
        return self.finest.x(self.stage, states, self.stage.choices.mode(mode), t, control)

    def history(self, count: int) -> list[tuple[float, dict[str, Snapshot]]]:
        """About `count` snapshots of the finest grid after today, earliest first; all of any exercise dates.

        The march is repeated to get them, so that a solve never pays for a history that is not used.
        In a moving frame, `grid.frame.states(z, t)` gives the states of their nodes.
        """
        return [] if self.stage.perpetual else self.finest.solve(self.stage, count).history

    def _rows(self, name: str, measure: Measure, final: Estimate) -> list[RefinementRow]:
        runs, rows = self._outcome.runs, []
        refinements, raw = (
            [run.refinement for run in runs],
            [float(measure.sample(run).value) for run in runs],
        )
        for count, run in enumerate(runs, start=1):
            window = slice(max(count - KEPT_GRIDS, 0), count)
            value, error, order = extrapolate(refinements[window], raw[window])
            if run is runs[-1]:
                value, error = final.value, final.error
            level = run.level(measure.stage)
            rows.append(
                RefinementRow(
                    name, run.refinement, level.grid.size, level.steps, raw[count - 1], value, error, order
                )
            )
        return rows
