"""Descriptions of what to report. `solve` evaluates them, each with an error bar."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.lists import refuse_calendar
from fdsolve.model.parameters import FINITE, check_text, is_number
from fdsolve.model.state import Coefficient, Function

if TYPE_CHECKING:
    from fdsolve.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Something to report. One that is `on_demand` is computed only when it is asked for."""

    doc: str = ""
    on_demand: bool = False


@dataclass(frozen=True)
class Upstream(Quantity):
    """The `quantity` of the upstream problem `stage`. It can stand wherever a level can."""

    stage: str
    quantity: str = "value"


@dataclass(frozen=True)
class Solved(Quantity):
    """The `quantity` of another `problem`, which is solved apart."""

    problem: "Problem"
    quantity: str = "value"


@dataclass(frozen=True, kw_only=True)
class Reading(Quantity):
    """Something read off the solution of this problem, or of its upstream `stage`.

    It is read today, in today's mode, regime and state, except as `mode`, `regime` and `at` say.
    """

    at: Mapping[str, "float | Upstream"] = field(default_factory=dict)
    mode: str | None = None
    stage: str | None = None
    regime: str | None = None

    def __post_init__(self) -> None:
        label = f"at of {type(self).__name__}"
        if not hasattr(self.at, "keys"):
            raise InputError(f'{label} is {self.at!r}: map states to levels, as in {{"price": 80.0}}.')
        object.__setattr__(self, "at", dict(self.at))
        for name, level in self.at.items():
            refuse_calendar(level, label)
            if not (isinstance(level, Upstream) or (is_number(level) and not math.isnan(level))):
                raise InputError(
                    f"{label} gives {level!r} for {name!r}: give a number, or fd.Upstream(stage, quantity) "
                    "for a level that an earlier stage finds."
                )


@dataclass(frozen=True, kw_only=True)
class ValueOf(Reading):
    """The value."""


@dataclass(frozen=True)
class Derivative(Reading):
    """The first or second derivative of the value in one state."""

    state: str
    order: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in (1, 2):
            raise InputError(f"order is {self.order!r}: it must be 1 or 2.")


@dataclass(frozen=True)
class Field(Reading):
    """A `function` of x, such as the best mix. It is also kept over the grid, to plot and save."""

    function: Function
    _: KW_ONLY
    unit: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_text("unit of Field", self.unit, '"MW"')


@dataclass(frozen=True, kw_only=True)
class Expected(Reading):
    """The expected present value of a second stream, while the holder follows the best policy.

    `flow` runs, by the year, until the problem ends. `on_stop` is received whenever the payoff is. Both are
    discounted at `discount`, by default the problem's own; it may be 0, and never changes the policy.
    """

    flow: Coefficient = 0.0
    on_stop: Coefficient = 0.0
    discount: Coefficient | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("flow", "on_stop", "discount"):
            if not (callable(given := getattr(self, name)) or (given is None and name == "discount")):
                FINITE.check(f"{name} of Expected", given)


@dataclass(frozen=True)
class Along(Reading):
    """Something found along one `state`, which may be left out in 1D."""

    state: str | None = None


@dataclass(frozen=True, kw_only=True)
class OfAction(Along):
    """Something about the region where an `action` is best.

    The action is "stop", "wait", "rival", "impulse", "reset", the name of a mode to switch to, or one of
    a control's values. By default it is any action but waiting.
    """

    action: str | float | None = None


@dataclass(frozen=True, kw_only=True)
class Threshold(OfAction):
    """The "lower" or "upper" `end` of one of the region's intervals, counted from 0 upwards.

    Without `end` the region must be a half-line, and its finite end is given. If there is no such
    interval the result is `otherwise`, by default the end of the state's range that means "never".
    """

    end: Literal["lower", "upper"] | None = None
    interval: int = 0
    otherwise: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.end not in (None, "lower", "upper"):
            raise unknown_name("end of Threshold", self.end, ["lower", "upper"])


@dataclass(frozen=True, kw_only=True)
class Margin(OfAction):
    """The distance to the region's nearest edge: positive inside, and infinite if it has none."""


@dataclass(frozen=True, kw_only=True)
class ActNow(OfAction):
    """1 inside the region and 0 outside."""


@dataclass(frozen=True, kw_only=True)
class Crossing(Along):
    """The lowest level of the state at which `function` of x changes sign."""

    function: Function


@dataclass(frozen=True, kw_only=True)
class Target(Along):
    """The level to which the best impulse at `at` moves the state; outside every region, the nearest one."""


@dataclass(frozen=True, kw_only=True)
class BestControl(Reading):
    """The best control, or of several the one with that `name`."""

    name: str | None = None


@dataclass(frozen=True)
class Combination(Quantity):
    """`function` of the values of the quantities `of`, each a description or a name."""

    function: Callable[..., float]
    of: "tuple[Quantity | str, ...] | list[Quantity | str]"


@dataclass(frozen=True)
class Inversion(Quantity):
    """The value of `parameter` at which `quantity` reaches `target`, or jumps across it.

    `quantity` is a name, a description, or a function from the changed problem to a description.
    The search starts at the parameter's own value, and stays within `between` if that is given.
    If the target is not reached there, the result is `otherwise`, or an error without one.
    """

    parameter: str
    quantity: "str | Quantity | Callable[[Any], Quantity]"
    target: float = 0.0
    _: KW_ONLY
    between: tuple[float, float] | None = None
    otherwise: float | None = None
    on_demand: bool = True
