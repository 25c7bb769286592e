"""What a survey of a stage adds to the spec of its mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fdsolve.mesh.spec import Findings, MeshSpec
from fdsolve.model.state import State
from fdsolve.model.streams import Stream, streams_of
from fdsolve.survey.levels import find_levels
from fdsolve.survey.probes import Probes
from fdsolve.survey.times import time_structure

if TYPE_CHECKING:
    from fdsolve.adapt.run import Run


def surveyed(spec: MeshSpec, run: "Run") -> MeshSpec:
    """The spec with what a survey of one stage finds, or the same spec if that is nothing new."""
    probes, stage = probes_of(run, streams_of(run.stage)), run.stage
    timeline, bend = time_structure(probes, spec.rtol)
    levels = find_levels(probes, timeline)
    timed = frozenset(
        declared.role for declared, _, read in probes.functions if "t" in read and not stage.perpetual
    )
    noise = _noise_under_control(run)
    if not (timed or noise or any(vars(levels).values())):
        return spec
    findings = Findings(
        timeline, levels.kinks, levels.jumps, tuple(levels.spots), frozenset(levels.rough), timed, bend, noise
    )
    frame = spec.frame._replace(aligned=spec.frame.aligned | levels.aligned)
    passages = spec.passages if frame == spec.frame else ()
    return replace(spec, frame=frame, found={**spec.found, stage.path: findings}, passages=passages)


def _noise_under_control(run: "Run") -> dict[str, float]:
    """By state, as `Findings` describes it."""
    stage, scales, mode = run.stage, run.mesh.scales, run.stage.choices.start
    if not (stage.choices.control and stage.choices.control.searched and run.is_solved):
        return {}
    grid, control = run.solution.grid, run.solution.modes[mode].control
    assert control is not None
    today = [np.array([along.start]) for along in scales.axes]
    best = control[tuple(grid.nearest(axis, z) for axis, z in enumerate(today))]
    x = State(grid.frame.states(today), mode=mode, control=best, upstream=run.stages)
    calm = (axis for axis in scales.controlled(stage) if not scales.axes[axis].noisy)
    found = {stage.names[axis]: np.max(scales.group[stage].along(axis, today[axis], x)[0]) for axis in calm}
    return {name: float(diffusion) for name, diffusion in found.items() if diffusion > 0}


def probes_of(run: "Run", streams: Sequence[Stream] = (), own: bool = True) -> Probes:
    controls = run.solution.modes[run.stage.choices.start].control if run.is_solved else None
    return Probes(run.stage, run.mesh, run.stages, controls, streams, own)
