"""What a mesh must serve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fdsolve.arrays import Array
from fdsolve.discrete.solution import Journey
from fdsolve.discrete.timeline import Timeline
from fdsolve.discrete.window import Window
from fdsolve.mesh.axis import ClusterPoint
from fdsolve.model.stage import Path, Stage

Side = tuple[str, int]  # a state, and 0 for its lower end or 1 for its upper


class FrameChoice(NamedTuple):
    """Whether the grid `moves` with a drift that dominates, and `shears` to make shocks independent.

    A boundary is to be located along the `sought` state, which remains a grid line if it can. So do
    the states that are `aligned`, in which the data jump. Those that are `continuous` are not searched for
    levels of their own.
    """

    moves: bool = False
    shears: bool = True
    sought: str | None = None
    aligned: frozenset[str] = frozenset()
    continuous: frozenset[str] = frozenset()


class BoundaryPoint(NamedTuple):
    """A point on a free boundary. The cluster of nodes round it has `width` times the usual width."""

    states: Mapping[str, float]
    width: float = 1.0


class Spot(NamedTuple):
    """Something narrow in the data at these `states`. `widths` are in the coordinates of the grid."""

    states: Mapping[str, float]
    widths: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Findings:
    """What a survey of one stage has shown, beyond its first mesh.

    By state, levels that need a node: `kinks` of any data, and `breaks`, where those jump that count
    before the horizon. The "flow" and the "terminal" value are `rough` if they jump where no node can be.
    Functions with the roles in `timed` read the time. If a stretch of the timeline took one step, an obstacle
    could peak within it by `bend` times its size. A state that is calm under the first guess of a control may
    have some `noise` under the best, which is its diffusion today in the grid's coordinate.
    """

    timeline: Timeline = field(default_factory=Timeline)
    kinks: Mapping[str, Sequence[float]] = field(default_factory=dict)
    breaks: Mapping[str, Sequence[float]] = field(default_factory=dict)
    spots: tuple[Spot, ...] = ()
    rough: frozenset[str] = frozenset()
    timed: frozenset[str] = frozenset()
    bend: float = 0.0
    noise: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class MeshSpec:
    """All in the user's states. States left out of a point stay at today's.

    The domain is wide enough for `rtol` round the `points`, takes in `cover`, and then reaches further on
    each side by its `widening`. Nodes cluster round the points, the `boundary_points`, and today's state,
    there within `today_width` times the usual width. Some axes may be given `by_hand`.
    If `corrected`, the diffusion that upwinding adds is cancelled along every axis. `step_factor` scales
    the number of time steps, and each stretch of a crowded timeline takes `least_steps`. What surveys
    have `found` is kept by stage. To check that it does not matter where a state must leave its range, each
    spread by which it does costs a `toll`. Steps and cells allow for the `journeys` of carried states.

    The domain also takes in the `windows`, and nodes cluster along the `passages` of boundaries through them,
    which are by axis. A state that takes only some levels is read at those of the points, or at its `levels`.
    A boundary or a derivative is wanted along the states that are read `between` any such levels.
    The axes of some states have `density` times the usual number of cells.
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
    least_steps: int = 1
    found: Mapping[Path, Findings] = field(default_factory=dict)
    toll: float = 0.0
    journeys: Mapping[Path, Journey] = field(default_factory=dict)
    windows: tuple[Window, ...] = ()
    passages: tuple[tuple[ClusterPoint, ...], ...] = ()
    levels: Mapping[str, Array] = field(default_factory=dict)
    between: frozenset[str] = frozenset()
    density: Mapping[str, float] = field(default_factory=dict)

    def journey(self, stage: Stage) -> Journey:
        """As a grid has shown it, or else as far as the declaration tells."""
        control = stage.choices.control
        return self.journeys.get(stage.path, Journey(cornered=not (control and control.searched)))
