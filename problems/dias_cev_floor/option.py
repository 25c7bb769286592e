"""The option to build the plant: the second stage of the problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import sub
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import annuity, built_from
from problems.dias_cev_floor.plant import Plant


@dataclass(frozen=True, kw_only=True)
class CevFloor(fd.Problem, name="cev-floor"):
    """The perpetual option to build a plant with a price floor, when the price is CEV.

    Equations: dP = (r − q) P dt + σ (P/P₀)^(β/2 − 1) P dW, with generator 𝓛. The plant solves
    rV − V_t − 𝓛V = max(P, L) for T years, and then sells at P for ever, unless the concession is
    finite. The option solves min(rF − 𝓛F, F − (V − I)) = 0. P₀ is today's price, so changing
    `price` changes the dynamics too, unless β = 2.

    Boundary: for β < 2 the price is absorbed at 0, where the floor is still paid. At high prices V
    is linear for β ≤ 2 and flat for β > 2, which makes every value a true expectation.

    Source: Dias, Nunes, Ruas and Silva.

    Symbols: P₀ = price, σ = sigma, β = elasticity, q = shortfall, L = floor, I = cost, T = duration;
    P̄ = threshold, I* = trigger_cost, I_L* = boundary_cost, L* = trigger_floor, L₀ = riskless_floor.
    """

    price: float = fd.parameter(25.0, "price today, where sigma is calibrated", unit="EUR/MWh", above=0)
    sigma: float = fd.parameter(0.19, "volatility at today's price", unit="1/√year", above=0)
    elasticity: float = fd.parameter(0.0, "power of the price in the variance of its changes; 2 is GBM")
    r: float = fd.parameter(0.05, "discount rate", unit="1/year", above=0)
    shortfall: float = fd.parameter(
        0.05, "r less the risk-neutral growth of the price", unit="1/year", above=0
    )
    floor: float = fd.parameter(25.0, "guaranteed price", unit="EUR/MWh", at_least=0)
    cost: float = fd.parameter(3e6 / 5256, "cost per unit of yearly output", unit="EUR/(MWh/year)", above=0)
    duration: float = fd.parameter(15.0, "length of the guarantee", unit="years", above=0, infinite=True)
    finite_concession: bool = fd.parameter(False, "whether the plant stops when the guarantee ends")

    @property
    def plant(self) -> Plant:
        return Plant(
            price=self.price,
            sigma=self.sigma,
            elasticity=self.elasticity,
            r=self.r,
            shortfall=self.shortfall,
            floor=self.floor,
            horizon=self.duration,
            runs_on=math.isfinite(self.duration) and not self.finite_concession,
        )

    @property
    def riskless_floor(self) -> float:
        """The floor whose payments alone repay the cost."""
        return self.cost / annuity(self.r, self.duration)

    def operator(self) -> fd.Operator:
        return self.plant.operator()

    def upstream(self) -> dict[str, fd.Problem]:
        return {"plant": self.plant}

    def payoff(self, x: fd.State) -> Any:
        return x.upstream["plant"] - self.cost

    def breakpoints(self) -> dict[str, list[float]]:
        return self.plant.breakpoints()

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="build")]

    def quantities(self) -> dict[str, Any]:
        # A finite concession can have two exercise intervals, but never two waiting ones.
        waiting = partial(fd.Threshold, "price", action="wait", otherwise=0.0)
        floors = (0.0, 1e3 * self.riskless_floor)
        return {
            "threshold": waiting(end="upper", interval=-1, doc="price above which one always invests"),
            "lower_threshold": waiting(end="lower", doc="top of a low exercise interval", on_demand=True),
            "project_value": fd.ValueOf(stage="plant", doc="value of a new plant", on_demand=True),
            "project_delta": fd.Derivative("price", stage="plant", doc="its slope in price", on_demand=True),
            "bubble": self._bubble(),
            "trigger_cost": self._highest_cost(self.price, "highest cost to invest at today's price"),
            "boundary_cost": self._highest_cost(self.floor, "highest cost to invest at the floor"),
            "trigger_floor": fd.Inversion(
                "floor",
                _margin_at_floor,
                between=floors,
                otherwise=math.inf,
                doc="floor that the threshold meets",
            ),
            "riskless_floor": self.riskless_floor,
            "immediate_floor": fd.Inversion(
                "floor", fd.Margin(), between=floors, otherwise=0.0, doc="least floor to invest at today"
            ),
        }

    def _highest_cost(self, price: float, doc: str) -> fd.Inversion | float:
        if price == 0:  # asked at a floor of 0, where the plant earns nothing
            return 0.0
        # Nobody invests while the interest on the cost exceeds the plant's income.
        limit = max(price, self.floor) / self.r
        margin = fd.Margin(at={"price": price})
        return fd.Inversion("cost", margin, between=(1e-6 * limit, 2 * limit), otherwise=0.0, doc=doc)

    def _bubble(self) -> fd.Combination | float:
        if self.elasticity <= 2:
            return 0.0
        # The floor adds the same puts to both valuations, so only the sales differ.
        sales = self.plant.without_floor()
        at_forward_prices = self.price * annuity(self.shortfall, sales.horizon)
        return fd.Combination(
            partial(sub, at_forward_prices),
            [fd.Solved(sales)],
            doc="value of the plant at forward prices, less its true value",
            on_demand=True,
        )

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.dias_cev_floor.closed_forms import Terms
        from problems.dias_cev_floor.closed_forms.cev import Fundamental, OutOfReachError
        from problems.dias_cev_floor.closed_forms.option import Policy
        from problems.dias_cev_floor.closed_forms.published.notes import LOGNORMAL
        from problems.dias_cev_floor.closed_forms.published.quantities import QUANTITIES, Published

        terms = built_from(Terms, self)
        policy = Policy(terms, Fundamental(terms), self.floor)
        paper = None if self.elasticity == 2 else Published(terms, self.floor)

        def within_reach(function: Callable[[fd.State], Any], x: fd.State) -> Any:
            try:
                return function(x)
            except OutOfReachError:
                return None

        functions: dict[str, Callable[[fd.State], Any]] = {
            "value": lambda x: policy.value(x.price),
            "threshold": lambda x: policy.waiting[1],
            "lower_threshold": lambda x: policy.waiting[0],
            "project_value": lambda x: policy.plant(np.maximum(x.price, policy.lowest))[0],
            "project_delta": lambda x: policy.plant(np.maximum(x.price, policy.lowest))[1],
            "bubble": lambda x: policy.plant.bubble(np.maximum(x.price, policy.lowest))[0],
            "trigger_cost": lambda x: np.vectorize(policy.highest_cost, otypes=[float])(x.price)[()],
            "boundary_cost": lambda x: policy.highest_cost(self.floor) if self.floor else 0.0,
            "trigger_floor": lambda x: policy.trigger_floor(),
            "riskless_floor": lambda x: self.riskless_floor,
            "immediate_floor": lambda x: np.vectorize(policy.immediate_floor, otypes=[float])(x.price)[()],
        }

        def formula(name: str) -> fd.Formula:
            exact = partial(within_reach, functions[name])
            if name not in QUANTITIES:
                return fd.Formula(exact=exact)
            if paper is None:
                return fd.Formula(exact=exact, note=LOGNORMAL)
            return fd.Formula(
                published=lambda x: paper.result(name, x.price),
                exact=exact,
                note=lambda x: paper.note(name, x.price),
            )

        return {name: formula(name) for name in functions}


def _margin_at_floor(model: CevFloor) -> fd.Margin:
    return fd.Margin(at={"price": model.floor})
