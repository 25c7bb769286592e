"""Longstaff and Schwartz's backward pass, and the rule that it leaves."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array
from fdsolve.simulation.edges import has_ends
from fdsolve.simulation.jumps import jumpers_of
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.regression import Fit, Regression
from fdsolve.simulation.rules import Rule, region_of
from fdsolve.simulation.steps import Step
from fdsolve.simulation.walk import Draws, Walk

_Group = tuple[int, int]  # a mode, and a bit for each state that a jump has taken to zero
_FEWEST_PATHS = 20  # for a regression; with fewer, the rule is to wait


@dataclass(frozen=True, eq=False)
class _Leg:
    """One step of every path: its `start`, its shocks, the `cash` it brings and its discount `factor`."""

    start: Points
    normals: Array
    cash: Array
    factor: Array


@dataclass(frozen=True, eq=False)
class _Worth:
    """A `fit` of the worth of waiting, held to the range that it has on the paths it was fitted on.

    A rare jump lands where there were few of them, and where a polynomial is wild.
    """

    fit: Fit
    least: float
    most: float

    def __call__(self, coordinates: Array, payoff: Array) -> Array:
        return self.fit(coordinates, payoff)[0].clip(self.least, self.most)


class FittedRule:
    """A stopping rule and an approximation, both from regressions on `count` paths over `times`.

    Beside the worth of waiting, each date gets a fit of how that responds to the next shocks. Taking this
    part out of the paths' cash leaves its mean alone, and makes the earlier regressions far less noisy.
    """

    close = False

    def __init__(
        self, model: PathModel, times: Array, count: int, degree: int, rng: np.random.Generator
    ) -> None:
        self._model, self._degree = model, degree
        self._times: list[float] = times.tolist()
        self._gains: dict[tuple[_Group, float], Fit] = {}
        self._responses: dict[tuple[_Group, float], Fit] = {}
        self._worths: dict[tuple[_Group, float], _Worth] = {}
        stage = model.stage
        self._waiting_is_free = not (stage.has_flow or stage.has_terminal or model.forced or has_ends(stage))
        self._vanishing = {jump.axis for jump in stage.jumps if model.geometric[jump.axis]}
        self.rule = Rule(self._stops, optimal=True, continuous=False)
        legs, end = self._walk(count, rng)
        cash = np.zeros(count) if stage.perpetual else model.terminal(end)
        cash = self._exercised(end, self._times[-1], cash)
        for t, leg in zip(self._times[-2::-1], legs[::-1], strict=True):
            cash = self._learn(leg, t, leg.cash + leg.factor * cash)

    def value(self, points: Points, t: float) -> Array:
        """What is fitted for the first date from `t`, if there are jumps whose noise it can cancel, or 0."""
        values, index = np.zeros(len(points)), bisect.bisect_left(self._times, t)
        if index < len(self._times):
            date = self._times[min(index, len(self._times) - 2)]
            for group, rows in self._groups(points):
                if worth := self._worths.get((group, date)):
                    here = points.take(rows)
                    values[rows] = worth(self._coordinates(here), self._payoff(here, t))
        return values

    def martingale_increment(self, step: Step) -> Array:
        index = bisect.bisect_right(self._times, step.t) - 1
        t, later = self._times[index : index + 2]
        martingale_increment = np.zeros(len(step.start))
        for group, rows in self._groups(step.start):
            if response := self._responses.get((group, t)):
                points = step.start.take(rows)
                slopes = response(self._coordinates(points), self._payoff(points, t))
                martingale_increment[rows] = (slopes * step.normals[:, rows]).sum(axis=0)
        return martingale_increment * math.sqrt(step.length / (later - t))

    def _walk(self, count: int, rng: np.random.Generator) -> tuple[list[_Leg], Points]:
        model, legs = self._model, []
        jumpers = jumpers_of(model, count, rng, continuous=False)
        walk = Walk(model, [self.rule], None, None, jumpers, count, rng)
        paths = walk.ledger
        for _, t in itertools.pairwise(self._times):
            paths.weight, paths.earned = np.ones(count), np.zeros((1, count))
            start, paths.open[:] = paths.points, True
            step = walk.move(t, Draws.of(model, count, rng))
            cash = np.where(paths.open[0], paths.earned[0], paths.totals[0])
            legs.append(_Leg(start, step.normals.astype(np.float32), cash, paths.weight))
        return legs, paths.points

    def _learn(self, leg: _Leg, t: float, cash: Array) -> Array:
        """Fit one date to the `cash` of waiting, and return the cash of following the rule from then on."""
        model = self._model
        for group, rows in self._groups(leg.start):
            points, normals = leg.start.take(rows), leg.normals[:, rows]
            if len(points) < _FEWEST_PATHS:
                continue
            coordinates, payoff = self._coordinates(points), self._payoff(points, t)
            regression = Regression(coordinates, payoff, self._degree)
            worth, foreseen = regression.fit(cash[None, rows])
            if model.stage.jumps:
                self._worths[group, t] = _Worth(worth, foreseen.min(), foreseen.max())
            unforeseen = cash[rows] - foreseen
            self._responses[group, t], slopes = regression.fit(unforeseen * normals)
            cash[rows] -= (slopes * normals).sum(axis=0)
            tempted = self._tempted(payoff)
            if model.may_choose(group[0], t) and tempted.sum() >= _FEWEST_PATHS:
                if not tempted.all():
                    regression = Regression(coordinates[:, tempted], payoff[tempted], self._degree)
                self._gains[group, t] = regression.fit((payoff - cash[rows])[None, tempted])[0]
        return self._exercised(leg.start, t, cash)

    def _exercised(self, points: Points, t: float, cash: Array) -> Array:
        """The `cash` of waiting, or the payoff where the rule stops."""
        model, cash = self._model, cash.copy()
        for mode, rows in model.by_mode(points):
            here, stop = points.take(rows), model.choices[mode].stop
            if stop and stop.when:
                stopping = region_of(model, stop.when, "when of Stop")(here, mode, t)
            elif not model.may_choose(mode, t):
                continue
            else:
                stopping = (
                    model.payoff(here, t) > cash[rows]
                    if t == model.stage.horizon
                    else self._stops(here, mode, t)
                )
            stopped = np.arange(len(points))[rows][stopping]
            cash[stopped] = model.payoff(points.take(stopped), t)
        return cash

    def _stops(self, points: Points, mode: int, t: float) -> Array:
        stopping = np.zeros(len(points), dtype=bool)
        for group, members in self._groups(points):
            if gain := self._gains.get((group, t)):
                payoff = self._payoff(points.take(members), t)
                tempted = self._tempted(payoff)
                rows = np.arange(len(points))[members][tempted]
                stopping[rows] = gain(self._coordinates(points.take(rows)), payoff[tempted])[0] > 0
        return stopping

    def _groups(self, points: Points) -> Iterator[tuple[_Group, Array | slice]]:
        """Paths at zero are fitted apart, since their logarithm is far from all the others."""
        for mode, rows in self._model.by_mode(points):
            zeros = sum((points.levels[axis, rows] == 0) << axis for axis in self._vanishing)
            if not np.any(zeros):
                yield (mode, 0), rows
                continue
            for code in np.unique(zeros).tolist():
                yield (mode, code), np.arange(len(points))[rows][zeros == code]

    def _tempted(self, payoff: Array) -> Array:
        """Where stopping could be better than waiting."""
        return payoff > (0.0 if self._waiting_is_free else -np.inf)

    def _payoff(self, points: Points, t: float) -> Array:
        """What can be had at once: the most useful regressor."""
        model = self._model
        if not model.stage.has_payoff:
            return np.zeros(len(points)) + model.flow(points, t)
        payoff = model.payoff(points, t)
        return np.maximum(payoff, 0.0) if self._waiting_is_free else payoff

    def _coordinates(self, points: Points) -> Array:
        coordinates = points.levels.copy()
        for axis in np.flatnonzero(self._model.geometric):
            coordinates[axis] = np.log(np.maximum(coordinates[axis], 1e-300))
        return coordinates
