"""A plant that is idle, running or mothballed: the prices at which to move between the three."""

from dataclasses import dataclass

import fdsolve as fd

COSTS = {
    ("idle", "running"): 2.0,
    ("running", "mothballed"): 0.05,
    ("mothballed", "running"): 0.3,
    ("mothballed", "idle"): 0.0,
}


@dataclass(frozen=True, kw_only=True)
class Plant(fd.Problem):
    price: float = 1.0
    running_cost: float = 1.0
    upkeep: float = 0.03  # a year, while mothballed

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=0.0, sigma=0.2)}, discount=0.05)

    def flow(self, x):
        return {"idle": 0.0, "running": x.price - self.running_cost, "mothballed": -self.upkeep}[x.mode]

    def decisions(self):
        switches = [fd.Switch(source, target, cost=cost) for (source, target), cost in COSTS.items()]
        return [fd.Modes("idle", "running", "mothballed"), *switches]

    def quantities(self):
        return {f"{source}_to_{target}": fd.Threshold(mode=source, action=target) for source, target in COSTS}


if __name__ == "__main__":
    for name, estimate in fd.solve(Plant()).quantities.items():
        print(f"{name:<24}{estimate}")
