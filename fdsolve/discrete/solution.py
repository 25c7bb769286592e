"""One stage's solution on one grid, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.dates import Stretch
from fdsolve.discrete.grid import Grid

Regularity = Literal["clean", "usual", "rough", "controlled", "corrected", "carried"]


@dataclass(frozen=True, eq=False)
class Region:
    """The nodes at which an action is best, and the `gap` by which it falls short elsewhere.

    A `signed` gap crosses zero at the region's edge. Otherwise it is zero inside, and usually leaves
    zero with no slope (smooth pasting). Upwinding may move the edge by up to `smear` cells.
    In 2D and 3D, `outside` is the share of each node's cell that lies beyond the edge.
    """

    mask: Array
    gap: Array
    signed: bool = False
    smear: float = 0.0
    outside: Array | None = None


def united(regions: Sequence[Region]) -> Region:
    if len(regions) == 1:
        return regions[0]
    shares = [region.outside for region in regions if region.outside is not None]
    return Region(
        reduce(np.logical_or, (region.mask for region in regions)),
        reduce(np.minimum, (region.gap for region in regions)),
        all(region.signed for region in regions),
        max(region.smear for region in regions),
        reduce(np.minimum, shares) if len(shares) == len(regions) else None,
    )


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One mode at one time, in the user's sign.

    `regions` is keyed by action, as in "stop" or "switch:<mode>"; "control:<value>" are ways of waiting.
    `payoff` is there if the problem has one; `targets` maps a state to where an impulse takes it.
    On an `eventful` date the values are those before the events, and so are not the payoff where one stops
    after them.
    """

    values: Array
    regions: dict[str, Region] = field(default_factory=dict)
    payoff: Array | None = None
    control: Array | None = None
    targets: dict[str, Array] = field(default_factory=dict)
    eventful: bool = False


class Journey(NamedTuple):
    """A state that is carried will typically `travel` so many times its range by the horizon.

    It is `cornered` if a few controls are all that is ever taken, which leaves kinks in the value.
    """

    travel: float = 0.0
    cornered: bool = False


History = list[tuple[float, dict[str, Snapshot]]]


@dataclass(frozen=True, eq=False)
class GridSolution:
    """Today's snapshots by mode; "" is the mode of a problem that declares none.

    `iteration_error` is relative to |value| + `scale`, the size of the value near today's state.
    `kinks` are coordinates at which a 1D value may not be smooth. `history` holds later snapshots,
    which may be `interpolated` within some stretches of time.
    It is `upwinded` if diffusion was added near today's state along an axis that is not `corrected`,
    and `central` if none is added anywhere at any time.
    `upstream_error` comes from reading a stage between the dates at which it was solved, and is relative too.
    `strays` says which moves that cannot be refused lead out of a state's range from some node.
    A state may be `carried` along its paths, on a `journey`.
    """

    grid: Grid
    refinement: int
    modes: dict[str, Snapshot]
    steps: int = 0
    scale: float = 0.0
    iteration_error: float = 0.0
    kinks: tuple[float, ...] = ()
    history: History = field(default_factory=list)
    upwinded: bool = False
    corrected: bool = False
    interpolated: tuple[Stretch, ...] = ()
    upstream_error: float = 0.0
    strays: tuple[str, ...] = ()
    carried: bool = False
    journey: Journey = Journey()
    central: bool = False

    @property
    def dates(self) -> list[float]:
        return [t for t, _ in self.history]

    def on(self, t: float) -> "GridSolution":
        """The solution on the nearest of its later dates, as if that were today."""
        t, modes = min(self.history, key=lambda dated: abs(dated[0] - t))
        return replace(self, grid=self.grid.moved(t), modes=modes, history=[], interpolated=())

    @property
    def regularity(self) -> Regularity:
        """How readily the errors of grids agree by chance.

        One perpetual state has a single term of error, which is "clean". Those of two axes can cancel, as
        can that of an edge which cuts cells, or of jumps among them: that is "rough". A march that is
        "controlled" by a list of values is as rough, and may be of first order. A correction of upwinding
        leaves terms of other orders. A state that is "carried" under a policy rides its kinks.
        """
        if self.carried and any(s.regions or s.control is not None for s in self.modes.values()):
            return "carried"
        if self.corrected:
            return "corrected"
        if self.steps and any(key.startswith("control:") for s in self.modes.values() for key in s.regions):
            return "controlled"
        cut = any(region.signed for snapshot in self.modes.values() for region in snapshot.regions.values())
        rough = cut or self.grid.jumping or len(self.grid.nodes) > 1
        return "rough" if rough else "usual" if self.steps else "clean"
