"""Moves of the state to given levels: events on dates, and resets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.calendar import listed_dates
from fdsolve.model.curve import Curve
from fdsolve.model.decisions import InModes, OnDates
from fdsolve.model.lists import finite_numbers
from fdsolve.model.parameters import FINITE
from fdsolve.model.state import Coefficient, Function, State, evaluate

_EXAMPLE = 'lambda x: {"price": x.price - 4}'


@dataclass(frozen=True, kw_only=True)
class Event(OnDates, InModes):
    """On each of `dates` the holder receives `cash`, and the states that `to(x)` names move to its levels.

    Both are read before the move. Events of one date happen in the order listed, and before any decision.
    Like the flow, `cash` is a cost if the problem is minimised.
    """

    dates: int | Sequence[float] = field()
    cash: Coefficient = 0.0
    to: Callable[[State], Mapping[str, Any]] | None = None

    _cash = ("cash",)
    _during_lag = _happens = True

    def __post_init__(self) -> None:
        if self.dates is None:
            raise InputError("dates of Event is None: give a count, or a list of times in years.")
        self._check("cash", FINITE)
        if self.to is not None:
            _check_mover(self._label("to"), self.to)

    @property
    def _displaces(self) -> bool:
        return self.to is not None

    @property
    def _may_cap_growth(self) -> bool:
        return self._displaces

    @property
    def _functions(self) -> dict[str, Function]:
        return {"cash": self.cash} if callable(self.cash) else {}

    def _landings(self, x: State, *, finite: bool = True) -> list[dict[str, Array]]:
        return [levels_of(self.to, x, self._label("to"), finite)] if self.to else []

    def _for_horizon(self, horizon: float) -> Self:
        dates = listed_dates(self.dates, horizon, "Event")
        if twice := [first for first, second in zip(dates, dates[1:], strict=False) if first == second]:
            raise InputError(
                f"dates of Event has {twice[0]:g} twice: keep one, and add an Event if it happens twice."
            )
        return super()._for_horizon(horizon)


@dataclass(frozen=True, kw_only=True)
class Reset(OnDates, InModes):
    """The holder may move the states that `to(x)` names to its levels, for `cost`.

    With `sizes` the holder also picks one, and the functions are `to(x, size)` and `cost(x, size)`. With
    `dates` it is open once on each; without, it may be repeated at once. With `when` it is no choice, and
    happens wherever `when(x) >= 0`.
    """

    to: Callable[..., Mapping[str, Any]]
    cost: float | Callable[..., Any] = 0.0
    sizes: Sequence[float] | None = None
    dates: int | Sequence[float] | None = None
    when: Function | None = None
    label: str = field(default="", compare=False)

    _cash = ("cost",)
    _displaces = True

    def __post_init__(self) -> None:
        _check_mover(self._label("to"), self.to)
        self._check("cost", FINITE)
        self._check_rule()
        self._check_words(self.label)
        if self.sizes is not None:
            if not len(sizes := finite_numbers(self.sizes, self._label("sizes"))):
                raise InputError("sizes of Reset is empty: list at least one, or leave it out.")
            object.__setattr__(self, "sizes", tuple(sizes.tolist()))

    @property
    def _chosen(self) -> bool:
        return self.when is None

    @property
    def _words(self) -> Mapping[str | float, str]:
        return {"reset": self.label}

    @property
    def _costs(self) -> list[Coefficient]:
        """One for each size, as is each of `_landings`."""
        cost = self.cost
        if self.sizes is None or not callable(cost) or isinstance(cost, Curve):
            return [cost] * len(self.sizes or [None])
        return [partial(_of_size, cost, size) for size in self.sizes]

    @property
    def _functions(self) -> dict[str, Function]:
        found: dict[str, Function] = {"when": self.when} if self.when else {}
        return found | ({"cost": self._mean_cost} if callable(self.cost) else {})

    def _landings(self, x: State, *, finite: bool = True) -> list[dict[str, Array]]:
        movers = [self.to] if self.sizes is None else [partial(_of_size, self.to, s) for s in self.sizes]
        return [levels_of(to, x, self._label("to"), finite) for to in movers]

    def _mean_cost(self, x: State) -> Any:
        """It has the kinks and the dates of all the sizes."""
        costs = [evaluate(cost, x, self._label("cost"), finite=False) for cost in self._costs]
        return sum(costs[1:], costs[0]) / len(costs)


def levels_of(to: Callable[[State], Any], x: State, label: str, finite: bool) -> dict[str, Array]:
    """The levels that `to` gives, by state."""
    names: dict[str, None] = {}

    def note_names(x: State) -> float:
        if not isinstance(found := to(x), Mapping):
            raise InputError(f"it must return the new levels by state, as in {_EXAMPLE}.")
        for name in found:
            if name not in x._states:
                raise unknown_name("state", name, x._states)
        names.update(dict.fromkeys(found))
        return 0.0

    def level(name: str, x: State) -> Any:
        return to(x).get(name, x._states[name])

    evaluate(note_names, x, label)
    return {name: evaluate(partial(level, name), x, label, finite=finite) for name in names}


def _of_size(function: Callable[..., Any], size: float, x: State) -> Any:
    return function(x, size)


def _check_mover(label: str, to: Any) -> None:
    if not callable(to):
        raise InputError(f"{label} is {to!r}: give a function that returns the new levels, as in {_EXAMPLE}.")
