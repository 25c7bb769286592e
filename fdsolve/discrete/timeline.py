"""Sharing out time steps, so that they resolve how the data change with time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near
from fdsolve.discrete.steps import Period, grading
from fdsolve.tuning import TIMELINE


@dataclass(frozen=True, eq=False)
class Timeline:
    """The data may jump or kink on `dates`. Between those and the `knots` they are near a low polynomial.

    At `instants` they have values of their own, which stand for the stretch between the two nearest dates.
    """

    dates: Array = field(default_factory=lambda: np.zeros(0))
    knots: Array = field(default_factory=lambda: np.zeros(0))
    instants: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.dates) + len(self.knots)

    @property
    def restarts(self) -> list[float]:
        """The dates after which steps start afresh: all, or none if so many keep the steps short."""
        return self.dates.tolist() if len(self.dates) <= TIMELINE.most_restarts else []

    @property
    def crowded(self) -> bool:
        """Whether its stretches are too many for each to be refined with the grid."""
        return len(self) > TIMELINE.most_refined

    def read_at(self, t: Any) -> Any:
        """The time at which the data are read for each of `t`."""
        if not len(self.instants):
            return t
        times = np.full(len(self.dates) + 1, np.nan)
        times[self.dates.searchsorted(self.instants)] = self.instants
        found = times[self.dates.searchsorted(t)]
        return np.where(np.isnan(found), t, found) if np.ndim(t) else t if np.isnan(found) else float(found)

    def cuts(self, horizon: float) -> Array:
        """The ends of all its stretches."""
        return np.unique(np.concatenate(([0.0, horizon], self.dates, self.knots)))


class Pace(NamedTuple):
    """How many steps a stretch of time gets: `usual` over the whole `span`, times a whole `multiple`.

    One of many gets at least the `fewest` multiples. Under a crowded timeline it gets only its share, but
    at `least` so many steps. `split` says that an obstacle problem is split by direction. Steps are moved
    by the share `shift` of their length, lest the best date to act lie as far from those of every grid.
    They grow from the end of each stretch, unless they are `even`.
    """

    span: float
    usual: float
    multiple: float
    least: int = 1
    split: bool = False
    fewest: float = 1.0
    shift: float = 0.0
    even: bool = False

    def steps(self, weight: Array | float) -> Array:
        """For stretches that have such `weight`s in the whole."""
        usual = self.usual * np.asarray(weight)
        units = np.maximum(usual if self.split or self.even else np.rint(usual), 0.5 if self.even else 1.0)
        return np.maximum(np.rint(units * self.multiple), 1).astype(int)

    def period(self, later: float, earlier: float, timeline: Timeline) -> Period:
        return self.periods([(later, earlier)], timeline)[0]

    def periods(self, stretches: Sequence[tuple[float, float]], timeline: Timeline) -> list[Period]:
        """Each stretch is from a later time to an earlier one."""
        if not stretches:
            return []
        later, earlier = np.array(stretches).T
        shares = (later - earlier) / self.span
        weights = shares if self.even else np.sqrt(shares)
        periods = [
            Period(*ends, count) for ends, count in zip(stretches, self.steps(weights).tolist(), strict=True)
        ]
        if len(timeline) or self.shift:
            inside = np.array([earlier + 2 * tuning.SAME_DATE * later, later * (1 - 2 * tuning.SAME_DATE)])
            dates, knots = (times.searchsorted(inside) for times in (timeline.dates, timeline.knots))
            for k in np.flatnonzero((dates[1] > dates[0]) | (knots[1] > knots[0]) | bool(self.shift)):
                within = timeline.dates[slice(*dates[:, k])], timeline.knots[slice(*knots[:, k])]
                periods[k] = self._uneven(periods[k], weights[k], *within, timeline.crowded)
        return periods

    def _uneven(self, period: Period, weight: float, dates: Array, knots: Array, crowded: bool) -> Period:
        later, earlier, _, _ = period
        length, power = later - earlier, 1.0 if self.even else grading(self.split)
        cuts = np.unique(np.concatenate(([later, earlier], dates, knots)))[::-1]
        ends = ((later - cuts) / length) ** (1 / power)
        counts = self.steps(weights := weight * np.diff(ends))
        if len(dates) > len(knots) + TIMELINE.most_restarts:
            counts = np.where(
                self.usual * weights < self.fewest / 2, math.ceil(self.fewest * self.multiple), counts
            )
        if crowded:
            counts = np.maximum(np.ceil(self.usual * self.multiple * weights).astype(int), self.least)
        marks = np.concatenate(([0], np.cumsum(counts)))
        steps, jumps = np.arange(marks[-1] + 1.0), marks[np.isin(cuts, dates)]
        if self.shift:
            pinned = np.concatenate(([0], jumps, marks[-1:]))
            steps += self.shift * np.sin(np.pi * (np.interp(steps, pinned, np.arange(len(pinned))) % 1))
        elapsed = np.interp(steps, marks, ends) ** power
        return Period(later, earlier, int(marks[-1]), np.insert(elapsed, jumps, elapsed[jumps]))


def pace_of(horizon: float, dimension: int, obstacle: bool, refinement: int, factor: float = 1.0) -> Pace:
    """The error of its steps falls as 1/refinement². Splitting is of a lower order, and takes more."""
    if obstacle and dimension > 1:
        multiple = refinement ** (2 / tuning.SPLIT_ORDER)
        return Pace(horizon, factor * tuning.SPLIT_STEPS[dimension], multiple, split=True)
    return Pace(horizon, factor * tuning.STEPS[dimension], refinement, fewest=TIMELINE.fewest[dimension])


def carrying_pace(
    horizon: float, dimension: int, refinement: int, travel: float, factor: float = 1.0
) -> Pace:
    """For a state that is carried, and is expected to `travel` so many times its range."""
    usual = max(tuning.CARRYING.steps[dimension], tuning.CARRYING.each_sweep * travel)
    return Pace(horizon, factor * usual, refinement, fewest=0.5, even=True)


def between_dates(
    horizon: float, dates: Iterable[float], found: Sequence[float] = ()
) -> list[tuple[float, float]]:
    """The (later, earlier) ends of the stretches between dates, from the horizon back to today.

    One that a search has `found` gives way to an exact one, since the data may jump between the two.
    """
    exact, others = np.sort([*dates]), np.array(found)
    dates = [*exact.tolist(), *others[~near(others, exact, tuning.SAME_DATE * horizon)].tolist()]
    ends = [horizon]
    for date in sorted(dates, reverse=True):
        if tuning.SAME_DATE * horizon < date < ends[-1] - tuning.SAME_DATE * horizon:
            ends.append(date)
    return list(zip(ends, [*ends[1:], 0.0], strict=True)) if horizon > 0 else []
