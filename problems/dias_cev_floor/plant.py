"""The running plant: the first stage of the problem."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Plant(fd.Problem):
    """Earn max(price, floor) a year until the horizon and then, if it `runs_on`, the price for ever."""

    price: float
    sigma: float
    elasticity: float
    r: float
    shortfall: float
    floor: float
    horizon: float
    runs_on: bool

    def operator(self) -> fd.Operator:
        price = fd.CEV(
            start=self.price,
            drift=self.r - self.shortfall,
            sigma=self.sigma,
            elasticity=self.elasticity,
            unit="EUR/MWh",
        )
        return fd.Operator({"price": price}, discount=self.r, unit="EUR/(MWh/year)")

    def flow(self, x: fd.State) -> Any:
        return np.maximum(x.price, self.floor)

    def breakpoints(self) -> dict[str, list[float]]:
        return {"price": [self.floor]} if self.floor else {}

    def without_floor(self) -> "Plant":
        """The same sales at the market price, over the plant's whole life."""
        return replace(self, floor=0.0, horizon=inf if self.runs_on else self.horizon, runs_on=False)

    def upstream(self) -> dict[str, fd.Problem]:
        # Above elasticity 2 the expected price falls short of the forward, so sales are no annuity.
        return {"sales": self.without_floor()} if self.runs_on and self.elasticity > 2 else {}

    def terminal(self, x: fd.State) -> Any:
        if not self.runs_on:
            return 0.0
        return x.upstream["sales"] if self.elasticity > 2 else x.price / self.shortfall
