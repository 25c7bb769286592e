"""A store under a price that is known in advance. Its truth is a linear programme."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from families.markets import Random, between
from scipy import sparse
from scipy.optimize import linprog

import fdsolve as fd

from .case import Case, Truth, compared, controlled, pick

Array = np.ndarray


class Tank(NamedTuple):
    """In units of the capacity and of a typical price. `dates` holds 0, the price's jumps and the end."""

    price: Callable[[Array], Array]
    dates: Array
    discount: float
    start: float
    fill: float
    empty: float
    cost: float = 0.0
    leak: float = 0.0
    resale: float = 0.0

    def plan(self, times: Array) -> tuple[float, Array]:
        """The best value with a constant rate between each two times, and those rates."""
        steps, (points, weights) = np.diff(times), np.polynomial.legendre.leggauss(3)
        t = times[:-1, None] + steps[:, None] * (points + 1) / 2
        discounts, count = np.exp(-self.discount * t) * weights / 2, len(steps)
        prices, costs = (discounts * self.price(t)).sum(axis=1), self.cost * discounts.sum(axis=1)
        kept = np.exp(-self.leak * steps)
        arriving = sparse.diags((1 - kept) / (self.leak * steps) if self.leak else kept)
        # The unknowns are what is bought and sold in each step, and the stock after it.
        balance = sparse.hstack([-arriving, arriving, sparse.eye(count) - sparse.diags(kept[1:], -1)])
        outlay = np.concatenate([prices + costs, costs - prices, np.zeros(count)])
        outlay[-1] = -self.resale * math.exp(-self.discount * times[-1])
        most = np.concatenate([self.fill * steps, self.empty * steps, np.ones(count)])
        found = linprog(
            outlay,
            A_eq=balance,
            b_eq=np.append(self.start * kept[0], np.zeros(count - 1)),
            bounds=np.column_stack([0 * most, most]),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        return -found.fun, (found.x[:count] - found.x[count : 2 * count]) / steps

    def best(self, steps: int) -> tuple[float, float]:
        """The value and today's rate, after three rounds of cutting the steps around each change of rate."""
        counts = np.ceil(np.diff(self.dates) / self.dates[-1] * steps).astype(int)
        times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), self.dates)
        for _ in range(3):
            rates = self.plan(times)[1]
            changes = np.flatnonzero(np.abs(np.diff(rates)) > 1e-4 * self.fill)
            cut = np.unique(np.concatenate([[0, len(rates) - 1], changes, changes + 1]))
            inner = times[cut, None] + np.diff(times)[cut, None] * np.arange(1, 6) / 6
            times = np.union1d(times, inner)
        value, rates = self.plan(times)
        return value, rates[0]


def certain_store(random: Random) -> Case:
    """The price follows the seasons, smoothly or by monthly steps. The store may leak."""
    years, capacity, typical = between(random, 0.6, 3), between(random, 0.5, 5e4), between(random, 2, 200)
    swing, ripple, (peak, crest) = random.uniform(0.15, 0.45), random.uniform(0, 0.12), random.random(2)
    stepped = random.random() < 0.5

    def season(t: Any) -> Any:
        return 1 + swing * np.cos(2 * np.pi * (t - peak)) + ripple * np.cos(4 * np.pi * (t - crest))

    months = np.arange(math.ceil(12 * years)) / 12
    levels = season(months) * np.exp(random.normal(0, 0.05, len(months)))
    curve = fd.Curve(months, typical * levels)
    near = between(random, 1e-3, 0.05)
    start = pick(random, 0.0, 1.0, near, 1 - near, *random.uniform(0.1, 0.9, 2).tolist())
    tank = Tank(
        (lambda t: levels[(12 * t).astype(int)]) if stepped else season,
        np.append(months if stepped else 0.0, years),
        random.uniform(0.01, 0.1),
        start,
        fill=between(random, 1, 8),
        empty=between(random, 1.5, 15),
        cost=pick(random, 0.0, random.uniform(0.002, 0.02)),
        leak=pick(random, 0.0, between(random, 0.02, 0.4)),
        resale=pick(random, 0.0, random.random()),
    )
    if start == 0 and years < 1.5:  # the price may never rise enough to pay, and 0 has no relative error
        tank = tank._replace(resale=float(tank.price(np.array(years))) * random.uniform(1.05, 1.4))
    rates = [-capacity * tank.empty, 0.0, capacity * tank.fill]
    control = pick(random, {"values": rates}, {"values": rates}, {"between": (rates[0], rates[-1])})

    def flow(x: fd.State) -> Any:
        price = curve(x) if stepped else typical * season(x.t)
        return -x.control * price - typical * tank.cost * np.abs(x.control)

    def truth() -> Truth:
        (coarse, _), (fine, rate) = tank.best(700), tank.best(1900)
        found = compared({"value": capacity * typical * fine}, {"value": capacity * typical * coarse})
        listed = [listed for listed in rates if abs(listed / capacity - rate) < 1e-3]
        return found | {"control": (listed[0], 0.0)} if listed else found  # else it makes good a leak

    stock = fd.Diffusion(
        start=capacity * start,
        drift=lambda x: x.control - tank.leak * x.stock,
        sigma=0,
        lower=0,
        upper=capacity,
    )
    terminal = (lambda x: typical * tank.resale * x.stock) if tank.resale else None
    problem = controlled(
        {"stock": stock}, tank.discount, control, horizon=years, flow=flow, terminal=terminal
    )
    traits = [f"{start:.1%} full", "monthly" if stepped else "smooth", "leaks" if tank.leak else "tight"]
    return Case(problem, truth, [*traits, *control])


FAMILIES = (certain_store,)
