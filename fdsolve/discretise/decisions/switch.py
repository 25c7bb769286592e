"""A chosen change of mode: the other mode's value, less the cost, is an obstacle."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near
from fdsolve.discrete.data import Data
from fdsolve.discrete.terms import Constraint, Lag, Terms
from fdsolve.discrete.timeline import Pace
from fdsolve.discretise.decisions import dated_terms, terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.model.decisions import Switch
from fdsolve.model.regimes import mode_of
from fdsolve.model.stage import Mode
from fdsolve.model.state import State, evaluate, moved


@terms_of.register
def _(switch: Switch, mode: ModeBuilder) -> Terms:
    sampler, stage = mode.sampler, mode.stage
    action, cash = f"switch:{mode_of(switch.target)}", sampler.field(switch, "cost", -1.0)
    if switch.lag:
        lag = _lag(switch, mode)
        constraint = Constraint(action, cash, reads=switch.target, lag=lag)
        return Terms(constraints=(constraint,), extra_steps=lag.period(lag.years, 0.0).steps)
    instant = [d for d in stage.choices.decisions if isinstance(d, Switch) and not d.lag]
    always = [other for other in instant if other._obstacle]
    if switch._obstacle:
        check = sampler.data(partial(_refuse_money_pumps, always if switch is always[0] else []))
    else:
        check = sampler.data(lambda x: _refuse_money_pumps(_open_on(instant, x.t, stage.span), x, free=True))
    return Terms(constraints=(_Instant(action, cash, reads=switch.target, check=check),))


def _lag(switch: Switch, mode: ModeBuilder) -> Lag:
    """Meanwhile the regime may change, events happen, and a control is chosen."""
    sampler, stage, choices = mode.sampler, mode.stage, mode.stage.choices
    if choices.calendar:
        raise InputError(
            "A Switch with a lag cannot be combined with dates or every= where the horizon is inf. Set a "
            "horizon, or make the wait an upstream stage whose flow starts at x.t >= lag."
        )
    span = switch.lag if stage.perpetual else max(stage.horizon, switch.lag)
    pace = Pace(span, tuning.LAG_STEPS, sampler.refinement, sampler.least_steps)
    arrives, meanwhile = {}, {}
    for regime in choices.regimes or [None]:
        builder = mode.in_mode(source := choices.mode(switch.source, regime))
        going_on = (dated_terms(d, builder) for d in choices.modes[source].decisions if d._during_lag)
        arrives[source], meanwhile[source] = (
            choices.mode(switch.target, regime),
            builder.build(sum(going_on, Terms())),
        )
    return Lag(switch.lag, partial(pace.period, timeline=sampler.timeline), meanwhile, arrives, sampler.mode)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Instant(Constraint):
    check: Data[None]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        self.check.at(times[-1])
        return super().obstacle(times, values)


def _open_on(switches: Sequence[Switch], t: float, span: float) -> list[Switch]:
    slack = 2 * tuning.SAME_DATE * span
    return [s for s in switches if s._obstacle or near(np.array([t]), np.array(s._dates(span)), slack)[0]]


def _refuse_money_pumps(switches: Sequence[Switch], x: State, free: bool = False) -> None:
    """Floyd and Warshall's search for a round trip that costs less than nothing, or nothing unless `free`."""
    costs: dict[tuple[Mode, Mode], Any] = {}
    for switch in switches:
        cost = evaluate(switch.cost, moved(x, x._states, mode=switch.source), "cost of Switch")
        key = switch.source, switch.target
        costs[key] = np.minimum(costs.get(key, np.inf), cost)
    modes = list(dict.fromkeys(switch.source for switch in switches))
    for via in modes:
        arriving = [(source, cost) for (source, target), cost in costs.items() if target == via]
        leaving = [(target, cost) for (source, target), cost in costs.items() if source == via]
        for (source, first), (target, second) in itertools.product(arriving, leaving):
            costs[source, target] = np.minimum(costs.get((source, target), np.inf), first + second)
        for mode in modes:
            if (cheapest := float(np.min(costs.get((mode, mode), np.inf)))) < 0 or not (cheapest or free):
                raise NoFiniteValueError(
                    f"A cycle of switches from {mode!r} through {via!r} and back costs {cheapest:g}, so it "
                    "makes money, or never ends. The costs round every cycle must sum to more than 0; "
                    "declare a free choice between two flows as fd.Control."
                )
