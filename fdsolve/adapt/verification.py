"""A first mesh is a proposal. These are the looks and the solves that test what refining it cannot."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.numbers import Numbers
from fdsolve.adapt.run import Run
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.family import MeshFamily
from fdsolve.mesh.spec import Findings, MeshSpec
from fdsolve.model.stage import Path, Stage
from fdsolve.solvers.settings import SolverError
from fdsolve.survey.hidden import Hidden, find_hidden
from fdsolve.survey.levels import find_levels
from fdsolve.survey.probes import Probes
from fdsolve.survey.times import time_structure


class Doubts(NamedTuple):
    """Of a finest grid: what is `hidden` between its nodes in a stage, and the `share` of the value that
    this is. Exercise between its steps could add the share `peaks`, and upwinding the share `smear`."""

    hidden: tuple[Path, Hidden] | None = None
    share: float = 0.0
    peaks: float = 0.0
    smear: float = 0.0

    def added_to(self, found: ErrorBudget) -> ErrorBudget:
        size = abs(found.value) if math.isfinite(found.value) else 0.0
        hidden = min(self.share, 1.0) * size or (
            self.hidden[1].effect if self.hidden and self.share > 1 else 0.0
        )
        return found._replace(hidden=hidden, grid=found.grid + self.peaks * size, upwinding=self.smear * size)


def surveyed(spec: MeshSpec, run: Run) -> MeshSpec:
    """The spec with what a survey of one stage finds, or the same spec if that is nothing new."""
    probes, stage = _probes(run), run.stage
    timeline, bend = time_structure(probes, spec.rtol)
    levels = find_levels(probes, timeline)
    news = len(timeline) > len(run.mesh.scales.timeline(stage)) or timeline.crowded
    if not (news or any(vars(levels).values())):
        return spec
    timed = any(
        "t" in read and declared.role in ("coefficient", "rule") for declared, _, read in probes.functions
    )
    findings = Findings(
        timeline, levels.kinks, levels.jumps, tuple(levels.spots), frozenset(levels.rough), timed, bend
    )
    frame = spec.frame._replace(aligned=spec.frame.aligned | levels.aligned)
    return replace(spec, frame=frame, found={**spec.found, stage.path: findings})


def changed_runs(base: Run, numbers: Numbers) -> Iterator[tuple[str, Run]]:
    """The solved `base` with one thing changed at a time, and the source of error that each one shows."""
    chain, spec, runs = base.chain, base.mesh.spec, [base, *base.solved()]
    yield "domain", base.on(chain.widened(chain.open_sides()))
    for stage in (Stage(base.stage.problem, shifted) for shifted in numbers.shifted()):
        yield "upstream", base.on(MeshChain.of(stage, spec, {}))
    if any(run.mesh.scales.timeline(run.stage).crowded for run in runs):
        yield "time", base.on(chain.changed(lambda mesh: mesh.with_spec(least_steps=2 * spec.least_steps)))
    if any(run.mesh.crossable() for run in runs):
        yield "bound", with_tolls(base)


def with_tolls(base: Run) -> Run:
    """Going a typical distance through a bound then costs as much as the problem is worth."""
    toll = max(run.solution.scale for run in base.solved())
    return base.on(base.chain.changed(lambda mesh: mesh.with_spec(toll=toll)))


def doubts_of(runs: Sequence[Run]) -> Doubts:
    finest = runs[-1]
    doubts = Doubts(smear=smear(runs) if any(run.solution.upwinded for run in finest.solved()) else 0.0)
    for run in finest.solved():
        solution, scales = run.solution, run.mesh.scales
        if hidden := find_hidden(_probes(run), run.refinement, solution.scale):
            share = hidden.effect / max(_worth(run), tuning.TINY)
            if share > doubts.share:
                doubts = doubts._replace(hidden=(run.stage.path, hidden), share=share)
        if bend := scales.findings(run.stage).bend * run.stage.choices.has_obstacle:
            steps = solution.steps / (len(scales.timeline(run.stage)) + 1)
            doubts = doubts._replace(peaks=doubts.peaks + bend / steps**2)
    return doubts


def smear(runs: Sequence[Run]) -> float:
    """What correcting the upwinding changes on a coarser grid. That is of first order, and not extrapolated away."""
    coarse, finest = runs[-3], runs[-1]
    if not finest.is_solved or all(
        len(run.mesh.corrected) == len(run.stage.names) for run in finest.solved()
    ):
        return 0.0
    with contextlib.suppress(SolverError):
        change = abs(_worth(coarse.on(coarse.chain.changed(MeshFamily.all_corrected))) - _worth(coarse))
        size = max(_worth(coarse), _worth(finest), tuning.NEGLIGIBLE_AT_MOST * finest.solution.scale)
        return change / (size or 1.0) * coarse.refinement / finest.refinement
    return 0.0


def _worth(run: Run) -> float:
    """The size of a stage's value at today's state."""
    return abs(float(run.value(run.stage.choices.start, run.stage.today).value))


def _probes(run: Run) -> Probes:
    controls = run.solution.modes[run.stage.choices.start].control if run.is_solved else None
    return Probes(run.stage, run.mesh, run.upstream_values, controls)
