"""The linear problem of a second stream, under the policy that was best on the same grid.

Each choice becomes a rule, whose edge lies between the nodes, and the best control becomes a coefficient.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, typical_size
from fdsolve.discrete.cells import share_inside
from fdsolve.discrete.data import Data
from fdsolve.discrete.policy import Act, GridPolicy, comparable
from fdsolve.discrete.problem import DiscreteMode, DiscreteProblem, FollowedPlan
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Constraint, Event, Followed, Lag, Push, Rule, Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.discretise.replay import Replay
from fdsolve.discretise.steering import mixed, pushed
from fdsolve.discretise.transport import SemiLagrangian
from fdsolve.model.stage import Stage
from fdsolve.model.streams import Nudged, Stream

Builders = Callable[[Stage], dict[str, ModeBuilder]]  # those of the policy's grid, for any cash


def under_policy(policy: GridPolicy, stream: Stream, builders: Builders) -> DiscreteProblem:
    return _Follower(policy, stream, builders).problem()


class _Follower:
    def __init__(self, policy: GridPolicy, stream: Stream, builders: Builders) -> None:
        self._policy, self._stream, self._all_builders = policy, stream, builders
        self._builders, self._grid = builders(stream), policy.problem.grid
        self._nothing = Data(self._grid.shape, lambda *_: (np.zeros(()), False, False))
        self._lags: dict[Lag, Lag] = {}

    def problem(self) -> DiscreteProblem:
        own = self._policy.problem
        return replace(
            own,
            modes={name: self._mode(self._policy, name) for name in own.modes},
            sign=1.0,
            negligible=tuning.NEGLIGIBLE_ITERATION * self._size * bool(own.negligible),
            has_flow=self._stream.has_flow,
            timed_operator=own.timed_operator or own.has_regions,
            followed=cache(self._plan),
            steered=own.has_regions and not own.perpetual,
            strays=set(),
        )

    def _mode(self, policy: GridPolicy, name: str) -> DiscreteMode:
        builder, own = self._builders[name], policy.problem.modes[name]
        terms = Terms(
            events=tuple(self._event(name, event) for event in own.terms.events),
            couplings=own.terms.couplings,
            rules=tuple(self._rules(policy, name)),
            choices=tuple(
                c._replace(constraint=self._outcome(name, c.constraint)) for c in own.terms.choices
            ),
            extra_steps=own.terms.extra_steps,
        )
        mode = builder.build(terms)
        dispatched = own.terms.dispatch and not (own.transport and own.transport.with_flow)
        pointwise = dispatched and not (own.transport or own.terms.pushes or builder.steered)
        if pointwise and len(self._grid.shape) > 1:
            sampler = builder.sampler  # the flow jumps where the control does, across the lines of the grid
            return replace(mode, flow=sampler._replace(rough=sampler.rough | {"flow"}).flow())
        if policy.moments and (own.terms.pushes or own.terms.controls or dispatched):
            operator = _timed(policy, partial(_operator, policy, name, mode.operator))
            mode = replace(
                mode, operator=operator, flow=_timed(policy, partial(_flow, policy, name, mode.flow))
            )
        return replace(mode, transport=self._replay(policy, name)) if own.transport else mode

    def _rules(self, policy: GridPolicy, name: str) -> list[Rule]:
        """One for each constraint that is ever met, with those that overrule the others first."""
        terms = policy.problem.modes[name].terms
        met = {
            o.constraint
            for m in policy.moments
            for a in m.acts[name]
            if a.level is not None
            for o in a.options
        }
        outcomes = [c for c in terms.outcomes[::-1] if c in met]
        levels = lru_cache(maxsize=4)(partial(_levels, policy, name))
        order = [*levels(0.0)][::-1] if outcomes else []
        return [
            Rule(
                self._outcome(name, constraint, partial(_taken, policy, name, constraint)),
                _timed(policy, lambda t, constraint=constraint: levels(t)[constraint]),  # type: ignore[misc]
            )
            for constraint in sorted(outcomes, key=order.index)
        ]

    def _outcome(self, name: str, own: Constraint, taken: Callable[[float], Act] | None = None) -> Constraint:
        """What the stream is worth where the constraint is met, as it is `taken` at each time."""
        if own.reads is None:
            return Constraint(own.action, self._on_stop(name) if own.origin._takes_payoff else self._nothing)
        lag = own.lag and self._lag(own.lag)
        if own.reads != name or taken is None:
            return Constraint(own.action, self._nothing, reads=own.reads, lag=lag)
        return _Moved(
            own.action,
            self._nothing,
            reads=name,
            carrier_at=lru_cache(maxsize=4)(partial(_carrier, own, taken)),
        )

    def _on_stop(self, name: str) -> Data[Array]:
        """On a jump of the data, it is read on the side that has the better payoff."""
        sampler, stream = self._builders[name].sampler, self._stream

        def paid(t: float, _: Any) -> tuple[Array, bool, bool]:
            sides = [side.x(t) for side in (sampler, *sampler.sides())]
            found = [sampler.whole(stream.payoff(x)) for x in sides]
            if len(sides) > 1:
                payoffs = [sampler.whole(stream.owner.payoff(x)) for x in sides]
                found[0] = np.choose(np.argmax(payoffs, axis=0), found)
            return found[0], not self._policy.problem.perpetual, False

        return Data(self._grid.shape, paid)

    def _event(self, name: str, own: Event) -> Event:
        if not own.first:
            return _Carried(own.dates, own=own)
        on_stop = self._on_stop(name) if own.origin._takes_payoff else self._nothing
        return _Taken(own.dates, own=own, policy=self._policy, cash=on_stop)

    def _lag(self, own: Lag) -> Lag:
        if own not in self._lags:
            waiting = replace(self._policy.problem, modes=own.meanwhile)
            meanwhile = {name: self._mode(GridPolicy(waiting, ()), name) for name in own.meanwhile}
            chooses = waiting.has_regions or waiting.carries
            ordered = lru_cache(maxsize=4)(partial(self._meanwhile, own)) if chooses else None
            self._lags[own] = replace(own, meanwhile=meanwhile, ordered=ordered)
        return self._lags[own]

    def _meanwhile(self, lag: Lag, t: float) -> dict[str, DiscreteMode]:
        assert self._policy.in_lag is not None
        policy = self._policy.in_lag(lag, t)
        return {name: self._mode(policy, name) for name in lag.meanwhile}

    def _plan(self, t: float, side: int | None) -> FollowedPlan:
        plans = date.plans if (date := self._policy.date(t)) else ()
        plan = plans[min(side or 0, len(plans) - 1)] if plans else {}
        return {
            (name, unused): [
                Followed(self._outcome(name, act.options[0].constraint, _always(act)), act.level, act.once)
                for act in acts
                if act.level is not None and (act.level >= 0).any()
            ]
            for (name, unused), acts in plan.items()
        }

    def _replay(self, policy: GridPolicy, name: str) -> Replay:
        worth = max(typical_size(values) for values in self._policy.moments[0].values.values()) or 1.0
        share = tuning.FOLLOWING.nudge * worth / (self._size or 1.0)
        own, nudged = (
            self._all_builders(stage)[name].build(Terms()).transport
            for stage in (self._stream.owner, Nudged(self._stream, share))
        )
        assert isinstance(own, SemiLagrangian) and isinstance(nudged, SemiLagrangian)
        return Replay(own, nudged, share, partial(policy.carried_at, name))

    @cached_property
    def _size(self) -> float:
        """What the stream typically pays in all."""
        years, sizes = min(self._policy.problem.horizon, tuning.HIDDEN.life), [0.0]
        for moment in self._policy.glimpses:
            for name, builder in self._builders.items():
                controls = moment.controls[name]
                x = builder.sampler.x(moment.t, controls[0].control if controls else None)
                sizes.append(years * typical_size(builder.sampler.whole(self._stream.flow(x))))
                if self._stream.has_payoff:
                    sizes.append(
                        typical_size(builder.sampler.whole(self._stream.payoff(builder.sampler.x(moment.t))))
                    )
        return max(sizes)


def _timed(policy: GridPolicy, sample: Callable[[float], Any]) -> Data[Any]:
    return Data(policy.problem.grid.shape, lambda t, _: (sample(t), not policy.problem.perpetual, False))


def _always(act: Act) -> Callable[[float], Act]:
    return lambda _: act


def _taken(policy: GridPolicy, name: str, constraint: Constraint, t: float) -> Act:
    return next(
        act for act in policy.nearest(t).acts[name] if any(o.constraint is constraint for o in act.options)
    )


def _levels(policy: GridPolicy, name: str, t: float) -> dict[Constraint, Array]:
    """Of each constraint but the pushes."""
    acts = [act for act in policy.acts(name, t) if not isinstance(act.options[0].constraint, Push)]
    found, far = {}, np.full(policy.problem.grid.shape, -tuning.FOLLOWING.nowhere)
    for act, scale in comparable(acts):
        level = far if act.level is None else act.level / scale
        for constraint in dict.fromkeys(option.constraint for option in act.options):
            own = [place for place, option in enumerate(act.options) if option.constraint is constraint]
            leads = True if act.best is None else np.isin(act.best, own)
            found[constraint] = np.where(leads, level, -2 * np.abs(level) - tuning.TINY)
    return found


def _carrier(own: Constraint, taken: Callable[[float], Act], t: float) -> Callable[[Array], Array]:
    act = taken(t)
    ways = {k: own.carrier(t, o.read, o.way) for k, o in enumerate(act.options) if o.constraint is own}
    (_, first), *others = ways.items()

    def carry(rows: Array) -> Array:
        found = first(rows)
        if act.best is not None:
            for place, other in others:
                found = np.where(np.ravel(act.best) == place, other(rows), found)
        return found

    return carry


def _operator(policy: GridPolicy, name: str, base: Data[Generator], t: float) -> Generator:
    shares = policy.nearest(t).controls[name]
    generators = [base.at(t, share.control) for share in shares] or [base.at(t)]
    generator = mixed(generators, [share.weight for share in shares])
    for level, (option, *_), *_ in policy.acts(name, t):
        if isinstance(push := option.constraint, Push) and level is not None:
            generator = pushed(generator, push.axis, push.step, level)
    return generator


def _flow(policy: GridPolicy, name: str, base: Data[Array], t: float) -> Array:
    shares = policy.nearest(t).controls[name]
    return (
        sum((weight * base.at(t, control) for control, weight in shares), np.zeros(()))
        if shares
        else base.at(t)
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Moved(Constraint):
    """The stream where the holder's move leads, as `carrier_at` reads it at each time."""

    carrier_at: Callable[[float], Callable[[Array], Array]]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        rows = np.broadcast_to(values, (len(times), values.shape[1]))
        return np.concatenate([self.carrier_at(t)(row[None]) for t, row in zip(times, rows, strict=True)])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Carried(Event):
    """The holder's `own` event, which pays the stream nothing."""

    own: Event

    def apply(self, t: float, values: Array) -> Array:
        return self.own.carry(t, values)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Taken(Event):
    """The stream ends with its `cash` where the `policy` takes the holder's `own` choice."""

    own: Event
    policy: GridPolicy
    cash: Data[Array]

    def apply(self, t: float, values: Array) -> Array:
        date = self.policy.date(t)
        for _, event, level in date.early if date else ():
            if event is self.own:
                share = share_inside(self.policy.problem.grid, level) if t else level >= 0
                return values + share.ravel() * (self.cash.rows([t - event.early])[0] - values)
        return values
