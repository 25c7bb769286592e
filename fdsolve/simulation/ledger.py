"""Where a batch of paths is, and what each rule has earned on it."""

from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.simulation.path_model import Points


class Ledger:
    """At the time `t`, of the paths that some rule still follows. `ids` are their columns in the results.

    `weight` is the discount factor times the chance of not having been knocked out. For each rule and
    path, `totals` gets what it earned, and `control_variate` the `martingale` when it stopped. A path that
    has ordered a switch has the time of its `arrival`, and the place of that switch among those `awaited`.

    For the first rule, and for every path of the batch: `cash` sums what it is paid, undiscounted, and `last`
    is where it was at the time when it `ended`.
    """

    def __init__(self, start: Points, rules: int) -> None:
        count = len(start)
        self.t, self.points, self.ids = 0.0, start, np.arange(count)
        self.weight, self.martingale = np.ones(count), np.zeros(count)
        self.earned, self.open = np.zeros((rules, count)), np.ones((rules, count), dtype=bool)
        self.arrival, self.awaited = np.full(count, np.inf), np.full(count, -1)
        self.totals, self.control_variate = np.zeros((2, rules, count))
        self.cash, self.ended = np.zeros(count), np.full(count, np.inf)
        self.last = Points(start.levels.copy(), start.modes.copy())

    def earn(self, rows: Array | slice, amounts: Any, weight: Any = None) -> None:
        """The `amounts` may have a row for each rule. They are discounted by the paths' own `weight`."""
        weight = self.weight[rows] if weight is None else weight
        self.earned[:, rows] += weight * amounts
        self.cash[self.ids[rows]] += (weight > 0) * (amounts[0] if np.ndim(amounts) == 2 else amounts)

    def close(self, rule: int, rows: Array, payoffs: Array | float) -> None:
        ids = self.ids[rows]
        self.totals[rule, ids] = self.earned[rule, rows] + self.weight[rows] * payoffs
        self.control_variate[rule, ids] = self.martingale[rows]
        self.open[rule, rows] = False
        if not rule:
            self.cash[ids] += (self.weight[rows] > 0) * payoffs
            self.ended[ids] = self.t
            self.last.levels[:, ids], self.last.modes[ids] = (
                self.points.levels[:, rows],
                self.points.modes[rows],
            )
        self.weight[rows] *= self.open[:, rows].any(axis=0)

    def note_places(self) -> None:
        """Bring `last` up to date for the paths that go on."""
        self.last.levels[:, self.ids], self.last.modes[self.ids] = self.points.levels, self.points.modes

    def close_all(self, rows: Array, payoffs: Array | float = 0.0) -> None:
        for rule, following in enumerate(self.open[:, rows]):
            self.close(rule, rows[following], payoffs[following] if np.ndim(payoffs) else payoffs)  # type: ignore[index]

    def drop_closed(self) -> None:
        rows = np.flatnonzero(self.open.any(axis=0))
        if len(rows) < len(self.ids):
            self.points, self.ids = self.points.take(rows), self.ids[rows]
            self.weight, self.martingale = self.weight[rows], self.martingale[rows]
            self.arrival, self.awaited = self.arrival[rows], self.awaited[rows]
            self.earned, self.open = self.earned.take(rows, axis=1), self.open.take(rows, axis=1)
