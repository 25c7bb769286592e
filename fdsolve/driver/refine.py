"""Refining, refocusing and widening the grids until every goal is met."""

import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fdsolve.discretise.dynamics import Dynamics
from fdsolve.discretise.finiteness import check_finite
from fdsolve.discretise.layout import Landmark, Side, Wishes
from fdsolve.discretise.schedule import step_count
from fdsolve.discretise.survey import Survey
from fdsolve.driver.goals import Apart, Goal, at_points, described
from fdsolve.driver.measures import Measure, boundaries_in_one_dimension
from fdsolve.driver.numbers import Numbers
from fdsolve.driver.run import Plan, Run, effort
from fdsolve.driver.settings import Settings
from fdsolve.errors import ConvergenceError, InputError, NoFiniteValueError
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Stage
from fdsolve.results.ladder import KEPT_GRIDS, Budget
from fdsolve.solvers.options import Options, SolverError

LOG = logging.getLogger("fdsolve")
DOMAIN_SHARE = 0.2  # of the tolerance, for the domain and for each upstream number
WEARY_WORK = 5e7
_MOST_REFOCUSINGS, _MOST_WIDENINGS, _MOST_FAILED_GRIDS, _MOST_LINES = 30, 6, 4, 12


@dataclass
class Outcome:
    """The last ladder of runs, and what it gives. `failure` says why the goals are not met, if so."""

    stage: Stage
    goals: list[Goal]
    runs: list[Run]
    checks: list[tuple[Run, Run]]
    budgets: list[Budget]
    worst: float  # the largest ratio of error to tolerance
    culprit: str = ""
    failure: str = ""


@dataclass
class Refiner:
    """One solve. `may_move` lets the grid move with a drift that dominates."""

    stage: Stage
    numbers: Numbers
    asked: list[Goal]
    settings: Settings
    apart: Apart
    may_move: bool
    _blur: float = 1.0
    _found_at: int = 0  # the refinement on which the landmarks were found
    _refocusings: int = 0
    _domain_effects: list[float] = field(default_factory=list)
    _best: Outcome | None = None
    _latest: Run | None = None

    def solve(self) -> Outcome:
        check_finite(self.stage)
        self._prepare()
        while True:
            outcome = self._climb(Plan(self._survey, self._wishes, self._surveys))
            if outcome:
                return outcome

    def _prepare(self) -> None:
        stage, settings = self.stage, self.settings
        self._descriptions = described(stage)
        self._goals = [goal.bind(stage, self._descriptions) for goal in self.asked]
        self._measures = [measure for goal in self._goals for measure in goal.measures()]
        self._points = Measure(stage, kinds.ValueOf(), settings.points) if settings.points else None
        locating = [measure for measure in self._measures if measure.locates]
        self._lines = self._lines_through_points(locating)
        read_at = [m.point for m in self._measures if m.reading.at] + (
            [self._points.point] if self._points else []
        )
        points = {}
        if read_at:
            columns = [
                np.broadcast_arrays(*(point.get(name, start) for name, start in stage.today.items()))
                for point in read_at
            ]
            points = {
                name: np.concatenate([np.ravel(c[k]) for c in columns]) for k, name in enumerate(stage.names)
            }
            usable = np.isfinite(list(points.values())).all(axis=0)
            points = {name: levels[usable] for name, levels in points.items()}
        self._wishes = Wishes(settings.rtol, points, locating=bool(locating), by_hand=settings.grid)
        self._survey = self._surveyed(stage, next((m.name for m in locating), None))
        self._surveys: dict[Stage, Survey] = {}
        plain = all(isinstance(m.reading, kinds.ValueOf | kinds.Field | kinds.ActNow) for m in self._measures)
        steps = (settings.steps or 0) / step_count(stage, 1.0, 4)
        self._options = Options(
            settings.method,
            max(1e-3 * settings.rtol, 1e-12),
            not plain,
            settings.threads,
            steps or self._step_factor(),
        )

    def _step_factor(self) -> float:
        """A grid given by hand keeps the usual ratio of time steps to nodes."""
        counts = [count if isinstance(count, int) else len(count) for count in self.settings.grid.values()]
        return max(1.0, max(counts, default=0) / 50)

    def _surveyed(self, stage: Stage, sought: str | None) -> Survey:
        zeros = [
            name
            for name, start in stage.today.items()
            if start == 0 or 0 in self._wishes.points.get(name, ())
        ]
        free = not any(isinstance(given, np.ndarray) for given in self.settings.grid.values())
        return Survey(Dynamics(stage, sought=sought, zeros=zeros, may_move=self.may_move, may_shear=free))

    def _lines_through_points(self, locating: list[Measure]) -> list[Measure]:
        """In 2D and 3D, the first threshold on the line through each point, so that nodes crowd there too."""
        points = self.settings.points
        if len(self.stage.names) == 1 or not locating or locating[0].stage is not self.stage:
            return []
        others = [name for name in points if name != locating[0].name]
        rows = sorted(set(zip(*(points[name].tolist() for name in others), strict=True)))
        lines = [
            Measure(self.stage, locating[0].reading, dict(zip(others, row, strict=True))) for row in rows
        ]
        return lines if len(lines) <= _MOST_LINES else []

    def _refinements(self) -> Iterator[int]:
        if self.settings.grid:
            return iter((1, 2, 4))
        if len(self.stage.names) == 1:
            return (2**k for k in itertools.count(2 if self.stage.perpetual else 1))
        return (first * 2**k for k in itertools.count() for first in (2, 3))

    def _climb(self, plan: Plan) -> Outcome | None:
        """Go up one ladder of grids. Returns None if it was left for a better plan."""
        runs: list[Run] = []
        checks: list[tuple[Run, Run]] = []
        outcome, failed, trail = None, 0, []
        if self.settings.grid and (excess := self._beyond_limits(plan, 4)):
            raise InputError(f"The grid given {excess}")
        for refinement in self._refinements():
            if excess := self._beyond_limits(plan, refinement):
                return self._give_up(f"the next grid {excess}")
            run = Run(plan, refinement, self._options, self._latest)
            try:
                self._read(run)
                if len(runs) >= 2 and not checks:
                    checks = self._checks(runs[0])
            except SolverError as error:
                runs, checks, failed, self._latest = [], [], failed + 1, None
                if failed < _MOST_FAILED_GRIDS and not self.settings.grid:
                    continue
                if self._best is None and self.stage.perpetual and error.diverged:
                    raise NoFiniteValueError(
                        f"The problem has no finite value: {error}. Raise the discount rate, lower the drift, or give a finite horizon."
                    ) from None
                return self._give_up(f"{error}.")
            self._latest = run
            if self._refocus(run):
                return None
            runs.append(run)
            if len(runs) < 3:
                continue
            outcome = self._assess(runs, checks)
            if outcome is None:
                return None
            LOG.info(
                "error is %.3g times the tolerance on %s nodes",
                outcome.worst,
                run.level(self.stage).grid.shape,
                extra={"shortfall": outcome.worst},
            )
            if outcome.worst <= 1:
                return outcome
            if self._best is None or outcome.worst <= self._best.worst:
                self._best = outcome
            trail.append(outcome.worst)
            if len(trail) > 6 and min(trail[-5:]) >= 0.7 * min(trail[:-5]):
                return self._give_up("finer grids no longer reduce the error.")
        assert outcome is not None
        return (
            self._give_up("the grid given is too coarse: refine it, or leave it out.")
            if self.settings.binding
            else outcome
        )

    def _read(self, run: Run) -> None:
        run.level(run.plan.stage)
        for measure in (*self._measures, *filter(None, [self._points])):
            measure.sample(run)

    def _beyond_limits(self, plan: Plan, refinement: int) -> str:
        limits = self.settings.limits
        for name, needed in zip(
            ("nodes", "memory", "work"), effort(plan, refinement, self._options), strict=True
        ):
            if needed > getattr(limits, name):
                return f"needs {name}={needed:.3g}, above the limit of {getattr(limits, name):.3g}: raise fd.Limits({name}=...)."
        return ""

    def _give_up(self, reason: str) -> Outcome:
        if self._best is None:
            raise ConvergenceError(f"No error estimate could be made: {reason}")
        best = self._best
        return replace(
            best, failure=f"The tolerance is not met: {best.culprit}, and {reason} Or loosen rtol or atol."
        )

    def _checks(self, base: Run) -> list[tuple[Run, Run]]:
        """Refining cannot reveal a small domain, or an error in an upstream number. These solves do."""
        changed = [Run(base.plan.widened(base.plan.open_sides()), base.refinement, self._options, base)]
        self._read(changed[0])
        for stage in self.numbers.shifted_stages(self.stage):
            run = Run(
                Plan(self._surveyed(stage, self._survey.dynamics.sought), self._wishes, {}),
                base.refinement,
                self._options,
            )
            twins = [
                measure for goal in self.asked for measure in goal.bind(stage, self._descriptions).measures()
            ]
            twins += [Measure(stage, kinds.ValueOf(), self.settings.points)] * bool(self._points)
            for measure, twin in zip([*self._measures, *filter(None, [self._points])], twins, strict=True):
                run.samples[id(measure)] = measure, twin.sample(run)
            run.level(stage)
            run.alias(self.stage)
            changed.append(run)
        return [(base, run) for run in changed]

    def _refocus(self, run: Run) -> bool:
        """Crowd the nodes round the free boundaries that `run` found, if they are not there yet."""
        if run.refinement < self._found_at or self._refocusings >= _MOST_REFOCUSINGS or self.settings.grid:
            return False
        found: list[tuple[Stage, Landmark]] = []
        for stage in list(run.levels):
            if len(stage.names) == 1 and (stage.perpetual or self._options.settle):
                found += [(stage, mark) for mark in boundaries_in_one_dimension(run, stage)]
        for measure in (*self._measures, *self._lines):
            covered = len(measure.stage.names) == 1 and not isinstance(measure.reading, kinds.Crossing)
            if not covered and (mark := measure.landmark(run)):
                found.append((measure.stage, mark._replace(blur=2.0 if measure in self._lines else 1.0)))
        if all(run.plan.layout(stage).resolves(mark) for stage, mark in found):
            return False
        self._found_at, self._refocusings = run.refinement, self._refocusings + 1
        marks = tuple(mark._replace(blur=mark.blur * self._blur) for _, mark in found)
        self._wishes = replace(self._wishes, landmarks=marks)
        return True

    def _assess(self, runs: list[Run], checks: list[tuple[Run, Run]]) -> Outcome | None:
        """Judge the ladder so far. Returns None after changing the plan to cure what refining cannot."""
        ladder, run = runs[-KEPT_GRIDS:], runs[-1]
        weary = effort(run.plan, run.refinement, self._options)[2] > WEARY_WORK
        judged = [(goal, goal.assess(ladder, checks, self.apart)) for goal in self._goals]
        budgets = [found for _, found in judged]
        if self._points:
            goal = Goal(
                "the value at one of the points",
                kinds.ValueOf(),
                self.settings.rtol,
                self.settings.atol_of("value"),
                measure=self._points,
            )
            judged += [(goal, found) for found in at_points(self._points, ladder, checks)]
        outcome = Outcome(self.stage, self._goals, list(runs), checks, budgets, 0.0)
        for goal, found in judged:
            if not (goal.measure or goal.parts) or self._settled_without_number(goal, ladder, checks):
                continue
            if isinstance(goal.description, kinds.Margin) and self._may_hide_an_edge(goal, found, ladder):
                found.slack = math.inf
            allowed = goal.tolerance(found, run, weary)
            ratio = found.error / allowed if allowed else math.inf if found.error else 0.0
            if ratio > outcome.worst:
                outcome.worst = ratio
                outcome.culprit = f"{goal.name} is {found.value:.8g} with an error of {found.error:.2g}, where {allowed:.2g} is needed"
            if ratio > 1 and not self.settings.grid and self._replan(goal, found, allowed, outcome):
                self._best = (
                    outcome if self._best is None or outcome.worst <= self._best.worst else self._best
                )
                return None
        return outcome

    def _may_hide_an_edge(self, goal: Goal, found: Budget, ladder: list[Run]) -> bool:
        """A region with no edge may have a sliver missing, until the raw values are themselves accurate."""
        if math.isfinite(found.value) or not goal.atol or goal.measure is None:
            return False
        value = goal.measure.plain_value()
        coarse, fine = (float(value.sample(run).value) for run in ladder[-2:])
        return abs(fine - coarse) > 0.2 * self.settings.rtol * abs(fine)

    def _settled_without_number(self, goal: Goal, ladder: list[Run], checks: list[tuple[Run, Run]]) -> bool:
        """Whether a goal needs no more refinement although its error is not small."""
        if goal.measure is None or goal.measure is self._points:
            return False
        if isinstance(goal.description, kinds.ActNow):
            # On the boundary itself, acting and waiting are the same to within the tolerance.
            plain = kinds.ValueOf(
                at=goal.description.at, mode=goal.description.mode, stage=goal.description.stage
            )
            value = Goal(goal.name, plain, goal.rtol).bind(self.stage, {})
            found = value.assess(ladder, [], self.apart)
            return len(ladder) > 3 and found.error <= 0.5 * value.tolerance(found, ladder[-1], True)
        return all(math.isnan(goal.measure.sample(run).value) for run in ladder[-3:])

    def _replan(self, goal: Goal, found: Budget, allowed: float, outcome: Outcome) -> bool:
        allowed = max(allowed, 0.1 * found.grid if math.isfinite(found.grid) else allowed)
        if found.checks and found.checks[0] > DOMAIN_SHARE * allowed and math.isfinite(found.grid):
            return self._widen(goal, found, allowed, outcome)
        if sum(found.checks[1:]) > 2 * DOMAIN_SHARE * allowed and math.isfinite(found.grid):
            if self.numbers.tighten(DOMAIN_SHARE * allowed / sum(found.checks[1:])):
                self.stage, self._latest, landmarks = (
                    Stage(self.stage.problem, self.numbers),
                    None,
                    self._wishes,
                )
                self._prepare()
                self._wishes = landmarks
                return True
        if found.outside > 0.6 * allowed:
            return goal.tighten(0.3 * allowed / found.outside)
        locates = goal.measure is not None and goal.measure.locates and self._wishes.landmarks
        noisy = len(self.stage.names) > 1 and any(axis.reaches[0].noisy for axis in self._survey.axes)
        if locates and not noisy and found.slack > max(4 * allowed, 0.5 * found.grid) and self._blur > 1e-3:
            self._blur /= 4
            self._wishes = replace(
                self._wishes, landmarks=tuple(m._replace(blur=m.blur / 4) for m in self._wishes.landmarks)
            )
            self._found_at = outcome.runs[-1].refinement
            return True
        return False

    def _widen(self, goal: Goal, found: Budget, allowed: float, outcome: Outcome) -> bool:
        """Push out the far edges that matter, or find that the value grows without end."""
        base, wide = outcome.checks[0]
        self._domain_effects.append(found.checks[0] / (abs(found.value) or math.inf))
        effects = self._domain_effects
        if isinstance(goal.description, kinds.ValueOf) and len(effects) >= 3 and min(effects[-3:]) > 1:
            raise NoFiniteValueError(
                "The problem has no finite value: it keeps growing as the domain is widened. Raise the discount "
                "rate, lower the drift or the volatility, or give a finite horizon."
            )
        if len(effects) > _MOST_WIDENINGS:
            return False
        sides = base.plan.open_sides()

        def effect(side: Side) -> float:
            one = Run(base.plan.widened([side]), base.refinement, self._options, base)
            changes = [
                np.abs(m.sample(one).value - np.asarray(m.sample(base).value)) for m in goal.measures()
            ]
            return float(np.nan_to_num(max(np.max(change) for change in changes), nan=0.0))

        try:
            with np.errstate(invalid="ignore"):
                each = [effect(side) for side in sides]
        except SolverError:
            each = [1.0] * len(sides)
        widening = dict(self._wishes.widening)
        for side, size in zip(sides, each, strict=True):
            if size >= 0.1 * max(each):
                widening[side] = 2 * widening.get(side, 1.0)
        self._wishes = replace(self._wishes, widening=widening)
        return bool(sides)
