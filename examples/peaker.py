"""The option to build a peaking plant, on a power price that reverts to its mean and has spikes."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import fdsolve as fd

HOURS = 8.76  # thousands in a year, which turn €/MWh into € a year for each kW


@dataclass(frozen=True, kw_only=True)
class Market(fd.Problem):
    """Between spikes the price is drawn to `calm_price`. Spikes lift its long-run mean above that."""

    calm_price: float = 40.0
    speed: float = 2.0
    sigma: float = 20.0
    spikes: float = 1.0  # a year
    spike_size: float = 40.0  # on average

    def operator(self):
        price = fd.OU(start=40.0, mean=self.calm_price, speed=self.speed, sigma=self.sigma, unit="€/MWh")
        spike = fd.Jump("price", rate=self.spikes, shift=stats.expon(scale=self.spike_size))
        return fd.Operator({"price": price}, discount=0.08, jumps=[spike], unit="€/kW")

    def smoothed(self):
        """The parameters of a market with no spikes, whose price has the same mean and variance."""
        return {
            "spikes": 0.0,
            "calm_price": self.calm_price + self.spikes * self.spike_size / self.speed,
            "sigma": np.sqrt(self.sigma**2 + 2 * self.spikes * self.spike_size**2),
        }


class Plant(Market):
    """It runs whenever the price is above its running cost."""

    def flow(self, x):
        return HOURS * np.maximum(x.price - 100, 0)


class Build(Market):
    """The right to build it, at any time."""

    def upstream(self):
        return {"plant": Plant(**vars(self))}

    def payoff(self, x):
        return x.upstream["plant"] - 350

    def quantities(self):
        return {"plant": fd.Upstream("plant", "value")}


if __name__ == "__main__":
    spiky, smooth = fd.solve(Build()), fd.solve(Build(**Build().smoothed()))
    for label, solution in (("With spikes", spiky), ("With noise in their place", smooth)):
        found = solution.quantities
        print(f"{label}, a plant is worth {found['plant']} €/kW, and the right to build it {found['value']}.")
        print(f"  Build when the price reaches {found['threshold']} €/MWh.")
    print(fd.timing(Build(), [1, 5, 10], solution=spiky))
    spiky.plot(price=(0, 300)).figure.savefig("peaker.png")
