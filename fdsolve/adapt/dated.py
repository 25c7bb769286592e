"""A stage that depends on the date at which it is read: solved on some dates, and joined between them."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.functionals.reader import Point
from fdsolve.tuning import DATED

Solve = Callable[[float, int], ModelReader]  # the stage of a date, at a refinement


class Need(NamedTuple):
    """Of a reader: its `horizon`, the `dates` of its decisions, and some `points` at which it reads.

    Its own grid has that `refinement`, and is to meet `rtol`.
    """

    horizon: float
    dates: tuple[float, ...]
    points: Point
    refinement: int
    rtol: float


class DatedStage:
    """On the reader's own dates the stage is solved. A reading at any other time fills in a table of dates.

    The table is refined until a cubic through it misses by less than the grid does, and `error` is then that
    miss, in the stage's unit. The `jumps` in time are sought once, and shared by the tables of all grids.
    """

    def __init__(self, name: str, solve: Solve, need: Need, jumps: list[float]) -> None:
        self._name, self._solve, self._need, self._jumps = name, solve, need, jumps
        horizon, few = need.horizon, len(need.dates) <= DATED.most_exact
        self._exact = {0.0, horizon * (1 - tuning.MOMENT), horizon, *(need.dates if few else ())}
        self._runs: dict[float, ModelReader] = {}
        self._samples: dict[float, Array] = {}
        self._table = np.zeros(0)
        self._read: dict[str, tuple[Any, dict[float, Array]]] = {}
        self.error = 0.0

    def values(self, t: Any, states: Point, mode: str) -> Array:
        """`t` is a time, or many along a first axis. `mode` is the reader's."""
        times = np.array(t, dtype=float).ravel()
        if self._exact.issuperset(times.tolist()):
            dates, weights = times[:, None], np.ones((len(times), 1))
        else:
            dates, weights = self._weights(times.clip(0.0, self._need.horizon))
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, states.values()))
        states = {name: np.asarray(levels) for name, levels in states.items()}
        if np.ndim(t) and any(x.ndim == len(shape) and len(x) > 1 for x in states.values()):
            return self._row_by_row(dates, weights, states, mode, shape)
        used, place = np.unique(dates[weights != 0], return_inverse=True)
        matrix = np.zeros((len(times), len(used)))
        np.add.at(matrix, (np.nonzero(weights)[0], place), weights[weights != 0])
        each = shape[1:] if np.ndim(t) else shape
        rows = [
            np.broadcast_to(found, (1, *each)).ravel()
            for found in self._on_dates(used.tolist(), states, mode)
        ]
        return (matrix @ np.array(rows)).reshape(shape)

    def _on_dates(self, dates: list[float], states: Mapping[str, Array], mode: str) -> list[Array]:
        """A march reads the same states again and again."""
        key = [(name, x.shape, x.tobytes()) for name, x in states.items()]
        last, known = self._read.get(mode, (None, {}))
        known = {t: known[t] for t in dates if t in known} if last == key else {}
        for t in dates:
            if t not in known:
                known[t] = self._run(t).read_by(mode, states)
        self._read[mode] = key, known
        return [known[t] for t in dates]

    def _row_by_row(
        self, dates: Array, weights: Array, states: Mapping[str, Array], mode: str, shape: tuple[int, ...]
    ) -> Array:
        """Each time has states of its own."""
        values, whole = np.zeros(shape), {name: np.broadcast_to(x, shape) for name, x in states.items()}
        for t in np.unique(dates[weights != 0]).tolist():
            shares = (weights * (dates == t)).sum(axis=1)
            rows = np.flatnonzero(shares)
            found = self._run(t).read_by(mode, {name: x[rows] for name, x in whole.items()})
            values[rows] += shares[rows].reshape(-1, *[1] * (len(shape) - 1)) * found
        return values

    def _run(self, t: float) -> ModelReader:
        if t not in self._runs:
            self._runs[t] = self._solve(t, self._need.refinement)
        return self._runs[t]

    def _sample(self, t: float) -> Array:
        if t not in self._samples:
            self._samples[t] = self._at_points(self._run(t))
        return self._samples[t]

    def _at_points(self, run: ModelReader) -> Array:
        regimes = dict.fromkeys(map(run.stage.choices.read_from, run.stage.choices.modes))
        return np.concatenate([np.ravel(run.read_by(regime, self._need.points)) for regime in regimes])

    def _weights(self, times: Array) -> tuple[Array, Array]:
        if not len(self._table):
            self._table = self._tabulated()
        return _cubic(self._table, np.array(sorted(self._jumps)), times)

    def _tabulated(self) -> Array:
        """The stretch whose miss counts most is split first, off its middle, in step with no cycle."""
        need, horizon = self._need, self._need.horizon
        gap, step = DATED.beside * horizon, horizon / (DATED.steps * need.refinement)
        first = horizon * np.linspace(0.0, 1.0, DATED.first) ** DATED.uneven
        first = first[np.abs(first[:, None] - [*self._exact]).min(axis=1) > DATED.apart * horizon]
        table = {*first.tolist(), *self._exact, *(t + way * gap for t in self._jumps for way in (-1, 1))}
        table.discard(horizon * (1 - tuning.MOMENT))
        size = max(float(np.abs(self._sample(t)).max()) for t in table)
        allowed = max(DATED.of_rtol * need.rtol * size, DATED.of_grid * self._grid_error(sorted(table)))
        pending = [(-math.inf, a, b) for a, b in itertools.pairwise(sorted(table)) if b - a > 4 * gap]
        while pending and -pending[0][0] > allowed:
            if len(table) > DATED.most * need.refinement + DATED.most_exact:
                break
            _, earlier, later = heapq.heappop(pending)
            middle = earlier + DATED.split * (later - earlier)
            (dates,), (weights,) = _cubic(
                np.array(sorted(table)), np.array(sorted(self._jumps)), np.array([middle])
            )
            expected = sum(
                weight * self._sample(t) for t, weight in zip(dates.tolist(), weights, strict=True)
            )
            miss = float(np.abs(self._sample(middle) - expected).max())
            cuts = [earlier, middle, later]
            if miss > allowed and later - earlier < DATED.suspect * step and (jump := self._jump(cuts)):
                self._jumps.append(jump)
                cuts = sorted({*cuts, jump - gap, jump + gap})
            table.update(cuts)
            for a, b in itertools.pairwise(cuts):
                if b - a > 4 * gap:  # a stretch that is shorter than the reader's steps counts for less
                    heapq.heappush(pending, (-miss * min((b - a) / step, 1.0) ** DATED.short, a, b))
        self.error = -pending[0][0] if pending else 0.0
        return np.array(sorted(table))

    def _grid_error(self, table: list[float]) -> float:
        """That of the stage's values, which vary by a part of it, since each date has its own mesh."""
        half = max(self._need.refinement // 2, 1)
        tried = table[:: len(table) // 2]
        changes = (np.abs(self._at_points(self._solve(t, half)) - self._sample(t)).max() for t in tried)
        return float(max(changes)) / max((self._need.refinement / half) ** 2 - 1, 1.0)

    def _jump(self, cuts: list[float]) -> float:
        """Where the values jump between some dates, by halving; or 0 if the rise fades, as if smooth."""

        def rise(ends: tuple[float, float]) -> float:
            return float(np.abs(self._sample(ends[1]) - self._sample(ends[0])).max())

        ends = max(itertools.pairwise(cuts), key=rise)
        first, kept = rise(ends), set(self._runs)
        while ends[1] - ends[0] > tuning.ROUNDING * self._need.horizon and rise(ends) > DATED.fading * first:
            middle = 0.5 * sum(ends)
            ends = max((ends[0], middle), (middle, ends[1]), key=rise)
        found = rise(ends) > DATED.fading * first
        self._runs = {t: self._runs[t] for t in kept}
        if found and len(self._jumps) >= DATED.most_jumps:
            raise InputError(
                f"The upstream stage {self._name!r} jumps with the date of reading more than "
                f"{DATED.most_jumps} times. Make it change smoothly, or read it on listed dates only, as "
                "with fd.Stop(dates=)."
            )
        inner = 2 * DATED.beside < ends[1] / self._need.horizon < 1 - 2 * DATED.beside
        return ends[1] if found and inner else 0.0


def _cubic(table: Array, jumps: Array, times: Array) -> tuple[Array, Array]:
    """For each time, four dates of the `table` that no jump parts from it, and their weights."""
    piece, pieces = jumps.searchsorted(times, "right"), jumps.searchsorted(table, "right")
    lowest, highest = pieces.searchsorted(piece), pieces.searchsorted(piece, "right") - 1
    first = np.maximum(np.minimum(table.searchsorted(times) - 2, highest - 3), lowest)
    places = first[:, None] + np.arange(4)
    used, dates = places <= highest[:, None], table[np.minimum(places, highest[:, None])]
    apart = dates[:, :, None] - dates[:, None, :]
    counted = used[:, None, :] & (apart != 0)
    factors = (times[:, None, None] - dates[:, None, :]) / np.where(counted, apart, 1.0)
    return dates, np.where(counted, factors, 1.0).prod(axis=2) * used
