"""Climbing ladders of ever finer grids until every goal is met."""

import contextlib
import itertools
import logging
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from fdsolve import tuning
from fdsolve.adapt.balance import balanced, is_worth_balancing
from fdsolve.adapt.clustering import reclustered, repaced
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.numbers import Numbers
from fdsolve.adapt.outcome import Check, Checks, Outcome, ladder_of
from fdsolve.adapt.remedies import refuse_crossing, remedy, widen_at_once
from fdsolve.adapt.run import Guesses, Run
from fdsolve.adapt.settings import Limits, Plan, Settings
from fdsolve.adapt.surveys import surveyed
from fdsolve.adapt.verification import Doubts, changed_runs, doubts_of
from fdsolve.errors import ConvergenceError, InputError, NoFiniteValueError
from fdsolve.functionals.regions import Located
from fdsolve.functionals.values import ValueAt
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.levels import OffLevels
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import MeshSpec
from fdsolve.model.stage import Path, Stage
from fdsolve.solvers.cost import Cost
from fdsolve.solvers.settings import SolverError

LOG = logging.getLogger("fdsolve")
_NO_DOUBTS = Doubts()
Separate = Callable[[Goal, float], ErrorBudget]  # solves a goal by itself, to that factor of its rtol


class Loop:
    """One solve of `stage`, whose upstream `numbers` it may find anew.

    Each ladder follows one `Plan`. A finer grid is the remedy for the error of the grid; any other remedy
    gives a new plan, and so a new ladder.
    """

    def __init__(
        self, stage: Stage, numbers: Numbers, goals: Sequence[Goal], settings: Settings, separate: Separate
    ) -> None:
        self._stage, self._numbers, self._goals, self._settings = stage, numbers, goals, settings
        self._functionals = [functional for goal in goals for functional in goal.functionals()]
        self._separate = cache(separate)
        self._scales: dict[Stage, ProblemScales] = {}
        self._guesses: Guesses = {}
        self._best: Outcome | None = None
        self._unbalanced: Plan | None = None  # the one plan whose cells may be balanced
        self._surveyed: set[Path] = set()

    def run(self, plan: Plan) -> Generator[float, None, Outcome]:
        """Pauses before each expensive grid, with the best ratio of error to tolerance so far."""
        while isinstance(result := (yield from self._climb(plan)), Plan):
            if result.mesh.found is not plan.mesh.found or result.mesh.frame != plan.mesh.frame:
                self._scales, self._guesses, self._best = {}, {}, None
            plan = result
            if plan.upstream_share != self._numbers.share:
                self._numbers = Numbers(self._numbers.solve, plan.upstream_share)
                self._stage = self._stage.anew(self._numbers)
        return result

    def _climb(self, plan: Plan) -> Generator[float, None, Outcome | Plan]:
        chain, by_hand = MeshChain.of(self._stage, plan.mesh, self._scales), self._settings.grid
        runs: tuple[Run, ...] = ()
        checks: Checks = ()
        failed, trail = 0, []
        if by_hand and (excess := self._excess(Run(chain, tuning.BY_HAND[-1], plan.solver).cost())):
            raise InputError(f"The grid given {excess}")
        for refinement in self._refinements(chain, plan):
            run = Run(chain, refinement, plan.solver, self._guesses)
            if excess := self._excess(cost := run.cost()):
                return self._give_up(f"the next grid {excess}")
            if self._best and chain.mesh.size(refinement) > self._settings.affordable_nodes:
                return self._give_up("the next grid is too large.")
            if cost.work > tuning.EXPENSIVE_WORK:
                yield self._best.worst if self._best else 0.0
            try:
                if better := self._read_and_survey(run, plan):
                    return better
                checks = checks or (self._checks(runs[0]) if len(runs) >= 2 else ())
            except OffLevels as error:
                frame = plan.mesh.frame._replace(continuous=plan.mesh.frame.continuous | {error.state})
                return replace(plan, mesh=replace(plan.mesh, frame=frame))
            except SolverError as error:
                runs, checks, failed, self._guesses = (), (), failed + 1, {}
                coarse = cost.work < tuning.GIVING_UP.failed_work or self._best is None
                if failed < tuning.MOST_FAILED_GRIDS and coarse and not by_hand:
                    continue
                return self._fail(error)
            self._guesses = run.solutions()
            if not by_hand and (better := repaced(plan, run) or self._reclustered(plan, run)):
                return better
            if len(runs := (*runs, run)) < 3:
                if len(runs) == 1 and _reach_is_a_guess(plan, run) and not by_hand and self._settings.binding:
                    with contextlib.suppress(SolverError, OffLevels):
                        checks = self._checks(run)
                        if better := widen_at_once(self._assess(plan, runs, checks, cost)):
                            return better
                continue
            outcome = self._assess(plan, runs, checks, cost)
            if not outcome.shortfalls and (base := _finer_base(outcome)):
                with contextlib.suppress(SolverError):
                    outcome = self._assess(plan, runs, checks := self._checks(base), cost)
            if _checks_mislead(outcome):
                with contextlib.suppress(SolverError):
                    outcome = self._assess(plan, runs, checks := self._checks(run), cost)
            if not outcome.shortfalls and self._may_agree_by_chance(outcome):
                continue
            if (not outcome.shortfalls or not self._settings.binding) and any(doubts := doubts_of(runs)):
                outcome = self._assess(plan, runs, checks, cost, doubts)
            for shortfall in outcome.shortfalls if by_hand else ():  # the one remedy that needs no new grid
                refuse_crossing(shortfall, outcome)
            if not outcome.shortfalls or not self._settings.binding:
                return outcome
            trail.append(worst := outcome.worst)
            LOG.info("error is %.3g times the tolerance", worst, extra={"shortfall": worst})
            self._keep_if_best(outcome)
            if not by_hand and (better := self._better_plan(outcome, cost)):
                return better
            if reason := self._hopeless(outcome, trail, cost):
                return self._give_up(reason)
        return self._give_up("the grid given is too coarse: refine it, or leave it out.")

    def _refinements(self, chain: MeshChain, plan: Plan) -> Iterator[int]:
        """Cells halve in 1D. In more dimensions that would make each grid too much dearer than the last."""
        stage = self._stage
        if self._settings.grid:
            return iter(tuning.BY_HAND)
        if len(stage.names) == 1:
            loose = not stage.perpetual and self._settings.rtol >= tuning.LOOSE_RTOL
            return (2**k for k in itertools.count(1 if loose else 2))
        dear = chain.mesh.size(4) > self._settings.affordable_nodes
        cramped = [1] if dear or self._excess(Run(chain, 4, plan.solver).cost()) else []
        return itertools.chain(cramped, (first * 2**k for k in itertools.count() for first in (2, 3)))

    def _reclustered(self, plan: Plan, run: Run) -> Plan | None:
        better = reclustered(plan, run, self._functionals)
        if coverage := self._settings.coverage:
            from fdsolve.adapt.passages import along_boundaries  # as in `_assess`

            return along_boundaries(better or plan, run, coverage) or better
        return better

    def _keep_if_best(self, outcome: Outcome) -> None:
        """A finer grid of one ladder is to be believed, though it may look worse. So is a balanced one."""
        best = self._best
        finer = best is not None and (best.plan is outcome.plan or best.plan is self._unbalanced)
        if best is None or outcome.worst <= best.worst * (tuning.FINER_IS_BETTER if finer else 1):
            self._best = outcome

    def _better_plan(self, outcome: Outcome, cost: Cost) -> Plan | None:
        """Balanced cells are given up if they do far worse, as when a few coarse ones reach too far."""
        if (
            outcome.plan.mesh.density
            and self._best
            and outcome.worst > tuning.FINER_IS_BETTER * self._best.worst
        ):
            return self._unbalanced
        if (better := remedy(outcome)) or self._unbalanced or not is_worth_balancing(outcome, cost.work):
            return better
        self._unbalanced = outcome.plan
        return balanced(outcome)

    def _read(self, run: Run) -> Run:
        if all(functional.backward for functional in self._functionals):
            run.ensure_solved()
        for functional in self._functionals:
            functional.sample(run)
        return run

    def _read_and_survey(self, run: Run, plan: Plan) -> Plan | None:
        """A better plan, if a stage that is first read has more to it than its mesh allows for."""
        control = run.stage.choices.control
        if control and control.searched:  # its values are known only from a solve
            with contextlib.suppress(SolverError):
                self._read(run)
        spec = self._survey(plan.mesh, [run])
        if spec is plan.mesh:
            self._read(run)
        spec = self._survey(spec, run.solved())
        return None if spec is plan.mesh else replace(plan, mesh=spec)

    def _survey(self, spec: MeshSpec, runs: Iterable[Run]) -> MeshSpec:
        for run in runs:
            if run.stage.path not in self._surveyed:
                spec = surveyed(spec, run)
                self._surveyed.add(run.stage.path)
        return spec

    def _checks(self, base: Run) -> Checks:
        return tuple(
            Check(source, base, self._read(run)) for source, run in changed_runs(base, self._numbers)
        )

    def _assess(
        self, plan: Plan, runs: tuple[Run, ...], checks: Checks, cost: Cost, doubts: Doubts = _NO_DOUBTS
    ) -> Outcome:
        ladder, budgets, shortfalls = ladder_of(runs, checks), {}, []
        negligible = tuning.NEGLIGIBLE_AT_MOST if cost.work > tuning.EXPENSIVE_WORK else 0.0
        for goal in self._goals:
            found = goal.budgets(ladder, partial(self._separately, plan))
            if any(doubts) and any(goal.functionals()):
                found = [doubts.added_to(budget) for budget in found]
            judged = [goal.judge(budget, ladder, negligible) for budget in found]
            budgets[goal] = judged[0][0]
            shortfalls += [shortfall for _, shortfall in judged if shortfall]
        crossings = []
        if (coverage := self._settings.coverage) and self._settings.binding:
            from fdsolve.adapt import window  # it imports parts of SciPy that other solves do without

            crossings = window.judged(coverage, ladder)
            shortfalls += window.shortfalls(coverage, ladder, crossings, doubts)
        return Outcome(plan, runs, checks, budgets, tuple(shortfalls), doubts, crossings=crossings)

    def _separately(self, plan: Plan, goal: Goal) -> ErrorBudget:
        return self._separate(goal, plan.separate.get(goal.name, 1.0))

    def _may_agree_by_chance(self, outcome: Outcome) -> bool:
        """In 2D, an edge that stays in place can sit alike among the nodes of the three coarsest grids.

        So can a break, or a kink that a state without noise carries along. In 3D too, frequent jumps leave
        errors of higher order that cancel on those grids.
        """
        stage, run = self._stage, outcome.runs[-1]
        if len(outcome.runs) > 3 or run.refinement != 4 or len(stage.names) == 1 or self._settings.grid:
            return False
        scales = run.mesh.scales
        sharp = scales.findings(stage).rough or run.mesh.spec.frame.aligned or scales.transports
        fourth = Run(run.chain, 2 * outcome.runs[-2].refinement, run.settings)
        sits = len(stage.names) == 2 and (sharp or (stage.perpetual and stage.choices.has_obstacle))
        return bool(sits or any(along.jumps_often for along in scales.axes)) and not self._excess(
            fourth.cost()
        )

    def _hopeless(self, outcome: Outcome, trail: list[float], cost: Cost) -> str:
        """Why finer grids are not worth trying, given the ratios of error to tolerance on this ladder."""
        rule, run = tuning.GIVING_UP, outcome.runs[-1]
        steady = [
            found.grid / allowed
            for goal, found, allowed in outcome.shortfalls
            if goal.functional
            and abs(found.order / goal.functional.expected_order(run) - 1) < tuning.EXTRAPOLATION.close
            if allowed
        ]
        if len(outcome.runs) > 3 and rule.far_off < (ratio := max(steady, default=0.0)) < math.inf:
            needed = round(run.refinement * ratio ** (1 / rule.best_order))
            if excess := self._excess_at(run, needed):
                return f"a grid that could meet it {excess}"
        dear = cost.work > tuning.EXPENSIVE_WORK and not self._settings.coverage
        if dear and outcome is self._best and (ratio := _at_best(outcome)) > 1:
            needed = _next_refinement(run, run.refinement * ratio ** (1 / rule.best_order))
            if excess := self._excess_at(run, needed):
                return f"a grid that could meet it {excess}"
        earlier, latest = trail[: -rule.grids], trail[-rule.grids :]
        if len(earlier) > 1 and min(latest) >= rule.progress * min(earlier):
            return "finer grids no longer reduce the error."
        return ""

    def _excess(self, cost: Cost) -> str:
        return excess_of(cost, self._settings.limits)

    def _excess_at(self, run: Run, refinement: int) -> str:
        """Of another grid of its ladder, which is laid out only if its nodes are within the limit."""
        nodes = Cost(nodes=run.mesh.size(refinement))
        return self._excess(nodes) or self._excess(Run(run.chain, refinement, run.settings).cost())

    def _fail(self, error: SolverError) -> Outcome:
        never_near = self._best is None or self._best.worst > tuning.GIVING_UP.far_off
        if error.diverged and self._stage.perpetual and never_near:
            raise NoFiniteValueError(
                f"The problem has no finite value: {error}. Raise the discount rate, lower the drift, or "
                "give a finite horizon."
            )
        return self._give_up(f"{error}.")

    def _give_up(self, reason: str) -> Outcome:
        if self._best is None:
            raise ConvergenceError(f"No error estimate could be made: {reason}")
        culprit, *rest = sorted(self._best.shortfalls, key=lambda shortfall: -shortfall.ratio)
        cure = "Or loosen rtol or atol." if ": " in reason else "Loosen rtol or atol."  # a colon leads to one
        failure = f"The tolerance is not met: {culprit}, and {reason} {cure}"
        others = [shortfall.goal.name for shortfall in rest if shortfall.goal.name != culprit.goal.name]
        if others:
            failure += f" Others also miss it: {', '.join(dict.fromkeys(others))}."
        return replace(self._best, failure=failure)


def excess_of(cost: Cost, limits: Limits) -> str:
    """The limit that it passes, in words, if any."""
    for name, needed in zip(cost._fields, cost, strict=True):
        if needed > (limit := getattr(limits, name)):
            return f"needs {name}={needed:.3g}, above the limit of {limit:.3g}: raise fd.Limits({name}=...)."
    return ""


def finished(attempt: Generator[float, None, Outcome]) -> Outcome:
    """The outcome of a loop that is not paused."""
    while True:
        try:
            next(attempt)
        except StopIteration as ended:
            return ended.value


def _at_best(outcome: Outcome) -> float:
    """The grid's error over the tolerance, after the leap that a bar may take as its order settles.

    A boundary can gain far more than that from narrower clusters, and is left out.
    """
    run, ratios = outcome.runs[-1], [0.0]
    for goal, found, allowed in outcome.shortfalls:
        orders = [f.expected_order(run) for f in goal.functionals() if not isinstance(f, Located)]
        if orders and allowed and found.grid < math.inf:
            settled = abs(found.order / orders[0] - 1) < tuning.EXTRAPOLATION.near
            ratios.append(found.grid / allowed / tuning.GIVING_UP.leap[settled])
    return max(ratios)


def _next_refinement(run: Run, least: float) -> int:
    """The first on the ladder of `run` that is at least that."""
    firsts = (2,) if len(run.stage.names) == 1 else (2, 3)
    return next(m for k in itertools.count() for first in firsts if (m := first * 2**k) >= least)


def _reach_is_a_guess(plan: Plan, run: Run) -> bool:
    """Under a control with no known bounds. The domain is then checked before any finer grid is solved."""
    unbounded = any(along.unbounded_control for along in run.mesh.scales.axes)
    return unbounded and len(plan.wider_sizes) < tuning.WIDENING.at_once and not plan.mesh.windows


def _finer_base(outcome: Outcome) -> Run | None:
    """In 2D and 3D, a grid far coarser than the finest can hide much of a far edge's effect."""
    finest, base = outcome.runs[-1], outcome.checks[0].base
    if len(finest.stage.names) == 1 or not (finest.stage.choices.has_obstacle or finest.mesh.scales.steep):
        return None
    enough = next(run for run in outcome.runs if run.refinement * tuning.CHECKED_WITHIN >= finest.refinement)
    return enough if enough.refinement > base.refinement else None


def _is_far_off(goal: Goal, base: Run, value: float) -> bool:
    found = goal.functional.sample(base).value if isinstance(goal.functional, ValueAt) else value
    return bool(abs(found - value) > 0.5 * abs(value))


def _checks_mislead(outcome: Outcome) -> bool:
    """Whether a check stands in the way that was made on a grid too coarse to tell anything."""
    base, share = outcome.checks[0].base, tuning.SHARE
    widened = len(outcome.plan.wider_sizes) > 2  # so often that coarse cells may be what reaches the edge
    steep = base.mesh.scales.steep  # a needless widening could then swamp the solve
    return base is not outcome.runs[-1] and any(
        found.bound > share.check * allowed
        or (
            goal.description is not None
            and found.domain + found.upstream > max(share.check * allowed, share.of_grid * found.grid)
            and (widened or steep or _is_far_off(goal, base, found.value))
        )
        for goal, found, allowed in outcome.shortfalls
    )
