"""Continuous investment with convex adjustment costs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd

_LARGEST_PROFIT = 1e100  # per unit of capital: keeps a high power of the price finite


@dataclass(frozen=True, kw_only=True)
class Abel(fd.Problem, name="abel"):
    """A competitive firm chooses its rate of investment, at a convex cost, under a GBM price.

    Output is L^α·K^(1−α), and dK = (i − δK) dt. The best labour L leaves the profit h·p^θ·K, where
    θ = 1/(1 − α) and h = (1 − α)(α/w)^(αθ). With A the discounted generator of the price p,

        A V + h·p^θ·K + max over i ≥ 0 of [(i − δK)·V_K − γ·i^b] = 0.

    V vanishes with p and is linear in K far out. K = 0 needs no condition.

    Source: Abel (1983), in Aïd (2012), equation (10), which has no drift. Its α is `labour_share`,
    w is `wage`, δ is `depreciation`, γ is `adjustment_cost` and β (b above) is `adjustment_power`.
    """

    capital: float = fd.parameter(1.0, "capital today", at_least=0)
    price: float = fd.parameter(1.0, "output price today", above=0)
    sigma: float = fd.parameter(0.1, "volatility of the price", unit="1/√year", at_least=0)
    drift: float = fd.parameter(0.0, "growth rate of the price", unit="1/year")
    r: float = fd.parameter(0.08, "discount rate", unit="1/year", above=0)
    depreciation: float = fd.parameter(0.1, "rate at which capital wears out", unit="1/year", at_least=0)
    labour_share: float = fd.parameter(0.3, "power of labour in output", above=0, below=1)
    wage: float = fd.parameter(1.0, "cost of a unit of labour", unit="1/year", above=0)
    adjustment_cost: float = fd.parameter(5.0, "yearly cost of investing at rate 1", above=0)
    adjustment_power: float = fd.parameter(2.0, "power of the rate in the cost of investing", above=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        limits = {
            "installed capital": self.growth(self.profit_power) - self.depreciation,
            "future investment": self.growth(self.rent_power),
        }
        for source, growth in limits.items():
            if self.r <= growth:
                raise fd.InputError(
                    f"r is {self.r:g}, but the profit from {source} grows at {growth:g} a year, so the value "
                    "is infinite. Raise r above that, or lower sigma or drift."
                )

    @property
    def profit_power(self) -> float:
        """θ: the power of the price in the profit."""
        return 1 / (1 - self.labour_share)

    @property
    def rent_power(self) -> float:
        """The power of the price in the gain from investing."""
        return self.profit_power * self.adjustment_power / (self.adjustment_power - 1)

    def growth(self, power: float) -> float:
        """The expected growth rate of price**power."""
        return power * self.drift + power * (power - 1) * self.sigma**2 / 2

    def unit_profit(self, price: Any) -> Any:
        """The yearly profit of a unit of capital, with the best labour."""
        share = self.labour_share
        base = np.minimum(price * (share / self.wage) ** share, _LARGEST_PROFIT ** (1 - share))
        return (1 - share) * base**self.profit_power

    def operator(self) -> fd.Operator:
        return fd.Operator(
            {
                "capital": fd.Diffusion(start=self.capital, lower=0.0, sigma=0.0, drift=self._net_investment),
                "price": fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma, unit="money/unit"),
            },
            discount=self.r,
            unit="money",
        )

    def _net_investment(self, x: fd.State) -> Any:
        return x.control - self.depreciation * x.capital

    def flow(self, x: fd.State) -> Any:
        return self.unit_profit(x.price) * x.capital - self.adjustment_cost * x.control**self.adjustment_power

    def decisions(self) -> list[Any]:
        return [fd.Control(best=self._best_rate, label="investment (capital/year)")]

    def _best_rate(self, x: fd.State, derivative: Callable[..., Any]) -> Any:
        power = self.adjustment_power
        return (np.maximum(derivative("capital"), 0.0) / (power * self.adjustment_cost)) ** (1 / (power - 1))

    def quantities(self) -> dict[str, Any]:
        return {
            "marginal_value": fd.Derivative("capital", doc="value of one more unit of capital"),
            "investment_rate": fd.BestControl(doc="best investment today, in capital a year"),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.abel import Firm, published_growth

        def solution(profit_growth: float, rent_growth: float) -> dict[str, Callable[[fd.State], Any]]:
            discounts = self.r + self.depreciation - profit_growth, self.r - rent_growth
            firm = Firm(self.adjustment_cost, self.adjustment_power, *discounts)
            return {
                "value": lambda x: firm.value(self.unit_profit(x.price), x.capital),
                "marginal_value": lambda x: firm.marginal_value(self.unit_profit(x.price)),
                "investment_rate": lambda x: firm.investment_rate(self.unit_profit(x.price)),
            }

        exact = solution(self.growth(self.profit_power), self.growth(self.rent_power))
        if self.drift:
            note = "The review gives the solution only for a price with no drift."
            return {
                name: fd.Formula(published=lambda x: None, exact=exact[name], note=note) for name in exact
            }
        published = solution(*published_growth(self.labour_share, self.adjustment_power, self.sigma))
        return {name: fd.Formula(published=published[name], exact=exact[name]) for name in exact}
