"""Grenadier's (2002) oligopoly as singular control, with the industry's capacity as a second state.

The firms expand as one planner would whose marginal revenue is a single firm's. The catalogue's `oligopoly`
finds the same equilibrium in one state, from a stopping problem for the marginal unit.
"""

from dataclasses import dataclass

import fdsolve as fd
from problems import CATALOGUE


@dataclass(frozen=True)
class Planner(fd.Problem):
    """The price is demand · capacity^(−1/elasticity). Capacity can be added at any time, in any amount."""

    market: fd.Problem

    def operator(self):
        market = self.market
        demand = fd.GBM(start=market.demand, drift=market.drift, sigma=market.sigma)
        capacity = fd.GBM(start=market.capacity, drift=0.0, sigma=0.0)
        return fd.Operator({"demand": demand, "capacity": capacity}, discount=market.r)

    def flow(self, x):
        """Its derivative in the capacity is a firm's marginal revenue."""
        elasticity = self.market.elasticity
        power, share = 1 - 1 / elasticity, 1 - 1 / (self.market.firms * elasticity)
        return share * x.demand * x.capacity**power / power

    def decisions(self):
        cost = self.market.cost
        return [fd.Impulse("capacity", direction="up", fixed_cost=0, unit_cost=cost, label="expand")]

    def quantities(self):
        return {"threshold": fd.Threshold("demand"), "marginal_value": fd.Derivative("capacity")}


if __name__ == "__main__":
    market = CATALOGUE["oligopoly"]()
    names = ["threshold", "marginal_value"]
    planner, firms = (fd.solve(problem, quantities=names).quantities for problem in (Planner(market), market))
    for name in names:
        print(f"{name}: {planner[name]} by singular control, and {firms[name]} from the catalogue")
