"""One stage on one grid, as the solvers see it."""

import bisect
import graphlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.dates import Kept
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Period
from fdsolve.discrete.terms import Constraint, Event, Terms


@dataclass(frozen=True, eq=False)
class DiscreteMode:
    """V_t + AV + flow = 0, with the `terms` of the mode's decisions. A is the `operator`.

    The value is `given` on the nodes that the operator marks, and has `slopes` across some edges, by axis
    and side. The `payoff` is only reported.
    """

    operator: Data[Generator]
    flow: Data[Array]
    given: Data[Array]
    slopes: Data[dict[tuple[int, int], Array]]
    terminal: Data[Array]
    payoff: Data[Array] | None
    terms: Terms

    def source(self, generator: Generator, times: Sequence[float], control: Any = None) -> Array:
        """Rows of the flow, with what the given values and slopes add to it under that `generator`."""
        flow, stencil = self.flow.rows(times, control), generator.stencil
        if not (stencil.links or stencil.slope_weights):
            return flow
        read = times if self.edges_vary(times[0]) else times[:1]
        return flow + np.array([generator.edge_source(self.given.at(t), self.slopes.at(t)) for t in read])

    def edges_vary(self, t: float) -> bool:
        return self.given.varies(t) or self.slopes.varies(t)


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """The equations of all the modes, whose values times `sign` are the user's. Building one samples nothing.

    `periods` run from the horizon back to today. The diffusion that upwinding adds is cancelled along the
    `corrected` axes. Iteration errors are measured against the values `near` today's state, or against a
    `negligible` size if that is more. `kinks` are coordinates at which a 1D value may not be smooth.
    `narrow` data excite waves that Crank-Nicolson steps do not damp.
    The solution is `kept` on some later dates.
    """

    grid: Grid
    refinement: int
    modes: dict[str, DiscreteMode]
    horizon: float
    periods: Sequence[Period] = ()
    sign: float = 1.0
    corrected: Sequence[int] = ()
    near: tuple[slice, ...] = ()
    negligible: float = 0.0
    kinks: tuple[float, ...] = ()
    constant_coefficients: bool = False
    has_flow: bool = True
    timed_operator: bool = False
    narrow: bool = False
    kept: Kept = Kept()

    @property
    def perpetual(self) -> bool:
        return math.isinf(self.horizon)

    @property
    def steps(self) -> int:
        return sum(period.steps for period in self.periods)

    @property
    def terms(self) -> list[Terms]:
        return [mode.terms for mode in self.modes.values()]

    @cached_property
    def constraints(self) -> list[Constraint]:
        return [constraint for terms in self.terms for constraint in terms.constraints]

    @property
    def operator_is_solved_for(self) -> bool:
        """Whether the operator hangs on a control or a cut boundary, so that no step may reuse an old one."""
        return any(terms.controls or terms.absorption for terms in self.terms)

    @property
    def needs_paths(self) -> bool:
        """Whether the values at each step are read, by another mode or by a correction."""
        return len(self.modes) > 1 or self.sequence[1] or bool(self.corrected)

    @cached_property
    def sequence(self) -> tuple[list[str], bool]:
        """The modes, each after those it needs where that is possible, and whether they form a cycle."""
        needs = {
            name: [coupling.mode for coupling in mode.terms.couplings]
            + [c.reads for c in mode.terms.constraints if c.reads not in (None, name)]
            for name, mode in self.modes.items()
        }
        own = any(c.reads == name for name, mode in self.modes.items() for c in mode.terms.constraints)
        if len(needs) == 1:
            return list(needs), own
        try:
            return list(graphlib.TopologicalSorter(needs).static_order()), own
        except graphlib.CycleError:
            return list(needs)[::-1], True

    def keeps(self, t: float) -> bool:
        return self._among(self.kept.dates, t)

    def events_on(self, mode: str, t: float) -> Iterator[Event]:
        return (event for event in self.modes[mode].terms.events if self._among(event.dates, t))

    def _among(self, dates: Sequence[float], t: float) -> bool:
        slack = 2 * tuning.SAME_DATE * self.horizon
        return bisect.bisect_left(dates, t - slack) < bisect.bisect_right(dates, t + slack)
