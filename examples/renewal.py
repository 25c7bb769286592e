"""When to renew an asset whose revenue decays while its running cost grows.

The model is that of Adkins and Paxson (2011), "Renewing assets with uncertain revenues and operating costs".
"""

from dataclasses import dataclass

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Asset(fd.Problem):
    """Each renewal restores the revenue and the cost of a new asset, which today's is."""

    new_revenue: float = 80.0
    new_cost: float = 20.0
    investment: float = 100.0

    def operator(self):
        revenue = fd.GBM(start=self.new_revenue, drift=-0.02, sigma=0.3)
        cost = fd.GBM(start=self.new_cost, drift=0.04, sigma=0.3)
        return fd.Operator({"revenue": revenue, "cost": cost}, discount=0.07)

    def flow(self, x):
        return x.revenue - x.cost

    def decisions(self):
        new = {"revenue": self.new_revenue, "cost": self.new_cost}
        return [fd.Reset(to=lambda x: new, cost=self.investment, label="renew")]

    def quantities(self):
        costly = {"cost": 2 * self.new_cost}
        return {"threshold": fd.Threshold("revenue"), "if_costly": fd.Threshold("revenue", at=costly)}


if __name__ == "__main__":
    solution = fd.solve(Asset())
    found = solution.quantities
    print(f"A new asset, with all its renewals, is worth {found['value']}.")
    print(
        f"Renew when the revenue falls to {found['threshold']}, or to {found['if_costly']} at twice the cost."
    )
    solution.plot(revenue=(20, 120), cost=(5, 70)).figure.savefig("renewal.png")
