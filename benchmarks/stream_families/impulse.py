"""Impulses with a fixed cost, and renewal. The truths are closed forms, at the levels of smooth pasting."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from control_families.case import Truth, exact
from families.markets import Random, between, either_sign

import fdsolve as fd

from .case import Case, Funded, Priced, insurer, market, rates, spots, undiscounted
from .ends import Moves, Stops, Worth, best_levels, first_root, worth
from .lines import ONE, SLOPE, Term


@dataclass(frozen=True, kw_only=True)
class LumpyDividends(Funded):
    """A firm that is ruined when its cash runs out. A payout costs a `fee`, and a share is `kept`."""

    fee: float
    kept: float

    def boundary(self) -> dict[str, Any]:
        return {"cash": (fd.Value(0.0, at=0.0), None)}

    def decisions(self) -> list[Any]:
        return [fd.Impulse("cash", direction="down", fixed_cost=self.fee, unit_cost=-self.kept)]

    def quantities(self) -> dict[str, Any]:
        return {
            "target": fd.Target(),
            "held": fd.Expected(flow=lambda x: x.cash),
            "short": fd.Expected(
                flow=lambda x: x.cash < self.level, discount=self.rate, at={"cash": self.elsewhere}
            ),
            "time": undiscounted("time"),
        }

    def _value(self, target: float, trigger: float) -> Worth:
        return worth(self.motion, self.r, (), Stops(0.0), Moves(trigger, target, -self.fee, self.kept))

    def policy(self) -> np.ndarray:
        """The target and the trigger."""
        unit = self.sigma**2 / self.drift

        def levels(logs: np.ndarray) -> np.ndarray:
            return unit * np.cumsum(np.exp(logs))

        def gaps(logs: np.ndarray) -> list[float]:
            return [self._value(*levels(logs))(y, SLOPE) - self.kept for y in levels(logs)]

        return levels(best_levels(lambda logs: -self._value(*levels(logs))(0.0, SLOPE), gaps, [0.0, 0.0]))

    def truth(self) -> Truth:
        target, trigger = self.policy()
        ends = Stops(0.0), Moves(trigger, target)
        return exact(
            value=self._value(target, trigger)(self.cash),
            threshold=trigger,
            target=target,
            held=worth(self.motion, self.r, [Term(degree=1)], *ends)(self.cash),
            short=worth(self.motion, self.rate, [Term(upper=self.level)], *ends)(self.elsewhere),
            time=worth(self.motion, 0.0, ONE, *ends)(self.cash),
        )


@dataclass(frozen=True, kw_only=True)
class Treasury(Funded):
    """Cash costs `surplus` a year for each unit above the `ideal`, and `shortage` for each below it."""

    minimise = True

    ideal: float
    surplus: float
    shortage: float
    raising_fee: float
    lowering_fee: float
    commission: float

    def flow(self, x: fd.State) -> Any:
        return np.maximum(self.surplus * (x.cash - self.ideal), self.shortage * (self.ideal - x.cash))

    def decisions(self) -> list[Any]:
        return [
            fd.Impulse("cash", direction="up", fixed_cost=self.raising_fee, unit_cost=self.commission),
            fd.Impulse("cash", direction="down", fixed_cost=self.lowering_fee, unit_cost=self.commission),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "floor": fd.Threshold(end="upper"),
            "ceiling": fd.Threshold(end="lower", interval=1),
            "spread": fd.Expected(flow=lambda x: (x.cash - self.ideal) ** 2),
            "short": fd.Expected(
                flow=lambda x: x.cash < self.level, discount=self.rate, at={"cash": self.elsewhere}
            ),
        }

    def _value(self, floor: float, raised: float, lowered: float, ceiling: float) -> Worth:
        """In the distance above the ideal."""
        flow = [Term(self.surplus, 1, lower=0.0), Term(-self.shortage, 1, upper=0.0)]
        lower = Moves(floor, raised, self.raising_fee, -self.commission)
        upper = Moves(ceiling, lowered, self.lowering_fee, self.commission)
        return worth(self.motion, self.r, flow, lower, upper)

    def policy(self) -> np.ndarray:
        """The floor, the two targets and the ceiling, as distances above the ideal."""
        unit = (self.raising_fee * self.sigma**2 / self.surplus) ** (1 / 3)

        def levels(numbers: np.ndarray) -> np.ndarray:
            below, between_targets, above = np.exp(numbers[1:])
            return unit * (numbers[0] + np.array([-below, 0, between_targets, between_targets + above]))

        def gaps(numbers: np.ndarray) -> np.ndarray:
            value = self._value(*levels(numbers))
            slopes = np.array([value(y, SLOPE) for y in levels(numbers)])
            return (slopes + self.commission * np.array([1, 1, -1, -1])) * unit / self.raising_fee

        def loss(numbers: np.ndarray) -> float:
            return self._value(*levels(numbers))(0.0) * self.r / (self.surplus * unit)

        return levels(best_levels(loss, gaps, [0.0, 0.5, -1.0, 0.5]))

    def truth(self) -> Truth:
        floor, raised, lowered, ceiling = levels = self.policy()
        ends, today = (Moves(floor, raised), Moves(ceiling, lowered)), self.cash - self.ideal
        short = worth(self.motion, self.rate, [Term(upper=self.level - self.ideal)], *ends)
        return exact(
            value=self._value(*levels)(today),
            floor=self.ideal + floor,
            ceiling=self.ideal + ceiling,
            spread=worth(self.motion, self.r, [Term(degree=2)], *ends)(today),
            short=short(self.elsewhere - self.ideal),
        )


@dataclass(frozen=True, kw_only=True)
class Renewal(Priced):
    """The price is a machine's yearly upkeep, which a new one, for `cost`, brings back to `fresh`."""

    minimise = True

    fresh: float
    cost: float
    level: float = 1.0

    def flow(self, x: fd.State) -> Any:
        return x.price

    def decisions(self) -> list[Any]:
        return [fd.Reset(to=lambda x: {"price": self.fresh}, cost=self.cost)]

    def quantities(self) -> dict[str, Any]:
        return {
            "upkeep": fd.Expected(flow=lambda x: x.price, discount=self.rate),
            "worn": fd.Expected(flow=lambda x: x.price > self.level, at={"price": self.fresh}),
        }

    def _upkeep(self, trigger: float, rate: float, cost: float) -> Worth:
        return worth(self.motion, rate, [Term(growth=1.0)], upper=Moves(trigger, math.log(self.fresh), cost))

    def policy(self) -> float:
        start = math.log(self.fresh + self.r * self.cost)
        return first_root(lambda y: self._upkeep(y, self.r, self.cost)(y, SLOPE), start, self.sigma)

    def truth(self) -> Truth:
        trigger, today, fresh = self.policy(), math.log(self.price), math.log(self.fresh)
        worn = worth(self.motion, self.r, [Term(lower=math.log(self.level))], upper=Moves(trigger, fresh))
        return exact(
            value=self._upkeep(trigger, self.r, self.cost)(today),
            threshold=math.exp(trigger),
            upkeep=self._upkeep(trigger, self.rate, 0.0)(today),
            worn=worn(fresh),
        )


def lumpy_dividends(random: Random) -> Case:
    fields = insurer(random)
    fee = between(random, 0.002, 0.02) * fields["drift"] / fields["r"]
    problem = LumpyDividends(fee=fee, kept=random.uniform(0.7, 0.95), **fields)
    trigger = problem.policy()[1]
    problem = problem.within(random, 0.0, trigger)
    if random.random() < 0.3:
        return Case(
            problem.placed(elsewhere=trigger * random.uniform(1.1, 1.4)), ["dividends", "read beyond"]
        )
    return Case(problem, ["dividends"])


def treasury(random: Random) -> Case:
    sigma, surplus = between(random, 0.3, 50), random.uniform(0.05, 0.2)
    fee = surplus * sigma * between(random, 0.1, 2)
    problem = Treasury(
        drift=sigma * either_sign(random, 0.05, 0.4),
        sigma=sigma,
        ideal=sigma * random.uniform(5, 8),
        surplus=surplus,
        shortage=surplus * random.uniform(1.2, 4),
        raising_fee=fee,
        lowering_fee=fee * between(random, 0.5, 2),
        commission=surplus * random.uniform(0.15, 0.8),
        **rates(random),
    )
    floor, *_, ceiling = problem.ideal + problem.policy()
    return Case(problem.within(random, floor, ceiling), ["two-sided"])


def renewal(random: Random) -> Case:
    fresh = between(random, 1, 100)
    problem = Renewal(fresh=fresh, cost=fresh * between(random, 2, 12), **market(random, 1))
    price, level = np.exp(spots(random, math.log(fresh), problem.policy(), 2))
    return Case(problem.placed(price=price, level=level), ["renewal"])


VARIANTS = (lumpy_dividends, treasury, renewal)
