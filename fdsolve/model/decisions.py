"""What the holder of a problem may decide, and the modes it may be in.

A cost is always a cost, whether the problem is maximised or minimised. A negative one is income.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE, POSITIVE, Range
from fdsolve.model.state import Coefficient, Function, State


class Decision:
    """Base of the objects that `Problem.decisions` returns."""

    def _check(self, name: str, valid: Range) -> None:
        if not callable(value := getattr(self, name)):
            valid.check(f"{name} of {type(self).__name__}", value)


@dataclass(frozen=True, kw_only=True)
class InModes(Decision):
    """A decision that is open in the named `modes`, or in all of them."""

    modes: Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True)
class Stop(InModes):
    """Take the payoff and end: at any time, or only on `dates`.

    `dates` is a list of times in years, or a count n of evenly spaced dates that end at the horizon
    and leave out today; 1 is European. With `when`, stopping is no choice: it happens wherever
    `when(x) >= 0`. That function should cross zero smoothly, like `x.price - 80`.
    """

    dates: int | Sequence[float] | None = None
    when: Function | None = None

    def __post_init__(self) -> None:
        if self.when is not None and (self.dates is not None or not callable(self.when)):
            raise InputError("when of Stop must be a function of x, and cannot be combined with dates.")


@dataclass(frozen=True)
class RivalStop(InModes):
    """Someone with the opposite aim may end the problem at any time, leaving you `payoff`.

    It is an upper obstacle on a maximised value: an issuer's call, or free entry.
    """

    payoff: Coefficient

    def __post_init__(self) -> None:
        self._check("payoff", FINITE)


@dataclass(frozen=True, init=False)
class Modes(Decision):
    """The named regimes of a problem. `start` is today's, by default the first.

    Every function can branch on `x.mode`, which is a plain string.
    """

    names: tuple[str, ...]
    start: str

    def __init__(self, *names: str, start: str | None = None) -> None:
        if not names or not all(isinstance(n, str) and n for n in names) or len(set(names)) < len(names):
            raise InputError(f'Modes takes distinct names, as in fd.Modes("idle", "active"), not {names!r}.')
        if start is not None and start not in names:
            raise unknown_name("mode", start, names)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "start", start or names[0])


@dataclass(frozen=True)
class Transition(Decision):
    """The mode jumps from `source` to `target` by chance, at the Poisson `rate` a year."""

    source: str
    target: str
    _: KW_ONLY
    rate: Coefficient

    def __post_init__(self) -> None:
        self._check("rate", NOT_NEGATIVE)


@dataclass(frozen=True)
class Switch(Decision):
    """The holder may move from mode `source` to `target`, paying `cost` when the move is ordered.

    It takes effect `lag` years later. Until then the old mode's flow runs and nothing is decided.
    """

    source: str
    target: str
    _: KW_ONLY
    cost: Coefficient = 0.0
    lag: float = 0.0

    def __post_init__(self) -> None:
        self._check("cost", FINITE)
        NOT_NEGATIVE.check("lag of Switch", self.lag)


@dataclass(frozen=True)
class Impulse(InModes):
    """The holder may move `state` at once, by any amount, for `fixed_cost` plus `unit_cost` a unit.

    As a function, `fixed_cost` is read before the move, and `unit_cost` all along it.
    """

    state: str
    _: KW_ONLY
    direction: Literal["up", "down"]
    fixed_cost: Coefficient
    unit_cost: Coefficient = 0.0

    def __post_init__(self) -> None:
        if self.direction not in ("up", "down"):
            raise unknown_name("direction of Impulse", self.direction, ["up", "down"])
        self._check("fixed_cost", POSITIVE)
        self._check("unit_cost", FINITE)


@dataclass(frozen=True, kw_only=True)
class Control(Decision):
    """A number chosen at every instant. The flow, drifts, sigmas and discount read `x.control`.

    Give either the `values` to search, or the maximiser `best(x, derivative)`, in which
    `derivative("capital")` and `derivative("capital", order=2)` are those of the value.
    `start` is a control that gives a finite value if it is held for ever.
    """

    values: Sequence[float] | None = None
    best: Callable[[State, Callable[..., Any]], Any] | None = None
    start: Coefficient = 0.0

    def __post_init__(self) -> None:
        if (self.values is None) == (self.best is None):
            raise InputError("Control takes either values=[...] or best=function, and not both.")
        if self.values is not None:
            if not hasattr(self.values, "__len__") or not len(self.values):
                raise InputError("values of Control must be a list of at least one number.")
            for value in self.values:
                FINITE.check("values of Control", value)
        self._check("start", FINITE)
