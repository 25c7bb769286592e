"""Boundary conditions, and numbers taken from an earlier stage."""

from dataclasses import dataclass, field
from typing import TypeAlias

from fdsolve.model.parameters import FINITE
from fdsolve.model.quantities import Upstream
from fdsolve.model.state import Coefficient

Level: TypeAlias = float | Upstream


@dataclass(frozen=True)
class Condition:
    """What holds at one end of a state's range.

    With `at` the edge is real and sits at that level. Without it the condition holds at the end of
    the process's range: in the far field, if that is never reached.
    """

    at: Level | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Upstream) or (value is None if name == "at" else callable(value))):
                FINITE.check(f"{name} of {type(self).__name__}", value)


@dataclass(frozen=True)
class Value(Condition):
    """The value is given, at the edge and beyond it: a knock-out, or a handover."""

    value: Coefficient | Upstream


@dataclass(frozen=True)
class Slope(Condition):
    """The derivative in this state is given, at the edge and beyond it. Slope 0 reflects."""

    slope: Coefficient | Upstream


@dataclass(frozen=True)
class Linear(Condition):
    """The second derivative in this state is zero."""


@dataclass(frozen=True)
class Equation(Condition):
    """The equation itself holds: the noise vanishes and the drift does not point outwards."""
