"""Derivatives from a tiny step on the meshes of one solve, refined as any other number is.

A grid's error is almost the same for both problems, and so cancels. It would not if a boundary moved among
the nodes, so those move with it, as the grid before has predicted.
"""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property

from fdsolve import tuning
from fdsolve.adapt.clustering import boundary_points
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.extrapolate import implied_error
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.loop import excess_of
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.run import Run
from fdsolve.adapt.verification import changed_runs
from fdsolve.driver.job import Job
from fdsolve.errors import InputError
from fdsolve.mesh.family import MeshFamily
from fdsolve.mesh.morph import Unalike, morphed, unmoved
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Path
from fdsolve.sensitivity.line import Line
from fdsolve.sensitivity.pair import Pair, Slope, by_stage, guesses_from, raw
from fdsolve.sensitivity.tolerance import Tolerance
from fdsolve.sensitivity.variant import Variant
from fdsolve.solvers.settings import SolverError
from fdsolve.tuning import TANGENT

Shifts = dict[Path, list[dict[str, float]]]  # of the boundary points on each mesh, for a unit step


def is_read(goal: Goal) -> bool:
    """Whether a bound goal is read off the grids, with no solve of its own."""
    separate = isinstance(goal.description, kinds.Upstream | kinds.Solved | kinds.Inversion)
    return not separate and all(map(is_read, goal.parts))


def is_kinked(found: ErrorBudget) -> bool:
    """Whether the slope depends on the step, on grids that agree, and so the quantity has no derivative."""
    rest = found.error - found.separate
    return found.separate > TANGENT.kinked * abs(found.value) and found.separate > TANGENT.clearly * rest


def _better(new: Mapping[str, ErrorBudget], old: Mapping[str, ErrorBudget]) -> dict[str, ErrorBudget]:
    """Those of the `new` that have a smaller error, or show that of the `old` to be too small."""
    return {
        name: found
        for name, found in new.items()
        if name not in old or not abs(found.value - old[name].value) <= old[name].error < found.error
    }


class Tangents:
    """Those of the named quantities round the `outcome` of a `job`, whose grids all the parameters share."""

    def __init__(
        self, job: Job, names: Sequence[str], outcome: Outcome, tolerance: Tolerance, widenings: int = 0
    ) -> None:
        self._names, self._outcome, self._tolerance, self._widenings = names, outcome, tolerance, widenings
        self._base = Variant(job, names, outcome, widenings)
        self._step = min(TANGENT.step, TANGENT.step_share * tolerance.rtol)
        accuracy = max(TANGENT.iteration * self._step * tolerance.rtol, tuning.LEAST_ITERATION)
        self._settings = outcome.plan.solver._replace(tolerance=accuracy, damped_end=True)
        self._runs: dict[int, Run] = {}
        self._checks = cache(lambda run: [*changed_runs(run, job.numbers)])
        self._points = cache(self._boundary_points)

    @property
    def suit(self) -> bool:
        """They do not where a number is found by a search of its own, or a jump lies between the nodes."""
        outcome, ours = self._outcome, self._base.spec.found
        found = [*ours.values(), *outcome.plan.mesh.found.values()]
        spots = [sum(len(each.spots) for each in known.values()) for known in (ours, outcome.plan.mesh.found)]
        dated = any(run.stage.dated for run in outcome.runs[-1].solved())
        return not (
            dated or self._base.job.numbers.used or any(each.rough for each in found) or spots[0] != spots[1]
        )

    def slopes(self, line: Line) -> dict[str, ErrorBudget]:
        """Those that could be found, though perhaps not to the tolerance."""
        found: dict[str, ErrorBudget] = {}
        tolerance, stalls = self._tolerance, 0
        # Separate solves will tell what is wrong, if anything is.
        with contextlib.suppress(Unalike, SolverError, InputError):
            for budgets in self._refined(line):
                better = _better(budgets, found)
                found |= better
                unsettled = {name for name, b in found.items() if not tolerance.is_settled(name, line, b)}
                stalls = 0 if unsettled & better.keys() else stalls + 1
                if self._is_too_narrow(line, found):
                    return found | _better(self._wider.slopes(line), found)
                if not unsettled or stalls == TANGENT.patience or any(map(is_kinked, found.values())):
                    break
        return found

    def _is_too_narrow(self, line: Line, found: Mapping[str, ErrorBudget]) -> bool:
        return self._widenings < TANGENT.widenings and any(
            b.domain > 0.5 * self._tolerance.allowed(name, line, b)
            and not self._tolerance.is_met(name, line, b)
            for name, b in found.items()
        )

    @cached_property
    def _wider(self) -> "Tangents":
        return Tangents(self._base.job, self._names, self._outcome, self._tolerance, self._widenings + 1)

    def _refined(self, line: Line) -> Iterator[dict[str, ErrorBudget]]:
        refinements = self._refinements()
        base = self._run(next(refinements))
        (step, variant), (other_step, other), first = self._steps(line, base)
        shifts, pairs, cheap = Shifts(), [first], len(base.stage.names) == 1
        if cheap:  # even the first grid then follows the boundaries
            pairs = [self._pair(base, variant, step, shifts := self._shifts(first), first)]
        beside = self._pair(base, other, other_step, shifts, pairs[0])
        slopes = {goal.name: Slope(goal, place) for place, goal in enumerate(self._base.goals)}
        sources, changed = zip(
            ("separate", beside), *self._checked(line, pairs[0], slopes.values()), strict=True
        )
        checks = [(pairs[0], pair) for pair in changed]
        for refinement in refinements:
            shifts = self._shifts(pairs[-1])
            pairs.append(self._pair(self._run(refinement), variant, step, shifts, pairs[-1]))
            if len(pairs := pairs[-TANGENT.grids :]) < TANGENT.grids:
                continue
            found = self._budgets(line, Ladder(pairs, checks, sources), slopes)
            if cheap or any(b.separate > 0.5 * self._tolerance.allowed(n, line, b) for n, b in found.items()):
                # The two steps also differ by a grid's roughness, which this one may have less of, or more.
                checks[0] = pairs[-1], self._pair(pairs[-1].base, other, other_step, shifts, pairs[-1])
                found = self._budgets(line, Ladder(pairs, checks, sources), slopes)
            yield found

    def _budgets(
        self, line: Line, ladder: Ladder[Pair], slopes: Mapping[str, Slope]
    ) -> dict[str, ErrorBudget]:
        return {name: self._budget(name, line, ladder, slope) for name, slope in slopes.items()}

    def _budget(self, name: str, line: Line, ladder: Ladder[Pair], slope: Slope) -> ErrorBudget:
        (found,), finest = ladder.budgets(slope), ladder.grids[-1]
        if len(finest.base.stage.names) > 1 and math.isfinite(found.grid):
            grids = [pair for pair in ladder.grids if pair.follows or not slope.of_a_boundary]
            seen = [pair.refinement for pair in grids], [slope.sample(pair).value for pair in grids]
            found = found._replace(grid=TANGENT.scatter * implied_error(*seen, slope.order))
        if abs(found.value) <= found.error and not self._tolerance.is_met(name, line, found):
            # If nothing changes while the nodes stay put, all that was seen is the effect of moving them.
            still = slope.sample(self._pair(finest.base, finest.variant, finest.step, None, None))
            left = self._settings.tolerance * self._tolerance.sizes[name] / abs(finest.step)
            if abs(still.value) <= (noise := still.iteration + left):
                return ErrorBudget(0.0, iteration=noise)
        return self._outcome.doubts.added_to(found)

    def _checked(self, line: Line, pair: Pair, slopes: Collection[Slope]) -> Iterator[tuple[str, Pair]]:
        """The `pair` with one thing changed at a time, unless that changes the quantities only faintly."""
        checks, faint = self._checks(pair.base), TANGENT.faint * self._tolerance.rtol * abs(line.level)
        if not line.level or any(
            not abs(raw(slope.goal, run).value - raw(slope.goal, pair.base).value)
            <= faint * abs(slope.sample(pair).value)
            for _, run in checks
            for slope in slopes
        ):
            changed = changed_runs(pair.moved, pair.variant.job.numbers)
            for (source, run), (_, moved) in zip(checks, changed, strict=False):
                yield source, Pair(run, moved, pair.variant, pair.step)

    def _refinements(self) -> Iterator[int]:
        """Those of the solve, and finer ones while the limits allow."""
        first, chain = self._outcome.runs[0].refinement, self._base.chain
        starts = (first,) if len(chain.stage.names) == 1 else (2, 3)
        finest = TANGENT.finest[len(chain.stage.names)] * self._outcome.runs[-1].refinement
        for refinement in (start * 2**k for k in itertools.count() for start in starts):
            new = refinement not in self._runs and refinement > self._outcome.runs[-1].refinement
            if refinement > finest or (
                new
                and excess_of(Run(chain, refinement, self._settings).cost(), self._base.job.settings.limits)
            ):
                return
            yield refinement

    def _run(self, refinement: int) -> Run:
        if refinement not in self._runs:
            solved = [
                run for run in (*self._runs.values(), *self._outcome.runs) if run.refinement <= refinement
            ]
            guess = max(solved, key=lambda run: run.refinement, default=self._outcome.runs[0])
            guesses = by_stage(self._base.stage, {run.stage.path: run.solution for run in guess.solved()})
            self._runs[refinement] = run = Run(self._base.chain, refinement, self._settings, guesses)
            run.ensure_solved()
        return self._runs[refinement]

    def _steps(self, line: Line, base: Run) -> tuple[tuple[float, Variant], tuple[float, Variant], Pair]:
        """A step that changes the quantities slightly, another to check it by, and a solve of the first."""
        size = self._step * line.size
        first = self._first(line, base, size)
        change = max(Slope(goal, k).change(first) for k, goal in enumerate(self._base.goals))
        too_slight = not line.level and 0 < change < self._step / TANGENT.leeway
        if too_slight or change > self._step * TANGENT.leeway:
            first = self._first(line, base, size * self._step / change)
        if not line.level:  # a feature of no size has no nodes, and is too slight to be found after one step
            self._variant(line, TANGENT.telling * first.step)
        for step in (-first.step, 2 * first.step):
            try:
                step = line.exact(step)
                other = self._variant(line, step)
                morphed(base.mesh, other.chain.mesh, ())
                return (first.step, first.variant), (step, other), first
            except Unalike:
                continue
        raise Unalike

    def _first(self, line: Line, base: Run, size: float) -> Pair:
        for step in (line.exact(size), line.exact(-size)):
            try:
                return self._pair(base, self._variant(line, step), step, {}, None)
            except Unalike:
                continue
        raise Unalike

    def _variant(self, line: Line, step: float) -> Variant:
        if (job := line.job(step)) is None:
            raise Unalike
        variant = Variant(job, self._names, self._outcome, self._widenings)
        if variant.structure() != self._base.structure():
            raise Unalike
        return variant

    def _pair(
        self, base: Run, variant: Variant, step: float, shifts: Shifts | None, earlier: Pair | None
    ) -> Pair:
        """Without `shifts`, no node moves at all."""
        for functional in self._base.functionals:
            functional.sample(base)
        meshes, points = {run.mesh.scales.stage.path: run.mesh for run in base.solved()}, self._points(base)

        def change(own: MeshFamily) -> MeshFamily:
            if (path := own.scales.stage.path) not in meshes:
                raise Unalike
            if shifts is None:
                return unmoved(meshes[path], own)
            before, slopes = points.get(path, []), shifts.get(path, [])
            pairs = zip(before, slopes, strict=True) if len(before) == len(slopes) else ()
            moves = [(p, {n: x + step * d[n] for n, x in p.items()}) for p, d in pairs]
            return morphed(meshes[path], own, moves)

        chain = variant.chain.changed(change)
        moved = Run(chain, base.refinement, self._settings, guesses_from(base, chain, step, earlier))
        moved.ensure_solved()
        if moved.solution.steps != base.solution.steps or moved.solution.carried != base.solution.carried:
            raise Unalike
        return Pair(base, moved, variant, step, follows=bool(shifts))

    def _boundary_points(
        self, run: Run, variant: Variant | None = None
    ) -> dict[Path, list[Mapping[str, float]]]:
        """Those of the quantities first, on each mesh."""
        found: dict[Path, list[Mapping[str, float]]] = {}
        for owner, point in [*boundary_points(self._outcome.plan, run, (variant or self._base).functionals)][
            ::-1
        ]:
            found.setdefault(owner.mesh.scales.stage.path, []).append(point.states)
        return found

    def _shifts(self, pair: Pair) -> Shifts:
        before, after = self._points(pair.base), self._boundary_points(pair.moved, pair.variant)
        return {
            path: [
                {name: (b[name] - x) / pair.step for name, x in a.items()}
                for a, b in zip(points, after[path], strict=True)
            ]
            for path, points in before.items()
            if [[*a] for a in points] == [[*b] for b in after.get(path, ())]
        }
