"""What a solution can do only while its problem is at hand: solve for more, and call its functions."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.extrapolate import extrapolate
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.run import Run
from fdsolve.driver.captions import captions_of
from fdsolve.driver.descriptions import DEFAULT_THRESHOLD
from fdsolve.driver.job import Job, existing, unknown_threshold
from fdsolve.functionals.described import functional_of
from fdsolve.functionals.values import ValueAt
from fdsolve.model import quantities as kinds
from fdsolve.model.problem import model_name, parameters_of
from fdsolve.model.state import State
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record, RefinementRow, StateRange


class Live:
    """The `ladder` of runs behind a solution. With no `outcome`, it is that of an upstream stage."""

    def __init__(self, job: Job, ladder: Ladder[Run], outcome: Outcome | None = None) -> None:
        self.job, self.ladder, self._outcome = job, ladder, outcome
        self.finest, self.stage = ladder.grids[-1], ladder.grids[-1].stage
        self._rtol = job.settings.rtol if job.settings.binding else None
        self._found: dict[Goal, ErrorBudget] = {}
        self._absent: set[str] = set()
        self._marched: tuple[tuple[float, ...], Ladder[Run]] | None = None
        for goal, found in outcome.budgets.items() if outcome else ():
            if math.isnan(found.value) and (goal.optional or (outcome and outcome.failure)):
                self._absent.add(goal.name)
            elif goal.description is not None:
                self._found[goal] = found

    @property
    def names(self) -> list[str]:
        """The quantities that can be asked for."""
        if not self._outcome:
            return ["value"]
        names = [name for name in self.job.descriptions if name not in self._absent]
        default = self.job.descriptions.get("threshold") is DEFAULT_THRESHOLD and "threshold" in names
        if default and math.isnan(functional_of(DEFAULT_THRESHOLD, self.stage).read(self.finest).value):
            names.remove("threshold")
        return names

    def upstream(self) -> dict[str, "Live"]:
        """The earlier stages whose values were read."""
        grids, checks, sources = self.ladder
        return {
            name: Live(
                self.job,
                Ladder(
                    [run.upstream(name) for run in grids],
                    [(a.upstream(name), b.upstream(name)) for a, b in checks],
                    sources,
                ),
            )
            for name in self.stage.upstream
            if all(run.has_solved(name) for run in (*grids, *(run for pair in checks for run in pair)))
        }

    def record(self) -> Record:
        stage, settings, trusted = self.stage, self.job.settings, self.finest.mesh.trusted
        quantities = {goal.name: existing(goal, found, self._rtol) for goal, found in self._found.items()}
        return Record(
            problem=model_name(type(stage.problem)),
            params=parameters_of(stage.problem),
            settings={
                "rtol": self._rtol,
                "atol": settings.atol,
                "method": settings.method,
                "quantities": [goal.name for goal in self._found],
                "points": settings.points or None,
                "grid": settings.grid or None,
                "steps": settings.steps,
                "limits": vars(settings.limits).copy(),
                **({} if settings.over is None else {"over": settings.over}),
            },
            states={
                name: StateRange(
                    stage.today[name], stage.limits(axis), trusted[name], process.unit, stage.barriers(axis)
                )
                for axis, (name, process) in enumerate(zip(stage.names, stage.processes, strict=True))
            },
            horizon=stage.horizon,
            calendar=stage.choices.calendar,
            minimise=stage.sign < 0,
            mode=stage.choices.start,
            levels=[run.solution for run in self.ladder.grids],
            checks=[(base.solution, changed.solution) for base, changed in self.ladder.checks],
            quantities=quantities,
            refinement=[row for goal in self._found for row in self._rows(goal, quantities[goal.name])],
            captions=captions_of(
                stage,
                self.job.descriptions if self._outcome else {},
                {n: q.value for n, q in quantities.items()},
            ),
            window=settings.coverage.windows[0]
            if settings.over is not None and settings.coverage and self._outcome
            else None,
        )

    def quantity(self, name: str) -> Estimate:
        """A quantity not asked for at first: from these grids if they suffice, else from new ones."""
        if name in self._absent:
            raise unknown_threshold(name)
        if not self._outcome:
            (found,) = self.ladder.budgets(ValueAt(self.stage.today, self.stage.choices.start))
            return Estimate(found.value, found.error)
        (goal,), settings = self.job.goals([name]), self.job.settings
        described = goal.description
        plain = isinstance(described, kinds.ValueOf | kinds.Derivative | kinds.Field) and not described.at
        if (
            isinstance(described, kinds.Reading)
            and (plain or (settings.grid and not isinstance(described, kinds.Expected)))
            and "upstream" not in self.ladder.sources
        ):
            goal = goal.bound(self.stage, {})
            (found,) = self.ladder.budgets(next(goal.functionals()))
            if found.error <= goal.tolerance(found, self.ladder) or not settings.binding:
                return existing(goal, found, self._rtol)
        return Job(
            self.job.problem, dataclasses.replace(settings, points={}, over=None, coverage=None)
        ).estimate(goal)

    def x(
        self, states: Mapping[str, Any], mode: str | None = None, t: float = 0.0, control: Any = None
    ) -> State:
        """The argument for the problem's functions, with upstream values from the finest grid."""
        return self.finest.x(states, self.stage.choices.mode(mode), t, control)

    def fields(self, mode: str) -> dict[str, kinds.Field]:
        """They belong to the problem that was solved, not to its stages."""
        described = self.job.descriptions.items() if self._outcome else ()
        return {
            name: field
            for name, field in described
            if isinstance(field, kinds.Field) and field.stage is None and field.mode in (None, mode)
        }

    def marched(self, dates: tuple[float, ...] = ()) -> Ladder[Run]:
        """The same grids, with the solution kept on those `dates`, or else on some through the horizon.

        The marches are repeated, so that a solve never pays for dates that are not read.
        """
        if self._marched is None or self._marched[0] != dates:
            until = self.finest.settings.until if dates else tuning.WINDOW.unasked[len(self.stage.names)]
            grids, checks, sources = self.ladder
            stride = 1 if dates else max(self.finest.refinement // tuning.DATES.most_steps, 1)
            stride = math.gcd(stride, *(run.refinement for run in (*grids, *(base for base, _ in checks))))
            again = cache(lambda run: run.keeping(until, dates, stride))
            self._marched = (
                dates,
                Ladder([*map(again, grids)], [(again(a), again(b)) for a, b in checks], sources),
            )
        return self._marched[1]

    def _rows(self, goal: Goal, final: Estimate) -> Iterator[RefinementRow]:
        if not (self._outcome and (functional := goal.functional)):
            return
        runs, expected = self._outcome.runs, functional.expected_order(self.finest)
        refinements, raw = (
            [run.refinement for run in runs],
            [float(functional.sample(run).value) for run in runs],
        )
        for count, run in enumerate(runs, start=1):
            window = slice(max(count - tuning.KEPT_GRIDS, 0), count)
            value, error, order = extrapolate(refinements[window], raw[window], expected)
            if run is runs[-1]:
                value, error = final.value, final.error
            solution = run.upstream(functional.stage).solution
            yield RefinementRow(
                goal.name,
                run.refinement,
                solution.grid.size,
                solution.steps,
                raw[count - 1],
                value,
                error,
                order,
            )
