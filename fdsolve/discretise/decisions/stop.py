"""Stopping for the payoff: by choice, or by a fixed rule."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near
from fdsolve.discrete.cells import smooth_maximum
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.solution import Region
from fdsolve.discrete.terms import Constraint, Event, Rule, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.model.decisions import Stop


@terms_of.register
def _(stop: Stop, mode: ModeBuilder) -> Terms:
    stage, sampler = mode.stage, mode.sampler
    assert mode.payoff is not None
    ending = Constraint("stop", mode.payoff)
    if stop.when:
        return Terms(rules=(Rule(ending, sampler.field(stop, "when")),))
    sides = [side.payoff() for side in sampler.sides()]
    exercise = partial(Exercise, first=True, grid=mode.grid, payoff=mode.payoff, sides=sides)
    events, eventful = [], stage.choices.modes[sampler.mode].event_dates
    if eventful and (own := stop._dates(stage.span)) is not None:
        shared = near(np.array(eventful), np.array(own), 2 * tuning.SAME_DATE * stage.span)
        eventful = tuple(np.compress(shared, eventful).tolist())
    if eventful:  # the right to stop is open before the events too
        events.append(exercise(eventful, "stop"))
    # The default terminal value already holds the choice at the horizon.
    if stop._obstacle and not stage.perpetual and (stage.has_terminal or not stage.horizon):
        events.append(exercise([stage.horizon]))
    if stop._obstacle and (dates := sampler.timeline.restarts):
        # A payoff that falls on a date can still be had a moment earlier.
        events.append(exercise(dates, early=tuning.MOMENT * stage.horizon))
    return Terms(constraints=(ending,), events=tuple(events))


@dataclass(frozen=True, eq=False, kw_only=True)
class Exercise(Event):
    """The choice of the `payoff`, as it is `early` before the date, or of going on.

    Where the payoff jumps on a node, half of the cell has that of each of its two `sides`.
    """

    grid: Grid
    payoff: Data[Array]
    sides: list[Data[Array]]

    def apply(self, t: float, values: Array) -> Array:
        payoff, values = self.payoff.at(t - self.early), values.reshape(self.grid.shape)
        if not (t and (payoff > values + tuning.REAL_GAIN * abs(values)).any()):
            return np.maximum(values, payoff).ravel()
        payoffs = [side.at(t - self.early) for side in self.sides] or [payoff]
        return np.mean([smooth_maximum(self.grid, values, each) for each in payoffs], axis=0).ravel()

    def gain(self, t: float, values: Array) -> tuple[Array, Array]:
        payoff = self.payoff.rows([t - self.early])[0]
        return payoff, payoff - values

    def region(self, t: float, values: Array) -> Region:
        """It is empty unless exercise gains somewhere. Where both are worth nothing, that is no exercise."""
        payoff, values = self.payoff.at(t), values.reshape(self.grid.shape)
        gap, size = values - payoff, np.abs(payoff)
        inside = (gap <= tuning.ROUNDING * size) & (payoff != np.minimum(values, 0.0))
        return Region(inside & (gap < -tuning.REAL_GAIN * size).any(), gap, signed=True)
