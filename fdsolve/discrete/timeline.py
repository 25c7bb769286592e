"""Sharing out time steps, so that they resolve how the data change with time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.steps import Period, grading
from fdsolve.tuning import TIMELINE


@dataclass(frozen=True, eq=False)
class Timeline:
    """The data may jump or kink on `dates`. Between those and the `knots` they are near a low polynomial."""

    dates: Array = field(default_factory=lambda: np.zeros(0))
    knots: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.dates) + len(self.knots)

    @property
    def restarts(self) -> list[float]:
        """The dates after which steps start afresh: all, or none if there are so many that steps stay short."""
        return self.dates.tolist() if len(self.dates) <= TIMELINE.most_restarts else []

    @property
    def crowded(self) -> bool:
        """Whether its stretches are too many for each to be refined with the grid."""
        return len(self) > TIMELINE.most_refined

    def cuts(self, horizon: float) -> Array:
        """The ends of all its stretches."""
        return np.unique(np.concatenate(([0.0, horizon], self.dates, self.knots)))


class Pace(NamedTuple):
    """How many steps a stretch of time gets: `usual` over the whole `span`, times a whole `multiple`.

    Under a crowded timeline a stretch gets its share of those, and at `least` so many. `split` says that
    an obstacle problem is split by direction.
    """

    span: float
    usual: float
    multiple: float
    least: int = 1
    split: bool = False

    def count(self, weight: Array | float) -> Array:
        """For stretches that have such `weight`s in the whole."""
        usual = self.usual * np.asarray(weight)
        return np.rint(np.maximum(usual if self.split else np.rint(usual), 1.0) * self.multiple).astype(int)

    def period(self, later: float, earlier: float, timeline: Timeline) -> Period:
        length, power = later - earlier, grading(self.split)
        weight, slack = math.sqrt(length / self.span), 2 * tuning.SAME_DATE * later
        dates, knots = (
            times[slice(*times.searchsorted([earlier + slack, later - slack]))] if len(times) else times
            for times in (timeline.dates, timeline.knots)
        )
        if not len(dates) + len(knots):
            return Period(later, earlier, int(self.count(weight)))
        cuts = np.unique(np.concatenate(([later, earlier], dates, knots)))[::-1]
        ends = ((later - cuts) / length) ** (1 / power)
        counts = self.count(weights := weight * np.diff(ends))
        if timeline.crowded:
            counts = np.maximum(np.ceil(self.usual * self.multiple * weights).astype(int), self.least)
        marks = np.concatenate(([0], np.cumsum(counts)))
        elapsed = np.interp(np.arange(marks[-1] + 1), marks, ends) ** power
        jumps = marks[np.isin(cuts, dates)]
        return Period(later, earlier, int(marks[-1]), np.insert(elapsed, jumps, elapsed[jumps]))


def pace_of(horizon: float, dimension: int, obstacle: bool, refinement: int, factor: float = 1.0) -> Pace:
    """The error of its steps falls as 1/refinement². Splitting is of a lower order, and takes more."""
    if obstacle and dimension > 1:
        multiple = refinement ** (2 / tuning.SPLIT_ORDER)
        return Pace(horizon, factor * tuning.SPLIT_STEPS[dimension], multiple, split=True)
    return Pace(horizon, factor * tuning.STEPS[dimension], refinement)


def between_dates(horizon: float, dates: Iterable[float]) -> list[tuple[float, float]]:
    """The (later, earlier) ends of the stretches between dates, from the horizon back to today."""
    ends = [horizon]
    for date in sorted(dates, reverse=True):
        if tuning.SAME_DATE * horizon < date < ends[-1] - tuning.SAME_DATE * horizon:
            ends.append(date)
    return list(zip(ends, [*ends[1:], 0.0], strict=True)) if horizon > 0 else []
