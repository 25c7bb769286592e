"""A model that knows its true answers, and the ingredients that the families share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from control_families.case import Truth, pick
from families.markets import Random, between, either_sign

import fdsolve as fd

from .lines import Motion


@dataclass(frozen=True, kw_only=True)
class Model(fd.Problem):
    """The holder discounts at `r`. Some streams are discounted at `rate` instead."""

    r: float
    rate: float

    def truth(self) -> Truth:
        raise NotImplementedError

    def placed(self, **levels: float) -> Self:
        """With levels that could not be drawn until the policy was known."""
        return replace(self, **{name: float(level) for name, level in levels.items()})


class Case(NamedTuple):
    """`traits` says which variant was drawn."""

    problem: Model
    traits: Sequence[str]

    def truth(self) -> Truth:
        return self.problem.truth()

    def truth_of(self, changed: Model) -> Truth:
        """The truth of the same model with other parameters, whose policy must keep its shape."""
        return changed.truth()


@dataclass(frozen=True, kw_only=True)
class Priced(Model):
    """A model of one price, which is a GBM."""

    price: float = 1.0
    drift: float
    sigma: float

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"price": price}, discount=self.r)

    @property
    def motion(self) -> Motion:
        return Motion.of_log(self.drift, self.sigma)


@dataclass(frozen=True, kw_only=True)
class Funded(Model):
    """A model of a firm's cash, which is an ABM. Its streams read a `level`, and some start `elsewhere`."""

    cash: float = 1.0
    level: float = 1.0
    elsewhere: float = 1.0
    drift: float
    sigma: float

    def operator(self) -> fd.Operator:
        cash = fd.ABM(start=self.cash, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"cash": cash}, discount=self.r)

    @property
    def motion(self) -> Motion:
        return Motion(self.drift, self.sigma)

    def within(self, random: Random, lower: float, upper: float) -> Self:
        cash, level, elsewhere = spots(random, lower, upper, 3)
        return self.placed(cash=cash, level=level, elsewhere=elsewhere)


def rates(random: Random, growth: float = 0.0) -> dict[str, float]:
    """An `r` and a `rate`, both well above `growth` and 0."""
    floor, margin = max(growth, 0.0), random.uniform(0.03, 0.08)
    factor = pick(random, random.uniform(0.6, 0.85), random.uniform(1.3, 3))
    return {"r": floor + margin, "rate": floor + factor * margin}


def market(random: Random, trend: int = 0) -> dict[str, float]:
    """The fields of a GBM whose logarithm has a clear trend, of the sign of `trend` if that is not 0."""
    sigma, slope = random.uniform(0.12, 0.3), either_sign(random, 0.012, 0.04)
    drift = math.copysign(slope, trend or slope) + sigma**2 / 2
    return {"drift": drift, "sigma": sigma} | rates(random, drift)


def insurer(random: Random) -> dict[str, float]:
    """The fields of a profitable firm that would be ruined in some decades if it paid the best dividends."""
    fields, drift = rates(random), between(random, 0.2, 50)
    return fields | {"drift": drift, "sigma": drift * math.sqrt(random.uniform(0.15, 0.5) / fields["r"])}


def spots(random: Random, lower: float, upper: float, count: int) -> np.ndarray:
    """Points in no order that keep clear of the ends and of each other, where a truth would have a kink."""
    return lower + (upper - lower) * (random.permutation(count) + random.uniform(0.25, 0.75, count)) / count


def undiscounted(name: str) -> fd.Expected:
    """The "chance" of ever taking the payoff, or the mean "time" until the end."""
    return fd.Expected(on_stop=1.0, discount=0.0) if name == "chance" else fd.Expected(flow=1.0, discount=0.0)
