"""When to draw on a swing contract: the right to buy at a fixed price, up to a rate and a total volume."""

from dataclasses import dataclass

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Swing(fd.Problem):
    """The control is the rate of taking, at most one unit a year. What is left at the horizon is lost."""

    horizon: float = 1.0
    strike: float = 30.0
    volume: float = 0.5

    def operator(self):
        price = fd.GBM(start=30.0, drift=0.0, sigma=0.4)
        left = fd.Diffusion(
            start=self.volume, drift=lambda x: -x.control, sigma=0, lower=0, upper=self.volume
        )
        return fd.Operator({"price": price, "volume_left": left}, discount=0.05)

    def flow(self, x):
        return x.control * (x.price - self.strike)

    def decisions(self):
        return [fd.Control(values=[0, 1], label={0: "wait", 1: "take"})]


if __name__ == "__main__":
    solution = fd.solve(Swing())
    print(f"The contract is worth {solution.quantities['value']}.")
    solution.plot(t=0.7).figure.savefig("swing.png")
