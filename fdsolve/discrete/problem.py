"""One stage on one grid, as the solvers see it."""

import bisect
import graphlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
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
from fdsolve.discrete.terms import Choice, Constraint, Event, Followed, Lag, Terms, Transport, Unused

Read = Callable[[Constraint], Array]  # rows of the values that a constraint reads
FollowedPlan = Mapping[tuple[str, Unused], Sequence[Followed]]  # by mode, and by the moves that are left


@dataclass(frozen=True, eq=False)
class DiscreteMode:
    """V_t + AV + flow = 0, with the `terms` of the mode's decisions. A is the `operator`.

    The value is `given` on the nodes that the operator marks, and has `slopes` across some edges, by axis
    and side. Where a rule moves the state or changes the mode, the value that it leads to comes on top, as
    `moved` gives it. Each jump may find some cash `beyond` the ends. The `payoff` is only
    reported.
    """

    operator: Data[Generator]
    flow: Data[Array]
    given: Data[Array]
    slopes: Data[dict[tuple[int, int], Array]]
    terminal: Data[Array]
    payoff: Data[Array] | None
    terms: Terms
    moved: Callable[[Sequence[float], Read], Array] | None = None
    transport: Transport | None = None
    beyond: Data[list[Array]] | None = None

    def given_rows(self, times: Sequence[float], read: Any) -> Array:
        rows = self.given.rows(times)
        return rows + self.moved(times, read) if self.moved else rows

    def source(
        self, generator: Generator, times: Sequence[float], control: Any = None, values: Read | None = None
    ) -> Array:
        """Rows of the flow, with what the given values and slopes add to it under that `generator`.

        If that is a stack, it has a row for each of the `times`.
        """
        flow, stencil = self.flow.rows(times, control), generator.stencil
        if not (stencil.links or stencil.slope_weights or self.beyond):
            return flow
        read = times if self.edges_vary(times[0]) else times[:1]
        given: Any = map(self.given.at, read)
        if self.moved:
            rows = self.given_rows(times, values).reshape(-1, *generator.grid.shape)
            given = np.broadcast_to(rows, (len(read), *generator.grid.shape))
        apart = len(read) > 1 and generator.stacked
        sources = [
            (generator.row(k) if apart else generator).edge_source(
                g, self.slopes.at(t), self.beyond.at(t) if self.beyond else ()
            )
            for k, (g, t) in enumerate(zip(given, read, strict=True))
        ]
        return flow + np.concatenate(sources)

    def edges_vary(self, t: float) -> bool:
        if self.moved or (self.beyond and self.beyond.varies(t)):
            return True
        return self.given.varies(t) or self.slopes.varies(t)


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """The equations of all the modes, whose values times `sign` are the user's. Building one samples nothing.

    `periods` run from the horizon back to today. The diffusion that upwinding adds is cancelled along the
    `corrected` axes. Iteration errors are measured against the values `near` today's state, or against a
    `negligible` size if that is more. `kinks` are coordinates at which a 1D value may not be smooth.
    `narrow` data excite waves that Crank-Nicolson steps do not damp.
    The solution is `kept` on some later dates. A problem that `repeats` has no end: what follows its horizon
    is what follows that many years earlier. Sampling adds to `strays`, which `GridSolution` describes.
    `jumping` has the axis of each jump.

    A second stream has nothing to choose: `followed` gives what is done on a date, on one side of any jump
    of the data. Its operator is `steered` if a given policy changes that between dates.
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
    repeats: float = 0.0
    strays: set[str] = field(default_factory=set)
    jumping: tuple[int, ...] = ()
    followed: Callable[[float, int | None], FollowedPlan] | None = None
    steered: bool = False

    @property
    def perpetual(self) -> bool:
        return math.isinf(self.horizon)

    @cached_property
    def steps(self) -> int:
        return sum(period.steps for period in self.periods)

    @property
    def terms(self) -> list[Terms]:
        return [mode.terms for mode in self.modes.values()]

    @cached_property
    def constraints(self) -> list[Constraint]:
        return [constraint for terms in self.terms for constraint in terms.constraints]

    @cached_property
    def lags(self) -> list[Lag]:
        dated = (choice.constraint for terms in self.terms for choice in terms.choices)
        always = (constraint for terms in self.terms for constraint in terms.outcomes)
        return [constraint.lag for constraint in (*always, *dated) if constraint.lag]

    @property
    def last_cycle(self) -> list[Period]:
        """The periods that recur for ever, if it `repeats`."""
        settled = self.horizon * (1 - 2 * tuning.SAME_DATE) - self.repeats
        return [period for period in self.periods if period.earlier > settled]

    @property
    def has_regions(self) -> bool:
        """Whether anything is decided between dates."""
        return any(t.constraints or t.pushes or t.rules or t.controls or t.dispatch for t in self.terms)

    @cached_property
    def has_controls(self) -> bool:
        """Whether any must be solved for."""
        return any(terms.controls for terms in self.terms)

    @property
    def has_pushes(self) -> bool:
        return any(terms.pushes for terms in self.terms)

    @property
    def carries(self) -> bool:
        """Whether a state is carried along its paths."""
        return any(mode.transport for mode in self.modes.values())

    @property
    def operator_is_solved_for(self) -> bool:
        """Whether it hangs on a control, a push or a cut boundary, so that no step may reuse an old one."""
        return self.steered or any(terms.controls or terms.rules or terms.pushes for terms in self.terms)

    @property
    def needs_paths(self) -> bool:
        """Whether the values at each step are read, by another mode or by a correction."""
        return len(self.modes) > 1 or self.sequence[1] or bool(self.corrected)

    @cached_property
    def sequence(self) -> tuple[list[str], bool]:
        """The modes, each after those it needs where that is possible, and whether they form a cycle."""
        acts = {name: mode.terms.outcomes for name, mode in self.modes.items()}
        needs = {
            name: [coupling.mode for coupling in mode.terms.couplings]
            + [c.reads for c in acts[name] if c.reads not in (None, name)]
            + [target for c in acts[name] if c.lag for target in c.lag.arrives.values()]
            for name, mode in self.modes.items()
        }
        own = any(c.reads == name for name, constraints in acts.items() for c in constraints)
        if len(needs) == 1:
            return list(needs), own
        try:
            return list(graphlib.TopologicalSorter(needs).static_order()), own
        except graphlib.CycleError:
            return list(needs)[::-1], True

    def size_of(self, values: Array) -> float:
        """Of flat values, near today's state."""
        return float(abs(values.reshape(self.grid.shape)[self.near]).max())

    def is_upwinded(self, generator: Generator) -> bool:
        """Whether diffusion is added near today's state along an axis that is not corrected."""
        added = (each for axis, each in enumerate(generator.stencil.excess) if axis not in self.corrected)
        near: Any = (..., *self.near)
        return any(self.grid.spread(each)[near].any() for each in added if each.any())

    def keeps(self, t: float) -> bool:
        return self._among(self.kept.dates, t)

    def events_on(self, mode: str, t: float) -> list[Event]:
        """In the order in which they happen."""
        return [event for event in self.modes[mode].terms.events if self._among(event.dates, t)]

    def before_events(self, mode: str, t: float, values: Array) -> Array:
        """The values just before the events of a date, from those just after."""
        for event in reversed(self.events_on(mode, t)):
            values = event.apply(t, values)
        return values

    def choices_on(self, mode: str, t: float) -> list[Choice]:
        return [choice for choice in self.modes[mode].terms.choices if self._among(choice.dates, t)]

    def _among(self, dates: Sequence[float], t: float) -> bool:
        slack = 2 * tuning.SAME_DATE * self.horizon
        return bisect.bisect_left(dates, t - slack) < bisect.bisect_right(dates, t + slack)
