"""The meshes of a stage and of the stages before it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.family import MeshFamily
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import FrameChoice, MeshSpec, Side
from fdsolve.model.stage import Stage

Change = Callable[[MeshFamily], MeshFamily]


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
        self._origin: tuple[MeshChain, Change] | None = None

    @classmethod
    def of(cls, stage: Stage, spec: MeshSpec, scales: dict[Stage, ProblemScales]) -> "MeshChain":
        if stage not in scales:
            ends = [window.ranges for window in spec.windows]
            zeros = [
                name
                for name, start in stage.today.items()
                if start == 0 or 0 in spec.points.get(name, ()) or any(0 in e.get(name, ()) for e in ends)
            ]
            scales[stage] = ProblemScales(Dynamics(stage, spec.frame, zeros), spec.shared, spec.found)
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
        return replace(
            spec,
            frame=FrameChoice(aligned=spec.frame.aligned),
            points=points,
            cover=self.mesh.box(),
            today_width=1.0,
            by_hand={},
            step_factor=1.0,
            shared=True,
            clusters_at_boundaries=True,
            passages=(),
        )
