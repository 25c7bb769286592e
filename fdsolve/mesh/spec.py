"""What a mesh must serve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fdsolve.arrays import Array

Side = tuple[str, int]  # a state, and 0 for its lower end or 1 for its upper


class FrameChoice(NamedTuple):
    """Whether the grid `moves` with a drift that dominates, and `shears` to make shocks independent.

    A boundary is to be located along the `sought` state, which remains a grid line if it can.
    """

    moves: bool = False
    shears: bool = True
    sought: str | None = None


class BoundaryPoint(NamedTuple):
    """A point on a free boundary. The cluster of nodes round it has `width` times the usual width."""

    states: Mapping[str, float]
    width: float = 1.0


@dataclass(frozen=True)
class MeshSpec:
    """All in the user's states. States left out of a point stay at today's.

    The domain is wide enough for `rtol` round the `points`, takes in `cover`, and then reaches further on
    each side by its `widening`. Nodes cluster round the points, the `boundary_points`, and today's state,
    there within `today_width` times the usual width. Some axes may be given `by_hand`.
    If `corrected`, the diffusion that upwinding adds is cancelled along every axis. `step_factor` scales
    the number of time steps.
    """

    rtol: float
    frame: FrameChoice = FrameChoice()
    points: Mapping[str, Array] = field(default_factory=dict)
    boundary_points: tuple[BoundaryPoint, ...] = ()
    clusters_at_boundaries: bool = True  # if not, only upstream stages with meshes of their own have them
    today_width: float = 1.0
    cover: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    widening: Mapping[Side, float] = field(default_factory=dict)
    by_hand: Mapping[str, int | Array] = field(default_factory=dict)
    corrected: bool = False
    shared: bool = True  # with the upstream stages that have the same frame
    step_factor: float = 1.0
