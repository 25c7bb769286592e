"""Irreversible expansion by identical competing firms."""

from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import built_from, check_drift, exact_as_published


@dataclass(frozen=True, kw_only=True)
class _Industry(fd.Problem):
    """The market that both stages share."""

    demand: float = fd.parameter(1.0, "demand shock today", above=0)
    capacity: float = fd.parameter(100.0, "total capacity of the industry", above=0)
    firms: float = fd.parameter(5, "number of firms", at_least=1)
    elasticity: float = fd.parameter(1.5, "price elasticity of demand", above=1)
    cost: float = fd.parameter(1.0, "cost of a unit of capacity", above=0)
    sigma: float = fd.parameter(0.175, "volatility of the shock", unit="1/√year", at_least=0)
    drift: float = fd.parameter(0.02, "growth rate of the shock", unit="1/year")
    r: float = fd.parameter(0.05, "discount rate", unit="1/year", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)

    @property
    def marginal_share(self) -> float:
        """A firm's marginal revenue, as a share of the price."""
        return 1 - 1 / (self.firms * self.elasticity)

    def market_price(self, demand: Any) -> Any:
        return demand * self.capacity ** (-1 / self.elasticity)

    def operator(self) -> fd.Operator:
        demand = fd.GBM(start=self.demand, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"demand": demand}, discount=self.r, unit="money/unit")


class _MarginalUnit(_Industry):
    """The least cost of doing without one more unit: forgo its revenue for a while, then buy it."""

    minimise = True

    def flow(self, x: fd.State) -> Any:
        return self.marginal_share * self.market_price(x.demand)

    def payoff(self, x: fd.State) -> float:
        return self.cost

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="expand")]


@dataclass(frozen=True, kw_only=True)
class Oligopoly(_Industry, name="oligopoly"):
    """The value of a unit of capacity when identical firms expand in open-loop equilibrium.

    The price is P = X·Q^(−1/γ), and A is the discounted generator of the GBM X. A firm's marginal
    value m has the cost K as an upper obstacle, which it reaches at X*:

        max(−A m − (1 − 1/(nγ))·P, m − K) = 0,    m(0) = 0.

    Expansion then caps the price, so an installed unit is worth G, constant above X*:

        −A G = P below X*,    G(0) = 0,    G'(X*) = 0.

    Source: Grenadier (2002), in Aïd (2012), section 3.3. Its X is `demand`, Q is `capacity`, n is
    `firms`, γ is `elasticity`, K is `cost` and Λ(n) is `option_premium`.
    """

    def upstream(self) -> dict[str, fd.Problem]:
        return {"marginal": built_from(_MarginalUnit, self)}

    def flow(self, x: fd.State) -> Any:
        return self.market_price(x.demand)

    def boundary(self) -> dict[str, Any]:
        return {"demand": (None, fd.Slope(0.0, at=fd.Upstream("marginal", "threshold")))}

    def quantities(self) -> dict[str, Any]:
        return {
            "marginal_value": fd.Upstream("marginal", "value", doc="value to a firm of one more unit"),
            "threshold": fd.Upstream("marginal", "threshold", doc="demand at which the industry expands"),
            "option_premium": fd.Combination(
                lambda unit: unit / self.cost - 1,
                [fd.ValueOf(at={"demand": fd.Upstream("marginal", "threshold")})],
                doc="net value of a unit when it is built, as a share of its cost",
                on_demand=True,
            ),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.oligopoly import Equilibrium, option_premium

        revenue = self.marginal_share * self.market_price(1.0)
        market = Equilibrium(self.sigma, self.drift, self.r, cost=self.cost, revenue=revenue)
        return {
            "value": fd.Formula(exact=lambda x: market.marginal_value(x.demand) / self.marginal_share),
            "marginal_value": exact_as_published(lambda x: market.marginal_value(x.demand)),
            "threshold": exact_as_published(lambda x: market.trigger),
            "option_premium": exact_as_published(lambda x: option_premium(self.firms, self.elasticity)),
        }
