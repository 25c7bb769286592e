"""A plant that is idle, running or mothballed: the prices at which to move between the three."""

from dataclasses import dataclass

import fdsolve as fd

MOVES = {  # from, to and cost
    "build": ("idle", "running", 2.0),
    "mothball": ("running", "mothballed", 0.05),
    "restart": ("mothballed", "running", 0.3),
    "scrap": ("mothballed", "idle", 0.0),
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
        switches = [fd.Switch(old, new, cost=cost, label=word) for word, (old, new, cost) in MOVES.items()]
        return [fd.Modes("idle", "running", "mothballed"), *switches]

    def quantities(self):
        return {f"{old}_to_{new}": fd.Threshold(mode=old, action=new) for old, new, _ in MOVES.values()}


if __name__ == "__main__":
    for name, estimate in fd.solve(Plant()).quantities.items():
        print(f"{name:<24}{estimate}")
