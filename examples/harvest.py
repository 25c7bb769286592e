"""When to harvest a stock that reverts to its carrying capacity, and how much of it to leave."""

from dataclasses import dataclass

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Harvest(fd.Problem):
    """dX = growth·X·(1 − X/capacity) dt + sigma·X dW between harvests."""

    stock: float = 40.0
    capacity: float = 100.0
    growth: float = 0.4
    sigma: float = 0.15
    price: float = 1.0  # of a unit harvested
    trip_cost: float = 3.0  # of each harvest, whatever its size

    def operator(self):
        stock = fd.GBM(start=self.stock, drift=self.growth_rate, sigma=self.sigma)
        return fd.Operator({"stock": stock}, discount=0.05)

    def growth_rate(self, x):
        return self.growth * (1 - x.stock / self.capacity)

    def decisions(self):
        costs = {"fixed_cost": self.trip_cost, "unit_cost": -self.price}
        return [fd.Impulse("stock", direction="down", label="harvest", **costs)]

    def quantities(self):
        return {"target": fd.Target()}


if __name__ == "__main__":
    found = fd.solve(Harvest()).quantities
    print(f"Harvest when the stock reaches {found['threshold']}, and leave {found['target']}.")
    print(f"The right to harvest is worth {found['value']}.")
