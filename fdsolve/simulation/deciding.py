"""The decisions of a batch of paths at one time: by the rules that are followed, and by the PDE's policy."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near
from fdsolve.discrete.policy import Act, Date, Plan
from fdsolve.discrete.terms import Lag, Unused
from fdsolve.model.decisions import Decision, RivalStop, Switch
from fdsolve.model.moves import Event
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.simulation.actions import Taking, carry_out, happen
from fdsolve.simulation.edges import Landing
from fdsolve.simulation.ledger import Ledger
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.rules import Region, Rule, asked, beside, continued, on_the_edge, region_of

_NONE: Unused = frozenset()


class Offer(NamedTuple):
    """An `act` of the policy, if there is one, and its first `decision`. It may be open at `any_time`."""

    decision: Decision
    act: Act | None
    any_time: bool


class Awaited(NamedTuple):
    """A switch that has been ordered."""

    switch: Switch
    lag: Lag


Offers = Callable[[int, Unused], Sequence[Offer]]  # in a mode, with some moves of the date still to be had


class Decider:
    """For the paths of a `ledger`. Each of the `rules` has its own stops; all else is the `policy`'s."""

    def __init__(
        self, model: PathModel, rules: Sequence[Rule], policy: SolvedRule | None, ledger: Ledger
    ) -> None:
        self._model, self._rules, self._policy, self._ledger = model, rules, policy, ledger
        self.awaited: list[Awaited] = []
        self._before: Points | None = None

    def decide(self, reach: Array | None, before: Points | None = None) -> None:
        """All that happens at the ledger's time. `reach` leads from each path to its probes.

        Given where they were a step `before`, paths that end in a region do so on its edge.
        """
        ledger, policy, self._before = self._ledger, self._policy, before
        t, date = ledger.t, policy.date(ledger.t) if policy else None
        if date is None or not (
            date.plans or date.early or self._events(t) or t in (0, self._model.stage.horizon)
        ):
            self._settle(partial(self._always, t, -1), self._free(), t, reach)
        else:
            self._on_date(date, t, reach)
        if t == self._model.stage.horizon:
            self._end()
        ledger.close_all(np.flatnonzero(ledger.weight == 0))
        ledger.drop_closed()

    def after_jump(self, rows: Array, t: float) -> None:
        if self._model.forced or any(rule.continuous for rule in self._rules):
            self._settle(
                partial(self._always, t, 0), np.intersect1d(rows, self._free()), t, None, between=True
            )

    def moving(self, points: Points, t: float) -> Iterator[tuple[Array, Decision]]:
        """The points at which something other than a stop would be done now, by the decision."""
        for mode, rows in self._model.by_mode(points):
            offers, rows = self._always(t, 0, mode, _NONE), np.arange(len(points))[rows]
            if not all(offer.decision._takes_payoff for offer in offers):
                winner = self._winner(offers, points.take(rows), mode, t, None)[0]
                for place, (decision, *_) in enumerate(offers):
                    yield from [(rows[winner == place], decision)] * (not decision._takes_payoff)

    def arriving(self, points: Points, awaited: Array) -> Points:
        """The points, with those that have ordered a switch in the mode that it leads to."""
        model, modes = self._model, points.modes.copy()
        for place, (switch, _) in enumerate(self.awaited):
            keys = (
                model.stage.choices.mode(mode_of(switch.target), regime_of(key) or None)
                for key in model.modes
            )
            targets = np.array([model.modes.index(key) for key in keys])
            modes[awaited == place] = targets[points.modes[awaited == place]]
        return Points(points.levels, modes, points.control)

    def land(self, rows: Array, landing: Landing) -> None:
        ledger = self._ledger
        ledger.points.levels[:, rows], ledger.points.modes[rows] = landing.points.levels, landing.points.modes
        if landing.cash.any():
            ledger.earn(rows, landing.cash)
        ledger.weight[rows[landing.ended]] = 0.0

    def _on_date(self, date: Date, t: float, reach: Array | None) -> None:
        """Beside a date the value has kinks, so the policy is asked at the paths themselves."""
        model, ledger, horizon = self._model, self._ledger, self._model.stage.horizon
        if t:
            early = t - 2 * tuning.MOMENT * model.stage.span
            self._settle(partial(self._always, t, -1), self._free(), early, reach, exactly=True)
        for name, event, level in date.early[::-1]:
            mode, rows = model.modes.index(name), self._free()
            offer = Offer(event.origin, Act(level, ()), any_time=False)
            self._take([offer], rows[ledger.points.modes[rows] == mode], mode, t - event.early, None)
        for mode, declared in self._events(t):
            if (rows := np.flatnonzero((ledger.points.modes == mode) & (ledger.weight > 0))).size:
                self.land(rows, happen(declared, model, ledger.points.take(rows), mode, t))
        if plan := date.plan:
            moves = max((unused for _, unused in plan), key=len)
            self._settle(partial(self._planned, plan), self._free(), t, None, moves)
        if t < horizon:
            self._settle(partial(self._always, t, 1), self._free(), t, None)

    def _events(self, t: float) -> list[tuple[int, Event]]:
        slack = 2 * tuning.SAME_DATE * self._model.stage.span
        return [
            (mode, event) for mode, event, dates in self._model.events if near(np.array([t]), dates, slack)[0]
        ]

    def _always(self, t: float, side: int, mode: int, _: Unused) -> Sequence[Offer]:
        """With no policy there is only stopping, which is offered on its dates too."""
        model = self._model
        if self._policy:
            return _offers(self._policy.acts(model.modes[mode], t, side), any_time=True)
        stop = model.choices[mode].stop
        is_open = stop and (stop.when or (model.may_choose(mode, t) and t < model.stage.horizon))
        return [Offer(stop, None, stop._dates(model.stage.span) is None)] if stop and is_open else []

    def _planned(self, plan: Plan, mode: int, unused: Unused) -> Sequence[Offer]:
        return _offers(plan[self._model.modes[mode], unused], any_time=False)

    def _free(self) -> Array:
        return np.flatnonzero((self._ledger.weight > 0) & (self._ledger.awaited < 0))

    def _settle(
        self, offers: Offers, rows: Array, t: float, reach: Array | None, moves: Unused = _NONE, **how: bool
    ) -> None:
        """One action may lead to another at once, though never straight back to the mode that was left."""
        ledger, groups = self._ledger, [(rows, moves, -1)]
        longest = sum(self._policy.grid.shape) + len(self._model.modes) if self._policy else 1
        for _ in range(tuning.MOVES.rounds * longest):
            following = []
            for rows, unused, left in groups:
                modes = Points(ledger.points.levels[:0, : len(rows)], ledger.points.modes[rows])
                for mode, part in [*self._model.by_mode(modes)]:
                    open_now = [o for o in offers(mode, unused) if not self._leads_to(o.decision, left)]
                    own = rows[part]
                    acted = self._take(
                        open_now, own, mode, t, None if reach is None else reach[:, own], **how
                    )
                    following += [(own, unused - {once}, mode) for own, once in acted if own.size]
            if not (groups := following):
                break
            reach = None

    def _leads_to(self, decision: Decision, mode: int) -> bool:
        return mode >= 0 and decision._target == self._model.modes[mode]

    def _take(
        self,
        offers: Sequence[Offer],
        rows: Array,
        mode: int,
        t: float,
        reach: Array | None,
        exactly: bool = False,
        between: bool = False,
    ) -> list[tuple[Array, object]]:
        """One action on each of some `rows` of a mode. Return those that may act again, with what they used.

        The policy may be asked `exactly`, with no probes. Only continuous rules are asked `between` dates.
        """
        if not (offers and rows.size):
            return []
        model, ledger, acted = self._model, self._ledger, []
        points = ledger.points if len(rows) == len(ledger.ids) else ledger.points.take(rows)
        winner, inwards = self._winner(offers, points, mode, t, reach, exactly)
        for place, offer in enumerate(offers) if self._before else ():
            if offer.decision._takes_payoff or isinstance(offer.decision, RivalStop):
                points = self._back_to_edge(offer, points, rows, winner == place, inwards[place], t)
        forced = np.isin(winner, [place for place, offer in enumerate(offers) if offer.decision._forced])
        for place, (decision, _, any_time) in enumerate(offers):
            for index, rule in enumerate(self._rules) if decision._takes_payoff else ():
                stopping, way = winner == place, inwards[place]
                if rule.stops and not decision._forced:
                    if between and not (rule.continuous and any_time):
                        continue
                    stopping, way = asked(
                        model, rule.stops, points, mode, t, reach if rule.continuous and any_time else None
                    )
                    stopping = stopping & ~forced
                own = np.flatnonzero(stopping & ledger.open[index, rows])
                ledger.close(index, rows[own], continued(model, model.payoff, points, own, t, way))
        for place, (decision, act, _) in enumerate(offers):
            own = np.flatnonzero((winner == place) & (ledger.weight[rows] > 0))
            if isinstance(decision, RivalStop):
                payoff = partial(model.read, decision.payoff, "payoff of RivalStop")
                ledger.close_all(
                    rows[own], model.stage.sign * continued(model, payoff, points, own, t, inwards[place])
                )
            elif act and own.size and not decision._takes_payoff:
                probes = None if reach is None or exactly else reach[:, own]
                acted += [(again, act.once) for again in self._move(act, rows[own], mode, t, probes)]
        return acted

    def _back_to_edge(
        self, offer: Offer, points: Points, rows: Array, ending: Array, inwards: Array | None, t: float
    ) -> Points:
        """The `points` of some `rows`, with those `ending` put where their last step met the region."""
        region, own = self._region(offer), np.flatnonzero(ending)
        if not (region and own.size and self._before) or inwards is None:
            return points
        here, mode, levels = points.take(own), int(points.modes[own[0]]), points.levels.copy()
        outside = here.moved(self._before.levels[:, rows[own]])
        edge = on_the_edge(
            lambda at: region(at, mode, t), outside, beside(self._model, here, inwards[:, own])
        )
        levels[:, own] = np.where(region(outside, mode, t), here.levels, edge)
        self._ledger.points.levels[:, rows[own]] = levels[:, own]
        return points.moved(levels)

    def _winner(
        self,
        offers: Sequence[Offer],
        points: Points,
        mode: int,
        t: float,
        reach: Array | None,
        exactly: bool = False,
    ) -> tuple[Array, list[Array | None]]:
        """The place of the offer that each point takes, or −1; and the way into each offer's region."""
        winner, inwards = np.full(len(points), -1), list[Array | None]()
        for place, offer in enumerate(offers):
            inwards.append(None)
            if region := self._region(offer):
                probed = offer.any_time and (offer.decision._forced or not exactly)
                inside, inwards[-1] = asked(self._model, region, points, mode, t, reach if probed else None)
                winner[inside] = place
        return winner, inwards

    def _region(self, offer: Offer) -> Region | None:
        model, (decision, act, _), policy = self._model, offer, self._policy
        if decision._forced:
            return region_of(model, decision._functions["when"], decision._label("when"))
        if not (policy and act) or (level := act.level) is None:
            return None
        return lambda points, _, t: policy.read(level, model.states(points), t) >= 0

    def _move(self, act: Act, rows: Array, mode: int, t: float, reach: Array | None) -> Iterator[Array]:
        """Carry out the best of an act's options, and yield the rows that may act again."""
        model, ledger, policy = self._model, self._ledger, self._policy
        assert policy and act.level is not None
        best = np.zeros(len(rows), int)
        if act.best is not None:
            best = policy.read(act.best, model.states(ledger.points.take(rows)), t, nearest=True)
        for place in np.unique(best).tolist():
            own, option = rows[best == place], act.options[place]
            probes = None if reach is None else reach[:, best == place]
            decision, lag = option.constraint.origin, option.constraint.lag
            done = carry_out(
                decision, Taking(model, ledger.points.take(own), mode, t, policy, option, act.level, probes)
            )
            self.land(own, done.landing)
            if lag is None:
                yield own[done.acted & ~done.landing.ended]
                continue
            if all(known.lag is not lag for known in self.awaited):
                self.awaited.append(Awaited(decision, lag))
            ledger.arrival[own] = ledger.t + lag.years
            ledger.awaited[own] = next(k for k, known in enumerate(self.awaited) if known.lag is lag)

    def _end(self) -> None:
        """At the horizon an optimal rule takes the better of the payoff and the terminal value."""
        model, ledger, t = self._model, self._ledger, self._ledger.t
        for index, rule in enumerate(self._rules):
            rows = np.flatnonzero(ledger.open[index] & (ledger.weight > 0))
            points = ledger.points.take(rows)
            paid = model.terminal(points)
            for mode, part in model.by_mode(points):
                if model.may_choose(mode, t):
                    payoff = model.payoff(here := points.take(part), t)
                    stops = (
                        payoff > paid[part] if rule.optimal or not rule.stops else rule.stops(here, mode, t)
                    )
                    paid[part] = np.where(stops, payoff, paid[part])
            ledger.close(index, rows, paid)


def _offers(acts: Sequence[Act], any_time: bool) -> list[Offer]:
    return [Offer(act.options[0].constraint.origin, act, any_time) for act in acts]
