"""What a decision can add to a mode's equation. Values are flat, and are always maximised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.solution import Region
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Period

if TYPE_CHECKING:
    from fdsolve.discrete.problem import DiscreteMode


class Lag(NamedTuple):
    """A wait of `years`, in which the equation `meanwhile` holds. `period` gives its steps from a date."""

    years: float
    period: Callable[[float], Period]
    meanwhile: "DiscreteMode"


class Destination(NamedTuple):
    """The `levels` to which a move takes `state` from each node, and where that move is the `best` one."""

    state: str
    levels: Array
    best: Array


@dataclass(frozen=True, eq=False)
class Constraint:
    """The value is at least an obstacle, or at most if `upper`. `action` names the region of contact.

    The obstacle is `cash`, plus the value of the mode that it `reads`, if any, as it is after any `lag`.
    A move to other nodes overrides the three methods.
    """

    action: str
    cash: Data[Array]
    upper: bool = False
    reads: str | None = None
    lag: Lag | None = None

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        """One row, or one for each of `times`, given such rows of the `values` that it reads."""
        cash = self.cash.rows(times)
        return cash if self.reads is None else values + cash

    def rows(self, values: Array) -> tuple[Array, Array]:
        """The derivative of today's obstacle in the `values` that it reads: nodes, and their weights.

        Both have a column for each node, and the main entry in the first row.
        """
        return np.arange(len(values))[None], np.ones((1, len(values)))

    def destination(self, t: float, values: Array) -> Destination | None:
        return None


@dataclass(frozen=True, eq=False)
class Event:
    """A change of the values on each of `dates`, which rise. One with an `action` has a region."""

    dates: Sequence[float]
    action: str = ""

    def apply(self, t: float, values: Array) -> Array:
        """The values just before the date `t`, from those just after."""
        raise NotImplementedError

    def region(self, t: float, values: Array) -> Region:
        """Where the action is taken, given the values just after."""
        raise NotImplementedError

    def transpose(self, t: float, mass: Array) -> tuple[Array, float]:
        """Where `apply` is affine: the mass just after the date from that just before, and the cash paid."""
        raise NotImplementedError


class Coupling(NamedTuple):
    """The value turns into that of another `mode` at a Poisson `rate`."""

    mode: str
    rate: Data[Array]


class Absorption(NamedTuple):
    """The value is `value` wherever `level` is not negative. Its zero is placed between the nodes."""

    action: str
    level: Data[Array]
    value: Data[Array]


Gain = Callable[[Any], Array]  # AV + flow under a control


class Held(NamedTuple):
    """A `control`, and the time at which it was `chosen`, or None if it is only a first guess."""

    control: Array
    chosen: float | None


class Controls(Protocol):
    """A set of controls, over which the operator and the flow are maximised."""

    def first(self, t: float) -> Array: ...

    def nearest(self, control: Array) -> Array | None:
        """A first control from an interpolated one, if that helps."""

    def best(self, t: float, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        """At each node, the control with most `gain`."""

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        """The last `control`, made exact: the gain is flat at its peak, so it tells only half the digits."""

    def policy(self, control: Array, gain: Gain) -> tuple[Array, dict[str, Region]]:
        """The control as it is reported, and the regions of its values."""


@dataclass(frozen=True)
class Terms:
    """`work_factor` multiplies the work of a solve, and `extra_steps` are taken within each of its steps.

    Controls that move nothing but the flow are a `dispatch`: the flow is already the best, and they are only
    reported.
    """

    constraints: tuple[Constraint, ...] = ()
    events: tuple[Event, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    absorption: Absorption | None = None
    controls: Controls | None = None
    dispatch: Controls | None = None
    work_factor: float = 1.0
    extra_steps: int = 0

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(
            self.constraints + other.constraints,
            self.events + other.events,
            self.couplings + other.couplings,
            self.absorption or other.absorption,
            self.controls or other.controls,
            self.dispatch or other.dispatch,
            self.work_factor * other.work_factor,
            self.extra_steps + other.extra_steps,
        )
