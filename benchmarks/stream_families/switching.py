"""Perpetual problems with modes or regimes. The truths are closed forms, at the levels of smooth pasting."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from control_families.case import Truth, exact, pick
from families.laws import powers
from families.markets import Random, between

import fdsolve as fd

from .case import Case, Priced, market, rates, spots
from .ends import Stops, Worth, band, first_root, worth
from .lines import ONE, SLOPE, Cash, Motion, Term, coupled, solve, total
from .occupation import time_above

PRICE: Cash = (Term(growth=1.0),)


@dataclass(frozen=True, kw_only=True)
class EntryExit(Priced):
    """Dixit's plant, which earns the price less `cost` while it is active.

    In the end the price keeps it out of the `passing` mode, so the time spent in that is finite.
    """

    cost: float
    opening: float
    closing: float
    passing: str
    elsewhere: float = 1.0

    def flow(self, x: fd.State) -> Any:
        return x.price - self.cost if x.mode == "active" else 0.0

    def decisions(self) -> list[Any]:
        return [
            fd.Modes("idle", "active"),
            fd.Switch("idle", "active", cost=self.opening),
            fd.Switch("active", "idle", cost=self.closing),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "exit": fd.Threshold(mode="active", action="idle"),
            "sales": fd.Expected(flow=lambda x: x.price * (x.mode == "active")),
            "losing": fd.Expected(
                flow=lambda x: (x.price < self.cost) * (x.mode == "active"),
                discount=self.rate,
                mode="active",
                at={"price": self.elsewhere},
            ),
            "time": fd.Expected(flow=lambda x: float(x.mode == self.passing), discount=0.0),
        }

    @property
    def margin(self) -> Cash:
        return [*PRICE, Term(-self.cost)]

    def policy(self) -> tuple[float, float]:
        """The gain from being active pastes onto the two costs."""
        cash = -self.closing, self.opening
        return band(self.motion, self.r, self.margin, cash, [math.log(self.cost + self.r * c) for c in cash])

    def truth(self) -> Truth:
        (low, high), today = self.policy(), math.log(self.price)

        def stream(rate: float, flows: dict[str, Cash], mode: str, y: float, paying: bool = False) -> float:
            idle = self.motion.line(rate, flows.get("idle", ()), upper=high)
            active = self.motion.line(rate, flows.get("active", ()), lower=low)
            opens = active(high) - idle(high) - paying * self.opening
            closes = idle(low) - active(low) - paying * self.closing
            if not (y < high if mode == "idle" else y > low):
                raise ArithmeticError("The plant switches today.")
            return solve([idle, active], opens, closes)(idle(y) if mode == "idle" else active(y))

        losing = {"active": [Term(upper=math.log(self.cost))]}
        return exact(
            value=stream(self.r, {"active": self.margin}, "idle", today, paying=True),
            threshold=math.exp(high),
            exit=math.exp(low),
            sales=stream(self.r, {"active": PRICE}, "idle", today),
            losing=stream(self.rate, losing, "active", math.log(self.elsewhere)),
            time=stream(0.0, {self.passing: ONE}, "idle", today),
        )


@dataclass(frozen=True, kw_only=True)
class SlowBuild(Priced):
    """A plant that earns a rising price for ever, from `lag` years after its `cost` is paid."""

    cost: float
    lag: float
    level: float = 1.0

    def flow(self, x: fd.State) -> Any:
        return x.price if x.mode == "built" else 0.0

    def decisions(self) -> list[Any]:
        return [fd.Modes("idle", "built"), fd.Switch("idle", "built", cost=self.cost, lag=self.lag)]

    def quantities(self) -> dict[str, Any]:
        return {
            "running": fd.Expected(flow=lambda x: float(x.mode == "built")),
            "missed": fd.Expected(
                flow=lambda x: (x.price > self.level) * (x.mode == "idle"), discount=self.rate
            ),
            "time": fd.Expected(flow=lambda x: float(x.mode == "idle"), discount=0.0),
        }

    @property
    def multiple(self) -> float:
        """The worth of an order, for each unit of the price."""
        return math.exp((self.drift - self.r) * self.lag) / (self.r - self.drift)

    @property
    def trigger(self) -> float:
        power = powers(self.drift, self.sigma, self.r)[1]
        return power / (power - 1) * self.cost / self.multiple

    def truth(self) -> Truth:
        order, level = math.log(self.trigger), math.log(self.level)
        if self.price > self.trigger:
            raise ArithmeticError("The plant is ordered today.")

        def stream(rate: float, flow: Cash, ordered: float) -> float:
            return worth(self.motion, rate, flow, upper=Stops(order, [Term(ordered)]))(math.log(self.price))

        during = float(time_above(self.motion, self.rate, order - level, self.lag))
        return exact(
            value=stream(self.r, (), self.multiple * self.trigger - self.cost),
            threshold=self.trigger,
            running=stream(self.r, (), math.exp(-self.r * self.lag) / self.r),
            missed=stream(self.rate, [Term(lower=level)], during),
            time=stream(0.0, ONE, self.lag),
        )


@dataclass(frozen=True, kw_only=True)
class Cycles(Priced):
    """A perpetual call. In a boom the price has more drift and noise, and the strike is higher.

    So the holder waits longer in a boom, and may exercise at the moment when it ends.
    """

    boom_drift: float
    boom_sigma: float
    strike: float
    boom_strike: float
    booms_begin: float
    booms_end: float
    level: float = 1.0

    def operator(self) -> fd.Operator:
        price = fd.GBM(
            start=self.price,
            drift=lambda x: self.boom_drift if x.regime == "boom" else self.drift,
            sigma=lambda x: self.boom_sigma if x.regime == "boom" else self.sigma,
        )
        return fd.Operator({"price": price}, discount=self.r)

    def payoff(self, x: fd.State) -> Any:
        return x.price - (self.boom_strike if x.regime == "boom" else self.strike)

    def decisions(self) -> list[Any]:
        return [
            fd.Regimes("calm", "boom"),
            fd.Transition("calm", "boom", rate=self.booms_begin),
            fd.Transition("boom", "calm", rate=self.booms_end),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "boom_threshold": fd.Threshold(regime="boom"),
            "delivered": fd.Expected(on_stop=lambda x: x.price),
            "booming": fd.Expected(
                flow=lambda x: (x.price > self.level) * (x.regime == "boom"),
                discount=self.rate,
                regime="boom",
            ),
            "calm_chance": fd.Expected(on_stop=lambda x: float(x.regime == "calm"), discount=0.0),
        }

    def _stream(self, low: float, high: float, rate: float, boom_flow: Cash, cash: list[Cash]) -> Worth:
        """Part 0 is the value in calm, and part 2 in a boom. `cash` is paid on stopping in each."""
        boom = Motion.of_log(self.boom_drift, self.boom_sigma)
        both = coupled([self.motion, boom], [self.booms_begin, self.booms_end], rate, [(), boom_flow], low)
        ending = [term.times(self.booms_end) for term in cash[0]]
        alone = boom.line(rate + self.booms_end, [*boom_flow, *ending], low, high)
        read = solve(
            [both, alone],
            both(low) - total(cash[0], low),
            alone(high) - total(cash[1], high),
            *(both(low, 2 + part) - alone(low, part) for part in (0, SLOPE)),
        )
        return lambda y, part=0: read(alone(y, part - 2) if part >= 2 and y > low else both(y, part))

    def _value(self, low: float, high: float) -> Worth:
        payoffs = [[*PRICE, Term(-strike)] for strike in (self.strike, self.boom_strike)]
        return self._stream(low, high, self.r, (), payoffs)

    def policy(self) -> tuple[float, float]:
        def lowest(gap: float) -> float:
            start = math.log(self.strike)
            return first_root(lambda y: self._value(y, y + gap)(y, SLOPE) - math.exp(y), start, 0.5)

        def kink(gap: float) -> float:
            low = lowest(gap)
            return self._value(low, low + gap)(low + gap, 2 + SLOPE) - math.exp(low + gap)

        gap = first_root(kink, math.log(self.boom_strike / self.strike), 0.2)
        return lowest(gap), lowest(gap) + gap

    def truth(self) -> Truth:
        (low, high), today = self.policy(), math.log(self.price)
        if today > low:
            raise ArithmeticError("The option is exercised today.")
        return exact(
            value=self._value(low, high)(today),
            threshold=math.exp(low),
            boom_threshold=math.exp(high),
            delivered=self._stream(low, high, self.r, (), [PRICE, PRICE])(today),
            booming=self._stream(low, high, self.rate, [Term(lower=math.log(self.level))], [(), ()])(
                today, 2
            ),
            calm_chance=self._stream(low, high, 0.0, (), [ONE, ()])(today),
        )


def entry_exit(random: Random) -> Case:
    trend, cost = pick(random, -1, 1), between(random, 0.5, 200)
    problem = EntryExit(
        cost=cost,
        opening=cost * between(random, 0.5, 5),
        closing=cost * between(random, 0.1, 1.5),
        passing="idle" if trend > 0 else "active",
        **market(random, trend),
    )
    low, high = problem.policy()
    price, elsewhere = np.exp([*spots(random, low - 0.2, high, 1), *spots(random, math.log(cost), high, 1)])
    return Case(problem.placed(price=price, elsewhere=elsewhere), ["entry and exit"])


def slow_build(random: Random) -> Case:
    problem = SlowBuild(cost=between(random, 10, 2000), lag=between(random, 0.3, 5), **market(random, 1))
    price, level = problem.trigger * np.exp(-spots(random, 0, 4 * problem.sigma, 2))
    return Case(problem.placed(price=price, level=level), [f"lag {problem.lag:.2g}"])


def cycles(random: Random) -> Case:
    """The logarithm of the price has a trend of the same sign in both regimes."""
    sigma, strike = random.uniform(0.12, 0.2), between(random, 2, 200)
    trend = pick(random, random.uniform(0.01, 0.02), -random.uniform(0.025, 0.04))
    boom_sigma = sigma * random.uniform(1.2, 1.7)
    boom_drift = trend + random.uniform(0.0, 0.015) + boom_sigma**2 / 2
    problem = Cycles(
        drift=trend + sigma**2 / 2,
        sigma=sigma,
        boom_drift=boom_drift,
        boom_sigma=boom_sigma,
        strike=strike,
        boom_strike=strike * random.uniform(1.02, 1.2),
        booms_begin=between(random, 0.05, 1),
        booms_end=between(random, 0.1, 1),
        **rates(random, boom_drift),
    )
    price, level = np.exp(problem.policy()[0] - spots(random, 0, 4 * sigma, 2))
    return Case(problem.placed(price=price, level=level), ["regimes"])


VARIANTS = (entry_exit, slow_build, cycles)
