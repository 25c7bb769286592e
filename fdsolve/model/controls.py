"""Numbers that are chosen at every instant."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, joined, parts_of
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.decisions import Decision
from fdsolve.model.lists import entries
from fdsolve.model.parameters import FINITE, check_text
from fdsolve.model.state import Coefficient, Function, State, evaluate, moved

Parts = dict[str, Any]  # a number or an array for each control, by its name


@dataclass(frozen=True, kw_only=True)
class Control(Decision):
    """A number chosen at every instant. The flow, drifts, sigmas and discount read `x.control`.

    Give one of three. `values` are searched. `between` is a range (low, high), whose ends may be functions
    of x, and in which the best is at an end or on one peak. `best(x, derivative)` is the maximiser, in which
    `derivative("capital")` is that of the value, and takes an `order` of 0, 1 or 2.
    Several controls each need a `name`, and are read as `x.control["spend"]`.
    `start` is the first guess. `label` says in pictures what the control is, or maps each of the `values` to
    what is then done.
    """

    values: Sequence[float] | None = None
    best: Callable[[State, Callable[..., Any]], Any] | None = None
    start: Coefficient = 0.0
    label: str | Mapping[float, str] = field(default="", compare=False)
    between: tuple[Coefficient, Coefficient] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if sum(way is not None for way in (self.values, self.between, self.best)) != 1:
            raise InputError("Control takes one of values=[...], between=(low, high) and best=function.")
        if self.values is not None:
            self._check_values()
        if self.between is not None:
            self._check_between()
        if not (self.best is None or callable(self.best)):
            raise InputError(f"best of Control is {self.best!r}: give a function of (x, derivative).")
        check_text("name of Control", self.name, '"spend"')
        self._check("start", FINITE)
        self._check_words(*self.label.values() if isinstance(self.label, Mapping) else [self.label])
        for value in self.label if isinstance(self.label, Mapping) else ():
            if value not in (self.values or ()):
                raise InputError(f"label of Control names {value!r}, which is not among its values: drop it.")

    def _check_values(self) -> None:
        values = entries(self.values, "values of Control", "give a list of at least one number")
        if not values:
            raise InputError("values of Control must be a list of at least one number.")
        for value in values:
            FINITE.check("values of Control", value)
        if not isinstance(self.values, tuple | range):
            object.__setattr__(self, "values", values)

    def _check_between(self) -> None:
        ends: Any = self.between.tolist() if isinstance(self.between, np.ndarray) else self.between
        if not (isinstance(ends, tuple | list) and len(ends) == 2):
            raise InputError(
                f"between of Control is {ends!r}: give (low, high), each a number or a function of x."
            )
        numbers = [end for end in ends if not callable(end)]
        for end in numbers:
            FINITE.check("An end of between of Control", end)
        if len(numbers) == 2 and ends[0] > ends[1]:
            raise InputError(f"between of Control is {ends!r}: give the lower end first.")
        object.__setattr__(self, "between", tuple(ends))

    def _label(self, name: str) -> str:
        return super()._label(name) + f" {self.name!r}" * bool(self.name)

    @property
    def _words(self) -> Mapping[str | float, str]:
        if isinstance(self.label, Mapping):
            return {float(value): word for value, word in self.label.items()}
        word = self.label or self.name
        few = word and len(self.values or ()) <= tuning.MOST_CONTROL_REGIONS
        return {float(value): f"{word}: {value:g}" for value in self.values or ()} if few else {}

    @property
    def _ranked(self) -> list[float]:
        """The `values`, nearest to the start first. Ties go to the earliest."""
        start = 0.0 if callable(self.start) else self.start
        return sorted({*map(float, self.values or ())}, key=lambda value: (abs(value - start), value))

    def _range(self, x: State, *, finite: bool = True) -> tuple[Array, Array]:
        assert self.between is not None
        low, high = (evaluate(end, x, self._label("between"), finite=finite) for end in self.between)
        if finite and (crossed := low - high > tuning.NEARLY * (abs(low) + abs(high))).any():
            first, second = (np.broadcast_to(end, crossed.shape)[crossed][0] for end in (low, high))
            raise InputError(
                f"The ends of {self._label('between')} cross: the lower is {first:g} where the upper is "
                f"{second:g}. They may meet: guard one with np.minimum or np.maximum."
            )
        return np.minimum(low, high), high


@dataclass(frozen=True)
class ControlSet(Decision):
    """All the controls of a problem. Those with `values` come first, and each may read those before it."""

    members: tuple[Control, ...]

    _during_lag = True

    @classmethod
    def of(cls, controls: Sequence[Control]) -> "ControlSet":
        names = [control.name for control in controls]
        if len(names) > 1 and not (all(names) and len(set(names)) == len(names)):
            raise InputError(
                "decisions() has more than one Control: give each a name of its own, as in "
                'fd.Control(name="spend", ...), and read it as x.control["spend"].'
            )
        return cls(tuple(sorted(controls, key=lambda control: control.values is None)))

    def member(self, name: str | None) -> Control:
        """The name may be left out if there is only one."""
        named = {member.name: member for member in self.members if member.name}
        if name is None and len(self.members) > 1:
            raise InputError(f"There are several controls: say which, as in name={self.members[0].name!r}.")
        if name and name not in named:
            raise unknown_name("control", name, named)
        return named[name] if name else self.members[0]

    @cached_property
    def searched(self) -> list[Control]:
        """Those that take a continuum of values."""
        return [member for member in self.members if member.values is None]

    @property
    def lone_range(self) -> Control | None:
        """The only one of those, if it has a range."""
        return self.searched[0] if len(self.searched) == 1 and self.searched[0].between else None

    @cached_property
    def combinations(self) -> list[Parts]:
        """Of the values of the others."""
        listed = {member.name: member._ranked for member in self.members if member.values is not None}
        return [dict(zip(listed, each, strict=True)) for each in itertools.product(*listed.values())]

    @cached_property
    def listed(self) -> list[Any]:
        """Every joint control, or none if they are a continuum."""
        return [] if self.searched else [joined(parts)[()] for parts in self.combinations]

    def nearest(self, x: State, wanted: Parts) -> Array:
        """The joint control nearest to what is `wanted`. Those left out are at their starts."""
        parts: Parts = {}
        for member in self.members:
            known = moved(x, x._states, control_of(parts))
            if member.values is None:
                level = evaluate(wanted.get(member.name, member.start), known, member._label("start"))
                parts[member.name] = np.clip(level, *member._range(known)) if member.between else level
            else:
                values, level = np.sort(member._ranked), wanted.get(member.name, member._ranked[0])
                parts[member.name] = values[np.searchsorted(0.5 * (values[1:] + values[:-1]), level)]
        return joined(parts)

    def rounded(self, x: State, control: Array) -> Array:
        """With what a search has left just beside the start or an end of a range put on it."""
        parts, x = parts_of(control), moved(x, x._states, control)
        for member in (member for member in self.members if member.between):
            low, high = member._range(x)
            for level in (np.clip(evaluate(member.start, x, member._label("start")), low, high), low, high):
                near = np.abs(parts[member.name] - level) <= tuning.NEARLY * (high - low)
                parts[member.name] = np.where(near, level, parts[member.name])
        return joined(parts)

    def ends(self) -> Iterator[tuple[str, Function]]:
        """Those of the ranges that are functions, each with its name in a message."""
        for member in self.members:
            yield from ((member._label("between"), end) for end in member.between or () if callable(end))

    @property
    def _words(self) -> Mapping[str | float, str]:
        return self.members[0]._words  # only that one has regions


def control_of(parts: Parts) -> Array | None:
    """What `x.control` holds once those `parts` are chosen."""
    return joined(parts) if parts else None
