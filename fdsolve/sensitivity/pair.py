"""One grid, solved before and after a parameter takes a tiny step."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.goals import Goal, combined
from fdsolve.adapt.run import Guesses, Run
from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution, Regularity, Snapshot
from fdsolve.driver.readings import stages
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Reader, Sample
from fdsolve.functionals.regions import Located
from fdsolve.mesh.chain import MeshChain
from fdsolve.model.quantities import Combination
from fdsolve.model.stage import Path, Stage
from fdsolve.sensitivity.variant import Variant
from fdsolve.solvers.transfer import carry_over


class Pair(Reader):
    """A `base` run, and the run of a `variant` whose parameter has `moved` by `step`.

    It `follows` the boundaries if the nodes have moved with them.
    """

    def __init__(self, base: Run, moved: Run, variant: Variant, step: float, follows: bool = False) -> None:
        super().__init__(1.0)
        self.follows = follows
        self.base, self.moved, self.variant, self.step = base, moved, variant, step

    @property
    def refinement(self) -> int:
        return self.base.refinement


class Slope(Functional):
    """That of a `goal`, which has that `place` in each variant."""

    grid_dependent = ripples = True

    def __init__(self, goal: Goal, place: int) -> None:
        self.goal, self._place = goal, place
        self.of_a_boundary = any(isinstance(functional, Located) for functional in goal.functionals())

    def read(self, root: Pair) -> Sample:
        before, after = self._ends(root)
        if before.value == after.value and not math.isfinite(before.value):
            return Sample(0.0)
        noise = tuning.ROUNDING * abs(before.value) + before.iteration + after.iteration
        return Sample((after.value - before.value) / root.step, iteration=noise / abs(root.step))

    def change(self, pair: Pair) -> float:
        """As a share of the quantity."""
        before, after = (sample.value for sample in self._ends(pair))
        return abs(after - before) / abs(before) if before and math.isfinite(after - before) else 0.0

    def regularity(self, root: Reader) -> Regularity:
        return "rough"

    def _ends(self, pair: Pair) -> tuple[Sample, Sample]:
        return raw(self.goal, pair.base), raw(pair.variant.goals[self._place], pair.moved)


def raw(goal: Goal, run: Run) -> Sample:
    """What one grid gives for a goal."""
    if goal.functional:
        found = goal.functional.sample(run)
        return Sample(float(found.value), iteration=float(found.iteration))
    if not isinstance(goal.description, Combination):
        return Sample(cast(float, goal.description))
    parts = [ErrorBudget(p.value, iteration=p.iteration) for p in (raw(part, run) for part in goal.parts)]
    whole = combined(goal.description, parts, goal.name)
    return Sample(whole.value, iteration=whole.iteration)


def by_stage(stage: Stage, solutions: Mapping[Path, GridSolution]) -> Guesses:
    return {each: solutions[each.path] for each in stages(stage) if each.path in solutions}


def guesses_from(base: Run, chain: MeshChain, step: float, earlier: Pair | None) -> Guesses:
    """The solutions of `base`, with the change that an `earlier` pair has shown on the last stage's grid."""
    found, own = {run.stage.path: run.solution for run in base.solved()}, base.solution
    modes = own.modes
    if earlier and base.stage.perpetual:
        modes = {mode: _predicted(own, mode, step, earlier) for mode in modes}
    found[()] = replace(own, grid=chain.mesh.grid(base.refinement), modes=modes)
    return by_stage(chain.stage, found)


def _predicted(base: GridSolution, mode: str, step: float, earlier: Pair) -> Snapshot:
    def change(before: Array, after: Array) -> Array:
        return step / earlier.step * carry_over(after - before, earlier.base.solution.grid, base.grid)

    snapshot, old, new = (each.modes[mode] for each in (base, earlier.base.solution, earlier.moved.solution))
    regions = {}
    for key, region in snapshot.regions.items():
        gap = region.gap + change(old.regions[key].gap, new.regions[key].gap)
        regions[key] = replace(region, gap=np.maximum(gap, 0.0) * ~region.mask)
    return replace(snapshot, values=snapshot.values + change(old.values, new.values), regions=regions)
