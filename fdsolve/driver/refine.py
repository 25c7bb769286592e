"""Climbing ladders of ever finer grids until every goal is met."""

import contextlib
import itertools
import logging
import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

from fdsolve.discrete.steps import step_count
from fdsolve.driver.frames import Freedom
from fdsolve.driver.goals import Apart, Goal
from fdsolve.driver.judge import Checks, Judge, Outcome, Shortfall
from fdsolve.driver.numbers import Numbers
from fdsolve.driver.planner import Planner
from fdsolve.driver.run import Plan, Run, effort
from fdsolve.driver.settings import Settings
from fdsolve.errors import ConvergenceError, InputError, NoFiniteValueError
from fdsolve.mesh.finiteness import check_finite
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Stage
from fdsolve.solvers.settings import SolverError, SolverSettings

LOG = logging.getLogger("fdsolve")
_CHECK_SHARE = 0.2  # of the tolerance, for the domain and for each upstream number
_MOST_FAILED_GRIDS = 4
_WEARY_WORK = 2e7  # about a third of a second


class Refiner:
    """One solve. It changes its plan until one ladder of grids meets the goals."""

    def __init__(
        self,
        stage: Stage,
        numbers: Numbers,
        asked: list[Goal],
        settings: Settings,
        apart: Apart,
        freedom: Freedom,
    ) -> None:
        check_finite(stage)
        self._numbers, self._asked, self._settings, self._apart = numbers, asked, settings, apart
        self._freedom = freedom
        self._judge = Judge(stage, asked, settings, apart)
        self._planner = Planner(self._judge, settings, freedom)
        self._options = _options(self._judge, settings)
        self._best: Outcome | None = None
        self._latest: Run | None = None

    def solve(self) -> Generator[float, None, Outcome]:
        """Pauses before each costly grid, with the best ratio of error to tolerance so far."""
        while not (outcome := (yield from self._climb(self._planner.plan()))):
            pass
        return outcome

    def _refinements(self, plan: Plan) -> Iterator[int]:
        stage = self._judge.stage
        if self._settings.grid:
            return iter((1, 2, 4))
        if len(stage.names) == 1:
            return (2**k for k in itertools.count(2 if stage.perpetual or self._settings.rtol < 3e-4 else 1))
        cramped = [1] if self._excess(effort(plan, 4, self._options)) else []
        return itertools.chain(cramped, (first * 2**k for k in itertools.count() for first in (2, 3)))

    def _climb(self, plan: Plan) -> Generator[float, None, Outcome | None]:
        """Go up one ladder of grids. Returns None if it was left for a better plan."""
        runs: list[Run] = []
        checks: Checks = []
        failed, trail, by_hand = 0, [], self._settings.grid
        if by_hand and (excess := self._excess(effort(plan, 4, self._options))):
            raise InputError(f"The grid given {excess}")
        for refinement in self._refinements(plan):
            needs = effort(plan, refinement, self._options)
            if excess := self._excess(needs):
                return self._give_up(f"the next grid {excess}")
            if needs[2] > _WEARY_WORK:
                yield self._best.worst if self._best else 0.0
            run = Run(plan, refinement, self._options, self._latest)
            try:
                self._judge.read(run)
                if len(runs) >= 2 and not checks:
                    checks = self._checks(runs[0])
            except SolverError as error:
                runs, checks, failed, self._latest = [], [], failed + 1, None
                if failed < _MOST_FAILED_GRIDS and not by_hand:
                    continue
                return self._fail(error)
            self._latest = run
            if self._planner.refocus(run):
                return None
            runs.append(run)
            if len(runs) < 3:
                continue
            outcome = self._judge.assess(runs, checks, weary=needs[2] > _WEARY_WORK)
            if _checks_mislead(outcome):
                with contextlib.suppress(SolverError):
                    checks = self._checks(runs[-1])
                    outcome = self._judge.assess(runs, checks, weary=needs[2] > _WEARY_WORK)
            if not outcome.shortfalls and len(runs) == 3 and self._wants_a_fourth_grid(plan, runs):
                continue
            if not outcome.shortfalls or (by_hand and not self._settings.binding):
                return outcome
            trail.append(worst := outcome.worst)
            LOG.info("error is %.3g times the tolerance", worst, extra={"shortfall": worst})
            # Along one ladder the finer grid is to be believed, even where a coarser one looked better.
            if self._best is None or worst <= self._best.worst * (30 if self._best.runs[0] is runs[0] else 1):
                self._best = outcome
            if not by_hand and any(self._replan(shortfall, outcome) for shortfall in outcome.shortfalls):
                return None
            if excess := self._beyond_reach(plan, outcome):
                return self._give_up(f"a grid that could meet it {excess}")
            if len(trail) > 6 and min(trail[-5:]) >= 0.7 * min(trail[:-5]):
                return self._give_up("finer grids no longer reduce the error.")
        return self._give_up("the grid given is too coarse: refine it, or leave it out.")

    def _wants_a_fourth_grid(self, plan: Plan, runs: list[Run]) -> bool:
        """A fixed boundary in 2D can sit alike among the nodes of three grids, which then agree by chance."""
        stage = self._judge.stage
        if len(stage.names) != 2 or not stage.perpetual or self._settings.grid or runs[-1].refinement != 4:
            return False
        return stage.choices.has_obstacle and not self._excess(effort(plan, 6, self._options))

    def _checks(self, base: Run) -> Checks:
        """Refining cannot reveal a small domain, or an error in an upstream number. These solves do."""
        judge = self._judge
        try:
            changed = [self._on_other_domain(base, inwards=False)]
        except SolverError as error:
            if error.diverged:
                raise
            changed = [self._on_other_domain(base, inwards=True)]  # further out, rounding swamps the solve
        for stage in self._numbers.shifted_stages(judge.stage):
            run = Run(self._planner.plan(stage), base.refinement, self._options)
            twins = Judge(stage, self._asked, self._settings, self._apart).measures
            for measure, twin in zip(judge.measures, twins, strict=True):
                run.samples[id(measure)] = measure, twin.sample(run)
            run.level(stage)
            run.alias(judge.stage)
            changed.append(run)
        return [(base, run) for run in changed]

    def _on_other_domain(self, base: Run, inwards: bool) -> Run:
        run = Run(base.plan.widened(base.plan.open_sides(), inwards), base.refinement, self._options, base)
        self._judge.read(run)
        return run

    def _replan(self, shortfall: Shortfall, outcome: Outcome) -> bool:
        """Change whatever causes an error that refining cannot cure. False if there is no such thing."""
        found, allowed = shortfall.found, shortfall.allowed
        if math.isfinite(found.grid):
            allowed, from_numbers = max(allowed, 0.1 * found.grid), sum(found.checks[1:])
            if found.checks and found.checks[0] > _CHECK_SHARE * allowed:
                return self._planner.widen(shortfall, outcome.checks[0][0])
            if from_numbers > 2 * _CHECK_SHARE * allowed and self._numbers.tighten(
                _CHECK_SHARE * allowed / from_numbers
            ):
                self._start_again()
                return True
        if found.outside > 0.6 * allowed:
            return shortfall.goal.tighten(0.3 * allowed / found.outside)
        if self._planner.correct_upwinding(shortfall, outcome.runs):
            return True
        return self._planner.sharpen(replace(shortfall, allowed=allowed), outcome.runs[-1])

    def _start_again(self) -> None:
        """Keep the plan, but read the problem anew, now that its upstream numbers are more exact."""
        stage, wishes = Stage(self._judge.stage.problem, self._numbers), self._planner.wishes
        self._judge, self._latest = Judge(stage, self._asked, self._settings, self._apart), None
        self._planner = Planner(self._judge, self._settings, self._freedom)
        self._planner.wishes = wishes

    def _excess(self, needs: tuple[float, float, float]) -> str:
        for name, needed in zip(("nodes", "memory", "work"), needs, strict=True):
            if needed > (limit := getattr(self._settings.limits, name)):
                return (
                    f"needs {name}={needed:.3g}, above the limit of {limit:.3g}: raise fd.Limits({name}=...)."
                )
        return ""

    def _beyond_reach(self, plan: Plan, outcome: Outcome) -> str:
        """The limit that would be passed even if the error fell at third order from here on."""
        steady = [
            short.found.grid / short.allowed
            for short in outcome.shortfalls
            if abs(short.found.order - 2) < 0.3 and short.allowed
        ]
        if len(outcome.runs) < 4 or not 1e3 < (ratio := max(steady, default=0.0)) < math.inf:
            return ""
        return self._excess(
            effort(plan, round(outcome.runs[-1].refinement * ratio ** (1 / 3)), self._options)
        )

    def _fail(self, error: SolverError) -> Outcome:
        if error.diverged and self._judge.stage.perpetual and (self._best is None or self._best.worst > 1e3):
            raise NoFiniteValueError(
                f"The problem has no finite value: {error}. Raise the discount rate, lower the drift, or "
                "give a finite horizon."
            )
        return self._give_up(f"{error}.")

    def _give_up(self, reason: str) -> Outcome:
        if self._best is None:
            raise ConvergenceError(f"No error estimate could be made: {reason}")
        culprit = max(self._best.shortfalls, key=lambda shortfall: shortfall.ratio)
        return replace(
            self._best, failure=f"The tolerance is not met: {culprit}, and {reason} Or loosen rtol or atol."
        )


def _checks_mislead(outcome: Outcome) -> bool:
    """Whether a check stands in the way that was made on a grid too coarse to tell anything."""
    base = outcome.checks[0][0]
    return base is not outcome.runs[-1] and any(
        isinstance(short.goal.description, kinds.ValueOf)
        and short.goal in outcome.goals
        and sum(short.found.checks) > max(_CHECK_SHARE * short.allowed, 0.1 * short.found.grid)
        and abs(measure.sample(base).value - short.found.value) > 0.5 * abs(short.found.value)
        for short in outcome.shortfalls
        for measure in short.goal.measures()
    )


def _options(judge: Judge, settings: Settings) -> Any:
    """A grid given by hand keeps the usual ratio of time steps to nodes, unless `steps` is given too."""
    plain = all(isinstance(m.reading, kinds.ValueOf | kinds.Field | kinds.ActNow) for m in judge.measures)
    counts = [count if isinstance(count, int) else len(count) for count in settings.grid.values()]
    factor = (
        settings.steps / step_count(len(judge.stage.names), judge.stage.choices.has_obstacle, 1.0, 4)
        if settings.steps
        else max([50, *counts]) / 50
    )
    return SolverSettings(
        settings.method, max(1e-3 * settings.rtol, 1e-12), not plain, settings.threads
    ), factor
