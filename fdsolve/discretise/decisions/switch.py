"""A chosen change of mode: the other mode's value, less the cost, is an obstacle."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.terms import Constraint, Lag, Terms
from fdsolve.discrete.timeline import Pace
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import NoFiniteValueError
from fdsolve.model.decisions import Switch
from fdsolve.model.stage import Mode
from fdsolve.model.state import State, evaluate, moved


@terms_of.register
def _(switch: Switch, mode: ModeBuilder) -> Terms:
    sampler, control = mode.sampler, mode.stage.choices.control
    action, cash = f"switch:{switch.target}", sampler.field(switch, "cost", -1.0)
    if switch.lag:
        pace = Pace(
            switch.lag if mode.stage.perpetual else max(mode.stage.horizon, switch.lag),
            tuning.LAG_STEPS,
            sampler.refinement,
            sampler.least_steps,
        )
        lag = Lag(
            switch.lag,
            lambda t: pace.period(t + switch.lag, t, sampler.timeline),
            mode.build(terms_of(control, mode) if control else Terms()),
        )
        constraint = Constraint(action, cash, reads=switch.target, lag=lag)
        return Terms(constraints=(constraint,), extra_steps=lag.period(0.0).steps)
    instant = [d for d in mode.stage.choices.decisions if isinstance(d, Switch) and not d.lag]
    check = sampler.data(partial(_refuse_money_pumps, instant if switch is instant[0] else []))
    return Terms(constraints=(_Instant(action, cash, reads=switch.target, check=check),))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Instant(Constraint):
    check: Data[None]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        self.check.at(times[-1])
        return super().obstacle(times, values)


def _refuse_money_pumps(switches: Sequence[Switch], x: State) -> None:
    """Floyd and Warshall's search for a round trip that costs nothing or less."""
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
            if (cheapest := float(np.min(costs.get((mode, mode), np.inf)))) <= 0:
                raise NoFiniteValueError(
                    f"A cycle of switches from {mode!r} through {via!r} and back costs {cheapest:g}, so it "
                    "makes money, or never ends. The costs round every cycle must sum to more than 0; "
                    "declare a free choice between two flows as fd.Control."
                )
