"""What a survey of a stage adds to the spec of its mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from fdsolve.mesh.spec import Findings, MeshSpec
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
    if not (timed or any(vars(levels).values())):
        return spec
    findings = Findings(
        timeline, levels.kinks, levels.jumps, tuple(levels.spots), frozenset(levels.rough), timed, bend
    )
    frame = spec.frame._replace(aligned=spec.frame.aligned | levels.aligned)
    passages = spec.passages if frame == spec.frame else ()
    return replace(spec, frame=frame, found={**spec.found, stage.path: findings}, passages=passages)


def probes_of(run: "Run", streams: Sequence[Stream] = (), own: bool = True) -> Probes:
    controls = run.solution.modes[run.stage.choices.start].control if run.is_solved else None
    return Probes(run.stage, run.mesh, run.stages, controls, streams, own)
