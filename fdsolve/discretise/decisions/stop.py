"""Stopping for the payoff: at any time, on dates, or by a fixed rule."""

import bisect
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.solution import Region
from fdsolve.discrete.terms import Absorption, Constraint, Event, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.discretise.smoothing import smooth_maximum
from fdsolve.model.decisions import Stop


@terms_of.register
def _(stop: Stop, mode: ModeBuilder) -> Terms:
    stage, payoff = mode.stage, mode.payoff
    assert payoff is not None
    if stop.when:
        return Terms(absorption=Absorption("stop", mode.sampler.field(stop, "when"), payoff))
    # The default terminal value already holds the choice at the horizon.
    end = math.inf if stage.has_terminal or not stage.horizon else stage.horizon * (1 - 2 * tuning.SAME_DATE)
    jumps = mode.sampler.jumps
    limits = None
    if jumps:
        limits = mode.sampler.data(lambda x: [*map(mode.sampler.whole, jumps.limits(stage.payoff, x))])
    exercise = partial(Exercise, payoff=payoff, limits=limits)
    if isinstance(stop.dates, tuple):
        return Terms(events=(exercise(stop.dates[: bisect.bisect(stop.dates, end)], "stop"),))
    events = [exercise([stage.horizon])] if stage.horizon < end else []
    if dates := mode.sampler.timeline.restarts:
        # A payoff that falls on a date can still be had a moment earlier.
        events.append(exercise(dates, early=tuning.MOMENT * stage.horizon))
    return Terms(constraints=(Constraint("stop", payoff),), events=() if stage.perpetual else tuple(events))


@dataclass(frozen=True, eq=False, kw_only=True)
class Exercise(Event):
    """The choice of the `payoff`, as it is `early` before the date, or of going on.

    Where the payoff jumps on a node, half of the cell has each of its two `limits`.
    """

    payoff: Data[Array]
    limits: Data[list[Array]] | None = None
    early: float = 0.0

    def apply(self, t: float, values: Array) -> Array:
        payoff = self.payoff.at(t - self.early)
        values = values.reshape(payoff.shape)
        crosses = t > 0 and (payoff > values + tuning.REAL_GAIN * abs(values)).any()
        if crosses and self.limits:
            below, above = (smooth_maximum(values, limit) for limit in self.limits.at(t - self.early))
            return 0.5 * (below + above).ravel()
        return (smooth_maximum if crosses else np.maximum)(values, payoff).ravel()

    def region(self, t: float, values: Array) -> Region:
        """Where both are worth nothing, that is no exercise."""
        payoff = self.payoff.at(t)
        values = values.reshape(payoff.shape)
        return Region((values <= payoff) & (payoff != np.minimum(values, 0.0)), values - payoff, signed=True)
