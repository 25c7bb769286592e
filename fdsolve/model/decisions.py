"""What the holder of a problem may decide, and the modes it may be in.

A cost is always a cost, whether the problem is maximised or minimised. A negative one is income.
"""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from fdsolve import tuning
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.lists import entries, refuse_calendar
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE, POSITIVE, Range, check_text
from fdsolve.model.state import Coefficient, Function, State

MOST_DATES = 100_000


class Decision:
    """Base of the objects that `Problem.decisions` returns.

    The members with an underscore are all that the engine knows of a kind, apart from the terms that its
    file in `discretise/decisions` adds to the discrete problem.
    """

    _unique: ClassVar[bool] = False  # whether a mode may have only one
    _takes_payoff: ClassVar[bool] = False
    _cash: ClassVar[tuple[str, ...]] = ()  # the fields that are sums of money, whose kinks get nodes

    @property
    def _modes(self) -> Sequence[str] | None:
        """The modes in which it is open, or None for all."""
        return None

    @property
    def _chosen(self) -> bool:
        """Whether someone picks the moment to act, so that it has a free boundary."""
        return False

    @property
    def _obstacle(self) -> bool:
        """Whether that can be any moment."""
        return self._chosen

    @property
    def _may_cap_growth(self) -> bool:
        """Whether it may keep the value finite, although the data outgrow the discount."""
        return True

    @property
    def _target(self) -> str | None:
        """The other mode to which it leads."""
        return None

    @property
    def _moves(self) -> Mapping[str, int]:
        """The states that it moves at once, each with 1 for upwards, −1 for downwards or 0 for either."""
        return {}

    @property
    def _functions(self) -> dict[str, Function]:
        """Its functions of x, by field."""
        return {name: member for name, member in vars(self).items() if callable(member)}

    @property
    def _words(self) -> Mapping[str | float, str]:
        """What pictures call each of its actions."""
        return {}

    def _for_horizon(self, horizon: float) -> Self:
        """The same decision, with any dates checked and listed."""
        return self

    def _label(self, name: str) -> str:
        return f"{name} of {type(self).__name__}"

    def _check_words(self, *words: Any) -> None:
        for word in words:
            check_text(self._label("label"), word, '"build"')

    def _check(self, name: str, valid: Range) -> None:
        if not callable(value := getattr(self, name)):
            valid.check(self._label(name), value)


@dataclass(frozen=True, kw_only=True)
class InModes(Decision):
    """A decision that is open in the named `modes`, or in all of them."""

    modes: Sequence[str] | None = None

    @property
    def _modes(self) -> Sequence[str] | None:
        return [self.modes] if isinstance(self.modes, str) else self.modes


@dataclass(frozen=True)
class BetweenModes(Decision):
    """A move from the mode `source` to `target`."""

    source: str
    target: str

    @property
    def _modes(self) -> Sequence[str]:
        return [self.source]

    @property
    def _target(self) -> str:
        return self.target


@dataclass(frozen=True, kw_only=True)
class Stop(InModes):
    """Take the payoff and end: at any time, or only on `dates`.

    `dates` is a list of times in years, or a count n of evenly spaced dates that end at the horizon
    and leave out today; 1 is European. With `when`, stopping is no choice: it happens wherever
    `when(x) >= 0`. That function should cross zero smoothly, like `x.price - 80`.
    Here and in other decisions, `label` is what pictures call the action, such as "build".
    """

    dates: int | Sequence[float] | None = None
    when: Function | None = None
    label: str = field(default="", compare=False)

    _unique = _takes_payoff = True

    def __post_init__(self) -> None:
        if self.when is not None and (self.dates is not None or not callable(self.when)):
            raise InputError("when of Stop must be a function of x, and cannot be combined with dates.")
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"stop": self.label}

    @property
    def _chosen(self) -> bool:
        return self.when is None

    @property
    def _obstacle(self) -> bool:
        return self.when is None and self.dates is None

    @property
    def _may_cap_growth(self) -> bool:
        return self.when is not None

    def _for_horizon(self, horizon: float) -> Self:
        return self if self.dates is None else replace(self, dates=listed_dates(self.dates, horizon, "Stop"))


@dataclass(frozen=True)
class RivalStop(InModes):
    """Someone with the opposite aim may end the problem at any time, leaving you `payoff`.

    It is an upper obstacle on a maximised value: an issuer's call, or free entry.
    """

    payoff: Coefficient
    _: KW_ONLY
    label: str = field(default="", compare=False)

    _unique = _chosen = True
    _cash = ("payoff",)

    def __post_init__(self) -> None:
        self._check("payoff", FINITE)
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"rival": self.label}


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
class Transition(BetweenModes):
    """The mode jumps from `source` to `target` by chance, at the Poisson `rate` a year."""

    _: KW_ONLY
    rate: Coefficient

    def __post_init__(self) -> None:
        self._check("rate", NOT_NEGATIVE)


@dataclass(frozen=True)
class Switch(BetweenModes):
    """The holder may move from mode `source` to `target`, paying `cost` when the move is ordered.

    It takes effect `lag` years later. Until then the old mode's flow runs and nothing is decided.
    """

    _: KW_ONLY
    cost: Coefficient = 0.0
    lag: float = 0.0
    label: str = field(default="", compare=False)

    _chosen, _may_cap_growth, _cash = True, False, ("cost",)

    def __post_init__(self) -> None:
        self._check("cost", FINITE)
        NOT_NEGATIVE.check("lag of Switch", self.lag)
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {self.target: self.label}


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
    label: str = field(default="", compare=False)

    _chosen, _may_cap_growth = True, False

    def __post_init__(self) -> None:
        if self.direction not in ("up", "down"):
            raise unknown_name("direction of Impulse", self.direction, ["up", "down"])
        self._check("fixed_cost", POSITIVE)
        self._check("unit_cost", FINITE)
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"impulse": self.label or f"{'raise' if self.direction == 'up' else 'lower'} {self.state}"}

    @property
    def _moves(self) -> Mapping[str, int]:
        return {self.state: 1 if self.direction == "up" else -1}


@dataclass(frozen=True, kw_only=True)
class Control(Decision):
    """A number chosen at every instant. The flow, drifts, sigmas and discount read `x.control`.

    Give either the `values` to search, or the maximiser `best(x, derivative)`, in which
    `derivative("capital")` and `derivative("capital", order=2)` are those of the value.
    `start` is a control that gives a finite value if it is held for ever. `label` says in pictures what the
    control is, or maps each of the `values` to what is then done.
    """

    values: Sequence[float] | None = None
    best: Callable[[State, Callable[..., Any]], Any] | None = None
    start: Coefficient = 0.0
    label: str | Mapping[float, str] = field(default="", compare=False)

    def __post_init__(self) -> None:
        if (self.values is None) == (self.best is None):
            raise InputError("Control takes either values=[...] or best=function, and not both.")
        if self.values is not None:
            values = entries(self.values, "values of Control", "give a list of at least one number")
            if not values:
                raise InputError("values of Control must be a list of at least one number.")
            for value in values:
                FINITE.check("values of Control", value)
            if not isinstance(self.values, tuple | range):
                object.__setattr__(self, "values", values)
        self._check("start", FINITE)
        self._check_words(*self.label.values() if isinstance(self.label, Mapping) else [self.label])
        for value in self.label if isinstance(self.label, Mapping) else ():
            if value not in (self.values or ()):
                raise InputError(f"label of Control names {value!r}, which is not among its values: drop it.")

    @property
    def _words(self) -> Mapping[str | float, str]:
        if isinstance(self.label, Mapping):
            return {float(value): word for value, word in self.label.items()}
        few = self.label and len(self.values or ()) <= tuning.MOST_CONTROL_REGIONS
        return {float(value): f"{self.label}: {value:g}" for value in self.values or ()} if few else {}

    @property
    def _functions(self) -> dict[str, Function]:
        return {}  # its own only guide the search

    @property
    def _first(self) -> Coefficient:
        """The control with which a search starts."""
        return self.start if self.values is None else self.values[0]


def listed_dates(dates: Any, horizon: float, kind: str) -> tuple[float, ...]:
    """The `dates` of a decision of that `kind`, in rising order."""
    if math.isinf(horizon):
        raise InputError(f"dates of {kind} need a finite horizon: set horizon, or leave the dates out.")
    refuse_calendar(dates, f"dates of {kind}")
    if isinstance(dates, numbers.Real):
        Range(at_least=1, at_most=MOST_DATES).check(f"dates of {kind}", dates)
        if dates != int(float(dates)):
            raise InputError(f"dates of {kind} is {dates}: give a whole count, or a list of times.")
        return tuple(np.unique(np.linspace(0, horizon, int(float(dates)) + 1)[1:]).tolist())
    dates = entries(dates, f"dates of {kind}", "give a count, or a list of times in years")
    for date in dates:
        Range(at_least=0, at_most=horizon * (1 + 1e-12)).check(f"A date of {kind}", date)
    return tuple(sorted({min(float(date), horizon) for date in dates}))
