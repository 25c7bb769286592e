"""Stores, swing contracts and batteries under a noisy price. Their truths are sums over whole lots.

Each is drawn as a number of lots and of steps, so that its rates, bounds and dates fall on one lattice.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from families.markets import Random, between

import fdsolve as fd

from .case import Case, Truth, controlled, pick
from .lots import Market, Store, Worth, worth

RATIOS = ((1, 1), (1, 2), (1, 2), (2, 1), (1, 3), (2, 3), (3, 2), (1, 4))  # of filling to emptying


class Gas(NamedTuple):
    """A log price that reverts to a seasonal mean, and the costs of trading a unit."""

    process: fd.OU
    market: Market
    typical: float
    cost_in: float
    cost_out: float

    def flow(self, control: Any, price: Any) -> Any:
        return -control * price - np.maximum(self.cost_in * control, -self.cost_out * control)


def _gas(random: Random, seasonal: bool = True) -> Gas:
    typical, speed, r = between(random, 2, 200), between(random, 0.8, 8), random.uniform(0.01, 0.1)
    spread, peak, turn = random.uniform(0.12, 0.4), random.random(), 2 * math.pi
    swing, sigma = random.uniform(0.05, 0.4) * seasonal, spread * math.sqrt(2 * speed)

    def cycle(t: float) -> float:  # the periodic solution for the expected log price
        angle = turn * (t - peak)
        lagged = speed * (speed * math.cos(angle) + turn * math.sin(angle)) / (speed**2 + turn**2)
        return math.log(typical) + swing * lagged

    def mean(x: fd.State) -> Any:
        return math.log(typical) + swing * np.cos(turn * (x.t - peak))

    gap = spread * random.uniform(-1.5, 1.5)
    process = fd.OU(start=cycle(0) + gap, mean=mean if seasonal else cycle(0), speed=speed, sigma=sigma)
    market = Market(lambda t: cycle(t) + gap * math.exp(-speed * t), speed, sigma, r)
    costs = typical * random.uniform(0.002, 0.03, 2) * (random.random() < 0.85)
    return Gas(process, market, typical, *map(float, costs))


def _start(random: Random, lots: int) -> tuple[int, str]:
    inside = int(random.integers(2, lots - 1)), "inside"
    return pick(
        random, (0, "empty"), (lots, "full"), (1, "nearly empty"), (lots - 1, "nearly full"), *[inside] * 2
    )


def _lattice(random: Random, years: float, steps: int, gas: Gas) -> tuple[Store, str]:
    """A store that takes from a seventh to three quarters of the horizon to cross at its slower rate."""
    (up, down), capacity = pick(random, *RATIOS), between(random, 0.5, 5e4)
    lots = round(steps * min(up, down) * between(random, 0.15, 0.75))
    start, place = _start(random, lots)
    cash = (lambda price: -price - gas.cost_in), (lambda price: price - gas.cost_out)
    return Store(lots, start, up, down, years / steps, lambda share: capacity * share, *cash), place


def _stock(store: Store, drift: Callable[[fd.State], Any]) -> fd.Diffusion:
    levels = store.levels.tolist()
    return fd.Diffusion(start=levels[store.start], drift=drift, sigma=0, lower=levels[0], upper=levels[-1])


def _rates(store: Store, efficiency: float = 1.0) -> tuple[float, float]:
    """The fastest sale, which is negative, and the fastest purchase."""
    unit = float(store.levels[1] - store.levels[0]) / store.step
    return -store.down * unit, store.up * unit / efficiency


def _truth(found: Worth, lowest: float, highest: float) -> Truth:
    truth = {"value": (found.value, found.error)}
    if found.move is not None:
        truth["control"] = ((lowest, 0.0, highest)[found.move + 1], 0.0)
    return truth


def gas_store(random: Random) -> Case:
    """Three listed rates, with a cost for each unit moved. What is left at the end is lost."""
    gas, years = _gas(random), between(random, 0.5, 2)
    store, place = _lattice(random, years, int(random.integers(41, 64)), gas)
    lowest, highest = _rates(store)
    problem = controlled(
        {"log_price": gas.process, "stock": _stock(store, lambda x: x.control)},
        gas.market.discount,
        {"values": [lowest, 0.0, highest]},
        horizon=years,
        flow=lambda x: gas.flow(x.control, np.exp(x.log_price)),
    )
    return Case(problem, lambda: _truth(worth(gas.market, store, years), lowest, highest), [place])


def _ending(random: Random, store: Store, typical: float) -> tuple[Callable[[Any, Any], Any], str]:
    """The terminal value of a price and a stock. The target can be reached in half the horizon or so."""
    highest = min(store.lots, store.start + store.lots // 2)
    target = float(store.levels[pick(random, max(store.start, 1), random.integers(1, highest + 1))])
    fine, share = random.uniform(1.2, 3), random.uniform(0.5, 1)
    return pick(
        random,
        (lambda price, stock: -fine * typical * np.maximum(target - stock, 0), "fixed penalty"),
        (lambda price, stock: -fine * price * np.maximum(target - stock, 0), "penalty at the price"),
        (lambda price, stock: share * price * stock, "resale"),
    )


def gas_contract(random: Random) -> Case:
    """Gas is lost on injection, the last stock has a value, and the season may be a monthly curve."""
    monthly, months = random.random() < 0.4, int(random.integers(6, 25))
    gas, efficiency = _gas(random, seasonal=not monthly), random.uniform(0.9, 0.995)
    years, steps = between(random, 0.5, 2), int(random.integers(41, 64))
    market, curve = gas.market, None
    if monthly:
        years, steps = months / 12, months * math.ceil(42 / months)
        dates = np.arange(months) / 12
        logs = random.uniform(0.1, 0.35) * np.cos(2 * np.pi * (dates - random.random()))
        logs += random.normal(0, 0.04, months)
        curve = fd.Curve(dates, np.exp(logs))
        market = market._replace(path=lambda t: gas.market.path(t) + logs[min(int(12 * t), months - 1)])
    store, place = _lattice(random, years, steps, gas)
    store = store._replace(adding=lambda price: -(price + gas.cost_in) / efficiency)
    (lowest, highest), (terminal, ending) = _rates(store, efficiency), _ending(random, store, gas.typical)
    control = pick(random, {"values": [lowest, 0.0, highest]}, {"between": (lowest, highest)})

    def price(x: fd.State) -> Any:
        return np.exp(x.log_price) * (1 if curve is None else curve(x))

    stock = _stock(store, lambda x: np.where(x.control > 0, efficiency * x.control, x.control))
    problem = controlled(
        {"log_price": gas.process, "stock": stock},
        market.discount,
        control,
        horizon=years,
        flow=lambda x: gas.flow(x.control, price(x)),
        terminal=lambda x: terminal(price(x), x.stock),
    )
    traits = [place, ending, *control, "monthly" if monthly else "smooth"]
    return Case(problem, lambda: _truth(worth(market, store, years, terminal), lowest, highest), traits)


def cavern(random: Random) -> Case:
    """Gas leaves at a rate in proportion to √(stock + cushion), so lots are equal steps of that root.

    It enters by the same law, or at a rate that is constant or falls as the cavern fills.
    """
    gas, years = _gas(random), between(random, 0.5, 2)
    even, place = _lattice(random, years, int(random.integers(41, 64)), gas)
    capacity, law = float(even.level(1.0)), pick(random, "root", "constant", "falling")
    cushion, slowing = capacity * between(random, 0.05, 1), random.uniform(0.2, 0.8) / capacity
    bottom, depth = math.sqrt(cushion), math.sqrt(capacity + cushion) - math.sqrt(cushion)
    unit, fill = 2 * depth / (even.lots * even.step), _rates(even)[1] * random.uniform(0.8, 1.3)
    store = even._replace(level=lambda share: share * depth * (2 * bottom + share * depth))
    if law == "constant":
        store = store._replace(up=0, filled=lambda stock, t: stock + fill * t)
    elif law == "falling":
        store = store._replace(
            up=0, filled=lambda stock, t: stock - (1 / slowing - stock) * math.expm1(-fill * slowing * t)
        )

    def rate(x: fd.State) -> Any:
        root = unit * np.sqrt(x.stock + cushion)
        entering = {"root": even.up * root, "constant": fill, "falling": fill * (1 - slowing * x.stock)}[law]
        return x.control * np.where(x.control > 0, entering, even.down * root)

    problem = controlled(
        {"log_price": gas.process, "stock": _stock(store, rate)},
        gas.market.discount,
        {"values": [-1.0, 0.0, 1.0]},
        horizon=years,
        flow=lambda x: gas.flow(rate(x), np.exp(x.log_price)),
    )
    return Case(problem, lambda: _truth(worth(gas.market, store, years), -1.0, 1.0), [place, law])


def swing(random: Random) -> Case:
    """The right to buy at a strike, at a bounded rate, until a volume is used up."""
    years, steps, volume = between(random, 0.25, 2), int(random.integers(41, 64)), between(random, 1, 1e5)
    reverts = random.random() < 0.5
    if reverts:
        gas = _gas(random, seasonal=random.random() < 0.5)
        name, process, market = "log_price", gas.process, gas.market
    else:
        spot, drift, sigma = between(random, 2, 200), random.uniform(-0.1, 0.1), random.uniform(0.15, 0.7)
        name, process, r = "price", fd.GBM(start=spot, drift=drift, sigma=sigma), random.uniform(0.01, 0.1)
        market = Market(lambda t: math.log(spot) + (drift - sigma**2 / 2) * t, 0.0, sigma, r)
    strike = math.exp(market.path(years / 2) + market.deviation(years / 2) * random.uniform(-1, 0.8))
    lots = round(steps * random.uniform(0.15, 0.9))
    unused, inside = (0, "unused"), (int(random.integers(2, lots - 2)), "inside")
    start, place = pick(random, unused, unused, (1, "nearly unused"), inside, (lots - 2, "nearly used up"))
    cash = (lambda price: price - strike), (lambda price: 0 * price)
    store = Store(lots, start, 1, 0, years / steps, lambda share: volume * share, *cash)
    fastest = _rates(store)[1]
    control = pick(random, {"values": [0.0, fastest]}, {"between": (0.0, fastest)})
    problem = controlled(
        {name: process, "taken": _stock(store, lambda x: x.control)},
        market.discount,
        control,
        horizon=years,
        flow=lambda x: x.control * ((np.exp(x.log_price) if reverts else x.price) - strike),
    )
    traits = [place, "OU" if reverts else "GBM", *control]
    return Case(problem, lambda: _truth(worth(market, store, years), 0.0, fastest), traits)


def battery(random: Random) -> Case:
    """It trades for ever, and loses part of what it buys."""
    mean, speed, spread = (
        math.log(between(random, 10, 200)),
        between(random, 3, 300),
        random.uniform(0.25, 0.6),
    )
    sigma, offset = spread * math.sqrt(2 * speed), spread * random.uniform(-2, 2)
    market = Market(lambda t: mean, speed, sigma, random.uniform(0.03, 0.12), offset)
    efficiency, capacity = random.uniform(0.75, 0.95), between(random, 0.5, 500)
    (up, down), steps = pick(random, (1, 1), (1, 1), (1, 2), (2, 1), (2, 3), (3, 4)), 12
    lots, filling = steps * min(up, down), between(random, 0.4, 3) / speed
    start, place = _start(random, lots)
    cash = (lambda price: -price / efficiency), (lambda price: price)
    store = Store(lots, start, up, down, filling / steps, lambda share: capacity * share, *cash)
    lowest, highest = _rates(store, efficiency)
    log_price = fd.OU(start=mean + offset, mean=mean, speed=speed, sigma=sigma)
    charge = _stock(store, lambda x: np.where(x.control > 0, efficiency * x.control, x.control))
    problem = controlled(
        {"log_price": log_price, "charge": charge},
        market.discount,
        {"values": [lowest, 0.0, highest]},
        flow=lambda x: -x.control * np.exp(x.log_price),
    )
    return Case(problem, lambda: _truth(worth(market, store), lowest, highest), [place])


FAMILIES = (gas_store, gas_contract, cavern, swing, battery)
