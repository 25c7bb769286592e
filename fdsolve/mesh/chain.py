"""The meshes of a stage and of the stages before it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.family import MeshFamily
from fdsolve.mesh.levels import counting, find_levels, is_still
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import FrameChoice, MeshSpec, Side
from fdsolve.model.stage import Stage
from fdsolve.tuning import DOMAIN

Change = Callable[[MeshFamily], MeshFamily]
Survey = Callable[[Stage, MeshSpec, dict[Stage, ProblemScales]], MeshSpec]


class MeshChain:
    """A stage's `mesh`, and those of its upstream stages. One is `meshed` when it is first read.

    `scales` keeps what has been learnt of each stage, for other specs with the same choice of frame.
    """

    def __init__(self, stage: Stage, mesh: MeshFamily, scales: dict[Stage, ProblemScales]) -> None:
        self.stage, self.mesh, self._scales = stage, mesh, scales
        self.meshed = {
            name: MeshChain(earlier, mesh, scales)
            for name, earlier in stage.upstream.items()
            if earlier in mesh.scales.group
        }
        self._dated: dict[tuple[str, float], MeshChain] = {}
        self._origin: tuple[MeshChain, Change] | None = None

    @classmethod
    def of(cls, stage: Stage, spec: MeshSpec, scales: dict[Stage, ProblemScales]) -> "MeshChain":
        if stage not in scales:
            scales[stage] = _scales_of(stage, spec)
        return cls(stage, MeshFamily(scales[stage], spec), scales)

    def upstream(self, name: str) -> "MeshChain":
        if name in self.meshed:
            return self.meshed[name]
        if self._origin:
            chain, change = self._origin
            self.meshed[name] = chain.upstream(name).changed(change)
        else:
            self.meshed[name] = MeshChain.of(self.stage.stage(name), self._upstream_spec(), self._scales)
        return self.meshed[name]

    def on_date(self, name: str, t: float, surveyed: Survey) -> "MeshChain":
        """That of a dated stage as it is read at `t`, from a spec that has been `surveyed` for it."""
        if (name, t) not in self._dated:
            if self._origin:
                chain, change = self._origin
                self._dated[name, t] = chain.on_date(name, t, surveyed).changed(change)
            else:
                stage = self.stage.on_date(name, t)
                spec = surveyed(stage, replace(self._upstream_spec(), found={}), self._scales)
                self._dated[name, t] = MeshChain.of(stage, spec, self._scales)
        return self._dated[name, t]

    def open_sides(self) -> list[Side]:
        earlier = (side for chain in self.meshed.values() for side in chain.open_sides())
        return list(dict.fromkeys([*self.mesh.open_sides(), *earlier]))

    def widened(self, sides: Sequence[Side]) -> "MeshChain":
        """The same nodes, with those `sides` of every mesh moved."""
        return self.changed(lambda mesh: mesh.widened(sides))

    def changed(self, change: Change) -> "MeshChain":
        """With the same `change` to every mesh."""
        chain = MeshChain(self.stage, change(self.mesh), self._scales)
        chain._follow(self, change)
        return chain

    def _follow(self, original: "MeshChain", change: Change) -> None:
        self._origin = original, change
        for name, chain in self.meshed.items():
            chain._follow(original.meshed[name], change)

    def _upstream_spec(self) -> MeshSpec:
        """For a stage that is read from this mesh, but does not share it."""
        spec = self.mesh.spec
        count = max(map(len, spec.points.values()), default=0)
        points = {
            name: np.append(spec.points.get(name, np.full(count, start)), start)
            for name, start in self.mesh.scales.stage.today.items()
        }
        # A state that takes only some levels in that stage is read at all that it takes here.
        stage, continuous = self.mesh.scales.stage, set(spec.frame.continuous)
        levels = {}
        for name, along, axis in zip(stage.names, self.mesh.scales.axes, self.mesh.axes, strict=True):
            if along.levels:
                levels[name] = axis.knots
            elif along.landed.every or any(along.steered) or along.jumps or not is_still(stage, name):
                continuous.add(name)
        return replace(
            spec,
            frame=FrameChoice(aligned=spec.frame.aligned, continuous=frozenset(continuous)),
            levels=levels,
            points=points,
            cover=self.mesh.box(),
            today_width=1.0,
            by_hand={},
            step_factor=1.0,
            shared=True,
            clusters_at_boundaries=True,
            passages=(),
        )


def _scales_of(stage: Stage, spec: MeshSpec) -> ProblemScales:
    """A state whose jumps outrun the levels that were found for it is continuous after all."""
    ends = [window.ranges for window in spec.windows]
    zeros = [
        name
        for name, start in stage.today.items()
        if start == 0 or 0 in spec.points.get(name, ()) or any(0 in e.get(name, ()) for e in ends)
    ]
    levels = find_levels(stage, spec)
    dynamics = Dynamics(stage, spec.frame, zeros, levels, counting(stage))
    scales = ProblemScales(dynamics, spec.shared, spec.found, levels)
    exponent = DOMAIN.margin[1] - math.log(spec.rtol)
    if outrun := {name for name in levels if scales.axes[stage.axis(name)].outruns_levels(exponent)}:
        frame = spec.frame._replace(continuous=spec.frame.continuous | outrun)
        return _scales_of(stage, replace(spec, frame=frame))
    return scales
