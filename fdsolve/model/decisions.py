"""What the holder of a problem may decide, and the modes it may be in.

A cost is always a cost, whether the problem is maximised or minimised. A negative one is income.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.calendar import listed_dates, multiples
from fdsolve.model.lists import refuse_calendar
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE, POSITIVE, Range, check_text
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.model.state import Coefficient, Function, State


class Decision:
    """Base of the objects that `Problem.decisions` returns.

    The members with an underscore are all that the engine knows of a kind, apart from the terms that its
    file in `discretise/decisions` adds to the discrete problem.
    """

    _unique: ClassVar[bool] = False  # whether a mode may have only one
    _takes_payoff: ClassVar[bool] = False
    _cash: ClassVar[tuple[str, ...]] = ()  # the fields that are sums of money, whose kinks get nodes
    _happens: ClassVar[bool] = False  # whether it comes about on its dates with nothing to decide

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
    def _forced(self) -> bool:
        """Whether a rule says where it is done."""
        return getattr(self, "when", None) is not None

    @property
    def _during_lag(self) -> bool:
        """Whether it goes on while a switch is awaited."""
        return False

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
    def _displaces(self) -> bool:
        """Whether it moves any state, by an amount of the holder's choice or to its `_landings`."""
        return bool(self._moves)

    @property
    def _lands(self) -> bool:
        """Whether it moves a state to given levels."""
        return self._displaces and not self._moves

    def _landings(self, x: State, *, finite: bool = True) -> list[dict[str, Array]]:
        """For each move to given levels that it offers, those levels by state."""
        return []

    def _dates(self, span: float) -> tuple[float, ...] | None:
        """Those up to `span` on which it counts, or None if it does at all times."""
        return None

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

    def _check_rule(self) -> None:
        if self._forced and not callable(vars(self)["when"]):
            raise InputError(
                f"{self._label('when')} must be a function of x, such as lambda x: x.price - 80."
            )

    def _check(self, name: str, valid: Range) -> None:
        if not callable(value := getattr(self, name)):
            valid.check(self._label(name), value)


class OnDates(Decision):
    """A decision that its field `dates` can confine to some dates.

    They are a list of times in years, or a count n of evenly spaced ones that end at the horizon and leave
    out today.
    """

    dates: Any

    @property
    def _every(self) -> float | None:
        """The years between its dates, if they recur."""
        return None

    @property
    def _obstacle(self) -> bool:
        return self._chosen and self.dates is None and not self._every

    def _dates(self, span: float) -> tuple[float, ...] | None:
        return multiples(self._every, span) if self._every else self.dates

    def _for_horizon(self, horizon: float) -> Self:
        if self.dates is None:
            return self
        dates = tuple(dict.fromkeys(listed_dates(self.dates, horizon, type(self).__name__)))
        return replace(self, dates=dates)  # type: ignore[type-var]


@dataclass(frozen=True, kw_only=True)
class InModes(Decision):
    """A decision that is open in the named `modes`, or in all of them. Regimes may be named too."""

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
class Stop(OnDates, InModes):
    """Take the payoff and end: at any time, only on `dates`, or today and then `every` so many years.

    `dates` is a list of times in years, or a count n of evenly spaced dates that end at the horizon
    and leave out today; 1 is European. With `when`, stopping is no choice: it happens wherever
    `when(x) >= 0`. That function should cross zero smoothly, like `x.price - 80`.
    Here and in other decisions, `label` is what pictures call the action, such as "build".
    """

    dates: int | Sequence[float] | None = None
    when: Function | None = None
    every: float | None = None
    label: str = field(default="", compare=False)

    _unique = _takes_payoff = True

    def __post_init__(self) -> None:
        self._check_rule()
        if self.every is not None:
            refuse_calendar(self.every, "every of Stop")
            POSITIVE.check("every of Stop", self.every)
            if self.dates is not None:
                raise InputError("Stop has both dates and every: keep one.")
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"stop": self.label}

    @property
    def _chosen(self) -> bool:
        return self.when is None

    @property
    def _every(self) -> float | None:
        return self.every

    @property
    def _may_cap_growth(self) -> bool:
        return self.when is not None or self.dates is not None


@dataclass(frozen=True)
class RivalStop(OnDates, InModes):
    """Someone with the opposite aim may end the problem, at any time or on `dates`, leaving you `payoff`.

    It is an upper obstacle on a maximised value: an issuer's call, or free entry.
    """

    payoff: Coefficient
    _: KW_ONLY
    dates: int | Sequence[float] | None = None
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
class _Names(Decision):
    names: tuple[str, ...]
    start: str

    _example: ClassVar[str]

    def __init__(self, *names: str, start: str | None = None) -> None:
        kind = type(self).__name__
        if not names or not all(isinstance(n, str) and n for n in names) or len(set(names)) < len(names):
            raise InputError(f"{kind} takes distinct names, as in fd.{kind}({self._example}), not {names!r}.")
        if start is not None and start not in names:
            raise unknown_name(kind.lower().removesuffix("s"), start, names)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "start", names[names.index(start or names[0])])


class Modes(_Names):
    """The named modes of a problem. `start` is today's, by default the first.

    Every function can branch on `x.mode`, which is a plain string.
    """

    _example = '"idle", "active"'


class Regimes(_Names):
    """The named states of the world, independent of the modes. `start` is today's, by default the first.

    Every function can branch on `x.regime`. They change by a `Transition`, during a lag too, and an upstream
    stage with the same regimes is read in its reader's.
    """

    _example = '"subsidy", "cut"'


@dataclass(frozen=True)
class Transition(BetweenModes):
    """The mode, or the regime, jumps from `source` to `target` by chance, at the Poisson `rate` a year."""

    _: KW_ONLY
    rate: Coefficient

    def __post_init__(self) -> None:
        self._check("rate", NOT_NEGATIVE)

    @property
    def _during_lag(self) -> bool:
        return regime_of(self.source) != regime_of(self.target)


@dataclass(frozen=True)
class Switch(OnDates, BetweenModes):
    """The holder may move from mode `source` to `target`, paying `cost` when the move is ordered.

    It takes effect `lag` years later. Until then the old mode's flow runs and nothing is decided.
    With `dates` it can be ordered only on those.
    """

    _: KW_ONLY
    cost: Coefficient = 0.0
    lag: float = 0.0
    dates: int | Sequence[float] | None = None
    label: str = field(default="", compare=False)

    _chosen, _may_cap_growth, _cash = True, False, ("cost",)

    def __post_init__(self) -> None:
        self._check("cost", FINITE)
        NOT_NEGATIVE.check("lag of Switch", self.lag)
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {mode_of(self.target): self.label}


@dataclass(frozen=True)
class Impulse(OnDates, InModes):
    """The holder may move `state` at once, by any amount, for `fixed_cost` plus `unit_cost` a unit.

    As a function, `fixed_cost` is read before the move, and `unit_cost` all along it. A `fixed_cost` of
    0 is singular control: the state is pushed just enough to keep it out of a region. With `dates` the move
    is open only on those.
    """

    state: str
    _: KW_ONLY
    direction: Literal["up", "down"]
    fixed_cost: Coefficient
    unit_cost: Coefficient = 0.0
    dates: int | Sequence[float] | None = None
    label: str = field(default="", compare=False)

    _chosen, _may_cap_growth = True, False

    def __post_init__(self) -> None:
        if self.direction not in ("up", "down"):
            raise unknown_name("direction of Impulse", self.direction, ["up", "down"])
        self._check("fixed_cost", NOT_NEGATIVE)
        self._check("unit_cost", FINITE)
        self._check_words(self.label)

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"impulse": self.label or f"{'raise' if self.direction == 'up' else 'lower'} {self.state}"}

    @property
    def _singular(self) -> bool:
        return not callable(self.fixed_cost) and self.fixed_cost == 0

    @property
    def _moves(self) -> Mapping[str, int]:
        return {self.state: 1 if self.direction == "up" else -1}
