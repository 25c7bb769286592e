"""Households with a constant relative risk aversion and a limit on borrowing."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from families.markets import Random, between
from scipy.optimize import isotonic_regression

import fdsolve as fd

from .case import Case, Truth, compared, consuming, controlled, pick, risk_aversion, utility
from .euler import Saver


def _unit(random: Random, gamma: float) -> float:
    """A typical income. With logarithmic utility one near 1 would give a value near 0."""
    return between(random, 10, 5e4) if gamma == 1 else pick(random, 1.0, between(random, 0.5, 5e4))


def _room(random: Random) -> tuple[float, str]:
    """Today's distance from the limit, in years of income."""
    inside = between(random, 0.2, 6), "inside"
    return pick(
        random, (0.0, "on the limit"), (between(random, 1e-3, 0.05), "near the limit"), inside, inside
    )


def risky_income(random: Random) -> Case:
    """Income jumps between two or three levels, which are modes or regimes."""
    gamma, discount = risk_aversion(random), random.uniform(0.03, 0.1)
    unit, interest = _unit(random, gamma), discount * random.uniform(0.1, 0.85)
    names = pick(random, ("low", "high"), ("low", "middle", "high"))
    wages = np.geomspace(random.uniform(0.25, 0.8), random.uniform(1.1, 1.8), len(names))
    rates = np.array([[between(random, 0.05, 1.5) * (a != b) for b in names] for a in names])
    debt = pick(random, 0.0, min(between(random, 0.2, 3), 0.5 * wages[0] / interest))
    (room, place), today = _room(random), int(random.integers(len(names)))
    saver = Saver(wages - interest * debt, rates - np.diag(rates.sum(axis=1)), interest, discount, gamma)
    kind, field = pick(random, (fd.Modes, "mode"), (fd.Regimes, "regime"))
    income = dict(zip(names, (unit * wages).tolist(), strict=True))
    control = consuming(random, "assets", gamma, 0.01 * unit, 100 * unit)

    def truth() -> Truth:
        guess, runs = saver.guess(), []
        for degree in (160, 110):
            spent = saver.consumption(room, guess, degree)
            runs.append({"value": saver.values(room, spent, unit)[today], "control": unit * spent[today]})
        return compared(*runs)

    assets = fd.Diffusion(
        start=unit * (room - debt),
        drift=lambda x: income[getattr(x, field)] + interest * x.assets - x.control,
        sigma=0,
        lower=unit * (0 - debt),
    )
    jumps = [fd.Transition(names[i], names[j], rate=float(rates[i, j])) for i, j in np.argwhere(rates)]
    problem = controlled(
        {"assets": assets},
        discount,
        control | {"start": 0.8 * unit * float(saver.incomes[0])},
        [kind(*names, start=names[today]), *jumps],
        flow=lambda x: utility(x.control, gamma),
    )
    traits = [place, f"{names[today]} of {len(names)} {field}s", f"gamma {gamma:.3g}", *control]
    return Case(problem, truth, traits)


class Life(NamedTuple):
    """Assets must stay above `limit`, and are finally worth `bequest`·utility(assets + `shift`)."""

    income: Callable[[Any], Any]
    dates: np.ndarray  # 0, each kink or jump of the income, and the horizon
    interest: float
    discount: float
    gamma: float
    start: float
    limit: float
    bequest: float
    shift: float

    def best(self, steps: int) -> dict[str, float]:
        """By Euler's equation consumption is k·exp(growth·t), and k rises only while the limit binds.

        So k is the isotonic regression of the k that would spend all new means as they come.
        """
        r, years = self.interest, self.dates[-1]
        growth, (points, weights) = (r - self.discount) / self.gamma, np.polynomial.legendre.leggauss(3)
        times = np.union1d(self.dates, years * np.linspace(0, 1, steps + 1) ** 2)
        t = times[:-1, None] + np.diff(times)[:, None] * (points + 1) / 2
        dt = np.diff(times)[:, None] * weights / 2
        means = (np.exp(-r * t) * (self.income(t) + r * self.limit) * dt).sum(axis=1)
        prices = (np.exp((growth - r) * t) * dt).sum(axis=1)  # of a unit of k
        means[0] += self.start - self.limit
        extra = (np.exp(-self.discount * t) * growth * t * dt).sum()  # if utility is logarithmic
        if self.bequest:
            means = np.append(means, math.exp(-r * years) * (self.limit + self.shift))
            prices = np.append(prices, self.bequest ** (1 / self.gamma) * math.exp((growth - r) * years))
            extra += prices[-1] * (growth * years + math.log(self.bequest))
        k = isotonic_regression(means / prices, weights=prices).x
        return {"value": prices @ utility(k, self.gamma) + extra * (self.gamma == 1), "control": k[0]}


def _earnings(random: Random, unit: float) -> tuple[Callable[[Any], Any], np.ndarray, str]:
    """Income at a time, the dates that `Life` needs, and the name of its shape."""
    shape = pick(random, "hump", "seasons", "steps", "linear")
    years = between(random, 1, 5) if shape == "seasons" else between(random, 5, 50)
    swing, peak = random.uniform(0.2, 0.6), random.random()
    if shape in ("hump", "seasons"):
        period, crest = (1.0, peak) if shape == "seasons" else (1.5 * years, years * (0.3 + 0.5 * peak))
        return lambda t: unit * (1 + swing * np.cos(2 * np.pi * (t - crest) / period)), np.r_[0, years], shape
    times = np.r_[0, np.sort(random.uniform(0.05, 0.95, random.integers(1, 6))) * years]
    levels = unit * random.uniform(0.4, 1.6, len(times))
    return fd.Curve(times, levels, kind=shape), np.r_[times, years], shape


def life_cycle(random: Random) -> Case:
    """Income is certain but varies with age. Some leave a bequest."""
    gamma, discount, interest = risk_aversion(random), random.uniform(0.01, 0.08), random.uniform(0.005, 0.05)
    gamma = max(gamma, 0.6)  # or consumption could grow or shrink past the control's limits
    unit, debt, (room, place) = (
        _unit(random, gamma),
        pick(random, 0.0, between(random, 0.1, 2)),
        _room(random),
    )
    income, dates, shape = _earnings(random, unit)
    room *= min(1, dates[-1] / 20)
    bequest, shift = (
        pick(random, 0.0, between(random, 0.5, 10) ** gamma),
        unit * (debt + between(random, 0.1, 3)),
    )
    life = Life(
        income, dates, interest, discount, gamma, unit * (room - debt), unit * (0 - debt), bequest, shift
    )
    control = consuming(random, "assets", gamma, 1e-3 * unit, 200 * unit)
    assets = fd.Diffusion(
        start=float(life.start),
        drift=lambda x: income(x.t) + interest * x.assets - x.control,
        sigma=0,
        lower=life.limit,
    )
    problem = controlled(
        {"assets": assets},
        discount,
        control | {"start": 0.25 * unit},
        horizon=float(dates[-1]),
        flow=lambda x: utility(x.control, gamma),
        terminal=(lambda x: bequest * utility(x.assets + shift, gamma)) if bequest else None,
    )
    traits = [place, shape, "bequest" if bequest else "no bequest", f"gamma {gamma:.3g}", *control]
    return Case(problem, lambda: compared(life.best(200_000), life.best(70_000)), traits)


FAMILIES = (risky_income, life_cycle)
