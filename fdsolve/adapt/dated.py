"""A stage that depends on the date at which it is read: solved on some dates, and joined between them."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.table import Learnt, Table
from fdsolve.arrays import Array
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.functionals.reader import Point
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.regimes import regime_of
from fdsolve.model.stage import Stage
from fdsolve.survey.declarations import scan_of, signatures
from fdsolve.tuning import DATED

Solve = Callable[[float, int], ModelReader]  # the stage of a date, at a refinement
_LEARNT: WeakKeyDictionary[Stage, Learnt] = WeakKeyDictionary()  # by the stage as it is today


class DatedStage:
    """The stage `name` of a `reader`, whose own grid is that `refinement` of its `mesh`.

    On the reader's own dates the stage is solved. A reading at any other time fills in a table of dates,
    until a cubic through it misses by less than the grid does.
    """

    def __init__(self, reader: Stage, name: str, mesh: MeshFamily, refinement: int, solve: Solve) -> None:
        self._reader, self._name, self._mesh, self._refinement, self._solve = (
            reader,
            name,
            mesh,
            refinement,
            solve,
        )
        own = {t for mode in reader.choices.modes.values() for t in (*mode.deciding_dates, *mode.event_dates)}
        self._given = own if len(own) <= DATED.most_exact else set()
        self._exact = {0.0, reader.horizon * (1 - tuning.MOMENT), reader.horizon, *self._given}
        self._runs: dict[float, ModelReader] = {}
        self._samples: dict[float, Array] = {}
        self._read: dict[str, tuple[Any, dict[float, Array]]] = {}

    @property
    def error(self) -> float:
        """The most by which any table misses, in the stage's own unit."""
        return self._table.error if "_table" in vars(self) else 0.0

    def values(self, t: Any, states: Point, mode: str) -> Array:
        """`t` is a time, or many along a first axis. `mode` is the reader's."""
        times = np.array(t, dtype=float).ravel()
        if self._exact.issuperset(times.tolist()):
            dates, weights = times[:, None], np.ones((len(times), 1))
        else:
            dates, weights = self._table.weights(times.clip(0.0, self._reader.horizon))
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
            self._runs[t] = self._solve(t, self._refinement)
        return self._runs[t]

    def _sample(self, t: float) -> Array:
        if t not in self._samples:
            self._samples[t] = self._at_points(self._run(t))
        return self._samples[t]

    def _at_points(self, run: ModelReader) -> Array:
        modes = {regime_of(mode): mode for mode in self._reader.choices.modes}.values()
        return np.concatenate([run.read_by(mode, self._points) for mode in modes])

    @cached_property
    def _points(self) -> dict[str, Array]:
        """Nodes round today's state, which take in a real edge that is near."""
        levels = []
        for along, axis in zip(self._mesh.scales.axes, self._mesh.axes, strict=True):
            z = np.linspace(along.start - along.spread, along.start + along.spread, DATED.points)
            levels.append(axis.knots[np.abs(z[:, None] - axis.knots).argmin(axis=1)])
        return self._mesh.frame.states([z.ravel() for z in np.meshgrid(*levels)])

    @cached_property
    def _table(self) -> Table:
        reader, name, refinement = self._reader, self._name, self._refinement
        learnt = _LEARNT.setdefault(reader.upstream[name], Learnt())
        table = Table(name, self._sample, reader.horizon, reader.horizon / (DATED.steps * refinement), learnt)
        table.begin(self._given)
        size, most = (
            max(np.abs(self._sample(t)).max() for t in table.dates.tolist()),
            DATED.most * refinement + len(self._given),
        )
        allowed = max(
            DATED.of_rtol * self._mesh.spec.rtol * size, DATED.of_grid * self._grid_error(table.dates)
        )
        table.refine(allowed, most)
        if learnt.scan is None:
            learnt.scan = scan = scan_of(reader, name, self._points)
            on_dates = partial(signatures, reader, name, points=self._points, length=scan.signatures.shape[1])
            while len(learnt.telling) < DATED.most_telling and table.add_unforeseen(scan, on_dates):
                table.refine(allowed, most)
        self._runs = {t: run for t, run in self._runs.items() if t in self._exact or t in table.dates}
        return table

    def _grid_error(self, dates: Array) -> float:
        """That of the stage's values, which vary by a part of it, since each date has its own mesh."""
        half = max(self._refinement // 2, 1)
        tried = dates[:: len(dates) // 2].tolist()
        changes = (np.abs(self._at_points(self._solve(t, half)) - self._sample(t)).max() for t in tried)
        return float(max(changes)) / max((self._refinement / half) ** 2 - 1, 1.0)
