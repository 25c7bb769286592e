"""What a solve is asked for, and how the loop sets about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.window import Coverage, Ranges
from fdsolve.mesh.spec import MeshSpec
from fdsolve.model.parameters import Range
from fdsolve.solvers.settings import SolverSettings


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How much one solve may take.

    `nodes` and `memory` (in bytes) bound the finest grid. `work` bounds the effort on it, counted in
    updates of one node in one time step; the default is about a minute. `points` bounds their number.
    """

    nodes: float = 2e7
    memory: float = 4e9
    work: float = 4e9
    points: float = 1e5

    def __post_init__(self) -> None:
        for limit in fields(self):
            Range(above=0, infinite=True).check(f"{limit.name} of Limits", getattr(self, limit.name))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`binding` is false when a grid is given without a tolerance, so that any error is accepted.

    `over` has the ranges that the user gave, from which the `coverage` is made.
    Once there is an estimate, the last stage gets no grid of more than `affordable_nodes`.
    """

    rtol: float
    atol: float | Mapping[str, float] = 0.0
    method: Any = "auto"
    points: Mapping[str, Array] = field(default_factory=dict)
    grid: Mapping[str, int | Array] = field(default_factory=dict)
    steps: int | None = None
    limits: Limits = Limits()
    threads: int = 1
    binding: bool = True
    affordable_nodes: float = math.inf
    over: Ranges | None = None
    coverage: Coverage | None = None

    def atol_of(self, name: str) -> float:
        return self.atol.get(name, 0.0) if isinstance(self.atol, Mapping) else self.atol


@dataclass(frozen=True)
class Plan:
    """All that stays the same along one ladder of grids. A remedy makes a new plan.

    Upstream numbers are found to `upstream_share` of the tolerance, and the parts of a quantity that are
    solved separately to its entry in `separate` times their usual one. The rest is what remedies remember:
    the `cluster_width` for boundaries, the refinements on which the nodes were `clustered` anew, the
    `wider_sizes` of the result on the domains that led to each widening, and the last refinement on which
    cells were `narrowed` along the boundaries in a window.
    """

    mesh: MeshSpec
    solver: SolverSettings
    upstream_share: float = tuning.SHARE.upstream_number
    separate: Mapping[str, float] = field(default_factory=dict)
    cluster_width: float = 1.0
    clustered: tuple[int, ...] = ()
    wider_sizes: tuple[float, ...] = ()
    narrowed: int = 0
