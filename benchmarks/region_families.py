"""Random models whose whole boundary is known, by methods that share nothing with finite differences.

Most pay on the product of their states, which is one GBM. The solver is not told, and the boundary is curved.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any

import numpy as np
from early_exercise import Boundary, Put
from scipy.optimize import brentq
from scipy.special import ndtr

import fdsolve as fd
from problems import CATALOGUE
from problems.aid_2012.closed_forms.entry_exit import Terms, solution
from problems.aid_2012.closed_forms.time_to_build import Construction
from problems.closed_forms.gbm import characteristic_roots

Exact = Callable[..., Any]  # of the date and the states; zero on the boundary


@dataclass
class Case:
    """`edges` has the exact boundary of each mode. `value` is today's, of the states."""

    problem: fd.Problem
    over: dict[str, tuple[float, float]]
    edges: dict[str, Exact]
    value: Exact | None = None


@dataclass
class Product:
    """Correlated GBMs that start at 1, and the `drift` and `sigma` of their product."""

    drifts: list[float]
    sigmas: list[float]
    rho: float
    r: float
    names: str = field(init=False)

    def __post_init__(self) -> None:
        self.names = "pqs"[: len(self.drifts)]
        covariance = np.outer(self.sigmas, self.sigmas) * np.where(np.eye(len(self.names)), 1.0, self.rho)
        self.sigma = math.sqrt(covariance.sum())
        self.drift = sum(self.drifts) + 0.5 * (covariance.sum() - covariance.trace())

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int, *, still: bool = False) -> "Product":
        sigmas = rng.uniform(0.08, 0.3, count) * [1, not still, 1][:count]
        found = cls(rng.uniform(-0.02, 0.02, count).tolist(), sigmas.tolist(), rng.uniform(-0.4, 0.6), 0.0)
        found.r = max(found.drift, 0.0) + rng.uniform(0.03, 0.08)
        return found

    def problem(self, **members: Any) -> fd.Problem:
        """Its functions take the product, and then `x`."""
        pairs = zip(self.names, self.drifts, self.sigmas, strict=True)
        operator = fd.Operator(
            {name: fd.GBM(start=1.0, drift=drift, sigma=sigma) for name, drift, sigma in pairs},
            discount=self.r,
            correlation={(a, b): self.rho for a in self.names for b in self.names if a < b},
        )

        def method(member: Any) -> Any:
            if not callable(member):
                return member if isinstance(member, float) else lambda _: member
            return lambda _, x: member(level(**{name: getattr(x, name) for name in self.names}), x)

        return type(
            "Model",
            (fd.Problem,),
            {n: method(m) for n, m in (members | {"operator": 0}).items()} | {"operator": lambda _: operator},
        )()

    def window(
        self, rng: np.random.Generator, lowest: float, highest: float
    ) -> dict[str, tuple[float, float]]:
        """Round those levels of the product."""
        lower, upper = (x ** (1 / len(self.names)) for x in (lowest, highest))
        return {name: (lower * rng.uniform(0.4, 0.8), upper * rng.uniform(1.3, 2.5)) for name in self.names}


def level(**states: Any) -> Any:
    return reduce(np.multiply, states.values())


def at_level(trigger: float) -> Exact:
    return lambda t, **states: level(**states) - trigger


def invest(rng: np.random.Generator, count: int = 2, still: bool = False, cap: bool = False) -> Case:
    """A perpetual call. A `cap` below its trigger is the boundary, where the value does not paste."""
    market, cost = Product.drawn(rng, count, still=still), rng.uniform(0.6, 1.5)
    power = characteristic_roots(market.sigma, market.drift, market.r)[0]
    trigger = cost * (1 + (rng.uniform(0.4, 0.8) if cap else 1) / (power - 1))
    most = trigger if cap else math.inf

    def value(**states: Any) -> Any:
        x = level(**states)
        return np.where(x < trigger, (trigger - cost) * (x / trigger) ** power, np.minimum(x, most) - cost)

    problem = market.problem(payoff=lambda product, x: np.minimum(product, most) - cost)
    return Case(problem, market.window(rng, trigger, trigger), {"": at_level(trigger)}, value)


def put(rng: np.random.Generator, count: int = 2) -> Case:
    market, horizon = Product.drawn(rng, count), rng.uniform(0.5, 5.0)
    boundary = Boundary(Put(market.r, market.r - market.drift, market.sigma, horizon), 56)
    edge = lambda t, **states: level(**states) - np.exp(boundary(horizon - t))  # noqa: E731
    problem = market.problem(payoff=lambda product, x: 1 - product, horizon=horizon)
    return Case(problem, market.window(rng, math.exp(boundary(horizon)[0]), 1.0), {"": edge})


def by_rule(rng: np.random.Generator) -> Case:
    """Investment at a level that is given, and is not the best. The value has a kink there."""
    market, trigger = Product.drawn(rng, 2), rng.uniform(1.2, 1.6)
    power = characteristic_roots(market.sigma, market.drift, market.r)[0]

    def value(p: Any, q: Any) -> Any:
        return np.where(p * q < trigger, (trigger - 1) * (p * q / trigger) ** power, p * q - 1)

    rule = fd.Stop(when=lambda x: x.p * x.q - trigger)
    problem = market.problem(payoff=lambda product, x: product - 1, decisions=[rule])
    return Case(problem, market.window(rng, trigger, trigger), {"": at_level(trigger)}, value)


def two_dates(rng: np.random.Generator) -> Case:
    """A put that can be exercised half way, where waiting is worth a European put."""
    market, half = Product.drawn(rng, 2), rng.uniform(0.3, 2.0)
    terms = Put(market.r, market.r - market.drift, market.sigma, half)

    def gain(x: float) -> float:
        d1, d2 = terms.d(half, math.log(x))
        return (
            1 - x - math.exp(-terms.r * half) * ndtr(-d2) + x * math.exp(-terms.dividend * half) * ndtr(-d1)
        )

    trigger = brentq(gain, 1e-3, 1.0, xtol=1e-13)
    problem = market.problem(
        payoff=lambda product, x: 1 - product, horizon=2 * half, decisions=[fd.Stop(dates=2)]
    )
    return Case(problem, market.window(rng, trigger, 1.0), {"": at_level(trigger)})


def switching(rng: np.random.Generator) -> Case:
    market, cost = Product.drawn(rng, 2), rng.uniform(0.5, 3.0)
    terms = {"sigma": market.sigma, "drift": market.drift, "r": market.r}
    firm = solution(Terms(**terms, operating_cost=1.0, cost=cost, exit_cost=0.2, lag=0.0))
    problem = market.problem(
        flow=lambda product, x: product - 1 if x.mode == "on" else 0.0,
        decisions=[
            fd.Modes("off", "on"),
            fd.Switch("off", "on", cost=cost),
            fd.Switch("on", "off", cost=0.2),
        ],
    )
    edges = {"off": at_level(firm.entry), "on": at_level(firm.exit)}
    return Case(problem, market.window(rng, firm.exit, firm.entry), edges, lambda p, q: firm.idle(p * q))


def bystander(rng: np.random.Generator) -> Case:
    """The second state reverts to a mean and pays nothing, so the boundary follows a line of the grid."""
    case, rho = invest(rng, 1), rng.uniform(-0.6, 0.6)
    alone, other = case.problem.operator(), fd.OU(start=0.0, mean=0.2, speed=0.5, sigma=0.3)
    both = fd.Operator({**alone.states, "y": other}, discount=alone.discount, correlation={("p", "y"): rho})
    problem = type("Model", (type(case.problem),), {"operator": lambda _: both})()
    edge, value = case.edges[""], case.value
    return Case(
        problem, case.over | {"y": (-1.0, 1.0)}, {"": lambda t, p, y: edge(t, p=p)}, lambda p, y: value(p=p)
    )


def building(rng: np.random.Generator) -> Case:
    """A control: the pace at which a project is built."""
    terms = {
        "sigma": rng.uniform(0.15, 0.35),
        "drift": rng.uniform(-0.08, -0.02),
        "r": rng.uniform(0.02, 0.05),
    }
    work = Construction(*terms.values(), max_rate=1.0, cost=8.5)
    threshold = np.vectorize(cache(work.threshold))
    edge = lambda t, cost, project: project - threshold(cost)  # noqa: E731
    over = {"cost": (1.0, 8.0), "project": (0.5, 1.3 * float(threshold(8.0)))}
    return Case(CATALOGUE["time-to-build"](**terms), over, {"": edge})


FAMILIES: dict[str, Callable[[np.random.Generator], Case]] = {
    "perpetual, one state": lambda rng: invest(rng, 1),
    "put, one state": lambda rng: put(rng, 1),
    "perpetual": invest,
    "a state with no noise": lambda rng: invest(rng, still=True),
    "a state that does not matter": bystander,
    "no smooth pasting": lambda rng: invest(rng, cap=True),
    "switching": switching,
    "a control": building,
    "a rule": by_rule,
    "two dates": two_dates,
    "put": put,
    "perpetual, three states": lambda rng: invest(rng, 3),
    "put, three states": lambda rng: put(rng, 3),
}
