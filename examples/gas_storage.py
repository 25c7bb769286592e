"""When to fill, hold and empty a gas store, on a price that reverts to a seasonal level."""

from dataclasses import dataclass

import numpy as np

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class GasStore(fd.Problem):
    """A lease of one year. The control is the rate of filling, in whole stores a year."""

    horizon: float = 1.0
    fee: float = 0.3  # on each unit that goes in or out

    def season(self, x):
        return np.log(30) + 0.25 * np.cos(2 * np.pi * (x.t - 0.7))

    def operator(self):
        log_price = fd.OU(start=np.log(27), mean=self.season, speed=3.0, sigma=0.6)
        stock = fd.Diffusion(start=0.0, drift=lambda x: x.control, sigma=0, lower=0, upper=1)
        return fd.Operator({"log_price": log_price, "stock": stock}, discount=0.05)

    def flow(self, x):
        return -x.control * np.exp(x.log_price) - self.fee * np.abs(x.control)

    def decisions(self):
        return [fd.Control(values=[-4, 0, 2], label={-4: "empty", 0: "hold", 2: "fill"})]


if __name__ == "__main__":
    solution = fd.solve(GasStore())
    print(f"The lease is worth {solution.quantities['value']} for each unit of space.")
    solution.plot("history").figure.savefig("gas_storage.png")  # the whole store, at today's price
