"""Choosing the dates on which a dated stage is solved, so that a cubic through them is close enough."""

import heapq
import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.survey.declarations import Scan
from fdsolve.tuning import DATED


@dataclass
class Learnt:
    """What the tables of all grids know of one stage.

    That is the `jumps` of its values, and the dates that a `scan` of its declaration shows to be `telling`.
    """

    jumps: list[float] = field(default_factory=list)
    telling: list[float] = field(default_factory=list)
    scan: Scan | None = None


class Table:
    """Dates up to the `horizon` for the stage `name`, whose `values` on a date are those at a few points.

    The `error` is the most by which a stretch misses. One that is shorter than a `step` of the reader
    counts for less.
    """

    def __init__(
        self, name: str, values: Callable[[float], Array], horizon: float, step: float, learnt: Learnt
    ) -> None:
        self._name, self._values, self._horizon, self._step, self._learnt = (
            name,
            values,
            horizon,
            step,
            learnt,
        )
        self._gap = DATED.beside * horizon
        self._dates = {
            0.0,
            horizon,
            *learnt.telling,
            *(t + way * self._gap for t in learnt.jumps for way in (-1, 1)),
        }
        self._pending: list[tuple[float, float, float]] = []
        self.dates = np.zeros(0)

    @property
    def error(self) -> float:
        return -self._pending[0][0] if self._pending else 0.0

    def begin(self, given: Collection[float]) -> None:
        """With the `given` dates, and a few more that are in step with no cycle."""
        self._dates.update(given)
        first = self._horizon * np.linspace(0.0, 1.0, DATED.first) ** DATED.uneven
        apart = np.abs(first[:, None] - [*self._dates]).min(axis=1) > DATED.apart * self._horizon
        self._add(sorted({*self._dates, *first[apart].tolist()}), math.inf)

    def refine(self, allowed: float, most: int) -> None:
        """The stretch whose miss counts most is split first, off its middle."""
        while self.error > allowed and len(self._dates) < most:
            _, earlier, later = heapq.heappop(self._pending)
            middle = earlier + DATED.split * (later - earlier)
            (dates,), (weights,) = self.weights(np.array([middle]))
            expected = sum(
                weight * self._values(t) for t, weight in zip(dates.tolist(), weights, strict=True)
            )
            miss, cuts = float(np.abs(self._values(middle) - expected).max()), [earlier, middle, later]
            if miss > allowed and later - earlier < DATED.suspect * self._step and (jump := self._jump(cuts)):
                self._learnt.jumps.append(jump)
                cuts = sorted({*cuts, jump - self._gap, jump + self._gap})
            self._add(cuts, miss)

    def add_unforeseen(self, scan: Scan, signatures: Callable[[Array], Array]) -> bool:
        """Add the date, if any, on which the declaration is far from what the table's own dates suggest."""
        dates, weights = self.weights(scan.dates)
        expected = (signatures(self.dates)[self.dates.searchsorted(dates)] * weights[:, :, None]).sum(axis=1)
        misses = np.abs(scan.signatures - expected)
        usual = DATED.standing_out * np.median(misses, axis=0) + DATED.least_change * np.abs(
            scan.signatures
        ).max(axis=0)
        excess = (misses / (usual + tuning.TINY)).max(axis=1)
        if not excess.max() > 1:
            return False
        t = float(scan.dates[excess.argmax()])
        after = int(self.dates.searchsorted(t))
        earlier, later = self.dates[after - 1 : after + 1].tolist()
        self._pending = [entry for entry in self._pending if entry[1] != earlier]
        heapq.heapify(self._pending)
        self._learnt.telling.append(t)
        self._add([earlier, t, later], math.inf)
        return True

    def weights(self, times: Array) -> tuple[Array, Array]:
        """For each time, four dates that no jump parts from it, and their weights."""
        table, jumps = self.dates, np.sort(self._learnt.jumps)
        piece, pieces = jumps.searchsorted(times, "right"), jumps.searchsorted(table, "right")
        lowest, highest = pieces.searchsorted(piece), pieces.searchsorted(piece, "right") - 1
        first = np.maximum(np.minimum(table.searchsorted(times) - 2, highest - 3), lowest)
        places = first[:, None] + np.arange(4)
        used, dates = places <= highest[:, None], table[np.minimum(places, highest[:, None])]
        apart = dates[:, :, None] - dates[:, None, :]
        # Two dates that all but coincide would make a slope out of the error of their grids.
        used[:, 1:] &= (np.diff(dates) > 4 * self._gap) | (highest - lowest < 1)[:, None]
        counted = used[:, None, :] & (apart != 0)
        factors = (times[:, None, None] - dates[:, None, :]) / np.where(counted, apart, 1.0)
        return dates, np.where(counted, factors, 1.0).prod(axis=2) * used

    def _add(self, cuts: list[float], miss: float) -> None:
        self._dates.update(cuts)
        self.dates = np.array(sorted(self._dates))
        for earlier, later in itertools.pairwise(cuts):
            if later - earlier > 4 * self._gap:
                weight = min((later - earlier) / self._step, 1.0) ** DATED.short
                heapq.heappush(self._pending, (-miss * weight, earlier, later))

    def _jump(self, cuts: list[float]) -> float:
        """Where the values jump between some dates, by halving; or 0 if the rise fades, as if smooth."""

        def rise(ends: tuple[float, float]) -> float:
            return float(np.abs(self._values(ends[1]) - self._values(ends[0])).max())

        ends = max(itertools.pairwise(cuts), key=rise)
        least = DATED.fading * rise(ends)
        while ends[1] - ends[0] > tuning.ROUNDING * self._horizon and rise(ends) > least:
            middle = 0.5 * sum(ends)
            ends = max((ends[0], middle), (middle, ends[1]), key=rise)
        if not (rise(ends) > least and 2 * self._gap < ends[1] < self._horizon - 2 * self._gap):
            return 0.0
        if len(self._learnt.jumps) >= DATED.most_jumps:
            raise InputError(
                f"The upstream stage {self._name!r} jumps with the date of reading more than "
                f"{DATED.most_jumps} times. Make it change smoothly, or read it on listed dates only, as "
                "with fd.Stop(dates=)."
            )
        return ends[1]
