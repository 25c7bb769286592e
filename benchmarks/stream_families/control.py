"""Controls that are chosen at every instant. The truths are closed forms, or integrals of Gaussian laws."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from control_families.case import Truth, exact, pick, utility
from families.laws import grown, reverted
from families.markets import Random, between, either_sign
from families.quadrature import ODE_ERROR

import fdsolve as fd

from .case import Case, Funded, Model, Priced, insurer, market, rates
from .ends import Worth, first_root
from .lines import ONE, SLOPE, Cash, Motion, Term, solve
from .occupation import time_above
from .regulator import BestPath, Regulator, along

FADED = 36  # the discount's exponent at which a perpetual integral is cut


def _on_or_off(listed: bool) -> fd.Control:
    return fd.Control(values=[0, 1]) if listed else fd.Control(between=(0, 1))


@dataclass(frozen=True, kw_only=True)
class Geared(Funded):
    """A firm that is ruined when its cash runs out, with a control from 0 to 1 that is best at an end.

    With a `payout`, the control pays that much a year, and is on above the threshold. Otherwise the firm
    earns an `income`, and the control, which is on below the threshold, cuts sigma to `hedged` for a `fee`.
    The drift, the variance and the flow are all linear in the control.
    """

    listed: bool
    payout: float | None = None
    income: float | None = None
    fee: float | None = None
    hedged: float | None = None

    def gear(self, control: Any) -> tuple[Any, Any, Any]:
        """The drift, the sigma and the flow."""
        if self.payout is not None:
            return self.drift - control * self.payout, self.sigma, control * self.payout
        variance = self.sigma**2 + control * (self.hedged**2 - self.sigma**2)
        return self.drift, np.sqrt(variance), self.income - control * self.fee

    def operator(self) -> fd.Operator:
        drift = self.drift if self.payout is None else lambda x: self.gear(x.control)[0]
        sigma = self.sigma if self.hedged is None else lambda x: self.gear(x.control)[1]
        return fd.Operator({"cash": fd.ABM(start=self.cash, drift=drift, sigma=sigma)}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return self.gear(x.control)[2]

    def boundary(self) -> dict[str, Any]:
        return {"cash": (fd.Value(0.0, at=0.0), None)}

    def decisions(self) -> list[Any]:
        return [_on_or_off(self.listed)]

    def quantities(self) -> dict[str, Any]:
        switch = fd.Threshold(action=1, end="upper" if self.payout is None else "lower")
        return ({"threshold": switch} if self.listed else {}) | {
            "used": fd.Expected(flow=lambda x: x.control, discount=0.0),
            "held": fd.Expected(flow=lambda x: x.cash),
            "short": fd.Expected(
                flow=lambda x: x.cash < self.level, discount=self.rate, at={"cash": self.elsewhere}
            ),
        }

    @property
    def settings(self) -> tuple[int, int]:
        """The control below the threshold, and above it."""
        return (1, 0) if self.payout is None else (0, 1)

    def _stream(self, switch: float, rate: float, flows: list[Cash]) -> Worth:
        """`flows` are those with the control off and on."""
        below, above = (
            Motion(*self.gear(control)[:2]).line(rate, flows[control], *ends)
            for control, ends in zip(self.settings, [(0.0, switch), (switch, math.inf)], strict=True)
        )
        joins = (below(switch, part) - above(switch, part) for part in (0, SLOPE))
        read = solve([below, above], below(0.0), *joins)
        return lambda y, part=0: read((below if y < switch else above)(y, part))

    def _value(self, switch: float) -> Worth:
        return self._stream(switch, self.r, [[Term(self.gear(control)[2])] for control in (0, 1)])

    def policy(self) -> float:
        """The level at which both settings give the value the same curvature."""

        def step(y: float) -> float:
            value = self._value(y)
            off, on = (
                (self.r * value(y) - drift * value(y, SLOPE) - flow) / sigma**2
                for drift, sigma, flow in map(self.gear, (0, 1))
            )
            return on - off

        return first_root(step, self.sigma / 100, self.sigma / 2)

    def truth(self) -> Truth:
        switch = self.policy()
        return exact(
            value=self._value(switch)(self.cash),
            **({"threshold": switch} if self.listed else {}),
            used=self._stream(switch, 0.0, [(), ONE])(self.cash),
            held=self._stream(switch, self.r, [[Term(degree=1)]] * 2)(self.cash),
            short=self._stream(switch, self.rate, [[Term(upper=self.level)]] * 2)(self.elsewhere),
        )


@dataclass(frozen=True, kw_only=True)
class Dispatch(Priced):
    """A plant that earns the price less `cost` while the control is on, for `life` years or for ever."""

    listed: bool
    cost: float
    life: float | None = None

    @property
    def horizon(self) -> float:
        return self.life or math.inf

    def flow(self, x: fd.State) -> Any:
        return x.control * (x.price - self.cost)

    def decisions(self) -> list[Any]:
        return [_on_or_off(self.listed)]

    def quantities(self) -> dict[str, Any]:
        return {
            "running": fd.Expected(flow=lambda x: x.control),
            "sales": fd.Expected(flow=lambda x: x.control * x.price, discount=self.rate),
        } | ({"aged": fd.Expected(flow=lambda x: x.control * x.t, discount=0.0)} if self.life else {})

    def truth(self) -> Truth:
        height = math.log(self.price / self.cost)
        running = float(time_above(self.motion, self.r, height, self.horizon))

        def sales(rate: float) -> float:
            weighted = Motion(self.motion.drift + self.sigma**2, self.sigma)
            return self.price * float(time_above(weighted, rate - self.drift, height, self.horizon))

        def aged(t: Any) -> Any:
            return t * grown(self.price, self.drift * t, self.sigma**2 * t).within(self.cost, math.inf)

        truth = exact(value=sales(self.r) - self.cost * running, running=running, sales=sales(self.rate))
        return truth | ({"aged": along(aged, 0.0, self.life)} if self.life else {})


@dataclass(frozen=True, kw_only=True)
class Tracking(Model):
    """A gap that reverts at `speed`, and is moved by the control. It costs penalty·gap² + control² a year.

    The control is a range if it is `searched`, and otherwise its maximiser is given.
    """

    minimise = True

    searched: bool
    gap: float
    speed: float
    sigma: float
    penalty: float
    level: float

    def operator(self) -> fd.Operator:
        gap = fd.ABM(start=self.gap, drift=lambda x: x.control - self.speed * x.gap, sigma=self.sigma)
        return fd.Operator({"gap": gap}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return self.penalty * x.gap**2 + x.control**2

    def decisions(self) -> list[Any]:
        def most(x: fd.State) -> Any:  # which never binds
            return 4 * (self.sigma + np.abs(x.gap))

        if self.searched:
            return [fd.Control(between=(lambda x: -most(x), most))]
        return [fd.Control(best=lambda x, derivative: np.clip(-derivative("gap") / 2, -most(x), most(x)))]

    def quantities(self) -> dict[str, Any]:
        return {
            "effort": fd.Expected(flow=lambda x: x.control**2),
            "above": fd.Expected(flow=lambda x: x.gap > self.level, discount=self.rate),
        }

    def truth(self) -> Truth:
        """The best control is a constant multiple of the gap, which is then an OU process."""
        centre = self.speed + self.r / 2
        gain = math.sqrt(centre**2 + self.penalty) - centre
        pull, size = self.speed + gain, self.gap**2 + self.sigma**2 / self.r

        def above(t: Any) -> Any:
            return reverted(self.gap, 0.0, pull, self.sigma, t).within(self.level, math.inf)

        truth = exact(value=gain * size, effort=gain**2 * size / (self.r + 2 * pull))
        return truth | {"above": along(above, self.rate, FADED / self.rate)}


@dataclass(frozen=True, kw_only=True)
class Landing(Tracking):
    """The same until a horizon, at which the gap costs `final` times its square."""

    horizon: float
    final: float

    def terminal(self, x: fd.State) -> Any:
        return self.final * x.gap**2

    def quantities(self) -> dict[str, Any]:
        return {**super().quantities(), "spread": fd.Expected(flow=lambda x: x.gap**2, discount=0.0)}

    def truth(self) -> Truth:
        """By Riccati's equation, with the gap in units of sigma."""
        unit, first = self.sigma, np.diag([1.0, 0.0])
        regulator = Regulator(
            start=[self.gap / unit, 1.0],
            matrix=-self.speed * first,
            lever=first[0],
            noise=first[0],
            running=self.penalty * first,
            cross=np.zeros(2),
            effort=1.0,
            final=self.final * first,
            rate=self.r,
            horizon=self.horizon,
        )
        path = BestPath(regulator)
        value = unit**2 * path.cost
        return {
            "value": (value, ODE_ERROR * value),
            "effort": along(lambda t: (unit * np.hypot(*path.control(t))) ** 2, self.r, self.horizon),
            "above": along(
                lambda t: path.state(0, t).within(self.level / unit, math.inf), self.rate, self.horizon
            ),
            "spread": along(lambda t: (unit * np.hypot(*path.state(0, t))) ** 2, 0.0, self.horizon),
        }


@dataclass(frozen=True, kw_only=True)
class Merton(Model):
    """An investor who picks the share of wealth to spend, and that at risk unless it is `imposed`.

    The best shares are constant, so wealth is a GBM.
    """

    wealth: float
    interest: float
    premium: float
    sigma: float
    gamma: float
    level: float
    imposed: float | None = None

    def risky(self, x: fd.State) -> Any:
        return self.imposed or x.control["risky"]

    def operator(self) -> fd.Operator:
        wealth = fd.GBM(
            start=self.wealth,
            drift=lambda x: self.interest + self.premium * self.risky(x) - x.control["spend"],
            sigma=lambda x: self.sigma * self.risky(x),
        )
        return fd.Operator({"wealth": wealth}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return utility(x.control["spend"] * x.wealth, self.gamma)

    def decisions(self) -> list[Any]:
        def spend(x: fd.State, derivative: Any) -> Any:
            return np.clip(np.maximum(derivative("wealth"), 1e-200) ** (-1 / self.gamma) / x.wealth, 1e-3, 1)

        spending = fd.Control(name="spend", best=spend, start=self.interest)
        return [spending] if self.imposed else [spending, fd.Control(name="risky", between=(0, 2))]

    def quantities(self) -> dict[str, Any]:
        return {
            "spent": fd.Expected(flow=lambda x: x.control["spend"] * x.wealth, discount=self.rate),
            "rich": fd.Expected(flow=lambda x: x.wealth > self.level),
        }

    def policy(self) -> tuple[float, float, float]:
        """The shares that are spent and at risk, and the growth of the mean wealth."""
        risky = self.imposed or self.premium / (self.gamma * self.sigma**2)
        certain = self.interest + self.premium * risky - self.gamma * (self.sigma * risky) ** 2 / 2
        spend = (self.r + (self.gamma - 1) * certain) / self.gamma
        return spend, risky, self.interest + self.premium * risky - spend

    def truth(self) -> Truth:
        spend, risky, growth = self.policy()
        motion = Motion.of_log(growth, self.sigma * risky)
        return exact(
            value=float(utility(spend * self.wealth, self.gamma)) / spend,
            spent=spend * self.wealth / (self.rate - growth),
            rich=float(time_above(motion, self.r, math.log(self.wealth / self.level))),
        )


def _traits(name: str, listed: bool) -> list[str]:
    return [name, "values" if listed else "between"]


def payout(listed: bool, random: Random) -> Case:
    """The payout exceeds the drift, so ruin is certain."""
    fields = insurer(random)
    problem = Geared(listed=listed, payout=fields["drift"] * random.uniform(1.4, 3), **fields)
    return Case(problem.within(random, 0.0, 1.5 * problem.policy()), _traits("drift", listed))


def hedge(listed: bool, random: Random) -> Case:
    fields, income = insurer(random), between(random, 0.5, 100)
    fee, hedged = income * random.uniform(0.05, 0.25), fields["sigma"] * random.uniform(0.45, 0.75)
    problem = Geared(listed=listed, income=income, fee=fee, hedged=hedged, **fields)
    return Case(problem.within(random, 0.0, 1.5 * problem.policy()), _traits("sigma", listed))


def dispatch(listed: bool, random: Random) -> Case:
    cost, life = between(random, 2, 200), pick(random, None, between(random, 1, 15))
    price = cost * math.exp(either_sign(random, 0.03, 0.2))
    problem = Dispatch(listed=listed, price=price, cost=cost, life=life, **market(random))
    return Case(problem, [*_traits("dispatch", listed), "horizon" if life else "perpetual"])


def tracking(finite: bool, random: Random) -> Case:
    sigma, searched = between(random, 0.2, 20), random.random() < 0.5
    fields = rates(random) | {
        "searched": searched,
        "gap": sigma * either_sign(random, 0.6, 1.5),
        "speed": between(random, 0.05, 0.5),
        "sigma": sigma,
        "penalty": between(random, 0.1, 2),
        "level": sigma * either_sign(random, 0.1, 0.4),
    }
    traits = ["linear-quadratic", "between" if searched else "best", "horizon" if finite else "perpetual"]
    if finite:
        return Case(Landing(horizon=between(random, 0.5, 5), final=between(random, 0.2, 2), **fields), traits)
    return Case(Tracking(**fields), traits)


def merton(imposed: bool, random: Random) -> Case:
    wealth, gamma, sigma = between(random, 0.5, 200), random.uniform(1.5, 4), random.uniform(0.15, 0.25)
    problem = Merton(
        wealth=wealth,
        interest=random.uniform(0.015, 0.04),
        premium=gamma * sigma**2 * random.uniform(0.3, 0.7),
        sigma=sigma,
        gamma=gamma,
        level=wealth * math.exp(either_sign(random, 0.05, 0.3)),
        **rates(random),
    )
    if imposed:
        problem = problem.placed(imposed=problem.policy()[1] * random.uniform(0.6, 1.2))
    traits = ["Merton", "consumption" if imposed else "consumption and portfolio"]
    return Case(problem.placed(rate=max(problem.policy()[2], 0) + problem.rate), traits)


VARIANTS = (
    *(partial(variant, listed) for listed in (True, False) for variant in (payout, hedge, dispatch)),
    partial(tracking, False),
    partial(tracking, True),
    partial(merton, True),
    partial(merton, False),
)
