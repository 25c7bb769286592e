"""Models as users write them, with seasons, dates and controls, and their true values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class SeasonalPut(fd.Problem):
    """An American put, worth 5.094604 by extrapolated finite differences."""

    price: float = 100.0
    strike: float = 100.0
    r: float = 0.03
    horizon: float = 1.0

    def sigma(self, t: Any) -> Any:
        return 0.15 * (1 + 0.3 * np.sin(2 * np.pi * t))

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.r, sigma=lambda x: self.sigma(x.t))
        return fd.Operator({"price": price}, discount=self.r)

    def payoff(self, x: fd.State) -> Any:
        return self.strike - x.price


@dataclass(frozen=True, kw_only=True)
class Swing(fd.Problem):
    """Rights to buy, at most one on each date. Daily they are worth 134.61508, by Gaussian sums."""

    price: float = 30.0
    strike: float = 30.0
    sigma: float = 0.4
    r: float = 0.05
    rights: int = 30
    dates: int = 365
    horizon: float = 1.0

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=0.0, sigma=self.sigma)
        rights = fd.Diffusion(start=self.rights, drift=0, sigma=0, lower=0)
        return fd.Operator({"price": price, "rights": rights}, discount=self.r)

    def decisions(self) -> list[Any]:
        return [
            fd.Reset(
                to=lambda x: {"rights": x.rights - 1}, cost=lambda x: self.strike - x.price, dates=self.dates
            )
        ]


@dataclass(frozen=True, kw_only=True)
class MonthlyAsian(fd.Problem):
    """A call on the mean of twelve prices, worth 8.474289537 by carrying the density of their sum."""

    price: float = 100.0
    strike: float = 100.0
    sigma: float = 0.3
    r: float = 0.05
    horizon: float = 1.0

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.r, sigma=self.sigma)
        return fd.Operator({"price": price, "total": fd.ABM(start=0.0, drift=0, sigma=0)}, discount=self.r)

    def terminal(self, x: fd.State) -> Any:
        return np.maximum(x.total / 12 - self.strike, 0)

    def decisions(self) -> list[Any]:
        return [fd.Event(dates=12, to=lambda x: {"total": x.total + x.price})]


class ContinuousAsian(fd.Problem):
    """A call on the mean price of a year, worth 0.2464156905 (Linetsky, 2004)."""

    horizon = 1.0

    def operator(self) -> fd.Operator:
        total = fd.ABM(start=0.0, drift=lambda x: x.price, sigma=0.0)
        return fd.Operator({"price": fd.GBM(start=2.0, drift=0.05, sigma=0.5), "total": total}, discount=0.05)

    def terminal(self, x: fd.State) -> Any:
        return np.maximum(x.total - 2, 0)


class Seller(fd.Problem):
    """Almgren and Chriss's sale against impact and risk, which costs 2.0608540202 in closed form."""

    horizon, minimise = 1.0, True

    def operator(self) -> fd.Operator:
        return fd.Operator({"held": fd.ABM(start=1.0, drift=lambda x: -x.control, sigma=0.0)}, discount=0.0)

    def flow(self, x: fd.State) -> Any:
        return x.control**2 + 4 * x.held**2

    def terminal(self, x: fd.State) -> Any:
        return 20 * x.held**2

    def decisions(self) -> list[Any]:
        return [fd.Control(best=lambda x, derivative: derivative("held") / 2)]


class Investor(fd.Problem):
    """Merton's portfolio over ten years with a risk aversion of 3, worth −0.22280005727 in closed form."""

    horizon = 10.0

    def operator(self) -> fd.Operator:
        wealth = fd.GBM(start=1.0, drift=lambda x: 0.03 + 0.05 * x.control, sigma=lambda x: 0.2 * x.control)
        return fd.Operator({"wealth": wealth}, discount=0.0)

    def terminal(self, x: fd.State) -> Any:
        return -(x.wealth**-2) / 2

    def decisions(self) -> list[Any]:
        def share(x: fd.State, derivative: Any) -> Any:
            curvature = np.minimum(derivative("wealth", order=2), -1e-200)
            return np.clip(-1.25 * derivative("wealth") / (x.wealth * curvature), 0, 2)

        return [fd.Control(best=share)]

    def quantities(self) -> dict[str, Any]:
        return {"share": fd.BestControl()}
