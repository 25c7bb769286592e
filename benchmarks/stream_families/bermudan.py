"""Decisions on dates. The truths are quadratures, on panels that end at each date's thresholds."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from control_families.case import Truth, compared, pick
from families.laws import annuity
from families.markets import Random, between

import fdsolve as fd

from .case import Case, Priced, market, rates, undiscounted
from .dates import ORDERS, Calendar, Held, first_review
from .lines import Motion
from .occupation import time_above


@dataclass(frozen=True, kw_only=True)
class Dated(Priced):
    """A model whose `results` are found at two orders of Gauss's rule."""

    def results(self, order: int) -> dict[str, float]:
        raise NotImplementedError

    def truth(self) -> Truth:
        return compared(*({name: float(n) for name, n in self.results(order).items()} for order in ORDERS))


@dataclass(frozen=True, kw_only=True)
class Scheduled(Dated):
    """A model with a `count` of evenly spaced dates."""

    horizon: float
    count: int

    @property
    def times(self) -> list[float]:
        return [self.horizon * date / self.count for date in range(1, self.count + 1)]


def _table(y: np.ndarray, *modes: list[Any]) -> np.ndarray:
    """An array by mode, stream and log price, from numbers and arrays."""
    return np.array([[entry + 0 * y for entry in mode] for mode in modes])


@dataclass(frozen=True, kw_only=True)
class Bermudan(Scheduled):
    """A call if `way` is 1, and a put if it is −1. A `dividend` comes after some `halves` of a period."""

    way: int
    strike: float
    level: float | None = None
    dividend: float | None = None
    halves: int = 0

    @property
    def payday(self) -> float:
        return self.horizon * (self.halves / 2) / self.count

    def payoff(self, x: fd.State) -> Any:
        return self.way * (x.price - self.strike)

    def decisions(self) -> list[Any]:
        if self.dividend is None:
            return [fd.Stop(dates=self.count)]
        drop = fd.Event(dates=[self.payday], to=lambda x: {"price": np.maximum(x.price - self.dividend, 0)})
        return [fd.Stop(dates=self.count), drop]

    def quantities(self) -> dict[str, Any]:
        if self.level is None:
            third = {"delivered": fd.Expected(on_stop=lambda x: x.price, discount=self.rate)}
        else:
            third = {"above": fd.Expected(flow=lambda x: x.price > self.level, discount=self.rate)}
        return {"chance": undiscounted("chance"), "time": undiscounted("time")} | third

    def results(self, order: int) -> dict[str, float]:
        kinks = [] if self.level is None else [math.log(self.level)]

        def accrued(y: np.ndarray, years: float) -> np.ndarray:
            return _table(
                y, [0, 0, years, sum(time_above(self.motion, self.rate, y - k, years) for k in kinks)]
            )

        def choices(time: float, y: np.ndarray, held: Held) -> list[np.ndarray]:
            prices = [np.exp(y)]
            if time == self.payday:
                prices.append(np.maximum(prices[0] - self.dividend, 1e-300))
            stops = [_table(y, [self.way * (p - self.strike), 1, 0, 0 if kinks else p]) for p in prices]
            # A call is best exercised before the dividend, and a put after it.
            return [held(np.log(prices[-1]))] + [stops[0 if self.way > 0 else -1]] * (time in self.times)

        dates = [(time, partial(choices, time)) for time in sorted({*self.times, self.payday} - {0.0})]
        calendar = Calendar(self.motion, [self.r, 0.0, 0.0, self.rate], accrued, kinks)
        found = calendar.today(math.log(self.price), 1, dates, order)[0]
        return dict(zip(["value", *self.quantities()], found, strict=True))


@dataclass(frozen=True, kw_only=True)
class Reviewed(Dated):
    """A perpetual call or put that is open `every` so many years. `plain` names the undiscounted stream."""

    way: int
    plain: str
    strike: float
    every: float

    def payoff(self, x: fd.State) -> Any:
        return self.way * (x.price - self.strike)

    def decisions(self) -> list[Any]:
        return [fd.Stop(every=self.every)]

    def quantities(self) -> dict[str, Any]:
        return {
            "digital": fd.Expected(on_stop=1.0),
            "delivered": fd.Expected(flow=1.0, on_stop=lambda x: x.price, discount=self.rate),
            self.plain: undiscounted(self.plain),
        }

    def _paid(self, rate: float, cash: Any, distance: float, order: int) -> float:
        towards = Motion(self.way * self.motion.drift, self.sigma)
        return first_review(towards, self.every, rate, cash, [distance], order)[0]

    def _claims(self, rate: float, distance: float, order: int) -> list[float]:
        """The values of 1 on exercise, and of the price then as a multiple of the threshold."""
        return [
            self._paid(rate, cash, distance, order) for cash in (np.ones_like, lambda z: np.exp(self.way * z))
        ]

    def trigger(self, order: int) -> float:
        """The price at which waiting for a later review is worth the payoff."""
        digital, share = self._claims(self.r, 0.0, order)
        return self.strike * (1 - digital) / (1 - share)

    def results(self, order: int) -> dict[str, float]:
        trigger = self.trigger(order)
        distance = self.way * math.log(trigger / self.price)
        if distance <= 0:
            raise ArithmeticError("The option is exercised today.")
        (digital, share), (ended, delivered) = (self._claims(r, distance, order) for r in (self.r, self.rate))
        if self.plain == "chance":
            plain = self._paid(0.0, np.ones_like, distance, order)
        else:  # by Wald's identity
            plain = self._paid(0.0, lambda z: distance + z, distance, order) / (self.way * self.motion.drift)
        return {
            "value": self.way * (trigger * share - self.strike * digital),
            "threshold": trigger,
            "digital": digital,
            "delivered": (1 - ended) / self.rate + trigger * delivered,
            self.plain: plain,
        }


@dataclass(frozen=True, kw_only=True)
class Seasonal(Scheduled):
    """A plant that earns the price less `cost` while it is active, and may open or close on the dates."""

    cost: float
    opening: float
    closing: float

    def flow(self, x: fd.State) -> Any:
        return x.price - self.cost if x.mode == "active" else 0.0

    def decisions(self) -> list[Any]:
        return [
            fd.Modes("idle", "active"),
            fd.Switch("idle", "active", cost=self.opening, dates=self.count),
            fd.Switch("active", "idle", cost=self.closing, dates=self.count),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "running": fd.Expected(flow=lambda x: float(x.mode == "active"), discount=0.0),
            "sales": fd.Expected(flow=lambda x: x.price * (x.mode == "active"), mode="active"),
            "losing": fd.Expected(
                flow=lambda x: (x.price < self.cost) * (x.mode == "active"), discount=self.rate
            ),
        }

    def results(self, order: int) -> dict[str, float]:
        even = math.log(self.cost)

        def accrued(y: np.ndarray, years: float) -> np.ndarray:
            sales = np.exp(y) * annuity(self.r - self.drift, years)
            losing = annuity(self.rate, years) - time_above(self.motion, self.rate, y - even, years)
            return _table(y, [0] * 4, [sales - self.cost * annuity(self.r, years), years, sales, losing])

        def choices(y: np.ndarray, held: Held) -> list[np.ndarray]:
            kept = held(y)
            return [kept, kept[::-1] - _table(y, [self.opening, 0, 0, 0], [self.closing, 0, 0, 0])]

        calendar = Calendar(self.motion, [self.r, 0.0, self.r, self.rate], accrued, [even])
        idle, active = calendar.today(
            math.log(self.price), 2, [(time, choices) for time in self.times], order
        )
        return {"value": idle[0], "running": idle[1], "sales": active[2], "losing": idle[3]}


@dataclass(frozen=True, kw_only=True)
class Swing(Scheduled):
    """The right to buy one lot or two at the `strike` on each date, and `lots` in all."""

    strike: float
    lots: int

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma)
        lots = fd.Diffusion(start=float(self.lots), sigma=0.0, lower=0.0)
        return fd.Operator({"price": price, "lots": lots}, discount=self.r)

    def decisions(self) -> list[Any]:
        take = fd.Reset(
            to=lambda x, size: {"lots": x.lots - size},
            cost=lambda x, size: size * (self.strike - x.price),
            sizes=[1, 2],
            dates=self.count,
        )
        return [take]

    def quantities(self) -> dict[str, Any]:
        return {
            "unused": fd.Expected(flow=lambda x: x.lots, discount=0.0),
            "exposure": fd.Expected(flow=lambda x: x.lots * x.price),
            "lasting": fd.Expected(
                flow=lambda x: x.lots > 0.5, discount=self.rate, at={"lots": self.lots - 1}
            ),
        }

    def results(self, order: int) -> dict[str, float]:
        levels = np.arange(self.lots + 1)

        def accrued(y: np.ndarray, years: float) -> np.ndarray:
            price, time = np.exp(y) * annuity(self.r - self.drift, years), annuity(self.rate, years)
            return _table(y, *([0, lots * years, lots * price, (lots > 0) * time] for lots in levels))

        def choices(y: np.ndarray, held: Held) -> list[np.ndarray]:
            kept, gain = held(y), _table(y, [np.exp(y) - self.strike, 0, 0, 0])
            sizes = [np.where(levels >= size, size, 0) for size in (0, 1, 2)]
            return [kept[levels - size] + size[:, None, None] * gain for size in sizes]

        calendar = Calendar(self.motion, [self.r, 0.0, self.r, self.rate], accrued)
        found = calendar.today(math.log(self.price), len(levels), [(t, choices) for t in self.times], order)
        return dict(zip(("value", "unused", "exposure"), found[-1], strict=False)) | {"lasting": found[-2, 3]}


def _schedule(random: Random, drift: float, longest: float) -> dict[str, Any]:
    return rates(random, drift) | {
        "price": between(random, 2, 200),
        "drift": drift,
        "sigma": random.uniform(0.15, 0.4),
        "horizon": between(random, longest / 4, longest),
        "count": int(random.integers(3, 9)),
    }


def bermudan(random: Random) -> Case:
    way = pick(random, -1, -1, 1)
    fields = _schedule(random, -way * random.uniform(0.01, 0.05), 4)
    strike, level = (
        fields["price"] * random.uniform(0.9, 1.1),
        fields["price"] * random.uniform(1.03, 1.2) ** -way,
    )
    return Case(Bermudan(way=way, strike=strike, level=level, **fields), ["call" if way > 0 else "put"])


def dividend(random: Random) -> Case:
    """The life is short, so that the price never nears the dividend, where the quadrature would be poor."""
    way, fields = pick(random, -1, 1), _schedule(random, random.uniform(0.01, 0.04), 1)
    strike, paid = fields["price"] * random.uniform(0.9, 1.1), fields["price"] * random.uniform(0.015, 0.04)
    halves = int(random.integers(2, 2 * fields["count"] - 1))
    fields["sigma"] = random.uniform(0.15, 0.3)
    traits = ["call" if way > 0 else "put", "dividend between dates" if halves % 2 else "dividend on a date"]
    return Case(Bermudan(way=way, strike=strike, dividend=paid, halves=halves, **fields), traits)


def reviewed(random: Random) -> Case:
    way, trend = pick(random, -1, 1), pick(random, -1, 1)
    problem = Reviewed(
        way=way,
        plain="time" if way == trend else "chance",
        strike=between(random, 2, 200),
        every=between(random, 0.25, 2),
        **market(random, trend),
    )
    price = problem.trigger(ORDERS[1]) * math.exp(-way * problem.sigma * random.uniform(0.5, 3))
    return Case(problem.placed(price=price), ["call" if way > 0 else "put", f"every {problem.every:.2g}"])


def seasonal(random: Random) -> Case:
    fields = _schedule(random, random.uniform(-0.02, 0.03), 10)
    cost = fields["price"] * random.uniform(0.85, 1.15)
    opening, closing = (cost * fields["horizon"] * random.uniform(0.01, most) for most in (0.08, 0.03))
    return Case(Seasonal(cost=cost, opening=opening, closing=closing, **fields), ["dated switches"])


def swing(random: Random) -> Case:
    """The price is expected to fall, so that it pays to use rights early."""
    fields = _schedule(random, -random.uniform(0.03, 0.15), 2)
    strike, lots = fields["price"] * random.uniform(0.85, 1.05), int(random.integers(3, 6))
    return Case(Swing(strike=strike, lots=lots, **fields), ["swing", f"{lots} lots"])


VARIANTS = (bermudan, dividend, reviewed, seasonal, swing)
