"""Following rules on batches of paths, each on three sets of dates, and the statistics of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.simulation.clock import BLOCK, STRIDES
from fdsolve.simulation.jumps import jumpers_of
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.rules import Rule
from fdsolve.simulation.walk import Draws, ValueApproximation, Walk

BATCH = 20_000
_NEGLIGIBLE = 2e-5  # of what has been earned; once no more is at stake, a perpetual problem is cut off


class Tally:
    """The mean and covariance of a vector of results per path, and of `controls` whose mean is 0."""

    def __init__(self, results: int, controls: int) -> None:
        self.count, self._results = 0, results
        self._mean = np.zeros(results + controls)
        self._squares = np.zeros((results + controls,) * 2)

    def add(self, results: Array, controls: Array) -> None:
        sample = np.concatenate((results, controls))
        count, mean = sample.shape[1], sample.mean(axis=1)
        sample, shift = sample - mean[:, None], mean - self._mean
        self.count += count
        self._squares += sample @ sample.T + np.outer(shift, shift) * count * (1 - count / self.count)
        self._mean += shift * count / self.count

    def mean(self, weights: Array) -> tuple[float, float]:
        """The mean of a weighted sum of the results, net of the controls, and its standard error."""
        own, others = slice(self._results), slice(self._results, None)
        linked = self._squares[others, own] @ weights
        slopes = np.linalg.pinv(self._squares[others, others], rcond=1e-10, hermitian=True) @ linked
        full = np.concatenate((weights, -slopes))
        variance = max(float(full @ self._squares @ full), 0.0) / (self.count - 1 - len(slopes))
        return float(full @ self._mean), math.sqrt(variance / self.count)


@dataclass(frozen=True)
class Trial:
    """The `tally` has a result for each rule and stride. `cutoff` is what each rule had left at stake.

    `crowding` is the mean number of jumps in the step of a jump.
    """

    tally: Tally
    cutoff: Array
    steps: int
    crowding: float

    def mean(self, rules: Sequence[float] | Array, strides: Sequence[float]) -> tuple[float, float]:
        return self.tally.mean(np.outer(strides, rules).ravel())


def run_trial(
    model: PathModel,
    rules: Sequence[Rule],
    policies: Sequence[SolvedRule | None],
    approximation: ValueApproximation | None,
    times: Array,
    rate: float,
    paths: int,
    rng: np.random.Generator,
) -> Trial:
    """There is one of the `policies` for each stride."""
    columns = len(rules) * len(STRIDES)
    tally, cutoff, steps = Tally(columns, columns), np.zeros(len(rules)), 0
    batches, exposures = math.ceil(paths / BATCH), np.zeros(2)
    for batch in range(batches):
        count = (paths + batch) // batches
        jumpers = jumpers_of(model, count, rng, continuous=any(rule.continuous for rule in rules))
        walks = [Walk(model, rules, policy, approximation, jumpers, count, rng) for policy in policies]
        steps = max(steps, _follow(model, walks, times, rate, rng))
        exposures += walks[0].exposures
        cutoff += np.max([walk.at_stake(rate) for walk in walks], axis=0) / paths
        for walk in walks:
            walk.ledger.close_all(np.arange(len(walk.ledger.ids)))
        totals, control_variate = (
            np.concatenate([w.ledger.totals for w in walks]),
            np.concatenate([w.ledger.control_variate for w in walks]),
        )
        if not (np.abs([totals, control_variate]) < 1e140).all():
            raise InputError("The paths' earnings overflow: raise the discount rate, or shorten the horizon.")
        tally.add(totals, control_variate)
    return Trial(tally, cutoff, steps, float(exposures[1] / (exposures[0] or 1.0)))


def _follow(model: PathModel, walks: list[Walk], times: Array, rate: float, rng: np.random.Generator) -> int:
    """Drive every walk by the same shocks until all have ended, and return the number of steps taken."""
    for walk in walks:
        walk.decide()
    for first in range(0, len(times) - 1, BLOCK):
        followed = np.zeros(walks[0].ledger.totals.shape[1], dtype=bool)
        for walk in walks:
            followed[walk.ledger.ids] = True
        if not followed.any() or (model.stage.perpetual and _is_spent(walks[0], rate)):
            return first
        columns, dates = np.cumsum(followed) - 1, times[first : first + BLOCK + 1].tolist()
        block = [Draws.of(model, columns[-1] + 1, rng) for _ in range(BLOCK)]
        for walk in walks:
            for t, draws in zip(dates[1:], block, strict=True):
                if len(walk.ledger.ids):
                    own = draws.take(columns[walk.ledger.ids])
                    walk.decide(walk.move(t, own), own)
            block, dates = _paired(block, dates), dates[::2]
    return len(times) - 1


def _paired(block: list[Draws], dates: list[float]) -> list[Draws]:
    return [
        block[k].then(block[k + 1], (dates[k + 1] - dates[k]) / (dates[k + 2] - dates[k]))
        for k in range(0, len(block) - 1, 2)
    ]


def _is_spent(walk: Walk, rate: float) -> bool:
    if (ledger := walk.ledger).t * rate < 6:
        return False
    earned = np.abs(ledger.totals).sum(axis=1) + np.abs(ledger.earned * ledger.open).sum(axis=1)
    return bool((walk.at_stake(rate) <= _NEGLIGIBLE * earned.max()).all())
