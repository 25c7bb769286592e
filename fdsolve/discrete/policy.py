"""The best policy on one grid through time, as a march records it."""

import bisect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, typical_size
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.terms import Constraint, Event, Lag, Unused


class Option(NamedTuple):
    """One `way` to meet a `constraint`, such as a size, and the flat values that it was chosen on."""

    constraint: Constraint
    way: int
    read: Array


class Act(NamedTuple):
    """An action that is taken where `level` is not negative, or nowhere if that is None.

    Of several `options`, `best` has the place of each node's. Where acts overlap, the last listed is taken.
    On a date, one with a key in `once` uses that up.
    """

    level: Array | None
    options: Sequence[Option]
    best: Array | None = None
    once: Hashable = None


def comparable(acts: Sequence[Act]) -> Iterator[tuple[Act, float]]:
    """Each with the unit in which its level can be set against the others': its change across an edge."""
    for act in acts:
        if (level := act.level) is None or len(acts) == 1:
            yield act, 1.0
            continue
        changes = (np.diff(level, axis=axis)[np.diff(level >= 0, axis=axis)] for axis in range(level.ndim))
        yield act, typical_size(np.concatenate([*changes])) or typical_size(level) / len(level) or 1.0


class Share(NamedTuple):
    """A `control`, and its `weight` in each node's equation. Where the best one leaps, two share a cell."""

    control: Array
    weight: Array | float


class Moment(NamedTuple):
    """By mode at the time `t`: the flat `values`, the `acts` that are always open, and the `controls`.

    The first of a mode's controls is each node's own.
    """

    t: float
    values: Mapping[str, Array]
    acts: Mapping[str, Sequence[Act]]
    controls: Mapping[str, Sequence[Share]]


Plan = Mapping[tuple[str, Unused], Sequence[Act]]  # by mode, and by the moves that are still to be had


class Early(NamedTuple):
    """In one `mode`, an `event` that is a choice, and is taken where `level` is not negative."""

    mode: str
    event: Event
    level: Array


@dataclass(frozen=True, eq=False)
class Date:
    """What is decided on the date `t`, in one of `plans` or, where data jump on nodes, in one for each side.

    Some choices are open `early` too, before the events.
    """

    t: float
    plans: Sequence[Plan]
    early: Sequence[Early]

    @cached_property
    def plan(self) -> Plan:
        """One for reading between nodes. The mean of two sides has its edges on the nodes that they share."""
        first, last = (self.plans[k] for k in (0, -1)) if self.plans else ({}, {})
        return {
            key: [a._replace(level=0.5 * (a.level + b.level)) for a, b in zip(acts, last[key], strict=True)]  # type: ignore[operator]
            if first is not last and len(acts) == len(last[key])
            else acts
            for key, acts in first.items()
        }


@dataclass(frozen=True, eq=False)
class GridPolicy:
    """That of a `problem`, whose `moments` and `dates` rise. A stretch between dates has one at each end.

    `carried` has the values that each mode's semi-Lagrangian steps read, by their middle times. `in_lag`
    gives the policy during a lag that starts at some time.
    """

    problem: DiscreteProblem
    moments: Sequence[Moment]
    dates: Sequence[Date] = ()
    carried: Mapping[str, Mapping[float, Array]] = field(default_factory=dict)
    in_lag: Callable[[Lag, float], "GridPolicy"] | None = None

    def around(self, t: float) -> tuple[Moment, Moment, float]:
        """The moments on either side of `t`, and how far it lies from the first towards the second."""
        after = bisect.bisect_left(self._times, t)
        if after in (0, len(self._times)) or self._times[after] == t:
            moment = self.moments[min(after, len(self._times) - 1)]
            return moment, moment, 0.0
        first, second = self.moments[after - 1 : after + 1]
        return first, second, (t - first.t) / (second.t - first.t)

    @property
    def glimpses(self) -> Sequence[Moment]:
        """A few of the moments, which are enough to tell typical sizes by."""
        return self.moments[:: max(len(self.moments) // tuning.FOLLOWING.looks, 1)]

    def nearest(self, t: float) -> Moment:
        first, second, share = self.around(t)
        return second if share > 0.5 else first

    def values(self, mode: str, t: float) -> Array:
        first, second, share = self.around(t)
        return first.values[mode] + share * (second.values[mode] - first.values[mode])

    def acts(self, mode: str, t: float) -> list[Act]:
        """Those of the nearest moment, with their levels joined linearly where both moments have them."""
        first, second, share = self.around(t)
        acts = []
        for before, after in zip(first.acts[mode], second.acts[mode], strict=True):
            acts.append(after if share > 0.5 else before)
            if share and before.level is not None and after.level is not None:
                acts[-1] = acts[-1]._replace(level=before.level + share * (after.level - before.level))
        return acts

    def date(self, t: float) -> Date | None:
        slack = 2 * tuning.SAME_DATE * self.problem.horizon
        place = bisect.bisect_left(self.dates, t - slack, key=lambda date: date.t)
        return self.dates[place] if place < len(self.dates) and self.dates[place].t <= t + slack else None

    def carried_at(self, mode: str, t: float) -> Array:
        times = np.array([*self.carried[mode]])
        return self.carried[mode][float(times[np.abs(times - t).argmin()])]

    @cached_property
    def _times(self) -> list[float]:
        return [moment.t for moment in self.moments]
