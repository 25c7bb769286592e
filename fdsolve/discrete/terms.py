"""What a decision can add to a mode's equation. Values are flat, and are always maximised."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.passage import Affine
from fdsolve.discrete.solution import Region
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Period

if TYPE_CHECKING:
    from fdsolve.discrete.problem import DiscreteMode

SHUT = -1 / tuning.TINY  # the obstacle of what cannot be done
Unused = frozenset[Hashable]  # the moves that are still to be had on a date


@dataclass(frozen=True, eq=False)
class Lag:
    """A wait of `years` from the mode `start`. `period` gives the steps from one time back to another.

    The equations `meanwhile` hold during it, and each of those then `arrives` in a mode of the problem.
    If they depend on the time at which it starts, they are those that `ordered` gives for that time.
    """

    years: float
    period: Callable[[float, float], Period]
    meanwhile: dict[str, "DiscreteMode"]
    arrives: Mapping[str, str]
    start: str
    ordered: Callable[[float], dict[str, "DiscreteMode"]] | None = None


class Destination(NamedTuple):
    """The `levels` to which a move takes `state` from each node, and where that move is the `best` one."""

    state: str
    levels: Array
    best: Array


@dataclass(frozen=True, eq=False)
class Constraint:
    """The value is at least an obstacle, or at most if `upper`. `action` names the region of contact.

    The obstacle is `cash`, plus the value of the mode that it `reads`, if any, as it is after any `lag`.
    A move to other nodes overrides the methods. The `origin` is the decision, which no solver reads.
    """

    action: str
    cash: Data[Array]
    upper: bool = False
    reads: str | None = None
    lag: Lag | None = None
    origin: Any = field(default=None, kw_only=True)

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        """One row, or one for each of `times`, given such rows of the `values` that it reads."""
        cash = self.cash.rows(times)
        return cash if self.reads is None else values + cash

    def rows(self, values: Array, t: float = 0.0) -> tuple[Array, Array]:
        """The derivative of the obstacle in the `values` that it reads: nodes, and their weights.

        Both have a column for each node, and the main entry in the first row.
        """
        return np.arange(len(values))[None], np.ones((1, len(values)))

    @property
    def has_ways(self) -> bool:
        """Whether the holder also picks one of a few ways to act, such as a size."""
        return False

    def ways(self, t: float, values: Array) -> list[Array]:
        """The flat obstacle of each."""
        return [self.obstacle([t], values[None])[0]]

    def affine(self, dates: Sequence[float]) -> list[Affine] | None:
        """The obstacle of each way, if it is such in the mode's own values, and alike on those `dates`."""
        return [Affine.of_cash(self.cash.rows(dates))] if self.reads is None else None

    def carrier(self, t: float, values: Array, way: int) -> Callable[[Array], Array]:
        """What reads rows of other values where it leads, if it is taken that `way` for these `values`."""
        nodes, weights = self.rows(values, t)
        return lambda others: (others[:, nodes] * weights).sum(axis=1)

    def destination(self, t: float, values: Array) -> Destination | None:
        return None

    def varies(self, t: float) -> bool:
        """Whether the obstacle of the same values changes with the time."""
        return self.cash.varies(t)

    def margin(self, t: float, values: Array, gap: Array) -> Array:
        """On a date: a gap that crosses zero at its region's edge, if the plain `gap` only touches it."""
        return gap


@dataclass(frozen=True, eq=False, kw_only=True)
class Push(Constraint):
    """A move with no fixed cost, which bounds the slope. Each node may go `offset` on, for `cash`.

    That is one node along an `axis`, upwards if `step` is 1 and downwards if it is −1.

    The solvers take these links into their linear systems, and use `obstacle` only to check a solution.
    """

    offset: int
    axis: int
    step: int

    def rows(self, values: Array, t: float = 0.0) -> tuple[Array, Array]:
        return np.roll(np.arange(len(values)), -self.offset)[None], np.ones((1, len(values)))

    def region(self, contact: Array, gap: Array, values: Array) -> tuple[Region, Destination]:
        """On the nodes, from the links in `contact` and the `gap` of each, which the `values` gave."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Event:
    """A change of the values on each of `dates`, which rise. One with an `action` has a region.

    Those of a date happen in the order listed, after any that come `first`. Its data are read `early`
    by so many years.
    """

    dates: Sequence[float]
    action: str = ""
    _: KW_ONLY
    first: bool = False
    early: float = 0.0
    origin: Any = None

    @property
    def deciding(self) -> bool:
        """Whether something is decided or happens, as it does not where an obstacle is merely applied."""
        return bool(self.action) or not self.first

    def apply(self, t: float, values: Array) -> Array:
        """The values just before the date `t`, from those just after."""
        raise NotImplementedError

    def region(self, t: float, values: Array) -> Region:
        """Where the action is taken, given the values just after."""
        raise NotImplementedError

    def gain(self, t: float, values: Array) -> tuple[Array, Array] | None:
        """If it is a choice that ends the problem: the flat payoff, and what that gains on the `values`."""
        return None

    def affine(self, dates: Sequence[float]) -> list[Affine] | None:
        """As a `Constraint` gives it. The dates are after today."""
        return None

    def carry(self, t: float, values: Array) -> Array:
        """Where `apply` is affine: the same without the cash."""
        return self.apply(t, values) - self.apply(t, np.zeros(len(values)))

    def transpose(self, t: float, mass: Array) -> tuple[Array, float]:
        """Where `apply` is affine: the mass just after the date from that just before, and the cash paid."""
        raise NotImplementedError


class Coupling(NamedTuple):
    """The value turns into that of another `mode` at a Poisson `rate`."""

    mode: str
    rate: Data[Array]


class Rule(NamedTuple):
    """The value is the obstacle of `outcome` where `level` is not negative. Its zero is between nodes."""

    outcome: Constraint
    level: Data[Array]


class Followed(NamedTuple):
    """On a date the value becomes the obstacle of `outcome` where `level` is not negative. See `Choice`."""

    outcome: Constraint
    level: Array
    once: Hashable


class Choice(NamedTuple):
    """A constraint, or with a `level` a rule, that holds only on `dates`, after their events.

    Those with one key in `once` are done at most once on each date, though perhaps by `any_amount`. Where the
    data jump on a node, the two `sides` are the same choice just below and just above.
    """

    constraint: Constraint
    dates: Sequence[float]
    level: Data[Array] | None = None
    once: Hashable = None
    any_amount: bool = False
    sides: tuple["Choice", ...] = ()


Gain = Callable[[Any], Array]  # AV + flow under a control


class Held(NamedTuple):
    """A `control`, and the time or times at which it was `chosen`, or None if it is only a first guess."""

    control: Array
    chosen: Any


class Controls(Protocol):
    """A set of controls, over which the operator and the flow are maximised. It may be `searched` for.

    They are `listed` if there are only some, and each node's equation depends on its own alone.
    """

    searched: bool
    listed: Sequence[Any]

    def first(self, t: float, guess: Array | None = None) -> Array:
        """One to start from, which is near any interpolated `guess`."""

    def best(self, t: Any, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        """At each node, the control with most `gain`. All may be stacks."""

    def kept_inside(self, t: Any, gains: Array, operator: Data[Generator], control: Any) -> Array:
        """The `gains` of a control, with a vast loss where it would take a state through its bound."""

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        """The last `control`, made exact. The gain is flat at its peak, so it tells only half the digits."""

    def policy(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> tuple[Array, dict[str, Region]]:
        """The control as it is reported, and the regions of its values."""


class Carried(NamedTuple):
    """The `values` before a step, each node's `travel` over the range, and the slack's share in `doubt`.

    The step leads to the levels `feet`.
    """

    values: Array
    travel: Array
    doubt: float
    feet: Array


class Transport(Protocol):
    """The motion of a state that has no noise, which a mode's operator then leaves out.

    It takes in the choice of any control. Its own `operator` leaves out nothing. If it is `with_flow`, the
    mode's own flow is 0.
    """

    operator: Data[Generator]
    with_flow: bool

    @property
    def cornered(self) -> bool:
        """Whether a few controls have been all that it needed."""

    def carried(self, values: Array, t: float, years: float, slack: Callable[[Array], Array]) -> Carried:
        """Back through the `years` round the time `t`. A search may fall short by its values' `slack`."""

    def gain(self, t: float, values: Array, control: Any) -> Array:
        """The part of AV + flow that the control changes."""


@dataclass(frozen=True)
class Terms:
    """`work_factor` multiplies the work of a solve, and `extra_steps` are taken within each of its steps.

    Controls that the flow or a `Transport` already has at their best are a `dispatch`, and are only reported.
    """

    constraints: tuple[Constraint, ...] = ()
    events: tuple[Event, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    rules: tuple[Rule, ...] = ()
    choices: tuple[Choice, ...] = ()
    pushes: tuple[Push, ...] = ()
    controls: Controls | None = None
    dispatch: Controls | None = None
    work_factor: float = 1.0
    extra_steps: int = 0

    @property
    def outcomes(self) -> list[Constraint]:
        """The constraints, and those of the rules."""
        return [*self.constraints, *(rule.outcome for rule in self.rules)]

    @property
    def instant(self) -> list[Constraint]:
        """The holder's choices that are always open, and take effect at once."""
        return [c for c in (*self.constraints, *self.pushes) if not (c.upper or c.lag)]

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(
            self.constraints + other.constraints,
            self.events + other.events,
            self.couplings + other.couplings,
            self.rules + other.rules,
            self.choices + other.choices,
            self.pushes + other.pushes,
            self.controls or other.controls,
            self.dispatch or other.dispatch,
            self.work_factor * other.work_factor,
            self.extra_steps + other.extra_steps,
        )
