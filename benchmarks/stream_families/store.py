"""Stocks with no noise that a control moves until a horizon, in cases where the best policy is known."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from control_families.case import Truth, exact
from families.laws import Normal, annuity
from families.markets import Random, between, either_sign
from families.quadrature import ODE_ERROR

import fdsolve as fd

from .case import Case, Model, rates
from .ends import first_root
from .regulator import BestPath, Regulator, along


def _ore(start: float) -> fd.Diffusion:
    return fd.Diffusion(start=start, drift=lambda x: -x.control, sigma=0, lower=0)


@dataclass(frozen=True, kw_only=True)
class Mine(Model):
    """Hotelling's mine, whose ore all goes by the horizon. Its price grows at a known `drift`, below `r`.

    Output costs `congestion` times half its square. So it falls short of price / congestion by a rent that
    grows at `r`, until the ore is gone.
    """

    horizon: float
    ore: float
    level: float
    price: float
    drift: float
    congestion: float

    def operator(self) -> fd.Operator:
        return fd.Operator({"ore": _ore(self.ore)}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return x.control * (self.price * np.exp(self.drift * x.t) - self.congestion * x.control / 2)

    def decisions(self) -> list[Any]:
        return [fd.Control(between=(0, 2 * self.price / self.congestion))]

    def quantities(self) -> dict[str, Any]:
        return {
            "withdrawn": fd.Expected(flow=lambda x: x.control, discount=self.rate),
            "held": fd.Expected(flow=lambda x: x.ore, discount=0.0),
            "ample": fd.Expected(flow=lambda x: x.ore > self.level),
        }

    def output(self, rent: float, rate: float, years: Any) -> Any:
        """The present value of the output of the first years, given today's rent."""
        sold = self.price * annuity(rate - self.drift, years)
        return (sold - rent * annuity(rate - self.r, years)) / self.congestion

    def life(self, rent: float) -> float:
        return min(math.log(self.price / rent) / (self.r - self.drift), self.horizon)

    def truth(self) -> Truth:
        def spare(rent: float) -> float:
            return self.ore - self.output(rent, 0.0, self.life(rent))

        rent = self.price * math.exp(first_root(lambda z: spare(self.price * math.exp(z)), 0.0, -0.1))
        life = self.life(rent)
        ample = first_root(
            lambda t: self.ore - self.level - self.output(rent, 0.0, min(t, life)), 0.0, life / 4
        )
        gross, rents = (
            self.price**2 * annuity(self.r - 2 * self.drift, life),
            rent**2 * annuity(-self.r, life),
        )
        return exact(
            value=float(gross - rents) / (2 * self.congestion),
            withdrawn=float(self.output(rent, self.rate, life)),
            ample=float(annuity(self.r, ample)),
        ) | {"held": along(lambda t: self.ore - self.output(rent, 0.0, t), 0.0, life)}


@dataclass(frozen=True, kw_only=True)
class Harvest(Model):
    """Ore that can be sold at the rate `most`, for the price times a bell in time with a `peak` and `width`.

    With a `sigma` the price is a GBM, which scales the value and leaves the policy as it is. All is sold
    in one spell, which is centred where the discounted mean of the takings is highest.
    """

    horizon: float
    ore: float
    most: float
    price: float
    drift: float
    peak: float
    width: float
    sigma: float | None = None

    def operator(self) -> fd.Operator:
        states = {"ore": _ore(self.ore)}
        if self.sigma is not None:
            states = {"price": fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma)} | states
        return fd.Operator(states, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        price = self.price * np.exp(self.drift * x.t) if self.sigma is None else x.price
        return x.control * price * np.exp(-(((x.t - self.peak) / self.width) ** 2) / 2)

    def decisions(self) -> list[Any]:
        return [fd.Control(values=[0, self.most])]

    def quantities(self) -> dict[str, Any]:
        return {
            "withdrawn": fd.Expected(flow=lambda x: x.control, discount=self.rate),
            "held": fd.Expected(flow=lambda x: x.ore, discount=0.0),
            "takings": fd.Expected(flow=self.flow, discount=0.0),
        }

    def truth(self) -> Truth:
        centre, years = self.peak - (self.r - self.drift) * self.width**2, self.ore / self.most
        first, last = centre - years / 2, centre + years / 2
        if not 0 < first < last < self.horizon:
            raise ArithmeticError("The spell of selling does not fit before the horizon.")

        def takings(rate: float) -> float:
            growth = self.drift - rate
            bell = Normal(self.peak + growth * self.width**2, self.width)
            height = self.price * math.exp(growth * self.peak + (growth * self.width) ** 2 / 2)
            return float(self.most * height * bell.within(first, last) / bell.density(bell.mean))

        return exact(
            value=takings(self.r),
            withdrawn=self.most * math.exp(-self.rate * first) * float(annuity(self.rate, years)),
            held=self.ore * centre,
            takings=takings(0.0),
        )


@dataclass(frozen=True, kw_only=True)
class Trader(Model):
    """A stock of either sign, bought at an OU price. The best rate is linear in both, by Riccati's equation.

    Trading costs `friction` times half the squared rate, and holding costs `carry` times half the squared
    stock. The last stock fetches the mean price, less `final` times half its square.
    """

    horizon: float
    price: float
    mean: float
    speed: float
    sigma: float
    stock: float
    level: float
    friction: float
    carry: float
    final: float

    def operator(self) -> fd.Operator:
        price = fd.OU(start=self.price, mean=self.mean, speed=self.speed, sigma=self.sigma)
        stock = fd.ABM(start=self.stock, drift=lambda x: x.control, sigma=0)
        return fd.Operator({"price": price, "stock": stock}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return -x.control * x.price - (self.friction * x.control**2 + self.carry * x.stock**2) / 2

    def terminal(self, x: fd.State) -> Any:
        return x.stock * (self.mean - self.final * x.stock / 2)

    def decisions(self) -> list[Any]:
        return [fd.Control(best=lambda x, derivative: (derivative("stock") - x.price) / self.friction)]

    def quantities(self) -> dict[str, Any]:
        return {
            "withdrawn": fd.Expected(flow=lambda x: np.maximum(-x.control, 0), discount=0.0),
            "spread": fd.Expected(flow=lambda x: x.stock**2),
            "ample": fd.Expected(flow=lambda x: x.stock > self.level, discount=self.rate),
        }

    def truth(self) -> Truth:
        regulator = Regulator(
            start=[self.price, self.stock, 1.0],
            matrix=[[-self.speed, 0, self.speed * self.mean], [0, 0, 0], [0, 0, 0]],
            lever=[0, 1.0, 0],
            noise=[self.sigma, 0, 0],
            running=np.diag([0, self.carry / 2, 0]),
            cross=[0.5, 0, 0],
            effort=self.friction / 2,
            final=np.array([[0, 0, 0], [0, self.final, -self.mean], [0, -self.mean, 0]]) / 2,
            rate=self.r,
            horizon=self.horizon,
        )
        path = BestPath(regulator)

        def withdrawn(t: np.ndarray) -> np.ndarray:
            bought = path.control(t)
            return bought.call(0.0) - bought.mean

        return {
            "value": (-path.cost, ODE_ERROR * abs(path.cost)),
            "withdrawn": along(withdrawn, 0.0, self.horizon),
            "spread": along(lambda t: np.hypot(*path.state(1, t)) ** 2, self.r, self.horizon),
            "ample": along(lambda t: path.state(1, t).within(self.level, math.inf), self.rate, self.horizon),
        }


def mine(early: bool, random: Random) -> Case:
    """The ore runs out `early`, as output falls to 0, or else at the horizon."""
    fields, drift = rates(random), -random.uniform(0.005, 0.03)
    price, life = between(random, 2, 200), between(random, 5, 25)
    problem = Mine(
        horizon=life * (random.uniform(1.2, 2) if early else random.uniform(0.4, 0.8)),
        ore=1.0,
        level=1.0,
        price=price,
        drift=drift,
        congestion=price / between(random, 0.5, 100),
        **fields,
    )
    rent = price * math.exp((drift - problem.r) * life)
    ore = problem.output(rent, 0.0, problem.life(rent))
    traits = ["mine", "runs out early" if early else "runs out at the horizon"]
    return Case(problem.placed(ore=ore, level=ore * random.uniform(0.2, 0.7)), traits)


def harvest(noisy: bool, random: Random) -> Case:
    horizon, ore = between(random, 1, 4), between(random, 1, 100)
    problem = Harvest(
        horizon=horizon,
        ore=ore,
        most=ore / (horizon * random.uniform(0.15, 0.45)),
        price=between(random, 2, 200),
        drift=random.uniform(-0.02, 0.02),
        peak=horizon * random.uniform(0.4, 0.6),
        width=horizon * random.uniform(0.15, 0.35),
        sigma=random.uniform(0.15, 0.35) if noisy else None,
        **rates(random),
    )
    return Case(problem, ["one spell", "GBM" if noisy else "certain price"])


def trader(random: Random) -> Case:
    mean, stock = between(random, 10, 60), between(random, 1, 10)
    sigma, horizon = mean * random.uniform(0.15, 0.35), between(random, 0.7, 2)
    friction = sigma / stock * between(random, 0.4, 1.2)
    problem = Trader(
        horizon=horizon,
        price=mean + sigma * either_sign(random, 0.1, 0.4),
        mean=mean,
        speed=between(random, 0.7, 3),
        sigma=sigma,
        stock=stock,
        level=stock * random.uniform(0.4, 0.8),
        friction=friction,
        carry=friction * between(random, 0.2, 1),
        final=friction * between(random, 0.5, 2),
        **rates(random),
    )
    return Case(problem, ["linear-quadratic", "OU"])


VARIANTS = (
    partial(mine, True),
    partial(mine, False),
    partial(harvest, False),
    partial(harvest, True),
    trader,
)
