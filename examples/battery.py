"""When a battery that loses a part of what it buys should charge, and when it should sell."""

from dataclasses import dataclass

import numpy as np

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Battery(fd.Problem):
    """It runs for ever. The control is the power bought, in full charges a year."""

    power: float = 100.0
    efficiency: float = 0.8  # the share of the power bought that is stored

    def stored(self, x):
        return np.where(x.control > 0, self.efficiency * x.control, x.control)

    def operator(self):
        log_price = fd.OU(start=np.log(50), mean=np.log(50), speed=50.0, sigma=4.0)
        charge = fd.Diffusion(start=0.5, drift=self.stored, sigma=0, lower=0, upper=1)
        return fd.Operator({"log_price": log_price, "charge": charge}, discount=0.06)

    def flow(self, x):
        return -x.control * np.exp(x.log_price)

    def decisions(self):
        words = {-self.power: "sell", 0: "hold", self.power: "buy"}
        return [fd.Control(values=list(words), label=words)]


if __name__ == "__main__":
    solution = fd.solve(Battery())
    print(f"The battery is worth {solution.quantities['value']} for each unit that it holds.")
    solution.plot().figure.savefig("battery.png")
