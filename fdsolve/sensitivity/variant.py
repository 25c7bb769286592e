"""A problem that is to be solved on the meshes of another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.run import Run
from fdsolve.adapt.start import points_of
from fdsolve.adapt.surveys import surveyed
from fdsolve.driver.job import Job
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.spec import Findings


class Variant:
    """The problem of a `job`, with its `goals`, and its `chain` of meshes under the plan of `outcome`."""

    def __init__(self, job: Job, names: Sequence[str], outcome: Outcome, widenings: int) -> None:
        self.job, (self.stage, self.goals) = job, job.bound(job.goals(names))
        self.functionals = [functional for goal in self.goals for functional in goal.functionals()]
        spec = replace(outcome.plan.mesh, found={}, points=points_of(self.stage, self.functionals))
        run = Run(MeshChain.of(self.stage, spec, {}), outcome.runs[0].refinement, outcome.plan.solver)
        if self.stage.upstream or (self.stage.choices.control and self.stage.choices.control.searched):
            run.ensure_solved()  # what it reads is known only from a solve
        self.spec = reduce(surveyed, dict.fromkeys([run, *run.solved()]), spec)
        self.chain = run.chain if self.spec is spec else MeshChain.of(self.stage, self.spec, {})
        for _ in range(widenings):
            self.chain = self.chain.widened(self.chain.open_sides())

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
