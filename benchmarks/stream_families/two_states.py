"""Homogeneous problems in two states. Their truths are those of one ratio, in a fitting unit of account."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from control_families.case import Truth, exact, pick
from early_exercise import Put
from families.laws import powers
from families.markets import Random, between, either_sign

import fdsolve as fd

from .case import Case, Model, market, rates, spots, undiscounted
from .ends import Reflects, Stops, chance_or_time, worth
from .lines import ONE, SLOPE, Cash, Motion, Term, solve
from .passage import Exercise, exercised, waiting


@dataclass(frozen=True, kw_only=True)
class Pair(Model):
    """The right to pay a `cost` for a `price`, which are correlated GBMs."""

    price: float = 1.0
    drift: float
    sigma: float
    cost: float
    cost_drift: float
    cost_sigma: float
    correlation: float

    def operator(self) -> fd.Operator:
        states = {
            "price": fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma),
            "cost": fd.GBM(start=self.cost, drift=self.cost_drift, sigma=self.cost_sigma),
        }
        return fd.Operator(states, discount=self.r, correlation={("price", "cost"): self.correlation})

    def payoff(self, x: fd.State) -> Any:
        return x.price - x.cost

    @property
    def ratio(self) -> Motion:
        """The logarithm of the price over the cost."""
        variance = self.sigma**2 + self.cost_sigma**2 - 2 * self.correlation * self.sigma * self.cost_sigma
        trend = self.drift - self.cost_drift - (self.sigma**2 - self.cost_sigma**2) / 2
        return Motion(trend, math.sqrt(variance))

    @property
    def in_costs(self) -> Motion:
        """The same, with each path weighted by its cost."""
        return Motion.of_log(self.drift - self.cost_drift, self.ratio.sigma)


@dataclass(frozen=True, kw_only=True)
class McDonaldSiegel(Pair):
    """The perpetual right. `plain` names the undiscounted stream, and `level` is a ratio."""

    plain: str
    level: float = 1.0

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("price"),
            "outlay": fd.Expected(on_stop=lambda x: x.cost),
            "above": fd.Expected(flow=lambda x: x.price > self.level * x.cost, discount=self.rate),
            self.plain: undiscounted(self.plain),
        }

    def policy(self) -> float:
        power = powers(self.drift - self.cost_drift, self.ratio.sigma, self.r - self.cost_drift)[1]
        return math.log(power / (power - 1))

    def truth(self) -> Truth:
        trigger, today = self.policy(), math.log(self.price / self.cost)

        def paid(cash: Cash) -> float:
            return self.cost * worth(self.in_costs, self.r - self.cost_drift, upper=Stops(trigger, cash))(
                today
            )

        return exact(
            value=paid([Term(growth=1.0), Term(-1.0)]),
            threshold=self.cost * math.exp(trigger),
            outlay=paid(ONE),
            above=worth(self.ratio, self.rate, [Term(lower=math.log(self.level))], upper=Stops(trigger))(
                today
            ),
            **{self.plain: chance_or_time(self.plain, self.ratio, 1, trigger)(today)},
        )


@dataclass(frozen=True, kw_only=True)
class Exchange(Pair):
    """The right until a horizon. Counted in prices, it is an American put on the cost."""

    horizon: float

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("price"),
            "outlay": fd.Expected(on_stop=lambda x: x.cost, discount=self.rate),
            "chance": undiscounted("chance"),
            "time": undiscounted("time"),
        }

    @property
    def put(self) -> Put:
        return Put(self.r - self.drift, self.r - self.cost_drift, self.ratio.sigma, self.horizon)

    def truth(self) -> Truth:
        def results(policy: Exercise) -> dict[str, float]:
            return {
                "value": self.price * policy.value,
                "threshold": self.cost / policy.threshold,
                "outlay": self.cost * policy.chance(-self.in_costs.drift, self.rate - self.cost_drift),
                "chance": policy.chance(-self.ratio.drift, 0.0),
                "time": policy.time(-self.ratio.drift),
            }

        return exercised(self.put, math.log(self.cost / self.price), results)


@dataclass(frozen=True, kw_only=True)
class Expansion(Model):
    """Capacity earns demand^share · capacity^(1 − share). It can be added at `cost` a unit, and may `decay`.

    The `level` is a ratio of demand to capacity.
    """

    demand: float = 1.0
    level: float = 1.0
    drift: float
    sigma: float
    capacity: float
    share: float
    cost: float
    decay: float | None = None

    def operator(self) -> fd.Operator:
        states = {
            "demand": fd.GBM(start=self.demand, drift=self.drift, sigma=self.sigma),
            "capacity": fd.GBM(start=self.capacity, drift=-self.decay if self.decay else 0.0, sigma=0.0),
        }
        return fd.Operator(states, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return x.demand**self.share * x.capacity ** (1 - self.share)

    def decisions(self) -> list[Any]:
        return [fd.Impulse("capacity", direction="up", fixed_cost=0, unit_cost=self.cost)]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("demand"),
            "installed": fd.Expected(flow=lambda x: x.capacity),
            "tight": fd.Expected(flow=lambda x: x.demand > self.level * x.capacity, discount=self.rate),
        }

    @property
    def ratio(self) -> Motion:
        """The logarithm of demand over capacity, while none is added."""
        return Motion.of_log(self.drift + (self.decay or 0.0), self.sigma)

    def policy(self) -> float:
        """The ratio at which the option to add the next unit is exercised."""
        decay, share = self.decay or 0.0, self.share
        power = powers(self.drift + decay, self.sigma, self.r + decay)[1]
        payout = self.r + decay - share * self.ratio.drift - (share * self.sigma) ** 2 / 2
        return math.log(power / (power - share) * self.cost * payout / (1 - share)) / share

    def truth(self) -> Truth:
        barrier, today = self.policy(), math.log(self.demand / self.capacity)
        if today > barrier:
            raise ArithmeticError("Capacity is added today.")

        def scaled(flow: Cash, cost: float) -> float:
            """A stream that is the capacity times a function of the ratio."""
            line = self.ratio.line(self.r + (self.decay or 0.0), flow, upper=barrier)
            return self.capacity * solve([line], line(barrier) - line(barrier, SLOPE) - cost)(line(today))

        tight = worth(self.ratio, self.rate, [Term(lower=math.log(self.level))], upper=Reflects(barrier))
        return exact(
            value=scaled([Term(growth=self.share)], self.cost),
            threshold=self.capacity * math.exp(barrier),
            installed=scaled(ONE, 0.0),
            tight=tight(today),
        )


def _pair(random: Random, gap: float, in_logs: bool) -> dict[str, float]:
    """The price outgrows the cost by `gap`: in its logarithm, or in its mean."""
    sigma, cost_sigma = random.uniform(0.15, 0.3), random.uniform(0.08, 0.2)
    cost_drift = random.uniform(-0.01, 0.02)
    drift = cost_drift + gap + in_logs * (sigma**2 - cost_sigma**2) / 2
    return rates(random, max(drift, cost_drift)) | {
        "drift": drift,
        "sigma": sigma,
        "cost": between(random, 2, 200),
        "cost_drift": cost_drift,
        "cost_sigma": cost_sigma,
        "correlation": random.uniform(-0.6, 0.6),
    }


def mcdonald_siegel(random: Random) -> Case:
    trend = either_sign(random, 0.015, 0.04)
    problem = McDonaldSiegel(plain="time" if trend > 0 else "chance", **_pair(random, trend, in_logs=True))
    ratio, level = np.exp(problem.policy() - spots(random, 0, 4 * problem.ratio.sigma, 2))
    traits = ["McDonald and Siegel", f"correlation {problem.correlation:.2f}"]
    return Case(problem.placed(price=ratio * problem.cost, level=level), traits)


def exchange(random: Random) -> Case:
    gap = pick(random, -random.uniform(0.015, 0.05), random.uniform(0.008, 0.015))
    problem = Exchange(horizon=between(random, 0.5, 5), **_pair(random, gap, in_logs=False))
    price = problem.cost * math.exp(-waiting(problem.put, random.uniform(0.3, 1.5)))
    return Case(problem.placed(price=price), ["exchange", f"correlation {problem.correlation:.2f}"])


def expansion(random: Random) -> Case:
    problem = Expansion(
        capacity=between(random, 1, 100),
        share=random.uniform(0.35, 0.7),
        cost=between(random, 2, 8),
        decay=pick(random, None, random.uniform(0.02, 0.08)),
        **market(random),
    )
    ratio, level = np.exp(problem.policy() - spots(random, 0, 4 * problem.sigma, 2))
    traits = ["capacity", *(["decay"] if problem.decay else [])]
    return Case(problem.placed(demand=ratio * problem.capacity, level=level), traits)


VARIANTS = (mcdonald_siegel, exchange, expansion)
