"""Derivatives from a tiny step on the meshes of one solve, refined as any other number is.

A grid's error is almost the same for both problems, and so cancels. It would not if a boundary moved among
the nodes, so those move with it, as the grid before has predicted.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.clustering import boundary_points
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.goals import Goal, combined
from fdsolve.adapt.loop import excess_of
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.run import Guesses, Run
from fdsolve.adapt.start import points_of
from fdsolve.adapt.surveys import surveyed
from fdsolve.adapt.verification import changed_runs
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.solution import Regularity
from fdsolve.driver.job import Job
from fdsolve.driver.readings import stages
from fdsolve.errors import InputError
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Reader, Sample
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.family import MeshFamily
from fdsolve.mesh.morph import Unalike, morphed
from fdsolve.mesh.spec import Findings
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Path, Stage
from fdsolve.sensitivity.line import Line
from fdsolve.sensitivity.tolerance import Tolerance
from fdsolve.solvers.settings import SolverError
from fdsolve.solvers.transfer import carry_over
from fdsolve.tuning import TANGENT

Shifts = Mapping[Path, Sequence[Mapping[str, float]]]  # of the boundary points on each mesh, for a unit step


def is_read(goal: Goal) -> bool:
    """Whether a bound goal is read off the grids, with no solve of its own."""
    separate = isinstance(goal.description, kinds.Upstream | kinds.Solved | kinds.Inversion)
    return not separate and all(map(is_read, goal.parts))


class Variant:
    """The problem of a `job`, with its `goals` and the `chain` of meshes that the plan of `outcome` gives it."""

    def __init__(self, job: Job, names: Sequence[str], outcome: Outcome) -> None:
        self.job, (self.stage, self.goals) = job, job.bound(job.goals(names))
        self.functionals = [functional for goal in self.goals for functional in goal.functionals()]
        spec = replace(outcome.plan.mesh, found={}, points=points_of(self.stage, self.functionals))
        run = Run(MeshChain.of(self.stage, spec, {}), outcome.runs[0].refinement, outcome.plan.solver)
        if self.stage.upstream or (self.stage.choices.control and self.stage.choices.control.searched):
            run.ensure_solved()  # what it reads is known only from a solve
        self.spec = reduce(surveyed, dict.fromkeys([run, *run.solved()]), spec)
        self.chain = run.chain if self.spec is spec else MeshChain.of(self.stage, self.spec, {})

    def structure(self) -> list[Any]:
        """What two problems must share to share a mesh."""
        found = {path: _counted(findings) for path, findings in self.spec.found.items()}
        return [found, [len(axis.required_nodes) for axis in self.chain.mesh.axes], self.spec.frame]


def _counted(findings: Findings) -> list[Any]:
    levels = [
        {name: len(each) for name, each in found.items()} for found in (findings.kinks, findings.breaks)
    ]
    return [
        levels,
        len(findings.timeline.dates),
        len(findings.timeline.knots),
        len(findings.spots),
        findings.rough,
    ]


class Tangents:
    """Those of the named quantities round the `outcome` of a `job`, whose grids all the parameters share."""

    def __init__(self, job: Job, names: Sequence[str], outcome: Outcome, tolerance: Tolerance) -> None:
        self._names, self._outcome, self._tolerance = names, outcome, tolerance
        self._base = Variant(job, names, outcome)
        accuracy = max(TANGENT.iteration * TANGENT.step * tolerance.rtol, tuning.LEAST_ITERATION)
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
        try:
            for budgets in self._refined(line):
                met = {
                    n: b
                    for n, b in found.items()
                    if self._tolerance.is_met(n, line, b) and b.error < budgets[n].error
                }
                found = budgets | met
                if all(self._tolerance.is_settled(name, line, budget) for name, budget in found.items()):
                    break
        except (Unalike, SolverError, InputError):
            pass  # separate solves will tell what is wrong, if anything is
        return found

    def _refined(self, line: Line) -> Iterator[dict[str, ErrorBudget]]:
        refinements = self._refinements()
        base = self._run(next(refinements))
        (step, variant), (other_step, other), first = self._steps(line, base)
        shifts = self._shifts(first, variant)
        pairs = [self._pair(base, variant, step, shifts, first)]
        beside = self._pair(base, other, other_step, shifts, pairs[0])
        checks, sources = [(pairs[0], beside)], ["separate"]
        changed = changed_runs(pairs[0].moved, variant.job.numbers)
        for (source, run), (_, moved) in zip(self._checks(base), changed, strict=False):
            checks.append((pairs[0], _Pair(run, moved, variant, step)))
            sources.append(source)
        slopes = [_Slope(goal, place) for place, goal in enumerate(self._base.goals)]
        for refinement in refinements:
            shifts = self._shifts(pairs[-1], variant)
            pairs.append(self._pair(self._run(refinement), variant, step, shifts, pairs[-1]))
            if len(pairs) >= TANGENT.least_grids:
                ladder, doubts = Ladder(pairs[-tuning.KEPT_GRIDS :], checks, sources), self._outcome.doubts
                budgets = (doubts.added_to(ladder.budgets(slope)[0]) for slope in slopes)
                yield dict(zip(self._names, budgets, strict=True))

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
            guesses = _by_stage(self._base.stage, {run.stage.path: run.solution for run in guess.solved()})
            self._runs[refinement] = run = Run(self._base.chain, refinement, self._settings, guesses)
            run.ensure_solved()
        return self._runs[refinement]

    def _steps(self, line: Line, base: Run) -> tuple[tuple[float, Variant], tuple[float, Variant], "_Pair"]:
        """A step that changes the quantities slightly, another to check it by, and a first solve of the first."""
        size = TANGENT.step * line.size
        first = self._first(line, base, size)
        change = max(_Slope(goal, k).change(first) for k, goal in enumerate(self._base.goals))
        if change and not 1 / TANGENT.leeway < change / TANGENT.step < TANGENT.leeway:
            size *= min(TANGENT.step / change, TANGENT.longest[not line.level])
            first = self._first(line, base, size)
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

    def _first(self, line: Line, base: Run, size: float) -> "_Pair":
        for step in (line.exact(size), line.exact(-size)):
            try:
                return self._pair(base, self._variant(line, step), step, {}, None)
            except Unalike:
                continue
        raise Unalike

    def _variant(self, line: Line, step: float) -> Variant:
        if (job := line.job(step)) is None:
            raise Unalike
        variant = Variant(job, self._names, self._outcome)
        if variant.structure() != self._base.structure():
            raise Unalike
        return variant

    def _pair(
        self, base: Run, variant: Variant, step: float, shifts: Shifts, earlier: "_Pair | None"
    ) -> "_Pair":
        for functional in self._base.functionals:
            functional.sample(base)
        meshes, points = {run.mesh.scales.stage.path: run.mesh for run in base.solved()}, self._points(base)

        def change(own: MeshFamily) -> MeshFamily:
            if (path := own.scales.stage.path) not in meshes:
                raise Unalike
            before, slopes = points.get(path, []), shifts.get(path, [])
            pairs = zip(before, slopes, strict=True) if len(before) == len(slopes) else ()
            return morphed(
                meshes[path], own, [(p, {n: x + step * d[n] for n, x in p.items()}) for p, d in pairs]
            )

        chain = variant.chain.changed(change)
        moved = Run(chain, base.refinement, self._settings, _guesses(base, chain, step, earlier))
        moved.ensure_solved()
        if moved.solution.steps != base.solution.steps or moved.solution.carried != base.solution.carried:
            raise Unalike
        return _Pair(base, moved, variant, step)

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

    def _shifts(self, pair: "_Pair", variant: Variant) -> Shifts:
        before, after = self._points(pair.base), self._boundary_points(pair.moved, variant)
        return {
            path: [
                {name: (b[name] - x) / pair.step for name, x in a.items()}
                for a, b in zip(points, after[path], strict=True)
            ]
            for path, points in before.items()
            if [[*a] for a in points] == [[*b] for b in after.get(path, ())]
        }


class _Pair(Reader):
    """A `base` run, and the run of a `variant` whose parameter has `moved` by `step`."""

    def __init__(self, base: Run, moved: Run, variant: Variant, step: float) -> None:
        super().__init__(1.0)
        self.base, self.moved, self.variant, self.step = base, moved, variant, step

    @property
    def refinement(self) -> int:
        return self.base.refinement


class _Slope(Functional):
    """That of a `goal`, which has that `place` in each variant."""

    grid_dependent = ripples = True

    def __init__(self, goal: Goal, place: int) -> None:
        self._goal, self._place = goal, place

    def read(self, root: _Pair) -> Sample:
        before, after = self._ends(root)
        if before.value == after.value and not math.isfinite(before.value):
            return Sample(0.0)
        noise = tuning.ROUNDING * abs(before.value) + before.iteration + after.iteration
        return Sample((after.value - before.value) / root.step, iteration=noise / abs(root.step))

    def change(self, pair: _Pair) -> float:
        """As a share of the quantity."""
        before, after = (sample.value for sample in self._ends(pair))
        return abs(after - before) / abs(before) if before and math.isfinite(after - before) else 0.0

    def regularity(self, root: Reader) -> Regularity:
        return "rough"

    def _ends(self, pair: _Pair) -> tuple[Sample, Sample]:
        return _raw(self._goal, pair.base), _raw(pair.variant.goals[self._place], pair.moved)


def _raw(goal: Goal, run: Run) -> Sample:
    if goal.functional:
        found = goal.functional.sample(run)
        return Sample(float(found.value), iteration=float(found.iteration))
    if not goal.parts:
        return Sample(float(goal.description))  # type: ignore[arg-type]
    parts = [_raw(part, run) for part in goal.parts]
    found = combined(
        goal.description, [ErrorBudget(p.value, iteration=p.iteration) for p in parts], goal.name
    )  # type: ignore[arg-type]
    return Sample(found.value, iteration=found.iteration)


def _by_stage(stage: Stage, solutions: Mapping[Path, Any]) -> Guesses:
    return {each: solutions[each.path] for each in stages(stage) if each.path in solutions}


def _guesses(base: Run, chain: MeshChain, step: float, earlier: _Pair | None) -> Guesses:
    """The solutions of `base`, with the change that an `earlier` pair has shown on the last stage's grid."""
    found = {run.stage.path: run.solution for run in base.solved()}
    own, modes = base.solution, dict(base.solution.modes)
    for mode, snapshot in modes.items() if earlier and base.stage.perpetual else ():
        old, new = (run.solution.modes[mode] for run in (earlier.base, earlier.moved))  # type: ignore[union-attr]
        carried = partial(_carried_change, earlier, own.grid, step)
        regions = {
            key: replace(
                region,
                gap=np.maximum(region.gap + carried(old.regions[key].gap, new.regions[key].gap), 0.0)
                * ~region.mask,
            )
            for key, region in snapshot.regions.items()
        }
        modes[mode] = replace(
            snapshot, values=snapshot.values + carried(old.values, new.values), regions=regions
        )
    found[()] = replace(own, grid=chain.mesh.grid(base.refinement), modes=modes)
    return _by_stage(chain.stage, found)


def _carried_change(earlier: _Pair, grid: Grid, step: float, old: Array, new: Array) -> Array:
    return step / earlier.step * carry_over(new - old, earlier.base.solution.grid, grid)
