"""A first mesh is a proposal. These are the looks and the solves that test what refining it cannot."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fdsolve import tuning
from fdsolve.adapt.echoes import lost_echoes
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.numbers import Numbers
from fdsolve.adapt.run import Run
from fdsolve.adapt.surveys import probes_of
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.stage import Path
from fdsolve.solvers.settings import SolverError
from fdsolve.survey.hidden import Hidden, find_hidden


class Doubts(NamedTuple):
    """Of a finest grid: what is `hidden` between its nodes in a stage, and the `share` of the value that
    this is. Exercise between its steps could add the share `peaks`, and upwinding the share `smear`. The
    `echoes` of a kink that it has smoothed away are a share too."""

    hidden: tuple[Path, Hidden] | None = None
    share: float = 0.0
    peaks: float = 0.0
    smear: float = 0.0
    echoes: float = 0.0

    def added_to(self, found: ErrorBudget) -> ErrorBudget:
        size = abs(found.value) if math.isfinite(found.value) else 0.0
        hidden = min(self.share, 1.0) * size or (
            self.hidden[1].effect if self.hidden and self.share > 1 else 0.0
        )
        grid = found.grid + (self.peaks + self.echoes) * size
        return found._replace(hidden=hidden, grid=grid, upwinding=self.smear * size)


def changed_runs(base: Run, numbers: Numbers) -> Iterator[tuple[str, Run]]:
    """The solved `base` with one thing changed at a time, and the source of error that each one shows."""
    chain, spec, runs = base.chain, base.mesh.spec, [base, *base.solved()]
    yield "domain", base.on(chain.widened(chain.open_sides()))
    for stage in map(base.stage.anew, numbers.shifted()):
        yield "upstream", base.on(MeshChain.of(stage, spec, {}))
    if any(run.mesh.scales.timeline(run.stage).crowded for run in runs):
        yield "time", base.on(chain.changed(lambda mesh: mesh.with_spec(least_steps=2 * spec.least_steps)))
    if any(run.is_solved and run.solution.strays for run in runs):
        yield "bound", with_tolls(base)


def with_tolls(base: Run) -> Run:
    """Going a typical distance through a bound then costs as much as the problem is worth."""
    toll = max(run.solution.scale for run in base.solved())
    return base.on(base.chain.changed(lambda mesh: mesh.with_spec(toll=toll)))


def doubts_of(runs: Sequence[Run]) -> Doubts:
    finest = runs[-1]
    # Upwinding on the grid before is carried into the extrapolant, even if the finest needs none.
    upwinded = any(stage.solution.upwinded for run in runs[-2:] for stage in run.solved())
    doubts = Doubts(smear=smear(runs) if upwinded else 0.0)
    for run in finest.solved():
        solution, scales = run.solution, run.mesh.scales
        looks = [(run, probes_of(run)), *((s, probes_of(run, [s.stream], own=False)) for s in run.streams)]
        for reader, probes in looks:
            if hidden := find_hidden(probes, run.refinement, reader.solution.scale):
                share = hidden.effect / max(_worth(reader), tuning.TINY)
                if share > doubts.share:
                    doubts = doubts._replace(hidden=(run.stage.path, hidden), share=share)
        if bend := scales.findings(run.stage).bend * run.stage.choices.has_obstacle:
            steps = solution.steps / (len(scales.timeline(run.stage)) + 1)
            doubts = doubts._replace(peaks=doubts.peaks + bend / steps**2)
        if lost := lost_echoes(run):
            doubts = doubts._replace(echoes=doubts.echoes + lost / max(_worth(run), lost))
    return doubts


def smear(runs: Sequence[Run]) -> float:
    """The share of the value that correcting the upwinding would change on the finest grid.

    It is measured on coarser ones, and falls at first order unless the cells soon need no upwinding.
    """
    finest, changes = runs[-1], list[float]()
    if not finest.is_solved or all(
        len(run.mesh.corrected) == len(run.stage.names) for run in finest.solved()
    ):
        return 0.0
    if finest.solution.carried and not finest.solution.upwinded:  # a low order then has other causes
        return 0.0
    if all(stage.solution.central for run in runs[-3:-1] for stage in (run, *run.solved())):
        return 0.0
    size = max(_worth(finest), tuning.NEGLIGIBLE_AT_MOST * finest.solution.scale, tuning.TINY)
    share, order = 0.0, 1.0
    with contextlib.suppress(SolverError):
        for run in runs[-3:-1]:
            changes.append(abs(_worth(run.on(run.chain.changed(MeshFamily.all_corrected))) - _worth(run)))
            if len(changes) == 2 and changes[1] < changes[0]:
                order = math.log(
                    changes[0] / (changes[1] + tuning.TINY), run.refinement / runs[-3].refinement
                )
            share = changes[-1] / size * (run.refinement / finest.refinement) ** max(order, 1.0)
            if share < tuning.UPWINDING.slight * finest.mesh.spec.rtol:
                break
    return share


def _worth(run: ModelReader) -> float:
    """The size of a stage's value at today's state."""
    return abs(float(run.value(run.stage.choices.start, run.stage.today).value))
